"""What a state holds: a weighted sum of Gaussians, and all that is measured on one, with no checks and no warnings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from jaxtyping import Complex, Float

from .. import _checks as checks
from .._gaussians import Gaussian, Matrix, overlap_with_origin, pack, triangle, unpack
from .._model.operators import Polynomial
from . import sums
from .layout import Layout, Shapes
from .sums import Letters, Weights, by_degree, gaussian_moments, overlap_matrix
from .symmetry import Group

if TYPE_CHECKING:
    from .levels import Levels

# An evolution starts from a "sum" as it is, from a fit to a "linear solution", and from the last of a "time average".
# A "mixture" is a sum that the user made with +. The last three are the general solver's classes of those names.
Form = Literal["sum", "mixture", "linear solution", "time average", "dyads", "expansion", "numbers"]


@dataclass(frozen=True, eq=False, repr=False)
class Representation:
    """ρ = Σ weight · Gaussian, averaged over its images. The general solver's kinds add to the Gaussians."""

    layout: Layout
    group: Group
    weights: Weights
    shapes: Shapes
    form: Form = "sum"

    rank: ClassVar = 0  # of two kinds, the higher knows their overlap, their sum and their product
    keeps_zeros: ClassVar = False  # whether a mean that a symmetry forbids comes out as zero, but for rounding
    arrays: ClassVar[tuple[str, ...]] = ()  # those of its `details` that change in time

    @property
    def modes(self) -> int:
        return self.layout.modes

    @property
    def details(self) -> dict[str, Any]:
        """The fields that its kind adds."""
        return {field.name: getattr(self, field.name) for field in fields(self)[len(fields(Representation)) :]}

    @classmethod
    def shared_details(cls, entry: dict[str, Any]) -> dict[str, Any]:
        """Those that all times share, from what `saved_details` gave."""
        return {}

    def saved_details(self) -> dict[str, Any]:
        return self.details

    @property
    def size(self) -> str:
        return f"layout={self.layout.kind!r}, terms={len(self.weights)}"

    def own_error(self) -> float:
        """The part of a state's `error` that comes from what the representation leaves out."""
        return 0.0

    def left_out(self, operator: Polynomial | None) -> float:
        """The same for an operator's mean, or for the parity."""
        return 0.0

    def holds(self, operator: Polynomial) -> bool:
        """Whether the representation has room for the operator's mean."""
        return True

    def whole_doubt(self, measure: Callable[[Representation], Any], others: Sequence[Representation]) -> float:
        """Of a property of the whole state, where the state's `error` does not speak for that."""
        return 0.0

    def move_to(self, other: Representation) -> float:
        """Of the parity, or of the density (relative, above one boson a mode), if larger."""
        of_density = abs(other.density() - self.density()) / max(1, self.density())
        return float(np.max([of_density, 0 if self.form == "expansion" else abs(other.parity - self.parity)]))

    @cached_property
    def bosons(self) -> Float[np.ndarray, " mode"]:
        """⟨a†a⟩."""
        if self.layout.kind == "dense":
            return abs(self.moments(np.arange(2 * self.modes).reshape(2, -1)))
        return abs(self.occupations() if self.layout.kind == "sites" else np.full(self.modes, self.density()))

    def amplitudes(self) -> Complex[np.ndarray, " mode"]:
        """⟨a⟩."""
        if self.layout.kind == "dense":
            return self.moments(np.arange(self.modes)[None])
        weights, shapes = self.expanded()
        return np.array([self.layout.restrict(shapes, [mode]).centre[0] @ weights for mode in range(self.modes)])

    def occupations(self) -> Float[np.ndarray, " block"]:
        """Bosons in each block, with all its copies."""
        half = self.layout.block_modes
        pairs = 2 * half + np.diagonal(triangle(2 * half).position, half)
        in_each_gaussian = (self.shapes[:half] * self.shapes[half : 2 * half] + self.shapes[pairs]).sum(0)
        return self.layout.multiplicity * (np.asarray(in_each_gaussian) @ self.weights).real

    def density(self) -> float:
        """Bosons per mode."""
        return float(self.occupations().sum() / self.modes)

    @cached_property
    def parity(self) -> float:
        block_logs = overlap_with_origin(unpack(self.shapes), blur=0.5).log
        parities = np.exp(self.layout.multiplicity @ block_logs - self.modes * np.log(2))
        return float((parities @ self.weights).real)

    def mean(self, operator: Polynomial) -> complex:
        if self.layout.kind != "dense":
            return sums.mean_on_sites(operator, self.layout, *self.expanded())
        return complex(sum(self.moments(letters) @ coefficients for letters, coefficients in by_degree(operator)))

    def moments(self, letters: Letters) -> Complex[np.ndarray, " moment"]:
        """For the dense layout. The images are taken on the letters, which are far fewer than the coordinates."""
        if self.group.mirror and len(letters) % 2:
            return np.zeros(letters.shape[1], complex)
        direct, adjoint = (
            np.mean([gaussian_moments(self.shapes[:, 0], len(order), order[letters]) for order in orders], 0)
            for orders in self.group.variable_orders()
        )
        return (direct @ self.weights + (adjoint @ self.weights).conj()) / 2

    def whole(self, sites: Sequence[int] | None = None) -> tuple[Weights, Gaussian]:
        """Every image, with its whole covariance on these sites, or on all."""
        weights, shapes = self.expanded()
        return weights, self.layout.restrict(shapes, range(self.modes) if sites is None else sites)

    def wigner(self, x: np.ndarray, y: np.ndarray, mode: int) -> Float[np.ndarray, "y x"]:
        return sums.wigner(*self.whole([mode]), (x + 1j * y[:, None]) / np.sqrt(2))

    def elements(self, levels: Levels, centre: np.ndarray) -> Matrix:
        """Between these number states, displaced to the centre."""
        from .levels import elements_of_sum

        weights, (centres, covariances) = self.whole()
        displaced = Gaussian(centres - np.append(centre, centre.conj())[:, None], covariances)
        return elements_of_sum(weights, displaced, levels)

    def as_sum(self) -> tuple[Representation, float]:
        """In Gaussians alone, for what takes nothing else, and the error of putting it so."""
        return self, 0.0

    def representatives(self, images: int, count: int, rng: np.random.Generator) -> np.ndarray:
        """Some of its Gaussians' images, from which a fit can start."""
        return rng.choice(images, count, replace=count > images)

    def reduced(self, kept: list[int]) -> Representation:
        if self.layout.kind in ("sites", "uniform") or len(kept) == 1 == self.modes:
            layout = Layout("sites", (len(kept),))
            weights, shapes = self.laid_out(Layout("sites", (self.modes,)))
            shapes = shapes[:, kept]
        else:
            layout = Layout("dense" if len(kept) > 1 else "sites", (len(kept),))
            weights, gaussians = self.whole(kept)
            shapes = np.asarray(pack(*gaussians))[:, None]
        return replace(self, layout=layout, group=Group.trivial(layout.block_modes), weights=weights, shapes=shapes)

    def trace_with(self, other: Representation) -> float:
        if (self.layout, self.group) == (other.layout, other.group):
            return inner(self, other)
        layouts = (self.layout, other.layout, Layout("dense", (self.modes,)))
        layout = next(layout for layout in layouts if self.fits(layout) and other.fits(layout))
        group = Group.trivial(layout.block_modes)
        first, second = (Representation(layout, group, *state.laid_out(layout)) for state in (self, other))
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
        return replace(self, weights=factor * self.weights)

    def plus(self, other: Representation) -> Representation:
        layout = self.layout if self.layout == other.layout else Layout("dense", (self.modes,))
        weights, shapes = zip(self.laid_out(layout), other.laid_out(layout), strict=True)
        both = merged(layout, np.concatenate(weights), np.concatenate(shapes, axis=-1))
        is_linear = {self.form, other.form} & {"linear solution", "dyads"}
        return replace(both, form="linear solution" if is_linear else "mixture")

    def times(self, other: Representation, is_first: bool) -> Representation:
        """The product state, with our modes first or last."""
        first, second = (self, other)[:: 1 if is_first else -1]
        modes, count = first.modes + second.modes, len(first.weights) * len(second.weights)
        is_local = first.fits(Layout("sites", (first.modes,))) and second.fits(Layout("sites", (second.modes,)))
        size = count * first.group.order * second.group.order * (400.0 * modes if is_local else 200.0 * modes**2)
        checks.fits_in_memory(size, f"A product of {count:.3g} Gaussians", "Use fewer factors that are sums.")
        kind = "sites" if is_local else "dense"
        left, right = (merged(Layout(kind, (x.modes,)), *x.laid_out(Layout(kind, (x.modes,)))) for x in (first, second))
        shapes = left.shapes.repeat(len(right.weights), -1), np.tile(right.shapes, len(left.weights))
        joined = np.concatenate(shapes, axis=1) if is_local else side_by_side(*shapes)
        layout = Layout(kind, (modes,))
        return Representation(layout, Group.trivial(layout.block_modes), np.kron(left.weights, right.weights), joined)


def kind_of(form: Form) -> type[Representation]:
    """Those of the general solver are loaded on first use."""
    if form == "numbers":
        from .._general.numbers.state import Numbers

        return Numbers
    if form == "expansion":
        from .._general.expansion.state import Expansion

        return Expansion
    if form == "dyads":
        from .._general.dyads import Dyads

        return Dyads
    return Representation


def side_by_side(first: Shapes, second: Shapes) -> Shapes:
    """Each Gaussian of the first times that of the second, all in the dense layout."""
    parts = unpack(first[:, 0]), unpack(second[:, 0])
    is_second = np.tile(np.repeat([False, True], [len(part.centre) // 2 for part in parts]), 2)
    centre = np.zeros((len(is_second), first.shape[-1]), complex)
    covariance = np.zeros((len(centre), *centre.shape), complex)
    for own, part in zip((~is_second, is_second), parts, strict=True):
        centre[own], covariance[np.ix_(own, own)] = part
    return np.asarray(pack(centre, covariance))[:, None]


def trace_of_product(first: Representation, second: Representation) -> float:
    """Tr[ρσ] for any two kinds."""
    if first.rank < second.rank:
        first, second = second, first
    return first.trace_with(second)


def distance(first: Representation, second: Representation) -> float:
    """‖ρ − σ‖ in the Hilbert–Schmidt norm."""
    pairs = (first, first), (second, second), (first, second)
    return abs(np.dot([1, 1, -2], [trace_of_product(*pair) for pair in pairs])) ** 0.5


def inner(first: Representation, second: Representation) -> float:
    """Tr[ρ σ], for states of one layout and symmetry."""
    weights, shapes = second.expanded()
    batches = 1 + first.shapes.size * len(weights) // 2**20
    bras = np.array_split(first.shapes, batches, axis=2)
    with_each_bra = np.concatenate([overlap_matrix(first.layout, batch, shapes) @ weights for batch in bras])
    return float((with_each_bra @ first.weights).real)


def _fingerprints(shapes: Shapes) -> list[bytes]:
    return [(np.round(shape, 11) + 0.0).tobytes() for shape in shapes.T]


def merged(layout: Layout, weights: Weights, shapes: Shapes) -> Representation:
    """These Gaussians, with equal ones added up."""
    first_with: dict[bytes, int] = {}
    owners = [first_with.setdefault(fingerprint, k) for k, fingerprint in enumerate(_fingerprints(shapes))]
    sums = np.zeros(len(weights), complex)
    np.add.at(sums, owners, weights)
    kept = sums != 0
    return Representation(layout, Group.trivial(layout.block_modes), sums[kept], shapes[..., kept])


def symmetrised(layout: Layout, group: Group, weights: Weights, shapes: Shapes) -> Representation | None:
    """These Gaussians with one kept from each orbit, or None if their sum lacks the symmetry."""
    whole = merged(layout, weights, shapes)
    unclaimed = dict(zip(_fingerprints(whole.shapes), whole.weights, strict=True))
    orbit_sizes = {}
    for k, fingerprint in enumerate(list(unclaimed)):
        if fingerprint not in unclaimed:
            continue
        shares, images = Representation(layout, group, whole.weights[[k]], whole.shapes[..., [k]]).expanded()
        orbit = dict(zip(_fingerprints(images), shares * len(shares), strict=True))
        if any(abs(unclaimed.pop(image, 0) - weight) > 1e-10 * abs(weight) for image, weight in orbit.items()):
            return None
        orbit_sizes[k] = len(orbit)
    kept = list(orbit_sizes)
    return Representation(layout, group, whole.weights[kept] * list(orbit_sizes.values()), whole.shapes[..., kept])
