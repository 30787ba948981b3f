"""Invert one symmetric matrix a site, for all sites at once. LAPACK takes several times as long, one by one."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ...._arrays import Array, add_up, materialise, outer, transpose


def invert_blocks(A: Float[Array, "n n site"], group: int) -> Float[Array, "n n site"]:
    """By Gauss–Jordan. The blocks are nearly positive, so they need no exchange of rows.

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
