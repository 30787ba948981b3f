"""Rows of the stored exact tables, solved again."""

from dataclasses import fields
from typing import Any

from ..exact import recompute
from ..exact.dynamics import density_from_vacuum
from ..exact.model import Kerr


def solve(inputs: dict[str, Any], values: list[str]) -> dict[str, float]:
    """The named values, from a row's model and cutoffs."""
    found = recompute.recompute(inputs | dict.fromkeys(values), errors=False)
    return {name: found[name] for name in values}


def evolve(inputs: dict[str, Any], times: list[float]) -> dict[str, Any]:
    """All rows of a table of dynamics, in one evolution."""
    model = Kerr(**{field.name: inputs[field.name] for field in fields(Kerr)})
    cutoffs = {name: inputs[name] for name in recompute.CUTOFFS}
    return {"density": density_from_vacuum(inputs["lattice"], model, times, **cutoffs)}
