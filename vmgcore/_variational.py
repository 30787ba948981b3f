"""The Dirac–Frenkel equations (T + λ)θ̇ = V, with T = Tr[∂ρ ∂ρ] and V = Tr[∂ρ 𝓛ρ].

ρ is the average of the Gaussians' images. That average is a projector, so the bra needs no images of its own.
Arrays over pairs end in one flat axis, which unfolds to [permutation g, sign s, conjugated c, ket j, bra i].
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ._ansatz import Ansatz
from ._gaussians import Array, batched, hermite_polynomials, hermite_table, log_overlap_gradient, overlap, stored


class System(NamedTuple):
    """The model as data: changing it recompiles nothing. `sector` is the character of a → −a."""

    table: Any
    multiplicity: Array
    sector: Array = 1.0


class Pairs(NamedTuple):
    bra: Array
    ket: Array
    P: Array
    u: Array
    overlaps: Array  # this and the weights are unfolded
    bra_weights: Array
    ket_weights: Array


def pairs(ansatz: Ansatz, system: System, bra_theta: Array, ket_theta: Array) -> Pairs:
    bra_weights, bra = ansatz.decode(bra_theta, system.multiplicity)
    ket_weights, ket = ansatz.group.images(*ansatz.decode(ket_theta, system.multiplicity))
    flat = stored(ket.reshape(*ket.shape[:2], -1))
    bra, ket = stored(jnp.tile(stored(bra), flat.shape[-1])), stored(jnp.repeat(flat, len(bra_theta), axis=-1))
    logs, P, u = overlap(bra, ket)
    overlaps = jnp.exp(stored((system.multiplicity[:, None] * logs).sum(0))).reshape(*ket_weights.shape, -1)
    character = jnp.where(ansatz.group.signs > 0, 1, system.sector)[:, None, None, None]
    return Pairs(bra, ket, P, u, stored(character * overlaps), bra_weights, ket_weights[..., None])


def jacobian(ansatz: Ansatz, theta: Array, multiplicity: Array) -> Array:
    """∂shape/∂θ at the entries in `ansatz.reach`, as [r, parameter, block, K]."""
    x, columns = ansatz.block_parameters(theta, multiplicity), np.arange(ansatz.reach.shape[1])
    if ansatz.covariance in ("real", "complex"):
        return ansatz.linear_map[ansatz.reach, columns][..., None, None] * jnp.ones(x.shape[1:])
    return jnp.vectorize(jax.jacfwd(ansatz.block_shape), signature="(a)->(k,a)")(x.T).T[columns, ansatz.reach]


def chain(ansatz: Ansatz, J: Array, by_shape: Array) -> Array:
    """From derivatives in the shape to those in a block's parameters, along the first axis."""
    J, by_shape = stored(J), stored(by_shape)
    return stored(sum(J[r] * by_shape[coordinates] for r, coordinates in enumerate(ansatz.reach)))


def by_parameter(ansatz: Ansatz, by_weight: Array, by_block: Array) -> Array:
    """Stack [weight parameter, …] and [parameter, block, …] in the order of θ."""
    block, slot = np.nonzero(ansatz.free)
    return jnp.concatenate(
        [jnp.broadcast_to(by_weight, (len(by_weight), *by_block.shape[2:])), stored(by_block)[slot, block]]
    )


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


class MetricParts(NamedTuple):
    """The overlap is a product over blocks, so derivatives in two different blocks factorise:

    T[i a, j a′] = Σₓ left[a, x, j, i] right[a′, x, j, i], where x runs over images, real and imaginary parts.
    Within a block, one of its `multiplicity` copies contributes local[a, a′, block, j, i] in place of that.
    """

    left: Array
    right: Array
    local: Array
    multiplicity: Array


def metric_parts(ansatz: Ansatz, system: System, bra_theta: Array, ket_theta: Array) -> MetricParts:
    p, m, group = pairs(ansatz, system, bra_theta, ket_theta), system.multiplicity, ansatz.group
    unfolded, basis = (ansatz.blocks, *p.overlaps.shape), ansatz.weight_basis
    bra_J, ket_J = jacobian(ansatz, bra_theta, m), jacobian(ansatz, ket_theta, m)
    ket_J = jnp.stack([ket_J, ket_J.conj()], axis=3)[..., None]

    # A derivative in a ket's shape is one in its image's: coordinate k of the ket is `back` there.
    back = np.argsort(group.sources()).T
    sign = -group.signs[:, None, None, None]
    is_centre = np.arange(len(back)) < ansatz.width
    _, g, c = np.indices(back.shape)
    first = log_overlap_gradient(p.P, p.u).reshape(-1, *unfolded)
    ket_first = first[back, :, g, :, c].transpose(0, 3, 1, 4, 2, 5, 6) * np.where(batched(is_centre, first), sign, 1)

    scale, share = batched(m**0.5, first[0]), p.overlaps / np.prod(p.overlaps.shape[:3])
    left = chain(ansatz, bra_J[:, :, :, None, None, None, None], first) * scale * p.bra_weights
    right = chain(ansatz, ket_J[:, :, :, None, None], ket_first) * scale * (p.ket_weights * p.overlaps)
    left = by_parameter(ansatz, batched(basis, left[0]), left)
    right = by_parameter(ansatz, np.stack([basis, basis.conj()], 1)[:, None, None, :, None, None] * share, right)

    _, position, halves = hermite_table(ansatz.width)
    amplitude = stored(p.bra_weights * p.ket_weights * p.overlaps).ravel()
    second = stored(hermite_polynomials(p.P, p.u) * amplitude).reshape(-1, *unfolded)
    direct, mirrored = second[:, :, :, 0], second[:, :, :, 1] if group.mirror else 0
    signed = stored(jnp.stack([stored(direct + mirrored), stored(mirrored - direct)]))

    def add_permutation(curvature: Array, image: tuple[Array, Array]) -> tuple[Array, None]:
        hermite, index = image
        return curvature + hermite[is_centre[:, None, None].astype(int), index, :, np.arange(2)], None

    curvature = jnp.zeros((len(back), len(back), 2, ansatz.blocks, len(ket_theta), len(bra_theta)), complex)
    curvature = jax.lax.scan(
        add_permutation, curvature, (jnp.moveaxis(signed, 3, 0), position[back].transpose(1, 0, 3, 2))
    )[0]
    curvature = curvature * batched(np.outer(halves, halves), curvature)
    half_way = chain(ansatz, ket_J.swapaxes(2, 3)[:, :, None], curvature)
    local = chain(ansatz, bra_J[:, :, None, :, None], (half_way[:, :, 0] + half_way[:, :, 1]).swapaxes(0, 1))

    def real_parts(z: Array) -> Array:
        z = stored(z)
        return jnp.concatenate([z.real, z.imag], axis=1).reshape(len(z), -1, *z.shape[-2:])

    return MetricParts(real_parts(left.conj()), real_parts(right), stored(local.real), m)


def dense_metric(ansatz: Ansatz, parts: MetricParts) -> Array:
    block, slot = np.nonzero(ansatz.free)
    same, margin = block[:, None] == block, (len(ansatz.weight_basis), 0)
    factorised = 1 - jnp.pad(same / parts.multiplicity[block], [margin, margin])
    T = stored(jnp.einsum("axji,bxji->iajb", stored(parts.left), stored(parts.right))) * factorised[:, None]
    local = stored(parts.local.transpose(4, 3, 2, 0, 1))[:, :, block, slot]
    # Row a of a block's part is spread over the columns of θ that belong to the block.
    for_rows = stored(jnp.pad(local, [(0, 0), (0, 0), margin, (0, 0)]).swapaxes(1, 2))
    T = T + for_rows[..., np.pad(slot, margin)] * np.pad(same, [margin, margin])[:, None]
    return T.reshape(len(T) * ansatz.size, -1)


class DenseMetric(NamedTuple):
    T: Array

    @classmethod
    def build(cls, ansatz: Ansatz, parts: MetricParts) -> "DenseMetric":
        return cls(dense_metric(ansatz, parts))

    def apply(self, vectors: Array) -> Array:
        return self.T @ vectors

    def solve(self, shift: Array, vectors: Array) -> Array:
        # The second term stays above the rounding of rows that are much larger than the rest.
        shifted = self.T + jnp.diag(shift + 1e-14 * jnp.diag(self.T))
        factor = jax.lax.linalg.cholesky(shifted, symmetrize_input=False)
        return jax.scipy.linalg.cho_solve((factor, True), vectors)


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
