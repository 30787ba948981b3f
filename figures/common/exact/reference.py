"""The stored tables of exact values. `recompute.py` gives any of their rows from its columns."""

from pathlib import Path

import pandas as pd

TABLES = ("lattice", "ring", "gaps", "ring_dynamics")
REFERENCE = Path(__file__).parents[3] / "data" / "reference"


def load(table: str) -> pd.DataFrame:
    """One of TABLES. Beside each value, `<value>_error` is its cutoff error (NaN where none is known)."""
    if table not in TABLES:
        raise ValueError(f"table must be one of {', '.join(TABLES)}, not {table!r}.")
    return pd.read_csv(REFERENCE / f"exact_{table}.csv")
