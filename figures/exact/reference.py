"""The stored tables of exact values. `recompute.py` gives any of their rows from its columns."""

from dataclasses import fields

import pandas as pd

from ..storage.paths import REFERENCE
from ..storage.tables import read_table
from .model import Kerr

# The values that each table holds, beside its model and cutoffs.
TABLES = {
    "lattice": ("density", "parity"),
    "ring": ("density", "parity", "g1"),
    "gaps": ("even_rate", "odd_rate", "density_main_rate", "density_main_frequency", "parity_main_rate"),
    "ring_dynamics": ("density",),
}


def load(table: str) -> pd.DataFrame:
    """One of TABLES. Beside each value, `<value>_error` is its cutoff error (NaN where none is known)."""
    if table not in TABLES:
        raise ValueError(f"table must be one of {', '.join(TABLES)}, not {table!r}.")
    model = ["lattice", *(field.name for field in fields(Kerr))]
    errors = [f"{value}_error" for value in TABLES[table]]
    return read_table(REFERENCE / f"exact_{table}.csv", [*model, *TABLES[table], *errors])
