"""Quadratic models, exactly: every Gaussian follows μ̇ = Aμ + b and Σ̇ = AΣ + ΣAᵀ + D."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la
from scipy.integrate import solve_ivp

from .. import _checks as checks
from .._gaussians import pack, to_ladder, unpack
from .._model.coefficients import Piece
from .._model.liouvillian import phase_space
from .._state.layout import Layout
from .._state.states import State, merged
from .equation import Equation


def drift_and_diffusion(equation: Equation, states: int) -> tuple[np.ndarray, np.ndarray]:
    """For each part, read off 𝓛W = −∂·(Aξ + b)W + ½ ∂·D∂W. An extra coordinate, always 1, carries b."""
    n = 2 * equation.modes
    checks.fits_in_memory(n**2 * (400.0 + 16 * states), f"{states} covariances of {n // 2} modes", "Use fewer times.")
    A, D = np.zeros((2, len(equation.parts), n + 1, n + 1), complex)
    for k, part in enumerate(equation.parts):
        for (coordinates, derivatives), c in phase_space(part, equation.modes).items():
            if len(derivatives) == 1:
                A[k, derivatives[0], coordinates[0] if coordinates else n] = -c
            elif derivatives:
                D[k, *derivatives] = c
    return A, D + D.mT


def _channel(A: np.ndarray, D: np.ndarray, piece: Piece, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """X and Y such that μ → Xμ and Σ → XΣXᵀ + Y."""
    n = A.shape[-1]
    if len(A) == 1:  # Van Loan's exponential over a short time, then doubling
        doublings = int(np.log2(1 + (end - start) * la.norm(A[0], 1))) + 1
        block = la.expm(np.block([[A[0], D[0]], [0 * A[0], -A[0].T]]).real * (end - start) / 2**doublings)
        X, Y = block[:n, :n], block[:n, n:] @ block[:n, :n].T
        for _ in range(doublings):
            X, Y = X @ X, X @ Y @ X.T + Y
        return X, Y

    def motion(t: float, y: np.ndarray) -> np.ndarray:
        (X, Y), (drift, diffusion) = (
            y.reshape(2, n, n),
            (np.tensordot(piece.at(t), M, 1).real for M in (A, D)),
        )
        return np.ravel([drift @ X, drift @ Y + Y @ drift.T + diffusion])

    begin = np.ravel([np.eye(n), np.zeros((n, n))])
    X, Y = solve_ivp(motion, (start, end), begin, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1].reshape(2, n, n)
    return X, Y


def _through_channel(state: State, X: np.ndarray, Y: np.ndarray) -> State:
    ladder, (centre, N) = to_ladder(len(X) - 1), unpack(state.shapes[:, 0])
    linear = ladder @ X[:-1, :-1] @ ladder.conj().T
    noise = ladder @ (Y[:-1, :-1] + (X[:-1, :-1] @ X[:-1, :-1].T - np.eye(len(ladder))) / 2) @ ladder.T
    shapes = pack(linear @ centre + ladder @ X[:-1, -1:], (linear @ N.T @ linear.T + noise).T)
    rounding = 1e-10 + 1e-15 * min(abs(shapes[len(centre) :]).max(), 1e100) ** 2  # a determinant cancels
    return State(state.layout, state.group, state.weights, shapes[:, None], stats={"least_error": rounding})


def _dense(state: State) -> State:
    layout = Layout("dense", (state.modes,))
    return merged(layout, *state.laid_out(layout))


def evolve(equation: Equation, start: State, times: np.ndarray) -> Iterator[State]:
    A, D = drift_and_diffusion(equation, len(times) * len(start.weights))
    state, t, pieces = _dense(start), times[0], iter(equation.pieces)
    piece = next(pieces)
    for target in times:
        while t < target:
            piece = next(pieces) if t >= piece.end else piece
            end = min(target, piece.end)
            with np.errstate(over="ignore", invalid="ignore"):
                state, t = _through_channel(state, *_channel(A, D, piece, t, end)), end
            if not (state.stats["least_error"] < 0.1 and abs(state.shapes).max() < 1e100):
                message = f"The state outgrows float64 before t = {t:g}. Try an earlier end, or add loss."
                raise checks.StalledError(message, t)
        yield state


def steady_state(equation: Equation, vacuum: State) -> State:
    A, D = (M[0].real for M in drift_and_diffusion(equation, 1))
    drift, growth = A[:-1, :-1], la.eigvals(A[:-1, :-1]).real.max()
    if growth > -1e-12 * la.norm(drift, 1):
        raise ValueError(
            f"The model has no unique steady state: one of its normal modes is not damped (growth rate {growth:.3g}), "
            "so 𝓛 has a second zero eigenvalue or none. Add loss, or use mesolve."
        )
    X, Y = np.zeros((2, *A.shape))
    X[:-1, -1], Y[:-1, :-1] = la.solve(drift, -A[:-1, -1]), la.solve_continuous_lyapunov(drift, -D[:-1, :-1])
    return _through_channel(_dense(vacuum), X, Y)
