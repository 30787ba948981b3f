"""Figure 4's ring with independent Gaussians, a drive at a time, and the spot check of a stored run."""

from functools import partial
from typing import Any

import numpy as np

import vmgcore as vmg

from ..runs.packing import PROBE, Packed, pack, unpack
from ..runs.paper import RING
from ..runs.recheck import TOLERANCE, integrate_again

INTERVAL = 0.1  # between outputs
# The paper gives no λ for the ring. The steps grow as it falls, and these runs already take an hour.
OPTIONS = {
    "symmetry": "mirror",
    "shift": 1e-5,
    "pull": 0,
    "tolerance": TOLERANCE,
    "check": False,
    "progress_bar": False,
}


def leg(
    kappa: float,
    gaussians: int,
    ramp: float,
    hold: float,
    drives: list[float],
    seed: int,
    since: float,
    until: float,
    checkpoint: Packed,
) -> dict[str, Any]:
    """Raise the drive to its next value in the time `ramp`, and `hold` it. An empty checkpoint is the vacuum."""
    last_G, G, *_ = (0, *drives)[round(since / (ramp + hold)) :]
    before, model = _model(last_G, kappa), _model(G, kappa)
    start = unpack(checkpoint, 3, "dense") if checkpoint else vmg.vacuum(3)
    solver: dict[str, Any] = {"ansatz": "full", "gaussians": gaussians, "seed": seed, "options": OPTIONS}
    rising = [before.H, [model.H - before.H, lambda t: np.sin(np.pi / 2 * t / ramp) ** 2]]
    raised = vmg.mesolve(rising, start, [0, ramp], model.c_ops, **solver)  # type: ignore[arg-type]

    times = np.append(np.linspace(until - hold, until, round(hold / INTERVAL) + 1), until + PROBE)
    held = vmg.mesolve(model, raised.final_state, times, **solver)
    constants = {"G": G, "shift": OPTIONS["shift"], "parameters": held.stats["parameters"]}
    series = {"t": times} | {name: np.full(len(times), value) for name, value in constants.items()}
    return {
        "series": series | _observe(model, held.states),
        "steps": raised.stats["steps"] + held.stats["steps"],
        "checkpoint": pack(held.states[-2]),
    }


def recheck(
    kappa: float,
    gaussians: int,
    ramp: float,
    hold: float,
    drives: list[float],
    times: list[float],
    shift: float,
    state: Packed,
) -> dict[str, Any]:
    """The stretch between these times, from the state at the first."""
    G = drives[int(np.ceil(times[0] / (ramp + hold))) - 1]
    model, first = _model(G, kappa), unpack(state, 3, "dense")

    def evolve(steps: dict[str, Any]) -> list[vmg.State]:
        options = OPTIONS | {"shift": shift} | steps
        return vmg.mesolve(model, first, times, ansatz="full", gaussians=gaussians, options=options).states

    return integrate_again(first, times, G, evolve, partial(_observe, model))


def _model(G: float, kappa: float) -> vmg.models.Model:
    return vmg.models.bose_hubbard((3,), G=G, kappa=kappa, **RING)


def _observe(model: vmg.models.Model, states: list[vmg.State]) -> dict[str, np.ndarray]:
    """`sites` has a column for ⟨a†a⟩ on each site, and `bonds` one for Re⟨a†a′⟩ on each bond. `pairs` is ⟨a²⟩."""
    a, b, c = model.modes
    sites = np.real(vmg.expect([x.dag() * x for x in (a, b, c)], states)).T
    return {
        "parity": np.array([state.parity() for state in states]),
        "density": sites.mean(axis=1),
        "pairs": np.asarray(vmg.expect((a * a + b * b + c * c) / 3, states)),
        "sites": sites,
        "bonds": np.real(vmg.expect([a.dag() * b, b.dag() * c, c.dag() * a], states)).T,
    }
