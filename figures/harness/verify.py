"""Spot-check the stored runs against today's engine.

They are chaotic, so no machine repeats one in full. But the stored observables must be those of the stored states,
and a short stretch from a checkpoint must lead where the series says, within the error of its steps.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..storage import manifest, paths, runs
from ..storage.errors import Failure
from ..storage.runs import StoredRun
from .sweep import Sweeper

ROUNDING = 1e-7
LONGEST_STRETCH = 0.05  # an output that follows a checkpoint this closely was made for the check
QUICK = ("L6-G1-W0-N16", "ring-kappa10-N64")  # the first has a seed that crawls

Sweep = Callable[[str, list[dict[str, Any]]], list[dict[str, Any]]]


def verify(sweeper: Sweeper, quick: bool = False) -> bool:
    """The checksum of every file, and the stretches of every run or, if `quick`, of a few."""
    problems, found = list(manifest.file_problems()), []
    for file in [paths.RUNS / f"{name}.h5" for name in QUICK] if quick else sorted(paths.RUNS.glob("*.h5")):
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
        names, rows, inputs = [], [], []
        for run in (run for run in found if run.plan.module == module):
            for seed, t in [(seed, t) for seed, by_time in run.checkpoints.items() for t in by_time]:
                series = run.of_seed(seed)
                is_near = (series["t"] > t - 1e-9) & (series["t"] < t + LONGEST_STRETCH)
                names.append(f"{run.plan.name}, seed {seed}")
                rows.append(near := {name: values[is_near] for name, values in series.items()})
                stretch = {"times": near["t"], "shift": near["shift"][-1], "state": run.checkpoints[seed][t]}
                inputs.append({**run.plan.settings, **stretch})
        for name, stored, again in zip(names, rows, sweep(f"{module}.recheck", inputs), strict=True):
            yield from (f"{name}: {text}" for text in _compare(stored, again))


def _compare(stored: dict[str, np.ndarray], again: dict[str, Any]) -> Iterator[str]:
    """Both have a row for the checkpoint, and may have one a short time later."""
    times, series = stored["t"], again["series"]
    if any(len(values) < len(times) for values in series.values()):
        yield f"the engine stalls at t = {times[0]:g}, where the stored run did not"
        return
    for row, t in enumerate(times):
        for name, margin in (again["margins"] if row else dict.fromkeys(series, ROUNDING)).items():
            for value, expected in zip(np.ravel(series[name][row]), np.ravel(stored[name][row]), strict=True):
                if not abs(value - expected) <= margin:
                    yield f"at t = {t:g}, {name} = {value:.6g}, stored {expected:.6g}, allowed ±{margin:.1g}"
