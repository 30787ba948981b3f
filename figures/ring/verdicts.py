"""How a steady state of figure 4's ring is set beside the exact one, and judged."""

import pandas as pd

from ..analysis import exact_tables
from ..analysis.rows import select
from ..exact import reference
from ..harness.claims import DIFFERS, REPRODUCED, UNDECIDED, Finding
from ..harness.target import Context

DENSITY_BOUND, G1_BOUND = 0.01, 0.01  # relative and absolute
WEAK, STRONG = 1, 30  # drives
FRUSTRATED = -1 / 3
VALUES = ("density", "density_error", "g1", "g1_error")
COMPARED = {"density": "density_tolerance", "g1": "g1_tolerance"}


def solves_again(context: Context) -> bool:
    return context.recompute and not context.quick


def exact_rows(context: Context, points: list[tuple[int, int]] | None = None) -> pd.DataFrame:
    """At each (κ, G), or at all that are stored. --recompute solves them again, which is not quick."""
    table = context.checked("exact_ring.csv", reference.load("ring"))
    if points is not None:
        table = table[[point in points for point in zip(table.kappa, table.G, strict=True)]]
    if solves_again(context):
        solved = pd.DataFrame(exact_tables.solve("ring", table.to_dict("records"), context), index=table.index)
        table = table.assign(density=solved.density, g1=solved.g1)
    return table[["kappa", "G", *VALUES]].assign(ansatz="exact")


def beside_exact(rows: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Both in one table. Whether a row has converged rests on its own error, never on the exact value."""
    table = pd.concat([rows, truth], ignore_index=True)
    match = table[["kappa", "G"]].merge(truth, how="left", on=["kappa", "G"])
    return table.assign(
        density_deviation=abs(table.density / match.density - 1),
        g1_deviation=abs(table.g1 - match.g1),
        density_miss=(abs(table.density - match.density) - match.density_error).clip(lower=0),
        g1_miss=(abs(table.g1 - match.g1) - match.g1_error).clip(lower=0),
        converged=(table.density_error <= DENSITY_BOUND * table.density) & (table.g1_error <= G1_BOUND),
        # Rounding changes a run as another seed would, which can move it by more than its own error.
        density_tolerance=2 * table.density_error + abs(table.density - match.density) + 1e-6,
        g1_tolerance=2 * table.g1_error + abs(table.g1 - match.g1) + 1e-6,
    )


def covered(rows: pd.DataFrame) -> str:
    """How many error bars reach the exact value, allowing for its own error."""
    hits = [(rows[f"{name}_miss"] <= rows[f"{name}_error"]).sum() for name in ("density", "g1")]
    return f"{hits[0]} of the {len(rows)} bars of N reach the exact value, and {hits[1]} of those of g1"


def judge_match(rows: pd.DataFrame) -> Finding:
    """Claim 4a."""
    matches = (rows.density_deviation <= DENSITY_BOUND) & (rows.g1_deviation <= G1_BOUND)
    misses = rows.density_deviation > DENSITY_BOUND + rows.density_error / rows.density
    misses |= rows.g1_deviation > G1_BOUND + rows.g1_error
    brief = f"{matches.sum()} of {len(rows)} points match"
    if not matches.all() and not misses.any():
        brief += ", and the rest might within their error bars"
    measured = f"{brief}. N is within {rows.density_deviation.max():.2%}, and g1 within {rows.g1_deviation.max():.4f}"
    return Finding(REPRODUCED if matches.all() else DIFFERS if misses.any() else UNDECIDED, measured, brief)


def judge_limit(rows: pd.DataFrame, exact: pd.DataFrame) -> Finding:
    """Claim 4b."""
    allowed = abs(select(exact, G=WEAK).set_index("kappa").g1 - FRUSTRATED) / 2
    strong = select(rows, G=STRONG).set_index("kappa").sort_index()
    if len(strong) < len(allowed):
        return Finding(UNDECIDED, f"not every κ has a point at G = {STRONG}", "too few points")
    distance = abs(strong.g1 - FRUSTRATED)
    holds, fails = distance + strong.g1_error < allowed, distance - strong.g1_error > allowed
    values = (
        f"{row.g1:.4f} ± {row.g1_error:.4f} at κ = {kappa}, where it must be within {allowed[kappa]:.3f} of −1/3"
        for kappa, row in strong.iterrows()
    )
    brief = f"{strong.g1.max():.2f} to {strong.g1.min():.2f} at G = {STRONG}"
    if len(unsure := strong.index[~holds & ~fails]):
        brief += f", but the error bars are too wide at κ = {', '.join(map(str, unsure))}"
    measured = f"at G = {STRONG}, g1 is {'; '.join(values)}"
    verdict = REPRODUCED if holds.all() else DIFFERS if fails.any() else UNDECIDED
    return Finding(verdict, measured.replace("-", "−"), brief.replace("-", "−"))
