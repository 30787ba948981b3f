"""The two-photon-driven Kerr lattice: its parameters and the names of its geometries."""

import math
import re
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Kerr:
    """H = Σ [−Δ n + (U/2) a†²a² + (G/2)(a†² + a²)] − (J/z) Σ_bonds (a†a′ + h.c.), with G real.

    The jumps are √γ a_j, √η a_j² and, on a ring, √κ (a_j + a_{j+1}).
    """

    G: float
    delta: float
    U: float
    J: float
    gamma: float
    eta: float
    kappa: float = 0.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if isinstance(value, complex) or not math.isfinite(value):
                raise ValueError(f"{name} must be a finite real number, not {value}.")
            if name in ("gamma", "eta", "kappa") and value < 0:
                raise ValueError(f"{name} is a rate and must not be negative, but is {value}.")


def adjacency(lattice: str) -> NDArray[np.float64]:
    """Bonds of a periodic lattice named like "ring6", "4x6" or "all9" (all-to-all), in row-major order."""
    size = r"([2-9]|[1-9]\d+)"
    if match := re.fullmatch(f"ring{size}", lattice):
        step = np.roll(np.eye(int(match[1])), 1, axis=0)
        return step + step.T
    if match := re.fullmatch(f"all{size}", lattice):
        return 1 - np.eye(int(match[1]))
    if match := re.fullmatch(f"{size}x{size}", lattice):
        x, y = adjacency(f"ring{match[1]}"), adjacency(f"ring{match[2]}")
        return np.kron(x, np.eye(len(y))) + np.kron(np.eye(len(x)), y)
    raise ValueError(f"lattice must look like 'ring6', '4x6' or 'all9' (sizes from 2), not {lattice!r}.")


def side_lengths(lattice: str) -> tuple[int, ...]:
    """An all-to-all lattice counts as a ring, whose translations it has."""
    adjacency(lattice)  # refuses any other name
    return tuple(int(side) for side in re.findall(r"\d+", lattice))


def checked_times(times: ArrayLike) -> NDArray[np.float64]:
    t = np.asarray(times, float)
    if t.ndim != 1 or not len(t) or not np.isfinite(t).all() or (np.diff(t, prepend=0) < 0).any():
        raise ValueError(f"times must be a finite sequence that rises from 0 or later, not {t}.")
    return t
