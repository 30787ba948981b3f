"""One Kerr mode from the paper's start W0 or from ours, with a stall as an outcome and not an error."""

from typing import Any

import vmgcore as vmg

from ..runs.random_starts import random_start

ENDINGS = {"max_steps": "ran out of steps", "diverged": "diverged", "vanishing step": "stalled"}


def evolve(
    model: dict[str, Any], times: list[float], start: str, gaussians: int, seed: int, options: dict[str, Any]
) -> dict[str, Any]:
    """n at the times that the run reached, and why it ended."""
    kerr = vmg.models.bose_hubbard((1,), **model)
    state = vmg.vacuum() if start == "spread" else random_start(start, 1, gaussians // 2, seed)
    solver: dict[str, Any] = {"gaussians": gaussians, "seed": seed, "options": options | {"check": False}}
    try:
        result = vmg.mesolve(kerr, state, times, e_ops=[kerr.density], ansatz="squeezed", **solver)
        reached, ending = times[-1], "finished"
    except vmg.StalledError as stall:
        result, reached = stall.result, stall.time
        ending = ENDINGS[stall.reason]
    return {"density": result.expect[0], "reached": reached, "ending": ending, "result": result.to_dict()}
