"""Rows of the stored exact tables, solved again as cached runs."""

from dataclasses import fields
from typing import Any

from ..exact import reference
from ..exact.model import Kerr
from ..harness.target import Context

INPUTS = ("lattice", *(field.name for field in fields(Kerr)), "max_bosons", "levels", "max_energy")


def inputs(row: dict[Any, Any]) -> dict[str, Any]:
    return {name: row[name] for name in INPUTS if name in row}


def solve(name: str, rows: list[dict[Any, Any]], context: Context) -> list[dict[str, Any]]:
    """The values of these rows of a stored table, from their models and cutoffs alone."""
    if rows and name == "ring_dynamics":
        (run,) = context.sweep("exact_rows.evolve", [{"inputs": inputs(rows[0]), "times": [row["t"] for row in rows]}])
        return [{"density": density} for density in run["density"]]
    return context.sweep(
        "exact_rows.solve", [{"inputs": inputs(row), "values": reference.TABLES[name]} for row in rows]
    )
