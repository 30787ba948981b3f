"""Long runs, ensembles and ring runs, which earlier releases kept apart, as today's one kind of run."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..lattice import plans
from ..ring.pairs import by_drive
from ..ring.plans import ring
from ..storage import ensembles, hdf5, ring_runs, trajectories
from ..storage.runs import INTERVAL, Plan, StoredRun

COLUMNS = ["t", "parity", "density", "density_spread", "shift"]  # of a table of long runs
CHECKPOINT_TIME = 2.0  # of an ensemble


def read(file: Path) -> StoredRun:
    """A file of any of the three kinds, whole."""
    _, attributes = hdf5.read_stored(file, trajectories.FORMAT_VERSION)
    if "members" in attributes:
        return _of_ensemble(ensembles.read(file))
    if "hold" in json.loads(attributes["inputs"]):
        return _of_ring_run(ring_runs.read(file))
    return _of_long_run(trajectories.read(file))


def plan_of_long_run(run: trajectories.LongRun) -> Plan:
    usual = {"shift": 1e-10, "tolerance": 1e-3}
    options = {name: getattr(run, name) for name, value in usual.items() if getattr(run, name) != value}
    changes: dict[str, Any] = {"options": options} if options else {}
    plan = plans.lattice(run.L, run.G, run.final_time, run.start, seeds=(run.seed,), **changes)
    return replace(plan, name=f"{plan.name}-seed{run.seed}")


def plan_of_ensemble(plan: ensembles.Plan) -> Plan:
    return plans.ensemble_of(plan.L, plan.G, plan.variant, plan.seeds, plan.until)


def plan_of_ring_run(run: ring_runs.RingRun) -> Plan:
    return ring(run.kappa, run.gaussians, run.seed, run.hold, run.drives)


def as_table(runs: Sequence[trajectories.LongRun], found: Sequence[StoredRun]) -> pd.DataFrame:
    """Long runs at their evenly spaced times, one after another."""
    pairs = zip(runs, found, strict=True)
    tables = [pd.DataFrame(each.series)[COLUMNS].assign(run=run.name) for run, each in pairs if each.legs]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[*COLUMNS, "run"], dtype=float)
    return table[table.t % INTERVAL == 0]


def as_stages(run: ring_runs.RingRun, found: StoredRun) -> ring_runs.RingTrajectory:
    states, stages = found.checkpoints.get(run.seed, {}), []
    for series, leg in zip(by_drive(found).values(), found.legs, strict=True):
        ends = {"first": states.get(leg["until"] - run.hold), "last": states.get(leg["until"])}
        stages.append({"series": series, "steps": leg["steps"], "parameters": series["parameters"][0]} | ends)
    return ring_runs.RingTrajectory(run, stages, found.legs)


def _of_long_run(found: trajectories.Trajectory) -> StoredRun:
    seed = found.run.seed
    series = found.series | {"seed": np.full(len(found.series["t"]), seed), "trace": np.ones(len(found.series["t"]))}
    legs = [{"seed": seed, "failed": False} | leg for leg in found.legs]
    return StoredRun(plan_of_long_run(found.run), series, {seed: dict(found.checkpoints.items())}, legs)


def _of_ensemble(found: ensembles.Ensemble) -> StoredRun:
    """A seed that failed had NaN from there on."""
    seeds = np.array([member["seed"] for member in found.members])
    reached = np.isfinite(found.series["parity"])
    series = found.series | {"seed": np.broadcast_to(seeds[:, None], reached.shape)}
    outcomes = zip(found.members, reached.all(axis=1).tolist(), strict=True)
    legs = [member | {"until": found.plan.until, "failed": not is_whole} for member, is_whole in outcomes]
    checkpoints = {int(seeds[0]): {CHECKPOINT_TIME: found.checkpoint}}
    return StoredRun(plan_of_ensemble(found.plan), {k: rows[reached] for k, rows in series.items()}, checkpoints, legs)


def _of_ring_run(found: ring_runs.RingTrajectory) -> StoredRun:
    """Each stage counted its time from when its drive had been reached."""
    plan, seed, hold = plan_of_ring_run(found.run), found.run.seed, found.run.hold
    parts, legs = [], []
    states: dict[float, dict[str, Any]] = {}
    for G, until, stage, leg in zip(found.run.drives, plan.stops, found.stages, found.legs, strict=False):
        times = stage["series"]["t"] + until - hold
        constants = {"G": G, "seed": seed, "parameters": stage["parameters"]}
        parts.append(stage["series"] | {"t": times} | {k: np.full(len(times), x) for k, x in constants.items()})
        states |= {until - hold: stage["first"], until: stage["last"]}
        legs.append({"seed": seed, "until": until, "failed": False, "steps": stage["steps"]} | leg)
    series = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return StoredRun(plan, series, {seed: states}, legs)
