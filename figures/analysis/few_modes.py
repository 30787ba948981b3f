"""What figures 1 to 4 share: how an ansatz is named and drawn."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..harness import style

BEST = "complex"


def subject(ansatz: str) -> str:
    return "exact" if ansatz == "exact" else f"{'our best' if ansatz == BEST else 'the paper’s ansatz'}, {ansatz}"


def look(ansatz: str) -> dict[str, Any]:
    return style.series(ansatz == BEST)


def seeds(table: Any) -> str:
    return "one seed" if table.seeds.max() == 1 else f"{table.seeds.max():.0f} seeds"


def over_seeds(name: str, values: ArrayLike) -> dict[str, float]:
    """Columns for the median and the range."""
    low, median, high = np.quantile(np.asarray(values), [0, 0.5, 1])
    return {name: median, f"{name}_min": low, f"{name}_max": high}


def with_range(row: Any, name: str) -> str:
    return f"{row[name]:.1e} (seeds: {row[f'{name}_min']:.1e} to {row[f'{name}_max']:.1e})"


def range_bars(rows: Any, name: str) -> list[Any]:
    """The `yerr` that spans the seeds."""
    return [rows[name] - rows[f"{name}_min"], rows[f"{name}_max"] - rows[name]]
