"""How a Gaussian's covariance splits into blocks with multiplicities, and how sites see those blocks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import prod

import numpy as np

from .._arrays import Array, namespace
from .._gaussians import pack, unpack
from .._model.liouvillian import Superoperator


@dataclass(frozen=True)
class Layout:
    """The kinds are "dense", one block of all modes; "sites", a block for each site; "uniform", one block
    repeated on every site; and "momentum", a block for each shell of momenta.

    `shells` gives each momentum's shell, with k = 0 alone in shell 0.
    """

    kind: str
    lattice: tuple[int, ...]
    shells: tuple[int, ...] = ()

    @property
    def modes(self) -> int:
        return prod(self.lattice)

    @property
    def block_modes(self) -> int:
        return self.modes if self.kind == "dense" else 1

    @cached_property
    def multiplicity(self) -> np.ndarray:
        if self.kind == "momentum":
            return np.bincount(self.shells).astype(float)
        return np.ones(self.modes) if self.kind == "sites" else np.array([self.modes / self.block_modes])

    @cached_property
    def coordinates(self) -> np.ndarray:
        return np.indices(self.lattice).reshape(len(self.lattice), -1).T

    def separation(self, i: int, j: int) -> int:
        """The site at ±(i − j), whichever has the lower number."""
        step = self.coordinates[i] - self.coordinates[j]
        return min(int(np.ravel_multi_index(tuple(s * step), self.lattice, mode="wrap")) for s in (1, -1))

    def plane_wave(self, site: int) -> np.ndarray:
        """cos k·r for every momentum."""
        return np.cos(2 * np.pi * self.coordinates @ (self.coordinates[site] / self.lattice))

    def projector(self, i: int, j: int) -> np.ndarray:
        """The share of each one-mode block in the covariance of sites i and j."""
        if self.kind == "momentum":
            return np.bincount(self.shells, self.plane_wave(self.separation(i, j))) / self.modes
        return float(i == j) * (np.arange(len(self.multiplicity)) == (i if self.kind == "sites" else 0))

    def site_maps(self, sites: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Linear maps from one-mode blocks to the centres [site, block] and covariances [site, site, block]."""
        covariances = np.array([[self.projector(i, j) for j in sites] for i in sites])
        centres = np.einsum("iib->ib", covariances)
        return (np.sqrt(centres) * (np.arange(centres.shape[1]) == 0) if self.shells else centres), covariances

    def restrict(self, shapes: np.ndarray, sites: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The centre and covariance on these sites, with all others traced out."""
        if self.kind != "dense":
            return assemble(shapes, *self.site_maps(sites))
        centre, covariance = unpack(shapes[:, 0])
        keep = np.concatenate([sites, np.add(sites, self.modes)])
        return centre[keep], covariance[keep[:, None], keep]

    def convert(self, shapes: np.ndarray, other: "Layout") -> np.ndarray | None:
        """The same Gaussians in the other layout's blocks, if they fit."""
        if other == self or self.modes == 1:
            return shapes
        if other.kind == "dense":
            return pack(*self.restrict(shapes, range(self.modes)))[:, None]
        if self.kind not in ("sites", "uniform"):
            return None
        if other.kind == "sites":
            return np.broadcast_to(shapes, (5, self.modes, shapes.shape[-1]))
        if not np.allclose(shapes, shapes[:, :1], rtol=0, atol=1e-12):
            return None
        blocks = np.repeat(shapes[:, :1], len(other.multiplicity), axis=1)
        if other.kind == "momentum":
            blocks[:2, 0] *= np.sqrt(self.modes)
            blocks[:2, 1:] = 0
        return blocks


def assemble(shapes: Array, centre_map: Array, covariance_map: Array) -> tuple[Array, Array]:
    xp, n, batch = namespace(shapes), 2 * len(centre_map), shapes.shape[2:]
    centre, covariance = unpack(shapes)
    return (
        xp.einsum("ib,xb...->xi...", centre_map, centre).reshape(n, *batch),
        xp.einsum("ijb,xyb...->xiyj...", covariance_map, covariance).reshape(n, n, *batch),
    )


def momentum_layout(parts: Sequence[Superoperator], lattice: tuple[int, ...]) -> Layout:
    """Momenta share a shell when every kind of coupling has the same Fourier factor at them."""
    grid = Layout("sites", lattice)
    factors: dict[object, np.ndarray] = defaultdict(lambda: np.zeros(grid.modes))
    for index, part in enumerate(parts):
        for term, c in part.items():
            coupling = index, tuple(sorted(kind for _, kind in term)), np.round(c, 10)
            for (i, first), (j, second) in combinations(term, 2):
                if i == 0 != j:
                    factors[coupling, frozenset((first, second))] += grid.plane_wave(j)
    keys = np.round(np.array([np.arange(grid.modes) > 0, *(-f for f in factors.values())]).T, 9) + 0.0
    return Layout("momentum", lattice, tuple(np.unique(keys, axis=0, return_inverse=True)[1].ravel().tolist()))
