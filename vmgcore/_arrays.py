"""Array helpers that serve NumPy and JAX alike, and keep XLA's processor code fast.

Vector and matrix indices come first and batch axes last, so that the innermost loops are long.
"""

import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import partial, reduce
from operator import add
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jaxtyping import Inexact

Array: TypeAlias = np.ndarray | jax.Array

LARGEST_UNROLLED_SUM = 16
FORKED = 0x40  # the flag that Linux gives a process from its fork until it starts another program

# In these, a library that XLA hands reductions to can return wrong sums or crash (jax-ml/jax 39103 and 39257).
UNSOUND_JAXLIBS = ("0.10.2", "0.11.0")


def compiler_options(jaxlib_version: str) -> dict[str, str]:
    # Without this one, the processor's compiler drops the barriers of `materialise` before it fuses.
    options = {"xla_disable_hlo_passes": "cse_barrier_expander"}
    if jaxlib_version in UNSOUND_JAXLIBS:
        options["xla_cpu_experimental_ynn_fusion_type"] = ""
        message = (
            f"jaxlib {jaxlib_version} miscompiles some sums on processors. vmgcore turns the faulty part off for its "
            "own code, which is then slower. Install another release, as with: pip install jax==0.10.1 jaxlib==0.10.1"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return options


jit = partial(jax.jit, compiler_options=compiler_options(jaxlib.__version__))


_ran_jax: set[int] = set()  # processes. A fork inherits its parent's


def not_forked() -> None:
    if _ran_jax - {os.getpid()} or (not _ran_jax and _has_lost_threads()):
        raise RuntimeError(
            "This process was forked from one in which JAX had run, so moving Gaussians would hang in it. Start "
            'workers with "spawn", as in ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")).'
        )
    _ran_jax.add(os.getpid())


def _has_lost_threads() -> bool:
    """Whether this is a fork in which JAX counts as started, yet has no thread. Only Linux can tell us."""
    process = Path("/proc/self")
    with suppress(OSError):
        if int((process / "stat").read_bytes().rpartition(b")")[2].split()[6]) & FORKED:
            before = set(process.glob("task/*"))
            jax.devices()
            threads = set(process.glob("task/*"))
            return threads <= before and not any(b"XLA" in (thread / "comm").read_bytes() for thread in threads)
    return False


def namespace(*arrays: object) -> ModuleType:
    """jax.numpy if any of the arrays is JAX's, and otherwise NumPy."""
    return jnp if any(isinstance(array, jax.Array) for array in arrays) else np


def materialise(array: Array) -> Array:
    """Have XLA compute this once. Left alone, it redoes whole chains of work inside each use."""
    return jax.lax.optimization_barrier(array) if isinstance(array, jax.Array) else array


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
