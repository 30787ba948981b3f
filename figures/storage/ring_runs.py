"""The reader of ring runs, as an earlier release stored them. `analysis/older_runs.py` makes today's runs of them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import hdf5

FORMAT_VERSION = 1


@dataclass(frozen=True)
class RingRun:
    """The inputs of one. It goes through the drives in turn, and stays at each for the time `hold`."""

    kappa: float
    gaussians: int
    seed: int
    hold: float
    drives: tuple[float, ...]


@dataclass(frozen=True)
class RingTrajectory:
    run: RingRun
    stages: list[dict[str, Any]]  # one for each drive that it has reached
    legs: list[dict[str, Any]]


def read(file: Path) -> RingTrajectory:
    output, attributes = hdf5.read_stored(file, FORMAT_VERSION)
    inputs = json.loads(attributes["inputs"])
    run = RingRun(**inputs | {"drives": tuple(inputs["drives"])})
    return RingTrajectory(run, output["stages"], json.loads(attributes["legs"]))
