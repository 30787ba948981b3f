"""The stored tables of exact values. `recompute.py` gives any of their rows from its columns."""

import pandas as pd

from ..paths import REFERENCE

TABLES = ("lattice", "ring", "gaps", "ring_dynamics")


def load(table: str) -> pd.DataFrame:
    """One of TABLES. Beside each value, `<value>_error` is its cutoff error (NaN where none is known)."""
    if table not in TABLES:
        raise ValueError(f"table must be one of {', '.join(TABLES)}, not {table!r}.")
    return pd.read_csv(REFERENCE / f"exact_{table}.csv")
