"""Networks of Kerr modes, in the operators of either vmgcore or QuTiP."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .sampling import Network


def chain(modes: int, U: float, J: float, F: float) -> Network:
    """Open, with disordered energies, and driven at its first site."""
    h = np.diag(np.random.default_rng(1).uniform(-1, 1, modes)) - J * (np.eye(modes, k=1) + np.eye(modes, k=-1))
    return Network(h, np.full(modes, U), F * np.eye(modes)[0], np.ones(modes), np.zeros(modes))


def operators(network: Network, a: Sequence[Any]) -> tuple[Any, list[Any]]:
    """H and the jumps."""
    h, U, F, kappa, warmth = network
    H = sum(float(h[i, j]) * a[i].dag() * a[j] for i, j in zip(*np.nonzero(h), strict=True))
    H += sum(float(u) / 2 * x.dag() ** 2 * x**2 + float(f) * (x + x.dag()) for x, u, f in zip(a, U, F, strict=True))
    c_ops = [float(rate) ** 0.5 * x for x, rate in zip(a, kappa * (1 + warmth), strict=True)]
    return H, c_ops + [float(rate) ** 0.5 * x.dag() for x, rate in zip(a, kappa * warmth, strict=True) if rate]
