"""The paper's route to Tr[g 𝓛 h] for every ansatz: the generating function of `paper.py`, in Taylor mode.

It starts from the phase-space Liouvillian and shares nothing with Wick's theorem, so each checks the other.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag
from jaxtyping import Complex

from ... import paper
from ..._arrays import Array
from ..._gaussians import Gaussian, invert, shape_gradient, swap, to_ladder
from ..._model.liouvillian import Superoperator, phase_space
from ..._state.layout import Layout

MAX_MODES = 9


class TaylorTable(NamedTuple):
    """A `paper.Directional` for each part of 𝓛, all with the same directions."""

    directions: Complex[jax.Array, "direction 2*n"]
    weights: Complex[Array, "part direction order"]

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
        bra = _on_all_sites(bra)
        ket = _on_all_sites(ket)
        X = swap(len(bra.centre))[..., None]
        P, _ = invert(bra.covariance + ket.covariance + X)
        moments = paper.Directional(self.directions, jnp.tensordot(strengths, self.weights, 1))

        def of_pair(*pair: Any) -> jax.Array:
            at_rest = paper.exponent(jnp.zeros_like(self.directions[0]), *pair)
            return moments.at_zero(lambda currents: jnp.exp(paper.exponent(currents, *pair) - at_rest))

        return jax.vmap(of_pair, -1)(bra.centre, bra.covariance + X / 2, P, ket.centre)


def _on_all_sites(blocks: Gaussian) -> Gaussian:
    """One Gaussian from its blocks, which are one of all modes or one for each."""
    width, count, pairs = blocks.centre.shape
    covariance = jnp.einsum("xyip,ij->xiyjp", blocks.covariance, np.eye(count))
    return Gaussian(blocks.centre.reshape(-1, pairs), covariance.reshape(width * count, -1, pairs))


def taylor_table(parts: Sequence[Superoperator], layout: Layout) -> TaylorTable:
    if layout.modes > MAX_MODES:
        raise ValueError(f'backend="taylor" is limited to {MAX_MODES} modes, and the model has {layout.modes}.')
    n = 2 * layout.modes
    operators = [paper.in_currents(phase_space(part, layout.modes), layout.modes) for part in parts]
    all_terms = {term: 0j for operator in operators for term in operator}
    tables = [paper.directional({**all_terms, **operator}, 2 * n) for operator in operators]

    # J·ξ and ξ + J̃ are written in (q, p), and the Gaussians in ladder variables.
    ladder = to_ladder(n)
    directions = tables[0].directions @ block_diag(ladder.conj().T, ladder.T)
    return TaylorTable(directions, jnp.stack([table.weights for table in tables]))
