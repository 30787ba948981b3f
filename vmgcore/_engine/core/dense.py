"""The route to θ̇ for any ansatz, with T as one matrix."""

from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Complex, Float

from ..._arrays import Array, materialise
from ..._gaussians import Gaussian, log_overlap_gradient
from . import tiles
from .ansatz import Ansatz
from .metric import DenseMetric, dense_metric, metric_parts
from .pairs import PERMUTATION, SIGN, chain, in_order_of_theta, jacobian, make_pairs, sum_over
from .velocity import Regulariser
from .woodbury import Memory


class Table(Protocol):
    """𝓛 in a form that can be evaluated between Gaussians."""

    def between(
        self, bra: Gaussian, ket: Gaussian, P: Array, u: Array, strengths: Complex[Array, " part"]
    ) -> tuple[Complex[Array, "*batch"], Complex[Array, "coordinate block *batch"]]:
        """The ratio Tr[bra 𝓛 ket] / Tr[bra ket], and its gradient in the bra's shape."""


class Dense(NamedTuple):
    table: Table

    def velocity(
        self, ansatz: Ansatz, strengths: Array, regulariser: Regulariser, theta: Array, memory: Memory | None = None
    ) -> tuple[Array, DenseMetric, None]:
        metric, force = dense_equations(ansatz, self.table, strengths, theta)
        return metric.solve(force - regulariser.pull(theta), regulariser.shift, regulariser.keeps_trace), metric, None


def complex_force(
    ansatz: Ansatz,
    table: Table,
    strengths: Complex[Array, " part"],
    bra_theta: Float[Array, "bra parameter"],
    ket_theta: Float[Array, "ket parameter"],
) -> Complex[Array, "adjoint bra parameter"]:
    """Tr[∂(w g)/∂θ · 𝓛ρ(ket)] for each bra w g: first from the kets as they are, then from their adjoints."""
    pairs = make_pairs(ansatz, bra_theta, ket_theta)
    amplitudes = materialise(pairs.of_ket(pairs.ket_weights) * pairs.overlaps)

    def sum_over_kets(values: Array) -> Complex[Array, "*front adjoint bra"]:
        weighted = sum_over(PERMUTATION, sum_over(SIGN, amplitudes * values))
        return pairs.unfold(weighted[..., 0, 0, :, :]).sum(-2)

    # Tr[g 𝓛 h] = ratio · overlap, which the product rule differentiates in the shape of g.
    ratio, ratio_gradient = table.between(pairs.bra, pairs.ket, pairs.P, pairs.u, strengths)
    by_shape = sum_over_kets(ratio_gradient + ratio * log_overlap_gradient(pairs.P, pairs.u))

    J = pairs.bra_weights * jacobian(ansatz, bra_theta)
    by_block = chain(ansatz, J[..., None, :], by_shape)
    by_weight = ansatz.weight_basis[:, None, None] * sum_over_kets(ratio)
    return jnp.moveaxis(in_order_of_theta(ansatz, by_weight, by_block), 0, -1)


def dense_equations(
    ansatz: Ansatz, table: Table, strengths: Complex[Array, " part"], theta: Float[Array, "gaussian parameter"]
) -> tuple[DenseMetric, Float[Array, "gaussian parameter"]]:
    """T and V, for any ansatz."""

    def metric(bras: Array, kets: Array) -> Array:
        return dense_metric(ansatz, metric_parts(ansatz, bras, kets))

    def force(bras: Array) -> Array:
        return complex_force(ansatz, table, strengths, bras, theta).sum(0).real

    groups = tiles.grouped(ansatz, theta)
    if len(groups) == 1:  # so XLA computes the pairs once for both
        return DenseMetric(metric(theta, theta)), force(theta)
    T = tiles.symmetric(metric, groups)[: theta.size, : theta.size]
    return DenseMetric(T), jax.lax.map(force, groups).reshape(-1, ansatz.size)[: len(theta)]
