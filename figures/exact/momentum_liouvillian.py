"""The lattice's Liouvillian on truncated momentum states (docs/exact.md, "The true lattice").

Pairs that would take a state over the budget are not dropped. They follow the rest adiabatically, as in the
two-body T-matrix, and so screen the interaction and the drive. As the budget grows the model becomes exact.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import factorial

from .krylov import Real
from .liouvillian import BlockSpace, Complex, Integer, Liouvillian, Sector
from .model import Kerr
from .momentum_states import MomentumStates

CASES = 4  # of evenness under two reflections. The block of momentum K and case c is numbered CASES·K + c


class PairTerms(NamedTuple):
    """Matrices from a state to the rest that is left when a pair of any momentum q is taken from it."""

    kept: sp.csr_array  # P = Σ aₖ a_(q−k), over the pairs within the budget
    whole: sp.csr_array  # Π, the same with the excluded pairs
    source: sp.csr_array  # σ = (U − iη) Π/M + G δ_q0, which creates pairs
    excluded: sp.csr_array  # half its squared modulus is the probability of an excluded pair


def pair_terms(states: MomentumStates, model: Kerr) -> PairTerms:
    """Solve Π = P − MBσ for each rest and q, where MB sums 1/energy over the excluded pairs."""
    band = states.band
    M = band.size
    kept = (states.lowering @ states.lowering).tocoo()
    # The drive adds a pair to any state that has room, which is an entry on the diagonal.
    roomy = np.flatnonzero(states.bosons <= states.max_bosons - 2)
    rest = np.concatenate([kept.row, roomy])
    state = np.concatenate([kept.col, roomy])
    P = np.concatenate([kept.data, np.zeros(len(roomy))])
    drive = np.where(rest == state, model.G, 0.0)

    MB, squared_MB = _excluded_sums(states, model, rest, band.difference[states.total[state], states.total[rest]])
    u = model.U - 1j * model.eta
    source = (u * P / M + drive) / (1 + u * MB / M)
    entries = (P, P - MB * source, source, np.sqrt(squared_MB) * source)
    return PairTerms(*(sp.csr_array((values, (rest, state)), shape=kept.shape) for values in entries))


def _excluded_sums(states: MomentumStates, model: Kerr, rest: Integer, q: Integer) -> tuple[Complex, Real]:
    """Σₖ 1/(E_rest + εₖ + ε_(q−k) − iγ) over the pairs that exceed the budget, and the same of its squared modulus."""
    band = states.band
    labels = np.column_stack([np.round(states.kinetic, 8), states.bosons])
    kinds, kind_of = np.unique(labels, axis=0, return_inverse=True)
    cases, case_of = np.unique(kind_of.ravel()[rest] * band.size + states.representative[q], return_inverse=True)
    rest_kinetic, rest_bosons = kinds[cases // band.size].T
    kinetic = rest_kinetic[:, None] + band.kinetic + band.kinetic[band.difference[cases % band.size]]
    energy = kinetic + (rest_bosons[:, None] + 2) * (band.bottom - model.delta)
    propagator = (kinetic > states.budget) / (energy - 1j * model.gamma)
    return propagator.sum(axis=1)[case_of], (abs(propagator) ** 2).sum(axis=1)[case_of]


class MomentumLiouvillian(Liouvillian):
    """ρ has a block for each total momentum. Those that the point group relates are stored once, summed."""

    def __init__(self, states: MomentumStates, model: Kerr, sector: Sector = "even") -> None:
        self.states = states
        self.pairs = pair_terms(states, model)
        self.bases = {key: states.reflection_bases(*key) for key in states.sectors}
        super().__init__(self._block_space(model), model, sector)
        self._recycling, self._unfolding = self._jump_matrices()
        positions = self.blocks(np.arange(self.size, dtype=float))
        self._transposed = np.concatenate([positions[block, q, p].T.ravel() for block, p, q in positions]).astype(int)

    def _block_space(self, model: Kerr) -> BlockSpace:
        states = self.states
        pairs = self.pairs
        energy = states.kinetic + states.bosons * (states.band.bottom - model.delta - 0.5j * model.gamma)
        kept = pairs.kept.tocsc()
        source = pairs.source.tocsc()
        space = BlockSpace(states.band.size)
        for (K, parity), members in states.sectors.items():
            interaction = kept[:, members].T @ source[:, members] + model.G * pairs.whole[members][:, members]
            H = sp.diags_array(energy[members]) + interaction / 2
            for case, basis in enumerate(self.bases[K, parity]):
                if basis.shape[1]:
                    block = CASES * K + case, parity
                    space.bosons[block] = np.round(basis.power(2).T @ states.bosons[members]).astype(int)
                    space.operators[block] = {"H_eff": basis.T @ H @ basis}
        return space

    def without_jumps(self, operators: dict[str, sp.csr_array]) -> sp.csr_array:
        return operators["H_eff"]

    def jumps(self, x: Real) -> Real:
        X = (0.5 + 0.5j) * x + (0.5 - 0.5j) * x[self._transposed]
        Y = self._unfolding.T @ (self._recycling @ (self._unfolding @ X))
        return Y.real + Y.imag

    def observable(self, left: sp.csr_array, right: sp.csr_array) -> Complex:
        """The vector whose product with ρ is Tr[left† right ρ], if that has the lattice's symmetries."""
        left = left.tocsc()
        right = right.tocsc()
        parts = []
        for block, parity, _ in self._shapes:
            K, case = divmod(block, CASES)
            members = self.states.sectors[K, parity]
            basis = self.bases[K, parity][case]
            product = ((left[:, members] @ basis).conj().T @ (right[:, members] @ basis)).toarray()
            parts.append(((0.5 + 0.5j) * product.T + (0.5 - 0.5j) * product).ravel())
        return np.concatenate(parts)

    def mirrored_coherent_states(self, alpha: complex) -> Real:
        """The even mixture of α and of −α on every site, as far as the cutoff holds it."""
        rho = np.zeros(self.size)
        for parity in (0, 1):
            members = self.states.sectors[0, parity]
            N = self.states.bosons[members]
            all_at_rest = (self.states.momenta[members] % self.space.sites == 0).all(axis=1)
            amplitudes = all_at_rest * (alpha * np.sqrt(self.space.sites)) ** N / np.sqrt(factorial(N))
            ket = self.bases[0, parity][0].T @ amplitudes
            projector = np.outer(ket, ket.conj())
            self.blocks(rho)[0, parity, parity][:] = projector.real + projector.imag
        return rho / self.trace(rho)

    def _jump_matrices(self) -> tuple[sp.csr_array, sp.csr_array]:
        """Σ c X c† on the sectors' plain states, and the map to those from the blocks."""
        states = self.states
        flip = int(self.sector == "odd")
        sizes = np.zeros((states.band.size, 2), int)
        for key, members in states.sectors.items():
            sizes[key] = len(members)
        row_lengths = sizes[:, ::-1] if flip else sizes
        areas = sizes * row_lengths
        offsets = (np.cumsum(areas) - areas.ravel()).reshape(areas.shape)

        # An entry (i, j) of X stands at starts[i] + place[j].
        own_sector = states.representative[states.total], states.bosons % 2
        starts = offsets[own_sector] + states.place * row_lengths[own_sector]
        copies = np.bincount(states.representative)[states.representative][states.total]

        rates = self.model.gamma, self.model.eta / states.band.size, self.model.gamma
        channels = list(zip(rates, (states.lowering, self.pairs.whole, self.pairs.excluded), strict=True))
        recycling = []
        for K, parity in np.argwhere(areas).tolist():
            kets = states.sectors[K, parity]
            bras = states.sectors[K, parity ^ flip]
            terms = []
            for rate, jump in channels:
                left = jump[kets].tocoo()
                right = jump[bras].tocoo()
                i, j = _matches(states.total[left.col], states.total[right.col])
                values = rate * copies[kets[0]] * (left.data / copies[left.col])[i] * right.data.conj()[j]
                rows = left.row[i] * len(bras) + right.row[j]
                columns = starts[left.col][i] + states.place[right.col][j]
                terms.append(sp.csr_array((values, (rows, columns)), shape=(areas[K, parity], areas.sum())))
            recycling.append(sum(terms))

        unfolding = []
        for block, parity, other_parity in self._shapes:
            K, case = divmod(block, CASES)
            both = sp.kron(self.bases[K, parity][case], self.bases[K, other_parity][case], "coo")
            entries = both.data, (both.col, both.row + offsets[K, parity])
            unfolding.append(sp.csr_array(entries, shape=(both.shape[1], areas.sum())))
        return sp.vstack(recycling, "csr"), sp.vstack(unfolding, "csr").T.astype(complex)


def _matches(left: Integer, right: Integer) -> tuple[Integer, Integer]:
    """All (i, j) with left[i] == right[j]."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left)
    counts = np.searchsorted(right[order], left, side="right") - first
    i = np.repeat(np.arange(len(left)), counts)
    within = np.arange(len(i)) - np.repeat(np.cumsum(counts) - counts, counts)
    return i, order[first[i] + within]
