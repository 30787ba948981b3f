"""The coefficients of a step. Its last stage is its end, and so the first stage of the next step.

They multiply *forces*. The first force is θ̇ at the start, and each other is how much θ̇ − Aθ has changed by a stage.
Both methods are exact for θ̇ = Aθ + constant, and the z are the eigenvalues of A times the step.
"""

from math import factorial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Inexact, Int

from ..._arrays import Array, materialise

Exponents = Inexact[Array, " mode"]


class Tableau(NamedTuple):
    """A method of order n has the stages 0 to n."""

    order: Int[Array, ""]
    nodes: Float[Array, " stage"]  # times, as shares of the step
    stages: Inexact[Array, "stage force mode"]
    error: Inexact[Array, "force mode"]


def for_rotation(z: Exponents) -> Tableau:
    """Krogstad's method takes far longer steps on a calm state, but its error estimate is blind to a force that
    oscillates. So it takes over only when the other's has let the step grow to half a period."""
    return jax.tree.map(
        lambda long, short: jnp.where(jnp.abs(z).max() > np.pi, long, short), krogstad(z), bogacki_shampine(z)
    )


def bogacki_shampine(z: Exponents) -> Tableau:
    """Third order, in the exponential form of Hochbruck and Ostermann, SIAM J. Numer. Anal. 43, 1069 (2005).

    For z = 0 it is the usual one. The last stage only gives it the shape of Krogstad's.
    """
    half, most, whole = (_phi(node * z) for node in (1 / 2, 3 / 4, 1))
    zero = jnp.zeros_like(z)
    stages = [
        [zero, zero, zero, zero, zero],
        [half[0] / 2, zero, zero, zero, zero],
        [3 / 4 * most[0], 9 / 8 * most[1] + 3 / 8 * half[1], zero, zero, zero],
        [whole[0], 2 / 3 * whole[1], 8 / 9 * whole[1], zero, zero],
        [zero, zero, zero, zero, zero],
    ]
    error = 2 * whole[1] * np.array([0, 1 / 12, 1 / 9, -1 / 8, 0])[:, None]
    return Tableau(jnp.array(3), jnp.array([0, 1 / 2, 3 / 4, 1, 1]), jnp.array(stages), error)


def krogstad(z: Exponents) -> Tableau:
    """Fourth order, from J. Comput. Phys. 203, 72 (2005). The error is the effect of redoing the fourth stage."""
    half = _phi(z / 2)
    phi_1, phi_2, phi_3 = _phi(z)
    middle = 2 * phi_2 - 4 * phi_3
    last = 4 * phi_3 - phi_2
    zero = jnp.zeros_like(z)
    stages = [
        [zero, zero, zero, zero, zero],
        [half[0] / 2, zero, zero, zero, zero],
        [half[0] / 2, half[1], zero, zero, zero],
        [phi_1, zero, 2 * phi_2, zero, zero],
        [phi_1, middle, middle, last, zero],
    ]
    error = jnp.array([zero, zero, zero, -last, last])
    return Tableau(jnp.array(4), jnp.array([0, 1 / 2, 1 / 2, 1, 1]), jnp.array(stages), error)


def _phi(z: Exponents) -> list[Array]:
    """φ₁, φ₂ and φ₃, where φₙ(z) = Σ zᵏ/(k + n)!. Their closed forms cancel near zero, so the series serves there."""
    is_small = jnp.abs(z) < 0.1
    large = jnp.where(is_small, 1, z)
    closed = jnp.exp(large)
    values: list[Array] = []
    for n in (1, 2, 3):
        closed = (closed - 1 / factorial(n - 1)) / large
        series = jnp.polyval(jnp.array([1 / factorial(k + n) for k in range(8, -1, -1)]), z, unroll=9)
        values.append(materialise(jnp.where(is_small, series, closed)))
    return values
