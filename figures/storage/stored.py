"""A target's latest results: those in the output folder, or else its snapshot."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from . import paths
from .errors import Failure
from .tables import read_table


@dataclass(frozen=True)
class Stored:
    name: str
    path: Path  # of the record, `<name>.json`
    recomputed: bool  # on this machine, as opposed to shipped

    @cached_property
    def record(self) -> dict[str, Any]:
        try:
            return json.loads(self.path.read_bytes())
        except (OSError, ValueError) as error:
            raise Failure(f"cannot read {self.path} ({error}); `{self.command}` writes it anew") from error

    @cached_property
    def table(self) -> pd.DataFrame:
        file, columns, rows = self.path.with_suffix(".csv"), self.record["columns"], self.record["rows"]
        table = read_table(file, columns) if columns else pd.DataFrame()
        if len(table) != rows:
            raise Failure(f"{file} has {len(table)} rows, but was written with {rows}; restore it")
        return table

    @property
    def image(self) -> Path:
        return (self.path.parent if self.recomputed else paths.PAPER / "figures") / f"{self.name}.png"

    @property
    def command(self) -> str:
        return f"{paths.COMMAND} {self.name}"

    @property
    def origin(self) -> str:
        """Words for a caption."""
        return "recomputed on this machine" if self.recomputed else f"stored; {self.command} recomputes it"


def find(name: str, out: Path, quick: bool = False) -> Stored | None:
    """Full results, local before shipped. With `quick`, coarse ones will do where there are no others."""
    local = Stored(name, out / f"{name}.json", recomputed=True)
    if local.path.is_file() and not local.record["quick"]:
        return local
    candidates = [Stored(name, paths.snapshot(name, ".json"), recomputed=False)]
    if quick:
        candidates += [local, Stored(name, paths.snapshot(name, ".json", quick=True), recomputed=False)]
    return next((candidate for candidate in candidates if candidate.path.is_file()), None)
