"""The solve for site-resolved Gaussians, in a time linear in the sites (docs/method.md, "The Woodbury solve").

T = D + U C Uᵀ. D is the curvature, with one block a site. U holds the scores, a fixed number of columns for each
pair of Gaussians however many sites there are. Woodbury's identity then leaves one small dense system.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Float, Int

from ...._arrays import Array, add_up, materialise, outer
from ...._gaussians import triangle
from .site_blocks import invert_blocks

MOST_PASSES = 6
SLOW = 0.12  # if a pass leaves this share of the error, new factors are cheaper than the passes to come
PAUSE = 10  # solves that take new factors at once, after the last ones did not outlive their own solve

Scalar = Float[Array, ""]
Vector = Float[Array, "gaussian 1+slot*site"]  # a weight, and then the sites' parameters in the order of D and U
Columns = Float[Array, "gaussian partner*column"]


class Scores(NamedTuple):
    """A Gaussian has columns of U for each of its partners, and they are zero outside its own parameters.

    C joins the columns of the pair (Gaussian, partner) to those of the pair (partner, Gaussian).
    """

    U: Float[Array, "gaussian partner*column slot*site"]
    U_weight: Float[Array, " partner*column"]  # the entries of U for a Gaussian's weight
    C: Float[Array, "gaussian partner column column"]

    def gather(self, on_sites: Float[Array, "gaussian slot*site"]) -> Columns:
        """Uᵀ · on_sites."""
        return jnp.einsum("gcr,gr->gc", self.U, materialise(on_sites))

    def spread(self, z: Columns) -> Float[Array, "gaussian slot*site"]:
        """The sites' part of U · z."""
        return jnp.einsum("gc,gcr->gr", materialise(z), self.U)

    def couple(self, z: Columns) -> Columns:
        """C · z."""
        return jnp.einsum("gpcd,pgd->gpc", self.C, z.reshape(self.C.shape[:3])).reshape(z.shape)

    def coupled_gram(self, blocks: Float[Array, "gaussian*slot gaussian*slot site"]) -> Float[Array, "rank rank"]:
        """C Uᵀ · blocks · U. The part after C is symmetric, so only Gaussians i ≤ j are computed, a pair at a time."""
        count, columns, _ = self.U.shape
        slots = len(blocks) // count
        U = self.U.reshape(count, columns, slots, -1)
        blocks = blocks.reshape(count, slots, count, slots, -1)

        def add_pair(gram: jax.Array, pair: Array) -> tuple[jax.Array, None]:
            i, j = pair
            block = materialise(blocks[i, :, j])
            applied = add_up(outer(U[j, :, slot], block[:, slot]) for slot in range(slots))
            product = jnp.einsum("pr,qr->pq", self.U[i], materialise(applied).reshape(columns, -1))
            for row, column, values in ((i, j, product), (j, i, materialise(product.T))):
                by_partner = values.reshape(count, 1, -1, 1, columns)
                gram = jax.lax.dynamic_update_slice(gram, by_partner, (0 * i, row, 0 * i, column, 0 * i))
            return gram, None

        upper = triangle(count)
        pairs = np.stack([upper.rows, upper.columns], axis=1).astype(np.uint32)
        gram, _ = jax.lax.scan(add_pair, jnp.zeros((*self.C.shape[:3], count, columns)), pairs)
        return (self.C @ gram.reshape(*self.C.shape[:3], -1)).reshape(count * columns, -1)


class Factors(NamedTuple):
    """T + λ at some θ, ready to solve with. The weights have no block in D, so they stay as unknowns of the core,
    beside z = C Uᵀ x and the multiplier ν."""

    scores: Scores
    inverse_D: Float[Array, "gaussian*slot gaussian*slot site"]
    LU: Float[Array, "core core"]  # of the core's transpose, since LAPACK's matrices run by columns
    position: Int[Array, " core"]

    @classmethod
    def of(cls, D: Array, scores: Scores, shift: Scalar, keeps_trace: Scalar) -> Self:
        """The core's rows are (1 + C UᵀD⁻¹U, −C Wᵀ, 0), (W, λ, 1) and (0, 1, 0). W holds the weights' rows of U."""
        count, columns, _ = scores.U.shape
        inverse_D = invert_blocks(D + shift * np.eye(len(D))[:, :, None], group=len(D) // count)

        W = jnp.kron(jnp.eye(count), scores.U_weight[None, :])
        CW = jax.vmap(scores.couple)(W.reshape(count, count, columns)).reshape(W.shape)
        ones = np.ones((count, 1))
        right = jnp.block(
            [[-CW.T, 0 * W.T[:, :1]], [shift * np.eye(count), ones], [keeps_trace * ones.T, 1 - keeps_trace]]
        )
        left = jnp.concatenate([scores.coupled_gram(inverse_D), W, 0 * W[:1]])
        core = jnp.concatenate([left, materialise(right)], axis=1)
        is_z = jnp.arange(len(core)) < count * columns
        LU, _, order = jax.lax.linalg.lu((core + jnp.diag(is_z)).T)
        return cls(scores, inverse_D, LU, jnp.zeros_like(order).at[order].set(jnp.arange(len(order), dtype="i4")))

    def solve(self, v: Vector) -> Vector:
        """Solve the core for z and the weights. The sites' parameters follow as D⁻¹(v − Uz)."""
        source = self.scores.couple(self.scores.gather(_by_site(self.inverse_D, v[:, 1:])))
        halfway = solve_triangular(self.LU, jnp.concatenate([source.ravel(), v[:, 0], jnp.zeros(1)]), trans="T")
        reordered = solve_triangular(self.LU, halfway, trans="T", lower=True, unit_diagonal=True)
        z, weights, _ = jnp.split(materialise(reordered[self.position]), [source.size, source.size + len(v)])
        return _join(weights, _by_site(self.inverse_D, v[:, 1:] - self.scores.spread(z.reshape(source.shape))))


class Memory(NamedTuple):
    """What one solve hands to the next. While the Gaussians move slowly, its factors serve many more."""

    factors: Factors
    has_served: Array  # a later solve
    pause: Int[Array, ""]

    @classmethod
    def empty(cls, count: int, columns: int, slots: int, sites: int) -> Self:
        rank = count * count * columns
        U = np.zeros((count, count * columns, slots * sites))
        scores = Scores(U, np.zeros(count * columns), np.zeros((count, count, columns, columns)))
        LU = np.eye(rank + count + 1)
        factors = Factors(scores, np.zeros((count * slots, count * slots, sites)), LU, np.zeros(len(LU), "i4"))
        return cls(factors, np.array(False), np.array(1))


class WoodburyMetric(NamedTuple):
    D: Float[Array, "gaussian*slot gaussian*slot site"]
    scores: Scores
    slots: Float[Array, "slot slot"]  # the rotation from a site's parameters in θ to those of D and U

    def apply(self, vector: Float[Array, "gaussian parameter"]) -> Float[Array, "gaussian parameter"]:
        """T · vector."""
        return self._to_theta(self._apply(self._from_theta(vector)))

    def combine_scores(self, z: Columns) -> Float[Array, "gaussian parameter"]:
        """U · z."""
        return self._to_theta(_join(z @ self.scores.U_weight, self.scores.spread(z)))

    def solve(
        self,
        force: Float[Array, "gaussian parameter"],
        shift: Scalar,
        keeps_trace: Scalar,
        accuracy: Scalar,
        memory: Memory,
    ) -> tuple[Float[Array, "gaussian parameter"], Memory]:
        """The x in (T + λ)x = force − νt, to this relative accuracy both in θ and in the norm of T + λ.

        Factors are inexact, by rounding or since θ has moved on. Solving again for the residual makes up for both.
        """
        v = self._from_theta(force)

        def residual(x: Vector) -> Vector:
            left = v - self._apply(x) - shift * x
            return left.at[:, 0].add(-keeps_trace * left[:, 0].mean())

        def refined(factors: Factors, slow: float, passes: int | Array) -> tuple[Vector, Array]:
            """Also its error, which is the last correction times the share that this was of the one before."""

            def refine(carry: tuple) -> tuple:
                done, x, last_size, _ = carry
                left = jax.lax.cond(done > 0, residual, lambda x: v, x)
                correction = factors.solve(left)
                x = x + correction
                size = jnp.sqrt((abs(jnp.vdot(correction, left)) + 1e-300) / (abs(jnp.vdot(x, v)) + 1e-300))
                size = jnp.maximum(size, jnp.linalg.norm(correction) / (jnp.linalg.norm(x) + 1e-300))
                return done + 1, x, size, size / last_size

            def is_unfinished(carry: tuple) -> Array:
                done, _, size, share = carry
                return (done < passes) & (size * share > accuracy) & ((done < 2) | (share < slow))

            _, x, size, share = jax.lax.while_loop(is_unfinished, refine, (0, jnp.zeros_like(v), 1.0, 1.0))
            return x, jnp.asarray(size * share)

        def anew() -> tuple[Vector, Memory]:
            factors = Factors.of(self.D, self.scores, shift, keeps_trace)
            pause = jnp.where(memory.pause > 0, memory.pause - 1, jnp.where(memory.has_served, 0, PAUSE))
            return refined(factors, np.inf, MOST_PASSES)[0], Memory(factors, jnp.array(False), pause)

        x, error = refined(memory.factors, SLOW, jnp.where(memory.pause > 0, 0, MOST_PASSES))
        x, memory = jax.lax.cond(error <= accuracy, lambda: (x, memory._replace(has_served=jnp.array(True))), anew)
        return self._to_theta(x), memory

    def _apply(self, x: Vector) -> Vector:
        scores = self.scores
        z = scores.couple(scores.gather(x[:, 1:]) + scores.U_weight * x[:, :1])
        return _join(z @ scores.U_weight, scores.spread(z) + _by_site(self.D, x[:, 1:]))

    def _from_theta(self, vector: Float[Array, "gaussian parameter"]) -> Vector:
        by_site = vector[:, 1:].reshape(len(vector), -1, len(self.slots))
        return _join(vector[:, 0], (self.slots @ by_site.mT).reshape(len(vector), -1))

    def _to_theta(self, x: Vector) -> Float[Array, "gaussian parameter"]:
        by_slot = x[:, 1:].reshape(len(x), len(self.slots), -1)
        return _join(x[:, 0], (by_slot.mT @ self.slots).reshape(len(x), -1))


def _by_site(blocks: Float[Array, "n n site"], on_sites: Float[Array, "gaussian slot*site"]) -> Array:
    """Multiply by a matrix that has one block a site."""
    rows = materialise(on_sites.reshape(len(blocks), -1))
    return materialise(add_up(rows[k] * blocks[:, k] for k in range(len(blocks)))).reshape(on_sites.shape)


def _join(weights: Float[Array, " gaussian"], on_sites: Float[Array, "gaussian slot*site"]) -> Vector:
    return materialise(jnp.concatenate([weights[:, None], on_sites], axis=1))
