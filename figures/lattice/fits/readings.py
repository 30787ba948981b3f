"""The ways to read figure 8's fit, and the exponent z that each makes of a set of curves."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...runs.paper import G_C, NU, Z
from ..plans import DRIVES_NEAR_G_C, decay_time
from . import finite_size
from .finite_size import Exponents, Scan, TooFewPoints
from .relaxation import AFTER_PEAK, EXPONENTIAL, LOGARITHM, OSCILLATION, PEAK, SHOULDER, Decay, Relaxation

Curves = Mapping[tuple[int, float], pd.DataFrame]  # for each L and G, a row for each time and a column for each seed

OSCILLATION_ON_5X5 = "oscillation on 5×5"  # and an exponential elsewhere. Only there does the parity swing far back
FUNCTIONS = (EXPONENTIAL, OSCILLATION_ON_5X5, OSCILLATION, LOGARITHM)
OPENINGS: tuple[float | str, ...] = (1.5, 2.0, 2.5, 3.0, 4.0, 5.0, PEAK, AFTER_PEAK, SHOULDER)
EARLY, DECAY_TIME, FINAL_TIME = "two thirds of the decay time", "decay time", "final time"
NEAR, WIDE = "0.85 to 1.3", "0.5 to 1.3"
DRIVES = {NEAR: DRIVES_NEAR_G_C, WIDE: (0.5, 0.7, *DRIVES_NEAR_G_C)}


class Reading(NamedTuple):
    function: str = EXPONENTIAL
    opens: float | str = 2.0
    closes: str = DECAY_TIME
    drives: str = NEAR

    @property
    def columns(self) -> dict[str, str]:
        return self._asdict() | {"opens": self.opens if isinstance(self.opens, str) else f"{self.opens:g}"}


PLAINEST = Reading()
CAREFUL = Reading(OSCILLATION_ON_5X5, SHOULDER)  # on the true lattice's curves, this one gives back its eigenvalues


def every_reading(closings: Iterable[str]) -> list[Reading]:
    return [Reading(*choice) for choice in product(FUNCTIONS, OPENINGS, closings, DRIVES)]


def rates(curves: Curves, readings: Iterable[Reading]) -> Iterator[pd.DataFrame]:
    """For each reading, a row for each curve, whatever its drive. Readings share the fits that they have in common."""

    @cache
    def relaxation(L: int, G: float, function: str, closes: str) -> Relaxation:
        curve = curves[L, G].loc[: {EARLY: 2 / 3, DECAY_TIME: 1, FINAL_TIME: np.inf}[closes] * decay_time(L, G)]
        return Relaxation(curve.index, curve, function)

    def row(L: int, G: float, reading: Reading) -> dict[str, Any]:
        function = reading.function
        if function == OSCILLATION_ON_5X5:
            function = OSCILLATION if L == 5 else EXPONENTIAL
        fitted = relaxation(L, G, function, reading.closes)
        return {"L": L, "G": G, "window_end": fitted.t[-1]} | fitted.decay(reading.opens)._asdict()

    for reading in readings:
        rows = [row(L, G, reading) for L, G in curves]
        table = pd.DataFrame(rows, columns=["L", "G", "window_end", *Decay._fields])
        yield table.assign(rate_error=np.hypot(table.seed_error, table.window_error), converged=table.resolved)


def exponent(rows: pd.DataFrame, drives: str = NEAR) -> dict[str, float]:
    """The best collapse of the converged rates about the paper's G_c and with its ν, or nothing if they are too few.

    Errors give the weights and χ². They are mostly the window's, which moves all rates alike and is a part of the
    reading, so z's interval comes from how the points scatter instead.
    """
    rows = rows[rows.converged.astype(bool) & rows.G.isin(DRIVES[drives])]
    rows = rows[rows.groupby("L").G.transform("size") > 1]
    if rows.L.nunique() < 3:
        return {}
    shares = rows.rate_error / rows.rate
    errors = np.maximum(shares, shares.groupby(rows.L).transform("median")) * rows.rate  # two seeds can agree by chance
    try:
        scan = Scan(rows.L, rows.G, rows.rate, errors, correlation=0.5)
        best = finite_size.fit(scan, Exponents(G_C, 1.5, NU), fixed=("G_c", "nu"), trusts_errors=False)
    except TooFewPoints:
        return {}
    found = {"z": best.x.value, "z_low": best.x.low, "z_high": best.x.high, "points": len(rows)}
    found["scatter"] = finite_size.collapse(scan, Exponents(G_C, Z, NU)).scatter
    return found | {"best_scatter": best.quality.scatter, "chi2": best.quality.chi2}


def exponents(curves: Curves, readings: list[Reading]) -> pd.DataFrame:
    """A row for each reading. It has `converged` if enough rates are resolved to give a z."""
    found = zip(readings, rates(curves, readings), strict=True)
    table = pd.DataFrame([reading.columns | {"z": np.nan} | exponent(rows, reading.drives) for reading, rows in found])
    return table.assign(converged=table.z.notna())
