"""Build one target: its table, comparison, figure, verdicts and record."""

import json
import time
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import matplotlib.style
import pandas as pd

from ..storage import baselines as snapshots
from ..storage import paths
from ..storage.errors import Failure
from ..storage.files import write_atomic
from ..storage.provenance import versions
from ..storage.tables import read_table, write_table
from . import style
from .summary import summarise
from .target import Context, Target

ORIGIN = "Output of vmgcore itself. As a snapshot it guards against drift, and is no independent reference."


def build(name: str, target: Target, context: Context, accept: bool) -> bool:
    """Write the target's files and print its summary. False means that it disagrees with its snapshot."""
    start = time.perf_counter()
    files: list[Path] = []
    table = pd.DataFrame()
    record_file = context.out / f"{name}.json"
    if target.compute:
        table = target.compute(context)
        if absent := [column for column in target.columns if column not in table]:
            raise Failure(f"the table has no column {', '.join(absent)}")
        snapshots.by_label(table, target.keys)  # refuses rows with the same keys

    # The record goes first and returns last, so it never describes the files of another run.
    record_file.unlink(missing_ok=True)
    if target.compute:
        files.append(context.out / f"{name}.csv")
        write_table(files[-1], table)
    caption = ""
    if target.plot:
        with matplotlib.style.context(["default", style.RC]):
            figure = target.plot(table.copy(), context)
            caption = style.caption_of(figure)
            if context.quick:
                style.mark_quick(figure)
            for kind in ("pdf", "png"):
                files.append(context.out / f"{name}.{kind}")
                write_atomic(files[-1], style.render(figure, kind))
    verdicts = target.verdicts(table.copy(), context) if target.verdicts else []

    record = {
        "name": name,
        "origin": ORIGIN,
        "description": target.description,
        "caption": caption,
        "quick": context.quick,
        "verdicts": [asdict(verdict) for verdict in verdicts],
        "rows": len(table),
        "columns": list(table.columns),
        "keys": list(target.keys),
        "compared": dict(target.compared),
        **_compare(name, target, context, accept),
        "borrowed": context.borrowed,
        "runs": len(context.seconds),
        "runs_computed": len(context.seconds.keys() & context.sweeper.computed),
        "warnings": [f"{run}: {text}" for run, texts in context.warnings.items() for text in texts],
        "compute_time": round(sum(context.seconds.values()), 2),
        "wall_time": round(time.perf_counter() - start, 2),
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
    }
    files.append(record_file)
    write_atomic(record_file, (json.dumps(record, indent=1, ensure_ascii=False) + "\n").encode())
    if accept:
        _accept(name, files, context.quick)
    print(summarise(record, table, files), flush=True)
    return record["comparison"] != "differs"


def _compare(name: str, target: Target, context: Context, accept: bool) -> dict[str, Any]:
    snapshot = paths.snapshot(name, ".csv", context.quick)
    found: list[str] = []
    if not target.compared:
        outcome = "nothing to compare"
    elif not snapshot.is_file():
        outcome = "no snapshot"
    else:
        try:
            tables = (read_table(file, target.columns) for file in (context.out / f"{name}.csv", snapshot))
            found = snapshots.differences(next(tables), next(tables), target.keys, target.compared)
        except Failure as failure:
            found = [str(failure)]
        outcome = "differs" if found else "agrees"
    return {"comparison": "accepted" if accept else outcome, "differences": found}


def _accept(name: str, files: list[Path], quick: bool) -> None:
    for file in files:
        if file.suffix in (".csv", ".json"):
            write_atomic(paths.snapshot(name, file.suffix, quick), file.read_bytes())
        elif not quick:  # the shipped figure is always the full one
            write_atomic(paths.PAPER / "figures" / file.name, file.read_bytes())
