"""A Gaussian's images: its adjoint, and what a → −a and permutations of the sites make of it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Complex, Float, Int

from .._arrays import Array, namespace
from .._gaussians import triangle
from .._model.invariance import Permutation


@dataclass(frozen=True)
class Group:
    """Permutations of a block's modes, identity first; with `mirror`, each also combined with a → −a."""

    permutations: tuple[Permutation, ...] = ((0,),)
    mirror: bool = False

    @classmethod
    def trivial(cls, size: int) -> Self:
        return cls((tuple(range(size)),))

    @property
    def signs(self) -> Float[np.ndarray, " sign"]:
        return np.array([1.0, -1.0] if self.mirror else [1.0])

    @property
    def order(self) -> int:
        """The number of images, adjoints included."""
        return 2 * len(self.signs) * len(self.permutations)

    def variable_orders(self) -> Int[np.ndarray, "adjoint permutation n"]:
        """The variable that supplies each variable of an image. The adjoint exchanges α and α*."""
        size = len(self.permutations[0])
        direct = np.array([[*permutation, *np.add(permutation, size)] for permutation in self.permutations])
        return np.stack([direct, np.roll(direct, size, axis=1)])

    def sources(self) -> Int[np.ndarray, "adjoint permutation coordinate"]:
        """The same for the coordinates of a shape."""
        order = self.variable_orders()
        n = order.shape[-1]
        rows, columns, position = triangle(n)
        return np.concatenate([order, n + position[order[..., rows], order[..., columns]]], axis=-1)

    def images(
        self, weights: Complex[Array, " gaussian"], shapes: Complex[Array, "coordinate block gaussian"]
    ) -> tuple[Complex[Array, "*images gaussian"], Complex[Array, "coordinate block *images gaussian"]]:
        """The weights and shapes of all images, which run over [permutation, sign, adjoint]."""
        xp = namespace(shapes)
        direct, adjoint = self.sources()
        moved = xp.stack([shapes[direct.T], shapes.conj()[adjoint.T]], axis=3).swapaxes(1, 2)

        # The mirror changes the centre's sign and leaves the covariance.
        is_centre = np.arange(len(shapes)) < 2 * len(self.permutations[0])
        flips = np.where(is_centre[:, None], self.signs, 1.0)
        mirrored = moved[:, :, :, None] * flips[:, None, None, :, None, None]

        shares = xp.stack([weights, weights.conj()]) / self.order
        return xp.broadcast_to(shares, mirrored.shape[2:]), mirrored
