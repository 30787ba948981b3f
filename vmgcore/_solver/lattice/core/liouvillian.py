"""The lattice's Liouvillian, 𝓛 = S + jumps, where SX = −i(H_eff X − X H_eff†) acts within a block."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from .band import Complex, Integer
from .screening import Screened
from .states import Block, matches


class Liouvillian:
    """On the operators X = Σ |ket⟩⟨bra| that have the band's symmetries, and are even or odd under a → −a.

    X is a flat vector with a block for each total momentum. Those that the point group relates are stored once, summed.
    If the kets have a spectator, X carries its momentum. The plain entries are those between Fock states.
    """

    def __init__(self, kets: Screened, bras: Screened, is_odd: bool = False) -> None:
        self.kets, self.bras, self.is_odd = kets, bras, is_odd
        partners = {(K, parity, case): (K, parity ^ is_odd, case) for K, parity, case in kets.states.blocks}
        self._pairs = [(ket, bra) for ket, bra in partners.items() if bra in bras.states.blocks]

        heights, widths = np.zeros((2, kets.states.band.size, 2), int)
        for sizes, side in ((heights, kets), (widths, bras)):
            for sector, members in side.states.sectors.items():
                sizes[sector] = len(members)
        widths = widths[:, ::-1] if is_odd else widths
        self._areas = heights * widths
        offsets = (np.cumsum(self._areas) - self._areas.ravel()).reshape(-1, 2)
        own = kets.states.band.representative[kets.states.total], kets.states.bosons % 2
        self._row_starts = offsets[own] + kets.states.place * widths[own]

        self._unfolding = sp.hstack(list(self._unfoldings()), "csc", dtype=complex)
        self._recycling = sp.vstack(list(self._recyclings()), "csr")
        self.size = self._unfolding.shape[1]

    def position(self, ket: Integer, bra: Integer) -> Integer:
        """Among the plain entries."""
        return self._row_starts[ket] + self.bras.states.place[bra]

    def plain(self, x: Complex) -> Complex:
        return self._unfolding @ x

    def operator(self, values: np.ndarray, kets: Integer, bras: Integer) -> Complex:
        """Σ value |ket⟩⟨bra|."""
        plain = np.zeros(self._areas.sum(), complex)
        plain[self.position(kets, bras)] = values
        return self._unfolding.T @ plain

    def traces(self, left: sp.coo_array, right: sp.coo_array) -> sp.csr_array:
        """From the plain entries to Tr[left† right X], split by the entries of `right`. Kets and bras are alike."""
        i, j = self.kets.states.alike(left, right)
        entries = left.data[i].conj() * right.data[j], (j, self.position(right.col[j], left.col[i]))
        return sp.csr_array(entries, shape=(right.nnz, self._areas.sum()))

    def jumps(self, x: Complex) -> Complex:
        """Σ c X c†."""
        return self._unfolding.T @ (self._recycling @ (self._unfolding @ x))

    def __call__(self, x: Complex) -> Complex:
        left, right = self.kets.blocks, self.bras.blocks
        parts = [-1j * (left[ket] @ X - X @ right[bra].conj().T) for ket, bra, X in self._blocks(x)]
        return np.concatenate(parts, axis=None) + self.jumps(x)

    def no_jump_inverse(self, x: Complex, shift: complex) -> Complex:
        """(S − shift)⁻¹ x: a Sylvester equation, diagonal in the eigenbasis of H_eff."""
        parts = []
        for ket, bra, X in self._blocks(x):
            (e, W, W_inverse), (f, V, V_inverse) = self.kets.eigen[ket], self.bras.eigen[bra]
            denominator = -1j * (e[:, None] - f.conj()) - shift
            parts.append(W @ (W_inverse @ X @ V_inverse.conj().T / denominator) @ V.conj().T)
        return np.concatenate(parts, axis=None)

    def _blocks(self, x: Complex) -> Iterator[tuple[Block, Block, Complex]]:
        start = 0
        for ket, bra in self._pairs:
            height, width = len(self.kets.blocks[ket]), len(self.bras.blocks[bra])
            yield ket, bra, x[start : start + height * width].reshape(height, width)
            start += height * width

    def _unfoldings(self) -> Iterator[sp.csc_array]:
        """From each block to the plain entries: B ⊗ B, for its basis B."""
        for ket, bra in self._pairs:
            left, right = self.kets.states.blocks[ket], self.bras.states.blocks[bra]
            rows = self.position(left.row[:, None], right.row)
            columns = left.col[:, None].astype(int) * right.shape[1] + right.col
            entries = np.outer(left.data, right.data).ravel(), (rows.ravel(), columns.ravel())
            yield sp.csc_array(entries, shape=(self._areas.sum(), left.shape[1] * right.shape[1]))

    def _recyclings(self) -> Iterator[sp.csr_array]:
        """The rows of Σ c X c† that lie in each sector, on the plain entries."""
        kets, bras = self.kets.states, self.bras.states
        representative = kets.band.representative
        copies = np.bincount(representative)[representative]
        channels = [(left.tocsr(), right.tocsr()) for left, right in zip(self.kets.jumps, self.bras.jumps, strict=True)]
        for K, parity in np.argwhere(self._areas).tolist():
            rows, columns = kets.sectors[K, parity], bras.sectors[K, parity ^ self.is_odd]
            terms = []
            for on_kets, on_bras in channels:
                left, right = on_kets[rows].tocoo(), on_bras[columns].tocoo()
                i, j = matches(kets.total[left.col], bras.total[right.col])
                values = (copies[K] / copies[kets.total[left.col]] * left.data)[i] * right.data.conj()[j]
                places = left.row[i] * len(columns) + right.row[j], self.position(left.col[i], right.col[j])
                terms.append(sp.csr_array((values, places), shape=(self._areas[K, parity], self._areas.sum())))
            yield sum(terms)
