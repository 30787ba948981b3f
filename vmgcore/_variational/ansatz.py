"""An ansatz maps real parameters θ to complex Gaussians.

One Gaussian's parameters are its weight, then those of each block: Re and Im of the centre, then the
covariance's. A block's are scaled by √multiplicity, so that |θ̇| is that of the same state written site by site.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array, batched, namespace
from .._gaussians import to_ladder, unpack
from .._state.symmetry import Group

# name: (layout, covariance)
ANSATZE = {
    "squeezed": ("sites", "pure"),
    "uniform": ("uniform", "pure"),
    "full": ("dense", "real"),
    "complex": ("dense", "complex"),
    "momentum": ("momentum", "complex"),
}


@dataclass(frozen=True)
class Ansatz:
    """Everything that compiled code may depend on. `covariance` is "pure", "polar", "real" or "complex"."""

    covariance: str
    blocks: int
    group: Group
    centred_blocks: int

    @property
    def width(self) -> int:
        return 2 * len(self.group.permutations[0])

    @property
    def weight_basis(self) -> np.ndarray:
        return np.array([1, 1j] if self.covariance == "complex" else [1 + 0j])

    @cached_property
    def linear_map(self) -> np.ndarray:
        """[k, parameter]: the part of a block's shape that is linear in its parameters."""
        dagger = self.group.sources()[1, 0]
        unit, n = np.eye(len(dagger)), self.width
        if self.covariance == "complex":
            covariances = [*unit[n:], *1j * unit[n:]]
        else:  # a covariance that is real in (q, p) equals its own adjoint
            covariances = [(unit[k] + unit[dagger[k]]) / 2 for k in range(n, len(unit)) if k < dagger[k]]
            covariances += [1j * (unit[k] - unit[dagger[k]]) / 2 for k in range(n, len(unit)) if k < dagger[k]]
            covariances += [unit[k] for k in range(n, len(unit)) if k == dagger[k] and self.covariance == "real"]
        return np.array([*unit[:n], *1j * unit[:n], *covariances]).T

    @cached_property
    def reach(self) -> np.ndarray:
        """[r, parameter]: the few shape coordinates that each parameter moves."""
        generic = np.full((self.linear_map.shape[1],) * 2, 0.1)
        moved = abs(self.block_shape(generic + np.eye(len(generic))) - self.block_shape(generic)) > 1e-9
        return np.argsort(~moved, axis=0)[: moved.sum(0).max()]

    @cached_property
    def free(self) -> np.ndarray:
        """[block, parameter]: which are in θ. In momentum space only k = 0 has a centre."""
        free = np.ones((self.blocks, self.linear_map.shape[1]), bool)
        free[self.centred_blocks :, : 2 * self.width] = False
        return free

    @property
    def size(self) -> int:
        return len(self.weight_basis) + int(self.free.sum())

    @cached_property
    def is_imaginary(self) -> np.ndarray:
        """Which parameters of a Gaussian are imaginary parts. If all are complex, the n-th is the n-th real's."""
        in_block = np.broadcast_to(self.linear_map.imag.any(0), self.free.shape)
        return np.concatenate([self.weight_basis.imag != 0, in_block[self.free]])

    def block_shape(self, x: Array) -> Array:
        """From parameters [parameter, …] to the shape [k, …]."""
        xp = namespace(x)
        if self.covariance == "polar":
            x = xp.concatenate([x[:4], -xp.sinh(2 * x[4]) * xp.stack([xp.cos(x[5]), xp.sin(x[5])])])
        shape = xp.tensordot(self.linear_map.real, x, 1) + 1j * xp.tensordot(self.linear_map.imag, x, 1)
        if self.covariance in ("pure", "polar"):  # purity fixes ⟨a†a⟩, given ⟨aa⟩
            shape = shape + batched(np.eye(5)[3], shape) * (xp.sqrt(1 + x[4] ** 2 + x[5] ** 2) - 1) / 2
        return shape

    def block_parameters(self, theta: Array, multiplicity: Array) -> Array:
        """[parameter, block, K]."""
        position = len(self.weight_basis) + np.cumsum(self.free).reshape(self.free.shape) - 1
        return theta.T[position.T] * (self.free.T * multiplicity**-0.5)[..., None]

    def decode(self, theta: Array, multiplicity: Array) -> tuple[Array, Array]:
        """From θ [K, parameter], weights [K] and shapes [k, block, K]."""
        weights = (theta[:, : len(self.weight_basis)] * self.weight_basis).sum(-1)
        return weights, self.block_shape(self.block_parameters(theta, multiplicity))

    def mirrored(self, theta: np.ndarray) -> np.ndarray:
        """The same Gaussians under a → −a."""
        signs = np.broadcast_to(np.where(np.arange(self.free.shape[1]) < 2 * self.width, -1, 1), self.free.shape)
        return theta * np.concatenate([np.ones(len(self.weight_basis)), signs[self.free]])

    def encode(self, weights: np.ndarray, shapes: np.ndarray, multiplicity: np.ndarray) -> np.ndarray:
        """The parameters nearest to these Gaussians."""
        basis = np.concatenate([self.linear_map.real, self.linear_map.imag])
        x = np.concatenate([shapes.real, shapes.imag]).T @ np.linalg.pinv(basis).T
        if self.covariance == "polar":
            squeezing = -x[..., 4] - 1j * x[..., 5]
            x[..., 4], x[..., 5] = np.arcsinh(abs(squeezing)) / 2, np.angle(squeezing)
        weight = (weights[:, None] * self.weight_basis.conj()).real
        return np.concatenate([weight, (x * multiplicity[:, None] ** 0.5)[:, self.free]], axis=1)


def smallest_variance(shapes: np.ndarray) -> np.ndarray:
    """The least eigenvalue of Re Σ, for each Gaussian. It has a finite norm while this is positive."""
    covariance = unpack(shapes)[1].T
    ladder = to_ladder(covariance.shape[-1])
    return 0.5 + np.linalg.eigvalsh((ladder.conj().T @ covariance @ ladder.conj()).real).min((-2, -1))
