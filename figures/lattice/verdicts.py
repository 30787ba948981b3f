"""Verdicts on the claims of figure 6, by the criteria in paper/claims.toml.

`rows` hold one value for each L and G. Only the converged ones count.
"""

import pandas as pd

from ..analysis.rows import select
from ..harness.claims import DIFFERS, REPRODUCED, UNDECIDED, Finding
from ..runs.paper import G_C, LATTICE_SHIFT
from .fits.critical_point import PARITY_EXPONENTS, collapse_quality, own_critical_drive, parity_crossing
from .fits.finite_size import Estimate

PARITY_MARGIN = 0.01
CROSSING_MARGIN = 0.1
BEST_FIRST = (REPRODUCED, UNDECIDED, DIFFERS)


TOO_FEW = Finding(UNDECIDED, "too few converged points", "too few points")


def within(low: float, high: float, claimed: float, margin: float) -> str:
    """An interval that reaches the margin differs only if it lies wholly beyond; one that is too wide says nothing."""
    if low > claimed + margin or high < claimed - margin:
        return DIFFERS
    return REPRODUCED if claimed - 2 * margin <= low and high <= claimed + 2 * margin else UNDECIDED


def on_one_side(estimate: Estimate, bound: float) -> str:
    """For a claim that something lies above the bound."""
    return REPRODUCED if estimate.low > bound else DIFFERS if estimate.high < bound else UNDECIDED


def matches_true_parity(rows: pd.DataFrame, true_rows: pd.DataFrame) -> Finding:
    """Claim 6x. The evidence is that of the drive with the worst outcome."""
    both = select(rows, L=6, converged=True).merge(
        select(true_rows, L=6, converged=True), on="G", suffixes=("", "_true")
    )
    findings = []
    for row in both.itertuples():
        error = 1.96 * row.parity_error + row.parity_error_true
        verdict = within(row.parity - error, row.parity + error, row.parity_true, PARITY_MARGIN)
        if verdict == DIFFERS and row.largest_shift > 2 * LATTICE_SHIFT:  # then it is not quite the paper's
            verdict = UNDECIDED
        measured = (
            f"at G = {row.G:g} the calculation gives {row.parity:.3f} ± {error:.3f} (95%), and the true lattice "
            f"{row.parity_true:.4f} ± {row.parity_error_true:.4f}"
        )
        distance = abs(row.parity - row.parity_true)
        brief = f"our run is off by {distance:.3f} ± {error:.3f} at G = {row.G:g}"
        findings.append((BEST_FIRST.index(verdict), distance, Finding(verdict, measured, brief)))
    return max(findings)[-1] if findings else TOO_FEW


def crosses_at_G_c(rows: pd.DataFrame) -> Finding:
    """Claim 6b."""
    sizes = int((select(rows, converged=True).groupby("L").size() > 1).sum())  # one point makes no curve
    crossing = parity_crossing(rows)
    if sizes < 3:
        return TOO_FEW
    if crossing is None:
        return Finding(DIFFERS, "no two sizes cross", "no crossing")
    pairs = sizes * (sizes - 1) // 2
    median = crossing.median
    measured = (
        f"{len(crossing.pairs)} of {pairs} pairs of sizes cross, between G = {min(crossing.pairs.values()):.2f} and "
        f"{max(crossing.pairs.values()):.2f}, with the median at {median.value:.2f} "
        f"({median.low:.2f} to {median.high:.2f})"
    )
    measured += f", and {crossing.missed:.1%} of the redraws have no crossing" if crossing.missed else ""
    verdict = within(median.low, median.high, G_C, CROSSING_MARGIN) if 2 * len(crossing.pairs) > pairs else DIFFERS
    return Finding(verdict, measured, f"they cross at G = {median.value:.2f}")


def parities_collapse(rows: pd.DataFrame) -> Finding:
    """Claim 6c, about the paper's G_c or the rows' own crossing, whichever does better."""
    qualities = {
        G_c: quality
        for G_c in (G_C, own_critical_drive(rows))
        if (quality := collapse_quality(rows, "parity", PARITY_EXPONENTS._replace(G_c=G_c)))
    }
    if not qualities:
        return TOO_FEW
    G_c, quality = min(qualities.items(), key=lambda item: item[1].scatter)
    measured = f"about G = {G_c:.2f}, {quality.points} points scatter by {quality.scatter:.1%}"
    verdict = REPRODUCED if quality.scatter <= 0.05 else DIFFERS if quality.chi2 > 2 else UNDECIDED
    return Finding(verdict, measured, f"they scatter by {quality.scatter:.0%} about one curve")
