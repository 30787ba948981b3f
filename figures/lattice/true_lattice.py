"""The true lattice and the all-to-all model, in momentum Fock space: our cutoffs, and their rows of a table."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..exact.mean_field import dilute_threshold
from ..harness.target import Context
from ..runs.exact_models import Lattice
from ..runs.paper import LATTICE
from ..storage import runs

ANSATZ, ALL_TO_ALL = "fock", "all-to-all"
# A value has converged if its cutoff error is below this share of it.
CONVERGED_PARITY = 0.05
CONVERGED_RATE = 0.1
CONVERGED_DENSITY = 0.02
START_BOSONS = (10, 14, 18)  # W1 holds more than the drives up to G_c keep, so it sets these cutoffs
# A solve repeats to 1e-7, and Arnoldi's iteration stops within 3e-4 of a rate.
ROUNDING, RATE_ROUNDING = 1e-5, 1e-3


def budget(L: int, multiple: float, J: float = LATTICE["J"]) -> float:
    """A multiple of the least kinetic energy, so that a step admits the same states at every size."""
    return round(float(multiple * J * (1 - np.cos(2 * np.pi / L)) / 2), 2)


def cutoffs(L: int, G: float, budgets: int, quick: bool, all_to_all: bool = False, **couplings: float) -> dict:
    model = Lattice(G, **couplings)
    expected_bosons = 0.008 * (G / dilute_threshold(model) * L) ** 2
    fewest = 2 * round(3 + expected_bosons)
    if all_to_all:  # every k ≠ 0 costs J, so this budget leaves k = 0 and its excluded pairs, which is cheap
        return {"budgets": [model.J / 2], "bosons": [2 * fewest + 8, 2 * fewest + 12]}
    multiples = (3.1, 4.6, 6.1) if quick or L < 8 else (4.6, 6.1, 7.7)
    return {
        "budgets": [budget(L, multiple, model.J) for multiple in multiples[: 2 if quick else budgets]],
        "bosons": [fewest, fewest + 4, fewest + 8],
    }


def steady_rows(context: Context, grid: Iterable[tuple[int, float]], budgets: int = 3, **model: Any) -> pd.DataFrame:
    """`model` may be `all_to_all=True`, and couplings that differ from the paper's."""
    table = _rows(context, "lattice.true_run.steady", [{"L": L, "G": G} for L, G in grid], budgets, model)
    if model.get("all_to_all"):  # its one budget is right to first order in the excluded pairs
        table[["parity_error", "density_error"]] += table[["parity", "density"]].mul(table.excluded, axis=0).to_numpy()
    return table.drop(columns=["excluded", "excluded_error"]).assign(
        method="linear",
        converged=table.parity_error <= CONVERGED_PARITY * table.parity,
        parity_tolerance=ROUNDING,
        density_tolerance=ROUNDING * table.density,
    )


def rate_rows(
    context: Context, grid: Iterable[tuple[int, float]], sectors: Sequence[str] = ("even", "odd"), **model: Any
) -> pd.DataFrame:
    points = [{"L": L, "G": G, "sector": sector} for L, G in grid for sector in sectors]
    table = _rows(context, "lattice.true_run.rate", points, 2, model).drop(columns="frequency_error")
    return table.assign(
        method="spectrum",
        converged=table.rate_error <= CONVERGED_RATE * table.rate,
        rate_tolerance=RATE_ROUNDING * table.rate,
    )


def relaxation_rows(context: Context, L: int, drives: Sequence[float], times: np.ndarray) -> pd.DataFrame:
    own_cutoffs = cutoffs(L, max(drives), 2, context.quick) | {"bosons": START_BOSONS}
    points = [{"L": L, "G": G, "times": times} | own_cutoffs for G in drives]
    tables = []
    for point, run in zip(points, context.sweep("lattice.true_run.relax", points), strict=True):
        has_converged = (run["density_error"] <= CONVERGED_DENSITY * run["density"].max()).all()
        tables.append(pd.DataFrame({"G": point["G"], "t": times, "converged": has_converged} | run))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(ansatz=ANSATZ, method="linear", L=L, origin="computed")


def parity_curves(
    context: Context, ends: dict[tuple[int, float], int], start: str, **model: Any
) -> dict[tuple[int, float], pd.DataFrame]:
    """For each size and drive, up to its end, as an ensemble of one. A fit needs no more than the lowest budget."""
    points, inputs = sorted(ends, reverse=True), []  # the slowest first
    for L, G in points:
        own = cutoffs(L, G, 2, False, **model)
        limits = {"budget": own["budgets"][0], "bosons": max(START_BOSONS[1], own["bosons"][1])}
        inputs.append({"L": L, "G": G, "start": start, "times": runs.times(ends[L, G])} | limits | model)
    found = zip(points, inputs, context.sweep("lattice.true_run.curve", inputs), strict=True)
    return {point: pd.DataFrame(run["parity"], given["times"]) for point, given, run in found}


def _rows(context: Context, run: str, points: list[dict[str, Any]], budgets: int, model: dict) -> pd.DataFrame:
    points = sorted(points, key=lambda point: -point["L"] * point["G"] ** 0.5)  # the slowest first
    inputs = [point | model | cutoffs(point["L"], point["G"], budgets, context.quick, **model) for point in points]
    rows = [
        point | {"budget": given["budgets"][-1], "max_bosons": given["bosons"][-1]} | values
        for point, given, values in zip(points, inputs, context.sweep(run, inputs), strict=True)
    ]
    table = pd.DataFrame(rows).sort_values(["L", "G"], ignore_index=True)
    return table.assign(ansatz=ALL_TO_ALL if model.get("all_to_all") else ANSATZ, origin="computed")
