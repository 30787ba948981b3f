"""The long runs of our reimplementation: which there are, and their late means.

A point has `converged` if all its runs have reached the paper's final time.
"""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ..harness.target import Context
from ..runs.paper import FINAL_TIME, G_C, LATTICE_GAUSSIANS, LATTICE_SHIFT, SIZES
from ..storage.trajectories import LongRun
from .critical_point import WINDOW
from .rows import second_half

ANSATZ = "squeezed"
DRIVES = (0.5, 0.7, 0.85, G_C, 1.3, 1.6, 2.0)
DRIVES_NEAR_G_C = tuple(G for G in DRIVES if abs(G - G_C) <= WINDOW)  # a crossing or a collapse needs these
SEEDS_AT_G_C = 3
TOLERANCE = 1e-3
LABELS = {"ansatz": ANSATZ, "gaussians": LATTICE_GAUSSIANS}


def long_run(
    L: int, G: float, start: str, seed: int = 0, shift: float = LATTICE_SHIFT, tolerance: float = TOLERANCE
) -> LongRun:
    return LongRun(L, G, start, seed, shift, tolerance, FINAL_TIME[L])


def all_sizes_and_drives(start: str) -> list[LongRun]:
    return [long_run(L, G, start, seed) for L in SIZES for G in DRIVES for seed in range(_seeds(G))]


def _seeds(G: float) -> int:
    return SEEDS_AT_G_C if G == G_C else 1


def late_means(curve: pd.DataFrame) -> dict[str, Any]:
    """Over the second half of a run. Each error is the size of the fluctuations there."""
    late = second_half(curve)
    means = {name: late[name].mean() for name in ("parity", "density", "density_spread")}
    return means | {f"{name}_error": late[name].std() for name in ("parity", "density")}


def run_rows(context: Context, runs: Sequence[LongRun]) -> pd.DataFrame:
    """One row for each run that has been started."""
    curves = dict(list(context.series(runs).groupby("run")))
    rows = []
    for run in runs:
        if (curve := curves.get(run.name)) is not None:
            row = LABELS | asdict(run) | {"origin": curve.origin.iloc[0], "largest_shift": curve["shift"].max()}
            row |= {"reached": curve.t.max(), "finished": curve.t.max() >= run.final_time}
            rows.append(row | late_means(curve))
    return pd.DataFrame(rows)


def steady_rows(context: Context) -> pd.DataFrame:
    """From W0. A value is the mean over the seeds, and its error gains the largest distance of one from that."""
    rows = run_rows(context, all_sizes_and_drives("W0"))
    table = _points(rows)
    by_point = rows.groupby(["L", "G"])
    for name in ("parity", "density"):
        columns = [name, f"{name}_error"]
        table[columns] = by_point[columns].mean().to_numpy()
        farthest = by_point[name].agg(lambda values: abs(values - values.mean()).max()).to_numpy()
        table[f"{name}_error"] += _seed_error(table, name, farthest)
        table[f"{name}_tolerance"] = table[f"{name}_error"]
    return table.assign(
        density_spread=by_point.density_spread.mean().to_numpy(), method="evolve", converged=table.finished
    )


def _points(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each L and G, which has come as far as the least of its runs."""
    by_point = rows.groupby(["L", "G"], as_index=False)
    combine = dict.fromkeys(rows.columns.drop(["L", "G"]), "first")
    combine |= {"reached": "min", "largest_shift": "max", "finished": "all"}
    table = by_point.agg(combine).assign(seeds=by_point.size()["size"])
    table["finished"] &= table.seeds == table.G.map(_seeds)
    return table


def _seed_error(table: pd.DataFrame, name: str, measured: np.ndarray) -> pd.Series:
    """Only G_c has several seeds. The other drives get the same share of their value."""
    share_at_G_c = (measured / abs(table[name])).where(table.G == G_C).groupby(table.L).transform("max")
    return share_at_G_c.fillna(0) * abs(table[name])


def shortfall(rows: pd.DataFrame, drives: Sequence[float] = DRIVES, sizes: Sequence[int] = SIZES) -> str:
    """Why the points at these drives and sizes cannot decide a claim yet, or nothing if they can."""
    finished = int(rows.finished[rows.G.isin(drives) & rows.L.isin(sizes)].sum())
    expected = len(drives) * len(sizes)
    if finished == expected:
        return ""
    return f"{finished} of {expected} points have all their runs; --full computes them"
