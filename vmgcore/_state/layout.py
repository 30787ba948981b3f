"""How a Gaussian's covariance splits into blocks with multiplicities, and how sites see those blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from jaxtyping import Complex, Float, Int

from .. import _checks as checks
from .._gaussians import Gaussian, pack, triangle

Shapes = Complex[np.ndarray, "coordinate block gaussian"]
Variables = Int[np.ndarray, "*some"]  # each counts through (α₀, α₁, …, α₀*, α₁*, …)

KINDS = ("dense", "sites", "uniform", "momentum")


@dataclass(frozen=True)
class Layout:
    """The kinds are "dense", one block of all modes, and "sites", a block for each site.

    Older files also have "uniform", one block repeated on every site, and "momentum", a block for each shell of
    momenta. `shells` gives each momentum's shell. k = 0 is alone in shell 0, and only it has a centre.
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
        return np.ones(self.modes) if self.kind == "sites" else np.array([self.modes / self.block_modes])

    def centre(self, shapes: Shapes, variables: Variables) -> Complex[np.ndarray, "*some gaussian"]:
        if self.kind == "dense":
            return shapes[variables, 0]
        half, site = np.divmod(variables, self.modes)
        return (
            shapes[half, 0] / np.sqrt(self.modes) if self.kind == "momentum" else shapes[half, site % shapes.shape[1]]
        )

    def covariance(self, shapes: Shapes, first: Variables, second: Variables) -> Complex[np.ndarray, "*some gaussian"]:
        if self.kind == "dense":
            return shapes[2 * self.modes + triangle(2 * self.modes).position[first, second], 0]
        (half, site), (other_half, other_site) = np.divmod(first, self.modes), np.divmod(second, self.modes)
        if self.kind != "momentum":
            return shapes[2 + half + other_half, site % shapes.shape[1]] * (site == other_site)[..., None]
        by_momentum = shapes[2:, np.reshape(self.shells, self.lattice)]
        by_step = np.fft.ifftn(by_momentum, axes=range(1, len(self.lattice) + 1))
        steps = map(np.subtract, np.unravel_index(site, self.lattice), np.unravel_index(other_site, self.lattice))
        return by_step[half + other_half, *steps]

    def restrict(self, shapes: Shapes, sites: Sequence[int]) -> Gaussian:
        """The Gaussians on these sites, with all others traced out."""
        kept = np.concatenate([sites, np.add(sites, self.modes)])
        size = 64.0 * len(kept) ** 2 * shapes.shape[-1]
        checks.fits_in_memory(size, f"The covariances of {len(sites)} modes", "Use fewer modes.")
        return Gaussian(self.centre(shapes, kept), self.covariance(shapes, kept[:, None], kept))

    def displaced(self, shapes: Shapes, alpha: Complex[np.ndarray, " mode"]) -> Shapes:
        """Where the sites are alike, so must α be."""
        moved, z = shapes.copy(), np.array([alpha, alpha.conj()])[..., None]
        if self.kind in ("dense", "sites"):
            moved[: 2 * self.block_modes] += z.reshape(2 * self.block_modes, -1, 1)
        else:
            moved[:2, 0] += z[:, 0] * (np.sqrt(self.modes) if self.kind == "momentum" else 1)
        return moved

    def convert(self, shapes: Shapes, other: "Layout") -> Shapes | None:
        """The same Gaussians in the other layout's blocks, if they fit."""
        if other == self or self.modes == 1:
            return shapes
        if other.kind == "dense":
            return np.asarray(pack(*self.restrict(shapes, range(self.modes))))[:, None]
        if (self.kind, other.kind) == ("uniform", "sites"):
            return np.broadcast_to(shapes, (len(shapes), self.modes, shapes.shape[-1]))
        return None
