"""The lattice of figures 6 to 8, or its sites joined all to all, in momentum Fock space with cutoff errors."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ..exact import dilute
from ..exact.liouvillian import Sector
from ..runs.exact_models import Lattice
from ..runs.paper import W1

Solve = Callable[[float, int], dict[str, Any]]  # from a budget and a number of bosons, values by name


def steady(
    L: int, G: float, budgets: Sequence[float], bosons: Sequence[int], all_to_all: bool = False, **couplings: float
) -> dict[str, Any]:
    """`couplings` are those that differ from the paper's."""

    def solve(budget: float, max_bosons: int) -> dict[str, Any]:
        state = asdict(dilute.steady_state(_graph(L, all_to_all), Lattice(G, **couplings), budget, max_bosons))
        return {name: state[name] for name in ("parity", "density", "binder", "excluded")}

    return with_cutoff_errors(solve, budgets, bosons)


def rate(
    L: int, G: float, sector: Sector, budgets: Sequence[float], bosons: Sequence[int], all_to_all: bool = False
) -> dict[str, Any]:
    def solve(budget: float, max_bosons: int) -> dict[str, Any]:
        mode = dilute.slowest_mode(_graph(L, all_to_all), Lattice(G), budget, max_bosons, sector)
        return {"rate": mode.rate, "frequency": abs(mode.frequency)}

    return with_cutoff_errors(solve, budgets, bosons)


def relax(L: int, G: float, times: Sequence[float], budgets: Sequence[float], bosons: Sequence[int]) -> dict[str, Any]:
    return with_cutoff_errors(lambda *cutoffs: curve(L, G, "W1", times, *cutoffs), budgets, bosons)


def curve(
    L: int, G: float, start: str, times: Sequence[float], budget: float, bosons: int, all_to_all: bool = False
) -> dict[str, Any]:
    """From a start without its small random parts: the vacuum for W0, and for W1 the mixture of ±α on every site."""
    alpha = (1 + 1j) * np.mean(W1["real"]) / np.sqrt(2) if start == "W1" else 0
    return asdict(dilute.relaxation(_graph(L, all_to_all), Lattice(G), budget, bosons, alpha, times))


def _graph(L: int, all_to_all: bool) -> str:
    return f"all{L * L}" if all_to_all else f"{L}x{L}"


def with_cutoff_errors(solve: Solve, budgets: Sequence[float], bosons: Sequence[int]) -> dict[str, Any]:
    """Raise each cutoff in turn from the lowest pair, and add the two moves to the value there.

    Raising both at once would cost many times more. The error adds the last move with the bosons and, since a
    value does not approach its limit steadily as the budget grows, the largest distance of a lower budget's.
    That counts twice if there are only two budgets, since a third has been seen to move a value further still.
    """
    lowest = solve(budgets[0], bosons[0])
    by_bosons = [lowest, *(solve(budgets[0], count) for count in bosons[1:])]
    by_budget = [lowest, *(solve(budget, bosons[0]) for budget in budgets[1:])]
    output = {}
    for name in lowest:
        with_bosons = np.array([values[name] for values in by_bosons])
        with_budget = np.array([values[name] for values in by_budget])
        output[name] = with_bosons[-1] + with_budget[-1] - lowest[name]
        budget_error = abs(with_budget - with_budget[-1]).max(0) * (2 if len(budgets) == 2 else 1)
        output[f"{name}_error"] = abs(with_bosons[-1] - with_bosons[-2]) + budget_error
    return output
