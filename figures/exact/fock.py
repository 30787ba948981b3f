"""The truncated Fock states of a lattice, and their orbits under a group of site permutations."""

import numpy as np
import scipy.sparse as sp

from .liouvillian import Integer


def count_states(sites: int, max_bosons: int, levels: int) -> float:
    ways = np.ones(1)
    for _ in range(sites):
        ways = np.convolve(ways, np.ones(levels))[: max_bosons + 1]
    return float(ways.sum())


class FockOrbits:
    """States with at most `max_bosons` in all and fewer than `levels` on a site."""

    def __init__(self, permutations: Integer, max_bosons: int, levels: int) -> None:
        sites = permutations.shape[1]
        occupations = np.zeros((1, 0))
        for _ in range(sites):
            fitting = [occupations[occupations.sum(axis=1) + k <= max_bosons] for k in range(levels)]
            occupations = np.vstack([np.c_[s, np.full(len(s), k)] for k, s in enumerate(fitting)])

        # A hash that is linear in the occupations, and exact in floating point, finds a state by bisection.
        weights = np.random.default_rng(0).integers(1, 2**53 // (max_bosons + 1), sites).astype(float)
        occupations = occupations[np.argsort(occupations @ weights)]
        keys = occupations @ weights
        if not np.diff(keys).all():
            raise RuntimeError("two Fock states share a hash; try another cutoff.")
        self.dimension = len(keys)

        self.annihilators: list[sp.csr_array] = []
        for n, weight in zip(occupations.T, weights, strict=True):
            before = np.flatnonzero(n)
            after = np.searchsorted(keys, keys[before] - weight)
            self.annihilators.append(sp.csr_array((np.sqrt(n[before]), (after, before)), (len(keys),) * 2))

        # An orbit is represented by its state of least hash.
        least = keys.copy()
        self.to_representative = np.zeros(len(keys), int)  # for each state, the group element that does it
        for element, permutation in enumerate(permutations):
            image = occupations @ weights[permutation]
            self.to_representative[image < least] = element
            np.minimum(least, image, out=least)
        self.representatives = chosen = np.flatnonzero(least == keys)
        self.orbit = np.searchsorted(keys[chosen], least)
        self.orbit_size = np.bincount(self.orbit)
        self.orbit_bosons = occupations[chosen].sum(axis=1).astype(int)
        fixes = occupations[chosen] @ weights[permutations].T == keys[chosen, None]
        self.stabilisers, self.orbit_stabiliser = np.unique(fixes, axis=0, return_inverse=True)

    def rows(self, *factors: sp.csr_array) -> sp.csr_array:
        """The representatives' rows of a product: all that a sum over an invariant set of states needs."""
        product = factors[0].tocsr()[self.representatives]
        for factor in factors[1:]:
            product = product @ factor
        return product
