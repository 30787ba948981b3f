"""Steady states, by a linear solve on frozen Gaussians or as the late average of a long run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._problem.method import UNKNOWN_WEIGHTS, Attempt, Attempts, Cause, Evidence, GiveUp
from .._problem.problem import Problem
from .._problem.stability import not_unique
from .._state.representation import Representation
from . import defaults, momentum_bias
from .frozen import Frozen, freeze
from .relaxation import distinct_fixed_points, sample_relaxation, sampling_duration
from .setup import Setup, set_up_for

LATE_STATES = 24
LONG_RUN = 40  # damping times
LONG_RUN_TOLERANCES = 10  # its least error. It is coarse, and its late states share the errors of its whole past
PATIENCE = 6  # times the usual length, for a relaxation that had not come near the steady state yet
UNSETTLED = 1e-2  # a spread of the alternatives that calls for that
HOPELESS = 0.3  # one that more Gaussians would not mend
NEARLY_EMPTY = 0.02  # bosons in all
SLOWEST_VISIBLE_RATE = 1e-6  # in units of the damping. The cut on the basis hides less than this


def steady_states(problem: Problem) -> Attempts:
    setup = set_up_for(problem, problem.origin.representation)
    is_linear = problem.method == "linear"
    solve = _by_linear_solve if is_linear else _by_evolution
    counts = (defaults.basis_ladder if is_linear else defaults.ladder)(setup, problem.gaussians)
    may_wait = is_linear and setup.layout.kind == "dense" and problem.gaussians is None and not setup.options.duration
    for count in counts:
        yield defaults.forecast(setup, count, 2 * sampling_duration(setup) if is_linear else _long(setup))
        yield (attempt := solve(problem, setup, count))
        has_branches = problem.branch is None and sum(point.is_stable for point in distinct_fixed_points(setup)) > 1
        if may_wait and count == counts[0] and _spread(attempt) > UNSETTLED and not has_branches:
            patient = replace(setup, options=replace(setup.options, duration=PATIENCE * sampling_duration(setup)))
            yield defaults.forecast(patient, count, 2 * sampling_duration(patient))
            if _spread(later := solve(problem, patient, count)) < _spread(attempt) / 2:
                setup = patient
                yield (attempt := later)
        if _spread(attempt) > HOPELESS or attempt.evidence.cause is Cause.UNKNOWN_WEIGHTS:
            raise GiveUp("its solves differ too much for more Gaussians to help")


def _spread(attempt: Attempt) -> float:
    return float(np.max([attempt.answer[0].move_to(other) for (other,) in attempt.others]))


def _by_linear_solve(problem: Problem, setup: Setup, count: int) -> Attempt:
    samples = sample_relaxation(setup, count, problem.seed, problem.branch)
    frozen = freeze(setup, samples.thetas)
    null = frozen.null_vectors()
    branches = _branch_states(frozen, samples.branches)
    damping = setup.equation.damping_rate
    if not branches and abs(null.second_eigenvalue) < 1e-7 * damping:
        raise not_unique(f"the two nearest zero are {abs(null.leak):.1e} and {abs(null.second_eigenvalue):.1e} in size")
    state = frozen.state(null.enforced)

    if not branches and state.density() * state.modes < NEARLY_EMPTY and not setup.options.tolerance:
        # So few bosons are a small change to the vacuum, which coarse steps and distant Gaussians blur.
        finer = replace(setup.options, spread=setup.options.spread / 5, tolerance=1e-5)
        return _by_linear_solve(problem, replace(setup, options=finer), count)

    others = [frozen.state(null.leaking), *(half.state(half.null_vectors().enforced) for half in frozen.halves())]
    evidence = Evidence(floor=1e-7, leak=abs(null.leak) / damping)
    if branches:
        # Rare switching sets the weights, and the leak competes with it. So they are uncertain by leak/gap. Each
        # branch has a leak of its own. Where those differ, the slow mode is partly one of leaking, and has a trace.
        doubt = (abs(null.leak) + SLOWEST_VISIBLE_RATE * damping) / abs(null.second_eigenvalue) + null.second_trace
        others += [_blend([state, branch], [1 - doubt, doubt]) for branch in branches]
        if doubt >= HOPELESS:
            state, others = _blend(branches, [1 / len(branches)] * len(branches)), branches
            evidence = UNKNOWN_WEIGHTS
    stats = {"gaussians": count * setup.pairing, "leak": float(null.leak.real), "rank": len(null.enforced)}
    return Attempt(
        f"{count * setup.pairing} Gaussians",
        [state],
        [[other] for other in others] + momentum_bias.biased(setup.equation, [state]),
        evidence,
        stats | {"frozen": len(frozen.theta) * setup.pairing, "ansatz": setup.name},
        caveat=momentum_bias.caveat(setup.equation, state),
    )


def _branch_states(frozen: Frozen, branch_of_sample: list[int | None]) -> list[Representation]:
    """The steady state in the span of each attractor's own runs."""
    branch_of_gaussian = np.repeat(np.array(branch_of_sample), len(frozen.theta) // len(branch_of_sample))
    bases = [frozen.subset(branch_of_gaussian == k) for k in sorted({k for k in branch_of_sample if k is not None})]
    return [basis.state(basis.null_vectors().enforced) for basis in bases]


def _blend(states: Sequence[Representation], probabilities: Sequence[float]) -> Representation:
    """A mixture of states of one ansatz, which keeps its symmetry."""
    weights = [probability * state.weights for probability, state in zip(probabilities, states, strict=True)]
    shapes = np.concatenate([state.shapes for state in states], axis=-1)
    return replace(states[0], weights=np.concatenate(weights), shapes=shapes)


def _long(setup: Setup) -> float:
    return setup.options.duration or LONG_RUN / setup.equation.damping_rate


def _by_evolution(problem: Problem, setup: Setup, count: int) -> Attempt:
    duration = _long(setup)
    evolution = defaults.evolution(setup, setup.vacuum(), count, [problem.seed, 0], coarseness=3)
    times = np.concatenate([[0], np.linspace(duration / 2, duration, LATE_STATES)])
    late = [setup.state(theta) for theta in evolution.through(times)][1:]
    average = replace(_blend(late, [1 / len(late)] * len(late)), form="time average")
    return Attempt(
        f"{count * setup.pairing} Gaussians",
        [average],
        [[state] for state in late],
        Evidence(floor=LONG_RUN_TOLERANCES * evolution.tolerance),
        evolution.stats | {"duration": duration},
        caveat=momentum_bias.caveat(setup.equation, average),
    )
