"""Exact results on which the analysis of figures 7 and 8 is tried."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..exact import dilute, screened_mode
from ..exact.liouvillian import Sector
from .exact_models import Lattice
from .paper import W1

LEVELS = (60, 80)


def true_parity(L: int, G: float, start: str, times: Sequence[float], budget: float, bosons: int) -> dict[str, Any]:
    """From W1 without its small random parts, or from the vacuum for W0."""
    alpha = (1 + 1j) * np.mean(W1["real"]) / np.sqrt(2) if start == "W1" else 0
    return {"parity": dilute.relaxation(f"{L}x{L}", Lattice(G), budget, bosons, alpha, times).parity}


def one_mode_rate(L: int, G: float, sector: Sector) -> dict[str, Any]:
    coarse, fine = (screened_mode.slowest_rate(L, Lattice(G), sector, levels) for levels in LEVELS)
    return {"rate": fine, "cutoff_error": abs(fine - coarse)}


def one_mode_binder(L: int, G: float) -> dict[str, Any]:
    coarse, fine = (screened_mode.binder(L, Lattice(G), levels) for levels in LEVELS)
    return {"binder": fine, "cutoff_error": abs(fine - coarse)}


def one_mode_threshold(L: int) -> dict[str, Any]:
    return {"threshold": screened_mode.threshold(L, Lattice(0))}
