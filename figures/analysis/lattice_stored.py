"""What the lattice targets take from each other's tables."""

import pandas as pd

from ..harness.target import Context
from .lattice_tables import select

SAME_PARITY = 0.02  # twice the wander of a plain evolution


def parity_curves(table: pd.DataFrame) -> pd.DataFrame:
    """From figure 6's table, one row for each L and G."""
    return select(table, method="linear", seed=0)


def rate_curves(table: pd.DataFrame) -> pd.DataFrame:
    """From figure 8's table, one row for each L, G and sector."""
    return select(table, study="rate", method="spectrum")


def momentum_rows(context: Context, study: str) -> pd.DataFrame | None:
    """The real lattice's "parity" or "rate" against L and G, if there is such a table."""
    return select(context.stored("lattice").table, study=study) if context.has_stored("lattice") else None


def momentum_origin(context: Context) -> str:
    """Words for a caption."""
    stored = context.stored("lattice")
    return (
        f"drawn from the {'latest' if stored.recomputed else 'stored'} table of “{stored.command}”, which recomputes it"
    )


def parity_gaps(table: pd.DataFrame) -> pd.Series:
    """From the table of `sites`: each point's largest distance in parity between the two forms of the ansatz."""
    parity = table.pivot(index=["L", "G", "start", "t"], columns="ansatz", values="parity")
    return abs(parity.squeezed - parity.uniform).groupby(["L", "G", "start"]).max()


def late_parity_gaps(table: pd.DataFrame) -> pd.Series:
    """The same for the means over the second half of each run."""
    late = table[table.t >= table.groupby(["L", "G", "start"]).t.transform("max") / 2]
    parity = late.pivot_table(index=["L", "G", "start"], columns="ansatz", values="parity")
    return abs(parity.squeezed - parity.uniform)


def uniform_note(context: Context) -> str:
    """Whether site-resolved runs bear out a verdict from the site-uniform form."""
    if not context.has_stored("sites"):
        return "Provisional: no site-resolved runs are stored."
    table = context.stored("sites").table
    gaps = parity_gaps(table)
    confirmed = gaps.max() <= SAME_PARITY and table.converged.all()
    return (
        f"{'Confirmed' if confirmed else 'Provisional'}: in {len(gaps)} site-resolved runs, to t = {table.t.max():g} "
        f"at most, the parity is up to {gaps.max():.3f} from the site-uniform one, and its late mean up to "
        f"{late_parity_gaps(table).max():.3f}."
    )
