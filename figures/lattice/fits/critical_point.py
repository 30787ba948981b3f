"""Crossings, collapses and exponents of a table that has one row for each L and G.

Only converged rows count, unless a function says otherwise. Each gives None if there are too few of them.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

from ...runs.paper import BETA, G_C, NU
from . import finite_size
from .finite_size import Crossing, Estimate, Exponents, Fit, Quality, Scan, TooFewPoints

T = TypeVar("T")

PARITY_EXPONENTS = Exponents(G_C, BETA / NU, NU)
WINDOW = 0.5  # a collapse is judged within this distance of the critical drive


def scan_of(rows: pd.DataFrame, column: str) -> Scan:
    """The sizes that have two rows or more. Half of a size's variance is taken to be common to its drives."""
    rows = rows[rows.converged.astype(bool)]
    return Scan.from_table(rows[rows.groupby("L").G.transform("size") > 1], column, correlation=0.5)


def window_of(rows: pd.DataFrame, column: str, G_c: float) -> Scan:
    """Sizes with under three points are left out, since a smooth curve passes through so few for any exponents."""
    scan = scan_of(rows, column).window(G_c, WINDOW)
    scan = scan.where(np.array([(L == scan.L).sum() >= 3 for L in scan.L]))
    if len(scan.sizes) < 3:
        raise TooFewPoints(f"a collapse needs three sizes, not {scan.sizes}.")
    return scan


def crossing_of(rows: pd.DataFrame, column: str, x: float) -> Crossing | None:
    return _if_enough(lambda: finite_size.crossing(scan_of(rows, column), x))


def parity_crossing(rows: pd.DataFrame) -> Crossing | None:
    return crossing_of(rows, "parity", PARITY_EXPONENTS.x)


def own_critical_drive(rows: pd.DataFrame) -> float:
    """The crossing of the rescaled parities, or the paper's G_c if they have none."""
    return crossing.G_c.value if (crossing := parity_crossing(rows)) else G_C


def collapse_quality(rows: pd.DataFrame, column: str, exponents: Exponents) -> Quality | None:
    return _if_enough(lambda: finite_size.collapse(window_of(rows, column, exponents.G_c), exponents))


def dynamical_exponents(rows: pd.DataFrame) -> Fit | None:
    """The z and ν of the best collapse of the rates about the paper's G_c."""
    return _if_enough(lambda: finite_size.fit(window_of(rows, "rate", G_C), Exponents(G_C, 1.5, NU), fixed=("G_c",)))


def power_of_size(rows: pd.DataFrame) -> Estimate | None:
    """The z in rate ∝ L^(−z) at one drive. Each row counts as far as its error allows, converged or not.

    If the rates stray from a power by more than their errors, the interval widens to match.
    """
    if len(rows) < 3:
        return None
    x, y, weights = np.log(rows.L), np.log(rows.rate), rows.rate / np.maximum(rows.rate_error, 1e-9)
    line, covariance = np.polyfit(x, y, 1, w=weights, cov="unscaled")
    chi2 = np.sum((weights * (y - np.polyval(line, x))) ** 2) / (len(rows) - 2)
    margin = 1.96 * np.sqrt(covariance[0, 0] * max(chi2, 1))
    return Estimate(-line[0], -line[0] - margin, -line[0] + margin)


def _if_enough(analysis: Callable[[], T]) -> T | None:
    try:
        return analysis()
    except TooFewPoints:
        return None
