"""Format 1 had three kinds of run: long runs, ensembles and ring runs. Each becomes today's one kind."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..lattice.plans import ensemble_of, lattice
from ..ring.plans import ring
from ..storage import hdf5
from ..storage.runs import StoredRun

FORMAT_VERSION = 1
USUAL_OPTIONS = {"shift": 1e-10, "tolerance": 1e-3}  # of a long run
CHECKPOINT_TIME = 2.0  # of an ensemble's first seed

Entries = dict[str, Any]


def read(file: Path) -> StoredRun:
    """A file of any of the three kinds, whole."""
    output, attributes = hdf5.read_stored(Path(file), FORMAT_VERSION)
    inputs = json.loads(attributes["inputs"])
    if "members" in attributes:
        return _of_ensemble(inputs, output, json.loads(attributes["members"]))
    return (_of_ring_run if "hold" in inputs else _of_long_run)(inputs, output, json.loads(attributes["legs"]))


def _of_long_run(inputs: Entries, output: Entries, legs: list[Entries]) -> StoredRun:
    seed, rows = inputs["seed"], len(output["series"]["t"])
    options = {name: inputs[name] for name, usual in USUAL_OPTIONS.items() if inputs[name] != usual}
    changes: Entries = {"options": options} if options else {}
    plan = lattice(inputs["L"], inputs["G"], inputs["final_time"], inputs["start"], seeds=(seed,), **changes)
    return StoredRun(
        replace(plan, name=f"{plan.name}-seed{seed}"),
        output["series"] | {"seed": np.full(rows, seed), "trace": np.ones(rows)},
        {seed: {float(t): state for t, state in output["checkpoints"].items()}},
        [{"seed": seed, "failed": False} | leg for leg in legs],
    )


def _of_ensemble(inputs: Entries, output: Entries, members: list[Entries]) -> StoredRun:
    """Its series had a row for each seed, with NaN from where that one failed."""
    seeds = np.array([member["seed"] for member in members])
    reached = np.isfinite(output["series"]["parity"])
    series = output["series"] | {"seed": np.broadcast_to(seeds[:, None], reached.shape)}
    outcomes = zip(members, reached.all(axis=1).tolist(), strict=True)
    return StoredRun(
        ensemble_of(inputs["L"], inputs["G"], inputs["variant"], inputs["seeds"], inputs["until"]),
        {name: rows[reached] for name, rows in series.items()},
        {int(seeds[0]): {CHECKPOINT_TIME: output["checkpoint"]}},
        [member | {"until": inputs["until"], "failed": not is_whole} for member, is_whole in outcomes],
    )


def _of_ring_run(inputs: Entries, output: Entries, old_legs: list[Entries]) -> StoredRun:
    """It had a stage for each drive, which counted its time from when that drive had been reached."""
    plan, seed, hold = ring(**inputs), inputs["seed"], inputs["hold"]
    parts, legs, states = [], [], {}
    for G, until, stage, leg in zip(inputs["drives"], plan.stops, output["stages"], old_legs, strict=False):
        times = stage["series"]["t"] + until - hold
        constants = {"G": G, "seed": seed, "parameters": stage["parameters"]}
        parts.append(stage["series"] | {"t": times} | {k: np.full(len(times), x) for k, x in constants.items()})
        states[until - hold], states[until] = stage["first"], stage["last"]
        legs.append({"seed": seed, "until": until, "failed": False, "steps": stage["steps"]} | leg)
    series = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return StoredRun(plan, series, {seed: states}, legs)
