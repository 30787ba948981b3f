"""The momenta of a periodic lattice: their energies and losses, what each costs, and the symmetries among them."""

from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Integer = NDArray[np.int64]


class Band:
    """Momenta are numbered like the sites, row by row.

    Args:
        energies: ωₖ in the frame of the drive, shaped like the lattice.
        losses: γₖ.
        costs: What a boson of each momentum spends of the budget.
        spectator: The momentum of one more boson, which costs nothing. The symmetries leave it alone.
    """

    def __init__(self, energies: Real, losses: Real, costs: Real, spectator: int = 0) -> None:
        self.shape = energies.shape
        self.size = energies.size
        self.energies, self.losses, self.costs = energies.ravel(), losses.ravel(), costs.ravel()
        self.spectator = spectator
        self._vectors = np.indices(self.shape).reshape(len(self.shape), -1)
        self.opposite = self._number(-self._vectors)

    def _number(self, vectors: Integer) -> Integer:
        return np.asarray(np.ravel_multi_index(tuple(vectors), self.shape, mode="wrap"))

    def add(self, k: Integer, q: Integer) -> Integer:
        return self._number(np.array([axis[k] + axis[q] for axis in self._vectors]))

    @cached_property
    def reflections(self) -> list[Integer]:
        """Those in an axis, a diagonal or the origin that keep the band. Each is a permutation of the momenta."""
        numbers = np.arange(self.size).reshape(self.shape)
        axes = range(len(self.shape))
        flips = [np.roll(np.flip(numbers, axis), 1, axis) for axis in axes]
        swaps = [numbers.swapaxes(i, j) for i, j in combinations(axes, 2) if self.shape[i] == self.shape[j]]
        kept = np.array([self.energies, self.losses, self.costs, numbers.ravel() == self.spectator])
        candidates = map(np.ravel, [*flips, *swaps, self.opposite])
        return [each for each in candidates if np.allclose(kept[:, each], kept, rtol=0, atol=1e-11 * abs(kept).max())]

    @cached_property
    def point_group(self) -> Integer:
        return generated(self.reflections, self.size)

    @cached_property
    def representative(self) -> Integer:
        """For each momentum, the lowest that the point group makes of it."""
        return self.point_group.min(axis=0)

    def reflections_fixing(self, K: int) -> list[Integer]:
        """Some that commute, and of which none is a product of the others."""
        chosen: list[Integer] = []
        for new in self.reflections:
            commutes = all((new[old] == old[new]).all() for old in chosen)
            if new[K] == K and commutes and len(generated([*chosen, new], self.size)) > 2 ** len(chosen):
                chosen.append(new)
        return chosen


def generated(generators: list[Integer], size: int) -> Integer:
    """The group of these permutations, with the identity first."""
    elements = [np.arange(size)]
    seen = {elements[0].tobytes()}
    for element in elements:  # the list grows until it is closed
        for product in (element[generator] for generator in generators):
            if product.tobytes() not in seen:
                seen.add(product.tobytes())
                elements.append(product)
    return np.array(elements)
