"""The true lattice at one pair of cutoffs, to check the errors that come from raising them one at a time."""

from dataclasses import asdict
from typing import Any

from ...exact import dilute, trajectories
from ...exact.liouvillian import Sector
from ...runs.exact_models import Lattice


def steady(L: int, G: float, budget: float, max_bosons: int) -> dict[str, Any]:
    return asdict(dilute.steady_state(f"{L}x{L}", Lattice(G), budget, max_bosons))


def rate(L: int, G: float, sector: Sector, budget: float, max_bosons: int) -> dict[str, Any]:
    return {"rate": dilute.slowest_mode(f"{L}x{L}", Lattice(G), budget, max_bosons, sector).rate}


def trajectory(L: int, G: float, budget: float, max_bosons: int, samples: int, seed: int) -> dict[str, Any]:
    return trajectories.steady_state(f"{L}x{L}", Lattice(G), budget, max_bosons, samples, seed)
