"""Quadratic models, exactly: every Gaussian follows μ̇ = Aμ + b and Σ̇ = AΣ + ΣAᵀ + D.

The coordinates are (q, p, 1). The last, which is always 1, lets A carry b.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
from jaxtyping import Complex, Float
from scipy.integrate import solve_ivp

from .. import _checks as checks
from .._gaussians import pack, to_ladder, unpack
from .._model.coefficients import Piece
from .._model.liouvillian import phase_space
from .._state.layout import Layout
from .._state.state import State, merged
from .equation import Equation

Matrix = Float[np.ndarray, "n+1 n+1"]
Matrices = Complex[np.ndarray, "part n+1 n+1"]


class Channel(NamedTuple):
    """μ → Xμ and Σ → XΣXᵀ + Y."""

    X: Matrix
    Y: Matrix


def applies(equation: Equation, ansatz: str | None) -> bool:
    return equation.is_quadratic and ansatz in (None, "complex", "full")


def evolve(equation: Equation, start: State, times: np.ndarray) -> Iterator[State]:
    A, D = _drift_and_diffusion(equation, len(times) * len(start.weights))
    pieces = iter(equation.pieces)
    piece = next(pieces)
    state = _dense(start)
    t = times[0]
    for target in times:
        while t < target:
            if t >= piece.end:
                piece = next(pieces)
            end = min(target, piece.end)
            with np.errstate(over="ignore", invalid="ignore"):
                channel = _constant_channel(A[0], D[0], end - t) if len(A) == 1 else _channel(A, D, piece, t, end)
                state = _through(channel, state)
            t = end
            if not (state.least_error < 0.1 and abs(state.shapes).max() < 1e100):
                message = f"The state outgrows float64 before t = {t:g}. Try an earlier end, or add loss."
                raise checks.StalledError(message, t)
        yield state


def steady_state(equation: Equation, vacuum: State) -> State:
    A, D = (matrices[0].real for matrices in _drift_and_diffusion(equation, 1))
    drift = A[:-1, :-1]
    growth = la.eigvals(drift).real.max()
    if growth > -1e-12 * la.norm(drift, 1):
        raise ValueError(
            f"The model has no unique steady state: one of its normal modes is not damped (growth rate {growth:.3g}), "
            "so 𝓛 has a second zero eigenvalue or none. Add loss, or use mesolve."
        )
    forever = Channel(np.zeros(A.shape), np.zeros(A.shape))
    forever.X[:-1, -1] = la.solve(drift, -A[:-1, -1])
    forever.Y[:-1, :-1] = la.solve_continuous_lyapunov(drift, -D[:-1, :-1])
    return _through(forever, _dense(vacuum))


def _drift_and_diffusion(equation: Equation, states: int) -> tuple[Matrices, Matrices]:
    """Read A and D off 𝓛W = −∂·(Aξ + b)W + ½ ∂·D∂W."""
    n = 2 * equation.modes
    checks.fits_in_memory(n**2 * (400.0 + 16 * states), f"{states} covariances of {n // 2} modes", "Use fewer times.")
    A = np.zeros((len(equation.parts), n + 1, n + 1), complex)
    half_D = np.zeros_like(A)
    for k, part in enumerate(equation.parts):
        for (coordinates, derivatives), coefficient in phase_space(part, equation.modes).items():
            if len(derivatives) == 1:
                A[k, derivatives[0], coordinates[0] if coordinates else n] = -coefficient
            elif derivatives:
                half_D[k, *derivatives] = coefficient
    return A, half_D + half_D.mT


def _constant_channel(A: np.ndarray, D: np.ndarray, duration: float) -> Channel:
    """Van Loan's exponential over a short time, then doubling."""
    n = len(A)
    doublings = int(np.log2(1 + duration * la.norm(A, 1))) + 1
    block = la.expm(np.block([[A, D], [0 * A, -A.T]]).real * duration / 2**doublings)
    X = block[:n, :n]
    Y = block[:n, n:] @ X.T
    for _ in range(doublings):
        Y = X @ Y @ X.T + Y
        X = X @ X
    return Channel(X, Y)


def _channel(A: Matrices, D: Matrices, piece: Piece, start: float, end: float) -> Channel:
    n = A.shape[-1]

    def motion(t: float, flat: np.ndarray) -> np.ndarray:
        X, Y = flat.reshape(2, n, n)
        drift = np.tensordot(piece.at(t), A, 1).real
        diffusion = np.tensordot(piece.at(t), D, 1).real
        return np.ravel([drift @ X, drift @ Y + Y @ drift.T + diffusion])

    identity = np.ravel([np.eye(n), np.zeros((n, n))])
    solution = solve_ivp(motion, (start, end), identity, "DOP853", rtol=1e-12, atol=1e-13)
    return Channel(*solution.y[:, -1].reshape(2, n, n))


def _through(channel: Channel, state: State) -> State:
    centre, N = unpack(state.shapes[:, 0])
    n = len(centre)
    ladder = to_ladder(n)
    X = channel.X[:n, :n]
    linear = ladder @ X @ ladder.conj().T
    displacement = ladder @ channel.X[:n, n:]
    noise = ladder @ (channel.Y[:n, :n] + (X @ X.T - np.eye(n)) / 2) @ ladder.T  # in normal order
    shapes = np.asarray(pack(linear @ centre + displacement, (linear @ N.T @ linear.T + noise).T))
    rounding = 1e-10 + 1e-15 * min(abs(shapes[n:]).max(), 1e100) ** 2  # a determinant cancels
    return State(state.layout, state.group, state.weights, shapes[:, None], least_error=rounding)


def _dense(state: State) -> State:
    layout = Layout("dense", (state.modes,))
    return merged(layout, *state.laid_out(layout))
