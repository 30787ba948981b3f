"""Compare a table with the snapshot of an accepted run.

A snapshot is our own output. Agreement shows that nothing has drifted, not that the physics is right.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .errors import Failure

# What rounding may change in a value whose error is zero or absent.
RELATIVE_FLOOR, ABSOLUTE_FLOOR = 1e-6, 1e-12


def label(row: Mapping[Any, Any], keys: Sequence[str]) -> str:
    """A row's name, which survives a spreadsheet's rounding."""
    filled = ((key, row[key]) for key in keys if not pd.isna(row[key]) and row[key] != "")
    return ", ".join(f"{key}={x:.8g}" if isinstance(x, float) else f"{key}={x}" for key, x in filled)


def by_label(table: pd.DataFrame, keys: Sequence[str]) -> dict[str, dict[Any, Any]]:
    rows = {}
    for number, row in enumerate(table.to_dict("records"), 1):
        if (name := label(row, keys) if keys else f"row {number}") in rows:
            raise Failure(f"the key columns must tell rows apart, but two have {name}")
        rows[name] = row
    return rows


def differences(
    table: pd.DataFrame, stored: pd.DataFrame, keys: Sequence[str], compared: Mapping[str, str | float]
) -> list[str]:
    """One line for each row that only one table has, and for each value that moved beyond its error."""
    new, old = by_label(table, keys), by_label(stored, keys)
    found = [f"{name}: stored, but not computed" for name in old if name not in new]
    found += [f"{name}: computed, but not stored" for name in new if name not in old]
    for name in (name for name in new if name in old):
        for column, error in compared.items():
            now, then = new[name][column], old[name][column]
            if now == then or (pd.isna(now) and pd.isna(then)):
                continue
            if isinstance(now, str) or isinstance(then, str):
                found.append(f"{name}: {column} = {now!r}, stored {then!r}")
                continue
            allowed = _overlap(new[name][error], old[name][error]) if isinstance(error, str) else error
            allowed += ABSOLUTE_FLOOR + RELATIVE_FLOOR * min(abs(then), abs(now))
            if not abs(now - then) <= allowed:
                found.append(f"{name}: {column} = {now:.8g}, stored {then:.8g}, allowed ±{allowed:.2g}")
    return found


def _overlap(new: float, stored: float) -> float:
    """The bars must overlap. One that grew counts as the stored one, or a fault could excuse itself."""
    new, stored = (0.0 if math.isnan(error) else abs(error) for error in (new, stored))
    return stored + min(new, stored)
