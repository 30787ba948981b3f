"""Solve the stored exact tables again, and fail if a value has moved."""

from typing import Any

import numpy as np
import pandas as pd

from ..analysis.exact_tables import solve
from ..exact import reference
from ..harness.target import Context, Target
from ..storage.errors import Failure

# The largest cutoff on each lattice that is solved without --recompute: together, under two CPU-minutes.
CHEAP = {"lattice": {"ring4": 10, "3x3": 7, "5x5": 4}, "ring": {"ring3": 12}}
QUICK = {"lattice": {"ring4": 10}}
TOLERANCE = 1e-5  # relative, for values above 1; the solvers' own errors reach 1e-6


def cutoff(row: dict[Any, Any]) -> int:
    return row.get("max_bosons") or row["levels"]


def is_chosen(name: str, row: dict[Any, Any], context: Context) -> bool:
    largest = (QUICK if context.quick else CHEAP).get(name, {}).get(row["lattice"], 0)
    return cutoff(row) <= largest or (context.recompute and not context.quick)


def compute(context: Context) -> pd.DataFrame:
    entries = []
    for name, quantities in reference.TABLES.items():
        rows = reference.load(name).to_dict("records")
        chosen = [index for index, row in enumerate(rows) if is_chosen(name, row, context)]
        solved = dict(zip(chosen, solve(name, [rows[index] for index in chosen], context), strict=True))
        which = ", ".join(dict.fromkeys(f"{rows[k]['lattice']} at cutoff {cutoff(rows[k])}" for k in chosen))
        print(f"exact_{name}.csv: solved {len(chosen)} of {len(rows)} rows" + (f" ({which})" if chosen else ""))
        entries += [
            {"table": name, "lattice": row["lattice"], "G": row["G"], "kappa": row["kappa"], "t": row.get("t")}
            | {"cutoff": cutoff(row), "quantity": quantity, "stored": row[quantity], "solved": index in solved}
            | {"recomputed": solved[index][quantity] if index in solved else np.nan}
            for index, row in enumerate(rows)
            for quantity in quantities
        ]
    table = pd.DataFrame(entries)
    table["difference"] = abs(table.recomputed - table.stored)
    require_agreement(table)
    print(f"The largest difference is {table.difference.max():.1e}. --recompute, without --quick, solves every row.")
    return table


def require_agreement(table: pd.DataFrame) -> None:
    close = abs(table.recomputed - table.stored) <= TOLERANCE * np.maximum(1, abs(table.stored))
    if len(moved := table[table.solved & ~close]):
        raise Failure(f"the solver does not give these stored exact values:\n{moved.to_string(index=False)}")


TARGET = Target(
    description="the stored exact values, solved again (the cheap rows, or all with --recompute)",
    keys=["table", "lattice", "G", "kappa", "t", "quantity"],
    compared={"stored": 0.0},
    compute=compute,
)
