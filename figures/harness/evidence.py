"""One target's result as HTML: where it came from, its figures, its errors and a link to its table."""

import base64
import re

from markupsafe import Markup

from ..storage import paths
from ..storage.results import Results
from ..storage.tables import unconverged
from . import markup, style
from .markup import join, tag, typeset
from .summary import COMPARISONS, describe_stored_runs

TABLES = "report-tables"  # the folder beside the report
# How a column's name ends, and what it shows. A baseline's tolerances are no evidence of convergence.
EVIDENCE = {
    "error": "error bar",
    "deviation": "distance from exact, as plotted",
    "difference": "distance from exact, as plotted",
}


def sentence(text: str) -> str:
    """A record's phrase, with a capital and a full stop. A symbol keeps its case."""
    return re.sub(r"^(a|[a-z]{2,})\b", lambda word: word[0].capitalize(), text) + "." if text else ""


def origin(result: Results) -> str:
    return ("recomputed here" if result.recomputed else "stored") + (", quick" if result.record["quick"] else "")


def missing(name: str) -> Markup:
    return tag("p", "Not computed yet: run ", tag("code", f"{paths.COMMAND} {name}"), ".")


def source(result: Results) -> Markup:
    record = result.record
    parts = [result.origin]
    parts += ["QUICK: a coarse version"] if record["quick"] else []
    parts += [COMPARISONS[record["comparison"]]] if result.recomputed else []
    for name, its_origin in record["borrowed"].items():  # which speaks of the machine that made the record
        parts.append(f"uses the table of {name}" + f" ({its_origin})" * result.recomputed)
    parts += describe_stored_runs(record)
    return tag("p", " · ".join(parts), kind="warning" if result.has_regressed or record["quick"] else "source")


def figure(result: Results, suffix: str = "", title: str = "") -> Markup:
    """The figure or, with the suffix "-checks", our further panels. Either may not exist."""
    if not result.image(suffix).is_file():
        return Markup()
    png = result.image(suffix).read_bytes()
    share = min(1, int.from_bytes(png[16:20]) / (style.PAGE * style.DPI))  # so that all text comes out at one size
    image = Markup('<img alt="{}" style="width: {:.0%}" src="data:image/png;base64,{}">').format(
        result.record["description"], share, base64.b64encode(png).decode()
    )
    caption = result.record.get("checks_caption" if suffix else "caption") or ""
    return tag("figure", image, tag("figcaption", tag("b", title), " ", typeset(caption)))


def evidence(result: Results) -> Markup:
    """How large the errors are, which rows have not converged, and where the whole table is."""
    table, record = result.table, result.record
    if table.empty:
        return Markup()
    remarks = [tag("li", typeset(sentence(remark))) for remark in record.get("remarks", [])]
    parts = [tag("ul", *remarks)] if remarks else []
    groups = table.groupby("ansatz", sort=False) if "ansatz" in table else [("all rows", table)]
    errors = [
        [group, f"{match[1] or ''} {EVIDENCE[match[2]]}", len(sizes), f"{sizes.median():.1e}", f"{sizes.max():.1e}"]
        for group, rows in groups
        for column in table.select_dtypes("number")
        if (match := re.fullmatch(rf"(?:([^_]+)_)?({'|'.join(EVIDENCE)})", column))
        and len(sizes := rows[column].dropna().abs())
    ]
    if errors:
        sizes_table = markup.table(["Rows", "Quantity", "Points", "Median", "Largest"], errors)
        parts.append(tag("details", tag("summary", "The sizes of its errors"), sizes_table))
    if len(rows := unconverged(table)):
        parts += [tag("p", f"{len(rows)} of {len(table)} rows have not converged.", kind="warning")]
    elif "converged" in table:
        parts.append(tag("p", "No row is marked as unconverged."))
    if warnings := record["warnings"]:
        items = tag("ul", *(tag("li", warning) for warning in warnings))
        parts.append(tag("details", tag("summary", f"Warnings from its runs ({len(warnings)})"), items))
    file = f"{TABLES}/{result.name}.csv"
    return join(*parts, tag("p", f"All {len(table)} rows are in ", tag("a", file, href=file), ".", kind="source"))
