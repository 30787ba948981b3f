"""The paper's route to Tr[g 𝓛 h]: a generating function, differentiated in Taylor mode.

It starts from the phase-space Liouvillian and shares nothing with Wick's theorem, so each checks the other.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import product
from math import comb, factorial, gcd, prod
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.jet import jet

from .._arrays import Array
from .._gaussians import invert, swap, to_ladder, unpack
from .._model.liouvillian import Superoperator, phase_space
from .._state.layout import Layout, assemble

MAX_MODES = 9


def log_generating_function(sources: Array, centre: Array, covariance: Array, P: Array, d: Array) -> Array:
    """log ∫ g(ξ) exp(J·ξ) h(ξ + J̃) less its value at zero; g has this centre and Wigner covariance."""
    J, dual = sources[: len(d)], sources[len(d) :]
    moved = covariance @ J + dual
    return J @ (centre + covariance @ J / 2) - moved @ P @ (d + moved / 2)


class TaylorTable(NamedTuple):
    """𝓛 as Σ weights[part, direction, k] times the k-th derivative of the generating function in that direction."""

    directions: Array
    weights: Array
    site_maps: tuple[Array, Array] | None

    def ratio(self, bra: Array, ket: Array, strengths: Array) -> Array:
        (centre, N), (other_centre, other_N) = (
            unpack(shape[:, 0]) if self.site_maps is None else assemble(shape, *self.site_maps) for shape in (bra, ket)
        )
        X, order = swap(len(N))[..., None], self.weights.shape[-1] - 1
        P = invert(N + other_N + X)[0]

        def derivatives(direction: Array, *gaussians: Array) -> Array:
            zero = jnp.zeros_like(direction)
            value, series = jet(
                lambda sources: jnp.exp(log_generating_function(sources, *gaussians)),
                (zero,),
                ([direction] + [zero] * (order - 1),),
            )
            return jnp.stack([value, *series])

        each_pair = jax.vmap(derivatives, (None, -1, -1, -1, -1))
        values = jax.vmap(each_pair, (0, None, None, None, None))(
            self.directions, centre, N + X / 2, P, centre - other_centre
        )
        return jnp.einsum("f,fdk,dnk->n", strengths, self.weights, values)

    def between(self, bra: Array, ket: Array, P: Array, u: Array, strengths: Array) -> tuple[Array, Array]:
        ratio, pull_back = jax.vjp(lambda shape: self.ratio(shape, ket, strengths), bra)
        return ratio, pull_back(jnp.ones_like(ratio))[0]


def taylor_table(parts: Sequence[Superoperator], layout: Layout) -> TaylorTable:
    """A mixed derivative is a sum of directional ones: ∂^α = Σₖ (−1)^|α − k| C(α, k) (k·∂)^|α| / |α|!."""
    if layout.modes > MAX_MODES:
        raise ValueError(f'backend="taylor" is limited to {MAX_MODES} modes, and the model has {layout.modes}.')
    n, degree = 2 * layout.modes, max([1, *(len(term) for part in parts for term in part)])
    weights: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros((len(parts), degree + 1), complex))
    for index, part in enumerate(parts):
        for (coordinates, derivatives), c in phase_space(part, layout.modes).items():
            powers = Counter([*coordinates, *(n + k for k in derivatives)])
            order = powers.total()
            for picks in product(*(range(power + 1) for power in powers.values())):
                direction, common = np.zeros(2 * n, int), gcd(*picks) or 1
                direction[list(powers)] = np.array(picks) // common
                share = prod(map(comb, powers.values(), picks)) * (-1) ** (order - sum(picks)) / factorial(order)
                weights[tuple(direction)][index, order] += c * share * common**order
    # J·ξ and ξ + J̃ are written in (q, p), and the Gaussians in ladder variables.
    sources, ladder = np.array(list(weights) or [(0,) * 2 * n]), to_ladder(n)
    directions = np.concatenate([sources[:, :n] @ ladder.conj().T, sources[:, n:] @ ladder.T], axis=1)
    maps = None if layout.kind == "dense" else layout.site_maps(range(layout.modes))
    return TaylorTable(directions, np.stack([weights[tuple(k)] for k in sources], axis=1), maps)
