"""How the engine uses JAX: in float64, with the options that suit the back end, and never in a fork."""

import os
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

jax.config.update("jax_enable_x64", True)

FORKED = 0x40  # the flag that Linux gives a process from its fork until it starts another program

# In these, a library that XLA hands reductions to can return wrong sums or crash (jax-ml/jax 39103 and 39257).
UNSOUND_JAXLIBS = ("0.10.2", "0.11.0")


def compiler_options(jaxlib_version: str, backend: str) -> dict[str, str]:
    if backend != "cpu":  # a GPU's compiler cannot emit a barrier, and needs the pass that removes them
        return {}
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


def jit(function: Callable, **settings: Any) -> Callable:
    """`jax.jit` for the back end that JAX has. Asking for that starts its threads, so it waits for the first call."""

    @cache
    def jitted() -> Callable:
        options = compiler_options(jaxlib.__version__, jax.default_backend())
        return jax.jit(function, compiler_options=options, **settings)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        # Left to itself, a GPU multiplies float32 matrices to three digits, too few for the Woodbury factors.
        with nullcontext() if jax.default_backend() == "cpu" else jax.default_matmul_precision("highest"):
            return jitted()(*arguments)

    return call


_ran_jax: set[int] = set()  # processes. A fork inherits its parent's


def require_sound_jax() -> None:
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise RuntimeError("Moving Gaussians need float64, but jax_enable_x64 has been switched off.")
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
