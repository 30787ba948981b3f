"""The exponent z of one set of curves under many readings of the fit, which takes long enough to be cached."""

from typing import Any

import pandas as pd

from . import readings


def exponents(curves: list[tuple[int, float, list, list]], chosen: list[list]) -> dict[str, Any]:
    """Each curve is L, G, its times and its parities [time, seed]."""
    tables = {(L, G): pd.DataFrame(parities, times) for L, G, times, parities in curves}
    found = readings.exponents(tables, [readings.Reading(*each) for each in chosen])
    return {name: values.to_numpy(float) for name, values in found.select_dtypes("number").items()}
