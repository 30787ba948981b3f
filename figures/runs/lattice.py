"""Steady states, decay modes and evolutions of figure 6's lattice, in the ansätze that treat all sites alike.

A run for which the method finds no answer says why in `problem`. Any other failure is not cached.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import vmgcore as vmg

from . import paper
from .lattice_starts import random_start

Options = dict[str, Any] | None


def model(L: int, G: float) -> vmg.models.Model:
    return vmg.models.bose_hubbard((L, L), G=G, **paper.LATTICE)


def _error_is_tabulated() -> warnings.catch_warnings:
    """The tables have the error and mark a large one. The warning's advice is for someone who can change the run."""
    return warnings.catch_warnings(action="ignore", category=vmg.AccuracyWarning)


def steady(L: int, G: float, ansatz: str, gaussians: int, seed: int = 0, options: Options = None) -> dict[str, Any]:
    """The linear solve. A `_basis_error` is the move to either half of the basis, and no leak or bias."""
    try:
        with _error_is_tabulated():
            state = vmg.steadystate(model(L, G), ansatz=ansatz, gaussians=gaussians, seed=seed, options=options)
    except vmg.ConvergenceError as error:
        return {"problem": str(error)}
    leak_left, first_half, second_half, *bias = state.alternatives  # in the order that docs/api.md gives
    output = {"leak": state.stats["leak"], "frozen": state.stats["frozen"], "state": state.to_dict()}
    output["parity_leak_left"] = leak_left.parity()
    for name, measure in (("parity", vmg.State.parity), ("density", vmg.State.density)):
        value = measure(state)
        basis_error = max(abs(measure(half) - value) for half in (first_half, second_half))
        error_bar = max([basis_error, *(abs(measure(other) - value) for other in bias)]) + abs(
            measure(leak_left) - value
        )
        output |= {name: value, f"{name}_error": error_bar, f"{name}_basis_error": basis_error}
    return output


def rate(
    L: int, G: float, ansatz: str, gaussians: int, sector: str, seed: int = 0, options: Options = None
) -> dict[str, Any]:
    """A sector's slowest mode."""
    try:
        with _error_is_tabulated():
            gap = vmg.gap(model(L, G), sector=sector, ansatz=ansatz, gaussians=gaussians, seed=seed, options=options)
    except vmg.ConvergenceError as error:
        return {"problem": str(error)}
    output = {"rate": float(gap), "rate_error": gap.error, "frequency": gap.frequency, "leak": gap.leak}
    return output | {"rate_basis_error": gap.error - abs(gap.leak) - gap.stats["bias"] * gap}


def relax(
    L: int, G: float, times: Sequence[float], ansatz: str, gaussians: int, seed: int = 0, options: Options = None
) -> dict[str, Any]:
    """From W1 averaged over the sites, in the frozen span of the Gaussians that a short run visits."""
    start = random_start("W1", L * L, gaussians // 2, seed, uniform=True)
    settings: dict[str, Any] = {"ansatz": ansatz, "gaussians": gaussians, "seed": seed, "method": "linear"}
    try:
        result = vmg.mesolve(model(L, G), start, times, options={"check": False} | (options or {}), **settings)
    except vmg.ConvergenceError as error:
        return {"problem": str(error)}
    return {
        "parity": np.array([state.parity() for state in result.states]),
        "density": np.array([state.density() for state in result.states]),
    }
