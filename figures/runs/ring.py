"""Steady states of figure 4's three-site ring."""

from typing import Any

import numpy as np

import vmgcore as vmg

from .paper import RING


def steady(G: float, kappa: float, **solver: Any) -> dict[str, Any]:
    """By the linear solve. `solver` goes to `steadystate`."""
    ring = _ring(G, kappa)
    state = vmg.steadystate(ring, **solver)
    output = _with_errors(_observe(ring, state), [_observe(ring, other) for other in state.alternatives])
    return output | {"leak": state.stats["leak"], "frozen": state.stats["frozen"], "state": state.to_dict()}


def late_average(G: float, kappa: float, times: list[float], options: dict[str, Any], **solver: Any) -> dict[str, Any]:
    """The paper's way: evolve from the vacuum. The value and its error are the mean and spread of the last third."""
    ring = _ring(G, kappa)
    result = vmg.mesolve(ring, vmg.vacuum(3), times, options=options | {"check": False}, **solver)
    history = np.array([_observe(ring, state) for state in result.states[1:]])
    late = history[-len(history) // 3 :]
    return _with_errors(late.mean(axis=0), list(late)) | {"history": history, "result": result.to_dict()}


def _ring(G: float, kappa: float) -> vmg.models.Model:
    return vmg.models.bose_hubbard((3,), G=G, kappa=kappa, **RING)


def _observe(ring: vmg.models.Model, state: vmg.State) -> np.ndarray:
    """N and g1."""
    a, b, c = ring.modes
    density, bonds = vmg.expect([ring.density, a.dag() * b + b.dag() * c + c.dag() * a], state)
    return np.array([density, bonds.real / (3 * density)])


def _with_errors(values: np.ndarray, alternatives: list[np.ndarray]) -> dict[str, Any]:
    errors = abs(np.array(alternatives) - values).max(axis=0)
    return {"density": values[0], "density_error": errors[0], "g1": values[1], "g1_error": errors[1]}
