"""The lattice on a coarse grid of cells, which keeps its lowest momenta and sums the others into the T-matrix."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..exact.model import Kerr


class Cell(NamedTuple):
    """The couplings of one cell. Its pairs feel σ = (interaction·a² + drive)/(1 − softening·n)."""

    sites: float
    loss: float
    interaction: complex
    drive: complex
    softening: complex  # the kept bosons raise the excluded pairs' energy
    excluded: float  # bosons on a site, for each |σ|²
    repulsion: float  # and those raise the kept ones' energy, for each |σ|²


class Band(NamedTuple):
    """The displacements over which two cells' covariance is kept. The first is zero."""

    hopping: np.ndarray  # [displacement]
    neighbour: np.ndarray  # [cell, displacement]
    opposite: np.ndarray  # [displacement]
    sums: np.ndarray  # rows (d₁, d₂, d₁ + d₂) that stay within the band


def screened_cell(L: int, cells: int, model: Kerr) -> Cell:
    if model.delta != -model.J:
        raise ValueError(f"the drive must be resonant with k = 0, so delta must be −J, not {model.delta}.")
    momenta = _momenta(L)
    is_kept = np.isin(momenta, _momenta(cells))
    along = _energies(L, momenta, model)
    pair_energies = 2 * np.add.outer(along, along)[~np.outer(is_kept, is_kept)] - 1j * model.gamma
    bare, sites = model.U - 1j * model.eta, (L / cells) ** 2
    D = 1 + bare * np.sum(1 / pair_energies) / L**2
    screened = bare / D
    excluded = np.sum(2 / abs(pair_energies) ** 2) / L**2
    softening = 2 * screened**2 / sites * np.sum(2 / pair_energies**2) / L**2
    return Cell(sites, model.gamma, screened / sites, model.G / D, softening, excluded, 2 * screened.real * excluded)


def hopping(L: int, cells: int, model: Kerr) -> np.ndarray:
    """Between the cells of one row, by their distance. It gives each kept momentum its true energy."""
    return np.fft.ifft(_energies(L, _momenta(cells), model)).real


def band(row_hopping: np.ndarray, reach: float) -> Band:
    """All displacements no longer than `reach` cells. With an infinite one, the covariance is the full one."""
    cells = len(row_hopping)
    steps = [(i % cells, j % cells) for i, j in product(_momenta(cells), repeat=2) if np.hypot(i, j) <= reach]
    index = np.full((cells, cells), -1)
    rows, columns = np.transpose(steps)
    index[rows, columns] = range(len(steps))
    row, column = np.divmod(np.arange(cells**2), cells)
    sums = index[np.add.outer(rows, rows) % cells, np.add.outer(columns, columns) % cells]
    first, second = np.nonzero(sums >= 0)
    return Band(
        hopping=(row_hopping[rows] * (columns == 0) + row_hopping[columns] * (rows == 0)).astype(np.float32),
        neighbour=(np.add.outer(row, rows) % cells * cells + np.add.outer(column, columns) % cells).astype(np.uint32),
        opposite=index[-rows, -columns].astype(np.uint32),
        sums=np.column_stack([first, second, sums[first, second]]).astype(np.uint32),
    )


def _momenta(count: int) -> np.ndarray:
    """In units of 2π/L, in the order of a Fourier transform."""
    return np.rint(np.fft.fftfreq(count, 1 / count)).astype(int)


def _energies(L: int, momenta: np.ndarray, model: Kerr) -> np.ndarray:
    """The kinetic energy along one axis."""
    return model.J * (1 - np.cos(2 * np.pi * momenta / L)) / 2
