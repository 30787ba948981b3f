"""How polynomials in a and a† act on number states, and how both are displaced."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from math import comb, prod

import numpy as np
from jaxtyping import Complex, Float, Int
from scipy import sparse
from scipy.special import eval_genlaguerre, gammaln

from .._model.operators import Monomial, Polynomial
from .._state.levels import Levels, Occupations, keys_of

Letters = tuple[int, ...]  # each counts through (α₀, α₁, …, α₀*, α₁*, …)


@lru_cache(8)
def _table(size: int, powers: int) -> Float[np.ndarray, "n k"]:
    factors = np.maximum(np.arange(size)[:, None] - np.arange(powers), 0.0)
    return np.cumprod(np.hstack([np.ones((size, 1)), factors]), axis=1)


def falling(n: np.ndarray, k: np.ndarray) -> np.ndarray:
    """n!/(n − k)!, which is 0 for n < k."""
    return _table(2 ** int(n.max(initial=31)).bit_length(), int(k.max(initial=8)))[np.maximum(n, 0), k]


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


_moves_of = lru_cache(256)(Moves)


def matrix_of(operator: Polynomial, levels: Levels) -> sparse.csr_array:
    targets, amplitudes = _moves_of((operator,)).within(levels)
    move, source = amplitudes.nonzero()
    return sparse.csr_array((amplitudes[move, source], (targets[move, source], source)), (len(levels), len(levels)))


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
            sizes = np.nan_to_num(eval_genlaguerre(low, apart, x) * np.exp(logs), posinf=0, neginf=0)
        elements *= (sizes * phases)[bra, ket]
    return elements
