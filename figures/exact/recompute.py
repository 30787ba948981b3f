"""Any row of the stored tables, from its own columns."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from .dynamics import density_from_vacuum
from .lattice import gaps, steady_state
from .model import Kerr

CUTOFFS = ("max_bosons", "levels", "max_energy")

# The next two bosons lower the parity by about this times P₄²/P₂. It is 40 to 66 on 4×4, from 4 to 6 bosons.
OVERESTIMATE_FACTOR = 55


def recompute(row: Mapping[str, Any] | pd.Series, errors: bool = True) -> dict[str, float]:
    """The row's values and, at the cost of a solve at its previous cutoff, their `_error` columns."""
    values = _values(row, "")
    if errors and any(pd.notna(row.get(f"previous_{name}")) for name in CUTOFFS):
        previous = _values(row, "previous_")
        values |= {f"{name}_error": abs(value - previous[name]) for name, value in values.items()}
    return {name: value for name, value in values.items() if name in row}


def _values(row: Mapping[str, Any] | pd.Series, prefix: str) -> dict[str, float]:
    lattice, model = row["lattice"], Kerr(**{field.name: float(row[field.name]) for field in fields(Kerr)})
    cutoffs = {name: int(row[prefix + name]) for name in CUTOFFS if name in row}
    if "t" in row:
        return {"density": density_from_vacuum(lattice, model, np.array([row["t"]]), **cutoffs)[0]}
    if "even_rate" in row:
        modes = gaps(lattice, model, **cutoffs)
        return {
            "even_rate": modes.even[0].rate,
            "odd_rate": modes.odd[0].rate,
            "density_main_rate": modes.density_main.rate,
            "density_main_frequency": abs(modes.density_main.frequency),
            "parity_main_rate": modes.parity_main.rate,
        }
    state = steady_state(lattice, model, **cutoffs)
    values = {"density": state.density, "parity": state.parity, "g1": state.g1}
    if "max_bosons" in row and pd.isna(row.get("previous_max_bosons")) and row["max_bosons"] == 4:
        values["parity_error"] = OVERESTIMATE_FACTOR * state.populations[4] ** 2 / state.populations[2]
    return values
