"""CSV tables, which still load after a spreadsheet or Windows has saved them again."""

import codecs
import csv
import hashlib
import io
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import Failure
from .files import write_atomic

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DELIMITERS = ",;\t|"
MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}
NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf)", re.IGNORECASE)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
PLAIN_NUMBERS = "save it with decimal points and no thousands separators"
BOOLEANS = dict.fromkeys(("true", "wahr", "vrai", "vero", "verdadero"), True) | dict.fromkeys(
    ("false", "falsch", "faux", "falso"), False
)

Row = tuple[int, list[str]]  # line number and cells


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_atomic(path, table.to_csv(index=False, float_format="%.12g", lineterminator="\n").encode())


def read_table(path: Path, columns: Sequence[str] = (), text: Sequence[str] = ()) -> pd.DataFrame:
    """Read a table that has at least `columns`, or raise a `Failure` that names the cause.

    Words among numbers are an error, except in the columns of `text`.
    """
    try:
        header, *rows = _rows(_decode(path.read_bytes()))
        names = _names(header[1], columns)
        for line, cells in rows:
            if len(cells) != len(names):
                raise ValueError(f"line {line} has {len(cells)} cells, but the header has {len(names)}")
        _check_separators(rows)
        table = {}
        for index, name in enumerate(names):
            column = {line: cells[index] for line, cells in rows}
            if name:
                table[name] = _column(name, column, name in text)
            elif any(column.values()):
                raise ValueError(f"column {index + 1} has values but no name on line {header[0]}")
    except OSError as error:
        raise Failure(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, csv.Error) as error:
        raise Failure(f"cannot read {path}: {error}") from error
    return pd.DataFrame(table)


def checksum(values: Iterable[Any]) -> str:
    """Of what cells mean, so that it is the same however a file spells or separates them."""
    cells = (f"{x + 0.0:.12g}" if isinstance(x, int | float) else json.dumps(x, sort_keys=True) for x in values)
    return hashlib.sha256("\n".join(cells).encode()).hexdigest()[:12]


def text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table if any(isinstance(cell, str) for cell in table[name])]


def unconverged(table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose `converged` column is false."""
    return table[table["converged"].isin([False])] if "converged" in table else table.iloc[:0]


def _decode(content: bytes) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook; save it as CSV UTF-8")
    encoding = next((name for mark, name in MARKS.items() if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8; save it as CSV UTF-8") from error
    if "\0" in text:
        raise ValueError("it is binary, or UTF-16 with no byte-order mark; save it as CSV UTF-8")
    return text.rstrip("\x1a")


def _rows(text: str) -> list[Row]:
    """The header and the data, without comments, empty rows, titles or Excel's `sep=` line."""

    def split(delimiter: str) -> list[Row]:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        rows = [row for row in rows if any(row[1]) and not row[1][0].startswith(("# ", "sep="))]
        start = next((index for index, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1), 0)
        return rows[start:]

    def score(rows: list[Row]) -> tuple[bool, int]:
        header = rows[0][1] if rows else []
        return len(header) > 1 and not any(NUMBER.match(cell) for cell in header), len(header)

    if not (rows := max(map(split, DELIMITERS), key=score)):
        raise ValueError("it is empty")
    return rows


def _names(header: list[str], expected: Sequence[str]) -> list[str]:
    spelling = {name.lower(): name for name in expected if name not in header}
    names = [name if name in expected else spelling.get(name.lower().replace(" ", "_"), name) for name in header]
    if any(NUMBER.fullmatch(name) for name in names):
        raise ValueError(f"expected a header of column names, got {', '.join(header)}")
    if absent := [name for name in expected if name not in names]:
        raise ValueError(f"it has no column {', '.join(absent)}; its header is {', '.join(header)}")
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise ValueError(f"the column {repeated[0]} appears twice")
    return names


def _check_separators(rows: list[Row]) -> None:
    """Among decimal commas, 1.024 is likely to mean 1024."""
    cells = [(line, cell) for line, row in rows for cell in row]
    if any(re.fullmatch(r"-?\d+,\d+", cell) for _, cell in cells):
        for line, cell in cells:
            if "." in cell and GROUPED.fullmatch(cell.replace(".", ",")):
                raise ValueError(f"line {line}: {cell} is ambiguous among decimal commas; {PLAIN_NUMBERS}")


def _plain(cell: str) -> str:
    """A number as Python spells it. Accounting formats write −1 as (1) or 1-."""
    cell = cell.replace("−", "-").replace(",", ".").lstrip("'")
    return re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", cell)


def _column(name: str, cells: dict[int, str], may_mix: bool) -> list[Any]:
    """Booleans or numbers if every filled cell is one, and otherwise text."""
    filled = {line: cell for line, cell in cells.items() if cell.lower() not in MISSING}
    plain = {line: _plain(cell) for line, cell in filled.items()}
    values: dict[int, Any] = filled
    if all(cell.lower() in BOOLEANS for cell in filled.values()):
        values = {line: BOOLEANS[cell.lower()] for line, cell in filled.items()}
    elif all(NUMBER.fullmatch(cell) for cell in plain.values()):
        commas = {line: cell for line, cell in filled.items() if "," in cell}
        if commas and all(GROUPED.fullmatch(cell) for cell in commas.values()):
            line, cell = next(iter(commas.items()))
            raise ValueError(
                f"line {line}: {name} = {cell} may hold a decimal comma or a thousands separator; " + PLAIN_NUMBERS
            )
        values = {line: int(x) if x.lstrip("+-").isdigit() else float(x) for line, x in plain.items()}
    elif may_mix:
        values = {line: x if NUMBER.fullmatch(x) else filled[line] for line, x in plain.items()}
    elif 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in plain.values()) > len(plain):
        line = next(line for line, cell in plain.items() if not NUMBER.fullmatch(cell))
        raise ValueError(f"line {line}: expected a plain number for {name}, got {filled[line]!r}")
    return [values.get(line, float("nan")) for line in cells]
