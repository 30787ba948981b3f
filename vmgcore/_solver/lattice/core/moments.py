"""What is measured on the lattice, with the excluded pairs and the bosons that they leave behind."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import gammaln, xlogy

from .band import Complex, Real
from .krylov import Modes
from .liouvillian import Liouvillian
from .states import matches


class Tallies(NamedTuple):
    """Traces with an even X. From `occupations` on, they have an entry for each momentum."""

    populations: np.ndarray  # of each number of kept bosons
    contact: np.ndarray  # ⟨Σ Π†Π⟩
    occupations: np.ndarray  # of the kept bosons
    beside_pair: np.ndarray  # the same, while a pair is excluded
    in_pair: np.ndarray  # of the excluded pairs' bosons. It sums to twice their probability w
    orphaning: np.ndarray  # how fast those lose their partners
    kept_amplitudes: np.ndarray  # ⟨aₖ a₋ₖ⟩
    excluded_amplitudes: np.ndarray


class Tally:
    def __init__(self, L: Liouvillian) -> None:
        self.L = L
        self.pairs = pairs = L.kets
        states, a = pairs.states, pairs.states.lowering
        one = sp.eye_array(len(states), format="coo")
        self._diagonal, self._contact = L.traces(one, one), L.traces(pairs.whole, pairs.whole)
        self._source, self._squared_source = L.traces(one, pairs.source), L.traces(pairs.source, pairs.source)
        self._occupations = sp.csr_array((a.data**2, (states.taken(a), a.col)), shape=(states.band.size, len(states)))

        k, M = states.taken(a), states.band.size
        first, second = matches(a.row.astype(int) * M + k, a.col.astype(int) * M + states.band.opposite[k])
        opposite_pairs = sp.coo_array((a.data[first] * a.data[second], (a.row[second], a.col[first])), shape=a.shape)
        self._amplitudes = _by(k[first], M) @ L.traces(one, opposite_pairs)

    def __call__(self, x: Complex) -> Tallies:
        pairs, states, plain = self.pairs, self.pairs.states, self.L.plain(x)
        probabilities, squared_source = self._diagonal @ plain, self._squared_source @ plain
        by_case, squares = _by(pairs.case, len(pairs.propagators)), abs(pairs.propagators) ** 2
        with_pair = _by(pairs.source.row, len(states)) @ (squares.sum(axis=1)[pairs.case] * squared_source) / 2
        of_momenta = [
            self._occupations @ probabilities,
            self._occupations @ with_pair,
            by_case @ squared_source @ squares,
            by_case @ squared_source @ (squares * states.band.losses[pairs.partners]),
            self._amplitudes @ plain,
            -by_case @ (self._source @ plain) @ pairs.propagators,
        ]
        populations = _by(states.bosons, states.max_bosons + 1) @ probabilities
        symmetrised = np.array(of_momenta)[:, states.band.point_group].mean(axis=1)
        return Tallies(populations, (self._contact @ plain).sum(), *symmetrised)

    def steady(self, rho: Complex) -> tuple[Tallies, Real]:
        """With the bosons that are left behind in each momentum."""
        tallies = self(rho)
        return tallies, tallies.orphaning.real / self.pairs.states.band.losses


def in_time(found: Modes, of_basis: Iterable[Tallies], losses: Real, times: Real) -> tuple[Tallies, Real]:
    """The same, with a row for each time, from the tallies of each Krylov vector."""
    parts = Tallies(*(found.mixing @ np.array(each) for each in zip(*of_basis, strict=True)))
    growth = np.exp(np.outer(times, found.values))
    return Tallies(*(growth @ each for each in parts)), filled(losses, parts.orphaning, found.values, times)


def _by(labels: np.ndarray, count: int) -> sp.csr_array:
    """The matrix that sums the entries of each label."""
    return sp.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))), shape=(count, len(labels)))


def filled(losses: Real, inflows: Complex, values: Complex, times: Real) -> Real:
    """bₖ(t) from 0, if ḃₖ = Σ inflow · exp(value · t) − γₖbₖ, with a row of inflows for each value."""
    rates = values[:, None] + losses
    shares = inflows / np.where(abs(rates) < 1e-8 * losses, 1e-8 * losses, rates)
    return (np.exp(np.outer(times, values)) @ shares - shares.sum(axis=0) * np.exp(-np.outer(times, losses))).real


def parity(populations: np.ndarray, left_behind: np.ndarray) -> Real:
    """The number of bosons that are left behind is Poisson distributed."""
    return (populations.real @ (-1) ** np.arange(populations.shape[-1])) * np.exp(-2 * left_behind.sum(axis=-1))


def coherent_state(L: Liouvillian, alpha: complex) -> Complex:
    """The part that 𝓛 acts on of |α⟩⟨α| on every site, as far as the cutoff holds it."""
    states = L.kets.states
    at_rest = np.flatnonzero((states.momenta % states.band.size == 0).all(axis=1))
    N = states.bosons[at_rest]
    logs = (xlogy(N, abs(alpha) ** 2 * states.band.size) - gammaln(N + 1)) / 2
    ket = np.exp(logs - logs.max() + 1j * N * np.angle(alpha))
    i, j = np.nonzero((N[:, None] + N) % 2 == L.is_odd)
    return L.operator(ket[i] * ket[j].conj() / np.vdot(ket, ket), at_rest[i], at_rest[j])
