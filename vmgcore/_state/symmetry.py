"""Which symmetries a Liouvillian has, and how they act on Gaussians."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from .._arrays import Array, namespace
from .._gaussians import triangle
from .._model.liouvillian import LEFT_A, LEFT_ADAG, Superoperator

Permutation = tuple[int, ...]


@dataclass(frozen=True)
class Group:
    """Permutations of a block's modes, identity first; with `mirror`, each also combined with a → −a."""

    permutations: tuple[Permutation, ...] = ((0,),)
    mirror: bool = False

    @classmethod
    def trivial(cls, size: int) -> "Group":
        return cls((tuple(range(size)),))

    @property
    def signs(self) -> np.ndarray:
        return np.array([1.0, -1.0] if self.mirror else [1.0])

    @property
    def order(self):
        return 2 * len(self.signs) * len(self.permutations)

    def variable_orders(self):
        size = len(self.permutations[0])
        direct = np.array([[*p, *np.add(p, size)] for p in self.permutations])
        return np.stack([direct, np.roll(direct, size, axis=1)])

    def sources(self) -> np.ndarray:
        """[conjugated, permutation, k]: the coordinate that supplies coordinate k of that image."""
        size = len(self.permutations[0])
        rows, columns, position = triangle(2 * size)
        direct = np.array([[*p, *np.add(p, size)] for p in self.permutations])
        order = np.stack([direct, np.roll(direct, size, axis=1)])
        return np.concatenate([order, 2 * size + position[order[..., rows], order[..., columns]]], axis=-1)

    def flips(self) -> np.ndarray:
        """[sign, k]: the mirror changes the centre's sign and leaves the covariance."""
        is_centre = np.arange(self.sources().shape[-1]) < 2 * len(self.permutations[0])
        return np.where(is_centre, self.signs[:, None], 1.0)

    def images(self, weights: Array, shapes: Array) -> tuple[Array, Array]:
        """From weights [K] and shapes [k, block, K], those of all images, with K → [g, sign, conjugated, K]."""
        xp, sources = namespace(shapes), self.sources()
        moved = xp.stack([shapes[sources[0].T], shapes.conj()[sources[1].T]], axis=3).swapaxes(1, 2)
        moved = moved[:, :, :, None] * self.flips().T[:, None, None, :, None, None]
        shares = xp.stack([weights, weights.conj()]) / (2 * len(self.permutations) * len(self.signs))
        return xp.broadcast_to(shares, moved.shape[2:]), moved


def has_mirror(parts: Sequence[Superoperator]) -> bool:
    return all(len(term) % 2 == 0 for part in parts for term in part)


def conserves_parity(parts: Sequence[Superoperator]) -> bool:
    """Whether bosons only ever come and go in pairs."""
    return has_mirror(parts) and all(
        sum(kind in (LEFT_A, LEFT_ADAG) for _, kind in term) % 2 == 0 for part in parts for term in part
    )


def is_invariant(parts: Sequence[Superoperator], permutation: Sequence[int]) -> bool:
    return all(
        abs(part.get(tuple(sorted((permutation[site], kind) for site, kind in term)), 0) - c) <= 1e-11 * (1 + abs(c))
        for part in parts
        for term, c in part.items()
    )


def site_permutations(parts: Sequence[Superoperator], modes: int) -> list[Permutation]:
    """All that keep the model, up to four modes; beyond that, a ring's rotations and reflections."""
    ring = [tuple((shift + step * j) % modes for j in range(modes)) for step in (1, -1) for shift in range(modes)]
    return [p for p in (permutations(range(modes)) if modes <= 4 else ring) if is_invariant(parts, p)]


def is_periodic(parts: Sequence[Superoperator], shape: tuple[int, ...], reflected: bool = False) -> bool:
    sites = np.arange(np.prod(shape)).reshape(shape)
    moves = [np.roll(sites, 1, axis) for axis in range(len(shape))] + [np.flip(sites)] * reflected
    return all(is_invariant(parts, move.ravel().tolist()) for move in moves)


def lattice_shape(parts: Sequence[Superoperator], modes: int) -> tuple[int, ...] | None:
    """A ring or rectangle, sites numbered row by row, whose translations keep the model."""
    shapes = [(modes,), *((rows, modes // rows) for rows in range(2, modes) if modes % rows == 0)]
    return next((shape for shape in shapes if is_periodic(parts, shape)), None)
