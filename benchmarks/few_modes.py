"""Default runs on one to three modes, with their error estimates, beside QuTiP at a safe cutoff and the least."""

from functools import partial

import numpy as np
import pandas as pd
import qutip

import vmgcore as vmg

from .few_mode_models import JOBS, Job, solve
from .timing import best_times

GOAL = 1e-3


def with_qutip(job: Job, levels: list[int]) -> np.ndarray:
    H, *c_ops = (operator.to_qobj(levels) for operator in (job.H, *job.c_ops))
    if job.sector:
        return np.sort(-qutip.liouvillian(H, c_ops).eigenenergies().real)[1:2]
    if isinstance(job.asked, vmg.Polynomial):
        asked = job.asked.to_qobj(levels)
    else:
        asked = qutip.tensor([qutip.qdiags((-1.0) ** np.arange(size), 0) for size in levels])
    if not job.end:
        return np.array([qutip.expect(asked, qutip.steadystate(H, c_ops))])
    start = vmg.to_qobj(job.start, levels)
    return qutip.mesolve(H, start, job.times, c_ops, e_ops=[asked], options={"nsteps": 10**6}).expect[0]


def error(values: np.ndarray | list[float], truth: np.ndarray) -> float:
    return float(abs(values - truth).max() / abs(truth).max())


def least_levels(job: Job, truth: np.ndarray) -> list[int]:
    """The job's own, less a level on every mode for as long as QuTiP stays within the goal."""
    levels = job.levels
    while min(fewer := [size - 1 for size in levels]) > 1 and error(with_qutip(job, fewer), truth) < GOAL:
        levels = fewer
    return levels


def measure(quick: bool) -> pd.DataFrame:
    rows = []
    for name, job in list(JOBS.items())[: 2 if quick else None]:
        truth = with_qutip(job, job.levels)
        levels = least_levels(job, truth)
        rivals = {"qutip_seconds": job.levels, "qutip_least_seconds": levels}
        works = {column: partial(with_qutip, job, sizes) for column, sizes in rivals.items()}
        times = best_times({"seconds": partial(solve, job), **works}, rounds=2)
        rows.append(
            {"model": name, "error": error(solve(job), truth), "least_levels": " × ".join(map(str, levels))} | times
        )
        print(f"  {name}: {times['seconds']:.2g} s, against {times['qutip_seconds']:.2g} s", flush=True)
    table = pd.DataFrame(rows)
    means = np.exp(np.log(table[list(times)]).mean())
    return pd.concat([table, pd.DataFrame([{"model": "geometric mean", **means}])])
