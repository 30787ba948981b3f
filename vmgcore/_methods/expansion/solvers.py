"""Each kind of problem at one rung of the series, and what that costs."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from ..._gaussians import Gaussian, unpack
from ..._problem import linear
from ..._problem.linear import Curves
from ..._problem.method import Attempt, GiveUp, Modes, relative_changes
from ..._problem.problem import Correlate, Decay, Evolve, Problem
from ..._state.expansion import Expansion, Term, resummed
from ..._state.state import distance, site_moments
from ..._state.words import Words, count_words, words_of
from . import evolution, stationary
from .closure import feed_from_beyond
from .evolution import Integration, separate_terms
from .frames import Frame, sandwiched
from .operator import Operator, work
from .series import Change, NotDilute, Rung
from .stationary import Stationary

# Measured costs, in seconds of the nominal core.
A_CALL = 8e-5
A_PRODUCT = 1.3e-9
AN_UNKNOWN = 1.5e-8  # in the sums of a step or an iteration
A_BUILT_PRODUCT = 4e-8
EVALUATIONS_A_RADIAN = 2.2
A_DENSE_PRODUCT = 1.5e-10
ITERATIONS = 15  # of a linear solve, until a rung has taken more
POLES = 600
OF_THEIR_EIGENVALUES = 2

FINER_THAN_THE_TARGET = 1e-2  # for steps, whose errors add up
STIFF = 3e4  # evaluations of explicit steps, from which on implicit ones are tried
MOST_IMPLICIT_UNKNOWNS = 250
COARSER_IF_STIFF = 20  # so that implicit steps pass over a faint ringing
FAINTEST = 1e-5  # of the brightest mode. A fainter one is solved for as finely as that
FEW_MODES = 3  # on which the whole state must settle, and not only its low moments
MOST_DILUTE_BOSONS = 6
LARGEST_TRAJECTORY = 1e9  # bytes
ONLY_GAUSSIANS = (
    "The answer is Gaussian, and only another Gaussian has checked it, so its error may be far too small. "
    'A longer options["time_limit"] lets the next order check it.'
)


class _Solver:
    """`widths` are the sizes of the fluctuations that the last rung found, or the amplitudes where those are less."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem
        self.modes = problem.equation.modes
        self.frame = cache(lambda fit: Frame(problem.equation, fit))
        self.widths = np.ones(2 * self.modes)
        self.fluctuating = 0.0  # bosons, on the mode that has most
        self.precision = FINER_THAN_THE_TARGET * problem.options.target_error

    def words(self, rung: Rung) -> Words:
        return words_of(self.modes, rung.order, rung.side)

    def seconds_of_applying(self, rung: Rung, count: float) -> float:
        products, unknowns = work(self.frame(rung.fit), rung.order, rung.side), count_words(self.modes, *rung[:2])
        return A_BUILT_PRODUCT * products + count * (A_CALL + A_PRODUCT * products + AN_UNKNOWN * unknowns)

    def state(self, rung: Rung, terms: list[Term]) -> Expansion:
        words = self.words(rung)
        if not all(np.isfinite(m).all() for _, _, m in terms):
            raise GiveUp(f"{rung} blew up")
        if rung.fit == "covariance" or rung.side == rung.order:
            terms = [(weight, *resummed(words, gaussian, m)) for weight, gaussian, m in terms]
        return Expansion.of(words, terms)

    def learn(self, rung: Rung, states: list[Expansion]) -> None:
        occupations = np.array([site_moments(state)[0] for state in states])
        bosons = abs(occupations).max(0)
        if rung.fit == "nothing" and occupations.sum(1).min() < -1e-3 * bosons.sum():
            raise GiveUp(f"{rung} has fewer than no bosons")
        blockade = (1 + self.problem.nonlinearity) ** 2 if rung.side == 1 else 1  # which one boson a side does not feel
        if rung.fit == "nothing" and bosons.sum() > MOST_DILUTE_BOSONS * blockade:
            raise NotDilute(f"the state has {bosons.sum():.2g} bosons, and is not dilute")
        N = np.max([abs(np.diagonal(unpack(state.shapes[:, 0]).covariance, self.modes)).max(0) for state in states], 0)
        self.fluctuating = N.max()
        if bosons.any():
            self.widths = np.tile(np.minimum(bosons + FAINTEST * bosons.max(), 1 + N), 2) ** 0.5

    def change(self, answer: Any, other: Any) -> Change:
        return relative_changes(answer, other)

    def attempt(self, rung: Rung, answer: Any, others: list[Any], changes: tuple[Change, Change]) -> Attempt:
        checks = {"last orders": changes[0], "earlier orders": changes[1]}
        if rung.order == 2:
            checks["scattering"] = self.problem.nonlinearity**2 * self.fluctuating * (1 + self.fluctuating)
        stats = {"basis": "expansion", "gaussians": len(answer[0].weights) if isinstance(answer, list) else 1}
        change = 0.0
        if self.modes <= FEW_MODES and isinstance(answer, list):
            sampled = np.unique(np.linspace(0, len(answer) - 1, 5).astype(int))
            change = max(distance(answer[k], others[-1][k]) / distance(answer[k], 0 * answer[k]) for k in sampled) / 5
        if rung.order == 2:
            return Attempt(str(rung), answer, others, checks, stats, np.inf, ONLY_GAUSSIANS)
        return Attempt(str(rung), answer, others, checks, stats, change)


class InTime(_Solver):
    problem: Evolve | Correlate

    def __init__(self, problem: Evolve | Correlate, times: np.ndarray) -> None:
        super().__init__(problem)
        self.times = times
        # The fastest linear motion of one boson, until a run has shown how many evaluations an order takes.
        equation = problem.equation
        strengths = np.max([np.abs(piece.series).sum(0) for piece in equation.pieces], axis=0)
        rates = np.zeros(2 * self.modes)
        for strength, generator in zip(strengths, equation.generators, strict=True):
            for (x, d), c in generator.items():
                rates[d[:1]] += strength * abs(c) * (len(x) == len(d) == 1)
        self.evaluations_an_order = 30 * len(equation.pieces) + EVALUATIONS_A_RADIAN * rates.max() * np.ptp(times)
        self.is_stiff = 2 * self.evaluations_an_order > STIFF
        self.has_run = False
        start = Expansion.holding(problem.origin)
        self.first_moments = site_moments(start)
        self.missed = 0.0
        self.widths = np.tile(1 + abs(np.diagonal(evolution.fitted(start).covariance, self.modes)), 2) ** 0.5

    def _is_implicit(self, rung: Rung) -> bool:
        return self.is_stiff and count_words(self.modes, *rung[:2]) <= MOST_IMPLICIT_UNKNOWNS

    def _evaluations(self, rung: Rung) -> float:
        explicit = self.evaluations_an_order * rung.order
        return min(STIFF, explicit / 20) if self._is_implicit(rung) else explicit

    def seconds(self, rung: Rung) -> float:
        terms = len(separate_terms(self.problem.origin, self.frame(rung.fit)))
        if 16 * terms * len(self.times) * count_words(self.modes, *rung[:2]) > LARGEST_TRAJECTORY:
            raise GiveUp(f"{rung} would not fit in memory at {len(self.times)} output times")
        return terms * self.seconds_of_applying(rung, self._evaluations(rung))

    def learn(self, rung: Rung, states: list[Expansion]) -> None:
        """Two low orders miss alike what is not Gaussian in the start, so that is measured against the start itself."""
        super().learn(rung, states)
        n, pairs = self.first_moments
        self.missed = (abs(site_moments(states[0])[1] - pairs) / (abs(pairs) + n**2 + 1e-12)).max()

    def paths(self, rung: Rung, riders: Any = lambda start: []) -> list[list[list[Term]]]:
        """For each of the start's terms, what `Integration.through` gives."""
        frame, is_implicit = self.frame(rung.fit), self._is_implicit(rung)
        self.tolerance = self.precision * (COARSER_IF_STIFF if is_implicit else 1)
        starts = separate_terms(self.problem.origin, frame)
        is_hermitian = isinstance(self.problem, Evolve) and all(map(evolution.is_hermitian, starts))
        run = Integration(self.problem, Operator(frame, self.words(rung), is_hermitian), self.widths, self.tolerance)
        run.is_implicit = is_implicit
        unforeseen = 1000 if self.has_run or is_implicit else STIFF  # a nonlinear shift can be far faster than the rest
        run.most_evaluations = len(starts) * (5 * self._evaluations(rung) + unforeseen)
        try:
            found = [list(run.through(self.times, start, riders(start))) for start in starts]
        except GiveUp:
            if not is_implicit or self.evaluations_an_order > 10 * STIFF:
                raise
            self.is_stiff = False  # something rings throughout, and explicit steps follow that faster
            return self.paths(rung, riders)
        if not is_implicit:
            self.evaluations_an_order = run.evaluations / len(starts) / rung.order
        self.has_run = True
        self.steps = run.evaluations // 12
        return found

    def attempt(self, rung: Rung, answer: Any, others: list[Any], changes: tuple[Change, Change]) -> Attempt:
        found = super().attempt(rung, answer, others, (np.maximum(changes[0], self.missed), changes[1]))
        found = replace(found, change=max(found.change, self.missed))
        stats = found.stats | {"steps": self.steps, "tolerance": self.tolerance}
        return replace(found, checks=found.checks | {"order steps": self.tolerance}, stats=stats)

    def solve(self, rung: Rung) -> Any:
        states = [self.state(rung, [own for (own,) in terms]) for terms in zip(*self.paths(rung), strict=True)]
        self.learn(rung, states[:: 1 + len(states) // 20] + states[-1:])
        return states


class AtRest(_Solver):
    """About one classical fixed point. Each rung takes its frame from the last one's state."""

    def __init__(self, problem: Problem, alpha: np.ndarray) -> None:
        super().__init__(problem)
        self.iterations: float = ITERATIONS
        self.last: Expansion | None = None
        self.guess = Gaussian(np.append(alpha, alpha.conj()), np.zeros((2 * self.modes,) * 2, complex))

    def seconds(self, rung: Rung) -> float:
        unknowns = count_words(self.modes, *rung[:2])
        if unknowns <= stationary.LARGEST_FACTORISED:
            return self.seconds_of_applying(rung, 1) + 1e-10 * unknowns**3
        sizes = np.diff([0, *(count_words(self.modes, order, order) for order in range(rung.order))])
        products = 2 * self.modes * (sizes @ sizes[::-1]) * (2 * self.modes + 50) if rung.side == rung.order else 0
        of_inverting = A_DENSE_PRODUCT * 4 * (products or unknowns**1.5)
        return self.seconds_of_applying(rung, self.iterations) + (self.iterations + 3) * of_inverting

    def stationary(self, rung: Rung) -> tuple[Stationary, Expansion]:
        words = self.words(rung)
        model = Stationary(self.problem, self.frame(rung.fit), words, self.guess, self.widths)
        m = model.steady(self.last, 3 * self.iterations)
        m = (
            model.steady(self.last, 3 * self.iterations, feed_from_beyond(model.operator, model.values, m))
            if rung.is_closed
            else m
        )
        self.iterations = max(self.iterations, 1.3 * model.iterations / (1 + rung.is_closed))
        state = self.state(rung, [(1, model.gaussian, m)])
        self.learn(rung, [state])
        self.last, self.guess = state, evolution.fitted(state)
        return model, state

    def solve(self, rung: Rung) -> Any:
        return [self.stationary(rung)[1]]


class Rates(AtRest):
    problem: Decay

    def seconds(self, rung: Rung) -> float:
        unknowns = count_words(self.modes, *rung[:2]) / len(self.problem.equation.permutations)
        of_eigenvalues = 4e-9 * unknowns**3 if unknowns <= stationary.LARGEST_DIAGONALISED else 4e-4 * unknowns
        return super().seconds(rung) + of_eigenvalues

    def solve(self, rung: Rung) -> Modes:
        is_centred = self.problem.equation.has_mirror and not np.any(self.guess.centre)
        model, _ = self.stationary(rung)
        words = model.words
        sites = np.array(self.problem.equation.permutations)
        orbits = np.min([words.places_of(words, np.append(order, order + self.modes)) for order in sites], axis=0)
        is_kept = (words.levels > 0) & ((words.levels % 2 == self.problem.is_odd) | (not is_centred))
        _, columns, counts = np.unique(orbits[is_kept], return_inverse=True, return_counts=True)
        sector = sparse.csr_array(
            (counts[columns] ** -0.5, (np.flatnonzero(is_kept), columns)), (len(words), len(counts))
        )
        return Modes.of(model.eigenvalues(sector), has_steady_state=False)

    def change(self, answer: Modes, other: Modes) -> float:
        """Of the slowest that decays. The highest words of a rung can have eigenvalues that grow."""
        values = answer.eigenvalues
        slowest = values[np.where(values.real < 0, values.real, -np.inf).argmax()]
        return float(abs(other.eigenvalues - slowest).min() / abs(slowest.real))


class _Correlations(_Solver):
    def change(self, answer: Curves, other: Curves) -> float:
        whole = abs(answer.values - other.values).max(1) / (abs(answer.values).max(1) + 1e-300)
        return max(linear.decaying_change(answer, other), whole.max())


class CorrelationsAtRest(_Correlations, AtRest):
    def seconds(self, rung: Rung) -> float:
        return super().seconds(rung) + self.seconds_of_applying(rung, 2 * POLES) + OF_THEIR_EIGENVALUES

    def solve(self, rung: Rung) -> Curves:
        model, state = self.stationary(rung)
        model = model.with_sizes(np.maximum(self.widths, 1))  # magnifying faint words would slow Arnoldi's method
        return linear.curves(self.problem, model.linear(state), 10 * self.precision)


class CorrelationsInTime(_Correlations, InTime):
    """left · ρ · right rides in the frame that follows ρ."""

    problem: Correlate

    def __init__(self, problem: Correlate) -> None:
        super().__init__(problem, np.union1d([0], problem.points))

    def solve(self, rung: Rung) -> Curves:
        words, curves = self.words(rung), self.problem.curves

        def riders(start: Expansion) -> list[Expansion]:
            own = words_of(self.modes, max(start.order, rung.order), max(start.side, rung.side))
            return [
                Expansion.of(own, [sandwiched(own, term, *curve[1:]) for term in start.terms(own)]) for curve in curves
            ]

        by_time = list(zip(*self.paths(rung, riders), strict=True))
        self.learn(
            rung, [self.state(rung, [path[0] for path in terms]) for terms in by_time[:: 1 + len(by_time) // 10]]
        )
        values = np.array(
            [
                [Expansion.of(words, [path[k] for path in terms])._mean(curve.measured) for terms in by_time]
                for k, curve in enumerate(curves, 1)
            ]
        )
        return Curves(values[:, np.searchsorted(self.times, self.problem.points)], *np.zeros((2, len(curves))))
