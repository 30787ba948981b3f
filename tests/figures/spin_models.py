"""Kinetic spin models whose transitions are known, as controls for the analysis of the target `transition`.

The spins are −1, 0 or 1, with the weight exp(K Σ s s′ − D Σ s²) and heat-bath updates. A very negative D gives
Ising's model. A large one gives Blume and Capel's first-order transition.
"""

import numba
import numpy as np

from figures.transition import points

SAMPLES = 32


def series(L, dimensions, K, D, start, block, blocks, seed):
    """As a run of the lattice gives it, with x = L times the mean spin."""
    sites = np.arange(L**dimensions).reshape((L,) * dimensions)
    neighbours = np.column_stack([np.roll(sites, step, axis).ravel() for axis in range(dimensions) for step in (1, -1)])
    fields = np.arange(-2 * dimensions, 2 * dimensions + 1)
    weights = np.exp(np.outer(K * fields, [-1, 0, 1]) - D * np.array([1, 0, 1])).cumsum(1)
    rng = np.random.default_rng(seed)
    spins = np.ones((SAMPLES, sites.size), np.int8)
    if start == "both":
        spins[::2] = 0
    thresholds = (weights[:, :2] / weights[:, 2:] * 2**32).astype(np.int64)
    states = rng.integers(1, 2**63, SAMPLES).astype(np.uint64)
    x = L * _sweep(spins, neighbours, thresholds, block * blocks, states).reshape(blocks, block, SAMPLES)
    moments = {"order": x, "second": x**2, "fourth": x**4, "density": x**2}
    return {"t": block * np.arange(1.0, blocks + 1)} | {name: values.mean(1) for name, values in moments.items()}


@numba.njit
def _sweep(spins, neighbours, thresholds, sweeps, states):
    means = np.empty((sweeps, len(spins)))
    for sample, own in enumerate(spins):
        state = states[sample]
        for sweep in range(sweeps):
            for site in range(len(own)):
                field = neighbours.shape[1]
                for k in range(neighbours.shape[1]):
                    field += own[neighbours[site, k]]
                state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)  # Knuth's generator
                draw = np.int64(state >> np.uint64(32))
                own[site] = (draw >= thresholds[field, 0]) + (draw >= thresholds[field, 1]) - 1
            means[sweep, sample] = own.sum() / len(own)
    return means


def study(dimensions, couplings, centre, blocks, widths, large, duration, seed=0):
    """Five drives on each size, and three decays on a large one. `couplings` gives K and D from the drive."""
    steady = [
        points.steady(L, G, series(L, dimensions, *couplings(G), "both", block, 150, [seed, L, step + 2]))
        for (L, block), width in zip(blocks.items(), widths, strict=True)
        for step in range(-2, 3)
        for G in [centre + step * width]
    ]
    decays = [
        points.decay(large, G, series(large, dimensions, *couplings(G), "ordered", 2, duration // 2, [seed, step + 2]))
        for step in (-1, 0, 1)
        for G in [centre + step * widths[-1] / 2]
    ]
    return steady, decays
