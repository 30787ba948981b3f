"""Verdicts on the claims of figures 6 and 8, by the criteria in paper/claims.toml, for any ansatz.

`rows` hold one value for each L and G. Only the converged ones count.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

from ..exact import reference
from ..harness.claims import DIFFERS, NOT_CHECKABLE, REPRODUCED, Verdict
from . import finite_size as scaling
from .critical import G_C, NU, PARITY_EXPONENTS, WINDOW, Z
from .finite_size import Crossing, Exponents, Quality, Scan
from .lattice_tables import select

T = TypeVar("T")

LEAST_FALL = 0.5  # a rate "vanishes" if it falls at least as fast as this power of 1/L
TOO_FEW = "too few converged points"


def scan_of(rows: pd.DataFrame, column: str) -> Scan:
    """The converged rows of the sizes that have two or more. Half of a size's variance is taken to be common to its
    drives, since the leak moves them together."""
    rows = rows[rows.converged.astype(bool)]
    return Scan.from_table(rows[rows.groupby("L").G.transform("size") > 1], column, correlation=0.5)


def window_of(rows: pd.DataFrame, column: str, G_c: float) -> Scan:
    """The points on which a collapse is judged. Sizes with fewer than three are left out, since a smooth curve can
    pass through so few whatever the exponents."""
    scan = scan_of(rows, column).window(G_c, WINDOW)
    scan = scan.where(np.array([(L == scan.L).sum() >= 3 for L in scan.L]))
    if len(scan.sizes) < 3:
        raise ValueError(f"a collapse needs three sizes, not {scan.sizes}.")
    return scan


def parity_crossing(rows: pd.DataFrame) -> Crossing | None:
    return _if_enough(lambda: scaling.crossing(scan_of(rows, "parity"), PARITY_EXPONENTS.x))


def own_critical_drive(rows: pd.DataFrame) -> float:
    """The crossing of the rescaled parities, or the paper's G_c if they have none."""
    return crossing.G_c.value if (crossing := parity_crossing(rows)) else G_C


def collapse_quality(rows: pd.DataFrame, column: str, exponents: Exponents) -> Quality | None:
    return _if_enough(lambda: scaling.collapse(window_of(rows, column, exponents.G_c), exponents))


def exact_parity(rows: pd.DataFrame, subject: str, note: str = "") -> Verdict:
    exact = select(reference.load("lattice"), lattice="6x6")
    both = select(rows, L=6, converged=True).merge(exact, on="G", suffixes=("", "_exact"))
    if both.empty:
        return Verdict("6x", subject, TOO_FEW, NOT_CHECKABLE, note)
    excess = abs(both.parity - both.parity_exact) - both.parity_error - both.parity_error_exact
    worst = both.iloc[int(excess.argmax())]
    measured = (
        f"at G = {worst.G:g}, parity {worst.parity:.4f} ± {worst.parity_error:.4f}; "
        f"exact {worst.parity_exact:.4f}, too high by about {worst.parity_error_exact:.4f}"
    )
    if excess.max() <= 0.01 < both.parity_error.max():  # a wide bar is no agreement
        return Verdict("6x", subject, measured, NOT_CHECKABLE, note)
    return Verdict.judge("6x", subject, measured, excess.max() <= 0.01, note)


def parity_verdicts(rows: pd.DataFrame, subject: str, note: str = "") -> list[Verdict]:
    """Claims 6x, 6b and 6c."""
    sizes = int((select(rows, converged=True).groupby("L").size() > 1).sum())  # one point makes no curve
    if crossing := parity_crossing(rows):
        G_c, pairs = crossing.G_c, sizes * (sizes - 1) // 2
        measured = f"G_c = {G_c.value:.3f} ({G_c.low:.2f} to {G_c.high:.2f}, 95%); "
        measured += f"{len(crossing.pairs)} of {pairs} pairs of sizes cross"
        holds = len(crossing.pairs) == pairs and abs(G_c.value - G_C) <= 0.1
        crosses = Verdict.judge("6b", subject, measured, holds, note)
    else:
        crosses = Verdict("6b", subject, "no two sizes cross", DIFFERS if sizes > 1 else NOT_CHECKABLE, note)
    exponents = PARITY_EXPONENTS._replace(G_c=own_critical_drive(rows))
    collapses = _collapse_verdict("6c", subject, collapse_quality(rows, "parity", exponents), 0.05, note)
    return [exact_parity(rows, subject, note), crosses, collapses]


def rate_verdicts(rows: pd.DataFrame, G_c: float, subject: str, note: str = "") -> list[Verdict]:
    """Claims 8a to 8d, for one sector."""
    rows = select(rows, converged=True)
    critical = rates_at(rows, G_c)
    falls, measured = vanishing(critical)
    quality = collapse_quality(rows, "rate", Exponents(G_c, Z, NU))
    return [
        Verdict("8a", subject, f"at G = {G_c:.2f}, {measured}", falls, note),
        _collapse_verdict("8b", subject, quality, 0.1, note),
        _ordered_phase(rows[G_c + 0.2 <= rows.G], subject, note),
        _quantum_ising(critical, collapse_quality(rows, "rate", Exponents(G_c, 1, NU)), subject, note),
    ]


def rates_at(rows: pd.DataFrame, G: float) -> pd.DataFrame:
    """The rate of each size whose drives surround G, interpolated in its logarithm."""
    found = []
    for L, own in rows.sort_values("G").groupby("L"):
        if own.G.min() <= G <= own.G.max():
            rate = np.exp(np.interp(G, own.G, np.log(own.rate)))
            found.append((L, rate, rate * np.interp(G, own.G, own.rate_error / own.rate)))
    return pd.DataFrame(found, columns=["L", "rate", "rate_error"])


def vanishing(rows: pd.DataFrame) -> tuple[str, str]:
    """Whether the rates at one drive fall towards zero with L, and the evidence in words."""
    if len(rows) < 3:
        return NOT_CHECKABLE, TOO_FEW
    L, rate, error = rows.sort_values("L")[["L", "rate", "rate_error"]].to_numpy(float).T
    low, high, fall = rate - error, rate + error, (L[0] / L[-1]) ** LEAST_FALL
    rises = (low[1:] > high[:-1]).any()
    measured = " to ".join(f"{rate[k]:.3f} ± {error[k]:.3f} (L = {L[k]:g})" for k in (0, -1))
    if rises or low[-1] > fall * high[0]:
        return DIFFERS, f"the rate goes from {measured}" + (", and rises between two sizes" if rises else "")
    return REPRODUCED if high[-1] <= fall * low[0] else NOT_CHECKABLE, f"the rate goes from {measured}"


def _ordered_phase(rows: pd.DataFrame, subject: str, note: str) -> Verdict:
    """The evidence is that of the strongest drive with the worst outcome."""
    outcomes = [(G, *vanishing(own)) for G, own in rows.groupby("G")]
    if not outcomes:
        return Verdict("8c", subject, TOO_FEW, NOT_CHECKABLE, note)
    G, verdict, measured = min(outcomes[::-1], key=lambda found: (DIFFERS, NOT_CHECKABLE, REPRODUCED).index(found[1]))
    holding = sum(found[1] == REPRODUCED for found in outcomes)
    return Verdict(
        "8c", subject, f"holds at {holding} of {len(outcomes)} drives; at G = {G}, {measured}", verdict, note
    )


def _quantum_ising(critical: pd.DataFrame, quality: Quality | None, subject: str, note: str) -> Verdict:
    if quality is None or len(critical) < 3:
        return Verdict("8d", subject, TOO_FEW, NOT_CHECKABLE, note)
    steps, relative = np.diff(np.log(critical.L)), (critical.rate_error / critical.rate).to_numpy()
    z, error = -np.diff(np.log(critical.rate)) / steps, np.hypot(relative[1:], relative[:-1]) / steps
    listed = ", ".join(f"{value:.2f} ± {bar:.2f}" for value, bar in zip(z, error, strict=True))
    measured = f"scatter {quality.scatter:.1%} with z = 1; z between successive sizes {listed}"
    return Verdict.judge("8d", subject, measured, quality.scatter <= 0.1 and (abs(z - 1) <= 0.25 + error).all(), note)


def _collapse_verdict(claim: str, subject: str, quality: Quality | None, limit: float, note: str) -> Verdict:
    if quality is None:
        return Verdict(claim, subject, TOO_FEW, NOT_CHECKABLE, note)
    measured = (
        f"scatter {quality.scatter:.1%} over {quality.points} points (χ² = {quality.chi2:.3g} a degree of freedom)"
    )
    return Verdict.judge(claim, subject, measured, quality.scatter <= limit, note)


def _if_enough(analysis: Callable[[], T]) -> T | None:
    """The scaling fits refuse too few points or sizes with a ValueError."""
    try:
        return analysis()
    except ValueError:
        return None
