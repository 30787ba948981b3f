"""Spot-check the stored runs against today's engine.

They are chaotic, so no machine repeats one in full. But the stored observables must be those of the stored states,
and a short stretch from a checkpoint must lead where the series says, within the error of its steps.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..storage import manifest, paths, runs
from ..storage.errors import Failure
from ..storage.runs import Plan, StoredRun
from .sweep import Sweeper

ROUNDING = 1e-7
LONGEST_STRETCH = 0.05  # an output that follows a checkpoint this closely was made for the check
SAMPLED = "transition.run"  # its noise cannot be followed again, so its target checks it by a fresh run
QUICK = ("L6-G1-W0-N16", "ring-kappa10-N64")  # the first has a seed that crawls

Sweep = Callable[[str, list[dict[str, Any]]], list[dict[str, Any]]]


class Stretch(NamedTuple):
    """A checkpoint, and the rows of the series for it and for a short time later."""

    plan: Plan
    seed: int
    state: dict[str, Any]
    rows: dict[str, np.ndarray]

    @property
    def has_end(self) -> bool:
        return len(self.rows["t"]) > 1

    @property
    def inputs(self) -> dict[str, Any]:
        return {**self.plan.settings, "times": self.rows["t"], "shift": self.rows["shift"][-1], "state": self.state}


def verify(sweeper: Sweeper, quick: bool = False) -> bool:
    """The checksum of every file, and the stretches of every run or, if `quick`, of a few."""
    problems, found = list(manifest.file_problems()), []
    for file in [paths.RUNS / f"{name}.h5" for name in QUICK] if quick else sorted(paths.RUNS.glob("*.h5")):
        try:
            found.append(runs.read(file))
        except Failure as failure:
            problems.append(str(failure))
    checked = [stretch for run in found if run.plan.module != SAMPLED for stretch in stretches(run)]
    problems += disagreements(checked, lambda run, points: [cached.output for _, cached in sweeper.sweep(run, points)])
    for problem in problems:
        print(problem)
    outcome = f"{len(problems)} checks FAIL" if problems else "all agree"
    print(f"verified {len(found)} stored runs ({sum(run.is_finished for run in found)} finished): {outcome}")
    return not problems


def stretches(run: StoredRun) -> Iterator[Stretch]:
    for seed, by_time in run.checkpoints.items():
        series = run.of_seed(seed)
        for t, state in by_time.items():
            is_near = (series["t"] > t - 1e-9) & (series["t"] < t + LONGEST_STRETCH)
            yield Stretch(run.plan, seed, state, {name: values[is_near] for name, values in series.items()})


def disagreements(found: Sequence[Stretch], sweep: Sweep) -> Iterator[str]:
    """Each goes to the `recheck` of its run's module."""
    for module in sorted({each.plan.module for each in found}):
        chosen = [each for each in found if each.plan.module == module]
        for each, again in zip(chosen, sweep(f"{module}.recheck", [each.inputs for each in chosen]), strict=True):
            yield from (f"{each.plan.name}, seed {each.seed}: {text}" for text in _compare(each.rows, again))


def _compare(stored: dict[str, np.ndarray], again: dict[str, Any]) -> Iterator[str]:
    times, series = stored["t"], again["series"]
    if any(len(values) < len(times) for values in series.values()):
        yield f"the engine stalls at t = {times[0]:g}, where the stored run did not"
        return
    for row, t in enumerate(times):
        for name, margin in (again["margins"] if row else dict.fromkeys(series, ROUNDING)).items():
            for value, expected in zip(np.ravel(series[name][row]), np.ravel(stored[name][row]), strict=True):
                if not abs(value - expected) <= margin:
                    yield f"at t = {t:g}, {name} = {value:.6g}, stored {expected:.6g}, allowed ±{margin:.1g}"
