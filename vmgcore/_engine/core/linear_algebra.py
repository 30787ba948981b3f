"""The plain linear algebra of the Woodbury solve, in the forms that XLA runs fast."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Float, Int

from ..._arrays import Array, add_up, materialise, outer, transpose

PANEL = 256  # rows

Map = Callable[[Array], Array]


class LU(NamedTuple):
    """A matrix as L · U · a permutation, where U has a unit diagonal.

    LAPACK's triangular solve reorders its whole matrix, which for one vector takes five times as long as a product.
    So the factors are cut into panels of rows, and it sees only their corners on the diagonal.
    """

    panels: list[tuple[jax.Array, jax.Array, jax.Array]]  # the entries left of a corner, in it and right of it
    position: Int[Array, " n"]

    @classmethod
    def of(cls, matrix: Float[Array, "n n"]) -> Self:
        factors, _, order = jax.lax.linalg.lu(matrix.T)  # LAPACK's matrices run by columns
        rows = factors.T
        edges = np.linspace(0, len(rows), -(-len(rows) // PANEL) + 1).astype(int)
        panels = [(rows[i:j, :i], rows[i:j, i:j], rows[i:j, j:]) for i, j in pairwise(edges)]
        return cls(panels, jnp.zeros_like(order).at[order].set(jnp.arange(len(order), dtype=order.dtype)))

    def solve(self, b: Float[Array, " n"]) -> Float[Array, " n"]:
        y = x = b[:0]
        for left, corner, _ in self.panels:
            source = b[len(y) : len(y) + len(corner)] - left @ y
            y = jnp.concatenate([y, solve_triangular(corner.T, source, trans="T")])
        for left, corner, right in reversed(self.panels):
            source = y[left.shape[1] : len(y) - len(x)] - right @ x
            x = jnp.concatenate([solve_triangular(corner.T, source, trans="T", lower=True, unit_diagonal=True), x])
        return materialise(x[self.position])


def conjugate_gradients(
    product: Map, precondition: Map, v: Array, accuracy: Float[Array, ""], most: int | Array
) -> tuple[Array, Float[Array, ""], Int[Array, ""]]:
    """The x with product(x) = v, its relative error, and the passes. It stops early if `most` would not be enough."""

    def ratio(top: Array, bottom: Array) -> Array:
        return top / jnp.where(bottom == 0, 1, bottom)

    def improve(carry: tuple) -> tuple:
        passes, x, left, direction, image, last_size, _ = carry
        guess = precondition(left)
        direction = guess - ratio(jnp.vdot(guess, image), jnp.vdot(direction, image)) * direction
        image = product(direction)
        length = ratio(jnp.vdot(direction, left), jnp.vdot(direction, image))
        move = length * direction
        x = x + move
        in_metric = jnp.abs(ratio(jnp.vdot(move, left), jnp.vdot(x, v)))
        size = jnp.sqrt(jnp.maximum(in_metric, ratio(jnp.vdot(move, move), jnp.vdot(x, x))))
        error = size**2 / jnp.maximum(last_size - size, 1e-300)  # the moves to come, as a geometric series
        return passes + 1, x, left - length * image, direction, image, size, error

    def is_unfinished(carry: tuple) -> Array:
        passes, *_, size, error = carry
        is_on_course = (passes < 2) | (size < accuracy ** ((passes - 1) / most))
        return (passes < most) & (error > accuracy) & is_on_course

    zero = jnp.zeros_like(v)
    passes, x, *_, error = jax.lax.while_loop(is_unfinished, improve, (0, zero, v, zero, zero, 0.0, 1.0))
    return x, jnp.asarray(error), jnp.asarray(passes)


def invert_blocks(A: Float[Array, "n n site"], group: int) -> Float[Array, "n n site"]:
    """One symmetric matrix a site, by Gauss–Jordan for all at once. LAPACK takes several times as long, one by one.

    The blocks are nearly positive, so they need no exchange of rows.
    A `group` of pivots is cleared among its own rows first, so that the other rows pass through memory once for all.
    """
    n = len(A)
    columns = np.arange(n)[:, None]

    def clear_group(first: Array, A: Array) -> Array:
        def clear_column(k: Array, rows: Array) -> Array:
            is_pivot = columns == first + k
            pivot_row = materialise(jnp.where(is_pivot, 1, rows[k]) * materialise(1 / rows[k, first + k]))
            other_rows = jnp.where(is_pivot, 0, rows) - outer(materialise(rows[:, first + k]), pivot_row)
            return jnp.where(columns[:group, None] == k, pivot_row, other_rows)

        own_rows = jax.lax.fori_loop(0, group, clear_column, jax.lax.dynamic_slice_in_dim(A, first, group))
        multipliers = materialise(jax.lax.dynamic_slice_in_dim(A, first, group, axis=1))
        is_kept = materialise(((columns < first) | (columns >= first + group)).astype(A.dtype))
        cleared = is_kept * A - add_up(outer(multipliers[:, k], own_rows[k]) for k in range(group))
        return jax.lax.dynamic_update_slice_in_dim(materialise(cleared), own_rows, first, axis=0)

    inverse = jax.lax.fori_loop(0, n // group, lambda k, A: clear_group(group * k, A), A)
    return materialise((inverse + transpose(inverse)) / 2)  # its users read one half or both, and must agree
