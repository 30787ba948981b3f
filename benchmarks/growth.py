"""How time and memory grow when a job is made ten times larger."""

import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
import pandas as pd

import vmgcore as vmg
from figures.runs.paper import G_C, LATTICE

from .few_mode_models import DIMER, KERR


def dimer(outputs: int = 100, end: float = 5) -> None:
    H, c_ops = DIMER
    vmg.mesolve(H, vmg.vacuum(2), np.linspace(0, end, outputs), c_ops, H)


def moving(outputs: int = 100, end: float = 5) -> None:
    H, c_ops = KERR
    vmg.mesolve(H, vmg.vacuum(), np.linspace(0, end, outputs), c_ops, H, gaussians=9)


def lattice(side: int) -> None:
    model = vmg.models.bose_hubbard((side, side), G=G_C, **LATTICE)
    options = {"check": False, "step": 0.005, "shift": 1e-6}
    vmg.mesolve(model, vmg.vacuum(side**2), [0, 0.05], ansatz="squeezed", gaussians=16, options=options)


# what: the usual job, and the larger one
JOBS: dict[str, tuple[Callable, Callable]] = {
    "number states: 100 → 1000 output times": (dimer, partial(dimer, outputs=1000)),
    "number states: to t = 5 → 50": (dimer, partial(dimer, end=50)),
    "moving Gaussians: 100 → 1000 output times": (moving, partial(moving, outputs=1000)),
    "moving Gaussians: to t = 5 → 50": (moving, partial(moving, end=50)),
    "ten site-resolved steps: 36 → 361 sites": (partial(lattice, 6), partial(lattice, 19)),
}


def _cost(job: Callable) -> tuple[float, float]:
    """The time of a second run, which compiles nothing, and the peak memory of the whole process in MiB."""
    warnings.simplefilter("ignore")
    job()
    began = time.process_time()
    job()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - began, peak / (2**20 if sys.platform == "darwin" else 2**10)


@cache
def _in_fresh_process(job: Callable) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_cost, job).result()


def measure(quick: bool) -> pd.DataFrame:
    rows = []
    for what, jobs in list(JOBS.items())[: 2 if quick else None]:
        (seconds, memory), (more_seconds, more_memory) = map(_in_fresh_process, jobs)
        print(f"  {what}: {seconds:.2g} → {more_seconds:.2g} s", flush=True)
        row = {"what": what, "seconds": seconds, "larger_seconds": more_seconds, "time_ratio": more_seconds / seconds}
        rows.append(row | {"MiB": memory, "larger_MiB": more_memory, "memory_ratio": more_memory / memory})
    return pd.DataFrame(rows)
