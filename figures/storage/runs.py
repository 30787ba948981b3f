"""Resumable runs: one file each, which grows a leg at a time and records the source that made every leg."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from . import hdf5, manifest, paths
from .cache import CachedRun
from .errors import Failure
from .files import write_atomic

FORMAT_VERSION = 2  # 1 was that of long runs, ensembles and ring runs
MOVED = {"lattice_run": "lattice.run", "ring_run": "ring.run"}  # the modules that stored runs name
INTERVAL = 0.25  # between the rows of a lattice run


@dataclass(frozen=True)
class Plan:
    """Each seed goes through the `stops` in turn, by calls of `leg` in the `module`."""

    name: str
    module: str
    settings: Mapping[str, Any] = field(hash=False)
    seeds: tuple[int, ...]
    stops: tuple[float, ...]  # times


@dataclass(frozen=True)
class StoredRun:
    """A plan, as far as it has come.

    `series` is a table with a row for each seed and time, `checkpoints` has each seed's states by time, and `legs`
    says what computed each stretch.
    """

    plan: Plan
    series: dict[str, np.ndarray] = field(default_factory=dict)
    checkpoints: dict[int, dict[float, dict[str, Any]]] = field(default_factory=dict)
    legs: list[dict[str, Any]] = field(default_factory=list)

    @property
    def is_finished(self) -> bool:
        return not self.next_legs()

    @property
    def sources(self) -> set[str]:
        return {leg["source"] for leg in self.legs}

    def next_legs(self) -> list[dict[str, Any]]:
        """The arguments of `leg` for each seed that has neither arrived nor failed."""
        last_legs = {leg["seed"]: leg for leg in self.legs}
        wanted = []
        for seed in self.plan.seeds:
            last = last_legs.get(seed, {"until": 0})
            since = last["until"]
            if since < self.plan.stops[-1] and not last.get("failed"):
                until = min(stop for stop in self.plan.stops if stop > since)
                checkpoint = self.checkpoints.get(seed, {}).get(since, {})
                if since and not checkpoint:
                    raise Failure(f"the run {self.plan.name} kept no state at t = {since:g}, so it cannot go on")
                wanted.append({**self.plan.settings, "seed": seed, "since": since, "until": until})
                wanted[-1]["checkpoint"] = checkpoint
        return wanted

    def extended(self, seed: int, until: float, leg: CachedRun, source: str) -> Self:
        rows = leg.output["series"] | {"seed": np.full(len(leg.output["series"]["t"]), seed)}
        series = {name: np.concatenate([self.series[name], rows[name]]) for name in rows} if self.series else rows
        checkpoint = leg.output["checkpoint"]
        made = {"seed": seed, "until": until, "failed": not checkpoint, "steps": leg.output["steps"]}
        made |= {"seconds": round(leg.wall_time, 1), "source": source, "versions": leg.versions}
        checkpoints = self.checkpoints | ({seed: {until: checkpoint}} if checkpoint else {})
        return replace(self, series=series, checkpoints=checkpoints, legs=[*self.legs, made])

    def of_seed(self, seed: int) -> dict[str, np.ndarray]:
        return {name: values[self.series["seed"] == seed] for name, values in self.series.items()}

    def curves(self, name: str, interval: float = INTERVAL) -> pd.DataFrame:
        """A series at the multiples of `interval`, with a column for each seed. One that fell short ends in NaN."""
        table = pd.DataFrame({column: self.series[column] for column in ("t", "seed", name)})
        table = table[(table.t / interval % 1 == 0) & (table.t <= self.plan.stops[-1])]
        return table[table.seed.isin(self.plan.seeds)].pivot(index="t", columns="seed", values=name)

    def save(self, folder: Path) -> None:
        by_seed = self.checkpoints.items()
        checkpoints = {str(seed): {str(t): state for t, state in by_time.items()} for seed, by_time in by_seed}
        attributes = {"plan": json.dumps(asdict(self.plan)), "legs": json.dumps(self.legs)}
        output = {"series": self.series, "checkpoints": checkpoints}
        write_atomic(path(self.plan, folder), hdf5.encode(output, {"format_version": FORMAT_VERSION, **attributes}))


def times(until: float) -> np.ndarray:
    return INTERVAL * np.arange(until / INTERVAL + 1)


def path(plan: Plan, folder: Path) -> Path:
    return folder / f"{plan.name}.h5"


def read(file: Path) -> StoredRun:
    output, attributes = hdf5.read_stored(file, FORMAT_VERSION)
    inputs = json.loads(attributes["plan"])
    inputs["module"] = MOVED.get(inputs["module"], inputs["module"])
    plan = Plan(**inputs | {name: tuple(inputs[name]) for name in ("seeds", "stops")})
    by_seed = output["checkpoints"].items()
    checkpoints = {int(seed): {float(t): state for t, state in by_time.items()} for seed, by_time in by_seed}
    return StoredRun(plan, output["series"], checkpoints, json.loads(attributes["legs"]))


def load(plan: Plan, folder: Path) -> StoredRun:
    """What the folder has of this plan, which may be nothing. A plan may ask for other seeds, or a later end."""
    file = path(plan, folder)
    if not file.is_file():
        return StoredRun(plan)
    found = read(file)
    if (found.plan.module, found.plan.settings) != (plan.module, plan.settings):
        raise Failure(f"{file} holds a run of {found.plan.settings}, not {plan.settings}; restore it, or move it away")
    return replace(found, plan=plan)


def stored(plan: Plan) -> StoredRun:
    manifest.check_file(path(plan, paths.RUNS))
    return load(plan, paths.RUNS)


def store(found: Collection[StoredRun]) -> None:
    """Make these the stored ones."""
    for run in found:
        run.save(paths.RUNS)
    manifest.add(path(run.plan, paths.RUNS) for run in found)
