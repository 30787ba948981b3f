"""The paper's models, in the form that the exact solvers take."""

from dataclasses import dataclass

from ..exact.model import Kerr
from .paper import LATTICE, RING


@dataclass(frozen=True)
class Lattice(Kerr):
    """That of figures 6 to 8, at the drive G."""

    delta: float = LATTICE["delta"]
    U: float = LATTICE["U"]
    J: float = LATTICE["J"]
    gamma: float = LATTICE["gamma"]
    eta: float = LATTICE["eta"]


def frustrated_ring(G: float, kappa: float) -> Kerr:
    """That of figure 4, for the lattice "ring3"."""
    return Kerr(G, kappa=kappa, **RING)
