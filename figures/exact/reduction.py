"""The lattice's operators in a symmetry-adapted basis.

A lattice-symmetric ρ is ⊕ ρ_irrep ⊗ 𝟙. A block is stored times its irrep's dimension, so that traces add.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import NDArray

from .fock import FockOrbits, count_states
from .groups import Group, symmetry_group
from .krylov import Real
from .liouvillian import BlockSpace, Integer
from .model import adjacency

MAX_STORED_NUMBERS = 5e7  # of one density matrix; the solvers hold dozens


@dataclass(frozen=True)
class JumpFamily:
    """The distinct images, under the group, of one jump operator (Σ_j v_j a_j)^lost."""

    lost: int
    cosets: Integer  # a group element for each image
    stabiliser: NDArray[np.bool_]  # the elements that fix v
    rows: list[sp.csr_array]  # of each image
    decay: sp.csr_array  # the rows of Σ c†c


def jump_family(fock: FockOrbits, group: Group, v: Real, lost: int) -> JumpFamily:
    images = v[np.argsort(group.permutations)]
    distinct, cosets = np.unique(images, axis=0, return_index=True)
    modes: list[sp.csr_array] = [sum(u[j] * fock.annihilators[j] for j in np.flatnonzero(u)) for u in distinct]
    rows = [fock.rows(*[c] * lost) for c in modes]
    decay = sum(fock.rows(*[c.T] * lost, *[c] * lost) for c in modes)
    return JumpFamily(lost, cosets, (images == v).all(axis=1), rows, decay)


def range_of(projector: Real) -> Real:
    values, vectors = la.eigh(projector)
    return vectors[:, values > 0.5]


def pruned(matrix: sp.sparray | Real) -> sp.csr_array:
    """Without the entries that are zero but for rounding."""
    result = sp.csr_array(matrix)
    result.data[abs(result.data) < 1e-12] = 0
    result.eliminate_zeros()
    return result


def adapted_basis(fock: FockOrbits, D: Real, needed: Integer) -> tuple[list[sp.csr_array], Integer]:
    """V[r][state, k], the k-th copy of row r of the irrep D, on the needed states; and each copy's bosons."""
    d = D.shape[1]
    invariant = [range_of(D[stabiliser].mean(axis=0)) for stabiliser in fock.stabilisers]
    copies = np.array([u.shape[1] for u in invariant])[fock.orbit_stabiliser]  # in each orbit
    padded = np.array([np.pad(u, ((0, 0), (0, d - u.shape[1]))) for u in invariant])
    orbit = fock.orbit[needed]
    amplitude = D[fock.to_representative[needed]].transpose(0, 2, 1) @ padded[fock.orbit_stabiliser[orbit]]
    amplitude *= np.sqrt(d / fock.orbit_size[orbit])[:, None, None]
    state, copy = np.nonzero(np.arange(d) < copies[orbit, None])
    where = needed[state], (np.cumsum(copies) - copies)[orbit[state]] + copy
    shape = fock.dimension, copies.sum()
    V = [pruned(sp.coo_array((amplitude[state, r, copy], where), shape)) for r in range(d)]
    return V, np.repeat(fock.orbit_bosons, copies)


def couplings(family: JumpFamily, target: Real, source: Real) -> list[sp.csr_array]:
    """Clebsch–Gordan coefficients between two irreps: one set for each intertwiner of the stabiliser."""
    shape, h = (target.shape[1], source.shape[1]), family.stabiliser
    average = np.einsum("gab,gcd->acbd", target[h], source[h], optimize=True) / h.sum()
    return [
        pruned(np.hstack([target[g] @ intertwiner.reshape(shape) @ source[g].T for g in family.cosets]))
        / np.sqrt(len(family.cosets) * shape[1])
        for intertwiner in range_of(average.reshape(shape[0] * shape[1], -1)).T
    ]


def lattice_space(
    lattice: str, max_bosons: int | None = None, levels: int | None = None, correlated_loss: bool = False
) -> BlockSpace:
    """Cut off the total number of bosons, the Fock levels of a site, or both."""
    bonds = adjacency(lattice)
    sites = len(bonds)
    if max_bosons is None and levels is None:
        raise ValueError("give a cutoff: max_bosons, levels or both.")
    max_bosons = sites * ((levels or 1) - 1) if max_bosons is None else max_bosons
    levels = max_bosons + 1 if levels is None else levels
    if max_bosons < 2 or levels < 3:
        raise ValueError(f"a pair needs max_bosons ≥ 2 and levels ≥ 3, not {max_bosons} and {levels}.")
    if correlated_loss and not (lattice.startswith("ring") and sites > 2):
        raise ValueError(f"kappa needs a ring of three sites or more, not {lattice!r}.")
    group, states = symmetry_group(lattice), count_states(sites, max_bosons, levels)
    if states**2 / (2 * len(group.permutations)) > MAX_STORED_NUMBERS:
        raise ValueError(f"{lattice} has {states:.3g} states at this cutoff, too many to store; lower it.")

    fock = FockOrbits(group.permutations, max_bosons, levels)
    a, site = fock.annihilators, np.eye(sites)
    families = {"gamma": jump_family(fock, group, site[0], 1), "eta": jump_family(fock, group, site[0], 2)}
    if correlated_loss:
        families["kappa"] = jump_family(fock, group, site[0] + site[1], 1)
    sums: dict[str, sp.csr_array] = {name: family.decay for name, family in families.items()} | {
        "n": families["gamma"].decay,
        "U": families["eta"].decay / 2,
        "G": sum(fock.rows(x, x) + fock.rows(x.T, x.T) for x in a) / 2,
        "hop": sum(bonds[i, j] * fock.rows(a[i].T, a[j]) for i, j in np.argwhere(bonds)) / bonds[0].sum(),
    }
    every = [*sums.values(), *(rows for family in families.values() for rows in family.rows)]
    needed = np.unique(np.concatenate([fock.representatives, *(rows.indices for rows in every)]))

    space, bras, kets = BlockSpace(sites), {}, {}
    orbit_size = sp.diags_array(fock.orbit_size.astype(float))
    for irrep, D in enumerate(group.irreps):
        V, bosons = adapted_basis(fock, D, needed)
        if len(bosons):
            bra = bras[irrep] = sp.vstack([orbit_size @ v[fock.representatives] for v in V]).T.tocsr()
            reduced = {k: pruned(bra @ sp.vstack([rows @ v for v in V]) / len(V)) for k, rows in sums.items()}
            space.add_irrep(irrep, bosons, reduced)
            for name, family in families.items():
                kets[irrep, name] = sp.vstack([rows @ v for rows in family.rows for v in V], "csr")

    each_orbit = sp.eye_array(len(fock.representatives))
    for (name, family), source, target in product(families.items(), bras, bras):  # Wigner–Eckart
        for coupling in couplings(family, group.irreps[target], group.irreps[source]):
            jump = bras[target] @ (sp.kron(coupling, each_orbit, "csr") @ kets[source, name])
            space.add_jump(name, family.lost, source, target, pruned(jump))
    return space
