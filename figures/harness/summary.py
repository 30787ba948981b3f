"""What the command prints about a finished target."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..storage.baselines import label
from ..storage.tables import unconverged
from .claims import claims

COMPARISONS = {
    "agrees": "agrees with the stored values (our own accepted run) within their errors, and with the stored verdicts",
    "differs": "REGRESSION: differs from the stored values (--accept stores an intended change)",
    "accepted": "accepted as the stored baseline",
    "no snapshot": "not compared: there is no stored baseline (--accept makes one)",
    "nothing to compare": "no values to compare",
}


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 100 else f"{seconds / 60:.1f} min"


def describe_stored_runs(record: dict[str, Any]) -> list[str]:
    """Where the points of our reimplementation come from. The records of earlier releases count three kinds."""
    lines = []
    for counts in filter(None, map(record.get, ("stored_runs", "long_runs", "ensembles", "ring_runs"))):
        text = f"uses {counts['used']} resumable runs, "
        if counts["origin"] == "computed":
            lines.append(text + "computed on this machine")
            continue
        text += "stored in data/runs and not recomputed"
        if other := counts.get("from_other_source"):
            text += f". Earlier versions of the source made {other} of them"
        text += " (`verify` spot-checks them against today's, and --full computes them again)"
        unfinished = counts["used"] - counts["finished"]
        lines.append(text + f". UNFINISHED: {unfinished} of them" * bool(unfinished))
    return lines


def summarise(record: dict[str, Any], table: pd.DataFrame, files: Sequence[Path]) -> str:
    quick = " (quick: a coarse version)" if record["quick"] else ""
    lines = [f"\n{record['name']}{quick}: {record['description']}"]
    lines += [f"  wrote {file}" for file in files]
    computed, cached = record["runs_computed"], record["runs"] - record["runs_computed"]
    lines.append(f"  took {duration(record['wall_time'])}: {computed} runs computed, {cached} cached")
    lines += [f"  uses the table of {name} ({origin})" for name, origin in record["borrowed"].items()]
    lines += [_wrap(line, 2) for line in describe_stored_runs(record) + record["remarks"]]
    lines.append(f"  {COMPARISONS[record['comparison']]}")
    lines += _some(record["differences"], 10)
    if len(rows := unconverged(table)):
        lines.append(f"  NOT CONVERGED: {len(rows)} of {len(table)} rows (see the column `converged`)")
        keys = [key for key in record["keys"] if key != "t"]  # a curve is named once
        lines += _some(list(dict.fromkeys(label(row, keys) for row in rows.to_dict("records"))), 10) if keys else []
    if record["warnings"]:
        lines.append(f"  warnings from its runs (all are in {record['name']}.json):")
        lines += _some(record["warnings"], 3)
    for claim in dict.fromkeys(verdict["claim"] for verdict in record["verdicts"]):
        lines.append(_wrap(f"claim {claim}: {claims()[claim].says}", 2))
        for verdict in (verdict for verdict in record["verdicts"] if verdict["claim"] == claim):
            note = f" ({verdict['note']})" if verdict["note"] else ""
            lines.append(_wrap(f"{verdict['verdict']} [{verdict['subject']}]: {verdict['measured']}{note}", 4))
    return "\n".join(lines)


def _some(items: list[str], limit: int) -> list[str]:
    more = [f"and {len(items) - limit} more"] if len(items) > limit else []
    return [f"    {item}" for item in items[:limit] + more]


def _wrap(text: str, indent: int) -> str:
    return textwrap.fill(text, 110, initial_indent=" " * indent, subsequent_indent=" " * (indent + 4))
