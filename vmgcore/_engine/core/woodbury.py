"""The solve for site-resolved Gaussians, in a time linear in the sites (docs/method.md, "The Woodbury solve").

T = D + U C Uᵀ. D is the curvature, with one block a site. U holds the scores, a fixed number of columns for each
pair of Gaussians however many sites there are. Woodbury's identity then leaves one small dense system.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from ..._arrays import Array, add_up, materialise, outer
from ..._gaussians import triangle
from .linear_algebra import LU, conjugate_gradients, invert_blocks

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
    core: LU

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
        return cls(scores, inverse_D, LU.of(core + jnp.diag(is_z)))

    def solve(self, v: Vector) -> Vector:
        """Solve the core for z and the weights. The sites' parameters follow as D⁻¹(v − Uz)."""
        v = v.astype(self.inverse_D.dtype)
        source = self.scores.couple(self.scores.gather(_by_site(self.inverse_D, v[:, 1:])))
        unknowns = self.core.solve(jnp.concatenate([source.ravel(), v[:, 0], jnp.zeros(1, v.dtype)]))
        z, weights, _ = jnp.split(unknowns, [source.size, source.size + len(v)])
        on_sites = _by_site(self.inverse_D, v[:, 1:] - self.scores.spread(z.reshape(source.shape)))
        return _join(weights, on_sites).astype(float)

    def rounded(self) -> Self:
        """To single precision, which serves a preconditioner. A pass is bound by the memory that it reads."""
        return jax.tree.map(lambda array: array.astype("f4") if array.dtype == float else array, self)


class Memory(NamedTuple):
    """What one solve hands to the next. As θ moves on, its factors serve as a preconditioner, in ever more passes."""

    factors: Factors
    solves: Int[Array, ""]  # that these factors have served
    passes: Int[Array, ""]  # that those took, and the price of the factors
    pause: Int[Array, ""]  # solves that will take new factors at once

    @classmethod
    def empty(cls, count: int, columns: int, slots: int, sites: int) -> Self:
        U = np.zeros((count, count * columns, slots * sites))
        scores = Scores(U, np.zeros(count * columns), np.zeros((count, count, columns, columns)))
        size = count * count * columns + count + 1
        core = jax.eval_shape(LU.of, jax.ShapeDtypeStruct((size, size), float))
        core = jax.tree.map(lambda part: np.zeros(part.shape, part.dtype), core)
        factors = Factors(scores, np.zeros((count * slots, count * slots, sites)), core)
        return cls(factors.rounded(), np.array(0), np.array(0), np.array(1))

    @property
    def price(self) -> int:
        """Of new factors, in passes. This fits what was measured for 16 and 32 Gaussians, on 6×6 to 12×12."""
        return round(len(self.factors.core.position) ** 0.5)

    def after(self, passes: Int[Array, ""]) -> Self:
        """Factors are worn out once a solve takes more passes than their average one, their price included."""
        is_worn = passes * self.solves > self.passes
        return self._replace(solves=self.solves + 1, passes=self.passes + passes, pause=is_worn.astype(int))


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

        Factors are inexact, by rounding or since θ has moved on. Conjugate gradients make up for both.
        """
        v = self._from_theta(force)

        def product(x: Vector) -> Vector:
            return self._apply(x) + shift * x

        def without_trace(x: Vector) -> Vector:
            return jnp.asarray(x).at[:, 0].add(-keeps_trace * x[:, 0].mean())

        def solve_with(factors: Factors, most: int | Array) -> tuple[Vector, Array, Array]:
            def precondition(left: Vector) -> Vector:
                return without_trace(factors.solve(without_trace(left)))

            return conjugate_gradients(product, precondition, v, accuracy, most)

        def anew(tried: tuple) -> tuple[Array, Vector, Memory]:
            factors = Factors.of(self.D, self.scores, shift, keeps_trace)
            x, _, passes = solve_with(factors, memory.price)
            pause = jnp.where(memory.pause > 0, memory.pause - 1, jnp.where(memory.solves > 1, 0, PAUSE))
            return jnp.array(True), x, Memory(factors.rounded(), jnp.array(1), memory.price + passes, pause)

        x, error, passes = solve_with(memory.factors, jnp.where(memory.pause > 0, 0, memory.price))
        # It runs once or never. Unlike `cond`, a loop does not copy the factors that it leaves alone.
        _, x, kept = jax.lax.while_loop(lambda tried: ~tried[0], anew, (error <= accuracy, x, memory.after(passes)))
        return self._to_theta(x), kept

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
