"""Kinetic spin models whose transitions are known, as controls for the analysis of the target `transition`.

The spins are −1, 0 or 1, with the weight exp(K Σ s s′ − D Σ s²) and heat-bath updates. A very negative D gives
Ising's model. A large one gives Blume and Capel's first-order transition.
"""

from functools import cache

import numba
import numpy as np

from figures.transition import exponents, points, verdicts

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


def study(dimensions, couplings, centre, sizes, large, duration, seed=0):
    """Five drives on each size, and three decays on a large one. `couplings` gives K and D from the drive.

    `sizes` has each L's block of time, and the spacing of its drives.
    """
    steady = [
        points.steady(L, G, series(L, dimensions, *couplings(G), "both", block, 150, [seed, L, step + 2]))
        for L, (block, width) in sizes.items()
        for step in range(-2, 3)
        for G in [centre + step * width]
    ]
    decays = [
        points.decay(large, G, series(large, dimensions, *couplings(G), "ordered", 2, duration // 2, [seed, step + 2]))
        for step in (-1, 0, 1)
        for G in [centre + step * sizes[max(sizes)][1] / 2]
    ]
    return steady, decays


@cache
def estimates(kind):
    """From Ising's model in two dimensions; in three, which has the paper's exponents; or Blume and Capel's."""
    if kind == verdicts.CLASSICAL:
        sizes = {8: (8, 12e-3), 12: (20, 8e-3), 16: (36, 6e-3), 24: (86, 4e-3)}
        found = study(2, lambda K: (K, -30), 0.44, sizes, large=64, duration=200)
    elif kind == verdicts.PAPERS:
        sizes = {6: (3, 5e-3), 8: (5, 32e-4), 10: (8, 22e-4), 14: (16, 13e-4)}
        found = study(3, lambda K: (K, -30), 0.222, sizes, large=28, duration=60)
    else:
        sizes = {6: (40, 10e-3), 8: (100, 6e-3), 11: (230, 3e-3), 15: (550, 16e-4)}
        found = study(2, lambda G: (1 / 0.56, -G / 0.56), -1.977, sizes, large=48, duration=200)
    return exponents.estimates(exponents.by_three_sizes(*found))
