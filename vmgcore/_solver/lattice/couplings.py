"""A periodic lattice with on-site interactions, as it is read from the user's operators."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._model.equation import Equation
from ..method import GiveUp
from .core.band import Band, Complex, Real

ROUNDING = 1e-11  # of the couplings, as a share of the largest

Matrix = dict[tuple[int, int], complex]  # between sites


@dataclass(frozen=True, eq=False)
class Lattice:
    """H = Σ ωₖnₖ + ½ Σⱼ (U aⱼ†²aⱼ² + G aⱼ†² + G* aⱼ²), with the jumps √γₖ aₖ and √η aⱼ², and u = U − iη."""

    energies: Real
    losses: Real
    u: complex
    G: complex

    @cached_property
    def pair_energies(self) -> Complex:
        """ωₖ − iγₖ/2, averaged over k and −k, which the drive fills together."""
        single = self.energies - 0.5j * self.losses
        return (single + np.roll(np.flip(single), 1, tuple(range(single.ndim)))) / 2

    def band(self, is_displaced: bool = False, spectator: int = 0) -> Band:
        """Bosons gather at the energy that is nearest to resonance, and at that of k = 0 if they start there."""
        energies = self.pair_energies.real
        costs = abs(energies - energies.flat[abs(energies).argmin()])
        if is_displaced:
            costs = np.minimum(costs, abs(energies - energies.flat[0]))
        return Band(self.energies, self.losses, costs * (costs > ROUNDING * abs(energies).max()), spectator)

    def screening(self, excluded: np.ndarray, energy: float = 0.0) -> complex:
        """D = 1 + uB, which divides the drive and the interaction of bosons of this energy."""
        return complex(1 + self.u * np.mean(excluded.ravel() / (2 * (self.pair_energies.ravel() - energy))))


def recognised(equation: Equation) -> Lattice:
    """Of all the shapes whose translations keep the model, that with the most reflections."""
    if not equation.is_constant:
        raise GiveUp("the model depends on time")
    *_, interaction, drive = matrices = _matrices(equation)
    found = []
    for shape in _shapes(equation.modes):
        rows = [_first_row(matrix, shape) for matrix in matrices]
        if all(row is not None for row in rows):
            energies, losses = (np.fft.ifftn(row, norm="forward").real for row in rows[:2])  # type: ignore[arg-type]
            found.append(Lattice(energies, losses, interaction.get((0, 0), 0j), drive.get((0, 0), 0j)))
    if not found:
        raise GiveUp("the model is no periodic lattice with its sites numbered row by row")
    if found[0].losses.min() <= ROUNDING * found[0].losses.max():
        raise GiveUp("some momentum has no single-boson loss")
    return max(found, key=lambda lattice: len(lattice.band().point_group))


def _matrices(equation: Equation) -> list[Matrix]:
    """The coefficients of aᵢ†aⱼ in H and in Σ c†c, and u and G on the diagonal."""
    matrices: list[Matrix] = [defaultdict(complex) for _ in range(4)]
    hopping, damping, interaction, drive = matrices
    for monomial, c in equation.H.terms.items():
        match monomial:
            case ((i, 1, 1),):
                hopping[i, i] += c
            case ((i, 1, 0), (j, 0, 1)) | ((j, 0, 1), (i, 1, 0)):
                hopping[i, j] += c
            case ((i, 2, 2),):
                interaction[i, i] += 2 * c.real
            case ((i, 2, 0),):
                drive[i, i] += 2 * c
            case () | ((_, 0, 2),):
                pass
            case _:
                raise GiveUp("H has terms other than hopping, and a†²a² and a†² on each site")
    for jump in equation.jumps:
        match list(jump.terms.items()):
            case [(((i, 0, 2),), c)]:
                interaction[i, i] -= 1j * abs(c) ** 2
            case terms if all(len(monomial) == 1 and monomial[0][1:] == (0, 1) for monomial, _ in terms):
                for ((i, _, _),), left in terms:
                    for ((j, _, _),), right in terms:
                        damping[i, j] += left.conjugate() * right
            case _:
                raise GiveUp("a jump is neither a sum of aⱼ nor one site's a²")
    return matrices


def _shapes(sites: int, dimensions: int = 3) -> Iterator[tuple[int, ...]]:
    yield (sites,)
    for side in range(2, sites if dimensions > 1 else 0):
        if sites % side == 0:
            yield from ((side, *rest) for rest in _shapes(sites // side, dimensions - 1))


def _first_row(matrix: Matrix, shape: tuple[int, ...]) -> Complex | None:
    """If every other row is that one, translated."""
    values, row = np.array(list(matrix.values()), complex), np.zeros(shape, complex)
    rounding = ROUNDING * abs(values).max(initial=0)
    i, j = np.array(list(matrix), int).reshape(-1, 2)[abs(values) > rounding].T
    values = values[abs(values) > rounding]
    row.flat[j[i == 0]] = values[i == 0]
    offsets = tuple(np.subtract(np.unravel_index(j, shape), np.unravel_index(i, shape)))
    is_periodic = len(values) == row.size * np.count_nonzero(row) and (abs(row[offsets] - values) <= rounding).all()
    return row if is_periodic else None
