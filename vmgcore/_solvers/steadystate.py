"""Steady states, by a linear solve on frozen Gaussians or by long evolution."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .. import _checks as checks
from .._state.states import State, vacuum
from . import defaults, quadratic
from .equation import Equation, equation
from .frozen import Frozen, freeze, snapshot_count
from .options import Options
from .setup import Setup, set_up

LATE_SAMPLES = 24
NEARLY_EMPTY = 0.02  # bosons in all


def steadystate(
    H: Any,
    c_ops: Any = None,
    *,
    gaussians: int | None = None,
    ansatz: str | None = None,
    seed: int = 0,
    method: str = "linear",
    options: dict[str, Any] | None = None,
) -> State:
    """The state with 𝓛ρ = 0, for a polynomial H with `c_ops`, or for a model.

    "linear" freezes snapshots of two short runs with `gaussians` each, and solves in the span of those and their
    derivatives with the trace enforced. Its error covers either run's basis alone, and leaving the trace free.
    "evolve" is the paper's way: one long run, with the spread of its late states as the error.
    """
    began, settings, model = time.perf_counter(), Options.read(options), equation(H, c_ops)
    seed, method = checks.integer("seed", seed, 0), checks.choice("method", method, ("linear", "evolve"))
    start, stats = vacuum(model.modes), {"seed": seed, "method": method}
    if model.is_quadratic and ansatz in (None, "complex", "full"):
        checks.integer("gaussians", 1 if gaussians is None else gaussians, 1, checks.MAX_GAUSSIANS)
        return quadratic.steady_state(model, start).with_stats(ansatz="complex", method="exact moments", gaussians=1)
    setup = set_up(model, start, ansatz, settings)
    require_relaxation(model)
    solve = _by_evolution if method == "evolve" else _by_linear_solve
    first, *larger = (defaults.ladder if method == "evolve" else defaults.basis_ladder)(setup, gaussians)
    state = solve(setup, first, seed)
    may_wait = method == "linear" and setup.layout.kind == "dense" and gaussians is None and not settings.duration
    with suppress(checks.StalledError):
        if state.error > defaults.LARGE_ERROR and may_wait:
            # A slow relaxation may not have come near the steady state yet.
            patient = replace(setup, options=replace(settings, duration=6 * _duration(setup)))
            if (later := solve(patient, first, seed)).error < state.error / 2:
                setup, state = patient, later
        for count in larger:
            if defaults.TARGET_ERROR < state.error < 0.3:
                state = solve(setup, count, seed)
    defaults.warn_if_large(state.error, "this steady state")
    defaults.warn_if_biased(state)
    return state.with_stats(**stats, ansatz=setup.name, **{"run time": time.perf_counter() - began})


def require_relaxation(model: Equation) -> None:
    """Refuse at once a model in which some connected set of modes keeps its parity or has no loss."""
    links = [(term[0][0], site) for term in model.parts[0] for site, _ in term] or [(0, 0)]
    graph = coo_array((np.ones(len(links)), tuple(zip(*links, strict=True))), shape=(model.modes, model.modes))
    cluster = connected_components(graph, directed=False)[1]
    damped = {cluster[m[0][0]] for c in model.jumps for m in c.terms if sum(j - i for _, i, j in m) > 0}
    odd = {cluster[m[0][0]] for op in [model.H, *model.jumps] for m in op.terms if sum(i + j for _, i, j in m) % 2}
    odd |= {cluster[m[0][0]] for c in model.jumps for m in c.terms if len(m) > 1}
    for mode in np.flatnonzero(~np.isin(cluster, list(damped & odd))):
        reason = "keeps its parity" if cluster[mode] in damped else "loses no bosons through c_ops"
        raise _not_unique(f"mode {mode}, with those coupled to it, {reason}")


def _not_unique(reason: str) -> ValueError:
    return ValueError(
        f"There is no unique steady state, so 𝓛 has a second zero eigenvalue or none: {reason}. "
        "Add single-boson loss, or use mesolve from the start that you mean."
    )


def _duration(setup: Setup) -> float:
    return setup.options.duration or (2 if setup.layout.block_modes > 2 else 5) / setup.equation.damping_rate


def relaxation_snapshots(setup: Setup, count: int, seed: int) -> list[list[np.ndarray]]:
    """Snapshots of two independent, coarse runs from the vacuum. The vacuum itself comes first in each."""
    times = np.linspace(0, _duration(setup), snapshot_count(setup, count) + 1)
    start = np.eye(1, setup.ansatz.size)
    coarseness = 300 if setup.layout.block_modes > 2 and not setup.options.tolerance else 10
    return [list(defaults.evolution(setup, start, count, [seed, k], coarseness).through(times)) for k in (0, 1)]


def with_halves(frozen: Frozen) -> list[Frozen]:
    first = np.arange(len(frozen.theta)) < len(frozen.theta) / 2
    return [frozen, frozen.subset(first), frozen.subset(~first)]


def _by_linear_solve(setup: Setup, count: int, seed: int) -> State:
    runs = relaxation_snapshots(setup, count, seed)
    whole, *halves = with_halves(freeze(setup, [theta for run in runs for theta in run[1:]]))
    enforced, leaking, (leak, second) = whole.steady_vectors()
    if abs(second) < 1e-7 * setup.equation.damping_rate:
        raise _not_unique(f"the two nearest zero are {abs(leak):.1e} and {abs(second):.1e} in size")
    alternatives = whole.state(leaking), *(half.state(half.steady_vectors()[0]) for half in halves)
    state = whole.state(enforced)
    if state.density() * state.modes < NEARLY_EMPTY and not setup.options.tolerance:
        # So few bosons are a small change to the vacuum, which coarse steps and distant Gaussians blur.
        finer = replace(setup.options, spread=setup.options.spread / 5, tolerance=1e-5)
        return _by_linear_solve(replace(setup, options=finer), count, seed)
    stats = {"gaussians": count * setup.pairing, "leak": float(leak.real), "rank": len(enforced), "least_error": 1e-7}
    return replace(state, alternatives=alternatives, stats=state.stats | stats)


def _by_evolution(setup: Setup, count: int, seed: int) -> State:
    duration = setup.options.duration or 40 / setup.equation.damping_rate
    evolution = defaults.evolution(setup, np.eye(1, setup.ansatz.size), count, [seed, 0], coarseness=3)
    times = np.concatenate([[0], np.linspace(duration / 2, duration, LATE_SAMPLES)])
    late = [setup.state(theta) for theta in evolution.through(times)][1:]
    weights, shapes = (
        np.concatenate([s.weights for s in late]),
        np.concatenate([s.shapes for s in late], axis=-1),
    )
    stats = evolution.stats | {"least_error": 10 * evolution.tolerance, "duration": duration}
    return State(setup.layout, setup.ansatz.group, weights / len(late), shapes, tuple(late), stats)
