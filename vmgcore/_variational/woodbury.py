"""The solve for site-resolved Gaussians, in a time linear in the sites.

T = D + U C Uᵀ. D is block-diagonal by site. Each Gaussian brings a fixed number of columns to U, however many
sites there are, so Woodbury's identity leaves one small dense system.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import lu_factor, lu_solve

from .._gaussians import Array
from .ansatz import Ansatz
from .metric import MetricParts


class StructuredMetric(NamedTuple):
    """T[i a, j b] = Σₓ left[i, a, j, x] right[j, b, i, x] + blocks[site, i a, j b]; a = 0 is the weight."""

    left: Array
    right: Array
    blocks: Array

    @classmethod
    def build(cls, ansatz: Ansatz, parts: MetricParts) -> "StructuredMetric":
        left, right = parts.left.transpose(3, 0, 2, 1), parts.right.transpose(2, 0, 3, 1)
        count, (sites, width) = len(left), ansatz.free.shape
        on_site = (side[:, 1:].reshape(count, sites, width, count, -1) for side in (left, right))
        blocks = parts.local.transpose(2, 4, 0, 3, 1) - jnp.einsum("isajx,jsbix->siajb", *on_site)
        return cls(left, right, blocks.reshape(sites, count * width, -1))

    def _by_site(self, matrices: Array, vectors: Array) -> Array:
        count, sites = len(self.left), len(matrices)
        grouped = vectors[:, 1:].reshape(count, sites, -1, vectors.shape[-1]).swapaxes(0, 1)
        result = (matrices @ grouped.reshape(sites, -1, vectors.shape[-1])).reshape(grouped.shape)
        return jnp.pad(result.swapaxes(0, 1).reshape(count, -1, vectors.shape[-1]), [(0, 0), (1, 0), (0, 0)])

    def _gather(self, vectors: Array) -> Array:
        return jnp.einsum("jbix,jbr->ijxr", self.right, vectors)

    def _spread(self, amplitudes: Array) -> Array:
        return jnp.einsum("iajx,ijxr->iar", self.left, amplitudes)

    def apply(self, vectors: Array) -> Array:
        v = vectors.reshape(*self.left.shape[:2], -1)
        return (self._spread(self._gather(v)) + self._by_site(self.blocks, v)).reshape(vectors.shape)

    def solve(self, shift: Array, vectors: Array) -> Array:
        (count, _, _, images), (sites, size, _) = self.left.shape, self.blocks.shape
        # One site at a time, since batched LAPACK calls can deadlock.
        inverses = jax.lax.map(jnp.linalg.inv, self.blocks + shift * jnp.eye(size))
        left, right = (side[:, 1:].reshape(count, sites, size // count, -1) for side in (self.left, self.right))
        split = inverses.reshape(sites, count, -1, count, size // count)

        def row(j: tuple[Array, Array]) -> Array:
            return jnp.einsum("sbp,ksbq->pkq", j[0], jnp.einsum("sbka,ksaq->ksbq", j[1], left))

        rank = count * count * images
        coupling = jax.lax.map(row, (right, split.swapaxes(0, 1))).reshape(count, count, images, rank)
        # The weights have no block in D, so they stay as unknowns beside the amplitudes.
        from_weights = jnp.einsum("jix,jk->ijxk", self.right[:, 0], jnp.eye(count)).reshape(rank, count)
        to_weights = jnp.einsum("ijx,ik->kijx", self.left[:, 0], jnp.eye(count)).reshape(count, rank)
        core = jnp.eye(rank) + coupling.swapaxes(0, 1).reshape(rank, rank)
        factors = lu_factor(jnp.block([[core, -from_weights], [to_weights, shift * jnp.eye(count)]]))

        def refine(_: Array, x: Array) -> Array:
            v = (vectors - self.apply(x) - shift * x).reshape(*self.left.shape[:2], -1)
            unknowns = lu_solve(
                factors,
                jnp.concatenate([self._gather(self._by_site(inverses, v)).reshape(rank, -1), v[:, 0]]),
            )
            step = self._by_site(inverses, v - self._spread(unknowns[:rank].reshape(count, count, images, -1)))
            return x + step.at[:, 0].set(unknowns[rank:]).reshape(x.shape)

        # D can be close to singular, which costs digits that refinement wins back.
        return jax.lax.fori_loop(0, 3, refine, jnp.zeros_like(vectors))
