"""Steady states, by a linear solve on frozen Gaussians or by long evolution."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks as checks
from .._state.starts import vacuum
from .._state.state import State
from . import defaults, quadratic
from .equation import Hamiltonian, Jumps, equation
from .frozen import freeze
from .options import Options
from .relaxation import not_unique, require_relaxation, sample_relaxation, sampling_duration
from .setup import Setup, set_up

LATE_STATES = 24
NEARLY_EMPTY = 0.02  # bosons in all
HOPELESS_ERROR = 0.3  # more Gaussians would not mend it


def steadystate(
    H: Hamiltonian,
    c_ops: Jumps = None,
    *,
    gaussians: int | None = None,
    ansatz: str | None = None,
    seed: int = 0,
    method: str = "linear",
    options: dict[str, Any] | None = None,
) -> State:
    """The state with 𝓛ρ = 0.

    Args:
        H: A constant polynomial, or a model.
        c_ops: The jump operators.
        gaussians: How many each run uses. By default, more are added while the error is above 1e-3.
        ansatz: As in `mesolve`.
        seed: For the placing of the Gaussians. The same seed repeats a run.
        method: "linear" solves in the span of the Gaussians that two short runs visit, and of their derivatives.
            "evolve" is the paper's way: the late average of one long run.
        options: Settings for studying the method, listed in docs/api.md.

    Returns:
        The state. `expect_error` gives the errors of its observables.

    Raises:
        ValueError: If the model has no unique steady state.

    Example:
        >>> import vmgcore as vmg
        >>> (a,) = vmg.modes(1)
        >>> round(vmg.steadystate(a + a.dag(), [a]).density(), 9)
        4.0
    """
    began = time.perf_counter()
    settings = Options.read(options)
    model = equation(H, c_ops)
    seed = checks.integer("seed", seed, 0)
    method = checks.choice("method", method, ("linear", "evolve"))
    if gaussians is not None:
        checks.integer("gaussians", gaussians, 1, checks.MAX_GAUSSIANS)
    start = vacuum(model.modes)
    if quadratic.applies(model, ansatz):
        return quadratic.steady_state(model, start).with_stats(ansatz="complex", method="exact moments", gaussians=1)

    setup = set_up(model, start, ansatz, settings)
    require_relaxation(model)
    if method == "evolve":
        solve = _by_evolution
        first_count, *larger_counts = defaults.ladder(setup, gaussians)
    else:
        solve = _by_linear_solve
        first_count, *larger_counts = defaults.basis_ladder(setup, gaussians)
    state = solve(setup, first_count, seed)

    may_wait = method == "linear" and setup.layout.kind == "dense" and gaussians is None and not settings.duration
    with suppress(checks.StalledError):
        if may_wait and state.error > defaults.LARGE_ERROR:
            # A slow relaxation may not have come near the steady state yet.
            patient = replace(setup, options=replace(settings, duration=6 * sampling_duration(setup)))
            later = solve(patient, first_count, seed)
            if later.error < state.error / 2:
                setup = patient
                state = later
        for count in larger_counts:
            if defaults.TARGET_ERROR < state.error < HOPELESS_ERROR:
                state = solve(setup, count, seed)

    defaults.warn_if_large(state.error, "this steady state")
    defaults.warn_if_biased(state)
    return state.with_stats(seed=seed, method=method, ansatz=setup.name, **{"run time": time.perf_counter() - began})


def _by_linear_solve(setup: Setup, count: int, seed: int) -> State:
    _, samples = sample_relaxation(setup, count, seed)
    frozen = freeze(setup, samples)
    null = frozen.null_vectors()
    if abs(null.second_eigenvalue) < 1e-7 * setup.equation.damping_rate:
        raise not_unique(f"the two nearest zero are {abs(null.leak):.1e} and {abs(null.second_eigenvalue):.1e} in size")
    state = frozen.state(null.enforced)

    if state.density() * state.modes < NEARLY_EMPTY and not setup.options.tolerance:
        # So few bosons are a small change to the vacuum, which coarse steps and distant Gaussians blur.
        finer = replace(setup.options, spread=setup.options.spread / 5, tolerance=1e-5)
        return _by_linear_solve(replace(setup, options=finer), count, seed)

    from_one_run = [half.state(half.null_vectors().enforced) for half in frozen.halves()]
    state = replace(state, alternatives=(frozen.state(null.leaking), *from_one_run), least_error=1e-7)
    return state.with_stats(gaussians=count * setup.pairing, leak=float(null.leak.real), rank=len(null.enforced))


def _by_evolution(setup: Setup, count: int, seed: int) -> State:
    duration = setup.options.duration or 40 / setup.equation.damping_rate
    evolution = defaults.evolution(setup, setup.vacuum(), count, [seed, 0], coarseness=3)
    times = np.concatenate([[0], np.linspace(duration / 2, duration, LATE_STATES)])
    late = [setup.state(theta) for theta in evolution.through(times)][1:]
    return State(
        setup.layout,
        setup.ansatz.group,
        weights=np.concatenate([state.weights for state in late]) / len(late),
        shapes=np.concatenate([state.shapes for state in late], axis=-1),
        alternatives=tuple(late),
        stats=evolution.stats | {"duration": duration},
        least_error=10 * evolution.tolerance,
        form="time average",
    )
