"""Groups of site permutations, and their irreducible representations found numerically."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .krylov import Real
from .liouvillian import Integer
from .model import adjacency


@dataclass(frozen=True)
class Group:
    permutations: Integer  # (elements, sites), the identity first
    irreps: list[Real]  # each (elements, d, d) and orthogonal, the trivial one first


def generators(lattice: str) -> list[Integer]:
    """Permutations that generate a symmetry group of the lattice whose irreps are all real."""
    sites = np.arange(len(adjacency(lattice)))
    if lattice == "all9":  # S₃ ≀ S₃: S₉ itself has too many elements to tabulate
        grid = sites.reshape(3, 3)
        within_a_row = [np.r_[1, 0, 2:9], np.r_[1, 2, 0, 3:9]]
        return [*within_a_row, np.roll(grid, 1, 0).ravel(), grid[::-1].ravel()]
    if "x" not in lattice:
        return [np.roll(sites, 1), sites[::-1]]
    grid = sites.reshape([int(side) for side in lattice.split("x")])
    moves = [np.roll(grid, 1, 0), grid[::-1], np.roll(grid, 1, 1), grid[:, ::-1]]
    if grid.shape[0] == grid.shape[1]:
        moves.append(grid.T)
    if lattice == "4x4":  # this torus is the 4-cube: swap a Gray-code bit of x with one of y
        gray = np.array([0, 1, 3, 2])
        x, y = gray[:, None], gray
        moves.append(grid[gray[x & 2 | y & 1], gray[y & 2 | x & 1]])
    return [move.ravel() for move in moves]


def symmetry_group(lattice: str) -> Group:
    moves = generators(lattice)
    elements = [np.arange(len(moves[0]))]
    index = {elements[0].tobytes(): 0}
    for g in elements:  # the list grows until it is closed
        for product in (g[move] for move in moves):
            if product.tobytes() not in index:
                index[product.tobytes()] = len(elements)
                elements.append(product)
    permutations = np.array(elements)
    table = np.array([[index[gh.tobytes()] for gh in np.take(g, permutations)] for g in permutations])

    # Each eigenspace of a generic matrix that commutes with the regular representation carries one irrep.
    generic = np.random.default_rng(0).normal(size=len(table))[table[table.argmin(axis=1)]]
    values, vectors = la.eigh(generic + generic.T)
    by_character: dict[tuple[float, ...], Real] = {}
    for basis in np.split(vectors, np.flatnonzero(np.diff(values) > 1e-8) + 1, axis=1):
        D = basis[table].transpose(0, 2, 1) @ basis
        by_character.setdefault(tuple(np.round(D.trace(axis1=1, axis2=2), 5)), D)
    irreps = sorted(by_character.values(), key=lambda D: (D.shape[1], -round(D.sum(), 6)))
    if sum(D.shape[1] ** 2 for D in irreps) != len(table):
        raise RuntimeError(f"the symmetry group of {lattice} did not split into real irreps.")
    return Group(permutations, irreps)
