"""CSV tables, which still load after a spreadsheet or Windows has saved them again."""

import hashlib
import io
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import Failure
from .files import write_atomic

SEPARATORS = ",;\t|"
NUMBER = r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?|inf)"
BOOLEANS = {"true": True, "false": False}


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_atomic(path, table.to_csv(index=False, float_format="%.12g", lineterminator="\n").encode())


def read_table(path: Path, columns: Sequence[str] = (), text: Sequence[str] = ()) -> pd.DataFrame:
    """Read a table that has at least `columns`, or raise a `Failure` that names the cause.

    Words among numbers are an error, except in the columns of `text`.
    """
    try:
        cells = _cells(path.read_text(encoding="utf-8-sig"))
        if absent := [name for name in columns if name not in cells]:
            raise ValueError(f"it has no column {', '.join(absent)}; its first line has {', '.join(cells)}")
        return pd.DataFrame({name: _values(cells[name], name in text) for name in cells})
    except OSError as error:
        raise Failure(f"cannot read {path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise Failure(f"cannot read {path}: it is not UTF-8 text; save it as CSV UTF-8") from error
    except ValueError as error:
        raise Failure(f"cannot read {path}: {error}") from error


def checksum(values: Iterable[Any]) -> str:
    """Of what cells mean, so that it is the same however a file spells or separates them."""
    cells = (f"{x + 0.0:.12g}" if isinstance(x, int | float) else json.dumps(x, sort_keys=True) for x in values)
    return hashlib.sha256("\n".join(cells).encode()).hexdigest()[:12]


def text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table if any(isinstance(cell, str) for cell in table[name])]


def unconverged(table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose `converged` column is false."""
    return table[table["converged"].isin([False])] if "converged" in table else table.iloc[:0]


def _cells(content: str) -> pd.DataFrame:
    """As text, by their line's number, with a point for the decimal mark."""
    separator = max(SEPARATORS, key=content.partition("\n")[0].count)
    options: dict[str, Any] = {"header": None, "dtype": str, "keep_default_na": False, "skip_blank_lines": False}
    cells = pd.read_csv(io.StringIO(content), sep=separator, engine="python", **options)
    cells = cells.set_axis(cells.index + 1).apply(lambda column: column.str.strip())
    is_filled = cells.fillna("") != ""
    cells = cells.loc[is_filled.any(axis=1), is_filled.any()]
    if len(short := cells.index[cells.isna().any(axis=1)]):
        raise ValueError(f"line {short[0]} has fewer cells than the first")
    if len(cells) < 2:
        raise ValueError("it has no rows")
    if cells.iloc[0].duplicated().any():
        raise ValueError(f"line {cells.index[0]} must give each column a name of its own")
    cells = cells.set_axis(list(cells.iloc[0]), axis=1).iloc[1:]

    is_number = cells.apply(lambda column: column.str.fullmatch(NUMBER))
    points, commas = ((is_number & cells.map(lambda cell, mark=mark: mark in cell)).any(axis=1) for mark in ".,")
    if points.any() and commas.any():
        raise ValueError(
            f"line {points.idxmax()} has a point in a number and line {commas.idxmax()} a comma, so one of them may "
            "separate thousands; save it with one decimal mark and no such separator"
        )
    return cells.mask(is_number, cells.replace(",", ".", regex=True)) if commas.any() else cells


def _values(cells: pd.Series, is_text: bool) -> list[Any]:
    """Booleans or numbers if every filled cell is one, and otherwise text. An empty cell is NaN."""
    filled = cells[cells != ""]
    is_number = filled.str.fullmatch(NUMBER)
    if filled.str.lower().isin(BOOLEANS).all():
        filled = filled.str.lower().map(BOOLEANS)
    elif is_number.all():
        filled = filled.map(float if filled.str.contains("[.eEi]").any() else int)
    elif not is_text and filled.str.fullmatch(rf"{NUMBER}|\W*\d[\d\W]*").any():  # also (0.5), or a typeset minus
        line = is_number.idxmin()
        raise ValueError(f"line {line}: expected a plain number for {cells.name}, got {filled[line]!r}")
    return list(filled.astype(object).reindex(cells.index))
