"""Exact evolution of the Kerr lattice from the vacuum.

High Fock states make the equation large and stiff, yet the low eigenstates of H need a little of them. So
the Fock cutoff is set high, and the evolution is kept to the eigenstates of H below an energy.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike
from scipy.integrate import DOP853

from .krylov import Real
from .liouvillian import BlockSpace, Liouvillian
from .model import Kerr, checked_times
from .reduction import lattice_space


def low_energy(full: Liouvillian, max_energy: float) -> tuple[Liouvillian, Real]:
    """𝓛 on the eigenstates of H below `max_energy`, and the vacuum in that basis."""
    basis = {
        block: la.eigh(H.real.toarray(), subset_by_value=(-np.inf, max_energy))[1] for block, H in full.h_eff.items()
    }
    space = BlockSpace(full.space.sites)
    for block, V in basis.items():
        space.bosons[block] = np.zeros(V.shape[1], int)  # only counts the states: they have no sharp number
        space.operators[block] = {name: V.T @ (op @ V) for name, op in full.space.operators[block].items()}
    for channel in full.space.channels:
        parts = {}
        for p, (rows, jump) in channel.parts.items():
            after = basis[channel.target, (p + channel.lost) % 2]
            parts[p] = np.arange(after.shape[1]), after[rows].T @ (jump @ basis[channel.source, p])
        space.channels.append(replace(channel, parts=parts))
    L = Liouvillian(space, full.model)
    rho, vacuum = np.zeros(L.size), basis[0, 0][full.space.bosons[0, 0].argmin()]
    if vacuum @ vacuum < 0.99:
        raise ValueError(f"max_energy = {max_energy} keeps only {vacuum @ vacuum:.0%} of the vacuum; raise it.")
    L.blocks(rho)[0, 0, 0][:] = np.outer(vacuum, vacuum)
    return L, rho


def density_from_vacuum(
    lattice: str,
    model: Kerr,
    times: ArrayLike,
    max_bosons: int | None = None,
    levels: int | None = None,
    max_energy: float = np.inf,
) -> Real:
    """Bosons a site at each time."""
    times = checked_times(times)
    space = lattice_space(lattice, max_bosons, levels, model.kappa > 0)
    L, vacuum = low_energy(Liouvillian(space, model), max_energy)
    solver = DOP853(lambda _, rho: L(rho), 0.0, vacuum, times[-1], rtol=1e-7, atol=1e-9)
    density = []
    for t in times:
        while solver.t < t:
            solver.step()
        rho = solver.y if solver.t == t else solver.dense_output()(t)
        density.append(L.expect("n", rho) / L.trace(rho) / space.sites)  # the energy cutoff leaks a little
    return np.array(density)
