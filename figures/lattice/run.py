"""Our reimplementation of the paper's lattice calculation, a leg at a time, and the spot check of a stored one."""

from functools import partial
from typing import Any

import numpy as np

import vmgcore as vmg

from ..runs import paper
from ..runs.packing import PROBE, Packed, pack, unpack
from ..runs.random_starts import random_start
from ..runs.recheck import TOLERANCE, integrate_again

INTERVAL = 0.25  # between outputs
STEPS_PER_OUTPUT = 320  # the usual is 2 on 12×12, and 20 on 5×5. A run that needs more is crawling
RESCUE_SHIFTS = (1e-5, 1e-3)  # the target `sites` shows what the first changes
RETREAT = 5  # outputs. A crawl is prepared before it shows, so a larger λ takes over this far back
LARGEST_PARITY = 1.05  # weights that grow and cancel can take it far beyond 1

Changes = dict[str, Any] | None  # to the paper's couplings, or to the solver's options


def leg(
    L: int,
    G: float,
    start: str,
    gaussians: int,
    seed: int,
    since: float,
    until: float,
    checkpoint: dict[str, Any],
    couplings: Changes = None,
    options: Changes = None,
) -> dict[str, Any]:
    """Go on from the `checkpoint`, or from the paper's `start` if that is empty. Observables are divided by the trace.

    A run that crawls, or whose parity becomes impossible, goes on with a larger λ, and its series says so. If even
    the largest fails, the series ends there, and there is no checkpoint.
    """
    model = _model(L, G, couplings)
    times = np.append(np.arange(since, until + INTERVAL / 2, INTERVAL), until + PROBE)
    states = [unpack(checkpoint, L * L) if checkpoint else random_start(start, L * L, gaussians // 2, seed)]
    traces = [checkpoint.get("trace", 1.0)]
    # A run that has crawled would soon do so again, so it keeps the λ that it needed.
    shifts: list[Any] = [checkpoint.get("shift", (options or {}).get("shift", paper.LATTICE_SHIFT))]
    steps = 0
    for shift in (shifts[0], *(larger for larger in RESCUE_SHIFTS if larger > shifts[0])):
        kept = max(len(states) - RETREAT, 1)
        del states[kept:], traces[kept:], shifts[kept:]
        result = _evolve(model, states[-1], times[kept - 1 :], gaussians, (options or {}) | {"shift": shift})
        steps += result.stats["steps"]
        for state in result.states[1:]:
            trace = state.weights.sum().real
            if not abs(state.parity()) < LARGEST_PARITY * trace:
                break
            states.append(state / trace)
            traces.append(traces[kept - 1] * trace)
            shifts.append(shift)
        if len(states) == len(times):
            break

    series = {"t": times[: len(states)], "trace": np.array(traces), "shift": np.array(shifts)} | _observe(model, states)
    last = pack(states[-2]) | {"trace": traces[-2], "shift": shifts[-1]} if len(states) == len(times) else {}
    new = slice(1 if checkpoint else 0, None)
    return {"series": {name: values[new] for name, values in series.items()}, "steps": steps, "checkpoint": last}


def recheck(
    L: int,
    G: float,
    start: str,
    gaussians: int,
    times: list[float],
    shift: float,
    state: Packed,
    couplings: Changes = None,
    options: Changes = None,
) -> dict[str, Any]:
    """The stretch between these times, from the state at the first."""
    model, first = _model(L, G, couplings), unpack(state, L * L)

    def evolve(steps: dict[str, Any]) -> list[vmg.State]:
        return _evolve(model, first, np.array(times), gaussians, (options or {}) | {"shift": shift} | steps).states

    return integrate_again(first, times, G, evolve, partial(_observe, model))


def _model(L: int, G: float, couplings: Changes) -> vmg.models.Model:
    return vmg.models.bose_hubbard((L, L), G=G, **paper.LATTICE | (couplings or {}))


def _evolve(
    model: vmg.models.Model, state: vmg.State, times: np.ndarray, gaussians: int, changes: dict[str, Any]
) -> vmg.Result:
    """The paper's plain equations, as far as they go: a fixed λ, no pull, and no second run."""
    options = {"pull": 0, "check": False, "progress_bar": False, "tolerance": TOLERANCE} | changes
    options.setdefault("steps_per_output", round(STEPS_PER_OUTPUT * (TOLERANCE / options["tolerance"]) ** (1 / 3)))
    try:
        return vmg.mesolve(model, state, times, ansatz="squeezed", gaussians=gaussians, options=options)
    except vmg.StalledError as stall:
        return stall.result


def _observe(model: vmg.models.Model, states: list[vmg.State]) -> dict[str, np.ndarray]:
    """`pairs` is ⟨a²⟩ on a site, which answers the drive first; `density_spread` is how much sites differ."""
    occupations = np.array([state.occupations() for state in states])
    pairs = sum((a * a for a in model.modes[1:]), model.modes[0] ** 2) / len(model.modes)
    return {
        "parity": np.array([state.parity() for state in states]),
        "density": occupations.mean(axis=1),
        "density_spread": occupations.std(axis=1) / abs(occupations.mean(axis=1)),
        "pairs": np.asarray(vmg.expect(pairs, states)),
    }
