"""Time evolution."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as la

from .. import _checks as checks
from .._state import states
from .._state.observables import expect, expect_error, inner, named
from .._state.result import Result
from .._state.states import State
from .._state.symmetry import has_mirror
from . import defaults, quadratic
from .compress import compress
from .equation import equation
from .evolution import Evolution
from .frozen import freeze, snapshot_count
from .options import Options
from .setup import set_up


def mesolve(
    H: Any,
    rho0: State,
    tlist: Any,
    c_ops: Any = None,
    e_ops: Any = None,
    *,
    args: dict[str, Any] | None = None,
    gaussians: int | None = None,
    ansatz: str | None = None,
    seed: int = 0,
    method: str = "evolve",
    options: dict[str, Any] | None = None,
) -> Result:
    """Solve ρ̇ = −i[H, ρ] + Σ (c ρ c† − ½{c†c, ρ}) from `rho0` at `tlist[0]`.

    H is a polynomial, a model, or a list of polynomials and `[polynomial, f(t)]` pairs. Errors come from a second,
    coarser run with another seed. Without `gaussians`, more are added until the two agree to 1e-3.
    `method="linear"` evolves again in the span of the Gaussians that the run visited, for a constant model.

    >>> import vmgcore as vmg
    >>> (a,) = vmg.modes(1)
    >>> result = vmg.mesolve(0 * a, vmg.coherent(2), [0, 1], [a], {"n": a.dag() * a})
    >>> result.e_data["n"].round(4).tolist()
    [4.0, 1.4715]
    """
    began, times, settings = time.perf_counter(), checks.times(tlist), Options.read(options)
    seed, method = checks.integer("seed", seed, 0), checks.choice("method", method, ("evolve", "linear"))
    model = equation(H, c_ops, times, args)
    observables = named(e_ops, model.modes)
    if abs((trace := states.checked("rho0", rho0, model.modes).weights.sum().real) - 1) > 1e-6:
        raise ValueError(f"rho0 must have trace 1, not {trace:g}: a mixture's probabilities must sum to 1.")
    if method == "linear" and len(model.parts) > 1:
        raise ValueError('method="linear" needs a model that does not depend on time.')
    checks.integer("gaussians", 1 if gaussians is None else gaussians, 1, checks.MAX_GAUSSIANS)

    if model.is_quadratic and ansatz in (None, "complex", "full"):
        stats = {"ansatz": "complex", "method": "exact moments", "gaussians": len(rho0.weights)}
        result = _record(quadratic.evolve(model, rho0, times), times, observables, rho0.error, stats)
    else:
        # A late-time average has too many Gaussians, and its error already covers the last of its samples.
        start = rho0.alternatives[-1] if "duration" in rho0.stats else rho0
        setup = set_up(model, start, ansatz, settings)
        if "frozen" in rho0.stats:
            count = defaults.ladder(setup, gaussians)[:2][-1]
            rho0 = start = compress(setup, rho0, count, np.random.default_rng(seed))
        theta = setup.encode(start)

        def run(count: int, rung: int, coarseness: float, steps: int = settings.max_steps) -> Result:
            limited = replace(setup, options=replace(settings, max_steps=min(steps, settings.max_steps)))
            evolution = defaults.evolution(limited, theta, count, [seed, rung], coarseness)
            path = _linear(evolution, times) if method == "linear" else map(setup.state, evolution.through(times))
            least_error = 3 * evolution.tolerance + rho0.error if settings.check else np.inf
            evolution.stats.update(method=method, seed=seed)
            return _record(path, times, observables, least_error, evolution.stats)

        counts = defaults.ladder(setup, gaussians, len(theta))
        result = run(counts[0], 1, 1)
        if settings.check:
            result = _refined(result, run, counts, len(theta), observables)
    defaults.warn_if_large(result.error if settings.check else 0, "this evolution")
    defaults.warn_if_biased(result.final_state)
    return replace(result, stats=result.stats | {"run time": time.perf_counter() - began})


def _result(times: np.ndarray, path: list[State], observables: dict[Any, Any], stats: dict[str, Any]) -> Result:
    values = [expect(operator, path) for operator in observables.values()]
    # Two curves can cross by chance, so an error once seen is kept.
    errors = [np.maximum.accumulate(expect_error(operator, path)) for operator in observables.values()]
    return Result(times[: len(path)], path, list(observables), values, errors, stats)


def _record(
    path: Iterator[State], times: np.ndarray, observables: dict[Any, Any], least_error: float, stats: dict[str, Any]
) -> Result:
    reached: list[State] = []
    try:
        for state in path:
            reached.append(state.with_stats(least_error=least_error + state.stats.get("least_error", 0)))
    except checks.StalledError as stall:
        stall.result = _result(times, [state.with_stats(least_error=np.inf) for state in reached], observables, stats)
        raise
    return _result(times, reached, observables, stats)


def _refined(result: Result, run: Callable, counts: list[int], in_start: int, observables: dict[Any, Any]) -> Result:
    """Estimate the error from a run with other Gaussians, and climb through `counts` while it is large."""

    def compared(main: Result, others: list[State]) -> Result:
        path = [_checked_by(state, other) for state, other in zip(main.states, others, strict=True)]
        return _result(main.times, path, observables, main.stats)

    fewer = counts[0] * 2 // 3
    try:
        best = compared(result, run(fewer if fewer > in_start else counts[0] + 2, 0, 3).states)
    except checks.StalledError:  # the result stands, but nothing vouches for it
        best = _result(
            result.times, [s.with_stats(least_error=np.inf) for s in result.states], observables, result.stats
        )
    steps = 3000 + 10 * result.stats["steps"]  # a run that crawls is no improvement
    with suppress(checks.StalledError):
        for rung, count in enumerate(counts[1:], 2):
            if best.error > defaults.TARGET_ERROR:
                previous, result = result, run(count, rung, 1, steps)
                best = compared(result, previous.states)
    return best


def _checked_by(state: State, other: State) -> State:
    """One observable can agree by chance, so on a few modes the distance between the states is a floor."""
    if state.layout.kind == "dense" and "frozen" not in state.stats:
        distance = abs(inner(state, state) - 2 * inner(state, other) + inner(other, other)) ** 0.5
        state = state.with_stats(least_error=max(state.stats["least_error"], distance / 2))
    return replace(state, alternatives=(other,))


def _linear(evolution: Evolution, times: np.ndarray) -> Iterator[State]:
    setup, span = evolution.setup, times[-1] - times[0]
    count = snapshot_count(setup, len(evolution.theta) // 2 or 1)
    moments = times[0] + min(span, setup.options.duration or span) * np.linspace(0, 1, count + 1) ** 2
    snapshots = list(evolution.through(moments))
    if has_mirror(setup.equation.parts) and not setup.ansatz.group.mirror:
        # Without their mirror images, enforcing the trace would mix the even and the odd sector.
        snapshots += [setup.ansatz.mirrored(theta) for theta in snapshots]
    frozen = freeze(setup, snapshots)
    evolution.stats["frozen"] = len(frozen.theta) * setup.pairing
    vector, propagators = frozen.project(snapshots[0]), {}
    for step in np.diff(times, prepend=times[0]):
        if (key := float(f"{step:.10g}")) not in propagators:
            propagators = {key: la.expm(step * frozen.trace_keeping_generator)}
        vector = propagators[key] @ vector
        if not la.norm(vector) < 1e3:
            raise checks.StalledError('The frozen basis has a growing mode. Try method="evolve".')
        yield frozen.state(vector / (frozen.trace @ vector))
