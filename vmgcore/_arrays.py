"""Array helpers that serve NumPy and JAX alike, and keep XLA's processor code fast.

Vector and matrix indices come first and batch axes last, so that the innermost loops are long.
"""

import sys
from collections.abc import Iterable
from functools import reduce
from operator import add
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from jaxtyping import Inexact

if TYPE_CHECKING:
    import jax

    Array: TypeAlias = np.ndarray | jax.Array
else:
    Array = np.ndarray

LARGEST_UNROLLED_SUM = 16


def jax_of(*arrays: object) -> ModuleType | None:
    """JAX, if any of the arrays is its own. It is not imported here: whoever made such an array has done that."""
    jax = sys.modules.get("jax")
    return jax if jax and any(isinstance(array, jax.Array) for array in arrays) else None


def namespace(*arrays: object) -> ModuleType:
    return jax.numpy if (jax := jax_of(*arrays)) else np


def materialise(array: Array) -> Array:
    """Have XLA compute this once. Left alone, it redoes whole chains of work inside each use."""
    return jax.lax.optimization_barrier(array) if (jax := jax_of(array)) else array


def add_up(arrays: Iterable[Array]) -> Array:
    """The sum, written out term by term. XLA fuses that, and runs it far faster than a short reduction."""
    return reduce(add, arrays)


def batched(constant: np.ndarray, like: Array) -> np.ndarray:
    """The constant with axes of length 1 appended, so that it broadcasts over the batch axes of `like`."""
    return constant.reshape(constant.shape + (1,) * (like.ndim - constant.ndim))


def transpose(matrix: Inexact[Array, "i j *batch"]) -> Inexact[Array, "j i *batch"]:
    return matrix.swapaxes(0, 1)


def outer(left: Inexact[Array, "i *batch"], right: Inexact[Array, "j *batch"]) -> Inexact[Array, "i j *batch"]:
    return left[:, None] * right[None, :]


def matmul(left: Inexact[Array, "i k *batch"], right: Inexact[Array, "k j *batch"]) -> Inexact[Array, "i j *batch"]:
    if len(right) > LARGEST_UNROLLED_SUM:
        return namespace(left, right).einsum("ik...,kj...->ij...", left, right, optimize=True)
    left = materialise(left)
    right = materialise(right)
    return materialise(add_up(outer(left[:, k], right[k]) for k in range(len(right))))


def matvec(matrix: Inexact[Array, "i k *batch"], vector: Inexact[Array, "k *batch"]) -> Inexact[Array, "i *batch"]:
    return matmul(matrix, vector[:, None])[:, 0]
