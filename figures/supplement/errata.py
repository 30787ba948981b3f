"""The paper's phase-space Liouvillian, Gaussian norm and generating function, checked term by term.

Coefficients are for Δ = U = J = γ = η = κ = 3 and G = 3 + 2i. Only the terms that differ get a row of their own.
"""

import pandas as pd

from ..harness.target import Context, Target
from ..storage.errors import Failure

TOLERANCE = 1e-8


def classify(table: pd.DataFrame) -> pd.DataFrame:
    """A difference is an erratum only where an independent calculation sides with the derived formula."""
    whole = table.dropna(subset="independent")
    if len(doubtful := whole[~(abs(whole.derived - whole.independent) <= TOLERANCE)]):
        raise Failure(f"our own derivation fails its independent check for {', '.join(doubtful.formula)}")
    agrees = abs(table.printed - table.derived) <= TOLERANCE
    return table.assign(finding=agrees.map({True: "agrees", False: "erratum"}))


def compute(context: Context) -> pd.DataFrame:
    (run,) = context.sweep("errata.compare", [{}])
    table = classify(pd.DataFrame(run["rows"]))
    for finding, rows in table.dropna(subset="independent").groupby("finding"):
        print(f"{finding}: {'; '.join(rows.formula)}")
    return table


TARGET = Target(
    description="the paper's printed formulas against derived ones, with all rates 3 and G = 3 + 2i",
    keys=["formula", "term"],
    compared={"printed": TOLERANCE, "derived": TOLERANCE, "finding": 0.0},
    compute=compute,
)
