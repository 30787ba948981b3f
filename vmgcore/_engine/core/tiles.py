"""Many Gaussians are taken a few at a time, so that the integrals of their pairs stay in the processor's cache."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from ..._arrays import Array
from .ansatz import Ansatz

CACHED_ENTRIES = 100_000  # of the curvature, which is the largest array
FEWEST = 8  # Gaussians in a group. With fewer, the innermost loops are too short

Group = Float[Array, "gaussian parameter"]


def grouped(ansatz: Ansatz, theta: Group) -> Float[Array, "group gaussian parameter"]:
    """Groups of one size. The last is filled up with vacua of weight zero."""
    entries_a_pair = ansatz.blocks * len(ansatz.group.permutations) * (ansatz.width * (ansatz.width + 1)) ** 2
    count = max(1, round(len(theta) / max(FEWEST, np.sqrt(CACHED_ENTRIES / entries_a_pair))))
    return jnp.pad(theta, [(0, -len(theta) % count), (0, 0)]).reshape(count, -1, ansatz.size)


def symmetric(
    tile: Callable[[Group, Group], Float[Array, "row column"]], groups: Float[Array, "group gaussian parameter"]
) -> Float[Array, "theta theta"]:
    """The symmetric matrix with one tile for each two groups. Only the lower ones are computed."""
    side = groups[0].size

    def place(matrix: Array, indices: Array) -> tuple[Array, None]:
        row, column = indices
        values = tile(groups[row], groups[column])
        matrix = jax.lax.dynamic_update_slice(matrix, values.T, (side * column, side * row))
        return jax.lax.dynamic_update_slice(matrix, values, (side * row, side * column)), None

    return jax.lax.scan(
        place,  # type: ignore[arg-type]
        jnp.zeros((groups.size, groups.size)),
        np.transpose(np.tril_indices(len(groups))),
    )[0]
