"""The evolution of one Kerr mode in Fock space, by QuTiP: the truth for figures 2 and 3."""

from dataclasses import dataclass

import numpy as np
import qutip
from numpy.typing import ArrayLike

from .krylov import Real
from .model import checked_times


@dataclass(frozen=True)
class Evolution:
    times: Real
    density: Real
    parity: Real
    states: list[qutip.Qobj]

    def wigner(self, xvec: ArrayLike, yvec: ArrayLike, index: int = -1) -> Real:
        """W[y, x] at times[index], with q = (a + a†)/√2."""
        return np.asarray(qutip.wigner(self.states[index], np.asarray(xvec), np.asarray(yvec)))


def evolve(
    times: ArrayLike,
    *,
    G: complex,
    delta: float,
    U: float,
    gamma: float,
    eta: float,
    cutoff: int,
    start: qutip.Qobj | None = None,
    tolerance: float = 1e-12,
) -> Evolution:
    """H = −Δ n + (U/2) a†²a² + (G a†² + G* a²)/2 on `cutoff` levels, from `start` (the vacuum) at t = 0."""
    times = checked_times(times)
    if not (gamma >= 0 and eta >= 0):
        raise ValueError(f"gamma and eta are rates and must not be negative, but are {gamma} and {eta}.")
    a = qutip.destroy(cutoff)
    n, drive = a.dag() * a, G / 2 * a.dag() ** 2
    H = -delta * n + U / 2 * a.dag() ** 2 * a**2 + drive + drive.dag()
    jumps = [np.sqrt(gamma) * a, np.sqrt(eta) * a**2]
    options = {"method": "vern9", "atol": tolerance, "rtol": tolerance, "nsteps": 10**7}
    start = qutip.fock_dm(cutoff, 0) if start is None else start
    states = qutip.mesolve(H, start, np.r_[0.0, times], c_ops=jumps, options=options).states[1:]
    populations, k = np.array([state.diag().real for state in states]), np.arange(cutoff)
    return Evolution(times, populations @ k, populations @ (-1.0) ** k, states)
