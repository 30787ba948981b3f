"""Steady states known in closed form: one resonator at any drive, and any lattice at weak drive."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, logsumexp

from .model import Kerr, adjacency


@dataclass(frozen=True)
class Resonator:
    """The steady state of one two-photon-driven Kerr mode (Bartolo et al. 2016). G may be complex.

    Below, c = (Δ + iγ/2)/(U − iη) and g = G/(U − iη).
    """

    G: complex
    delta: float
    U: float
    gamma: float
    eta: float

    def __post_init__(self) -> None:
        if not self.gamma > 0:
            raise ValueError(f"gamma must be positive for the steady state to be unique, not {self.gamma}.")
        if self.U == 0 and self.eta == 0:
            raise ValueError("U and eta are both 0, and the closed form needs one of them.")

    @cached_property
    def _log_f(self) -> NDArray[np.complex128]:
        """log F_m, with F_2k = (−g)^k (½)_k / (½ − c)_k and odd F zero."""
        c = (self.delta + 0.5j * self.gamma) / (self.U - 1j * self.eta)
        g = self.G / (self.U - 1j * self.eta)
        k = np.arange(100 + int(4 * (abs(g) + abs(c))))  # far past the peak of the series
        log_f = np.full(2 * len(k) + 1, -np.inf, complex)
        log_f[0] = 0
        with np.errstate(divide="ignore"):  # G = 0 leaves F_0 alone
            log_f[2::2] = np.cumsum(np.log(-g * (0.5 + k) / (0.5 - c + k)))
        return log_f

    def _series(self, i: int, j: int) -> tuple[complex, float]:
        """Σ_m 2^m F_(m+j) F*_(m+i) / m!, divided by its value 𝒩 at i = j = 0, and log 𝒩."""
        m = np.arange(len(self._log_f) - max(i, j))
        log_weight = m * np.log(2) - gammaln(m + 1)
        log_norm = float(logsumexp(log_weight + 2 * self._log_f[m].real))
        terms = np.exp(log_weight + self._log_f[m + j] + self._log_f[m + i].conj() - log_norm)
        return complex(terms.sum()), log_norm

    def moment(self, i: int, j: int) -> complex:
        """⟨a†^i a^j⟩."""
        return self._series(i, j)[0]

    @property
    def density(self) -> float:
        return self.moment(1, 1).real

    @property
    def parity(self) -> float:
        """1/𝒩."""
        return float(np.exp(-self._series(0, 0)[1]))


def weak_drive_density(lattice: str, model: Kerr) -> float:
    """Bosons a site as G → 0: (2G²/M) Σ_k 1/(4ε_k² + γ²) / |1 + (U − iη)B|², B = mean of 1/(2ε_k − iγ)."""
    if model.kappa:
        raise ValueError(f"kappa must be 0 for the weak-drive formula, not {model.kappa}.")
    bonds = adjacency(lattice)
    energy = -model.delta - model.J / bonds[0].sum() * np.linalg.eigvalsh(bonds)
    pair = 1 / (2 * energy - 1j * model.gamma)
    scattering = 1 + (model.U - 1j * model.eta) * pair.mean()
    return float(2 * model.G**2 * np.mean(abs(pair) ** 2) / abs(scattering) ** 2)


def weak_drive_parity(lattice: str, model: Kerr) -> float:
    """Parity as G → 0: 1 − Mn."""
    return 1 - len(adjacency(lattice)) * weak_drive_density(lattice, model)
