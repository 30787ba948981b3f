"""One Kerr mode as a sum of Gaussians, from the vacuum."""

from dataclasses import replace
from typing import Any

import numpy as np

import vmgcore as vmg

FOCK_LEVELS = 24
POSITIVITY_SAMPLES = 5


def evolve(model: dict[str, Any], times: list[float], grid: list[float] | None = None, **solver: Any) -> dict[str, Any]:
    """n and parity at each time, and W on grid × grid if there is one. `solver` goes to `mesolve`."""
    result = _solve(model, times, **solver)
    sampled = np.unique(np.geomspace(1, len(times) - 1, POSITIVITY_SAMPLES).round().astype(int))
    output = result.e_data | {
        "smallest_eigenvalue": min(_smallest_eigenvalue(result.states[index]) for index in sampled),
        "result": result.to_dict(),
    }
    if grid:
        output["wigner"] = np.array([vmg.wigner(state, grid) for state in result.states])
    return output


def terms(model: dict[str, Any], times: list[float], grid: list[float], **solver: Any) -> dict[str, Any]:
    """n at each time, and the final W of each pair of Gaussians by itself."""
    result = _solve(model, times, **solver)
    state = result.final_state
    pairs = [replace(state, weights=weights) for weights in np.diag(state.weights)]
    return result.e_data | {"terms": np.array([vmg.wigner(pair, grid) for pair in pairs]), "result": result.to_dict()}


def _solve(model: dict[str, Any], times: list[float], options: dict[str, Any], **solver: Any) -> vmg.Result:
    kerr = vmg.models.bose_hubbard((1,), **model)
    observables: dict[str, Any] = {"density": kerr.density, "parity": vmg.parity()}
    # The exact solution gives the error, so the second run that would estimate it is left out.
    return vmg.mesolve(kerr, vmg.vacuum(), times, e_ops=observables, options=options | {"check": False}, **solver)


def _smallest_eigenvalue(state: vmg.State) -> float:
    """That of ρ on the lowest Fock levels. More levels could only lower it."""
    return float(np.linalg.eigvalsh(vmg.to_qobj(state, FOCK_LEVELS).full())[0])
