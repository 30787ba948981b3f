"""The lattice as one screened Kerr mode, on which the analysis of figure 8 is tried."""

from typing import Any

from ...exact import screened_mode
from ...exact.liouvillian import Sector
from ...runs.exact_models import Lattice

LEVELS = (60, 80)


def rate(L: int, G: float, sector: Sector) -> dict[str, Any]:
    coarse, fine = (screened_mode.slowest_rate(L, Lattice(G), sector, levels) for levels in LEVELS)
    return {"rate": fine, "cutoff_error": abs(fine - coarse)}


def binder(L: int, G: float) -> dict[str, Any]:
    coarse, fine = (screened_mode.binder(L, Lattice(G), levels) for levels in LEVELS)
    return {"binder": fine, "cutoff_error": abs(fine - coarse)}


def threshold(L: int) -> dict[str, Any]:
    return {"threshold": screened_mode.threshold(L, Lattice(0))}
