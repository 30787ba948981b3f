"""A state as a weighted sum of Gaussians, and the states to start from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np

from .. import _checks as checks
from .._gaussians import overlap, pack, swap, to_ladder, unpack
from .layout import Layout
from .symmetry import Group


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """ρ = Σ weight · Gaussian, averaged over its images. `0.3 * one + 0.7 * other` is a mixture.

    A solver's state carries `alternatives`: the same state computed in other ways, whose spread is its error.
    """

    layout: Layout
    group: Group
    weights: np.ndarray
    shapes: np.ndarray
    alternatives: tuple[State, ...] = ()
    stats: dict[str, Any] = field(default_factory=dict)

    __array_ufunc__ = None

    @property
    def modes(self) -> int:
        return self.layout.modes

    @property
    def error(self) -> float:
        """The estimated error of the parity or of the density (relative, above one boson a mode), if larger."""
        own = self.density()
        moves = [[s.parity() - self.parity(), (s.density() - own) / max(1, own)] for s in self.alternatives]
        return float(np.abs(moves).max(initial=self.stats.get("least_error", 0.0)))

    def with_stats(self, **stats: Any) -> State:
        return replace(self, stats=self.stats | stats)

    def expanded(self) -> tuple[np.ndarray, np.ndarray]:
        """Weights and shapes with every image written out."""
        weights, shapes = self.group.images(self.weights, self.shapes)
        return weights.ravel(), shapes.reshape(*shapes.shape[:2], -1)

    def occupations(self) -> np.ndarray:
        """Bosons in each block, with all its copies."""
        (centre, N), half = unpack(self.shapes), self.layout.block_modes
        each = (centre[:half] * centre[half:]).sum(0) + np.trace(N[:half, half:])
        return self.layout.multiplicity * (each @ self.weights).real

    def density(self) -> float:
        return float(self.occupations().sum() / self.modes)

    def parity(self) -> float:
        """π^M W(0)."""
        logs = _ov(np.zeros_like(self.shapes), self.shapes, blur=0.5)[0]
        return float((np.exp(self.layout.multiplicity @ logs - self.modes * np.log(2)) @ self.weights).real)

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
            "stats": self.stats,
        }

    def __mul__(self, probability: float) -> State:
        factor = checks.number("A state's probability", probability, 0)
        stats = {key: value for key, value in self.stats.items() if key == "frozen"}
        return replace(self, weights=factor * self.weights, alternatives=(), stats=stats | {"least_error": self.error})

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> State:
        return self * (1 / divisor)

    def __add__(self, other: State) -> State:
        if isinstance(other, int) and other == 0:  # the start of sum()
            return self
        checked("Each part of a mixture", other, self.modes)
        layout = self.layout if self.layout == other.layout else Layout("dense", (self.modes,))
        weights, shapes = zip(self.laid_out(layout), other.laid_out(layout), strict=True)
        stats = self.stats | other.stats | {"least_error": max(self.error, other.error)}
        return replace(merged(layout, np.concatenate(weights), np.concatenate(shapes, axis=-1)), stats=stats)

    __radd__ = __add__

    def laid_out(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """All images, in another layout's blocks."""
        weights, shapes = self.expanded()
        moved = self.layout.convert(shapes, layout)
        if moved is None:
            raise ValueError(
                f"The state does not fit the {layout.kind!r} layout of this ansatz: its sites differ or are "
                'correlated. Use ansatz="complex", or "squeezed" for a product of pure states.'
            )
        return weights, moved

    def __repr__(self) -> str:
        return f"State(modes={self.modes}, layout={self.layout.kind!r}, terms={len(self.weights)})"


def checked(name: str, state: Any, modes: int | None = None) -> State:
    if not isinstance(state, State):
        raise TypeError(f"{name} must be a vmgcore state, not {checks.describe(state)}.")
    if modes is not None and state.modes != modes:
        raise ValueError(f"{name} must have {modes} modes like the rest, but has {state.modes} modes.")
    return state


def fingerprints(shapes: np.ndarray) -> list[bytes]:
    return [(np.round(shape, 11) + 0.0).tobytes() for shape in shapes.T]


def merged(layout: Layout, weights: np.ndarray, shapes: np.ndarray) -> State:
    """These Gaussians, with equal ones added up."""
    first: dict[bytes, int] = {}
    owner = [first.setdefault(key, k) for k, key in enumerate(fingerprints(shapes))]
    sums = np.zeros(len(weights), complex)
    np.add.at(sums, owner, weights)
    return State(layout, Group.trivial(layout.block_modes), sums[sums != 0], shapes[..., sums != 0])


def symmetrised(layout: Layout, group: Group, weights: np.ndarray, shapes: np.ndarray) -> State | None:
    """These Gaussians with one kept from each orbit, or None if their sum lacks the symmetry."""
    whole = merged(layout, weights, shapes)
    unclaimed = dict(zip(fingerprints(whole.shapes), whole.weights, strict=True))
    kept, sizes = [], []
    for k, key in enumerate(list(unclaimed)):
        if key in unclaimed:
            shares, images = State(layout, group, whole.weights[[k]], whole.shapes[..., [k]]).expanded()
            orbit = dict(zip(fingerprints(images), shares * len(shares), strict=True))
            if any(abs(unclaimed.pop(image, 0) - w) > 1e-10 * abs(w) for image, w in orbit.items()):
                return None
            kept.append(k)
            sizes.append(len(orbit))
    return State(layout, group, whole.weights[kept] * sizes, whole.shapes[..., kept])


def _per_mode(modes: int | None, **values: Any) -> list[np.ndarray]:
    arrays = [np.atleast_1d(checks.finite(name, value)) for name, value in values.items()]
    count = checks.integer("modes", max(map(len, arrays)) if modes is None else modes, 1, checks.MAX_MODES)
    for name, array in zip(values, arrays, strict=True):
        if array.shape not in ((1,), (count,)):
            raise ValueError(f"{name} must be one number, or one for each of {count} modes, not {array.shape}.")
    return [np.broadcast_to(array, count) for array in arrays]


def _product(alpha: np.ndarray, alpha_star: np.ndarray, pairs: Any = 0, occupation: Any = 0) -> np.ndarray:
    return np.array(np.broadcast_arrays(alpha, alpha_star, pairs, occupation, np.conj(pairs)), complex)[..., None]


def _on_sites(shapes: np.ndarray, weights: Any = (1,)) -> State:
    return merged(Layout("sites", (shapes.shape[1],)), np.array(weights, complex), shapes)


def vacuum(modes: int = 1) -> State:
    return coherent(0, modes=modes)


def coherent(alpha: Any, *, modes: int | None = None) -> State:
    """|α⟩. Here and below, give a number for each mode, or one number and the count of `modes`."""
    return squeezed(0, alpha=alpha, modes=modes)


def squeezed(z: Any, *, alpha: Any = 0, modes: int | None = None) -> State:
    """D(α) S(z) |0⟩, with S(z) = exp(½ z* a² − ½ z a†²) as in QuTiP."""
    z, alpha = _per_mode(modes, z=z, alpha=alpha)
    if abs(z).max() > 7:
        raise ValueError(f"z must be at most 7 in size, beyond which rounding hides the state, not {abs(z).max():g}.")
    pairs = -np.exp(1j * np.angle(z)) * np.sinh(2 * abs(z)) / 2
    return _on_sites(_product(alpha, alpha.conj(), pairs, np.sinh(abs(z)) ** 2))


def thermal(n: Any, *, modes: int | None = None) -> State:
    """The thermal state with mean occupation n."""
    (n,) = _per_mode(modes, n=n)
    checks.number("n", checks.finite("n", n, real=True).min(), 0)
    return _on_sites(_product(0 * n, 0 * n, 0, n))


def cat(alpha: Any, *, parity: int = 1, modes: int | None = None) -> State:
    """|α⟩ + parity · |−α⟩, normalised."""
    (alpha,) = _per_mode(modes, alpha=alpha)
    size = (abs(alpha) ** 2).sum()
    if parity not in (1, -1) or (parity == -1 and size < 1e-6) or size > 100:
        raise ValueError(f"A cat needs parity ±1 and |α|² ≤ 100, an odd one α ≠ 0; not {parity} and {size:g}.")
    weights = np.array([1, 1, parity * np.exp(-2 * size), parity * np.exp(-2 * size)])
    corners = [_product(s * alpha, t * alpha.conj()) for s, t in ((1, 1), (-1, -1), (1, -1), (-1, 1))]
    return _on_sites(np.concatenate(corners, axis=-1), weights / weights.sum())


def gaussian(mean: Any, covariance: Any) -> State:
    """The real part of a product of Wigner Gaussians: `mean[mode]` is (q, p), and may be complex as in the
    paper; `covariance[mode]` is 2×2, and ½ for the vacuum."""
    mean, covariance = checks.finite("mean", mean), checks.finite("covariance", covariance, real=True)
    if mean.shape[1:] != (2,) or covariance.shape != (*mean.shape, 2):
        raise ValueError(f"mean and covariance need shapes (M, 2) and (M, 2, 2), not {mean.shape}, {covariance.shape}.")
    if not np.allclose(covariance, covariance.mT) or np.linalg.eigvalsh(covariance).min() <= 0:
        raise ValueError("covariance must be symmetric and positive definite on each mode.")
    ladder = to_ladder(2)
    return _on_sites(pack(ladder @ mean.T, (ladder @ covariance @ ladder.T - swap(2) / 2).T)[..., None])


def mixture(states: Sequence[State], probabilities: Sequence[float] | None = None) -> State:
    """Σ pₖ ρₖ, with equal probabilities by default."""
    if not isinstance(states, Sequence) or not states:
        raise TypeError(f"states must be a non-empty list of states, not {checks.describe(states)}.")
    p = np.ones(len(states)) / len(states) if probabilities is None else checks.finite("probabilities", probabilities)
    if p.shape != (len(states),) or abs(p.sum() - 1) > 1e-9:
        raise ValueError(f"probabilities must be {len(states)} numbers that sum to 1, not {probabilities}.")
    return reduce(State.__add__, (checked("Each of states", state) * w for state, w in zip(states, p, strict=True)))


def tensor(*states: Any) -> State:
    """The product of starts, whose modes are numbered in the order given."""
    weights, shapes = np.ones(1), np.zeros((5, 0, 1))
    for state in (states[0] if len(states) == 1 and isinstance(states[0], Sequence) else states) or [None]:
        w, s = checked("Each factor", state).laid_out(Layout("sites", (state.modes,)))
        shapes = np.concatenate([np.repeat(shapes, len(w), axis=-1), np.tile(s, len(weights))], axis=1)
        product = _on_sites(shapes, np.outer(weights, w).ravel())
        weights, shapes = product.weights, product.shapes
    return _on_sites(shapes, weights)


def _ov(a, b, blur=1.0):
    from .._gaussians import unpack
    return overlap(unpack(a), unpack(b), blur)
