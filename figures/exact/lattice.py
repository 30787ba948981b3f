"""Exact steady states and slow modes of the Kerr lattice."""

from dataclasses import dataclass
from functools import lru_cache

from .krylov import Real
from .liouvillian import Liouvillian
from .model import Kerr
from .reduction import lattice_space
from .spectrum import Mode, null_state, slow_modes

_space = lru_cache(maxsize=2)(lattice_space)  # a sweep over G builds its space once


@dataclass(frozen=True)
class SteadyState:
    density: float  # bosons a site
    parity: float
    g1: float  # ⟨a_j† a_j′⟩ on a bond, over the density; 0 in the vacuum
    populations: Real  # of each total number of bosons


@dataclass(frozen=True)
class Gaps:
    """Decaying modes of lattice-symmetric operators, slowest first."""

    even: list[Mode]
    odd: list[Mode]

    @property
    def density_main(self) -> Mode:
        """The mode with the largest amplitude in n(t), from the vacuum."""
        return max(self.even, key=lambda mode: abs(mode.density_amplitude.real))

    @property
    def parity_main(self) -> Mode:
        return max(self.even, key=lambda mode: abs(mode.parity_amplitude.real))


def steady_state(lattice: str, model: Kerr, max_bosons: int | None = None, levels: int | None = None) -> SteadyState:
    """With at most `max_bosons` on the lattice, or `levels` Fock levels on a site, or both."""
    L = Liouvillian(_space(lattice, max_bosons, levels, model.kappa > 0), model)
    rho = null_state(L)
    bosons = L.expect("n", rho)
    g1 = L.expect("hop", rho) / bosons if model.G else 0.0
    return SteadyState(L.density(rho), L.parity(rho), g1, L.populations(rho))


def gaps(lattice: str, model: Kerr, max_bosons: int | None = None, levels: int | None = None) -> Gaps:
    """The even modes that the vacuum excites, and the odd ones that a weak uniform displacement does."""
    if not model.G:
        raise ValueError("G must not be 0: the undriven vacuum excites no even mode.")
    space = _space(lattice, max_bosons, levels, model.kappa > 0)
    even = [mode for mode in slow_modes(Liouvillian(space, model), 40) if abs(mode.trace_amplitude) < 0.5]
    return Gaps(even, slow_modes(Liouvillian(space, model, "odd"), 20))
