"""An ansatz maps real parameters θ to complex Gaussians.

One Gaussian's parameters are its weight, then the *slots* of each block: Re and Im of the centre, then the
covariance's. A block's are scaled by √multiplicity, so that |θ̇| is that of the same state written site by site.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from ..._arrays import Array, batched, namespace
from ..._gaussians import to_ladder, unpack
from ..._state.layout import Shapes
from ..._state.sums import Weights
from ..._state.symmetry import Group

Theta = Float[np.ndarray, "gaussian parameter"]

OCCUPATION = 3  # the coordinate ⟨a†a⟩ of a one-mode shape


class Recipe(NamedTuple):
    layout: str
    covariance: str


ANSATZE = {
    "squeezed": Recipe("sites", "pure"),
    "uniform": Recipe("uniform", "pure"),
    "full": Recipe("dense", "real"),
    "complex": Recipe("dense", "complex"),
    "momentum": Recipe("momentum", "complex"),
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
        """The number n of a block's variables."""
        return 2 * len(self.group.permutations[0])

    @property
    def size(self) -> int:
        """The number of one Gaussian's parameters."""
        return len(self.weight_basis) + int(self.free.sum())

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
        slots = self.linear_map.shape[1]
        generic = np.full((slots, slots), 0.1)
        is_moved = np.abs(self.block_shape(generic + np.eye(slots)) - self.block_shape(generic)) > 1e-9
        return np.argsort(~is_moved, axis=0)[: is_moved.sum(0).max()]

    @cached_property
    def free(self) -> Bool[np.ndarray, "block slot"]:
        """Which slots are in θ. In momentum space only k = 0 has a centre."""
        free = np.ones((self.blocks, self.linear_map.shape[1]), bool)
        free[self.centred_blocks :, : 2 * self.width] = False
        return free

    @cached_property
    def is_imaginary(self) -> Bool[np.ndarray, " parameter"]:
        """Which parameters are imaginary parts. If all are complex, the n-th is the n-th real part's."""
        in_block = np.broadcast_to(self.linear_map.imag.any(0), self.free.shape)
        return np.concatenate([self.weight_basis.imag != 0, in_block[self.free]])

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

    def block_parameters(
        self, theta: Float[Array, "gaussian parameter"], multiplicity: Float[Array, " block"]
    ) -> Float[Array, "slot block gaussian"]:
        position_in_theta = len(self.weight_basis) + np.cumsum(self.free).reshape(self.free.shape) - 1
        scale = self.free.T * multiplicity**-0.5
        return theta.T[position_in_theta.T] * scale[..., None]

    def decode(
        self, theta: Float[Array, "gaussian parameter"], multiplicity: Float[Array, " block"]
    ) -> tuple[Complex[Array, " gaussian"], Complex[Array, "coordinate block gaussian"]]:
        """The weights and shapes that θ stands for."""
        weights = (theta[:, : len(self.weight_basis)] * self.weight_basis).sum(-1)
        return weights, self.block_shape(self.block_parameters(theta, multiplicity))

    def encode(self, weights: Weights, shapes: Shapes, multiplicity: Float[np.ndarray, " block"]) -> Theta:
        """The parameters nearest to these Gaussians."""
        real_map = np.concatenate([self.linear_map.real, self.linear_map.imag])
        slots = np.concatenate([shapes.real, shapes.imag]).T @ np.linalg.pinv(real_map).T  # [Gaussian, block, slot]
        if self.covariance == "polar":
            squeezing = -slots[..., 4] - 1j * slots[..., 5]
            slots[..., 4] = np.arcsinh(abs(squeezing)) / 2
            slots[..., 5] = np.angle(squeezing)
        weight_parameters = (weights[:, None] * self.weight_basis.conj()).real
        block_parameters = (slots * multiplicity[:, None] ** 0.5)[:, self.free]
        return np.concatenate([weight_parameters, block_parameters], axis=1)

    def mirrored(self, theta: Theta) -> Theta:
        """The same Gaussians under a → −a."""
        signs = np.ones(self.free.shape)
        signs[:, : 2 * self.width] = -1
        return theta * np.concatenate([np.ones(len(self.weight_basis)), signs[self.free]])


def smallest_variance(shapes: Shapes) -> Float[np.ndarray, " gaussian"]:
    """The least eigenvalue of the real part of the Wigner covariance. The norm is finite while it is positive."""
    N = unpack(shapes).covariance.T
    ladder = to_ladder(N.shape[-1])
    in_quadratures = ladder.conj().T @ N @ ladder.conj()
    return 0.5 + np.linalg.eigvalsh(in_quadratures.real).min((-2, -1))
