"""The metric T = Tr[∂ρ ∂ρ] in closed form, and its dense solve (docs/method.md, "The metric")."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float

from ..._arrays import Array, materialise, outer, transpose
from ..._gaussians import log_overlap_gradient, shape_gradient
from .ansatz import Ansatz
from .pairs import ADJOINT, PERMUTATION, SIGN, Pairs, chain, in_order_of_theta, jacobian, make_pairs, sum_over


class Scores(NamedTuple):
    """∂(w · overlap)/∂θ over the overlap: 1 or i for the weight w, and w ∂ log overlap for a block's parameter."""

    by_weight: Complex[Array, "weight *images pair"]
    by_block: Complex[Array, "slot block *images pair"]


class MetricParts(NamedTuple):
    """T = Re Σ_images overlap · (bra score)(ket score) + curvature.

    The logarithm of an overlap is a sum over blocks, so the curvature joins only parameters of the same block.
    """

    pairs: Pairs
    bra_scores: Scores
    ket_scores: Scores
    curvature: Float[Array, "slot slot block ket bra"]


def metric_parts(
    ansatz: Ansatz, bra_theta: Float[Array, "bra parameter"], ket_theta: Float[Array, "ket parameter"]
) -> MetricParts:
    """Tr[∂ρ(bra) ∂ρ(ket)], from the first and second derivatives of each pair's log overlap."""
    pairs = make_pairs(ansatz, bra_theta, ket_theta)
    bra_J = pairs.of_bra(pairs.bra_weights * jacobian(ansatz, bra_theta))
    ket_J = pairs.of_ket(pairs.ket_weights * jacobian(ansatz, ket_theta))

    bra_gradient = log_overlap_gradient(pairs.P, pairs.u)
    bra_scores = Scores(
        by_weight=ansatz.weight_basis[:, None, None, None, None],
        by_block=chain(ansatz, bra_J, bra_gradient),
    )

    # The ket sees the same P and −u, in the variables of its image.
    ket_P = _in_ket_variables(ansatz, transpose(_in_ket_variables(ansatz, pairs.P)))
    ket_u = -_signs(ansatz) * _in_ket_variables(ansatz, pairs.u)
    ket_gradient = log_overlap_gradient(ket_P, ket_u)
    ket_scores = Scores(
        by_weight=pairs.of_ket(ansatz.weight_basis[:, None] * np.ones(len(ket_theta))),
        by_block=chain(ansatz, ket_J, ket_gradient),
    )

    by_shapes = _log_overlap_curvature(ansatz, pairs)
    by_ket_parameter = sum_over(ADJOINT, chain(ansatz, ket_J[:, :, None], by_shapes))
    by_both_parameters = chain(ansatz, bra_J[:, :, None], transpose(by_ket_parameter))
    curvature = pairs.unfold(by_both_parameters.real[..., 0, 0, 0, :])
    return MetricParts(pairs, bra_scores, ket_scores, materialise(curvature))


def _log_overlap_curvature(ansatz: Ansatz, pairs: Pairs) -> Complex[Array, "ket_coordinate bra_coordinate *batch"]:
    """Σ overlap · ∂∂′ log overlap, over permutations and signs, for the bra's shape and the ket's.

    With μᵢ counted as the entry N_i0, every second derivative is one product: ∂/∂N_ij ∂/∂N′_kl = P_ik Q_jl, where
    Q_00 = s, Q_0l = u_l, Q_j0 = −s u_j and Q_jl = ½ P_jl − u_j u_l, and s is the sign of the ket's image.
    """
    P = transpose(_in_ket_variables(ansatz, pairs.P))
    ket_u = _in_ket_variables(ansatz, pairs.u)
    ones = jnp.ones_like(ket_u[:1])
    bra_factor = materialise(jnp.concatenate([ones, -pairs.u]))
    ket_factor = materialise(jnp.concatenate([_signs(ansatz) * ones, ket_u]))
    padded_P = materialise(jnp.pad(P, [(1, 0), (1, 0)] + [(0, 0)] * (P.ndim - 2)))
    # P is the same for both signs, so Q is summed over them before the two are multiplied.
    Q = sum_over(SIGN, pairs.overlaps * (outer(bra_factor, ket_factor) + padded_P / 2))

    products = sum_over(PERMUTATION, P[:, None, :, None] * Q[None, :, None, :])  # [i, j, k, l]
    by_bra_shape = shape_gradient(products[:, 0], products[:, 1:])  # [bra coordinate, k, l]
    ket_first = jnp.moveaxis(by_bra_shape, 0, 2)
    return shape_gradient(ket_first[:, 0], ket_first[:, 1:])


def _signs(ansatz: Ansatz) -> Float[np.ndarray, "sign 1 1"]:
    return ansatz.group.signs[:, None, None]


def _in_ket_variables(ansatz: Ansatz, values: Complex[Array, "n *batch"]) -> Complex[Array, "n *batch"]:
    """Undo, along the first axis, the reordering of the variables that each image makes."""
    undo = np.argsort(ansatz.group.variable_orders()).T  # [variable, permutation, adjoint]
    _, permutation, adjoint = np.indices(undo.shape)
    adjoint = adjoint % values.shape[ADJOINT]
    gathered = materialise(values)[undo, ..., permutation, :, adjoint, :]  # the three indices come first
    return materialise(jnp.moveaxis(gathered, (1, 2), (PERMUTATION, ADJOINT)))


def dense_metric(ansatz: Ansatz, parts: MetricParts) -> Float[Array, "bra_theta ket_theta"]:
    """T as one matrix, whose rows and columns run over [Gaussian, parameter]."""
    pairs = parts.pairs

    def real_columns(scores: Complex[Array, "parameter *images pair"]) -> Float[Array, "parameter column ket bra"]:
        scores = materialise(scores)
        columns = jnp.concatenate([scores.real, scores.imag], axis=1)
        return materialise(pairs.unfold(columns.reshape(len(scores), -1, scores.shape[-1])))

    # Re(xy) is the real dot product of x* with y.
    left = real_columns(in_order_of_theta(ansatz, *parts.bra_scores).conj())
    right = real_columns(in_order_of_theta(ansatz, *parts.ket_scores) * pairs.overlaps)
    products = materialise(jnp.einsum("axji,bxji->iajb", left, right))

    # Each row of a block's curvature is spread over the columns of θ that belong to the block.
    block, slot = np.divmod(np.arange(ansatz.blocks * ansatz.slots), ansatz.slots)
    after_weights = (len(ansatz.weight_basis), 0)
    rows = materialise(parts.curvature.transpose(4, 3, 2, 0, 1))[:, :, block, slot]  # [bra, ket, row, slot]
    rows = materialise(jnp.pad(rows, [(0, 0), (0, 0), after_weights, (0, 0)]).swapaxes(1, 2))
    same_block = np.pad(block[:, None] == block, [after_weights, after_weights])
    curvature = rows[..., np.pad(slot, after_weights)] * same_block[:, None]
    return (products + curvature).reshape(len(products) * ansatz.size, -1)


class DenseMetric(NamedTuple):
    T: Float[Array, "theta theta"]

    def apply(self, vector: Float[Array, "gaussian parameter"]) -> Float[Array, "gaussian parameter"]:
        return (self.T @ vector.ravel()).reshape(vector.shape)

    def solve(
        self, force: Float[Array, "gaussian parameter"], shift: Float[Array, ""], keeps_trace: Float[Array, ""]
    ) -> Float[Array, "gaussian parameter"]:
        """The x in (T + λ)x = force − νt."""
        # The second term stays above the rounding of rows that are much larger than the rest.
        shifted = jnp.diag(shift + 1e-14 * jnp.diag(self.T)) + self.T
        factor = jax.lax.linalg.cholesky(shifted, symmetrize_input=False)
        t = jnp.zeros_like(force).at[:, 0].set(1).ravel()
        unconstrained, response = jax.scipy.linalg.cho_solve((factor, True), jnp.stack([force.ravel(), t], axis=1)).T
        nu = keeps_trace * (t @ unconstrained) / (t @ response)
        return (unconstrained - nu * response).reshape(force.shape)
