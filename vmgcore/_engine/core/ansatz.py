"""An ansatz maps real parameters θ to complex Gaussians.

One Gaussian's parameters are its weight, then the *slots* of each block: Re and Im of the centre, then the
covariance's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Complex, Float, Int

from ..._arrays import Array, batched, namespace
from ..._gaussians import to_ladder, unpack
from ..._state.layout import Shapes
from ..._state.sums import Weights
from ..._state.symmetry import Group

Theta = Float[np.ndarray, "gaussian parameter"]

OCCUPATION = 3  # the coordinate ⟨a†a⟩ of a one-mode shape


@dataclass(frozen=True)
class Ansatz:
    """Everything that compiled code may depend on. `covariance` is "pure", "polar", "real" or "complex"."""

    covariance: str
    blocks: int
    group: Group

    @property
    def width(self) -> int:
        """The number n of a block's variables."""
        return 2 * len(self.group.permutations[0])

    @property
    def size(self) -> int:
        """The number of one Gaussian's parameters."""
        return len(self.weight_basis) + self.blocks * self.slots

    @property
    def slots(self) -> int:
        return self.linear_map.shape[1]

    @property
    def weight_basis(self) -> Complex[np.ndarray, " weight"]:
        return np.array([1, 1j] if self.covariance == "complex" else [1 + 0j])

    @cached_property
    def linear_map(self) -> Complex[np.ndarray, "coordinate slot"]:
        """The part of a block's shape that is linear in its parameters."""
        adjoint = self.group.sources()[1, 0]
        unit = np.eye(len(adjoint))
        n = self.width
        if self.covariance == "complex":
            covariances = [*unit[n:], *1j * unit[n:]]
        else:  # a covariance that is real in (q, p) equals its own adjoint
            paired = [k for k in range(n, len(unit)) if k < adjoint[k]]
            covariances = [(unit[k] + unit[adjoint[k]]) / 2 for k in paired]
            covariances += [1j * (unit[k] - unit[adjoint[k]]) / 2 for k in paired]
            if self.covariance == "real":
                covariances += [unit[k] for k in range(n, len(unit)) if k == adjoint[k]]
        return np.array([*unit[:n], *1j * unit[:n], *covariances]).T

    @cached_property
    def reach(self) -> Int[np.ndarray, "reach slot"]:
        """The few coordinates of a shape that each slot moves."""
        generic = np.full((self.slots, self.slots), 0.1)
        is_moved = np.abs(self.block_shape(generic + np.eye(self.slots)) - self.block_shape(generic)) > 1e-9
        return np.argsort(~is_moved, axis=0)[: is_moved.sum(0).max()]

    def block_shape(self, slots: Float[Array, "slot *batch"]) -> Complex[Array, "coordinate *batch"]:
        xp = namespace(slots)
        if self.covariance == "polar":
            r, phi = slots[4:]
            slots = xp.concatenate([slots[:4], -xp.sinh(2 * r) * xp.stack([xp.cos(phi), xp.sin(phi)])])
        shape = xp.tensordot(self.linear_map.real, slots, 1) + 1j * xp.tensordot(self.linear_map.imag, slots, 1)
        if self.covariance in ("pure", "polar"):  # purity fixes ⟨a†a⟩, given ⟨aa⟩
            occupation = (xp.sqrt(1 + slots[4] ** 2 + slots[5] ** 2) - 1) / 2
            shape = shape + batched(np.eye(len(shape))[OCCUPATION], shape) * occupation
        return shape

    def block_parameters(self, theta: Float[Array, "gaussian parameter"]) -> Float[Array, "slot block gaussian"]:
        return theta[:, len(self.weight_basis) :].reshape(len(theta), self.blocks, self.slots).T

    def decode(
        self, theta: Float[Array, "gaussian parameter"]
    ) -> tuple[Complex[Array, " gaussian"], Complex[Array, "coordinate block gaussian"]]:
        """The weights and shapes that θ stands for."""
        weights = (theta[:, : len(self.weight_basis)] * self.weight_basis).sum(-1)
        return weights, self.block_shape(self.block_parameters(theta))

    def encode(self, weights: Weights, shapes: Shapes) -> Theta:
        """The parameters nearest to these Gaussians."""
        real_map = np.concatenate([self.linear_map.real, self.linear_map.imag])
        slots = np.concatenate([shapes.real, shapes.imag]).T @ np.linalg.pinv(real_map).T  # [Gaussian, block, slot]
        if self.covariance == "polar":
            squeezing = -slots[..., 4] - 1j * slots[..., 5]
            slots[..., 4] = np.arcsinh(abs(squeezing)) / 2
            slots[..., 5] = np.angle(squeezing)
        weight_parameters = (weights[:, None] * self.weight_basis.conj()).real
        return np.concatenate([weight_parameters, slots.reshape(len(weights), -1)], axis=1)


def smallest_variance(shapes: Shapes) -> Float[np.ndarray, " gaussian"]:
    """The least eigenvalue of the real part of the Wigner covariance. The norm is finite while it is positive."""
    N = unpack(shapes).covariance.T
    ladder = to_ladder(N.shape[-1])
    in_quadratures = ladder.conj().T @ N @ ladder.conj()
    return 0.5 + np.linalg.eigvalsh(in_quadratures.real).min((-2, -1))
