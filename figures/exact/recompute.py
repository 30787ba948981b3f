"""Any row of the stored tables, from its own columns."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from . import dilute
from .dynamics import density_from_vacuum
from .lattice import gaps, steady_state
from .model import Kerr

CUTOFFS = ("max_bosons", "levels", "max_energy")

# A row with no previous cutoff is judged against momentum space. On 5×5 and 6×6 at G ≤ 1 these are good to 1e-4.
MOMENTUM_CUTOFFS = {"budget": 30, "max_bosons": 14}


def recompute(row: Mapping[str, Any] | pd.Series, errors: bool = True) -> dict[str, float]:
    """The row's values and, at the cost of a second solve, their `_error` columns."""
    values = _values(row, "")
    if errors:
        has_previous = any(pd.notna(row.get(f"previous_{name}")) for name in CUTOFFS)
        other = _values(row, "previous_") if has_previous else _in_momentum_space(row)
        values |= {f"{name}_error": abs(values[name] - other[name]) for name in values.keys() & other.keys()}
    return {name: value for name, value in values.items() if name in row}


def _values(row: Mapping[str, Any] | pd.Series, prefix: str) -> dict[str, float]:
    lattice = row["lattice"]
    model = _model(row)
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
    return {"density": state.density, "parity": state.parity, "g1": state.g1}


def _in_momentum_space(row: Mapping[str, Any] | pd.Series) -> dict[str, float]:
    state = dilute.steady_state(row["lattice"], _model(row), **MOMENTUM_CUTOFFS)
    return {"density": state.density, "parity": state.parity}


def _model(row: Mapping[str, Any] | pd.Series) -> Kerr:
    return Kerr(**{field.name: float(row[field.name]) for field in fields(Kerr)})
