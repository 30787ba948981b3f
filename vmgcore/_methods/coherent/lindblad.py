"""The master equation with its operators projected on a span. It keeps the trace and positivity exactly."""

from typing import NamedTuple

import numpy as np

from ..._gaussians import Matrix


class Part(NamedTuple):
    """ρ → Dρ + ρD† + Σ cρc†, where D = −iH − ½ Σ c†c is the motion between jumps."""

    D: Matrix
    jumps: list[Matrix]

    def within(self, basis: Matrix) -> "Part":
        """On the span of these orthonormal columns. A jump that would leave it does not happen."""
        moved = [c @ basis for c in self.jumps]
        jumps = [basis.conj().T @ c for c in moved]
        lost = sum(c.conj().T @ c for c in moved) - sum(c.conj().T @ c for c in jumps)
        return Part(basis.conj().T @ self.D @ basis + lost / 2, jumps)

    def centred(self) -> "Part":
        """The same map, with each jump less its mean. A bright state then jumps far less often."""
        one = np.eye(len(self.D))
        means = [np.trace(c) / len(c) for c in self.jumps]
        drives = [z.conj() * (c - z / 2 * one) for z, c in zip(means, self.jumps, strict=True)]
        return Part(self.D + sum(drives), [c - z * one for z, c in zip(means, self.jumps, strict=True)])

    def rotated(self, unitary: Matrix) -> "Part":
        return Part(unitary.conj().T @ self.D @ unitary, [unitary.conj().T @ c @ unitary for c in self.jumps])

    def superoperator(self, dtype: type = float) -> np.ndarray:
        """The matrix that acts on `real_form`. The map is a sum of terms AρB†."""
        one = np.eye(len(self.D))
        lefts = np.array([self.D, one, *self.jumps])
        rights = np.array([one, self.D, *self.jumps]).conj()
        matrix: np.ndarray = np.empty(2 * self.D.shape, dtype)
        for row in range(len(one)):
            block = np.tensordot(rights, lefts[:, row], (0, 0))
            matrix[row] = block.real.mT + block.imag
            matrix[row][abs(matrix[row]) < 1e-15] = 0  # their products would be denormal, and slow
        return matrix.reshape(one.size, -1)

    def __call__(self, rho: Matrix) -> Matrix:
        """Half of the map. The other half is its adjoint."""
        return self.D @ rho + sum(c @ rho @ c.conj().T for c in self.jumps) / 2

    @property
    def cost(self) -> float:
        """Of one call, in floating-point operations."""
        return (1 + 2 * len(self.jumps)) * product_cost(len(self.D))


def product_cost(size: int) -> float:
    """With the sums around it, and NumPy's overhead."""
    return 8 * size**3 + 200 * size**2 + 2e5


def real_form(hermitian: Matrix) -> np.ndarray:
    """The symmetric real part plus the antisymmetric imaginary part, as one vector of the same norm."""
    return (hermitian.real + hermitian.imag).ravel()


def complex_form(matrix: Matrix) -> np.ndarray:
    """`real_form`, extended linearly to all matrices. `hermitian` undoes this too."""
    return ((0.5 - 0.5j) * matrix + (0.5 + 0.5j) * matrix.T).ravel()


def hermitian(real_form: np.ndarray) -> Matrix:
    x = real_form.reshape(round(len(real_form) ** 0.5), -1)
    return (0.5 + 0.5j) * x + (0.5 - 0.5j) * x.T
