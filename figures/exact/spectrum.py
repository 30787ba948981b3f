"""The steady state and the slow modes of a block Liouvillian, by GMRES with the no-jump preconditioner."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .krylov import Real, arnoldi, gmres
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


def slow_modes(L: Liouvillian, steps: int = 40) -> list[Mode]:
    """Converged modes near zero, slowest first (the steady state too), by shift-invert Arnoldi."""
    shift = 0.5 * (L.model.gamma or 1.0)

    def resolvent(b: Real) -> Real:
        y, residual = gmres(lambda y: y + L.jumps(L.no_jump_inverse(y, shift)), b, 1e-10, 200)
        if residual > 1e-8:
            raise RuntimeError(f"GMRES stalled at a residual of {residual:.1e}; try a lower cutoff.")
        return L.no_jump_inverse(y, shift)

    *_, (Q, H) = arnoldi(resolvent, L.start(), steps)
    theta, vectors = la.eig(H[:-1])
    eigenvalues, errors = shift + 1 / theta, abs(H[-1, -1] * vectors[-1] / theta**2)
    amplitudes = np.zeros((len(Q), 3), complex)
    if L.sector == "even":
        share_of_start = vectors * la.inv(vectors)[:, 0]
        amplitudes = share_of_start.T @ [(L.density(q), L.parity(q), L.trace(q)) for q in Q]
    return [
        Mode(float(-value.real), float(value.imag), float(error), *map(complex, amplitude))
        for value, error, amplitude in sorted(
            zip(eigenvalues, errors, amplitudes, strict=True), key=lambda mode: -mode[0].real
        )
        if error < 2e-2 * shift
    ]
