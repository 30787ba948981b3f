"""Every stored run of the target `transition`. Short pilots placed the drives about each grid's crossing."""

from math import ceil

from ..storage.runs import Plan

CELL, SMALLER_CELL = 16 / 3, 4  # sites a side
CENTRE, SMALLER_CELLS_CENTRE = 1.772, 1.742
FIVE, THREE = (-2, -1, 0, 1, 2), (-1, 0, 1)
# For each L: the drives' spacing and their steps from the centre, a block of time, and a run's length.
CRITICAL = {
    32: (0.016, FIVE, 120, 24000),
    48: (0.01, FIVE, 250, 40000),
    64: (0.008, FIVE, 400, 32000),
    96: (0.008, THREE, 800, 40000),
}
CRITICAL_WITH_SMALLER_CELLS = {
    32: (0.016, FIVE, 120, 12000),
    48: (0.01, FIVE, 250, 15000),
    64: (0.012, THREE, 400, 16000),
}
CHECK_GRIDS = ((12, 3), (16, 3), (16, 4), (20, 4), (20, 5))  # L, and the cells along it
CHECK_DRIVES = (1.0, 1.15, 1.3, 1.45, 1.6, 1.75, 1.9)
SURVEY_SIZES, SURVEY_DRIVES = (32, 64), (1.0, 1.15, 1.3, 1.45, 1.6, 1.7, 1.9, 2.0)
DECAY_SIZE, DECAY_SPACING = 192, 0.008
BLOCKS_IN_A_LEG = 10


def steps_in_unit_time(cell: float) -> int:
    """The fewest that stay stable when a rare fluctuation fills a cell. The grid's energies go as 1/cell²."""
    return ceil(96 / cell**2)


def plan(L: int, cell: float, G: float, block: int, until: int, start: str = "both", finer: int = 1) -> Plan:
    cells, steps, G = round(L / cell), finer * steps_in_unit_time(cell), round(G, 4)
    settings = {"L": L, "cells": cells, "G": G, "dt": 1 / steps, "start": start, "block": block}
    leg = BLOCKS_IN_A_LEG * block
    name = f"transition-L{L}-C{cells}-G{G:g}-steps{steps}-{start}"
    return Plan(name, "transition.run", settings, (0,), (*range(leg, until, leg), until))


def critical() -> list[Plan]:
    return _about(CENTRE, CELL, CRITICAL)


def with_smaller_cells() -> list[Plan]:
    return _about(SMALLER_CELLS_CENTRE, SMALLER_CELL, CRITICAL_WITH_SMALLER_CELLS)


def with_half_the_step() -> list[Plan]:
    spacing, _, block, until = CRITICAL[32]
    return _about(CENTRE, CELL, {32: (spacing, THREE, block, until)}, finer=2)


def checks() -> list[Plan]:
    return [plan(L, L / cells, G, 400, 4000) for L, cells in CHECK_GRIDS for G in CHECK_DRIVES]


def survey() -> list[Plan]:
    """From the paper's G_c to well beyond ours."""
    return [plan(L, CELL, G, 400, 4000) for L in SURVEY_SIZES for G in SURVEY_DRIVES]


def decays() -> list[Plan]:
    return [plan(DECAY_SIZE, CELL, CENTRE + step * DECAY_SPACING, 30, 1800, "ordered") for step in THREE]


def _about(centre: float, cell: float, sizes: dict[int, tuple], finer: int = 1) -> list[Plan]:
    return [
        plan(L, cell, centre + step * spacing, block, until, finer=finer)
        for L, (spacing, steps, block, until) in sizes.items()
        for step in steps
    ]
