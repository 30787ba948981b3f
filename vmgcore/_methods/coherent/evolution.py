"""Time evolution on a coherent basis.

A constant model finds its span from a time average of the state, which takes one linear solve and no steps.
"""

from collections.abc import Iterator

import numpy as np

from ..._gaussians import Matrix, Points
from ..._problem.method import Attempt, Attempts
from ..._problem.problem import Evolve, Problem
from ..._problem.progress import progress_bar
from ..._state.dyads import Dyads, gram
from ..._state.state import State
from .lindblad import Part
from .propagation import TOLERANCE, propagate
from .refinement import NEARLY_SETTLED, Refinement, Solution, faint_scale, leading_states, unit_trace
from .resolvent import Resolvent
from .span import Span

LONG = 100  # damping times
MEMORY = 1.5e9  # bytes, for the states at all output times
MOST_FIRST_POINTS = 60


def first_span(start: State, refinement: Refinement, mirror: bool) -> Span:
    points = np.unique(start._centres(), axis=0)
    points = points if isinstance(start, Dyads) else refinement.rng.permutation(points)[:MOST_FIRST_POINTS]
    return Span.empty(start.modes, mirror).holding(start, points, refinement.excited, refinement.rng)


def occupied_modes(start: State) -> list[int]:
    if start.form == "expansion":  # whose derivatives can fill a mode about the vacuum
        return list(range(start.modes))
    return [mode for mode in range(start.modes) if start._reduced([mode]).shapes.any()]


def time_average(problem: Problem, refinement: Refinement, part: Part, start: Matrix) -> Matrix:
    """∫ σ exp(−σt) ρ(t) dt = σ(σ − 𝓛)⁻¹ρ₀, over the whole run and over its beginning, and the start itself."""
    if not problem.duration:
        return start
    early, whole = (_average(refinement, part, start, turns / problem.duration) for turns in (40, 2))
    return start / 10 + early / 3 + whole


def _average(refinement: Refinement, part: Part, rho: Matrix, sigma: float) -> Matrix:
    return Resolvent(part, sigma, refinement.budget).solve(sigma * rho, sigma, 1e-10)


def evolutions(problem: Evolve) -> Attempts:
    """A faint state from the vacuum is magnified, once its own evolution has shown how faint it is."""
    occupied = occupied_modes(problem.start)
    refinement = Refinement.of(problem, occupied)
    refinement.most_points = min(refinement.most_points, int((MEMORY / 80 / len(problem.outputs.times)) ** 0.5))
    modes, mirror = problem.equation.modes, problem.equation.has_mirror and not occupied
    ways_out = _ways_out(problem)
    span = first_span(problem.start, refinement, mirror)
    for attempt in _refined(problem, refinement, span.including(ways_out, 20) if len(ways_out) else span, ways_out):
        if not occupied and (scale := faint_scale(max(attempt.answer, key=State.density))) < 1:
            yield attempt.provisional()
            faint = Span.empty(modes, mirror, scale).including(np.zeros((1, modes), complex), 1)
            yield from _refined(problem, refinement, faint, ways_out)
        yield attempt


def _ways_out(problem: Evolve) -> Points:
    """The classical fixed points, if there are several and the run is long enough to switch between them."""
    equation = problem.equation
    is_long = equation.is_constant and problem.duration * equation.damping_rate > LONG
    points = problem.attractors.points if is_long and len(problem.attractors.stable) > 1 else []
    return np.reshape([point.alpha for point in points], (-1, equation.modes))


def _refined(problem: Evolve, refinement: Refinement, span: Span, ways_out: Points) -> Iterator[Attempt]:
    """Each evolution keeps only the states that its time average holds, and more of them than the last did."""
    last_average = last = None
    least_probability = 1e-7
    change = np.inf
    while True:
        parts = refinement.parts(span)
        start = span.projection(problem.start)
        missed = abs(1 - np.trace(start).real)
        start = unit_trace(start)
        average = None
        basis = np.eye(len(span), dtype=complex)
        if len(parts) == 1:
            visited = time_average(problem, refinement, parts[0], start)
            if len(ways_out):
                kets = span.coordinates(gram(span.points, span.with_images(ways_out)))
                rate = problem.equation.damping_rate / 3
                visited = visited + _average(refinement, parts[0], unit_trace(kets @ kets.conj().T), rate) / 3
            visited = unit_trace(visited)
            average = Solution(span, [visited])
            change = average.distances(last_average)[0] if last_average else np.inf
            basis = leading_states(visited, least_probability, least_count=16)

        if average is None or last or change < NEARLY_SETTLED:
            latest, mean_of_steps, steps = _evolved(problem, refinement, span, parts, start, basis)
            visited = visited if average else mean_of_steps
            least_probability /= 10
            if last:
                distances = latest.distances(last)
                change = distances.max()
                new, old = ([each.span.state(rho) for rho in each.matrices] for each in (latest, last))
                checks = {"span distance": distances, "missed start": missed * (missed > 1e-8)}
                stats = {"basis": "coherent", "tolerance": TOLERANCE, "steps": steps}
                stats |= dict.fromkeys(("gaussians", "parameters"), len(span) ** 2)
                still = max(change / 20, refinement.small_change(new, old))
                yield Attempt(f"{len(span)} coherent states", new, [old], checks, stats, still)
            last = latest
        last_average = average
        span = refinement.next_span(span, visited, change)


def _evolved(
    problem: Evolve, refinement: Refinement, span: Span, parts: list[Part], start: Matrix, basis: Matrix
) -> tuple[Solution, Matrix, int]:
    """The evolution within the basis, the mean of its steps, and their number."""
    times = problem.outputs.times
    visited = basis.conj().T @ start @ basis
    first = visited.copy()
    steps = 0
    solution = Solution(span, [])
    with progress_bar(problem.options, f"{len(span) ** 2} Gaussians", problem.duration) as bar:

        def report(t: float, rho: Matrix) -> None:
            nonlocal visited, steps
            visited += rho
            steps += 1
            bar.update(min(t - times[0], bar.total) - bar.n)

        within = [part.within(basis) for part in parts]
        with problem.outputs.keeping(lambda: [span.state(rho) for rho in solution.matrices], dict):
            for rho in propagate(within, problem.equation.pieces, first, times, refinement.budget, report):
                solution.matrices.append(unit_trace(basis @ rho @ basis.conj().T))
    return solution, unit_trace(visited), steps
