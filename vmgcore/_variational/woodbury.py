"""The solve for site-resolved Gaussians, in a time linear in the sites (docs/method.md, "The Woodbury solve").

T = D + U C Uᵀ. D is the curvature, with one block a site. U holds the scores, a fixed number of columns for each
pair of Gaussians however many sites there are. Woodbury's identity then leaves one small dense system.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Float

from .._arrays import Array, add_up, materialise, outer
from .._gaussians import triangle
from .site_blocks import invert_blocks

MOST_PASSES = 6
SMALL_RESIDUAL = 1e-10  # relative to the right side


class WoodburyMetric(NamedTuple):
    """A Gaussian has columns of U for each of its partners, and they are zero outside its own parameters.

    C joins the columns of the pair (Gaussian, partner) to those of the pair (partner, Gaussian).
    """

    D: Float[Array, "gaussian*slot gaussian*slot site"]
    U: Float[Array, "gaussian partner*column slot*site"]
    U_weight: Float[Array, " partner*column"]  # the entries of U for a Gaussian's weight
    C: Float[Array, "gaussian partner column column"]

    def apply(self, vectors: Float[Array, "theta vector"]) -> Float[Array, "theta vector"]:
        """T · vectors."""
        weights, on_sites = self._split(vectors)
        amplitudes = self._couple(self._gather(on_sites) + self.U_weight[:, None] * weights[:, None])
        return self._join(self.U_weight @ amplitudes, self._spread(amplitudes) + self._by_site(self.D, on_sites))

    def solve(self, shift: Float[Array, ""], vectors: Float[Array, "theta vector"]) -> Float[Array, "theta vector"]:
        """(T + λ)⁻¹ · vectors. The weights have no block in D, so they stay as unknowns beside z = C Uᵀ x."""
        count, columns, _ = self.U.shape
        rank = count * columns

        # 1. Invert D + λ, for all sites at once.
        inverse_D = invert_blocks(self.D + shift * np.eye(len(self.D))[:, :, None])

        # 2. Factorise the core, ((1 + C UᵀD⁻¹U, −C Wᵀ), (W, λ)), where W holds the weights' rows of U.
        W = jnp.kron(jnp.eye(count), self.U_weight[None, :])
        uncoupled = jnp.concatenate([self._gram(inverse_D), -W.T], axis=1)
        coupled = self._couple(uncoupled.reshape(count, columns, -1)).reshape(rank, -1)
        top = jnp.eye(rank, rank + count) + coupled
        bottom = jnp.concatenate([W, shift * jnp.eye(count)], axis=1)
        LU, _, row_order = jax.lax.linalg.lu(jnp.concatenate([top, bottom]))

        # 3. Solve the core for z and the weights. The sites' parameters follow as D⁻¹(v − Uz).
        def solve_once(v: Array) -> Array:
            v_weights, v_sites = self._split(v)
            source = self._couple(self._gather(self._by_site(inverse_D, v_sites)))
            right_side = jnp.concatenate([source.reshape(rank, -1), v_weights])[row_order]
            unknowns = solve_triangular(LU, solve_triangular(LU, right_side, lower=True, unit_diagonal=True))
            z = unknowns[:rank].reshape(count, columns, -1)
            return self._join(unknowns[rank:], self._by_site(inverse_D, v_sites - self._spread(z)))

        # 4. D can be close to singular, which costs digits. Solving again for the residual wins them back.
        def refine(carry: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
            passes, x, residual = carry
            x = x + solve_once(residual)
            return passes + 1, x, vectors - self.apply(x) - shift * x

        def is_unfinished(carry: tuple[int, Array, Array]) -> Array:
            passes, _, residual = carry
            is_large = jnp.linalg.norm(residual, axis=0) > SMALL_RESIDUAL * jnp.linalg.norm(vectors, axis=0)
            return is_large.any() & (passes < MOST_PASSES)

        unsolved: tuple[int, Array, Array] = (0, jnp.zeros_like(vectors), vectors)
        _, x, _ = jax.lax.while_loop(is_unfinished, refine, unsolved)
        return x

    def _gram(self, inverse_D: Array) -> Float[Array, "rank rank"]:
        """Uᵀ D⁻¹ U. It is symmetric, so only Gaussians i ≤ j are computed, a pair at a time to stay in the cache."""
        count, columns, _ = self.U.shape
        slots = len(inverse_D) // count
        U = self.U.reshape(count, columns, slots, -1)
        inverse_D = inverse_D.reshape(count, slots, count, slots, -1)

        def between(pair: Array) -> Array:
            i, j = pair
            inverse = materialise(inverse_D[i, :, j])
            solved = add_up(outer(U[j, :, slot], inverse[:, slot]) for slot in range(slots))
            return jnp.einsum("pr,qr->pq", self.U[i], materialise(solved).reshape(columns, -1))

        upper = triangle(count)
        blocks = jax.lax.map(between, np.stack([upper.rows, upper.columns], axis=1).astype(np.uint32))[upper.position]
        is_upper = np.triu(np.ones((count, count), bool))[:, :, None, None]
        return jnp.where(is_upper, blocks, blocks.mT).swapaxes(1, 2).reshape(count * columns, -1)

    def _gather(self, on_sites: Float[Array, "gaussian vector slot*site"]) -> Float[Array, "gaussian column vector"]:
        """Uᵀ · on_sites."""
        return jnp.einsum("gcr,gvr->gcv", self.U, on_sites)

    def _spread(self, z: Float[Array, "gaussian column vector"]) -> Float[Array, "gaussian vector slot*site"]:
        """U · z."""
        return materialise(z.mT) @ self.U

    def _couple(self, values: Float[Array, "gaussian partner*column vector"]) -> Array:
        """C · values."""
        from_partner = values.reshape(*self.C.shape[:3], -1).swapaxes(0, 1)
        return (self.C @ from_partner).reshape(values.shape)

    def _by_site(self, blocks: Array, on_sites: Float[Array, "gaussian vector slot*site"]) -> Array:
        """Multiply by a matrix that has one block a site."""
        count, vectors, _ = on_sites.shape
        rows = materialise(on_sites.swapaxes(0, 1).reshape(vectors, len(blocks), -1))
        products = add_up(outer(rows[:, k], blocks[k]) for k in range(len(blocks)))
        return materialise(materialise(products).reshape(vectors, count, -1).swapaxes(0, 1))

    def _split(self, vectors: Float[Array, "theta vector"]) -> tuple[Array, Array]:
        """The weights' entries [Gaussian, vector], and the sites'."""
        count = len(self.U)
        by_gaussian = vectors.reshape(count, -1, vectors.shape[-1])
        on_sites = by_gaussian[:, 1:].reshape(count, self.D.shape[-1], -1, vectors.shape[-1]).swapaxes(1, 3)
        return by_gaussian[:, 0], materialise(on_sites.reshape(count, vectors.shape[-1], -1))

    def _join(self, weights: Array, on_sites: Array) -> Float[Array, "theta vector"]:
        count, vectors = weights.shape
        in_order = on_sites.reshape(count, vectors, -1, self.D.shape[-1]).swapaxes(1, 3).reshape(count, -1, vectors)
        return jnp.concatenate([weights[:, None], materialise(in_order)], axis=1).reshape(-1, vectors)
