"""Small helpers for the tables that targets build."""

import numpy as np
import pandas as pd


def select(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    """The rows with these values in these columns."""
    return table[np.logical_and.reduce([table[name] == value for name, value in values.items()])]


def early_and_late(curve: pd.DataFrame, column: str, until: float, early: float, late: float) -> pd.DataFrame:
    """What another machine repeats of a chaotic curve: its values `until` some time, and its late mean.

    They go into `<column>_repeatable`, the mean of the second half in the last row. `early` and `late` are their
    tolerances, as shares of each.
    """
    repeatable = curve[column].where(curve.t <= until).to_numpy(copy=True)
    repeatable[-1] = curve[column][curve.t >= curve.t.max() / 2].mean()
    tolerance = np.where(curve.t <= until, early, late) * abs(repeatable)
    return curve.assign(**{f"{column}_repeatable": repeatable, f"{column}_tolerance": tolerance})
