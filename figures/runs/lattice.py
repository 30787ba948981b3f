"""Steady states and decay rates of figure 6's lattice in the momentum ansatz, the library's default there.

A run for which the method finds no answer says why in `problem`. Any other failure is not cached.
"""

import warnings
from typing import Any

import vmgcore as vmg

from . import paper

SOLVER: dict[str, Any] = {"ansatz": "momentum", "gaussians": 10, "seed": 0}


def solve(L: int, G: float, sector: str) -> dict[str, Any]:
    """The sector's slowest rate, or with no sector the steady parity."""
    model = vmg.models.bose_hubbard((L, L), G=G, **paper.LATTICE)
    try:  # the table has the error, and the warning's advice is for someone who can change the run
        with warnings.catch_warnings(action="ignore", category=vmg.AccuracyWarning):
            if sector:
                gap = vmg.gap(model, sector=sector, **SOLVER)
                return {"value": float(gap), "value_error": gap.error}
            state = vmg.steadystate(model, **SOLVER)
    except vmg.ConvergenceError as error:
        return {"problem": str(error)}
    leak_left, *others = (abs(other.parity() - state.parity()) for other in state.alternatives)
    # The two treatments of the trace can agree by chance, so the leak itself is a floor.
    return {"value": state.parity(), "value_error": max(others) + max(leak_left, abs(state.stats["leak"]))}
