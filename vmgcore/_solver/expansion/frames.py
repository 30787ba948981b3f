"""The Gaussian about which a state is expanded, and 𝓛 in its terms.

A variable of the generator acts on the polynomial C as μᵢ + bᵢ + Σⱼ Nᵢⱼ sⱼ, and a derivative as sᵢ. In normal order,
𝓛 is so a sum of *moves* sᵈbˣ, each with a coefficient that is a polynomial in μ and N.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import combinations_with_replacement
from typing import Literal

import numpy as np

from ..._arrays import Array
from ..._gaussians import Gaussian
from ..._model.equation import Equation
from ..._model.liouvillian import normal_ordered_generator, sandwich
from ..._model.operators import Polynomial
from ..._state.sums import by_degree
from ..problem import Problem
from ..table import Table
from .state import Expansion, Term
from .words import Coefficients, Words

Word = tuple[int, ...]
Move = tuple[Word, Word]  # the letters raised, and those lowered
Fit = Literal["nothing", "centre", "covariance"]

MOST_PARTNERS = 3  # modes. With more, the moves would multiply, and N is kept on each mode alone


class Frame:
    """Which of μ and N follow the state. They are listed as words: (i,) for μᵢ, and (i, j) for Nᵢⱼ.

    Only those entries of N are followed that a nonlinear term contracts. The others gain little, and stay in C.
    """

    def __init__(self, problem: Problem, fit: Fit) -> None:
        self.equation, self.require_time = (equation := problem.equation), problem.options.require_time
        self.variables = 2 * equation.modes
        self.followed: list[Word] = [] if fit == "nothing" else [(i,) for i in range(self.variables)]
        self.followed += _contracted_pairs(equation) if fit == "covariance" else []

    def numbers(self, gaussian: Gaussian) -> np.ndarray:
        return np.array([gaussian[len(word) - 1][word] for word in self.followed], complex)

    def gaussian(self, numbers: np.ndarray) -> Gaussian:
        centre, covariance = np.zeros(self.variables, complex), np.zeros((self.variables, self.variables), complex)
        singles = min(len(numbers), self.variables)
        centre[:singles] = numbers[:singles]
        first, second = self._pairs
        covariance[first, second] = covariance[second, first] = numbers[singles:]
        return Gaussian(centre, covariance)

    @cached_property
    def _pairs(self) -> np.ndarray:
        return np.array(self.followed[self.variables :], int).reshape(-1, 2).T

    @cached_property
    def moves(self) -> dict[Move, list[tuple[complex, Word]]]:
        """Each with the terms of its coefficient, whose variables are the frame's numbers and then the strengths."""
        place = {word: k for k, word in enumerate(self.followed)}
        partners = defaultdict(set)
        for i, j in self._pairs.T.tolist():
            partners[i].add((j, place[i, j]))
            partners[j].add((i, place[i, j]))

        @cache
        def ways(letters: Word) -> Counter[tuple[Word, Word, Word]]:
            found: Counter[tuple[Word, Word, Word]] = Counter({} if letters else {((), (), ()): 1})
            for i, rest in [(letters[0], letters[1:])] if letters else []:
                for (d, x, factors), count in ways(rest).items():
                    found[d, (i, *x), factors] += count
                    if place:
                        found[d, x, _joined(factors, i)] += count
                    for j, number in partners[i]:
                        found[_joined(d, j), x, _joined(factors, number)] += count
                for k, j in enumerate(rest):
                    for (d, x, factors), count in ways(rest[:k] + rest[k + 1 :]).items() if (i, j) in place else []:
                        found[d, x, _joined(factors, place[i, j])] += count
            return found

        moves: dict[Move, list[tuple[complex, Word]]] = {(word, ()): [] for word in self.followed}
        for part, generator in enumerate(self.equation.generators):
            strength = (len(place) + part,) if part else ()
            for (letters, derivatives), c in generator.items():
                self.require_time()
                for (d, x, factors), count in ways(letters).items() if derivatives else []:
                    moves.setdefault((_joined(d, *derivatives), x), []).append((c * count, factors + strength))
        return moves

    def table(self, moves: list[Move]) -> Table:
        self.require_time()
        rows = ((k, c, factors) for k, move in enumerate(moves) for c, factors in self.moves[move])
        return Table(rows, len(moves))


def _joined(word: Word, *letters: int) -> Word:
    return tuple(sorted(word + letters))


def _contracted_pairs(equation: Equation) -> list[Word]:
    modes = equation.modes
    together = {frozenset(site for site, _ in term) for part in equation.parts for term in part if len(term) > 2}
    pairs = {pair for sites in together for pair in combinations_with_replacement(sorted(sites), 2)}
    if max(Counter(site for pair in pairs for site in set(pair)).values(), default=0) > MOST_PARTNERS:
        pairs = {(i, j) for i, j in pairs if i == j}
    return sorted({_joined((i + left, j + right)) for i, j in pairs for left in (0, modes) for right in (0, modes)})


def about(gaussian: Gaussian, words: Words, state: Expansion) -> Coefficients:
    """The state's polynomial about this Gaussian. Plain Gaussians of one covariance are summed at once."""
    total = np.zeros(len(words), complex)
    for covariance, m in _about_centre(gaussian.centre, words, state):
        total += words.times_gaussian(m, 0 * gaussian.centre, covariance - gaussian.covariance)
    return total


def _about_centre(centre: Array, words: Words, state: Expansion) -> Iterator[tuple[Array, Coefficients]]:
    n = len(centre)
    if state.order or np.ptp(state.shapes[n:], axis=-1).any():
        for weight, own, m in state.terms(words):
            yield own.covariance, weight * words.times_gaussian(m, own.centre - centre, 0 * own.covariance)
        return
    offsets = state.shapes[:n, 0] - centre[:, None]
    batches = np.array_split(np.arange(len(state.weights)), 1 + len(words) * len(state.weights) // 2**22)
    summed = sum(words.folded(np.multiply, offsets[:, batch]) @ state.weights[batch] for batch in batches)
    yield next(state.terms())[1].covariance, np.asarray(summed)


def sandwiched(words: Words, term: Term, left: Polynomial, right: Polynomial) -> Term:
    """left · ρ · right, about the same Gaussian. Its raising stands left of its lowering, so no level is lost."""
    weight, gaussian, m = term
    centre, N = map(np.asarray, gaussian)

    def times(letters: Word, m: Coefficients) -> Coefficients:
        if not letters or not m.any():
            return m
        i, rest = letters[0], letters[1:]
        plain = times(rest, m)
        paired = sum(N[i, j] * times(rest[:k] + rest[k + 1 :], m) for k, j in enumerate(rest) if N[i, j])
        raised = words.raised(plain, N[i]) if N[i].any() else 0
        return centre[i] * plain + raised + times(rest, words.lowered(m, i)) + paired

    total = np.zeros(len(words), complex)
    for (letters, derivatives), c in normal_ordered_generator(sandwich(left, right), words.modes).items():
        part = times(letters, m)
        for j in derivatives:
            part = words.raised(part, np.eye(len(centre))[j])
        total += c * part
    return weight, gaussian, total


def functional(words: Words, gaussian: Gaussian, operator: Polynomial) -> Coefficients:
    """The vector whose product with a polynomial's coefficients is the operator's mean."""
    total = np.zeros(len(words) + 1, complex)
    centre, N = map(np.asarray, gaussian)

    def add(letters: Word, word: int, factor: complex) -> None:
        if not letters:
            total[word] += factor
            return
        i, rest = letters[0], letters[1:]
        add(rest, word, factor * centre[i])
        add(rest, int(words.after(word, i)), factor)
        for k, j in enumerate(rest):
            add(rest[:k] + rest[k + 1 :], word, factor * N[i, j])

    for letters, coefficients in by_degree(operator):
        for column, c in zip(letters.T.tolist(), coefficients, strict=True):
            add(tuple(column), 0, c)
    return total[:-1]
