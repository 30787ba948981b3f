"""Arnoldi's iteration and GMRES, for real vectors."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg as la
from numpy.typing import NDArray

Real = NDArray[np.float64]
LinearMap = Callable[[Real], Real]


def arnoldi(operator: LinearMap, start: Real, steps: int) -> Iterator[tuple[Real, Real]]:
    """After each step k, the Krylov basis (k rows) and the (k + 1) × k Hessenberg matrix."""
    Q, H = np.empty((steps + 1, len(start))), np.zeros((steps + 1, steps))
    Q[0] = start / la.norm(start)
    for k in range(1, steps + 1):
        v = operator(Q[k - 1])
        scale = la.norm(v)
        for _ in range(2):  # one pass of Gram–Schmidt loses orthogonality
            overlap = Q[:k] @ v
            v -= overlap @ Q[:k]
            H[:k, k - 1] += overlap
        H[k, k - 1] = la.norm(v)
        yield Q[:k], H[: k + 1, :k]
        if H[k, k - 1] <= 1e-13 * scale:  # the space is invariant
            return
        Q[k] = v / H[k, k - 1]


def gmres(operator: LinearMap, b: Real, tolerance: float, steps: int) -> tuple[Real, float]:
    """Solve operator(x) = b without restarts. Returns x and the norm of the residual."""
    norm = la.norm(b)
    null = np.ones(1)  # the left null vector of H, whose length gives the residual for free
    for Q, H in arnoldi(operator, b, steps):  # noqa: B007 (the last basis is used below)
        null = np.append(null, -null @ H[:-1, -1] / max(H[-1, -1], 1e-100))
        if norm / la.norm(null) < tolerance:
            break
    return norm * la.lstsq(H, np.eye(len(H))[0])[0] @ Q, float(norm / la.norm(null))
