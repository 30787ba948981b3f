"""𝓛 in a frame at rest, as a linear model: its steady state, its eigenvalues, and what correlations need."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.linalg as la
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, gcrotmk

from ..._gaussians import Gaussian
from ..._model.operators import Polynomial
from ..._problem.linear import Linear
from ..._problem.method import GiveUp, require_time
from ..._problem.problem import Problem
from ..._state.expansion import Expansion
from ..._state.words import Coefficients, Words
from .frames import Frame, about, functional, sandwiched
from .operator import Operator

LARGEST_FACTORISED = 500  # unknowns
LARGEST_RESOLVENT = 2500
LARGEST_DIAGONALISED = 900
LARGEST_MATRIX = 4e6  # entries
LARGEST_CONDITION = 1e9  # of the eigenvectors of a whole level
CYCLE = 20  # iterations
FREE_WORK = 2e6  # iterations times unknowns, which a small solve may always take
RESIDUAL = 1e-4  # times the target error
SLOW_MODES = 60


class Stationary:
    """Its vectors are the coefficients over their typical sizes, so that small ones are solved for as finely."""

    def __init__(self, problem: Problem, frame: Frame, words: Words, guess: Gaussian, widths: np.ndarray) -> None:
        self.problem, self.words = problem, words
        self.iterations = 0
        numbers = frame.numbers(guess)
        self.gaussian = frame.gaussian(numbers)
        self.operator = Operator(frame, words)
        self.values = self.operator.values(np.append(numbers, 1))
        self.sizes = words.folded(np.multiply, widths) * words.factorials**0.5

    def with_sizes(self, widths: np.ndarray) -> "Stationary":
        return Stationary(self.problem, self.operator.frame, self.words, self.gaussian, widths)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        entries = self.operator.entries().at(self.values)
        entries.sum_duplicates()
        return (sparse.diags_array(1 / self.sizes) @ entries @ sparse.diags_array(self.sizes)).tocsr()

    @cached_property
    def apply(self) -> Callable[[np.ndarray], np.ndarray]:
        if self.operator.work <= LARGEST_MATRIX:
            return self.matrix.__matmul__
        in_steps = self.operator.in_steps(self.values)
        return lambda x: in_steps(self.sizes * x) / self.sizes

    def steady(self, guess: Expansion | None, most_iterations: float, feed: Coefficients | float = 0) -> Coefficients:
        """With 𝓛m + feed = 0. The empty word's coefficient is the trace, 1, and its row of 𝓛 is zero."""
        size = len(self.words)
        source = -self.apply(np.eye(1, size, dtype=complex)[0]) - feed / self.sizes
        if size <= LARGEST_FACTORISED:
            try:
                return self.sizes * np.append(1, np.linalg.solve(self.matrix[1:, 1:].toarray(), source[1:]))
            except np.linalg.LinAlgError:
                raise GiveUp(f"its equations at order {self.words.order} are singular") from None
        rough = self._within_levels() if self.words.side == self.words.order else self._side_by_side()

        def counted(x: np.ndarray) -> np.ndarray:
            require_time(self.problem)
            self.iterations += 1
            return rough(x)

        operator, inverse = (LinearOperator((size, size), each, dtype=complex) for each in (self.apply, counted))
        start = about(self.gaussian, self.words, guess) / self.sizes * (self.words.levels > 0) if guess else None
        cycles = int(max(most_iterations, FREE_WORK / size) // CYCLE)
        rtol = RESIDUAL * self.problem.options.target_error
        x, failed = gcrotmk(operator, source, start, rtol=rtol, maxiter=cycles, M=inverse, m=CYCLE, k=5)
        if failed:
            raise GiveUp(f"its linear solve at order {self.words.order} did not converge")
        return self.sizes * np.append(1, x[1:])

    def _within_levels(self) -> Callable[[np.ndarray], np.ndarray]:
        """A rough inverse of 𝓛. The moves sᵢbⱼ are diagonal on the words of A's eigenvectors."""
        words = self.words
        rates, V, V_inverse = _diagonalised(self.operator.drift(self.values), words.order)
        sums = np.append(np.inf, words.folded(np.add, rates - 1e-6 * self.problem.damping_rate)[1:])
        return lambda x: words.transformed(words.transformed(self.sizes * x, V_inverse) / sums, V) / self.sizes

    def _side_by_side(self) -> Callable[[np.ndarray], np.ndarray]:
        """Another, which has the interactions too. With the α as rows and the α* as columns, it inverts DX + XD†."""
        places = self.words.as_matrix()
        half = places[:, 0]
        roots = self.words.factorials[half] ** 0.5
        D = self.operator.entries(self.words.side).at(self.values)[half][:, half].toarray() * roots / roots[:, None]
        levels = [np.flatnonzero(self.words.levels[half] == level) for level in range(self.words.side + 1)]
        rates, *bases = zip(*(_diagonalised(D[np.ix_(level, level)], 2) for level in levels), strict=True)
        V, V_inverse = (la.block_diag(*blocks) for blocks in bases)
        sums = np.add.outer(np.concatenate(rates), np.concatenate(rates).conj()) - 1e-6 * self.problem.damping_rate
        sums[0, 0] = np.inf
        scales = self.sizes[places] / np.outer(roots, roots)

        def inverse(x: np.ndarray) -> np.ndarray:
            result = np.empty_like(x)
            result[places] = V @ (V_inverse @ (x[places] * scales) @ V_inverse.conj().T / sums) @ V.conj().T / scales
            return result

        return inverse

    def eigenvalues(self, sector: sparse.csr_array) -> np.ndarray:
        """Among the vectors that these orthonormal columns span: all, or the slowest if there are many."""
        matrix = sector.T @ self.matrix @ sector
        if matrix.shape[0] <= LARGEST_DIAGONALISED:
            return la.eigvals(matrix.toarray())
        start = np.random.default_rng(0).normal(size=matrix.shape[0]) + 0j
        try:
            return eigs(matrix, SLOW_MODES, which="LR", v0=start, ncv=3 * SLOW_MODES, tol=1e-7, maxiter=30)[0]
        except ArpackNoConvergence:
            raise GiveUp(f"its eigenvalues at order {self.words.order} did not converge") from None

    def linear(self, state: Expansion) -> Linear:
        """An operator acts on the state as it is given, whose own Gaussian knows the higher moments best."""
        words = self.words

        def prepared(left: Polynomial, right: Polynomial) -> np.ndarray:
            acted = Expansion.of(words, [sandwiched(words, term, left, right) for term in state.terms(words)])
            return about(self.gaussian, words, acted) / self.sizes

        def resolvent(rate: float) -> Callable[[np.ndarray], np.ndarray]:
            factors = la.lu_factor(rate * np.eye(len(words)) - self.matrix.toarray())
            return lambda x: la.lu_solve(factors, x, check_finite=False)

        return Linear(
            self.apply,
            resolvent if len(words) <= LARGEST_RESOLVENT else None,
            prepared,
            lambda operator: functional(words, self.gaussian, operator) * self.sizes,
        )


def _diagonalised(matrix: np.ndarray, factors: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues, eigenvectors and their inverse, or the bare diagonal if that many factors would lose all digits."""
    values, vectors = la.eig(matrix)
    with suppress(np.linalg.LinAlgError):
        if abs(inverse := np.linalg.inv(vectors)).max() < LARGEST_CONDITION ** (1 / factors):
            return values, vectors, inverse
    return np.diag(matrix), np.eye(len(matrix)), np.eye(len(matrix))
