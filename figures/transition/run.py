"""A leg of a batch of Gaussian trajectories on the paper's lattice."""

from typing import Any

import numpy as np

from ..runs.exact_models import Lattice
from .trajectories import SAMPLES, Moments, Trajectories

REACH = 2  # of the covariance, in cells
ORDERED = (0.34, -0.94)  # Re a and Im a of an ordered cell: about twice its critical order, in the phase of that
REGROWTH = 6  # the time in which the covariance forms about given means
BETWEEN_LOOKS = 1  # the time between two evaluations of the moments


def leg(
    L: int,
    cells: int,
    G: float,
    dt: float,
    start: str,
    block: int,
    seed: int,
    since: float,
    until: float,
    checkpoint: dict[str, Any],
) -> dict[str, Any]:
    """The series has a row for each `block` of time, and in it each sample's mean over that time.

    With the `start` "both", every second sample starts ordered and the others from the vacuum. A checkpoint holds
    only the means, since the covariance, which is 26 times larger, follows them.
    """
    rng = np.random.default_rng([seed, L, cells, round(1e4 * G), round(since)])
    mean = checkpoint["mean"] if checkpoint else _start(cells, start)
    batch = Trajectories(L, cells, Lattice(G), REACH, mean)
    for _ in range(round(REGROWTH / dt)):
        batch.step(dt, np.zeros(mean.shape, np.float32))
        batch.state.mean[:] = mean

    looks, steps = [], round(BETWEEN_LOOKS / dt)
    for _ in range(round((until - since) / BETWEEN_LOOKS)):
        for noise in rng.standard_normal((steps, *mean.shape), np.float32):
            batch.step(dt, noise)
        looks.append(batch.moments())

    times = np.arange(since + block, until + block / 2, block)
    observed = _observe(Moments(*map(np.array, zip(*looks, strict=True))))
    series = {name: values.reshape(len(times), -1, SAMPLES).mean(1, np.float32) for name, values in observed.items()}
    last = {"mean": batch.state.mean.astype(np.float16)} if np.isfinite(batch.state.mean).all() else {}
    return {"series": {"t": times} | series, "steps": steps * len(looks), "checkpoint": last}


def _start(cells: int, start: str) -> np.ndarray:
    is_ordered = {"ordered": np.ones(SAMPLES), "both": np.arange(SAMPLES) % 2}[start]
    return np.tile(np.outer(ORDERED, is_ordered), (cells**2, 1, 1))


def _observe(found: Moments) -> dict[str, np.ndarray]:
    """The density, and ⟨x⟩, ⟨x²⟩ and ⟨x⁴⟩ of the widest quadrature x = a + a† at k = 0."""
    turn = np.exp(-0.5j * np.angle(np.mean(found.amplitude**2 + found.pair)))
    x, variance = 2 * (found.amplitude * turn).real, 1 + 2 * found.number + 2 * (found.pair * turn**2).real
    fourth = x**4 + 6 * x**2 * variance + 3 * variance**2
    return {"density": found.density, "order": x, "second": x**2 + variance, "fourth": fourth}
