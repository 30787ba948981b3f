"""Fock states of a lattice's momenta, within a budget, sorted by the lattice's symmetries."""

from functools import cached_property

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .band import Band, Integer

MAX_STATES = 400_000

Sector = tuple[int, int]  # the total momentum, and the parity of the number of bosons
Block = tuple[int, int, int]  # the same, and which reflections change the sign


class TooManyStates(ValueError):
    pass


class MomentumStates:
    """A state lists its bosons' momenta in rising order, padded with a momentum that stands for none.

    With `has_spectator` there is room for the band's spectator too, and `total` leaves out its momentum.
    """

    def __init__(
        self, band: Band, budget: float, max_bosons: int, has_spectator: bool = False, most: float = MAX_STATES
    ) -> None:
        self.band = band
        self.budget = budget + 1e-7 * band.costs.max()  # a state that spends just the budget is kept, however it rounds
        self.max_bosons = max_bosons + has_spectator
        self._is_free = has_spectator & (np.arange(band.size) == band.spectator)
        self.momenta, self.total = self._enumerate(band.opposite[band.spectator * has_spectator], most)
        self.bosons = (self.momenta < band.size).sum(axis=1)
        self.holds_spectator = self.summed(self._is_free) > 0
        self.spent = self.summed(band.costs) - self.holds_spectator * (band.costs @ self._is_free)

        # A hash that is a sum over the bosons finds a state by bisection.
        self._weights = np.random.default_rng(0).integers(1, 2**53, band.size)
        self._hashes = self.summed(self._weights)
        self._by_hash = np.argsort(self._hashes)
        if not np.diff(self._hashes[self._by_hash]).all():
            raise RuntimeError("two Fock states share a hash; try another cutoff.")

    def __len__(self) -> int:
        return len(self.momenta)

    def summed(self, of_each_momentum: np.ndarray) -> np.ndarray:
        """Over the bosons of each state."""
        return np.append(of_each_momentum, 0)[self.momenta].sum(axis=1)

    def prices(self, holds_spectator: np.ndarray) -> np.ndarray:
        """Of one more boson of each momentum, for each of some states."""
        return self.band.costs * ~(self._is_free & ~holds_spectator[:, None])

    def _enumerate(self, total_of_none: int, most: float) -> tuple[Integer, Integer]:
        """Each state with N + 1 bosons is one with N, and a boson whose momentum is no lower than its last."""
        band = self.band
        momenta = [np.full((1, self.max_bosons), band.size)]
        total = [np.array([total_of_none])]
        spent, last = np.zeros(1), np.array([-1])
        for N in range(self.max_bosons):
            spending = spent[:, None] + self.prices(last >= band.spectator)
            parents, last = np.nonzero((spending <= self.budget) & (np.arange(band.size) >= last[:, None]))
            if sum(map(len, total)) + len(parents) > most:
                raise TooManyStates(f"these cutoffs give over {most:.0f} states, too many to store; lower them.")
            momenta.append(momenta[N][parents])
            momenta[-1][:, N] = last
            spent = spending[parents, last]
            total.append(band.add(total[N][parents], last))
        return np.concatenate(momenta), np.concatenate(total)

    def _find(self, hashes: Integer) -> Integer:
        return self._by_hash[np.searchsorted(self._hashes, hashes, sorter=self._by_hash)]

    def moved(self, symmetry: Integer, states: Integer) -> Integer:
        """What a permutation of the momenta makes of these states."""
        return self._find(np.append(self._weights[symmetry], 0)[self.momenta[states]].sum(axis=1))

    def with_boson(self, k: int, others: "MomentumStates", states: Integer) -> Integer:
        """Ours that are those states of the others, with one more boson of this momentum."""
        return self._find(others._hashes[states] + self._weights[k])

    @cached_property
    def lowering(self) -> sp.coo_array:
        """Σₖ aₖ. `taken` tells which k an entry belongs to."""
        state, slot = np.nonzero(self.momenta < self.band.size)
        lowered = self._find(self._hashes[state] - self._weights[self.momenta[state, slot]])
        return sp.csr_array((np.ones(len(state)), (lowered, state)), shape=(len(self), len(self))).sqrt().tocoo()

    def taken(self, operator: sp.coo_array) -> Integer:
        """The momentum that each of its entries takes from a state."""
        return self.band.add(self.total[operator.col], self.band.opposite[self.total[operator.row]])

    def lowering_of(self, k: int) -> sp.coo_array:
        """aₖ."""
        a = self.lowering
        own = self.taken(a) == k
        return sp.coo_array((a.data[own], (a.row[own], a.col[own])), shape=a.shape)

    @cached_property
    def sectors(self) -> dict[Sector, Integer]:
        """The states of each representative total momentum and each parity."""
        stored = np.flatnonzero(self.band.representative[self.total] == self.total)
        labels = 2 * self.total[stored] + self.bosons[stored] % 2
        return {divmod(label, 2): stored[labels == label] for label in np.unique(labels).tolist()}

    @cached_property
    def place(self) -> Integer:
        """Where each state stands in its sector, once a symmetry has taken it to the representative momentum."""
        place = np.zeros(len(self), int)
        for states in self.sectors.values():
            place[states] = np.arange(len(states))
        chosen_symmetry = self.band.point_group.argmin(axis=0)[self.total]
        for element, symmetry in enumerate(self.band.point_group):
            states = np.flatnonzero(chosen_symmetry == element)
            place[states] = place[self.moved(symmetry, states)]
        return place

    @cached_property
    def blocks(self) -> dict[Block, sp.coo_array]:
        """Each sector's states, made even or odd under each reflection that fixes its momentum, as columns."""
        blocks = {}
        for (K, parity), states in self.sectors.items():
            images = [np.arange(len(states))]
            for reflection in self.band.reflections_fixing(K):
                image = self.place[self.moved(reflection, states)]
                images = [each for earlier in images for each in (earlier, image[earlier])]
            orbits = np.array(images)[:, np.unique(np.min(images, axis=0))]
            for case, signs in enumerate(la.hadamard(len(images))):
                # An orbit cancels unless its sign is 1 under each reflection that leaves it alone.
                repeats = signs @ (orbits == orbits[0])
                kept = states[orbits[:, repeats > 0]]
                if width := kept.shape[1]:
                    values = np.outer(signs, (len(images) * repeats[repeats > 0]) ** -0.5)
                    entries = values.ravel(), (kept.ravel(), np.tile(np.arange(width), len(images)))
                    blocks[K, parity, case] = sp.csc_array(entries, shape=(len(self), width)).tocoo()
        return blocks

    def alike(self, left: sp.coo_array, right: sp.coo_array) -> tuple[Integer, Integer]:
        """The pairs of their entries that lead from one stored sector to the same state. They make up left† right."""
        stored = np.flatnonzero((self.band.representative[self.total] == self.total)[left.col])
        keys = [each.row.astype(int) * self.band.size + self.total[each.col] for each in (left, right)]
        i, j = matches(keys[0][stored], keys[1])
        return stored[i], j


def matches(left: Integer, right: Integer) -> tuple[Integer, Integer]:
    """All (i, j) with left[i] == right[j]."""
    order = np.argsort(right, kind="stable")
    first = np.searchsorted(right[order], left)
    counts = np.searchsorted(right[order], left, side="right") - first
    i = np.repeat(np.arange(len(left)), counts)
    within = np.arange(len(i)) - np.repeat(np.cumsum(counts) - counts, counts)
    return i, order[first[i] + within]
