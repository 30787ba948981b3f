"""The Dirac–Frenkel equations (T + λ)θ̇ = V, with T = Tr[∂ρ ∂ρ] and V = Tr[∂ρ 𝓛ρ]."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from .._gaussians import Array, log_overlap_gradient, stored
from .ansatz import Ansatz
from .metric import metric_parts
from .pairs import System, by_parameter, chain, jacobian, pairs


def complex_force(ansatz: Ansatz, system: System, strengths: Array, bra_theta: Array, ket_theta: Array) -> Array:
    """Tr[∂g/∂θ[i, a] · 𝓛ρ(ket)] as [c, i, a], where c = 0 has the kets as they are and c = 1 their adjoints."""
    p, m = pairs(ansatz, system, bra_theta, ket_theta), system.multiplicity
    ratio, slope = system.table.between(p.bra, p.ket, p.P, p.u, strengths)
    amplitude = stored((p.ket_weights * p.overlaps).ravel())

    def sum_over_kets(values: Array) -> Array:
        values = stored(values).reshape(*values.shape[:-1], -1, *p.overlaps.shape[2:])
        return values.sum((-4, -2))

    by_shape = sum_over_kets(amplitude * (slope + m[:, None] * ratio * log_overlap_gradient(p.P, p.u)))
    by_block = chain(ansatz, jacobian(ansatz, bra_theta, m)[..., None, :], by_shape)
    by_weight = ansatz.weight_basis[:, None, None] * sum_over_kets(amplitude * ratio)
    return jnp.moveaxis(by_parameter(ansatz, by_weight, by_block * p.bra_weights * m[:, None, None] ** -0.5), 0, -1)


def force(ansatz: Ansatz, system: System, strengths: Array, bra_theta: Array, ket_theta: Array) -> Array:
    """V[i, a] = Tr[∂ρ(bra)/∂θ[i, a] · 𝓛ρ(ket)]."""
    return complex_force(ansatz, system, strengths, bra_theta, ket_theta).sum(0).real


class Regulariser(NamedTuple):
    """The shift λ, and a pull of λ·rate towards the anchor that keeps unused parameters from drifting."""

    shift: Array
    rate: Array
    anchor: Array


def velocity(
    ansatz: Ansatz, metric_type: Any, system: System, strengths: Array, regulariser: Regulariser, theta: Array
) -> tuple[Array, Any]:
    """θ̇, with the trace kept by a Lagrange multiplier, and the metric."""
    metric = metric_type.build(ansatz, metric_parts(ansatz, system, theta, theta))
    shift, rate, anchor = regulariser
    V = force(ansatz, system, strengths, theta, theta) - shift * rate * (theta - anchor)
    trace = jnp.zeros_like(theta).at[:, 0].set(1).ravel()
    free, correction = metric.solve(shift, jnp.stack([V.ravel(), trace], axis=1)).T
    return (free - correction * (trace @ free) / (trace @ correction)).reshape(theta.shape), metric
