"""A target's latest results: those in the output folder, or else its baseline."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from . import paths
from .errors import Failure
from .provenance import target_hash
from .tables import checksum, read_table

KEPT = "full"  # the folder in the output folder to which a full result moves when a quick one takes its place


@dataclass(frozen=True)
class Results:
    name: str
    path: Path  # of the record, `<name>.json`
    recomputed: bool  # on this machine, as opposed to shipped

    @classmethod
    def local(cls, name: str, out: Path) -> Self:
        return cls(name, out / f"{name}.json", recomputed=True)

    @classmethod
    def baseline(cls, name: str, quick: bool = False) -> Self:
        return cls(name, paths.baseline(name, ".json", quick), recomputed=False)

    @cached_property
    def record(self) -> dict[str, Any]:
        try:
            record = json.loads(self.path.read_bytes())
            verdicts = checksum(record["verdicts"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise Failure(f"cannot read {self.path} ({error}); {self.remedy}") from error
        if not self.recomputed and verdicts != record.get("checksums", {}).get("verdicts", verdicts):
            raise Failure(f"the verdicts in {self.path} are not those that were stored; {self.remedy}")
        return record

    @cached_property
    def table(self) -> pd.DataFrame:
        """As it was written. The records of earlier releases have no checksums to tell."""
        file = self.path.with_suffix(".csv")
        columns, text = self.record["columns"], self.record.get("text_columns", ())
        table = read_table(file, columns, text) if columns else pd.DataFrame()
        if len(table) != self.record["rows"]:
            raise Failure(f"{file} has {len(table)} rows, but was written with {self.record['rows']}; {self.remedy}")
        expected = self.record.get("checksums", {}).get("columns", {})
        if altered := [column for column in expected if checksum(table[column]) != expected[column]]:
            raise Failure(
                f"{file} has been altered in {', '.join(altered)}: a cell was edited, the rows were sorted, or a "
                f"spreadsheet rounded the numbers; {self.remedy}"
            )
        return table

    @property
    def has_regressed(self) -> bool:
        return self.recomputed and self.record["comparison"] == "differs"

    @property
    def is_from_current_source(self) -> bool:
        source = self.record.get("source")
        return source is not None and source["hash"] == target_hash(self.name, source["runs"])

    def image(self, suffix: str = "") -> Path:
        return (self.path.parent if self.recomputed else paths.PAPER / "figures") / f"{self.name}{suffix}.png"

    @property
    def command(self) -> str:
        return f"{paths.COMMAND} {self.name}"

    @property
    def remedy(self) -> str:
        flags = " --quick" * (".quick." in self.path.name) + " --accept" * (not self.recomputed)
        return f"restore it, or write it anew with `{self.command}{flags}`"

    @property
    def origin(self) -> str:
        """Words for a caption."""
        return "recomputed on this machine" if self.recomputed else f"stored; {self.command} recomputes it"


def failure_note(name: str, out: Path) -> Path:
    """It holds the cause, from a failure of the target until its next run that finishes."""
    return out / f"{name}.failed.txt"


def files_of(name: str, out: Path) -> list[Path]:
    """The record comes last."""
    endings = (".csv", ".pdf", ".png", "-checks.pdf", "-checks.png", ".json")
    return [file for ending in endings if (file := out / f"{name}{ending}").is_file()]


def find(name: str, out: Path, quick: bool = False) -> Results | None:
    """Full results, local before shipped. With `quick`, coarse ones will do where there are no others.

    Local ones do not count if the target has failed since.
    """
    local = [] if failure_note(name, out).is_file() else [Results.local(name, each) for each in (out, out / KEPT)]
    local = [each for each in local if each.path.is_file()]
    candidates = [*(each for each in local if not each.record["quick"]), Results.baseline(name)]
    if quick:
        candidates += [*local, Results.baseline(name, quick=True)]
    return next((candidate for candidate in candidates if candidate.path.is_file()), None)
