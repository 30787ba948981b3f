"""Invert one symmetric matrix a site, for all sites at once. LAPACK takes several times as long, one by one."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from .._arrays import Array, materialise, outer

SMALLEST_SPLIT = 6  # a block of this size or less is eliminated row by row


def invert_blocks(A: Float[Array, "n n site"]) -> Float[Array, "n n site"]:
    """A⁻¹ = Mᵀ diag(pivots)⁻¹ M. The blocks are nearly positive, so they need no exchange of rows."""
    M, pivots = _diagonalise(materialise(jnp.moveaxis(A, -1, 0)))
    scaled = materialise(M.mT / pivots[:, None, :])
    return materialise(jnp.moveaxis(scaled @ M, 0, -1))


def _diagonalise(A: Float[Array, "site n n"]) -> tuple[Float[Array, "site n n"], Float[Array, "site n"]]:
    """The lower triangular M and the pivots, with M A Mᵀ = diag(pivots). By halves, so the work is in products."""
    n = A.shape[-1]
    if n <= SMALLEST_SPLIT:
        return _eliminate(A)
    half = n // 2
    first_M, first_pivots = _diagonalise(A[:, :half, :half])
    coupling = first_M @ A[:, :half, half:]
    multipliers = materialise(coupling.mT / first_pivots[:, None, :])
    second_M, second_pivots = _diagonalise(A[:, half:, half:] - multipliers @ coupling)
    corner = -(second_M @ (multipliers @ first_M))
    M = jnp.block([[first_M, jnp.zeros_like(coupling)], [corner, second_M]])
    return materialise(M), jnp.concatenate([first_pivots, second_pivots], axis=1)


def _eliminate(A: Float[Array, "site n n"]) -> tuple[Float[Array, "site n n"], Float[Array, "site n"]]:
    """The same by Gauss's elimination on (A | 1), with the sites as the innermost axis."""
    n = A.shape[-1]

    def clear_column(k: Array, rows: Array) -> Array:
        is_below = np.arange(n)[:, None] > k
        multipliers = materialise(jnp.where(is_below, rows[:, k] / rows[k, k], 0))
        return rows - outer(multipliers, materialise(rows[k]))

    augmented = jnp.concatenate([A, jnp.broadcast_to(jnp.eye(n), A.shape)], axis=2)
    reduced = jax.lax.fori_loop(0, n - 1, clear_column, jnp.moveaxis(augmented, 0, -1))
    return materialise(jnp.moveaxis(reduced[:, n:], -1, 0)), jnp.diagonal(reduced)
