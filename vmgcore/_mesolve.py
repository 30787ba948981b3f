"""Time evolution."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as la

from . import _checks as checks
from . import _defaults as defaults
from . import _quadratic as quadratic
from . import _states as states
from ._equation import equation
from ._evolution import Evolution
from ._frozen import freeze
from ._observables import expect, expect_error, named
from ._options import Options
from ._result import Result
from ._setup import Setup, set_up
from ._states import State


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
    stats: dict[str, Any] = {"seed": seed, "method": method}

    def finish(path: list[State], check: list[State] | None) -> Result:
        if check:
            path = [replace(state, alternatives=(other,)) for state, other in zip(path, check, strict=True)]
        values = [expect(operator, path) for operator in observables.values()]
        # Two curves can cross by chance, so an error once seen is kept.
        errors = [np.maximum.accumulate([expect_error(op, state) for state in path]) for op in observables.values()]
        done = stats | {"run time": time.perf_counter() - began}
        return Result(times[: len(path)], path, list(observables), values, errors, done)

    def collect(path: Iterator[State], least_error: float) -> list[State]:
        reached: list[State] = []
        try:
            reached.extend(replace(state, stats=state.stats | {"least_error": least_error}) for state in path)
        except checks.StalledError as stall:
            stall.result = finish([replace(state, stats={"least_error": np.inf}) for state in reached], None)
            raise
        return reached

    if model.is_quadratic and ansatz in (None, "complex", "full"):
        checks.integer("gaussians", 1 if gaussians is None else gaussians, 1, checks.MAX_GAUSSIANS)
        stats |= {"ansatz": "complex", "method": "exact moments", "gaussians": len(rho0.weights)}
        return finish(collect(quadratic.evolve(model, rho0, times), quadratic.ROUNDING + rho0.error), None)

    setup = set_up(model, rho0, ansatz, settings)
    theta = _start(setup, rho0)
    counts = defaults.ladder(setup, gaussians, len(theta))

    def run(theta: np.ndarray, count: int, rung: int, coarseness: float = 1) -> list[State]:
        evolution = defaults.evolution(setup, theta, count, [seed, rung], coarseness)
        path = _linear(evolution, times) if method == "linear" else map(setup.state, evolution.through(times))
        try:
            return collect(path, evolution.tolerance + rho0.error if settings.check else np.inf)
        finally:
            stats.update(evolution.stats, ansatz=setup.name, gaussians=len(evolution.theta) * setup.pairing)
            stats.update(parameters=evolution.theta.size, tolerance=evolution.tolerance)

    path, check = run(theta, counts[0], 1), None
    result = finish(path, None)
    if settings.check:
        first_stats = dict(stats)
        try:
            check = run(theta, max(counts[0] * 2 // 3, len(theta), 2), 0, coarseness=3)
        except checks.StalledError:  # the result stands, but nothing vouches for it
            check = [path[0]] * len(path)
        stats.update(first_stats)
        result = finish(path, check)
        for rung, count in enumerate(counts[1:], 2):
            if result.error <= defaults.TARGET_ERROR:
                break
            path, check = run(theta, count, rung), path
            result = finish(path, check)
        defaults.warn_if_large(result.error, "this evolution")
    defaults.warn_if_biased(result.final_state)
    return result


def _start(setup: Setup, rho0: State) -> np.ndarray:
    if "frozen" in rho0.stats:
        raise ValueError(
            "rho0 comes from a linear solve, whose many cancelling Gaussians cannot be evolved. "
            'Compute it with method="evolve" to go on from it.'
        )
    theta = setup.encode(rho0)
    if theta is None:
        raise ValueError(f'ansatz={setup.name!r} cannot hold rho0, whose Gaussians are more general. Use "complex".')
    return theta


def _linear(evolution: Evolution, times: np.ndarray) -> Iterator[State]:
    setup, span = evolution.setup, times[-1] - times[0]
    count = defaults.snapshot_count(setup, len(evolution.theta) // 2 or 1)
    moments = times[0] + min(span, setup.options.duration or span) * np.linspace(0, 1, count + 1) ** 2
    snapshots = list(evolution.through(moments))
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
