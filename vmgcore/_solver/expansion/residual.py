"""What an order leaves out (docs/solver.md, "The residual").

𝓛 turns a Gaussian into words of up to its own degree. Those beyond the order build up for as long as they live, and
then feed the first two moments. Sizes stand for the complex numbers throughout, so nothing cancels.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from math import factorial, prod

import numpy as np
import scipy.linalg as la
from numpy.polynomial.laguerre import laggauss

from ..._gaussians import Gaussian, triangle
from ..problem import Problem
from .frames import Frame, Word
from .state import Expansion


def _factorial(word: Word) -> int:
    return prod(factorial(word.count(letter)) for letter in set(word))


class Residual:
    def __init__(self, problem: Problem, frame: Frame, order: int, side: int) -> None:
        self.problem, self.frame = problem, frame
        alphas = {d: sum(letter < frame.variables // 2 for letter in d) for d, x in frame.moves if not x and len(d) > 2}
        self.sources = [d for d, count in alphas.items() if len(d) > order or max(count, len(d) - count) > side]
        raised_by = defaultdict(list)
        for d, x in frame.moves:
            raised_by[x].append(d)
        self.drift = [(d, x) for d, x in frame.moves if len(d) == len(x) == 1]
        feeds = []  # a source, a move that lowers some of its letters, the word that results, and in how many ways
        for k, word in enumerate(self.sources):
            for rest in {rest for length in (0, 1) for rest in combinations(word, length)}:
                x = word[: word.index(rest[0])] + word[word.index(rest[0]) + 1 :] if rest else word
                feeds += [(k, (d, x), d + rest) for d in raised_by[x] if len(d + rest) <= 2]
        self.feeds = feeds
        self.values = frame.table([*self.drift, *((d, ()) for d in self.sources), *(move for _, move, _ in feeds)])

    def _lifetimes(self, drift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each letter, by its normal modes. And how much of a third cumulant is left on a mode as it spreads."""
        A = np.zeros((self.frame.variables,) * 2, complex)
        A[tuple(np.array([d + x for d, x in self.drift], int).reshape(-1, 2).T)] = drift
        rates, V = la.eig(A, check_finite=False)
        slowest = 1 / (self.problem.duration + 1e-300) + 1e-9 * self.problem.damping_rate
        lifetimes = abs(V) ** 2 @ (1 / np.maximum(-rates.real, slowest)) / ((abs(V) ** 2).sum(1) + 1e-300)
        times, weights = laggauss(3)
        motions = (abs(la.expm(A * t * lifetimes.min() / 3)) for t in times)
        return lifetimes, np.nan_to_num(weights @ [(G**3).sum(1) / (G**2).sum(1) ** 1.5 for G in motions], nan=1)

    def at(self, gaussians: list[Gaussian]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each Gaussian and mode: the correction of its amplitude, and of its second moments. And each source."""
        modes, strengths = self.frame.variables // 2, self.problem.equation.strengths
        values = self.values(np.transpose([np.append(self.frame.numbers(each), strengths) for each in gaussians]))
        drift, sources, couplings = np.split(values, np.cumsum([len(self.drift), len(self.sources)]))
        lifetimes, kept = self._lifetimes(drift[:, -1])
        rates = 1 / (lifetimes + 1e-300)

        def held(word: Word) -> float:
            return _factorial(word) / rates[list(word)].sum()

        cumulants = abs(sources) * np.array([held(word) * kept[list(word)].max() for word in self.sources])[:, None]
        fed: dict[Word, np.ndarray] = defaultdict(lambda: np.zeros(len(gaussians)))
        for (k, _, word), coupling in zip(self.feeds, abs(couplings), strict=True):
            fed[tuple(sorted(word))] += coupling * cumulants[k]
        corrections = np.zeros((2, modes, len(gaussians)))
        for word, flow in fed.items():
            at = len(word) - 1, [letter % modes for letter in word]
            corrections[at] = np.maximum(corrections[at], flow * held(word))
        return corrections[0].T, corrections[1].T, cumulants.max(1, initial=0)


def corrected(state: Expansion, amplitudes: np.ndarray, seconds: np.ndarray) -> Expansion:
    """With each mode's amplitude and its fluctuating bosons larger by these amounts."""
    modes, shapes = state.modes, state.shapes.copy()
    centres = shapes[: 2 * modes, 0]
    centres += np.tile(amplitudes, 2)[:, None] * centres / (abs(centres) + 1e-300)
    shapes[2 * modes + np.diagonal(triangle(2 * modes).position, modes), 0] += seconds[:, None]
    return replace(state, shapes=shapes)
