"""Sweeps over the lattice, as rows of a table."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..harness.target import Context
from .critical import GAUSSIANS, PLAIN
from .relaxation import decay

Point = Mapping[str, Any]

CONVERGED_PARITY = 0.01
CONVERGED_RATE = 0.1  # as a share of the rate
STEADY_COLUMNS = [
    *(name + suffix for name in ("parity", "density") for suffix in ("", "_error", "_basis_error")),
    "parity_leak_left",
    "leak",
    "frozen",
]


def point(L: int, G: float, ansatz: str = "uniform", gaussians: int = GAUSSIANS, **more: Any) -> dict[str, Any]:
    """The arguments of `lattice.steady` or `lattice.modes` on L×L. Targets that use it share their runs."""
    return {"shape": (L, L), "G": G, "ansatz": ansatz, "gaussians": gaussians, "seed": 0} | more


def evolution(L: int, G: float, start: str, end: float, interval: float, **more: Any) -> dict[str, Any]:
    """The arguments of `lattice.evolve`, by default for a plain run of the site-uniform ansatz."""
    settings = {"ansatz": "uniform", "gaussians": GAUSSIANS, "method": "evolve", "options": PLAIN}
    return {"L": L, "G": G, "start": start, "end": end, "interval": interval} | settings | more


def steady_rows(context: Context, points: Iterable[Point]) -> pd.DataFrame:
    """Linear solves. The site-uniform ansatz's leak is in its errors, but no basis removes it, so only the
    basis error decides whether such a point has converged."""
    points, rows = list(points), []
    for where, run in zip(points, context.sweep("lattice.steady", points), strict=True):
        row: dict[str, Any] = _labels(where) | {"method": "linear"}
        row |= {name: run.get(name, np.nan) for name in STEADY_COLUMNS}
        # The two treatments of the trace agree by chance at one drive, so the leak itself is a floor.
        row["parity_error"] = max(row["parity_error"], row["parity_basis_error"] + abs(row["leak"]))
        row |= _tolerances(row, row["parity_basis_error"], row["density_basis_error"])
        reducible = row["parity_basis_error" if where["ansatz"] == "uniform" else "parity_error"]
        rows.append(row | {"converged": bool(reducible <= CONVERGED_PARITY)})
    return pd.DataFrame(rows)


def rate_rows(context: Context, points: Iterable[Point]) -> pd.DataFrame:
    """Each sector's slowest rate from the spectrum, which is `vmg.gap`. The leak counts as in `steady_rows`."""
    points, rows = list(points), []
    for where, run in zip(points, context.sweep("lattice.modes", points), strict=True):
        rate, error, frequency = (run.get(name, [np.nan])[0] for name in ("rate", "error", "frequency"))
        leak = run.get("leak", np.nan)
        reducible = error - abs(leak) if where["ansatz"] == "uniform" else error
        values = {"rate": rate, "rate_error": error, "frequency": frequency, "leak": leak}
        values["rate_tolerance"] = 2 * (error - abs(leak)) + 0.01 * rate
        labels = _labels(where) | {"sector": where["sector"], "method": "spectrum"}
        rows.append(labels | values | {"converged": bool(reducible <= CONVERGED_RATE * rate)})
    return pd.DataFrame(rows)


def late_average(run: Mapping[str, Any], since: float) -> dict[str, Any]:
    """An evolution's mean values from that time on. Each error is the largest distance from the mean."""
    row: dict[str, Any] = {"converged": not run["problem"]}
    for name in ("parity", "density"):
        late = run[name][run["t"] >= since] if row["converged"] else np.array([np.nan])
        row |= {name: late.mean(), f"{name}_error": abs(late - late.mean()).max()}
    return row | _tolerances(row, row["parity_error"], row["density_error"])


def fitted_rate(run: Mapping[str, Any], signal: str) -> dict[str, Any]:
    """The slowest rate that an evolution shows, by the rules of `relaxation.decay`."""
    if run["problem"]:
        return {"rate": np.nan, "rate_error": np.nan, "limit": np.nan, "converged": False}
    fit = decay(run["t"], run[signal])
    return {
        "rate": fit.rate,
        "rate_error": fit.error,
        "rate_tolerance": 2 * fit.error + 0.03 * fit.rate,
        "frequency": fit.modes[0].frequency if fit.modes else np.nan,
        "limit": fit.limit,
        "window_start": fit.window[0],
        "window_end": fit.window[1],
        "converged": fit.resolved,
    }


def select(table: pd.DataFrame, **values: Any) -> pd.DataFrame:
    """The rows with these values in these columns."""
    return table[np.logical_and.reduce([table[name] == value for name, value in values.items()])]


def _tolerances(row: Mapping[str, Any], parity_move: float, density_move: float) -> dict[str, float]:
    """For the snapshots. Other rounding gives another basis, and so moves a value as a change of basis does."""
    return {"parity_tolerance": 2 * parity_move + 5e-4, "density_tolerance": 2 * density_move + 0.005 * row["density"]}


def _labels(where: Point) -> dict[str, Any]:
    return {"ansatz": where["ansatz"], "L": where["shape"][0]} | {k: where[k] for k in ("G", "gaussians", "seed")}
