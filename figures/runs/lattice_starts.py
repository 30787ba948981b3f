"""The paper's random starts on a lattice."""

import numpy as np

import vmgcore as vmg

from .paper import W0, W1

# The lattice orders along p = −q. W1's centres, on p = q, would hardly excite the slow mode of ⟨a⟩ even unpaired.
PAIRED, ALONG_ORDER = np.array([[1, 1], [-1, -1]]), np.array([[1, -1]])
STARTS = {"W0": (W0, PAIRED), "W1": (W1, PAIRED), "displaced": (W1, ALONG_ORDER)}  # ranges, and signs of (q, p)


def random_start(name: str, sites: int, pairs: int, seed: int, uniform: bool) -> vmg.State:
    """Gaussians of equal weight. A `uniform` start has the same draws, averaged over the sites."""
    (ranges, signs), rng = STARTS[name], np.random.default_rng(seed)

    def draw(key: str, *shape: int) -> np.ndarray:
        values = rng.uniform(*ranges[key], (pairs, sites, *shape))
        return np.broadcast_to(values.mean(axis=1, keepdims=True), values.shape) if uniform else values

    r, phi = draw("r", 1, 1), draw("phi", 1, 1)
    axis = np.block([[np.cos(phi), np.sin(phi)], [np.sin(phi), -np.cos(phi)]])
    covariances = (np.cosh(2 * r) * np.eye(2) - np.sinh(2 * r) * axis) / 2
    means = draw("real", 2) + 1j * draw("imaginary", 2)
    return vmg.mixture([vmg.gaussian(sign * means[k], covariances[k]) for k in range(pairs) for sign in signs])
