"""Spot-check the stored runs against today's engine.

They are chaotic, so no machine repeats one in full. But the stored observables must be those of the stored states,
and a short stretch from a checkpoint must lead where the series says.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..storage import manifest, paths, runs
from ..storage.errors import Failure
from ..storage.runs import StoredRun
from .sweep import Sweeper

ROUNDING = 1e-7
# In a short time t the drive adds G·t to ⟨a²⟩. The stretch may miss by this share of that.
DRIVE_SHARE = 0.005
STEP_ERROR = 1e-3  # the tolerance of one step: of the parity, and relative for the density
FEWEST_STEPS = 3  # that a stretch is allowed for. A run that crawls takes more, and each may err
LONGEST_STRETCH = 0.05  # an output that follows a checkpoint this closely was made for the check

Sweep = Callable[[str, list[dict[str, Any]]], list[dict[str, Any]]]


def verify(sweeper: Sweeper) -> bool:
    problems, found = list(manifest.file_problems()), []
    for file in sorted(paths.RUNS.glob("*.h5")):
        try:
            found.append(runs.read(file))
        except Failure as failure:
            problems.append(str(failure))
    problems += disagreements(found, lambda run, points: [cached.output for _, cached in sweeper.sweep(run, points)])
    for problem in problems:
        print(problem)
    outcome = f"{len(problems)} checks FAIL" if problems else "all agree"
    print(f"verified {len(found)} stored runs ({sum(run.is_finished for run in found)} finished): {outcome}")
    return not problems


def disagreements(found: Sequence[StoredRun], sweep: Sweep) -> Iterator[str]:
    """Every checkpoint goes to the `recheck` of its run's module."""
    for module in sorted({run.plan.module for run in found}):
        names, rows, paces, inputs = [], [], [], []
        for run in (run for run in found if run.plan.module == module):
            for seed, t in [(seed, t) for seed, by_time in run.checkpoints.items() for t in by_time]:
                series = run.of_seed(seed)
                is_near = (series["t"] > t - 1e-9) & (series["t"] < t + LONGEST_STRETCH)
                names.append(f"{run.plan.name}, seed {seed}")
                rows.append(near := {name: values[is_near] for name, values in series.items()})
                paces.append(_pace(run, seed, t))
                stretch = {"times": near["t"], "shift": near["shift"][-1], "state": run.checkpoints[seed][t]}
                inputs.append({**run.plan.settings, **stretch})
        for name, stored, pace, again in zip(names, rows, paces, sweep(f"{module}.recheck", inputs), strict=True):
            yield from (f"{name}: {text}" for text in _compare(stored, again, pace))


def _pace(run: StoredRun, seed: int, t: float) -> float:
    """The steps in a unit of time, on the leg that led to this checkpoint."""
    steps = {leg["until"]: leg.get("steps") or 0 for leg in run.legs if leg["seed"] == seed}
    since = max((until for until in steps if until < t), default=0)
    return steps[t] / (t - since) if t in steps else 0


def _compare(stored: dict[str, np.ndarray], again: dict[str, Any], pace: float) -> Iterator[str]:
    """Both have a row for the checkpoint, and may have one a short time later."""
    times, series = stored["t"], again["series"]
    if len(series["parity"]) < len(times):
        yield f"the engine stalls at t = {times[0]:g}, where the stored run did not"
        return
    step_errors = STEP_ERROR * max(FEWEST_STEPS, pace * (times[-1] - times[0]))
    after_a_stretch = {
        "parity": step_errors,
        "density": step_errors * max(abs(stored["density"][-1]), 0.01),
        "pairs": DRIVE_SHARE * again["G"] * (times[-1] - times[0]),
    }
    for row, t in enumerate(times):
        for name, margin in (after_a_stretch if row else dict.fromkeys(series, ROUNDING)).items():
            for value, expected in zip(np.ravel(series[name][row]), np.ravel(stored[name][row]), strict=True):
                if not abs(value - expected) <= margin:
                    yield f"at t = {t:g}, {name} = {value:.6g}, stored {expected:.6g}, allowed ±{margin:.1g}"
