"""The metric T = Tr[∂ρ ∂ρ] in closed form, and its dense solve."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._gaussians import Array, batched, hermite_polynomials, hermite_table, log_overlap_gradient, stored
from .ansatz import Ansatz
from .pairs import System, by_parameter, chain, jacobian, pairs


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
