"""Compare a table with its baseline, which is the table of an accepted run.

A baseline is our own output. Agreement shows that nothing has drifted, not that the physics is right.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from .errors import Failure

# What rounding may change in a value whose error is zero or absent.
RELATIVE_FLOOR = 1e-6
ABSOLUTE_FLOOR = 1e-12

Rows = dict[str, dict[Any, Any]]  # by label


def label(row: Mapping[Any, Any], keys: Sequence[str]) -> str:
    """A row's name, which survives a spreadsheet's rounding."""
    filled = ((key, row[key]) for key in keys if not pd.isna(row[key]) and row[key] != "")
    return ", ".join(f"{key}={x:.8g}" if isinstance(x, float) else f"{key}={x}" for key, x in filled)


def by_label(table: pd.DataFrame, keys: Sequence[str]) -> Rows:
    rows = {}
    for number, row in enumerate(table.to_dict("records"), 1):
        if (name := label(row, keys) if keys else f"row {number}") in rows:
            raise Failure(f"the key columns must tell rows apart, but two have {name}")
        rows[name] = row
    return rows


class Move(NamedTuple):
    """A value that is not the stored one."""

    row: str
    column: str
    now: Any
    stored: Any
    allowed: float

    @property
    def share(self) -> float:
        """Of what is allowed. Text that has changed, or a value that has come or gone, is infinitely far."""
        if isinstance(self.now, str) or isinstance(self.stored, str):
            return math.inf
        share = abs(self.now - self.stored) / self.allowed
        return math.inf if math.isnan(share) else share

    def __str__(self) -> str:
        if isinstance(self.now, str) or isinstance(self.stored, str):
            return f"{self.row}: {self.column} = {self.now!r}, stored {self.stored!r}"
        return f"{self.row}: {self.column} = {self.now:.8g}, stored {self.stored:.8g}, allowed ±{self.allowed:.2g}"


def needed(keys: Sequence[str], compared: Mapping[str, str | float]) -> list[str]:
    """The columns that a comparison reads."""
    return [*keys, *compared, *(error for error in compared.values() if isinstance(error, str))]


def differences(
    table: pd.DataFrame, stored: pd.DataFrame, keys: Sequence[str], compared: Mapping[str, str | float]
) -> list[str]:
    """One line for each row that only one table has, and for each value that moved beyond its tolerance."""
    if table[list(compared)].isna().all(axis=None):
        return ["the table has no values to compare"]
    if absent := [column for column in needed(keys, compared) if column not in stored]:
        return [f"the stored table has no column {', '.join(absent)}"]
    new = by_label(table, keys)
    old = by_label(stored, keys)
    found = [f"{name}: stored, but not computed" for name in old if name not in new]
    found += [f"{name}: computed, but not stored" for name in new if name not in old]
    return found + [str(move) for move in moves(new, old, compared) if move.share > 1]


def moves(new: Rows, old: Rows, compared: Mapping[str, str | float]) -> Iterator[Move]:
    for name in (name for name in new if name in old):
        for column, tolerance in compared.items():
            now = new[name][column]
            stored = old[name][column]
            if now == stored or (pd.isna(now) and pd.isna(stored)):
                continue
            allowed = _overlap(new[name][tolerance], old[name][tolerance]) if isinstance(tolerance, str) else tolerance
            if not isinstance(now, str) and not isinstance(stored, str):
                allowed += ABSOLUTE_FLOOR + RELATIVE_FLOOR * min(abs(stored), abs(now))
            yield Move(name, column, now, stored, allowed)


def _overlap(new: float, stored: float) -> float:
    """The bars must overlap. One that grew counts as the stored one, or a fault could excuse itself."""
    new, stored = (0.0 if math.isnan(error) else abs(error) for error in (new, stored))
    return stored + min(new, stored)
