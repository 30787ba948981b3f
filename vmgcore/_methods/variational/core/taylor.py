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
from jaxtyping import Complex

from ...._arrays import Array
from ...._gaussians import Gaussian, invert, shape_gradient, swap, to_ladder
from ...._model.liouvillian import Superoperator, phase_space
from ...._state.layout import Layout, assemble

MAX_MODES = 9


def log_generating_function(
    sources: Complex[Array, " 2*n"],
    centre: Complex[Array, " n"],
    covariance: Complex[Array, "n n"],
    P: Complex[Array, "n n"],
    d: Complex[Array, " n"],
) -> Complex[Array, ""]:
    """log ∫ g(ξ) exp(J·ξ) h(ξ + J̃) less its value at zero; g has this centre and Wigner covariance."""
    J = sources[: len(d)]
    dual = sources[len(d) :]
    moved = covariance @ J + dual
    return J @ (centre + covariance @ J / 2) - moved @ P @ (d + moved / 2)


class TaylorTable(NamedTuple):
    """𝓛 as a weighted sum of the generating function's derivatives along a few directions of its sources."""

    directions: Complex[Array, "direction 2*n"]
    weights: Complex[Array, "part direction order"]
    site_maps: tuple[Array, Array] | None

    def between(
        self, bra: Gaussian, ket: Gaussian, P: Array, u: Array, strengths: Complex[Array, " part"]
    ) -> tuple[Complex[Array, "*batch"], Complex[Array, "coordinate block *batch"]]:
        """The ratio Tr[bra 𝓛 ket] / Tr[bra ket], and its gradient in the bra's shape."""
        n, blocks, *batch = u.shape

        def one_for_each_pair(gaussian: Gaussian) -> Gaussian:
            centre = jnp.broadcast_to(gaussian.centre, u.shape)
            covariance = jnp.broadcast_to(gaussian.covariance, (n, *u.shape))
            return Gaussian(centre.reshape(n, blocks, -1), covariance.reshape(n, n, blocks, -1))

        kets = one_for_each_pair(ket)
        ratio, pull_back = jax.vjp(lambda bras: self._ratio(bras, kets, strengths), one_for_each_pair(bra))
        (gradient,) = pull_back(jnp.ones_like(ratio))
        return ratio.reshape(batch), shape_gradient(*gradient).reshape(-1, blocks, *batch)

    def _ratio(self, bra: Gaussian, ket: Gaussian, strengths: Array) -> Complex[Array, " pair"]:
        bra = self._on_all_sites(bra)
        ket = self._on_all_sites(ket)
        X = swap(len(bra.centre))[..., None]
        P, _ = invert(bra.covariance + ket.covariance + X)
        highest_order = self.weights.shape[-1] - 1

        def derivatives(direction: Array, *pair: Array) -> Complex[Array, " order"]:
            zero = jnp.zeros_like(direction)
            line = [direction] + [zero] * (highest_order - 1)
            value, series = jet(lambda sources: jnp.exp(log_generating_function(sources, *pair)), (zero,), (line,))
            return jnp.stack([value, *series])

        for_each_pair = jax.vmap(derivatives, (None, -1, -1, -1, -1))
        for_each_direction = jax.vmap(for_each_pair, (0, None, None, None, None))
        values = for_each_direction(self.directions, bra.centre, bra.covariance + X / 2, P, bra.centre - ket.centre)
        return jnp.einsum("f,fdk,dnk->n", strengths, self.weights, values)

    def _on_all_sites(self, blocks: Gaussian) -> Gaussian:
        if self.site_maps is None:
            return Gaussian(blocks.centre[:, 0], blocks.covariance[:, :, 0])
        return assemble(blocks, *self.site_maps)


def taylor_table(parts: Sequence[Superoperator], layout: Layout) -> TaylorTable:
    """A mixed derivative is a sum of directional ones: ∂^α = Σₖ (−1)^|α − k| C(α, k) (k·∂)^|α| / |α|!."""
    if layout.modes > MAX_MODES:
        raise ValueError(f'backend="taylor" is limited to {MAX_MODES} modes, and the model has {layout.modes}.')
    n = 2 * layout.modes
    degree = max([1, *(len(term) for part in parts for term in part)])
    weights: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros((len(parts), degree + 1), complex))
    for index, part in enumerate(parts):
        for (coordinates, derivatives), coefficient in phase_space(part, layout.modes).items():
            alpha = Counter([*coordinates, *(n + k for k in derivatives)])
            order = alpha.total()
            for k in product(*(range(power + 1) for power in alpha.values())):
                share = prod(map(comb, alpha.values(), k)) * (-1) ** (order - sum(k)) / factorial(order)
                # Parallel directions are one direction, scaled.
                scale = gcd(*k) or 1
                direction = np.zeros(2 * n, int)
                direction[list(alpha)] = np.array(k) // scale
                weights[tuple(direction)][index, order] += coefficient * share * scale**order

    # J·ξ and ξ + J̃ are written in (q, p), and the Gaussians in ladder variables.
    sources = np.array(list(weights) or [(0,) * 2 * n])
    ladder = to_ladder(n)
    directions = np.concatenate([sources[:, :n] @ ladder.conj().T, sources[:, n:] @ ladder.T], axis=1)
    site_maps = None if layout.kind == "dense" else layout.site_maps(range(layout.modes))
    return TaylorTable(directions, np.stack([weights[tuple(source)] for source in sources], axis=1), site_maps)
