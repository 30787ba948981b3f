"""A state as a weighted sum of Gaussians."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar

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

Measured = TypeVar("Measured", float, np.ndarray)
DOUBTFUL = 0.01  # a value that is in doubt by this share of itself brings a warning
PLUS_MIXES = "Adding states with + mixes them, and makes no superposition: for |α⟩ + |−α⟩, write cat(α)."

# An evolution starts from a "sum" as it is, from a fit to a "linear solution", and from the last of a "time average".
# A "mixture" is a sum that the user made with +. The last three mark the subclasses of those names.
Form = Literal["sum", "mixture", "linear solution", "time average", "dyads", "expansion", "numbers"]


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """ρ = Σ weight · Gaussian, averaged over its images. Get one from `vacuum`, `cat` and the like, or a solver.

    Attributes:
        layout: How each covariance splits into blocks.
        group: The images that each Gaussian is averaged over.
        weights: One for each Gaussian.
        shapes: Their centres and covariances, as in docs/method.md.
        alternatives: The same state computed in other ways. Their spread is its error.
        stats: How it was computed, for the reader.
        least_error: The floor of its error estimate.
        form: What kind of sum it is.

    Example:
        >>> import vmgcore as vmg
        >>> state = 0.25 * vmg.coherent(2) + 0.75 * vmg.vacuum()  # a mixture
        >>> state.density()
        1.0
    """

    layout: Layout
    group: Group
    weights: Weights
    shapes: Shapes
    alternatives: tuple[State, ...] = ()
    stats: dict[str, Any] = field(default_factory=dict)
    least_error: float = 0.0
    form: Form = "sum"

    __array_ufunc__ = None  # so that a NumPy number on the left defers to us
    _rank: ClassVar = 0  # of two representations, the higher knows their overlap, their sum and their product
    _keeps_zeros: ClassVar = False  # whether a mean that a symmetry forbids comes out as zero, but for rounding
    _arrays: ClassVar[tuple[str, ...]] = ()  # a subclass's own fields that change in time

    def __post_init__(self) -> None:
        if self.least_error:  # users read it there, and saved files hold it there
            object.__setattr__(self, "stats", self.stats | {"least_error": self.least_error})

    @property
    def modes(self) -> int:
        return self.layout.modes

    @cached_property
    def error(self) -> float:
        """The estimated error of the parity or of the density (relative, above one boson a mode), if larger."""
        moves = [abs(other._vital_signs(self) - self._vital_signs(self)).max() for other in self.alternatives]
        return float(np.max([self.least_error, self._own_error(), *moves]))

    def _own_error(self) -> float:
        """The part of `error` that comes from what the representation leaves out."""
        return 0.0

    def _left_out(self, operator: Polynomial | None) -> float:
        """The same for an operator's mean, or for the parity."""
        return 0.0

    def _holds(self, operator: Polynomial) -> bool:
        """Whether the representation has room for the operator's mean."""
        return True

    def _whole_doubt(self, measure: Callable[[State], Any]) -> float:
        """Of a property of the whole state, where `error` does not speak for that."""
        return 0.0

    def _vital_signs(self, judged: State) -> np.ndarray:
        """What the error of the state `judged` is measured by."""
        density = self.density() / max(1, judged.density())
        return np.array([density, 0 if judged.form == "expansion" else self._known_parity])

    @cached_property
    def _known_parity(self) -> float:
        return self._parity()

    def _vouched(self, what: str, measure: Callable[[State], Measured], least_size: float = 0) -> Measured:
        value, doubt = measure(self), self._whole_doubt(measure)
        if doubt > DOUBTFUL * (size := max(np.abs(value).max(), least_size)):
            checks.warn(
                f"{what} moves by {doubt / size:.1%} with the size of the basis, which was chosen for low moments. "
                'A finer options["target_error"] makes it larger.'
            )
        return value

    @cached_property
    def _bosons(self) -> Float[np.ndarray, " mode"]:
        """⟨a†a⟩."""
        if self.layout.kind == "dense":
            return abs(self._moments(np.arange(2 * self.modes).reshape(2, -1)))
        return abs(self.occupations() if self.layout.kind == "sites" else np.full(self.modes, self.density()))

    def _amplitudes(self) -> Complex[np.ndarray, " mode"]:
        """⟨a⟩."""
        if self.layout.kind == "dense":
            return self._moments(np.arange(self.modes)[None])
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

    def parity(self) -> float:
        """⟨(−1)^N⟩, which is π^M W(0)."""
        return self._vouched("The parity", lambda state: state._known_parity, least_size=1)

    def _parity(self) -> float:
        block_logs = overlap_with_origin(unpack(self.shapes), blur=0.5).log
        parities = np.exp(self.layout.multiplicity @ block_logs - self.modes * np.log(2))
        return float((parities @ self.weights).real)

    def _mean(self, operator: Polynomial) -> complex:
        if self.layout.kind != "dense":
            return sums.mean_on_sites(operator, self.layout, *self.expanded())
        return complex(sum(self._moments(letters) @ coefficients for letters, coefficients in by_degree(operator)))

    def _moments(self, letters: Letters) -> Complex[np.ndarray, " moment"]:
        """For the dense layout. The images are taken on the letters, which are far fewer than the coordinates."""
        if self.group.mirror and len(letters) % 2:
            return np.zeros(letters.shape[1], complex)
        direct, adjoint = (
            np.mean([gaussian_moments(self.shapes[:, 0], len(order), order[letters]) for order in orders], 0)
            for orders in self.group.variable_orders()
        )
        return (direct @ self.weights + (adjoint @ self.weights).conj()) / 2

    def _whole(self, sites: Sequence[int] | None = None) -> tuple[Weights, Gaussian]:
        """Every image, with its whole covariance on these sites, or on all."""
        weights, shapes = self.expanded()
        return weights, self.layout.restrict(shapes, range(self.modes) if sites is None else sites)

    def _wigner(self, x: np.ndarray, y: np.ndarray, mode: int) -> Float[np.ndarray, "y x"]:
        return sums.wigner(*self._whole([mode]), (x + 1j * y[:, None]) / np.sqrt(2))

    def _elements(self, levels: Levels, centre: np.ndarray) -> Matrix:
        """Between these number states, displaced to the centre."""
        from .levels import elements_of_sum

        weights, (centres, covariances) = self._whole()
        displaced = Gaussian(centres - np.append(centre, centre.conj())[:, None], covariances)
        return elements_of_sum(weights, displaced, levels)

    def _as_sum(self) -> State:
        """In Gaussians alone, for what takes no other representation."""
        return self

    def _representatives(self, images: int, count: int, rng: np.random.Generator) -> np.ndarray:
        """Some of its Gaussians' images, from which a fit can start."""
        return rng.choice(images, count, replace=count > images)

    def ptrace(self, modes: int | Sequence[int]) -> State:
        """The state of some modes, with the others traced out.

        Args:
            modes: Those to keep. As in QuTiP, they stay in their order.

        Returns:
            The reduced state, with its error.

        Example:
            >>> import vmgcore as vmg
            >>> round(vmg.purity(vmg.cat(3, modes=2).ptrace(0)), 9)
            0.5
        """
        given = np.ravel(np.asarray(modes, object))
        kept = sorted({checks.integer("Each of modes", mode, 0, self.modes - 1) for mode in given})
        if not kept or len(kept) < len(given):
            raise ValueError(f"modes must name at least one mode, and each only once, not {modes}.")
        return replace(self._reduced(kept), alternatives=tuple(other.ptrace(kept) for other in self.alternatives))

    def _reduced(self, kept: list[int]) -> State:
        if self.layout.kind in ("sites", "uniform") or len(kept) == 1 == self.modes:
            layout = Layout("sites", (len(kept),))
            weights, shapes = self.laid_out(Layout("sites", (self.modes,)))
            shapes = shapes[:, kept]
        else:
            layout = Layout("dense" if len(kept) > 1 else "sites", (len(kept),))
            weights, gaussians = self._whole(kept)
            shapes = np.asarray(pack(*gaussians))[:, None]
        return replace(self, layout=layout, group=Group.trivial(layout.block_modes), weights=weights, shapes=shapes)

    def overlap(self, other: State) -> float:
        """Tr[ρσ], which is the square of QuTiP's `fidelity` if either state is pure.

        Args:
            other: σ, on as many modes.

        Returns:
            The overlap.

        Example:
            >>> import vmgcore as vmg
            >>> round(vmg.thermal(1).overlap(vmg.vacuum()), 12)
            0.5
        """
        first, second = observed("state", self), observed("other", other, self.modes)
        if second._rank > first._rank:
            first, second = second, first
        return first._vouched("The overlap", lambda state: trace_of_product(state, second), least_size=1)

    def _trace_with(self, other: State) -> float:
        if (self.layout, self.group) == (other.layout, other.group):
            return inner(self, other)
        layouts = (self.layout, other.layout, Layout("dense", (self.modes,)))
        layout = next(layout for layout in layouts if self._fits(layout) and other._fits(layout))
        group = Group.trivial(layout.block_modes)
        first, second = (State(layout, group, *state.laid_out(layout)) for state in (self, other))
        return inner(first, second)

    def _fits(self, layout: Layout) -> bool:
        return layout.kind == "dense" or self.layout.convert(self.shapes, layout) is not None

    def with_stats(self, **stats: object) -> State:
        return replace(self, stats=self.stats | stats)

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

    def to_dict(self) -> dict[str, Any]:
        """Plain arrays and numbers, from which `vmgcore.from_dict` rebuilds the state."""
        return {
            "type": "State",
            "layout": self.layout.kind,
            "lattice": np.array(self.layout.lattice),
            "shells": np.array(self.layout.shells, int),
            "permutations": np.array(self.group.permutations),
            "mirror": self.group.mirror,
            "weights": self.weights,
            "shapes": self.shapes,
            "alternatives": {str(k): state.to_dict() for k, state in enumerate(self.alternatives)},
            "stats": stats_entry(self.stats),
            "form": self.form,
        }

    def __mul__(self, probability: float) -> State:
        weights = checks.number("A state's probability", probability, 0) * self.weights
        form = "sum" if self.form == "time average" else self.form  # the states that it averages are not kept
        return replace(self, weights=weights, alternatives=(), stats={}, least_error=self.error, form=form)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> State:
        return self * (1 / divisor)

    def __add__(self, other: State) -> State:
        if isinstance(other, int) and other == 0:  # the start of sum()
            return self
        checked("Each part of a mixture", other, self.modes)
        both = other._plus(self) if other._rank > self._rank else self._plus(other)
        return replace(both, stats=self.stats | other.stats, least_error=max(self.error, other.error))

    __radd__ = __add__

    def _plus(self, other: State) -> State:
        layout = self.layout if self.layout == other.layout else Layout("dense", (self.modes,))
        weights, shapes = zip(self.laid_out(layout), other.laid_out(layout), strict=True)
        both = merged(layout, np.concatenate(weights), np.concatenate(shapes, axis=-1))
        is_linear = {self.form, other.form} & {"linear solution", "dyads"}
        return replace(both, form="linear solution" if is_linear else "mixture")

    def _times(self, other: State, is_first: bool) -> State:
        """The product state, with our modes first or last."""
        first, second = (self, other)[:: 1 if is_first else -1]
        modes, count = first.modes + second.modes, len(first.weights) * len(second.weights)
        is_local = first._fits(Layout("sites", (first.modes,))) and second._fits(Layout("sites", (second.modes,)))
        size = count * first.group.order * second.group.order * (400.0 * modes if is_local else 200.0 * modes**2)
        checks.fits_in_memory(size, f"A product of {count:.3g} Gaussians", "Use fewer factors that are sums.")
        kind = "sites" if is_local else "dense"
        left, right = (merged(Layout(kind, (x.modes,)), *x.laid_out(Layout(kind, (x.modes,)))) for x in (first, second))
        shapes = left.shapes.repeat(len(right.weights), -1), np.tile(right.shapes, len(left.weights))
        joined = np.concatenate(shapes, axis=1) if is_local else side_by_side(*shapes)
        layout = Layout(kind, (modes,))
        return State(layout, Group.trivial(layout.block_modes), np.kron(left.weights, right.weights), joined)

    def __repr__(self) -> str:
        return f"State(modes={self.modes}, layout={self.layout.kind!r}, terms={len(self.weights)})"


def side_by_side(first: Shapes, second: Shapes) -> Shapes:
    """Each Gaussian of the first times that of the second, all in the dense layout."""
    parts = unpack(first[:, 0]), unpack(second[:, 0])
    is_second = np.tile(np.repeat([False, True], [len(part.centre) // 2 for part in parts]), 2)
    centre = np.zeros((len(is_second), first.shape[-1]), complex)
    covariance = np.zeros((len(centre), *centre.shape), complex)
    for own, part in zip((~is_second, is_second), parts, strict=True):
        centre[own], covariance[np.ix_(own, own)] = part
    return np.asarray(pack(centre, covariance))[:, None]


def stats_entry(stats: dict[str, Any]) -> dict[str, Any]:
    """A list becomes a group, whose names are 0, 1, and so on."""
    return stats | {"attempts": {str(k): x for k, x in enumerate(stats["attempts"])}} if "attempts" in stats else stats


def checked(name: str, state: object, modes: int | None = None) -> State:
    if not isinstance(state, State):
        raise TypeError(f"{name} must be a vmgcore state, not {checks.describe(state)}.")
    if modes is not None and state.modes != modes:
        raise ValueError(f"{name} must have {modes} modes like the rest, but has {state.modes} modes.")
    return state


def checked_start(name: str, state: object, modes: int) -> State:
    state = checked(name, state, modes)
    trace = state.weights.sum().real
    if abs(trace - 1) > 1e-6:
        raise ValueError(
            f"{name} must have trace 1, not {trace:g}: a mixture's probabilities must sum to 1. {PLUS_MIXES}"
        )
    return state


def observed(name: str, state: object, modes: int | None = None) -> State:
    """A state whose observables are asked for. A mixture that is not normalised was likely meant as a superposition."""
    state = checked(name, state, modes)
    trace = state.weights.sum().real
    if state.form in ("mixture", "expansion", "numbers") and abs(trace - 1) > 1e-6:
        checks.warn(f"The state has trace {trace:.3g}, not 1. {PLUS_MIXES}")
    return state


def trace_of_product(first: State, second: State) -> float:
    """Tr[ρσ] for any two states, with no warning."""
    if first._rank < second._rank:
        first, second = second, first
    return first._trace_with(second)


def distance(first: State, second: State) -> float:
    """‖ρ − σ‖ in the Hilbert–Schmidt norm."""
    pairs = (first, first), (second, second), (first, second)
    return abs(np.dot([1, 1, -2], [trace_of_product(*pair) for pair in pairs])) ** 0.5


def site_moments(state: State) -> Float[np.ndarray, "power mode"]:
    """⟨a†a⟩ and ⟨a†²a²⟩ of each mode, for the dense layout."""
    pair = np.arange(2 * state.modes).reshape(2, -1)
    return np.array([state._moments(np.tile(pair, (power, 1))).real for power in (1, 2)])


def inner(first: State, second: State) -> float:
    """Tr[ρ σ], for states of one layout and symmetry."""
    weights, shapes = second.expanded()
    batches = 1 + first.shapes.size * len(weights) // 2**20
    bras = np.array_split(first.shapes, batches, axis=2)
    with_each_bra = np.concatenate([overlap_matrix(first.layout, batch, shapes) @ weights for batch in bras])
    return float((with_each_bra @ first.weights).real)


def _fingerprints(shapes: Shapes) -> list[bytes]:
    return [(np.round(shape, 11) + 0.0).tobytes() for shape in shapes.T]


def merged(layout: Layout, weights: Weights, shapes: Shapes) -> State:
    """These Gaussians, with equal ones added up."""
    first_with: dict[bytes, int] = {}
    owners = [first_with.setdefault(fingerprint, k) for k, fingerprint in enumerate(_fingerprints(shapes))]
    sums = np.zeros(len(weights), complex)
    np.add.at(sums, owners, weights)
    kept = sums != 0
    return State(layout, Group.trivial(layout.block_modes), sums[kept], shapes[..., kept])


def symmetrised(layout: Layout, group: Group, weights: Weights, shapes: Shapes) -> State | None:
    """These Gaussians with one kept from each orbit, or None if their sum lacks the symmetry."""
    whole = merged(layout, weights, shapes)
    unclaimed = dict(zip(_fingerprints(whole.shapes), whole.weights, strict=True))
    orbit_sizes = {}
    for k, fingerprint in enumerate(list(unclaimed)):
        if fingerprint not in unclaimed:
            continue
        shares, images = State(layout, group, whole.weights[[k]], whole.shapes[..., [k]]).expanded()
        orbit = dict(zip(_fingerprints(images), shares * len(shares), strict=True))
        if any(abs(unclaimed.pop(image, 0) - weight) > 1e-10 * abs(weight) for image, weight in orbit.items()):
            return None
        orbit_sizes[k] = len(orbit)
    kept = list(orbit_sizes)
    return State(layout, group, whole.weights[kept] * list(orbit_sizes.values()), whole.shapes[..., kept])
