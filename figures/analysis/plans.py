"""Every resumable run of the lattice: its settings, its seeds and how far it goes."""

from itertools import product
from typing import Any

from ..runs.paper import FINAL_TIME, G_C, LATTICE_GAUSSIANS, SIZES
from ..storage.runs import Plan

DRIVES = (0.5, 0.7, 0.85, G_C, 1.15, 1.3, 1.6, 2.0)
DRIVES_NEAR_G_C = (0.85, G_C, 1.15, 1.3)
SEEDS = (300, 301)  # lower ones served as pilots, or are in the ensembles
LEG = 10  # in units of 1/γ

# The studies that change something of the paper's calculation take fewer sizes, and stop sooner.
STUDY_SIZES, STUDY_TIME = (6, 10, 12), 40

# Couplings at which mean field and the true lattice lie far apart, each with drives that span both of their crossings.
# The drive stays resonant with k = 0.
OTHER_COUPLINGS: list[tuple[dict[str, float], tuple[float, ...]]] = [
    ({"U": 120.0}, (1.6, 2.0, 2.5, 3.0)),
    ({"U": 90.0, "J": 30.0, "delta": -30.0}, (1.0, 1.25, 1.6, 2.0)),
]

NUMBERS_OF_GAUSSIANS = (4, 8, 16, 24, 32)
GAUSSIANS_SIZES, GAUSSIANS_DRIVES, GAUSSIANS_TIME = (6, 8, 10), (G_C, 1.3), 30
LARGEST_RUN = (12, 1.3, 32)


def lattice(
    L: int,
    G: float,
    until: int,
    start: str = "W0",
    gaussians: int = LATTICE_GAUSSIANS,
    seeds: tuple[int, ...] = SEEDS,
    **changes: dict[str, Any],
) -> Plan:
    """`changes` may be the `couplings` and the solver's `options` that differ from the paper's."""
    changed = [f"{name}={value}" for group in changes.values() for name, value in group.items()]
    name = "-".join([f"L{L}", f"G{G:g}", start, f"N{gaussians}", *changed])
    settings = {"L": L, "G": G, "start": start, "gaussians": gaussians} | changes
    return Plan(name, "lattice_run", settings, seeds, (*range(LEG, until, LEG), until))


def figure_6() -> list[Plan]:
    """From W0 to the paper's final times."""
    return [lattice(L, G, FINAL_TIME[L]) for G, L in product(DRIVES, SIZES)]


def free_trace() -> list[Plan]:
    points = product(STUDY_SIZES, DRIVES_NEAR_G_C)
    return [lattice(L, G, STUDY_TIME, options={"keep_trace": False}) for L, G in points]


def other_couplings(couplings: dict[str, float], drives: tuple[float, ...]) -> list[Plan]:
    return [lattice(L, G, STUDY_TIME, couplings=couplings) for L, G in product(STUDY_SIZES, drives)]


def more_gaussians() -> list[Plan]:
    """Those with the paper's number are figure 6's own runs, which go on for longer."""
    L, G, most = LARGEST_RUN
    points = [
        *product(GAUSSIANS_SIZES, GAUSSIANS_DRIVES, NUMBERS_OF_GAUSSIANS),
        (L, G, LATTICE_GAUSSIANS),
        (L, G, most),
    ]
    return [
        lattice(L, G, FINAL_TIME[L] if N == LATTICE_GAUSSIANS else GAUSSIANS_TIME, gaussians=N) for L, G, N in points
    ]
