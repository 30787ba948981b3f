"""The Dirac–Frenkel equations (T + λ)θ̇ = V, with T = Tr[∂ρ ∂ρ] and V = Tr[∂ρ 𝓛ρ]."""

from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float

from ..._arrays import Array, materialise
from ..._gaussians import Gaussian, log_overlap_gradient
from . import tiles
from .ansatz import Ansatz
from .metric import DenseMetric, dense_metric, metric_parts
from .pairs import PERMUTATION, SIGN, chain, in_order_of_theta, jacobian, make_pairs, sum_over
from .site_moments import SiteTable
from .site_resolved import empty_memory, site_resolved_equations
from .woodbury import Memory, WoodburyMetric


class Table(Protocol):
    """𝓛 as data that can be evaluated between Gaussians, so that changing the model recompiles nothing."""

    def between(
        self, bra: Gaussian, ket: Gaussian, P: Array, u: Array, strengths: Complex[Array, " part"]
    ) -> tuple[Complex[Array, "*batch"], Complex[Array, "coordinate block *batch"]]:
        """The ratio Tr[bra 𝓛 ket] / Tr[bra ket], and its gradient in the bra's shape."""


class Regulariser(NamedTuple):
    """What makes θ̇ unique: the shift λ, a pull of λ·rate towards the anchor that keeps unused parameters from
    drifting, and the trace multiplier."""

    shift: Float[Array, ""]
    rate: Float[Array, ""]
    anchor: Float[Array, "gaussian parameter"]
    keeps_trace: Float[Array, ""] = np.ones(())  # 1 or 0, as a number so that neither compiles anew
    accuracy: Float[Array, ""] = np.array(1e-10)  # of a solve that iterates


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


def velocity(
    ansatz: Ansatz,
    table: Table | SiteTable,
    strengths: Complex[Array, " part"],
    regulariser: Regulariser,
    theta: Float[Array, "gaussian parameter"],
    memory: Memory | None = None,
) -> tuple[Float[Array, "gaussian parameter"], DenseMetric | WoodburyMetric, Memory | None]:
    """θ̇ from (T + λ)θ̇ = V − λk(θ − θ₀) − νt, and T. The multiplier ν keeps the trace, whose gradient is t.

    The Woodbury solve takes and returns a memory, which only saves it work.
    """
    shift, rate, anchor, keeps_trace, accuracy = regulariser
    pull = shift * rate * (theta - anchor)
    if not isinstance(table, SiteTable):
        dense, force = dense_equations(ansatz, table, strengths, theta)
        return dense.solve(force - pull, shift, keeps_trace), dense, None
    metric, force = site_resolved_equations(ansatz, table, strengths, theta)
    slope, memory = metric.solve(force - pull, shift, keeps_trace, accuracy, memory or empty_memory(ansatz, len(theta)))
    return slope, metric, memory
