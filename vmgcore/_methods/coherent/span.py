"""The span of a few coherent states, and how they are chosen to hold a state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.linalg as la
from jaxtyping import Complex

from ..._gaussians import Matrix, Points, log_gram
from ..._model.operators import Polynomial
from ..._state.dyads import Dyads, dyad_shapes, gram, symbol
from ..._state.layout import Shapes
from ..._state.state import State

LARGEST_CANCELLATION = 1e11  # the squared size of the coefficients that make one unit vector
LARGEST_WEIGHT = 100  # that one more state should add to the weights of a ρ that it helps to hold
CORE_SHARE = 0.6
SHORTEST_STEP = 0.2  # from a candidate to its parent
LONGEST_STEP = 2.0

Vectors = Complex[np.ndarray, "point vector"]  # each by its overlaps ⟨β|v⟩ with some coherent states


@dataclass(frozen=True)
class Span:
    """The Gram matrix is R†R, and the columns of R⁻¹ combine the states orthonormally.

    With `mirror`, −α joins whenever α does. With a `scale` s below 1, a matrix X stands for the state s^N X s^N.
    That magnifies a faint state until its rare pairs of bosons are well above rounding.
    """

    points: Points
    R: Matrix
    mirror: bool
    scale: float

    @classmethod
    def empty(cls, modes: int, mirror: bool, scale: float = 1.0) -> Self:
        return cls(np.zeros((0, modes), complex), np.zeros((0, 0), complex), mirror, scale)

    def __len__(self) -> int:
        return len(self.points)

    def coordinates(self, overlaps: Vectors) -> Matrix:
        """Of the projections of vectors, from their overlaps with our own points."""
        return la.solve_triangular(self.R, overlaps, trans="C", check_finite=False)

    def coefficients(self, coordinates: Matrix) -> Matrix:
        return la.solve_triangular(self.R, coordinates, check_finite=False)

    def orthonormal(self, elements: Matrix) -> Matrix:
        """An operator's matrix, from its elements between the points."""
        return self.coordinates(self.coordinates(elements).conj().T).conj().T

    def matrix(self, operator: Polynomial) -> Matrix:
        """Of s^−N operator s^N."""
        ratios = symbol(operator, self.points / self.scale, self.points * self.scale)
        return self.orthonormal(ratios * gram(self.points, self.points))

    def measure(self, operator: Polynomial) -> Matrix:
        """Of s^N operator s^N, whose trace with X is the operator's mean."""
        return self.orthonormal(symbol(operator, self.scale * self.points, self.scale * self.points) * self._traces)

    def projection(self, state: State) -> Matrix:
        """Through a factor of its elements. Their rounding, magnified from both sides, would fill distant levels."""
        factor = self.coordinates(_factor(state, self.points))
        return factor @ factor.conj().T

    def permutation(self, sites: Sequence[int]) -> Matrix:
        return self.orthonormal(gram(self.points, self.points[:, sites]))

    def parity(self) -> Matrix:
        return self.orthonormal(gram(self.points, -self.points))

    def overlaps(self, other: "Span") -> Matrix:
        """Between our orthonormal vectors and the other's."""
        return self.coordinates(other.coordinates(gram(other.points, self.points)).conj().T)

    def state(self, rho: Matrix) -> Dyads:
        C = self.coefficients(self.coefficients(rho).conj().T)
        weights = C.T * self._traces
        return Dyads.of(self._shapes, weights / weights.sum().real)

    @cached_property
    def _shapes(self) -> Shapes:
        return dyad_shapes(self.scale * self.points)

    @cached_property
    def _traces(self) -> Matrix:
        """Of each s^N |α⟩⟨β| s^N."""
        products = self.points.conj() @ self.points.T
        return np.exp(log_gram(self.points, self.points) + (self.scale**2 - 1) * products)

    def with_images(self, points: Points) -> Points:
        """With a mirror, each is followed by its image."""
        return np.stack([points, -points], axis=1).reshape(-1, points.shape[1]) if self.mirror else points

    def including(self, points: Points, count: int) -> Self:
        """With up to `count` of these, as far as rounding allows."""
        pool = self.with_images(points)
        return self._pursue(pool, lambda at: gram(at, pool), count)

    def holding(self, state: State, centres: Points, modes: Sequence[int], rng: np.random.Generator) -> Self:
        """A first span for a state, from the empty one. Its Gaussians' own centres can be too close to serve."""
        pool = self.with_images(np.concatenate([centres, _neighbours(centres, 150, modes, rng)]))
        factor = _factor(state, pool)
        return self._pursue(pool, lambda at: factor[: len(at)], len(centres) + 2, LARGEST_WEIGHT)

    def refitted(self, rho: Matrix, count: int, modes: Sequence[int], rng: np.random.Generator) -> Self:
        """`count` new states: first those that hold ρ best, and then those that hold its surroundings.

        Only these modes move. Starting afresh matters: a poor early choice can make the states that are lacking
        numerically dependent on the others, so that none can be added.
        """
        probabilities, states = la.eigh(rho)
        is_occupied = probabilities > 1e-15
        amplitudes = self.coefficients(states[:, is_occupied] * probabilities[is_occupied] ** 0.5)

        def held(at: Points) -> Vectors:
            return gram(at, self.points) @ amplitudes

        pool_size = min(300 + 4 * count * (len(modes) - 1), 1500)
        pool = np.concatenate([self.points, _neighbours(self.points, pool_size, modes, rng)])
        core = self.empty(pool.shape[1], self.mirror, self.scale)
        core = core._pursue(self.with_images(pool), held, int(CORE_SHARE * count), LARGEST_WEIGHT)

        # The surroundings are a mixture of nearby coherent states, weighted by Husimi's function. Random sums of
        # them stand for it.
        nearby = _neighbours(np.concatenate([core.points, self.points]), pool_size, modes, rng)
        blur = nearby[:300]
        sums = la.norm(held(blur), axis=1)[:, None] * rng.normal(size=(len(blur), 48))
        return core._pursue(self.with_images(nearby), lambda at: gram(at, blur) @ sums, count - len(core))

    def _pursue(self, pool: Points, target: Callable[[Points], Vectors], count: int, weight: float = np.inf) -> Self:
        """Add, one by one, the state of the pool that brings most of the target's vectors into the span."""
        search = _Search(self, pool, target, room=count + 1)
        gain = search.gains(0).max()
        while len(search.added) < count and (gains := search.gains(gain / weight)).max() > 1e-16:
            best = int(gains.argmax())
            gain = gains[best]
            search.add(best)
            if self.mirror and search.outside[best ^ 1] > search.rounding()[best ^ 1] / 100:
                search.add(best ^ 1)
        return replace(self, points=np.concatenate([self.points, pool[search.added]]), R=search.factor())


def _factor(state: State, points: Points) -> Vectors:
    """Vectors whose dyads add up to the state. Its most negative eigenvalue shows the size of rounding."""
    values, vectors = la.eigh(state._between(points))
    is_real = values > max(-10 * values[0], 1e-15 * values[-1])
    return vectors[:, is_real] * values[is_real] ** 0.5


def _neighbours(parents: Points, count: int, modes: Sequence[int], rng: np.random.Generator) -> Points:
    """Each moves in one of the modes, or in two."""
    points = parents[rng.integers(len(parents), size=count)]
    for every in (1, 2)[: len(modes)]:
        moved = np.arange(0, count, every)
        lengths = SHORTEST_STEP * (LONGEST_STEP / SHORTEST_STEP) ** rng.random(len(moved))
        points[moved, rng.choice(modes, len(moved))] += lengths * np.exp(2j * np.pi * rng.random(len(moved)))
    return points


class _Search:
    """Gram–Schmidt on a pool of candidates. β⊥ is the part of a candidate that is not yet in the span."""

    def __init__(self, span: Span, pool: Points, target: Callable[[Points], Vectors], room: int) -> None:
        self.span = span
        self.pool = pool
        self.size = len(span)
        self.added: list[int] = []
        inside = span.coordinates(gram(span.points, pool))
        self.inside = np.pad(inside, [(0, room), (0, 0)])  # each candidate's coordinates
        self.expansions = np.pad(span.coefficients(inside), [(0, room), (0, 0)])  # and its coefficients
        self.outside = 1 - _squared_norms(inside, 0)  # ⟨β⊥|β⊥⟩
        self.vectors = target(pool) - inside.conj().T @ span.coordinates(target(span.points))  # ⟨β⊥|v⟩

    def rounding(self) -> np.ndarray:
        """How small each ⟨β⊥|β⊥⟩ may be."""
        return (1 + _squared_norms(self.expansions[: self.size], 0)) / LARGEST_CANCELLATION

    def gains(self, penalty: float) -> np.ndarray:
        """How much of the vectors each candidate brings, less if it needs large coefficients to do so."""
        least = self.rounding()
        norms = abs(self.outside) + least * (100 + penalty * LARGEST_CANCELLATION)
        return _squared_norms(self.vectors, 1) * (self.outside > least) / norms

    def add(self, k: int) -> None:
        norm = np.sqrt(self.outside[k])
        old = slice(self.size)
        row = (gram(self.pool[[k]], self.pool)[0] - self.inside[old, k].conj() @ self.inside[old]) / norm
        self.vectors -= np.outer(row.conj(), self.vectors[k] / norm)
        self.expansions[old] -= np.outer(self.expansions[old, k] / norm, row)
        self.expansions[self.size] = row / norm
        self.inside[self.size] = row
        self.outside = self.outside - abs(row) ** 2
        self.added.append(k)
        self.size += 1

    def factor(self) -> Matrix:
        R = np.pad(self.span.R, (0, len(self.added)))
        R[:, len(self.span) :] = self.inside[: self.size, self.added]
        return np.triu(R)


def _squared_norms(matrix: Matrix, axis: int) -> np.ndarray:
    along_rows = np.moveaxis(matrix, axis, -1)
    return np.vecdot(along_rows, along_rows).real
