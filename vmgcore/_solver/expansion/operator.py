"""A sum of moves sᵈbˣ, acting on the coefficients of some words. Those that it would raise beyond them are dropped."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from .frames import Frame, Move
from .words import Coefficients, Words, count_words, padded


class Entries(NamedTuple):
    """A sparse matrix whose values are `weights` times those of the moves that own them."""

    matrix: csr_array
    owners: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray, *rest: np.ndarray) -> "Entries":
        by_row = np.argsort(rows, kind="stable")
        starts = np.append(0, np.bincount(rows, minlength=shape[0]).cumsum())
        matrix = csr_array((np.zeros(len(rows), complex), columns[by_row], starts), shape)
        return cls(matrix, *(each[by_row] for each in rest))

    def at(self, values: np.ndarray) -> csr_array:
        self.matrix.data = values[self.owners] * self.weights
        return self.matrix


class Block(NamedTuple):
    """The moves of one length. Each takes the word k + x to k + d, for every k short enough."""

    lowered: np.ndarray  # [x, k]
    raised: np.ndarray  # [d, k]
    couplings: Entries  # [d, x]


def _by_length(moves: Iterable[Move]) -> dict[int, list[int]]:
    groups = defaultdict(list)
    for k, move in enumerate(moves):
        groups[max(map(len, move))].append(k)
    return groups


def work(frame: Frame, order: int, side: int) -> int:
    """Products in one application of 𝓛, known before anything is built."""
    lengths = _by_length(frame.moves).items()
    return sum(len(moves) * count_words(frame.equation.modes, order - n, side) for n, moves in lengths if n <= order)


class Operator:
    """With `is_hermitian`, it is for Hermitian states in a Hermitian frame, and holds one of each two moves that
    exchanging α with α* turns into each other. `completed` adds what the others would give."""

    def __init__(self, frame: Frame, words: Words, is_hermitian: bool = False) -> None:
        self.frame, self.words = frame, words
        self.moves = [move for move in frame.moves if max(map(len, move)) <= words.order]
        self.values = frame.table(self.moves)
        self.work = work(frame, words.order, words.side)
        self.shares = np.ones(len(self.moves))
        self.adjoints = None
        if is_hermitian:
            exchanged = np.roll(np.arange(frame.variables), words.modes)
            self.adjoints = words.places_of(words, exchanged)
            images = [tuple(tuple(sorted(exchanged[list(word)].tolist())) for word in move) for move in self.moves]
            self.shares = np.array([(x < y) + (x == y) / 2 for x, y in zip(self.moves, images, strict=True)])
        groups = {length: [k for k in owners if self.shares[k]] for length, owners in _by_length(self.moves).items()}
        self.blocks = [self._block(length, owners) for length, owners in groups.items() if owners]

    def completed(self, half: Coefficients) -> Coefficients:
        return half if self.adjoints is None else half + half[self.adjoints[: len(half)]].conj()

    def _block(self, length: int, owners: list[int]) -> Block:
        spectators = np.arange(self.words.up_to(self.words.order - length))
        places, ends = [], []
        for end in (0, 1):
            numbers: dict[tuple[int, ...], int] = {}
            places.append(np.array([numbers.setdefault(self.moves[k][end], len(numbers)) for k in owners]))
            ends.append(np.array([reduce(self.words.after, word, spectators) for word in numbers]))
        couplings = Entries.of((len(ends[0]), len(ends[1])), *places, np.array(owners), self.shares[owners])
        return Block(ends[1], ends[0], couplings)

    def _weights(self, raised: np.ndarray) -> np.ndarray:
        """(k + d)!/k!, which is 0 for a word that is left out."""
        return padded(self.words.factorials)[raised] / self.words.factorials[: raised.shape[1]]

    @cached_property
    def _raisings(self) -> list[csc_array]:
        matrices = []
        for _, raised, _ in self.blocks:
            rows = np.minimum(raised.ravel(), len(self.words) - 1).astype(np.int32)
            columns = np.arange(raised.size + 1, dtype=np.int32)
            matrices.append(
                csc_array((self._weights(raised).ravel() + 0j, rows, columns), (len(self.words), len(rows)))
            )
        return matrices

    def in_steps(self, values: np.ndarray) -> Callable[[Coefficients], Coefficients]:
        """Lower, couple, raise: only the small middle step depends on the values, and no large matrix is formed."""
        couplings = [block.couplings.at(values) for block in self.blocks]

        def apply(m: Coefficients) -> Coefficients:
            m = padded(m)
            steps = zip(self._raisings, couplings, self.blocks, strict=True)
            return reduce(np.add, (up @ (K @ m.take(block.lowered)).ravel() for up, K, block in steps))

        return apply

    def entries(self, highest_level: int | None = None) -> Entries:
        """The matrix, or its rows up to a level."""
        top = self.words.order if highest_level is None else highest_level
        found = []
        for lowered, raised, (matrix, owners, shares) in self.blocks:
            spectators = slice(self.words.up_to(top - 1))
            d = np.repeat(np.arange(len(raised)), np.diff(matrix.indptr))
            rows, columns = raised[:, spectators][d], lowered[:, spectators][matrix.indices]
            move, k = np.nonzero((rows < self.words.up_to(top)) & (columns < len(self.words)))
            weights = shares[move] * self.words.factorials[rows[move, k]] / self.words.factorials[k]
            found.append((rows[move, k], columns[move, k], owners[move], weights))
        return Entries.of((self.words.up_to(top), len(self.words)), *map(np.concatenate, zip(*found, strict=True)))

    def drift(self, values: np.ndarray) -> np.ndarray:
        """The matrix A of the moves sᵢbⱼ. It is all that acts within a level, if the model is quadratic."""
        A = np.zeros((2 * self.words.modes,) * 2, complex)
        for (d, x), value in zip(self.moves, values, strict=True):
            if len(d) == len(x) == 1:
                A[d[0], x[0]] = value
        return A
