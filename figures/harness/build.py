"""Build one target: its table, comparison, figures, verdicts and record."""

import fcntl
import json
import time
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import matplotlib.style
import pandas as pd

from ..storage import baselines, paths, runs
from ..storage.errors import Failure
from ..storage.files import write_atomic
from ..storage.provenance import source_hash, target_hash, versions
from ..storage.results import KEPT, Results, failure_note, files_of
from ..storage.tables import checksum, read_table, text_columns, write_table
from . import style
from .claims import changed_verdicts
from .summary import summarise
from .target import Context, Target

ORIGIN = "Output of vmgcore itself. As a baseline it guards against drift, and is no independent reference."


def build(name: str, target: Target, context: Context, accept: bool) -> bool:
    """Write the target's files and print its summary. False means that it disagrees with its baseline."""
    start = time.perf_counter()
    table = _table(target, context)
    context.out.mkdir(parents=True, exist_ok=True)
    with (context.out / f".{name}.lock").open("a") as lock:  # a full and a quick run write under the same names
        fcntl.flock(lock, fcntl.LOCK_EX)
        return _write(name, target, table, context, accept, start)


def _write(name: str, target: Target, table: pd.DataFrame, context: Context, accept: bool, start: float) -> bool:
    _make_room(name, context)
    # The record goes first and returns last, so it never describes the files of another run.
    record_file = context.out / f"{name}.json"
    record_file.unlink(missing_ok=True)
    files = []
    written = table
    if target.compute:
        files.append(context.out / f"{name}.csv")
        write_table(files[-1], table)
        written = read_table(files[-1], text=text_columns(table))
    captions = {}
    for suffix, plot in (("", target.plot), ("-checks", target.checks)):
        if plot:
            with matplotlib.style.context(["default", style.RC]):
                figure = plot(table.copy(), context)
                captions[suffix] = style.caption_of(figure)
                if context.quick:
                    style.mark_quick(figure)
                box = style.settle(figure)
                for kind in ("pdf", "png"):
                    files.append(context.out / f"{name}{suffix}.{kind}")
                    write_atomic(files[-1], style.render(figure, kind, box))
    verdicts = [asdict(each) for each in target.verdicts(table.copy(), context)] if target.verdicts else []

    columns = {column: checksum(cells) for column, cells in written.items()}
    record: dict[str, Any] = {
        "name": name,
        "origin": ORIGIN,
        "description": target.description,
        "caption": captions.get("", ""),
        "checks_caption": captions.get("-checks", ""),
        "quick": context.quick,
        "verdicts": verdicts,
        "rows": len(table),
        "columns": list(table.columns),
        "text_columns": text_columns(table),
        "keys": list(target.keys),
        "compared": dict(target.compared),
        "checksums": {"verdicts": checksum(verdicts), "inputs": context.inputs, "columns": columns},
    }
    record |= _compare(record, written, target, context, accept) | _provenance(name, context, files)
    record["wall_time"] = round(time.perf_counter() - start, 2)
    files.append(record_file)
    write_atomic(record_file, (json.dumps(record, indent=1, ensure_ascii=False) + "\n").encode())
    failure_note(name, context.out).unlink(missing_ok=True)
    if record["comparison"] == "accepted":
        _accept(name, files, context)
    print(summarise(record, table, files), flush=True)
    return record["comparison"] != "differs"


def _make_room(name: str, context: Context) -> None:
    """A full result outlives a quick one, and only a newer full one replaces it."""
    kept = context.out / KEPT
    if not context.quick:
        for file in reversed(files_of(name, kept)):
            file.unlink(missing_ok=True)
        return
    with suppress(Failure):  # there is no record, or it is damaged
        if not Results.local(name, context.out).record["quick"]:
            kept.mkdir(exist_ok=True)
            for file in files_of(name, context.out):
                file.replace(kept / file.name)
            print(f"{name}: moved the full result to {kept / name}.*, since the quick one takes its names")


def _table(target: Target, context: Context) -> pd.DataFrame:
    if not target.compute:
        return pd.DataFrame()
    table = target.compute(context)
    if absent := [c for c in baselines.needed(target.keys, target.compared) if c not in table]:
        raise Failure(f"the table has no column {', '.join(absent)}")
    if table.empty:
        raise Failure("the table has no rows")
    baselines.by_label(table, target.keys)  # refuses rows with the same keys
    return table


def _compare(
    record: dict[str, Any], table: pd.DataFrame, target: Target, context: Context, accept: bool
) -> dict[str, Any]:
    name = record["name"]
    stored = Results.baseline(name, context.quick)
    found: list[str] = []
    if not target.compared and not target.verdicts:
        outcome = "nothing to compare"
    elif not stored.path.is_file() and not stored.path.with_suffix(".csv").is_file():
        outcome = "no snapshot"
    else:
        try:
            found += changed_verdicts(record, stored.record)
            found += [
                f"{table_name} is not the table that the stored values were made from"
                for table_name, expected in stored.record.get("checksums", {}).get("inputs", {}).items()
                if context.inputs.get(table_name, expected) != expected
            ]
            found += baselines.differences(table, stored.table, target.keys, target.compared) if target.compared else []
        except Failure as failure:
            found.append(str(failure))
        outcome = "differs" if found else "agrees"
    if context.problems:  # which no baseline can excuse
        return {"comparison": "differs", "differences": context.problems + found}
    if accept:  # the stored record must not list differences from a baseline that is gone
        for line in found[:10]:
            print(f"{name} changed: {line}")
        return {"comparison": "accepted", "differences": []}
    return {"comparison": outcome, "differences": found}


def _provenance(name: str, context: Context, files: list[Path]) -> dict[str, Any]:
    modules = sorted({run.module for run in context.runs})
    return {
        "borrowed": context.borrowed,
        "stored_runs": _stored_runs(context) if context.stored_runs else None,
        "remarks": context.remarks,
        "runs": len(context.runs),
        "runs_computed": len(context.runs.keys() & context.sweeper.computed),
        "warnings": [f"{run}: {text}" for run, cached in context.runs.items() for text in cached.warnings],
        "compute_time": round(sum(cached.wall_time for cached in context.runs.values()), 2),
        "peak_memory": max((cached.peak_memory for cached in context.runs.values()), default=0),
        "disk": sum(cached.size for cached in context.runs.values()) + sum(file.stat().st_size for file in files),
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "source": {"hash": target_hash(name, modules), "runs": modules},
        "versions": _joined([cached.versions for cached in context.runs.values()] or [versions()]),
        "built_with": versions(),
    }


def _stored_runs(context: Context) -> dict[str, Any]:
    found = context.stored_runs.values()
    return {
        "used": len(found),
        "finished": sum(run.is_finished for run in found),
        "seeds": sum(len({leg["seed"] for leg in run.legs}) for run in found),
        "origin": context.origin_of_long_runs,
        "sources": sorted({source[:12] for run in found for source in run.sources}),
        "from_other_source": sum(bool(run.sources - {source_hash(run.plan.module)}) for run in found),
    }


def _joined(environments: list[dict[str, str]]) -> dict[str, str]:
    """Each package's version, or all of them if the runs differ."""
    packages = dict.fromkeys(package for environment in environments for package in environment)
    return {
        package: " and ".join(sorted({environment.get(package, "absent") for environment in environments}))
        for package in packages
    }


def _accept(name: str, files: list[Path], context: Context) -> None:
    for file in files:
        if file.suffix in (".csv", ".json"):
            write_atomic(paths.baseline(name, file.suffix, context.quick), file.read_bytes())
        elif not context.quick:  # the shipped figure is always the full one
            write_atomic(paths.PAPER / "figures" / file.name, file.read_bytes())
    if context.full and context.stored_runs:
        runs.store(context.stored_runs.values())
