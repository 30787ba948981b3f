"""How a Gaussian's covariance splits into blocks with multiplicities, and how sites see those blocks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import prod

import numpy as np
from jaxtyping import Complex, Float, Int

from .. import _checks as checks
from .._arrays import Array, namespace
from .._gaussians import Gaussian, pack, triangle, unpack
from .._model.liouvillian import Superoperator

Shapes = Complex[np.ndarray, "coordinate block gaussian"]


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
    def multiplicity(self) -> Float[np.ndarray, " block"]:
        if self.kind == "momentum":
            return np.bincount(self.shells).astype(float)
        if self.kind == "sites":
            return np.ones(self.modes)
        return np.array([self.modes / self.block_modes])

    @cached_property
    def coordinates(self) -> Int[np.ndarray, "site axis"]:
        return np.indices(self.lattice).reshape(len(self.lattice), -1).T

    def separation(self, i: int, j: int) -> int:
        """The site at ±(i − j), whichever has the lower number."""
        step = self.coordinates[i] - self.coordinates[j]
        return min(int(np.ravel_multi_index(tuple(sign * step), self.lattice, mode="wrap")) for sign in (1, -1))

    def plane_wave(self, site: int) -> Float[np.ndarray, " momentum"]:
        """cos k·r."""
        return np.cos(2 * np.pi * self.coordinates @ (self.coordinates[site] / self.lattice))

    def projector(self, i: int, j: int) -> Float[np.ndarray, " block"]:
        """The share of each one-mode block in the covariance of sites i and j."""
        if self.kind == "momentum":
            return np.bincount(self.shells, self.plane_wave(self.separation(i, j))) / self.modes
        shares = np.zeros(len(self.multiplicity))
        shares[i if self.kind == "sites" else 0] = i == j
        return shares

    def site_maps(
        self, sites: Sequence[int]
    ) -> tuple[Float[np.ndarray, "site block"], Float[np.ndarray, "site site block"]]:
        """The linear maps from one-mode blocks to the sites' centres, and to their covariances."""
        covariance_map = np.array([[self.projector(i, j) for j in sites] for i in sites])
        centre_map = np.einsum("iib->ib", covariance_map)
        if self.kind == "momentum":  # only k = 0 has a centre
            centre_map = np.sqrt(centre_map) * (np.arange(centre_map.shape[1]) == 0)
        return centre_map, covariance_map

    def restrict(self, shapes: Shapes, sites: Sequence[int]) -> Gaussian:
        """The Gaussians on these sites, with all others traced out."""
        n = 2 * len(sites)
        checks.fits_in_memory(64.0 * n**2 * shapes.shape[-1], f"The covariances of {n // 2} modes", "Use fewer modes.")
        if self.kind == "dense":
            kept = np.concatenate([sites, np.add(sites, self.modes)])
            pairs = triangle(2 * self.modes).position[kept[:, None], kept]
            return Gaussian(shapes[kept, 0], shapes[2 * self.modes + pairs, 0])
        if self.kind == "momentum":
            return assemble(unpack(shapes), *self.site_maps(sites))
        centre, blocks = unpack(shapes[:, np.asarray(sites) % shapes.shape[1]])
        covariance = np.einsum("xyig,ij->xiyjg", blocks, np.eye(len(sites)))
        return Gaussian(centre.reshape(n, -1), covariance.reshape(n, n, -1))

    def convert(self, shapes: Shapes, other: "Layout") -> Shapes | None:
        """The same Gaussians in the other layout's blocks, if they fit."""
        if other == self or self.modes == 1:
            return shapes
        if other.kind == "dense":
            return np.asarray(pack(*self.restrict(shapes, range(self.modes))))[:, None]
        if self.kind not in ("sites", "uniform"):
            return None
        if other.kind == "sites":
            return np.broadcast_to(shapes, (len(shapes), self.modes, shapes.shape[-1]))
        if not np.allclose(shapes, shapes[:, :1], rtol=0, atol=1e-12):
            return None
        blocks = np.repeat(shapes[:, :1], len(other.multiplicity), axis=1)
        if other.kind == "momentum":
            blocks[:2, 0] *= np.sqrt(self.modes)
            blocks[:2, 1:] = 0
        return blocks


def assemble(blocks: Gaussian, centre_map: Array, covariance_map: Array) -> Gaussian:
    """One Gaussian of several sites, from one-mode blocks and `Layout.site_maps`."""
    xp = namespace(blocks.centre)
    n = 2 * len(centre_map)
    centre = xp.einsum("ib,xb...->xi...", centre_map, blocks.centre)
    covariance = xp.einsum("ijb,xyb...->xiyj...", covariance_map, blocks.covariance)
    return Gaussian(centre.reshape(n, *centre.shape[2:]), covariance.reshape(n, n, *covariance.shape[4:]))


def momentum_layout(parts: Sequence[Superoperator], lattice: tuple[int, ...]) -> Layout:
    """Momenta share a shell when every kind of coupling has the same Fourier factor at them."""
    grid = Layout("sites", lattice)
    fourier_factors: dict[object, np.ndarray] = defaultdict(lambda: np.zeros(grid.modes))
    for index, part in enumerate(parts):
        for term, coefficient in part.items():
            kinds = tuple(sorted(kind for _, kind in term))
            for (site, kind), (other_site, other_kind) in combinations(term, 2):
                if site == 0 and other_site != 0:
                    coupling = index, kinds, np.round(coefficient, 10), frozenset((kind, other_kind))
                    fourier_factors[coupling] += grid.plane_wave(other_site)
    is_moving = np.arange(grid.modes) > 0
    signatures = np.round(np.array([is_moving, *(-factor for factor in fourier_factors.values())]).T, 9) + 0.0
    _, shells = np.unique(signatures, axis=0, return_inverse=True)
    return Layout("momentum", lattice, tuple(shells.ravel().tolist()))
