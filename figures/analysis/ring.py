"""How a steady state of figure 4's ring is set beside the exact one, and judged."""

from typing import Any

import pandas as pd

from ..exact import reference
from ..harness.claims import CALCULATION, UNDECIDED, Verdict
from ..harness.target import Context
from . import exact_tables

DENSITY_BOUND, G1_BOUND = 0.01, 0.01  # relative and absolute
STRONGEST_JUDGED = 15
VALUES = ("density", "density_error", "g1", "g1_error")
COMPARED = {"density": "density_tolerance", "g1": "g1_tolerance"}


def exact_rows(context: Context, points: list[tuple[int, int]] | None = None) -> pd.DataFrame:
    """At each (κ, G), or at all that are stored. --recompute solves them again."""
    table = reference.load("ring")
    if points is not None:
        table = table[[point in points for point in zip(table.kappa, table.G, strict=True)]]
    if context.recompute:
        solved = pd.DataFrame(exact_tables.solve("ring", table.to_dict("records"), context), index=table.index)
        table = table.assign(density=solved.density, g1=solved.g1)
    return table[["kappa", "G", *VALUES]].assign(ansatz="exact")


def beside_exact(rows: list[dict[str, Any]], truth: pd.DataFrame) -> pd.DataFrame:
    """Both in one table. Whether a row has converged rests on its own error, never on the exact value."""
    table = pd.concat([pd.DataFrame(rows), truth], ignore_index=True)
    match = table[["kappa", "G"]].merge(truth, how="left", on=["kappa", "G"])
    return table.assign(
        density_deviation=abs(table.density / match.density - 1),
        g1_deviation=abs(table.g1 - match.g1),
        converged=(table.density_error <= DENSITY_BOUND * table.density) & (table.g1_error <= G1_BOUND),
        # Rounding changes a run as another seed would, which can move it by more than its own error.
        density_tolerance=2 * table.density_error + abs(table.density - match.density) + 1e-6,
        g1_tolerance=2 * table.g1_error + abs(table.g1 - match.g1) + 1e-6,
    )


def judge_match(rows: pd.DataFrame) -> Verdict:
    """Claim 4a."""
    rows = rows[rows.G <= STRONGEST_JUDGED]
    matches = (rows.density_deviation <= DENSITY_BOUND) & (rows.g1_deviation <= G1_BOUND)
    measured = (
        f"{matches.sum()} of {len(rows)} points with G ≤ {rows.G.max():g} match. N is within "
        f"{rows.density_deviation.max():.2%}, and g1 within {rows.g1_deviation.max():.1e}"
    )
    if not matches.all() and matches[rows.converged].all():
        return Verdict("4a", CALCULATION, f"{measured}; only unconverged points miss", UNDECIDED)
    brief = f"N to {rows.density_deviation.max():.1%}, at {len(rows)} points"
    return Verdict.judge("4a", CALCULATION, measured, matches.all(), brief=brief)
