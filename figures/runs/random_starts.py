"""The paper's random starts."""

import numpy as np

import vmgcore as vmg

from .paper import W0, W1

RANGES = {"W0": W0, "W1": W1}


def random_start(name: str, sites: int, pairs: int, seed: int) -> vmg.State:
    """Pairs ±μ of equal weight."""
    rng = np.random.default_rng(seed)

    def draw(key: str, *shape: int) -> np.ndarray:
        return rng.uniform(*RANGES[name][key], (pairs, sites, *shape))

    r = draw("r", 1, 1)
    phi = draw("phi", 1, 1)
    axis = np.block([[np.cos(phi), np.sin(phi)], [np.sin(phi), -np.cos(phi)]])
    covariances = (np.cosh(2 * r) * np.eye(2) - np.sinh(2 * r) * axis) / 2
    means = draw("real", 2) + 1j * draw("imaginary", 2)
    return vmg.mixture([vmg.gaussian(sign * means[k], covariances[k]) for k in range(pairs) for sign in (1, -1)])
