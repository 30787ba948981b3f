"""Ready-made models. A model stands in for `H` and `c_ops` in every solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from . import _checks as checks
from ._model.operators import Polynomial, modes, total

__all__ = ["Model", "bose_hubbard"]


@dataclass(frozen=True, repr=False)
class Model:
    """A Hamiltonian and jump operators on a periodic lattice whose sites are numbered row by row."""

    H: Polynomial
    c_ops: list[Polynomial]
    shape: tuple[int, ...]

    @property
    def modes(self) -> tuple[Polynomial, ...]:
        """The sites' annihilation operators."""
        return modes(self.H.modes)

    @property
    def density(self) -> Polynomial:
        """Bosons per site."""
        return total([a.dag() * a for a in self.modes]) / self.H.modes


def bose_hubbard(
    shape: Sequence[int],
    delta: float = 0.0,
    U: float = 0.0,
    J: float = 0.0,
    G: complex = 0.0,
    gamma: float = 0.0,
    eta: float = 0.0,
    kappa: float = 0.0,
) -> Model:
    """The periodic Bose–Hubbard lattice with two-boson drive; `shape=(6,)` is a ring.

    H = Σⱼ [−Δ nⱼ + (U/2) aⱼ†² aⱼ² + (G/2) aⱼ†² + (G*/2) aⱼ²] − (J/z) Σ (aⱼ† aₖ + h.c.), with each bond once and z
    the number of neighbours. The jumps are √γ aⱼ, √η aⱼ², and √κ (aⱼ + aₖ) on each bond.
    """
    if not isinstance(shape, Sequence | np.ndarray) or not len(shape):
        raise TypeError(f"shape must be a tuple of side lengths such as (6, 6), not {checks.describe(shape)}.")
    sides = tuple(checks.integer("Each side in shape", side, 1, checks.MAX_MODES) for side in shape)
    delta, U, J = checks.number("delta", delta), checks.number("U", U), checks.number("J", J)
    rates = [checks.number(f"The rate {k}", v, 0) for k, v in dict(gamma=gamma, eta=eta, kappa=kappa).items()]
    drive, a = checks.number("G", G, real=False), modes(prod(sides))

    sites = np.arange(len(a)).reshape(sides)
    neighbours = [enumerate(np.roll(sites, 1, axis).ravel().tolist()) for axis in range(len(sides))]
    bonds = sorted({(min(j, k), max(j, k)) for along in neighbours for j, k in along if j != k})
    halves = [x.dag() * (-delta / 2 * x + x.dag() * (U / 4 * x * x + drive / 2)) for x in a]
    halves += [-J * len(a) / (2 * len(bonds)) * a[j].dag() * a[k] for j, k in bonds]
    half = total(halves)
    families = [a, [x * x for x in a], [a[j] + a[k] for j, k in bonds]]
    jumps = [rate**0.5 * c for rate, family in zip(rates, families, strict=True) if rate for c in family]
    return Model(half + half.dag(), jumps, sides)
