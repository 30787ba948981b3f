"""One Kerr mode as a sum of Gaussians, from the vacuum or from the paper's start beside it."""

from contextlib import suppress
from typing import Any, cast

import numpy as np

import vmgcore as vmg

from ..runs.paper import ONE_MODE_SHIFT
from ..runs.random_starts import random_start

RESCUE_SHIFTS = (1e-9, 1e-6, 1e-3)
MOST_STEPS = 20_000  # a run that needs more is crawling
ENDINGS = {"max_steps": "ran out of steps", "diverged": "diverged", "vanishing step": "stalled"}
FOCK_LEVELS = 24
POSITIVITY_SAMPLES = 5


def evolve(model: dict[str, Any], times: list[float], grid: list[float] | None = None, **solver: Any) -> dict[str, Any]:
    """n and parity at each time, and W on grid × grid if there is one. `solver` goes to `mesolve`."""
    return _observed(_solve(model, vmg.vacuum(), times, **solver), grid)


def as_published(
    model: dict[str, Any],
    times: list[float],
    gaussians: int,
    seed: int,
    tolerance: float,
    grid: list[float] | None = None,
    first_shift: float = ONE_MODE_SHIFT,
) -> dict[str, Any]:
    """The same by our reimplementation. A run that crawls is done again with a larger λ, which it reports."""
    start = random_start("W0", 1, gaussians // 2, seed)
    for shift in (first_shift, *(larger for larger in RESCUE_SHIFTS if larger > first_shift)):
        options = {"shift": shift, "pull": 0, "tolerance": tolerance, "max_steps": MOST_STEPS}
        with suppress(vmg.StalledError):
            result = _solve(model, start, times, options, ansatz="squeezed", gaussians=gaussians)
            return _observed(result, grid) | {"shift": shift, "first_shift": first_shift}
    raise vmg.StalledError(f"The run crawls even with λ = {shift:g}.")


def attempt(
    model: dict[str, Any], times: list[float], start: str, gaussians: int, seed: int, options: dict[str, Any]
) -> dict[str, Any]:
    """n at the times that a run reaches, from W0 or from our "spread" start. A stall is an outcome, and no error."""
    state = vmg.vacuum() if start == "spread" else random_start(start, 1, gaussians // 2, seed)
    try:
        result = _solve(model, state, times, options, ansatz="squeezed", gaussians=gaussians, seed=seed)
        reached, ending = times[-1], "finished"
    except vmg.StalledError as stall:
        result, reached, ending = stall.result, stall.time, ENDINGS[stall.reason]
    return {"density": result.expect[0], "reached": reached, "ending": ending, "result": result.to_dict()}


def _observed(result: vmg.Result, grid: list[float] | None) -> dict[str, Any]:
    sampled = np.unique(np.geomspace(1, len(result.times) - 1, POSITIVITY_SAMPLES).round().astype(int))
    output = result.e_data | {
        "smallest_eigenvalue": min(_smallest_eigenvalue(result.states[index]) for index in sampled),
        "steps": result.stats["steps"],
        "result": result.to_dict(),
    }
    if grid:
        output["wigner"] = np.array([vmg.wigner(state, grid) for state in result.states])
    return output


def terms(model: dict[str, Any], times: list[float], grid: list[float], **solver: Any) -> dict[str, Any]:
    """n at each time, and the final W of each pair of Gaussians by itself."""
    result = _solve(model, vmg.vacuum(), times, **solver)
    state = result.final_state
    pairs = [cast(vmg.State, vmg.from_dict(state.to_dict() | {"weights": x})) for x in np.diag(state.weights)]
    return result.e_data | {"terms": np.array([vmg.wigner(pair, grid) for pair in pairs]), "result": result.to_dict()}


def _solve(
    model: dict[str, Any], start: vmg.State, times: list[float], options: dict[str, Any], **solver: Any
) -> vmg.Result:
    kerr = vmg.models.bose_hubbard((1,), **model)
    observables: dict[str, Any] = {"density": kerr.density, "parity": vmg.parity()}
    # The exact solution gives the error, so the second run that would estimate it is left out.
    return vmg.mesolve(kerr, start, times, e_ops=observables, options=options | {"check": False}, **solver)


def _smallest_eigenvalue(state: vmg.State) -> float:
    """That of ρ on the lowest Fock levels. More levels could only lower it."""
    return float(np.linalg.eigvalsh(vmg.to_qobj(state, FOCK_LEVELS).full())[0])
