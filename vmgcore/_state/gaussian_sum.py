"""A weighted sum of Gaussians, which is what the starts and the paper's method hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from jaxtyping import Complex, Float

from .. import _checks as checks
from .._gaussians import Gaussian, Matrix, overlap_with_origin, pack, triangle, unpack
from .._model.operators import Polynomial
from . import sums
from .layout import KINDS, Layout, Shapes
from .representation import Representation
from .sums import Letters, Weights, by_degree, gaussian_moments, overlap_matrix
from .symmetry import Group

if TYPE_CHECKING:
    from .levels import Levels


@dataclass(frozen=True, eq=False, repr=False)
class GaussianSum(Representation):
    """ρ = Σ weight · Gaussian, averaged over its images.

    Moving Gaussians start from a "sum" as it is, from a fit to a "linear solution", whose terms are many and cancel,
    and from the last state of a "time average". A "mixture" is a sum that the user made with +.
    """

    layout: Layout
    group: Group
    weights: Weights
    shapes: Shapes
    form: str = "sum"

    changing: ClassVar[tuple[str, ...]] = ("weights", "shapes")

    @property
    def modes(self) -> int:
        return self.layout.modes

    @property
    def trace(self) -> float:
        return float(self.weights.sum().real)

    @property
    def rounding(self) -> float:
        return 1e-15 * abs(self.weights).sum()

    @property
    def size(self) -> str:
        return f"layout={self.layout.kind!r}, terms={len(self.weights)}"

    def entry(self) -> dict[str, Any]:
        return {
            "layout": self.layout.kind,
            "lattice": np.array(self.layout.lattice),
            "shells": np.array(self.layout.shells, int),
            "permutations": np.array(self.group.permutations),
            "mirror": self.group.mirror,
        } | {field.name: getattr(self, field.name) for field in fields(self)[2:]}

    @classmethod
    def from_entries(cls, entries: list[dict[str, Any]]) -> list[Self]:
        first = entries[0]
        kind = checks.choice("The entry 'layout'", first["layout"], KINDS)
        layout = Layout(kind, tuple(map(int, first["lattice"])), tuple(map(int, first["shells"])))
        group = Group(tuple(map(tuple, np.asarray(first["permutations"]).tolist())), bool(first["mirror"]))
        names = [field.name for field in fields(cls)[2:] if field.name in first]
        return [cls(layout, group, **{name: entry[name] for name in names}) for entry in entries]

    def occupations(self) -> Float[np.ndarray, " block"]:
        """Bosons in each block, with all its copies."""
        half = self.layout.block_modes
        pairs = 2 * half + np.diagonal(triangle(2 * half).position, half)
        in_each_gaussian = (self.shapes[:half] * self.shapes[half : 2 * half] + self.shapes[pairs]).sum(0)
        return self.layout.multiplicity * (np.asarray(in_each_gaussian) @ self.weights).real

    @cached_property
    def parity(self) -> float:
        block_logs = overlap_with_origin(unpack(self.shapes), blur=0.5).log
        parities = np.exp(self.layout.multiplicity @ block_logs - self.modes * np.log(2))
        return float((parities @ self.weights).real)

    def mean(self, operator: Polynomial) -> complex:
        return complex(sum(self.moments(letters) @ coefficients for letters, coefficients in by_degree(operator)))

    def moments(self, letters: Letters) -> Complex[np.ndarray, " moment"]:
        """The images are taken on the letters, which are far fewer than the coordinates."""
        if self.group.mirror and len(letters) % 2:
            return np.zeros(letters.shape[1], complex)
        group = self.group if self.layout.kind == "dense" else Group.trivial(self.modes)
        direct, adjoint = (
            np.mean([gaussian_moments(self.layout, self.shapes, order[letters]) for order in orders], 0)
            for orders in group.variable_orders()
        )
        return (direct @ self.weights + (adjoint @ self.weights).conj()) / 2

    def whole(self, sites: Sequence[int] | None = None) -> tuple[Weights, Gaussian]:
        """Every image, with its whole covariance on these sites, or on all."""
        weights, shapes = self.expanded()
        return weights, self.layout.restrict(shapes, range(self.modes) if sites is None else sites)

    def wigner(self, x: np.ndarray, y: np.ndarray, mode: int) -> Float[np.ndarray, "y x"]:
        return sums.wigner(*self.whole([mode]), (x + 1j * y[:, None]) / np.sqrt(2))

    def elements(self, levels: Levels, centre: np.ndarray) -> Matrix:
        from .levels import elements_of_sum  # which the paper's run need not load

        weights, (centres, covariances) = self.whole()
        displaced = Gaussian(centres - np.append(centre, centre.conj())[:, None], covariances)
        return elements_of_sum(weights, displaced, levels)

    def as_sum(self) -> tuple[GaussianSum, float]:
        return self, 0.0

    def representatives(self, images: int, count: int, rng: np.random.Generator) -> np.ndarray:
        """Some of its Gaussians' images, from which a fit can start."""
        return rng.choice(images, count, replace=count > images)

    def reduced(self, kept: list[int]) -> GaussianSum:
        if self.layout.kind in ("sites", "uniform") or len(kept) == 1 == self.modes:
            layout = Layout("sites", (len(kept),))
            weights, shapes = self.laid_out(Layout("sites", (self.modes,)))
            shapes = shapes[:, kept]
        else:
            layout = Layout("dense" if len(kept) > 1 else "sites", (len(kept),))
            weights, gaussians = self.whole(kept)
            shapes = np.asarray(pack(*gaussians))[:, None]
        return replace(self, layout=layout, group=Group.trivial(layout.block_modes), weights=weights, shapes=shapes)

    def displaced(self, alpha: np.ndarray) -> Self:
        return replace(self, shapes=self.layout.displaced(self.shapes, alpha))

    def trace_with(self, other: Representation) -> float:
        other = other.as_sum()[0]
        if (self.layout, self.group) == (other.layout, other.group):
            return inner(self, other)
        layouts = (self.layout, other.layout, Layout("dense", (self.modes,)))
        layout = next(layout for layout in layouts if self.fits(layout) and other.fits(layout))
        group = Group.trivial(layout.block_modes)
        first, second = (GaussianSum(layout, group, *state.laid_out(layout)) for state in (self, other))
        return inner(first, second)

    def fits(self, layout: Layout) -> bool:
        return layout.kind == "dense" or self.layout.convert(self.shapes, layout) is not None

    def expanded(self) -> tuple[Weights, Shapes]:
        """Weights and shapes with every image written out."""
        weights, shapes = map(np.asarray, self.group.images(self.weights, self.shapes))
        return weights.ravel(), shapes.reshape(*shapes.shape[:2], -1)

    def laid_out(self, layout: Layout) -> tuple[Weights, Shapes]:
        """The same, in another layout's blocks."""
        weights, shapes = self.expanded()
        moved = self.layout.convert(shapes, layout)
        if moved is None:
            raise ValueError(
                f"The state does not fit the {layout.kind!r} layout of this ansatz: its sites differ or are "
                'correlated. Use ansatz="complex", or "squeezed" for a product of pure states.'
            )
        return weights, moved

    def scaled(self, factor: float) -> Self:
        form = "sum" if self.form == "time average" else self.form  # the states that it averages are not kept
        return replace(self, weights=factor * self.weights, form=form)

    def plus(self, other: Representation) -> GaussianSum:
        other = other.as_sum()[0]
        layout = self.layout if self.layout == other.layout else Layout("dense", (self.modes,))
        weights, shapes = zip(self.laid_out(layout), other.laid_out(layout), strict=True)
        both = merged(layout, np.concatenate(weights), np.concatenate(shapes, axis=-1))
        is_linear = {self.form, other.form} & {"linear solution", "dyads"}
        return replace(both, form="linear solution" if is_linear else "mixture")

    def times(self, other: Representation, is_first: bool) -> GaussianSum:
        first, second = (self, other.as_sum()[0])[:: 1 if is_first else -1]
        modes, count = first.modes + second.modes, len(first.weights) * len(second.weights)
        is_local = first.fits(Layout("sites", (first.modes,))) and second.fits(Layout("sites", (second.modes,)))
        size = count * first.group.order * second.group.order * (400.0 * modes if is_local else 200.0 * modes**2)
        checks.fits_in_memory(size, f"A product of {count:.3g} Gaussians", "Use fewer factors that are sums.")
        kind = "sites" if is_local else "dense"
        left, right = (merged(Layout(kind, (x.modes,)), *x.laid_out(Layout(kind, (x.modes,)))) for x in (first, second))
        shapes = left.shapes.repeat(len(right.weights), -1), np.tile(right.shapes, len(left.weights))
        joined = np.concatenate(shapes, axis=1) if is_local else side_by_side(*shapes)
        layout = Layout(kind, (modes,))
        return GaussianSum(layout, Group.trivial(layout.block_modes), np.kron(left.weights, right.weights), joined)


def side_by_side(first: Shapes, second: Shapes) -> Shapes:
    """Each Gaussian of the first times that of the second, all in the dense layout."""
    parts = unpack(first[:, 0]), unpack(second[:, 0])
    is_second = np.tile(np.repeat([False, True], [len(part.centre) // 2 for part in parts]), 2)
    centre = np.zeros((len(is_second), first.shape[-1]), complex)
    covariance = np.zeros((len(centre), *centre.shape), complex)
    for own, part in zip((~is_second, is_second), parts, strict=True):
        centre[own], covariance[np.ix_(own, own)] = part
    return np.asarray(pack(centre, covariance))[:, None]


def inner(first: GaussianSum, second: GaussianSum) -> float:
    """Tr[ρ σ], for states of one layout and symmetry."""
    weights, shapes = second.expanded()
    batches = 1 + first.shapes.size * len(weights) // 2**20
    bras = np.array_split(first.shapes, batches, axis=2)
    with_each_bra = np.concatenate([overlap_matrix(first.layout, batch, shapes) @ weights for batch in bras])
    return float((with_each_bra @ first.weights).real)


def _fingerprints(shapes: Shapes) -> list[bytes]:
    return [(np.round(shape, 11) + 0.0).tobytes() for shape in shapes.T]


def merged(layout: Layout, weights: Weights, shapes: Shapes) -> GaussianSum:
    """These Gaussians, with equal ones added up."""
    first_with: dict[bytes, int] = {}
    owners = [first_with.setdefault(fingerprint, k) for k, fingerprint in enumerate(_fingerprints(shapes))]
    sums = np.zeros(len(weights), complex)
    np.add.at(sums, owners, weights)
    kept = sums != 0
    return GaussianSum(layout, Group.trivial(layout.block_modes), sums[kept], shapes[..., kept])


def symmetrised(layout: Layout, group: Group, weights: Weights, shapes: Shapes) -> GaussianSum | None:
    """These Gaussians with one kept from each orbit, or None if their sum lacks the symmetry."""
    whole = merged(layout, weights, shapes)
    unclaimed = dict(zip(_fingerprints(whole.shapes), whole.weights, strict=True))
    orbit_sizes = {}
    for k, fingerprint in enumerate(list(unclaimed)):
        if fingerprint not in unclaimed:
            continue
        shares, images = GaussianSum(layout, group, whole.weights[[k]], whole.shapes[..., [k]]).expanded()
        orbit = dict(zip(_fingerprints(images), shares * len(shares), strict=True))
        if any(abs(unclaimed.pop(image, 0) - weight) > 1e-10 * abs(weight) for image, weight in orbit.items()):
            return None
        orbit_sizes[k] = len(orbit)
    kept = list(orbit_sizes)
    return GaussianSum(layout, group, whole.weights[kept] * list(orbit_sizes.values()), whole.shapes[..., kept])
