"""Linear equations in a constant 𝓛, by preconditioned GMRES."""

from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from ..._gaussians import Matrix
from ..._problem.method import Budget, GiveUp
from .lindblad import Part, hermitian, product_cost, real_form

SMALLEST_SPLIT = 24
MOST_ITERATIONS = 1000
LARGEST_FACTORISED = 115  # levels, whose superoperator takes 0.7 GB

Map = Callable[[np.ndarray], np.ndarray]


class Resolvent:
    """It first inverts only the motion between jumps. If that proves slow, it factorises all of `rate` − 𝓛."""

    def __init__(self, part: Part, rate: float, budget: Budget) -> None:
        part = part.centred()
        budget.spend(40 * product_cost(len(part.D)))
        self.triangular, self.basis = la.schur(part.D, output="complex")
        self.part = part.rotated(self.basis)
        self.rate = rate
        self.budget = budget
        self.factors: tuple | None = None

    def solve(self, source: Matrix, shift: float, precision: float, sink: Matrix | None = None) -> Matrix:
        """X with shift·X − 𝓛X + sink·Tr X = source."""
        U = self.basis
        size = len(U)
        sink = U.conj().T @ (0 * source if sink is None else sink) @ U
        right_side = real_form(U.conj().T @ source @ U)

        def apply(packed: np.ndarray) -> np.ndarray:
            self.budget.spend(self.part.cost)
            X = hermitian(packed)
            half = self.part(X)
            return real_form(shift * X - half - half.conj().T + sink * np.trace(X).real)

        solution = None
        if self.factors is None:
            worth = 30 + int(size**6 / 20 / (self.part.cost + 5 * product_cost(size)))
            most = min(MOST_ITERATIONS, worth // 2) if size <= LARGEST_FACTORISED else MOST_ITERATIONS
            solution = self._gmres(apply, self._between_jumps, right_side, precision, most)
        if solution is None and size <= LARGEST_FACTORISED:
            solution = self._gmres(apply, self._factorised, right_side, precision, MOST_ITERATIONS // 3)
        if solution is None:
            raise GiveUp("its linear solve did not converge")
        return U @ hermitian(solution) @ U.conj().T

    def _between_jumps(self, packed: np.ndarray) -> np.ndarray:
        self.budget.spend(5 * product_cost(len(self.basis)))
        A = self.rate / 2 * np.eye(len(self.basis)) - self.triangular
        X = _sylvester(A, A, hermitian(packed))
        return real_form(X + X.conj().T) / 2

    def _factorised(self, packed: np.ndarray) -> np.ndarray:
        """Single precision will do, and is four times cheaper than the complex products that the budget counts."""
        if self.factors is None:
            self.budget.spend(len(packed) ** 3 / 6)
            matrix = self.part.superoperator(np.float32)
            matrix[np.diag_indices(len(matrix))] -= self.rate
            self.factors = la.lu_factor(matrix.T, overwrite_a=True, check_finite=False)
        self.budget.spend(8 * len(packed) ** 2)
        return -la.lu_solve(self.factors, packed.astype(np.float32), trans=1, check_finite=False).astype(float)

    def _gmres(
        self, apply: Map, precondition: Map, source: np.ndarray, precision: float, most: int
    ) -> np.ndarray | None:
        """SciPy's are not flexible, as a rounded preconditioner needs, or restart, which would forget a slow mode."""
        most = min(most, len(source), 5 * 10**7 // len(source))
        basis, directions = np.empty((2, most + 1, len(source)))
        basis[0] = source / la.norm(source)
        hessenberg = np.zeros((most + 1, most))
        left_null = np.eye(1, most + 1)[0]  # of the Hessenberg matrix. The relative residual is 1 over its norm
        for k in range(most):
            directions[k] = precondition(basis[k])
            vector = apply(directions[k])
            for _ in range(2):
                overlaps = basis[: k + 1] @ vector
                vector -= overlaps @ basis[: k + 1]
                hessenberg[: k + 1, k] += overlaps
            self.budget.spend(40 * k * len(source))
            hessenberg[k + 1, k] = la.norm(vector) + 1e-100
            basis[k + 1] = vector / hessenberg[k + 1, k]
            left_null[k + 1] = -left_null @ hessenberg[:, k] / hessenberg[k + 1, k]
            if la.norm(left_null) * precision > 1 or k + 1 == len(source):
                Q, R = la.qr(hessenberg[: k + 2, : k + 1], mode="economic")
                return la.norm(source) * la.solve_triangular(R, Q[0]) @ directions[: k + 1]
        return None


def _sylvester(A: Matrix, B: Matrix, C: Matrix) -> Matrix:
    """X with AX + XB† = C, for upper triangular A and B. By halves, since LAPACK's own makes no use of products."""
    if max(C.shape) <= SMALLEST_SPLIT:
        X, scale, _ = la.lapack.ztrsyl(A, B, C, tranb="C")
        return X / scale
    if len(A) < len(B):
        return _sylvester(B, A, C.conj().T).conj().T
    half = len(A) // 2
    lower = _sylvester(A[half:, half:], B, C[half:])
    return np.concatenate([_sylvester(A[:half, :half], B, C[:half] - A[:half, half:] @ lower), lower])
