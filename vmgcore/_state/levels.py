"""Sets of number states, and how polynomials act on them (docs/solver.md, "Number states")."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from itertools import product
from math import comb, prod
from typing import Self

import numpy as np
from jaxtyping import Complex, Float, Int
from scipy import sparse
from scipy.special import eval_genlaguerre, gammaln

from .._model.operators import Monomial, Polynomial

Occupations = Int[np.ndarray, "level mode"]
Letters = tuple[int, ...]  # each counts through (α₀, α₁, …, α₀*, α₁*, …)


@cache
def _mode_keys(modes: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**63, size=modes)


def keys_of(numbers: np.ndarray) -> np.ndarray:
    """A hash that is linear in the occupations, so a move adds its own key."""
    return numbers @ _mode_keys(numbers.shape[-1])


@lru_cache(8)
def _table(size: int, powers: int) -> Float[np.ndarray, "n k"]:
    factors = np.maximum(np.arange(size)[:, None] - np.arange(powers), 0.0)
    return np.cumprod(np.hstack([np.ones((size, 1)), factors]), axis=1)


def falling(n: np.ndarray, k: np.ndarray) -> np.ndarray:
    """n!/(n − k)!, which is 0 for n < k."""
    return _table(2 ** int(n.max(initial=31)).bit_length(), int(k.max(initial=8)))[np.maximum(n, 0), k]


class Levels:
    """Distinct number states. One that is not among them has the index `len(self)`."""

    def __init__(self, numbers: Occupations) -> None:
        self.numbers = numbers
        self.keys = keys_of(numbers)

    @classmethod
    def of(cls, *lists: Occupations) -> Self:
        """Each once, the emptiest first."""
        numbers = np.concatenate(lists)
        numbers = numbers[np.unique(keys_of(numbers), return_index=True)[1]]
        return cls(numbers[np.argsort(numbers.sum(1), kind="stable")])

    @classmethod
    def box(cls, sizes: Sequence[int]) -> Self:
        """In QuTiP's order."""
        strides = np.cumprod([1, *sizes[:0:-1]])[::-1]
        return cls(np.arange(prod(sizes))[:, None] // strides % sizes)

    @classmethod
    def within(cls, tails: Sequence[np.ndarray], least: float, most: float) -> Self | None:
        """Those for which the product of each mode's P(n or more) exceeds `least`, or None if they are too many."""
        numbers, chances = np.zeros((1, len(tails)), int), np.ones(1)
        for mode, tail in enumerate(tails):
            if len(tail := tail[tail > least]) > 1:
                counts = np.searchsorted(-tail, -least / chances)
                if counts.sum() > most:
                    return None
                n = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
                numbers, chances = numbers.repeat(counts, 0), chances.repeat(counts) * tail[n]
                numbers[:, mode] = n
        return cls.of(numbers)

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.keys)
        return order, self.keys[order]

    def find(self, keys: np.ndarray) -> np.ndarray:
        order, known = self._sorted
        places = np.searchsorted(known, keys) % len(self)
        return np.where(known[places] == keys, order[places], len(self))

    def lowered(self) -> Int[np.ndarray, "mode level"]:
        """Each with one boson less."""
        return self.find(self.keys - _mode_keys(self.numbers.shape[1])[:, None])

    def closed(self) -> "Levels":
        """With every state that has fewer bosons than one of these, so that losses never lead outside."""
        numbers = self.numbers
        for mode in np.flatnonzero(numbers.any(0)):
            columns = keys_of(numbers * (np.arange(numbers.shape[1]) != mode))
            highest_first = np.argsort(-numbers[:, mode])
            tops = numbers[highest_first[np.unique(columns[highest_first], return_index=True)[1]]]
            counts = tops[:, mode] + 1
            numbers = tops.repeat(counts, 0)
            numbers[:, mode] = np.arange(len(numbers)) - np.repeat(counts.cumsum() - counts, counts)
        return Levels.of(numbers)

    def matrix(self, operator: Polynomial) -> sparse.csr_array:
        """Its elements between these states."""
        targets, amplitudes = moves_of((operator,)).within(self)
        move, source = amplitudes.nonzero()
        return sparse.csr_array((amplitudes[move, source], (targets[move, source], source)), (len(self), len(self)))


class Moves:
    """The terms of some operators, in groups that change the occupations alike. Each group has its `owner`."""

    def __init__(self, operators: Sequence[Polynomial]) -> None:
        groups: dict[tuple, list[tuple[Monomial, complex]]] = defaultdict(list)
        for owner, operator in enumerate(operators):
            for monomial, c in (operator.terms or {(): 0j}).items():
                groups[owner, *((mode, i - j) for mode, i, j in monomial if i != j)].append((monomial, c))
        self.owners = np.array([owner for owner, *_ in groups])
        self.shifts = np.zeros((len(groups), operators[0].modes), int)
        for row, (_, *changes) in zip(self.shifts, groups, strict=True):
            for mode, change in changes:
                row[mode] = change
        self.keys = keys_of(self.shifts)

        monomials, coefficients = zip(*(term for terms in groups.values() for term in terms), strict=True)
        width = max(1, *map(len, monomials))
        self._factors = np.array([[*each, *[(0, 0, 0)] * (width - len(each))] for each in monomials]).T[..., None]
        self._coefficients = np.array(coefficients)[:, None]
        self._starts = np.cumsum([0, *map(len, groups.values())])[:-1]

    def amplitudes(self, numbers: Occupations) -> Complex[np.ndarray, "move level"]:
        modes, created, removed = self._factors
        n = numbers.T[modes[..., 0]]
        squares = falling(n, removed) * falling(n - removed + created, created)
        return np.add.reduceat(self._coefficients * np.sqrt(squares.prod(0)), self._starts)

    def within(self, levels: Levels) -> tuple[Int[np.ndarray, "move level"], Complex[np.ndarray, "move level"]]:
        """Where each move takes each level, and its amplitude, which is 0 if it would lead outside."""
        targets = levels.find(levels.keys + self.keys[:, None])
        return targets % len(levels), self.amplitudes(levels.numbers) * (targets < len(levels))


moves_of = lru_cache(256)(Moves)


def raising(powers: np.ndarray) -> Polynomial:
    """Π a†ᵏ."""
    return Polynomial(len(powers), [(tuple((mode, k, 0) for mode, k in enumerate(powers.tolist()) if k), 1)])


def binomials(numbers: Occupations, orders: Occupations) -> Float[np.ndarray, "level order"]:
    """Π C(n, k) over the modes. Populations times these are the moments ⟨a†ᵏaᵏ⟩/k!."""
    table = np.ones((len(numbers), len(orders)))
    for mode in np.flatnonzero(orders.any(0)):
        (some,) = orders[:, mode].nonzero()
        k = orders[some, mode]
        table[:, some] *= falling(numbers[:, mode, None], k) / falling(k, k)
    return table


@lru_cache(256)
def displaced(operator: Polynomial, modes: tuple[int, ...]) -> dict[Letters, Polynomial]:
    """The operator after a → a + α on these modes, as the polynomial that multiplies each product of the α."""
    pieces = defaultdict(list)
    for monomial, c in operator.terms.items():
        choices = [product(range(i + 1), range(j + 1)) if mode in modes else [(i, j)] for mode, i, j in monomial]
        for kept in product(*choices):
            factors = [(*whole, *part) for whole, part in zip(monomial, kept, strict=True)]
            letters = [x for m, i, j, k, n in factors for x in [m + operator.modes] * (i - k) + [m] * (j - n)]
            ways = prod(comb(i, k) * comb(j, n) for _, i, j, k, n in factors)
            pieces[tuple(sorted(letters))].append((tuple((m, k, n) for m, _, _, k, n in factors if k or n), c * ways))
    return {letters: Polynomial(operator.modes, terms) for letters, terms in pieces.items()}


def shifted(operator: Polynomial, centre: Complex[np.ndarray, " mode"]) -> Polynomial:
    """The operator after a → a + centre."""
    return _shifted(operator, tuple(centre.tolist())) if centre.any() else operator


@lru_cache(256)
def _shifted(operator: Polynomial, centre: tuple[complex, ...]) -> Polynomial:
    z = [*centre, *(alpha.conjugate() for alpha in centre)]
    pieces = displaced(operator, tuple(mode for mode, alpha in enumerate(centre) if alpha)).items()
    terms = ((m, c * prod(z[x] for x in letters)) for letters, piece in pieces for m, c in piece.terms.items())
    return Polynomial(operator.modes, terms)


def displacement(step: Complex[np.ndarray, " mode"], bras: np.ndarray, kets: np.ndarray) -> np.ndarray:
    """⟨bra|D(step)|ket⟩, for occupations that broadcast against each other."""
    elements = np.ones(np.broadcast_shapes(bras.shape, kets.shape)[:-1], complex)
    for mode, alpha in enumerate(step):
        bra, ket = bras[..., mode], kets[..., mode]
        if not alpha:
            elements *= bra == ket
            continue
        m, n = np.ogrid[: bra.max() + 1, : ket.max() + 1]
        low, apart, x = np.minimum(m, n), abs(m - n), abs(alpha) ** 2
        logs = (gammaln(low + 1) - gammaln(low + apart + 1) + apart * np.log(x) - x) / 2
        phases = np.exp(1j * (m - n) * np.angle(alpha)) * (-1.0) ** np.maximum(n - m, 0)
        with np.errstate(all="ignore"):  # where the polynomial overflows, the exponential has underflowed
            elements *= (np.nan_to_num(eval_genlaguerre(low, apart, x) * np.exp(logs), posinf=0, neginf=0) * phases)[
                bra, ket
            ]
    return elements
