"""The lattice as one screened Kerr mode, and the all-to-all model likewise."""

from typing import Any

from ...exact import screened_mode
from ...exact.closed_forms import Resonator
from ...exact.liouvillian import Sector
from ...runs.exact_models import Lattice

LEVELS = (60, 80)


def rate(L: int, G: float, sector: Sector) -> dict[str, Any]:
    coarse, fine = (screened_mode.slowest_rate(L, Lattice(G), sector, levels) for levels in LEVELS)
    return {"rate": fine, "cutoff_error": abs(fine - coarse)}


def binder(L: int, G: float) -> dict[str, Any]:
    coarse, fine = (screened_mode.binder(L, Lattice(G), levels) for levels in LEVELS)
    return {"binder": fine, "cutoff_error": abs(fine - coarse)}


def threshold(L: int) -> dict[str, Any]:
    return {"threshold": screened_mode.threshold(L, Lattice(0))}


def all_to_all_parity(L: int, G: float) -> dict[str, Any]:
    """In closed form. Every k ≠ 0 has the energy J, so the screening does not depend on the size."""
    model = Lattice(G)
    bare = model.U - 1j * model.eta
    D = 1 + bare / (2 * model.J - 1j * model.gamma)
    interaction = bare / (L**2 * D)
    return {"parity": Resonator(G / abs(D), 0, interaction.real, model.gamma, -interaction.imag).parity}
