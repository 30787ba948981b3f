"""Number states in time steps: under drives that change, or about a centre that follows the mean amplitudes."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from scipy import sparse
from scipy.integrate import DOP853

from ..._model.operators import Polynomial
from ..._model.table import Table
from ..._problem.problem import Problem
from ..._state.levels import Levels
from ..ladders import Letters, displaced, matrix_of
from ..linear.steps import stepped


class Driven:
    """𝓛X = DX + XD† + JX. D and J are sums of fixed matrices, times the strengths and powers of the centre α."""

    def __init__(self, problem: Problem, levels: Levels, moving: tuple[int, ...]) -> None:
        self.problem, self.size, self.moving = problem, len(levels), list(moving)
        modes = problem.equation.modes
        D: dict[Letters, sparse.csr_array] = defaultdict(lambda: sparse.csr_array((len(levels),) * 2, dtype=complex))
        J: dict[Letters, sparse.csr_array] = defaultdict(
            lambda: sparse.csr_array((len(levels) ** 2,) * 2, dtype=complex)
        )
        for part, (H, jumps) in enumerate(problem.equation.operators):
            strength = (2 * modes + part,)
            for letters, piece in displaced(H, moving).items():
                D[letters + strength] += -1j * matrix_of(piece - piece.terms.get((), 0), levels)
            for c in jumps:
                pieces = [(x, each.terms.get((), 0), each) for x, each in displaced(c, moving).items()]
                matrices = [(x, z, matrix_of(each - z, levels)) for x, z, each in pieces]
                for (x, z, left), (y, w, right) in product(matrices, repeat=2):
                    key = tuple(sorted(x + tuple((letter + modes) % (2 * modes) for letter in y))) + strength
                    D[key] += (np.conj(w) * left - z * right.conj().T - right.conj().T @ left) / 2
                    if left.nnz and right.nnz:
                        J[key] += sparse.kron(left, right.conj(), "csr")

        # The frame's own motion adds v* a − v a† to D.
        ladders = [matrix_of(Polynomial(modes, [(((mode, 0, 1),), 1)]), levels) for mode in moving]
        self.D, self.D_data = _on_one_pattern(list(D.values()), self.size)
        self.frame, self.frame_data = _on_one_pattern([*ladders, *(-a.T for a in ladders)], self.size)
        self.means = sparse.vstack([a.T.reshape(1, -1) for a in ladders], "csr") if moving else None
        self.J = list(J.values())
        self.coefficients = Table(((k, 1, key) for k, key in enumerate([*D, *J])), len(D) + len(J))
        self.evaluations = 0

    def slope(self, strengths: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Of the moving amplitudes, of ρ, and of any other matrices that ride in its frame."""
        self.evaluations += 1
        centre = self.centre(y)
        values = self.coefficients(np.concatenate([centre, centre.conj(), strengths]))
        self.D.data = values[: len(self.D_data)] @ self.D_data
        rho, *riders = y[len(self.moving) :].reshape(-1, self.size, self.size)

        def jumped(X: np.ndarray, share: float) -> np.ndarray | float:
            terms = zip(share * values[len(self.D_data) :], self.J, strict=True)
            return sum(value * (J @ X.ravel()).reshape(X.shape) for value, J in terms)

        half = self.D @ rho + jumped(rho, 0.5)
        velocity = np.zeros(0)
        if self.means is not None:
            velocity = self.means @ (half + half.conj().T).ravel()
            self.frame.data = np.append(velocity.conj(), velocity) @ self.frame_data
            half += self.frame @ rho
        slopes = [half + half.conj().T]
        for X in riders:
            D = self.D + self.frame
            slopes.append(D @ X + (D @ X.conj().T).conj().T + jumped(X, 1))
        return np.concatenate([velocity, *(each.ravel() for each in slopes)])

    def centre(self, y: np.ndarray) -> np.ndarray:
        centre = np.zeros(self.problem.equation.modes, complex)
        centre[self.moving] = y[: len(self.moving)]
        return centre

    def through(
        self, times: np.ndarray, centre: np.ndarray, matrices: list[np.ndarray], errors: np.ndarray, most: float
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The centre and the matrices at each time. A step may make these `errors` in ρ, and `most` are evaluated."""
        y = np.concatenate([centre[self.moving], *(X.ravel() for X in matrices)])
        sizes = [np.linalg.norm(X / errors) + 1e-100 for X in matrices]
        atol = np.concatenate([[errors.max()] * len(self.moving), *((errors * x / sizes[0]).ravel() for x in sizes)])

        def unpacked(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return self.centre(y), y[len(self.moving) :].reshape(-1, self.size, self.size)

        def stepper(strengths: Callable, start: float, end: float, y: np.ndarray) -> DOP853:
            def slope(t: float, x: np.ndarray) -> np.ndarray:
                return self.slope(strengths(t), x.view(complex)).view(float)

            return DOP853(slope, start, y.view(float), end, rtol=1e-13, atol=atol.repeat(2) / len(y) ** 0.5)

        yield from map(unpacked, stepped(self.problem, stepper, y, times, lambda _: self.evaluations > most))


def _on_one_pattern(matrices: list[sparse.csr_array], size: int) -> tuple[sparse.csr_array, np.ndarray]:
    """A matrix that has room for any sum of these, and the entries of each in it."""
    pattern = sum((abs(each) for each in matrices), sparse.eye_array(size, format="csr")).astype(complex)
    rows, columns = pattern.nonzero()
    return pattern, np.array([each.tocsr()[rows, columns] for each in matrices], complex).reshape(-1, len(rows))
