"""The steady state and the slow modes, by linear solves that the motion without jumps preconditions."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
from scipy.sparse.linalg import LinearOperator, gcrotmk

from .band import Complex, Real
from .liouvillian import Liouvillian

ROUNDS, MOST_STEPS, MOST_BYTES = 5, 600, 2e9  # of a linear solve, and of each round's Krylov space

Map = Callable[[Complex], Complex]


class Unsettled(RuntimeError):
    pass


class Modes(NamedTuple):
    """exp(𝓛t) start = Σ exp(value · t) · part, where the parts are the rows of `mixing` @ `basis`."""

    values: Complex
    errors: Real  # Arnoldi's residuals, as shifts of the values
    mixing: Complex
    basis: Complex


def _solved(L: Liouvillian, b: Complex, shift: complex, tolerance: float, extra: Map = lambda x: 0 * x) -> Complex:
    """(𝓛 − shift + extra) x = b. Each round starts from the true residual, which does not rely on the eigenbasis."""

    def preconditioned(y: Complex) -> Complex:
        x = L.no_jump_inverse(y, shift)
        return y + L.jumps(x) + extra(x)

    A = LinearOperator((L.size, L.size), preconditioned, dtype=complex)
    x, residual, goal = np.zeros(L.size, complex), b, tolerance * la.norm(b)
    steps = int(min(MOST_STEPS, L.size, MOST_BYTES / b.nbytes))
    for _ in range(ROUNDS):
        with np.errstate(invalid="ignore"):  # SciPy divides by zero where a step happens to be exact
            y, _ = gcrotmk(A, residual, rtol=0, atol=goal, m=steps, k=1, maxiter=1)
        x += L.no_jump_inverse(y, shift)
        residual = b - L(x) + shift * x - extra(x)
        if la.norm(residual, check_finite=False) < 3 * goal:
            return x
    raise Unsettled("a linear solve stalled")


def projector(L: Liouvillian, state: int = 0) -> Complex:
    """On a Fock state. The first is the vacuum."""
    return L.operator(np.ones(1), np.array([state]), np.array([state]))


def identity(L: Liouvillian) -> Complex:
    """Its product with X is the trace."""
    stored = np.concatenate(list(L.kets.states.sectors.values()))
    return L.operator(np.ones(len(stored)), stored, stored)


def steady_state(L: Liouvillian, tolerance: float, origin: int = 0) -> Complex:
    """From the regular system 𝓛ρ + γ|o⟩⟨o| Tr ρ = γ|o⟩⟨o|, for the Fock state o of that number."""
    gamma = L.kets.states.band.losses.min()
    shift = 0.02 * gamma  # S alone is singular on the undriven vacuum
    source, trace = gamma * projector(L, origin), identity(L)
    rho = _solved(L, source, shift, tolerance, extra=lambda x: shift * x + source * (trace @ x))
    return rho / (trace @ rho)


def modes(
    L: Liouvillian, start: Complex, shift: complex, tolerance: float, steps: int, is_traceless: bool = False
) -> Iterator[Modes]:
    """After each step of Arnoldi's iteration on (𝓛 − shift)⁻¹. A traceless start is kept clear of the steady state."""
    Q, H = np.empty((steps + 1, L.size), complex), np.zeros((steps + 1, steps), complex)
    empty, trace = (projector(L), identity(L)) if is_traceless else (0, np.zeros(L.size))
    Q[0] = start / la.norm(start)
    for k in range(1, steps + 1):
        v = _solved(L, Q[k - 1], shift, tolerance)
        v -= empty * (trace @ v)
        size = la.norm(v)
        for _ in range(2):  # one pass of Gram–Schmidt loses orthogonality
            overlap = (Q[:k] @ v.conj()).conj()
            v -= overlap @ Q[:k]
            H[:k, k - 1] += overlap
        H[k, k - 1] = la.norm(v)
        theta, vectors = la.eig(H[:k, :k])
        mixing = (vectors * la.inv(vectors)[:, 0] * la.norm(start)).T
        yield Modes(shift + 1 / theta, abs(H[k, k - 1] * vectors[-1] / theta**2), mixing, Q[:k])
        if H[k, k - 1].real <= 1e-13 * size:  # the space is invariant
            return
        Q[k] = v / H[k, k - 1]
