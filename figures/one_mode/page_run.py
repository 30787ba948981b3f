"""One Kerr mode by `vmgcore.paper`, which shares only the phase-space Liouvillian with the other runs."""

from typing import Any

import jax
import numpy as np

import vmgcore as vmg
from vmgcore import paper

MOST_STEPS = 5000


def evolve(
    model: dict[str, Any], times: list[float], gaussians: int, seed: int, shift: float, tolerance: float
) -> dict[str, Any]:
    """n and parity at each time, from W0."""
    liouvillian = vmg.wigner_liouvillian(vmg.models.bose_hubbard((1,), **model))
    start = paper.start(jax.random.key(seed), gaussians // 2, modes=1, ranges=paper.W0)
    run = paper.evolve(liouvillian, start, np.array(times), shift, tolerance, MOST_STEPS)
    if not np.isfinite(run.ys).all():
        raise vmg.StalledError(f"The run takes over {MOST_STEPS} steps with λ = {shift:g}.")
    observe = jax.jit(jax.vmap(lambda theta: (paper.mean(paper.density(1), theta), paper.parity(theta))))
    density, parity = map(np.asarray, observe(run.ys))
    return {"density": density, "parity": parity, "steps": int(run.stats["num_steps"]), "shift": shift}
