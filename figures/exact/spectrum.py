"""The steady state and the slow modes of a block Liouvillian, by GMRES with the no-jump preconditioner."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .krylov import LinearMap, Real, arnoldi, gmres
from .liouvillian import Liouvillian

KRYLOV_BYTES = 3e9  # GMRES restarts rather than store a larger basis


@dataclass(frozen=True)
class Mode:
    """A term amplitude · exp((−rate + i frequency) t) of the evolution from the vacuum.

    An oscillation appears twice, at ±frequency. Odd modes have no amplitude in density or parity.
    """

    rate: float
    frequency: float
    error: float  # Arnoldi's residual, as a shift of the eigenvalue
    density_amplitude: complex = 0j
    parity_amplitude: complex = 0j
    trace_amplitude: complex = 0j


def null_state(L: Liouvillian, tolerance: float = 1e-9) -> Real:
    """The steady state, from the regular system 𝓛ρ + |0⟩⟨0| Tr ρ = |0⟩⟨0|."""
    if not L.model.gamma > 0:
        raise ValueError("gamma must be positive for the steady state to be unique, not 0.")
    shift = 0.02 * L.model.gamma  # S alone is singular on the undriven vacuum
    vacuum = L.start()

    def preconditioned(y: Real) -> Real:
        x = L.no_jump_inverse(y, shift)
        return y + shift * x + L.jumps(x) + vacuum * L.trace(x)

    x, residual = np.zeros(L.size), vacuum
    steps = int(np.clip(KRYLOV_BYTES / 8 / L.size, 10, 600))
    for _ in range(8):  # restarts use the true residual, which does not rely on the eigenbasis
        x += L.no_jump_inverse(gmres(preconditioned, residual, tolerance, steps)[0], shift)
        residual = vacuum * (1 - L.trace(x)) - L(x)
        if la.norm(residual) < 3 * tolerance:
            return x / L.trace(x)
    raise RuntimeError(f"GMRES stalled at a residual of {la.norm(residual):.1e}; try a lower cutoff.")


def resolvent(L: Liouvillian, shift: float, tolerance: float) -> LinearMap:
    """(𝓛 − shift)⁻¹."""

    def solve(b: Real) -> Real:
        y, residual = gmres(lambda y: y + L.jumps(L.no_jump_inverse(y, shift)), b, tolerance, 200)
        if residual > 100 * tolerance:
            raise RuntimeError(f"GMRES stalled at a residual of {residual:.1e}; try a lower cutoff.")
        return L.no_jump_inverse(y, shift)

    return solve


def slow_modes(L: Liouvillian, steps: int = 40) -> list[Mode]:
    """Converged modes near zero, slowest first (the steady state too), by shift-invert Arnoldi."""
    unit = L.model.gamma or 1.0
    shift = unit / 2
    *_, (Q, H) = arnoldi(resolvent(L, shift, 1e-10), L.start(), steps)
    observed = [(L.density(x), L.parity(x), L.trace(x)) if L.sector == "even" else (0, 0, 0) for x in Q]
    return _ritz_modes(H, shift, np.array(observed), largest_error=0.01 * unit)


def _ritz_modes(H: Real, shift: float, observed: Real, largest_error: float) -> list[Mode]:
    """`observed` is the density, parity and trace of each Krylov vector."""
    theta, vectors = la.eig(H[:-1])
    eigenvalues = shift + 1 / theta
    errors = abs(H[-1, -1] * vectors[-1] / theta**2)
    share_of_start = vectors * la.inv(vectors)[:, 0]
    modes = [
        Mode(float(-value.real), float(value.imag), float(error), *map(complex, amplitudes))
        for value, error, amplitudes in zip(eigenvalues, errors, share_of_start.T @ observed, strict=True)
        if error < largest_error
    ]
    return sorted(modes, key=lambda mode: mode.rate)
