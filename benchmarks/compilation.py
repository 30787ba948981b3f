"""How often the uniform ansatz compiles as the drive, the size and the seed change."""

import warnings
from typing import Any

import jax
import pandas as pd

import vmgcore as vmg
from figures.runs.paper import LATTICE

from .timing import timed

POINTS = {"first call": (5, 1.0, 0), "another G": (5, 1.5, 0), "another L": (12, 1.5, 0), "another seed": (12, 1.5, 1)}


def measure(quick: bool) -> pd.DataFrame:
    warnings.simplefilter("ignore", vmg.AccuracyWarning)
    events: list[str] = []
    jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
    rows: list[dict[str, Any]] = []
    for what, (L, G, seed) in POINTS.items():
        events.clear()
        model: Any = vmg.models.bose_hubbard((L, L), G=G, **LATTICE)
        seconds = timed(jax.tree_util.Partial(vmg.steadystate, model, ansatz="uniform", seed=seed))[1]
        count = sum(event.endswith("backend_compile_duration") for event in events)
        rows.append({"what": what, "compilations": count, "seconds": seconds, "met": (count > 0) == (not rows)})
    return pd.DataFrame(rows)
