"""The reader of long runs, as earlier releases stored them. `analysis/older_runs.py` makes today's runs of them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import hdf5

FORMAT_VERSION = 1


@dataclass(frozen=True)
class LongRun:
    """The inputs of one."""

    L: int
    G: float
    start: str
    seed: int
    shift: float
    tolerance: float
    final_time: int

    @property
    def name(self) -> str:
        return f"L{self.L}-G{self.G:g}-{self.start}-seed{self.seed}-shift{self.shift:.0e}-tol{self.tolerance:.0e}"


@dataclass(frozen=True)
class Trajectory:
    run: LongRun
    series: dict[str, np.ndarray]
    checkpoints: dict[int, dict[str, np.ndarray]]  # by time
    legs: list[dict[str, Any]]

    @property
    def is_finished(self) -> bool:
        return max(self.checkpoints, default=0) >= self.run.final_time


def read(path: Path) -> Trajectory:
    output, attributes = hdf5.read_stored(path, FORMAT_VERSION)
    checkpoints = {int(t): state for t, state in output["checkpoints"].items()}
    run = LongRun(**json.loads(attributes["inputs"]))
    return Trajectory(run, output["series"], checkpoints, json.loads(attributes["legs"]))
