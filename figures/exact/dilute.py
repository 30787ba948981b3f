"""Steady states and decay rates of a lattice that holds few bosons, in momentum Fock space at fixed cutoffs."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from vmgcore._solver.lattice.core import krylov, moments
from vmgcore._solver.lattice.core.band import Band, Complex, Real
from vmgcore._solver.lattice.core.liouvillian import Liouvillian
from vmgcore._solver.lattice.core.screening import Screened
from vmgcore._solver.lattice.core.states import MomentumStates

from .liouvillian import Sector
from .model import Kerr, adjacency, checked_times, side_lengths

KRYLOV_STEPS = 40


@dataclass(frozen=True)
class SteadyState:
    parity: float
    density: float  # bosons a site
    binder: float  # 1 − ⟨x⁴⟩/3⟨x²⟩², for the widest quadrature x of the mode k = 0
    excluded: float  # the probability of a pair beyond the budget
    states: int


@dataclass(frozen=True)
class Mode:
    rate: float
    frequency: float
    error: float  # Arnoldi's residual


@dataclass(frozen=True)
class Relaxation:
    parity: Real
    density: Real


def steady_state(lattice: str, model: Kerr, budget: float, max_bosons: int) -> SteadyState:
    """With at most `max_bosons`, whose kinetic energy above the band's bottom is within the `budget` in all."""
    pairs = screened(lattice, model, budget, max_bosons)
    L = Liouvillian(pairs, pairs)
    rho = krylov.steady_state(L, tolerance=1e-7)
    tallies, left_behind = moments.Tally(L).steady(rho)
    whole, excluded = _whole(tallies, left_behind), tallies.in_pair.sum().real / 2
    return SteadyState(float(whole.parity), float(whole.density), _binder(L, rho), float(excluded), len(pairs.states))


def relaxation(
    lattice: str, model: Kerr, budget: float, max_bosons: int, alpha: complex, times: ArrayLike
) -> Relaxation:
    """From the even mixture of the coherent states ±α on every site, by shift-invert Arnoldi."""
    pairs = screened(lattice, model, budget, max_bosons)
    L = Liouvillian(pairs, pairs)
    *_, found = krylov.modes(L, moments.coherent_state(L, alpha), 3 * model.gamma, 1e-8, KRYLOV_STEPS)
    if found.values.real.max() > 1e-4 * model.gamma:
        raise RuntimeError("the Krylov space has a growing mode; try another cutoff.")
    tallies = map(moments.Tally(L), found.basis)
    return _whole(*moments.in_time(found, tallies, pairs.states.band.losses, checked_times(times)))


def _whole(tallies: moments.Tallies, left_behind: Real) -> Relaxation:
    bosons = (tallies.occupations + tallies.beside_pair + tallies.in_pair).real.mean(axis=-1)
    density = bosons / (1 + tallies.in_pair.real.sum(axis=-1) / 2) + left_behind.mean(axis=-1)
    return Relaxation(moments.parity(tallies.populations, left_behind), density)


def slowest_mode(lattice: str, model: Kerr, budget: float, max_bosons: int, sector: Sector) -> Mode:
    """Among lattice-symmetric operators that are even or odd under a → −a."""
    if sector not in ("even", "odd"):
        raise ValueError(f"sector must be 'even' or 'odd', not {sector!r}.")
    if not model.G:
        raise ValueError("G must not be 0: the undriven vacuum excites no even mode.")
    pairs = screened(lattice, model, budget, max_bosons)
    L = Liouvillian(pairs, pairs, is_odd := sector == "odd")
    # States 0 and 1 are the vacuum and one boson at k = 0.
    start = L.operator(np.array([1 + 1j, 1 - 1j]), *np.eye(2, dtype=int)[::-1]) if is_odd else krylov.projector(L)
    # The slowest even mode may oscillate, and a larger shift keeps a slightly faster real one from hiding it.
    for found in krylov.modes(L, start, (0.1 if is_odd else 0.5) * model.gamma, 1e-6, 80):
        is_decaying = found.errors < 0.01 * model.gamma
        if not is_odd:
            is_decaying &= abs(found.mixing @ (found.basis @ krylov.identity(L))) < 0.5
        k = np.where(is_decaying, found.values.real, -np.inf).argmax()
        mode = Mode(float(-found.values[k].real), float(found.values[k].imag.round(8)), float(found.errors[k]))
        is_settled = is_decaying[k] and mode.error < 3e-4 * mode.rate
        # A lone moving boson decays at nearly γ. The vacuum hardly excites that mode, so it shows up late.
        if is_settled and mode.rate < 0.995 * model.gamma:
            break
    if not is_settled:
        raise RuntimeError("Arnoldi's iteration did not settle on a slowest mode; try a lower cutoff.")
    return mode


def screened(lattice: str, model: Kerr, budget: float, max_bosons: int) -> Screened:
    if model.kappa:
        raise ValueError(f"kappa must be 0 in momentum space, not {model.kappa}.")
    if not model.gamma > 0:
        raise ValueError("gamma must be positive for the steady state to be unique, not 0.")
    if not (budget >= 0 and max_bosons >= 2):
        raise ValueError(f"a pair needs budget ≥ 0 and max_bosons ≥ 2, not {budget} and {max_bosons}.")
    states = _states(lattice, model.J, model.delta, model.gamma, budget, max_bosons)
    return Screened(states, model.U - 1j * model.eta, model.G, energies=states.spent)


@lru_cache(maxsize=2)  # a sweep over G builds its states once
def _states(lattice: str, J: float, delta: float, gamma: float, budget: float, max_bosons: int) -> MomentumStates:
    bonds = adjacency(lattice)[0].reshape(side_lengths(lattice))
    hopping = -J * np.fft.fftn(bonds).real / bonds.sum()
    band = Band(hopping - delta, np.full(bonds.shape, gamma), costs=hopping - hopping.min())
    return MomentumStates(band, budget, max_bosons)


def _binder(L: Liouvillian, rho: Complex) -> float:
    a = L.kets.states.lowering_of(0).tocsr()
    powers = [sp.eye_array(a.shape[0], format="csr")]
    for _ in range(4):
        powers.append(a @ powers[-1])

    def moment(i: int, j: int) -> complex:
        return complex((L.traces(powers[i].tocoo(), powers[j].tocoo()) @ L.plain(rho)).sum())

    # For x = a e^(−iφ) + h.c., from the normal-ordered moments.
    turn = np.exp(-1j * np.angle(moment(0, 2)))
    second = 2 * abs(moment(0, 2)) + 2 * moment(1, 1).real
    fourth = (2 * moment(0, 4) * turn**2 + 8 * moment(1, 3) * turn + 6 * moment(2, 2)).real
    return float(1 - (fourth + 6 * second + 3) / (3 * (second + 1) ** 2))
