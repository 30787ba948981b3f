"""How far other seeds and instruction sets move each figure's quick form, as a share of its tolerances.

Rounding changes a variational run as another seed would. A tolerance must hold that, and still catch a fault.
"""

import contextlib
import os
import platform
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from unittest import mock

import pandas as pd

from figures.harness import registry
from figures.harness.pool import cores
from figures.harness.sweep import Sweeper
from figures.harness.target import Context
from figures.storage import baselines
from figures.storage.cache import CachedRun, Run
from figures.storage.results import Results

TARGETS = ("fig1", "fig2", "fig3", "fig4", "fig6", "fig7", "fig8", "cutoffs", "starts")
OLDER_PROCESSOR = {"XLA_FLAGS": "--xla_cpu_max_isa=AVX2", "OPENBLAS_CORETYPE": "Haswell"}
# name: (what is added to each seed, the workers' environment)
VARIATIONS: dict[str, tuple[int, dict[str, str]]] = {"seed + 10": (10, {})}
if platform.machine() == "x86_64":
    VARIATIONS["seed + 20, AVX2"] = (20, OLDER_PROCESSOR)


class ReseededSweeper(Sweeper):
    offset = 0

    def sweep(self, function: str, points: Iterable[Mapping[str, Any]]) -> list[tuple[Run, CachedRun]]:
        moved = [{**point, "seed": point["seed"] + self.offset} if "seed" in point else point for point in points]
        return super().sweep(function, moved)


def largest_shares(name: str, context: Context) -> dict[str, float]:
    target = registry.load(name)
    assert target.compute
    new = baselines.by_label(target.compute(context), target.keys)
    old = baselines.by_label(Results.baseline(name, quick=True).table, target.keys)
    moves = list(baselines.moves(new, old, target.compared))
    return {column: max((m.share for m in moves if m.column == column), default=0.0) for column in target.compared}


def measure(quick: bool) -> pd.DataFrame:
    shares: dict[tuple[str, str], dict[str, float]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for variation, (offset, environment) in list(VARIATIONS.items())[: 1 if quick else None]:
            sweeper = ReseededSweeper(Path(scratch), cores(), recompute=bool(environment))
            sweeper.offset = offset
            with mock.patch.dict(os.environ, environment), contextlib.closing(sweeper):
                for name in TARGETS[: 3 if quick else None]:
                    for column, share in largest_shares(name, Context(True, False, Path(scratch), sweeper)).items():
                        shares.setdefault((name, column), {})[variation] = share
    return pd.DataFrame({"target": name, "column": column} | found for (name, column), found in shares.items())
