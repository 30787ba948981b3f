"""The runs whose Gaussians are frozen: for steady states and decay rates, or to repeat an evolution linearly."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from .. import _checks as checks
from .._model.classical import Amplitudes, FixedPoint
from .._problem.attractors import NEAR, chosen
from .._problem.problem import MOST_MODES_FOR_FULL_COVARIANCE
from .._state.representation import Representation
from .._state.starts import coherent
from . import defaults
from .core.ansatz import Theta
from .evolution import Evolution
from .frozen import freeze, sample_count
from .setup import Setup

# A run that only collects a basis multiplies the tolerance by one of these.
COARSE = 10
VERY_COARSE = 300


def sampling_duration(setup: Setup) -> float:
    damping_times = 2 if setup.layout.block_modes > 2 else 5
    return setup.options.duration or damping_times / setup.equation.damping_rate


class Samples(NamedTuple):
    """The parameters of two independent sets of coarse runs, one set after the other."""

    start: Theta  # of the first run
    thetas: list[Theta]
    branches: list[int | None]  # for each, the attractor at which its run began, if it did


def sample_relaxation(setup: Setup, count: int, seed: int, branch: int | None = None) -> Samples:
    """From the vacuum and, if that misses an attractor, from every classical fixed point. Or from one `branch`."""
    per_run = sample_count(setup, count)
    points = distinct_fixed_points(setup)
    start = setup.vacuum() if branch is None else _theta_at(setup, chosen(points, branch))
    times = np.linspace(0, sampling_duration(setup), per_run + 1)
    coarseness = VERY_COARSE if setup.layout.block_modes > 2 and not setup.options.tolerance else COARSE
    runs = [list(defaults.evolution(setup, start, count, [seed, k], coarseness).through(times)) for k in (0, 1)]
    thetas = [theta for run in runs for theta in run[1:]]
    if branch is not None or not _has_unvisited_attractor(setup, points, thetas):
        return Samples(runs[0][0], thetas, [None] * len(thetas))

    # The runs from a saddle slide both ways, and so line the path along which the branches switch.
    per_point = max(1, 2 * per_run // (len(points) + 1))
    samples = Samples(runs[0][0], [], [])
    for k, run in enumerate(runs):
        samples.thetas.extend(run[1:][:: -(-per_run // per_point)])
        samples.branches.extend([None] * (len(samples.thetas) - len(samples.branches)))
        for index, point in enumerate(points):
            start = _theta_at(setup, point)
            evolution = defaults.evolution(setup, start, count, [seed, k, index], coarseness=VERY_COARSE)
            times = np.linspace(0, sampling_duration(setup) / 3, per_point + 1)
            samples.thetas.extend(list(evolution.through(times))[1:])
            samples.branches.extend([index if point.is_stable else None] * per_point)
    return samples


def distinct_fixed_points(setup: Setup) -> list[FixedPoint]:
    """One of each set that the ansatz's symmetries relate. Lattice ansätze get none."""
    layout, group = setup.layout, setup.ansatz.group
    if layout.kind not in ("dense", "sites") or layout.modes > MOST_MODES_FOR_FULL_COVARIANCE or not setup.problem:
        return []
    permutations = group.permutations if layout.kind == "dense" else [tuple(range(layout.modes))]
    return setup.problem.attractors.distinct(permutations, group.mirror)


def _theta_at(setup: Setup, point: FixedPoint) -> Theta:
    """The coherent state there, averaged over its images."""
    start = coherent(point.alpha)
    shapes = start.layout.convert(start.shapes, setup.layout)
    assert shapes is not None
    return setup.ansatz.encode(start.weights, shapes, setup.layout.multiplicity)


def _has_unvisited_attractor(setup: Setup, points: Sequence[FixedPoint], samples: Sequence[Theta]) -> bool:
    attractors = [point for point in points if point.is_stable]
    visited = np.concatenate(samples)
    return len(attractors) > 1 and any(_distance(setup, point.alpha, visited) > NEAR for point in attractors)


def _distance(setup: Setup, alpha: Amplitudes, theta: Theta) -> float:
    """From α to the nearest centre among these Gaussians and their images."""
    offsets = np.asarray(setup.state(theta).whole()[1].centre) - np.concatenate([alpha, alpha.conj()])[:, None]
    return float(np.linalg.norm(offsets, axis=0).min() / np.sqrt(2))


def in_frozen_basis(evolution: Evolution, times: np.ndarray, stats: dict[str, Any]) -> Iterator[Representation]:
    """Sample a run, freeze its Gaussians, and apply exp(L′t) in their span."""
    setup = evolution.setup
    span = min(times[-1] - times[0], setup.options.duration or np.inf)
    count = sample_count(setup, len(evolution.theta) // 2 or 1)
    samples = list(evolution.through(times[0] + span * np.linspace(0, 1, count + 1) ** 2))
    if setup.equation.has_mirror and not setup.ansatz.group.mirror:
        # Without their mirror images, enforcing the trace would mix the even and the odd sector.
        samples += [setup.ansatz.mirrored(theta) for theta in samples]
    frozen = freeze(setup, samples)
    stats["frozen"] = len(frozen.theta) * setup.pairing

    vector = frozen.project(samples[0])
    propagated_step = 0.0
    propagator = np.eye(len(vector))
    for step in np.diff(times, prepend=times[0]):
        if not np.isclose(step, propagated_step, rtol=1e-10, atol=0):
            propagated_step = step
            propagator = la.expm(step * frozen.trace_keeping_generator)
        vector = propagator @ vector
        if not la.norm(vector) < 1e3:
            raise checks.StalledError('The frozen basis has a growing mode. Try method="evolve".')
        yield frozen.state(vector / (frozen.trace @ vector))
