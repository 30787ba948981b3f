"""The Liouvillian on operators that are block-diagonal in the irreps of a group of site permutations.

𝓛 = S + jumps, where Sρ = −i(H_eff ρ − ρ H_eff†) acts within a block. G is real, so the jumps are real
matrices, and a Hermitian operator X can be stored as the real matrix Re X + Im X, which halves the work.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import NDArray

from .krylov import Real
from .model import Kerr

Complex = NDArray[np.complex128]
Integer = NDArray[np.int64]
Block = tuple[int, int]  # irrep, parity of the number of bosons
Sector = Literal["even", "odd"]


@dataclass(frozen=True)
class Channel:
    """One jump matrix between two irreps."""

    rate: str  # the field of Kerr that weights it
    lost: int  # bosons that it removes
    source: int
    target: int
    parts: dict[int, tuple[Integer, sp.csr_array]]  # by the source's parity: non-zero rows, and their entries


class BlockSpace:
    """A truncated Hilbert space, split by irrep and parity. Irrep 0 is the trivial one.

    The operators of an irrep are sums over the lattice: "n", "U" and "G" as they multiply −Δ, U and G in H;
    "hop", the bonds divided by z; and Σ c†c under the name of each rate.
    """

    def __init__(self, sites: int) -> None:
        self.sites = sites
        self.bosons: dict[Block, Integer] = {}
        self.operators: dict[Block, dict[str, sp.csr_array]] = {}
        self.channels: list[Channel] = []
        self._states: dict[Block, Integer] = {}

    def add_irrep(self, irrep: int, bosons: Integer, operators: dict[str, sp.csr_array]) -> None:
        for parity in (0, 1):
            if len(states := np.flatnonzero(bosons % 2 == parity)):
                self._states[irrep, parity] = states
                self.bosons[irrep, parity] = bosons[states]
                self.operators[irrep, parity] = {k: op[states][:, states] for k, op in operators.items()}

    def add_jump(self, rate: str, lost: int, source: int, target: int, matrix: sp.csr_array) -> None:
        parts = {}
        for parity in (0, 1):
            before, after = (source, parity), (target, (parity + lost) % 2)
            if before in self._states and after in self._states:
                part = matrix[self._states[after]][:, self._states[before]]
                if len(rows := np.flatnonzero(np.diff(part.indptr))):
                    parts[parity] = rows, part[rows]
        self.channels.append(Channel(rate, lost, source, target, parts))


class Liouvillian:
    """𝓛 on lattice-symmetric operators, as flat real vectors, even or odd under a → −a."""

    def __init__(self, space: BlockSpace, model: Kerr, sector: Sector = "even") -> None:
        if sector not in ("even", "odd"):
            raise ValueError(f"sector must be 'even' or 'odd', not {sector!r}.")
        self.space, self.model, self.sector = space, model, sector
        self.h_eff = {block: self._without_jumps(operators) for block, operators in space.operators.items()}
        flip = int(sector == "odd")
        self._shapes = {
            (irrep, p, p ^ flip): (len(bosons), len(space.bosons[irrep, p ^ flip]))
            for (irrep, p), bosons in space.bosons.items()
            if (irrep, p ^ flip) in space.bosons
        }
        self._ends = np.cumsum([rows * columns for rows, columns in self._shapes.values()])
        self.size = int(self._ends[-1])

    def _without_jumps(self, operators: dict[str, sp.csr_array]) -> sp.csr_array:
        """H_eff on one block."""
        model = self.model
        weights = {"n": -model.delta, "U": model.U, "G": model.G, "hop": -model.J}
        losses = {name: -0.5j * getattr(model, name) for name in ("gamma", "eta", "kappa")}
        return sum(c * operators[name] for name, c in (weights | losses).items() if c or name == "n")

    def blocks(self, x: Real) -> dict[tuple[int, int, int], Real]:
        """Views of x, by irrep and the parities of the row and the column."""
        pieces = np.split(x, self._ends[:-1])
        return {key: p.reshape(shape) for (key, shape), p in zip(self._shapes.items(), pieces, strict=True)}

    def start(self) -> Real:
        """The vacuum, or in the odd sector its coherence with one boson at k = 0."""
        x, flip = np.zeros(self.size), int(self.sector == "odd")
        self.blocks(x)[0, 0, flip][self.space.bosons[0, 0].argmin(), self.space.bosons[0, flip].argmin()] = 1
        return x

    def jumps(self, x: Real) -> Real:
        """Σ c X c†."""
        y = np.zeros_like(x)
        X, Y = self.blocks(x), self.blocks(y)
        for channel in self.space.channels:
            rate = getattr(self.model, channel.rate)
            for p, (rows, left) in channel.parts.items():
                for q, (columns, right) in channel.parts.items():
                    if (channel.source, p, q) in X:
                        target = Y[channel.target, (p + channel.lost) % 2, (q + channel.lost) % 2]
                        target[np.ix_(rows, columns)] += rate * (right @ (left @ X[channel.source, p, q]).T).T
        return y

    def __call__(self, x: Real) -> Real:
        def no_jump(row: Block, column: Block, Z: Complex) -> Complex:
            return -1j * (self.h_eff[row] @ Z - (self.h_eff[column].conj() @ Z.T).T)

        return self.jumps(x) + self._blockwise(no_jump, x)

    def no_jump_inverse(self, x: Real, shift: float) -> Real:
        """(S − shift)⁻¹ x: a Sylvester equation, diagonal in the eigenbasis of H_eff."""

        def solve(row: Block, column: Block, Z: Complex) -> Complex:
            (e, W, W_inverse), (f, V, V_inverse) = self._eigen[row], self._eigen[column]
            denominator = -1j * (e[:, None] - f.conj()) - shift
            return W @ (W_inverse @ Z @ V_inverse.conj().T / denominator) @ V.conj().T

        return self._blockwise(solve, x)

    def populations(self, x: Real) -> Real:
        """The probability of each total number of bosons (even sector)."""
        P = np.zeros(max(bosons.max() for bosons in self.space.bosons.values()) + 1)
        for (irrep, p, _), X in self.blocks(x).items():
            np.add.at(P, self.space.bosons[irrep, p], X.diagonal())
        return P

    def trace(self, x: Real) -> float:
        return float(sum(X.trace() for X in self.blocks(x).values()))

    def density(self, x: Real) -> float:
        P = self.populations(x)
        return float(P @ np.arange(len(P))) / self.space.sites

    def parity(self, x: Real) -> float:
        P = self.populations(x)
        return float(P[::2].sum() - P[1::2].sum())

    def expect(self, name: str, x: Real) -> float:
        """Tr[O X] for one of the space's operators (even sector)."""
        operators = self.space.operators
        return float(sum((operators[i, p][name] * X).sum() for (i, p, _), X in self.blocks(x).items()))

    @cached_property
    def _eigen(self) -> dict[Block, tuple[Complex, Complex, Complex]]:
        pairs = {block: la.eig(H.toarray(), overwrite_a=True) for block, H in self.h_eff.items()}
        return {block: (e, W, la.inv(W)) for block, (e, W) in pairs.items()}

    def _blockwise(self, f: Callable[[Block, Block, Complex], Complex], x: Real) -> Real:
        """Apply a Hermiticity-preserving map to each block, unpacking and repacking Re X + Im X."""
        y = np.empty_like(x)
        X, Y = self.blocks(x), self.blocks(y)
        for irrep, p, q in X:
            if p <= q:
                Z = (0.5 + 0.5j) * X[irrep, p, q] + (0.5 - 0.5j) * X[irrep, q, p].T
                Z = f((irrep, p), (irrep, q), Z)
                Y[irrep, q, p][:] = (Z.real - Z.imag).T
                Y[irrep, p, q][:] = Z.real + Z.imag
        return y
