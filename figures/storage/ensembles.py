"""The reader of ensembles, as an earlier release stored them. `analysis/older_runs.py` makes today's runs of them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import hdf5

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Plan:
    """The inputs of one. It takes `seeds` runs to the time `until`."""

    L: int
    G: float
    variant: str
    seeds: int
    until: int


@dataclass(frozen=True)
class Ensemble:
    plan: Plan
    series: dict[str, np.ndarray]  # with a row for each of the members
    checkpoint: dict[str, np.ndarray]  # the first member's state at t = 2
    members: list[dict[str, Any]]


def read(file: Path) -> Ensemble:
    output, attributes = hdf5.read_stored(file, FORMAT_VERSION)
    plan = Plan(**json.loads(attributes["inputs"]))
    return Ensemble(plan, output["series"], output["checkpoint"], json.loads(attributes["members"]))
