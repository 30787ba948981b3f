"""The true lattice by a quantum trajectory, as a check on `dilute.py` (docs/exact.md, "Checks of the cutoffs").

It shares that solver's momentum states and screened pair terms. It has no Liouvillian, point group or linear solve,
and holds one ket at a time, so it can afford higher cutoffs.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.integrate import solve_ivp

from .dilute import screened
from .krylov import Real
from .liouvillian import Complex, Integer
from .model import Kerr

SETTLING = 20  # the time before the first sample, in units of 1/γ
BATCHES = 20


class Ket(NamedTuple):
    states: Integer
    amplitudes: Complex


class Sector(NamedTuple):
    """The states of one total momentum and one parity, among which a ket stays until it jumps."""

    states: Integer
    motion: sp.csr_array  # −i H_eff
    channels: list[tuple[Integer, sp.csr_array]]  # the states that each reaches, and its matrix

    def jumped(self, amplitudes: Complex) -> list[Ket]:
        """A channel holds a jump for every momentum. The total momenta of the states tell those apart."""
        return [Ket(reached, channel @ amplitudes) for reached, channel in self.channels]


class Unravelling:
    def __init__(self, lattice: str, model: Kerr, budget: float, max_bosons: int) -> None:
        self.model = model
        pairs = screened(lattice, model, budget, max_bosons)
        self.states = pairs.states
        self.kept, self.whole, self.source = (each.tocsc() for each in (pairs.kept, pairs.whole, pairs.source))
        self.channels = [jump.tocsc() for jump in pairs.jumps]
        self._sectors: dict[tuple[int, int], Sector] = {}

        # a₀ takes each state to one other, with a factor.
        a = self.states.lowering_of(0)
        self.lowered, self.factor = np.zeros(len(self.states), int), np.zeros(len(self.states))
        self.lowered[a.col], self.factor[a.col] = a.row, a.data

    def sector_of(self, state: int) -> Sector:
        states, model = self.states, self.model
        key = states.total[state], states.bosons[state] % 2
        if key not in self._sectors:
            own = np.flatnonzero((states.total == key[0]) & (states.bosons % 2 == key[1]))
            energy = states.summed(states.band.energies - 0.5j * model.gamma)[own]
            pairs = self.kept[:, own].T @ self.source[:, own] + model.G * self.whole[:, own][own]
            columns = [channel[:, own].tocsr() for channel in self.channels]
            channels = [(reached := np.unique(each.tocoo().row), each[reached]) for each in columns]
            self._sectors[key] = Sector(own, -1j * (sp.diags_array(energy) + pairs / 2).tocsr(), channels)
        return self._sectors[key]

    def samples(self, times: Real, rng: np.random.Generator) -> Iterator[tuple[Sector, Complex]]:
        """The normalised ket at each time, from the vacuum."""
        t, sector = 0.0, self.sector_of(0)
        amplitudes = (sector.states == 0).astype(complex)
        while t < times[-1]:
            stretch = _until_jump(sector.motion, amplitudes, t, times[times > t], rng.random())
            yield from ((sector, ket / np.linalg.norm(ket)) for ket in np.transpose(stretch.y))
            if not len(stretch.t_events[0]):
                return
            t = stretch.t_events[0][0]
            sector, amplitudes = self._jump(sector.jumped(stretch.y_events[0][0]), rng)

    def _jump(self, kets: list[Ket], rng: np.random.Generator) -> tuple[Sector, Complex]:
        def draw(weights: Real) -> int:
            return rng.choice(len(weights), p=weights / weights.sum())

        ket = kets[draw(np.array([np.linalg.norm(each.amplitudes) ** 2 for each in kets]))]
        sector = self.sector_of(ket.states[draw(abs(ket.amplitudes) ** 2)])  # type: ignore[arg-type]
        amplitudes = self._whole(ket)[sector.states]
        return sector, amplitudes / np.linalg.norm(amplitudes)

    def _whole(self, ket: Ket) -> Complex:
        vector = np.zeros(len(self.states), complex)
        vector[ket.states] = ket.amplitudes
        return vector

    def tallies(self, sector: Sector, amplitudes: Complex) -> Real:
        """The parity, the bosons, the probability of an excluded pair, and the bosons that go with that."""
        bosons, rest = self.states.bosons[sector.states], sector.jumped(amplitudes)[-1]
        excluded = abs(rest.amplitudes) ** 2 / (2 * self.model.gamma)
        with_excluded = excluded @ (self.states.bosons[rest.states] + 2)
        return np.array([(-1) ** bosons[0], abs(amplitudes) ** 2 @ bosons, excluded.sum(), with_excluded])

    def drifts(self, sector: Sector, amplitudes: Complex) -> Real:
        """⟨𝓛†O⟩ for the operators of `_between`. In the steady state the mean of each is zero."""
        ket, change = Ket(sector.states, amplitudes), Ket(sector.states, sector.motion @ amplitudes)
        terms = [(ket, change), (change, ket), *((each, each) for each in sector.jumped(amplitudes))]
        total = np.sum([self._between(*term) for term in terms], axis=0)
        return np.concatenate([total[0, 1:].real, total[1:].real, total[1:].imag], axis=None)

    def _between(self, bra: Ket, ket: Ket) -> Complex:
        """Of a₀ʲ Nᵏ and a₀ʲ Nᵏ (−1)^N, with a row for each j of 0, 2 and 4, and for k up to 2."""
        bosons = self.states.bosons[ket.states]
        functions = [bosons**k * sign**bosons for k in range(3) for sign in (1, -1)]
        whole_bra, (states, amplitudes) = self._whole(bra).conj(), ket
        rows = []
        for _ in range(5):
            rows.append(whole_bra[states] * amplitudes)
            states, amplitudes = self.lowered[states], self.factor[states] * amplitudes
        return np.array(rows[::2]) @ np.transpose(functions)


def _until_jump(motion: sp.csr_array, ket: Complex, start: float, times: Real, threshold: float) -> Any:
    def jump(t: float, ket: Complex) -> float:
        return np.vdot(ket, ket).real - threshold

    jump.terminal = True  # type: ignore[attr-defined]
    span = start, times[-1]
    return solve_ivp(lambda t, y: motion @ y, span, ket, "DOP853", times, events=jump, rtol=1e-5, atol=1e-7)


def steady_state(
    lattice: str, model: Kerr, budget: float, max_bosons: int, samples: int, seed: int
) -> dict[str, float]:
    """The parity and the density with their standard errors, from a sample for each 1/γ.

    The noise that the drifts explain is taken out by regression, which moves no mean.
    """
    unravelling = Unravelling(lattice, model, budget, max_bosons)
    kets = list(unravelling.samples((SETTLING + np.arange(samples)) / model.gamma, np.random.default_rng(seed)))
    tallies = np.array([unravelling.tallies(*ket) for ket in kets])
    design = np.column_stack([np.ones(samples), [unravelling.drifts(*ket) for ket in kets]])

    def estimate(used: np.ndarray) -> Real:
        parity, bosons, excluded, with_excluded = np.linalg.lstsq(design[used], tallies[used], rcond=1e-9)[0][0]
        sites = unravelling.states.band.size
        left_behind = 2 * excluded
        density = ((bosons + with_excluded) / (1 + excluded) + left_behind) / sites
        return np.array([parity * np.exp(-2 * left_behind), density])

    batch = np.arange(samples) * BATCHES // samples
    parity, density = estimate(batch >= 0)
    errors = np.sqrt(BATCHES - 1) * np.std([estimate(batch != k) for k in range(BATCHES)], axis=0)  # the jackknife
    return {"parity": parity, "parity_error": errors[0], "density": density, "density_error": errors[1]}
