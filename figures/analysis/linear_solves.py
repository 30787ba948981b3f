"""The lattice in the ansätze that treat all sites alike, solved on frozen Gaussians, as rows of a table.

The site-uniform form's leak is in its error bars. No basis removes it, so it does not count against convergence.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..harness.target import Context
from ..runs.paper import LATTICE_GAUSSIANS

GAUSSIANS = {"uniform": LATTICE_GAUSSIANS, "momentum": 10}
OPTIONS = {"uniform": {"tolerance": 1e-3}, "momentum": None}  # finer steps give the uniform form no better basis
CONVERGED_PARITY = 0.01
CONVERGED_RATE = 0.1  # as a share of the rate
BASIS_RUN = {"tolerance": 1e-3, "duration": 6}  # the short, coarse run in whose span a relaxation is propagated
STEADY_COLUMNS = [
    *(name + suffix for name in ("parity", "density") for suffix in ("", "_error", "_basis_error")),
    "parity_leak_left",
    "leak",
    "frozen",
]


def steady_rows(context: Context, ansatz: str, grid: Iterable[tuple[int, float]]) -> pd.DataFrame:
    table = _rows(context, "lattice.steady", [_point(ansatz, L, G) for L, G in grid], STEADY_COLUMNS)
    # The two treatments of the trace agree by chance at one drive, so the leak itself is a floor.
    table["parity_error"] = np.maximum(table.parity_error, table.parity_basis_error + abs(table.leak))
    reducible_error = table.parity_basis_error if ansatz == "uniform" else table.parity_error
    # Other rounding gives another basis, and so moves a value as a change of basis does.
    return table.assign(
        method="linear",
        converged=reducible_error <= CONVERGED_PARITY,
        parity_tolerance=2 * table.parity_basis_error + 5e-4,
        density_tolerance=2 * table.density_basis_error + 0.002 * table.density,
    )


def rate_rows(context: Context, ansatz: str, grid: Iterable[tuple[int, float]]) -> pd.DataFrame:
    points = [_point(ansatz, L, G) | {"sector": sector} for L, G in grid for sector in ("even", "odd")]
    table = _rows(context, "lattice.rate", points, ["rate", "rate_error", "rate_basis_error", "frequency", "leak"])
    basis_error = table.pop("rate_basis_error")
    reducible_error = basis_error if ansatz == "uniform" else table.rate_error
    return table.assign(
        method="spectrum",
        converged=reducible_error <= CONVERGED_RATE * table.rate,
        rate_tolerance=2 * basis_error + 0.002 * table.rate,
    )


def relaxation_rows(context: Context, ansatz: str, L: int, drives: Iterable[float], times: np.ndarray) -> pd.DataFrame:
    points = [_point(ansatz, L, G) | {"times": times, "options": BASIS_RUN} for G in drives]
    tables = [
        pd.DataFrame({"G": point["G"], "t": times, "converged": "problem" not in run})
        .assign(density=run.get("density", np.nan), parity=run.get("parity", np.nan))
        for point, run in zip(points, context.sweep("lattice.relax", points), strict=True)
    ]  # fmt: skip
    table = pd.concat(tables, ignore_index=True)
    return table.assign(ansatz=ansatz, method="linear", L=L, gaussians=GAUSSIANS[ansatz], origin="computed")


def _point(ansatz: str, L: int, G: float) -> dict[str, Any]:
    return {"ansatz": ansatz, "L": L, "G": G, "gaussians": GAUSSIANS[ansatz], "seed": 0, "options": OPTIONS[ansatz]}


def _rows(context: Context, run: str, points: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    """A run that found no answer leaves its row empty."""
    outputs = context.sweep(run, points)
    values = pd.DataFrame([{name: output.get(name, np.nan) for name in columns} for output in outputs])
    return pd.DataFrame(points).join(values).assign(origin="computed")
