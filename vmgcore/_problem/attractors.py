"""The classical attractors of a constant model. A run from the vacuum finds only one of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .. import _checks as checks
from .._model.classical import Amplitudes, FixedPoint, Flow
from .._model.invariance import Permutation
from .equation import Equation

NEAR = 3.0  # coherent states this far apart overlap by 1e-4, so a run switches between them by itself
RADII = 2.0 ** np.arange(-1, 7)  # of the starts of Newton's method, on each mode
MULTIPLES = (0.4, 2, 4)  # of the fixed points found, from which it starts again
ORBIT_RADII = (0, 1, 2, 4, 8, 16)
MOST_STARTS = 96
NEWTON_WORK = 4e7  # starts times the cube of the variables, in each of two waves
SETTLING_TIMES = 15
MOST_SADDLES = 4


@dataclass(frozen=True)
class Attractors:
    """`cycles` has a point on each attractor that is no isolated fixed point."""

    equation: Equation
    points: list[FixedPoint]
    cycles: list[Amplitudes]

    @property
    def stable(self) -> list[FixedPoint]:
        return [point for point in self.points if point.is_stable]

    @property
    def are_several(self) -> bool:
        return len(self.stable) + len(self.cycles) > 1

    def distinct(self, permutations: Sequence[Permutation] | None = None, mirror: bool = True) -> list[FixedPoint]:
        """One of each set that these symmetries relate, or the model's: the stable ones, and then a few others."""
        orders = np.array(permutations or self.equation.permutations)
        signs = np.array([1, -1] if mirror and self.equation.has_mirror else [1])[:, None, None]
        distinct: list[FixedPoint] = []
        for point in self.points:
            if all(la.norm(signs * other.alpha[orders] - point.alpha, axis=2).min() > 1e-2 for other in distinct):
                distinct.append(point)
        saddles = [point for point in distinct if not point.is_stable][:MOST_SADDLES]
        return [point for point in distinct if point.is_stable] + saddles

    @property
    def branches(self) -> list[FixedPoint]:
        """What `branch` counts."""
        return [point for point in self.distinct() if point.is_stable]


def chosen(points: Sequence[FixedPoint], branch: int) -> FixedPoint:
    stable = [point for point in points if point.is_stable]
    if not stable:
        raise ValueError("branch needs a classical attractor, and none is known for this model and ansatz.")
    return stable[checks.integer("branch", branch, 0, len(stable) - 1)]


def search(equation: Equation) -> Attractors:
    """By Newton's method from seeded starts, by a few orbits, and by Newton's method from what those found."""
    modes = equation.modes
    flow = Flow(equation.generators[0], modes)
    rng = np.random.default_rng(0)
    count = int(np.clip(NEWTON_WORK / (2 * modes) ** 3, 4, MOST_STARTS))

    def normal(*shape: int) -> np.ndarray:
        return rng.normal(size=(*shape, 2)) @ [1, 1j]

    starts = normal(count, modes)
    starts[::2] = starts[::2, :1]  # alike on all modes, as the states of a lattice often are
    starts *= RADII[np.arange(count) * len(RADII) // count, None] * (np.arange(count) > 0)[:, None]
    with np.errstate(all="ignore"):
        points = flow.fixed_points(starts, [])
        stable = [point for point in points if point.is_stable]
        duration = SETTLING_TIMES / min([equation.damping_rate / 2, *(point.decay_rate for point in stable)])
        unit = max([1, *(point.bosons**0.5 / 8 for point in stable)]) / np.sqrt(2 * modes)
        ends = [flow.orbit_end(unit * radius * normal(modes), duration) for radius in ORBIT_RADII]
        settled = [end for end in ends if end is not None]

        turned = [size * phase for phase in (1, 1j, -1, -1j) for size in MULTIPLES]
        again = [factor * point.alpha for factor in turned for point in stable if point.bosons][:count]
        points = flow.fixed_points(np.reshape(settled + again, (-1, modes)), points)

    known = [point.alpha for point in points if point.is_stable]
    cycles: list[Amplitudes] = []
    for end in settled:
        is_at_saddle = any(la.norm(end - point.alpha) < 1e-6 for point in points)  # only a symmetry keeps it there
        if not is_at_saddle and all(la.norm(abs(end) - abs(other)) > NEAR / 2 for other in known + cycles):
            cycles.append(end)
    return Attractors(equation, points, cycles)
