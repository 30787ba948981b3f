"""The sections of the report, as HTML. Everything in them is read from tables and records."""

import base64
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import mistune
import pandas as pd
from markupsafe import Markup

from ..storage import paths
from ..storage.provenance import versions
from ..storage.results import Results, find
from ..storage.tables import unconverged
from . import registry
from .claims import Claim, claims
from .summary import COMPARISONS, describe_long_runs, duration

TITLE = "Variational Multi-Gaussian Phase-Space Bosonic Dynamics via Automatic Differentiation"
ERRATA = "errata"
# How a column's name ends, and what it shows. A baseline's tolerances are no evidence of convergence.
EVIDENCE = {
    "error": "error bar",
    "basis_error": "move to half the basis",
    "leak": "trace leak",
    "deviation": "distance from exact, as plotted",
    "difference": "distance from exact, as plotted",
}


class Report:
    """With `quick`, coarse results in `out` are shown even where full ones are stored."""

    def __init__(self, out: str | None = None, quick: bool = False) -> None:
        folder = Path(out) if out else paths.folders(None)[0]
        self.results: dict[str, Results | None] = {}
        for name in registry.names():
            local = Results.local(name, folder)
            self.results[name] = local if quick and local.path.is_file() else find(name, folder, quick=True)
        self.found = {name: result for name, result in self.results.items() if result}

    def introduction(self) -> str:
        local = ", ".join(name for name, result in self.found.items() if result.recomputed)
        stored = ", ".join(name for name, result in self.found.items() if not result.recomputed)
        regressed = ", ".join(name for name, result in self.found.items() if result.has_regressed)
        sections = ("Claims", "Figures", "Errata", "Departures", "Provenance")
        return _join(
            _tag("h1", "Reproduction of arXiv:2507.14076"),
            _tag(
                "p",
                _tag("i", TITLE),
                ", by J. Tosca, F. Carnazza, L. Giacomelli and C. Ciuti. This is an independent "
                "implementation, with no code or data of theirs.",
            ),
            _tag("p", _tag("b", "Recomputed on this machine: "), local or "nothing", "."),
            _tag("p", _tag("b", "Stored with the package: "), stored or "no target", "."),
            _tag("p", "The benchmark's times, and exact values for three sites or more, come from stored tables."),
            _tag("p", f"These differ from their baselines: {regressed}.", kind="warning") if regressed else "",
            _tag("nav", *(_tag("a", name, href=f"#{name.lower()}") for name in sections)),
        )

    def claims(self) -> str:
        rows = [
            [_tag("b", claim.id), claim.says, claim.criterion or "None written yet.", self._verdicts(claim)]
            for claim in claims().values()
        ]
        header = ["Claim", "The paper says", "Criterion", "Verdict, and what we measured"]
        return _join(_tag("h2", "Claims", id="claims"), _table(header, rows, "claims"))

    def figures(self) -> str:
        sections = (self._target(name) for name in self.results if name != ERRATA)
        return _join(_tag("h2", "Figures", id="figures"), *sections)

    def errata(self) -> str:
        result = self.results.get(ERRATA)
        body = _join(_source(result), _figure(result), _data(result.table)) if result else _missing(ERRATA)
        return _join(_tag("h2", "Errata", id=ERRATA), body)

    def departures(self) -> str:
        file = paths.ROOT / "docs" / "departures.md"
        text = file.read_text(encoding="utf-8") if file.is_file() else "None are listed."
        text = re.sub(r"^(#+ )", r"#\1", re.sub(r"\A# .*", "", text), flags=re.MULTILINE)
        # Links and images would point at files that do not travel with the page.
        text = re.sub(r"!?\[([^\]\n]*)\]\([^)\s]*\)", r"\1", text)
        body = Markup(mistune.create_markdown(escape=True, plugins=["table"])(text))
        return _join(_tag("h2", "Departures from the paper", id="departures"), _tag("div", body, kind="scroll"))

    def provenance(self) -> str:
        times = []
        environments: dict[tuple[tuple[str, str], ...], list[str]] = {tuple(versions().items()): ["this page"]}
        for name, result in self.found.items():
            record = result.record
            runs = f"{record['runs']} ({record['runs'] - record['runs_computed']} from the cache)"
            seconds = [duration(record["compute_time"]), duration(record["wall_time"])]
            times.append([name, _origin(result), record["date"][:10], runs, *seconds])
            environments.setdefault(tuple(record["versions"].items()), []).append(name)
        header = ["Target", "Origin", "Date", "Runs", "Time of its runs, summed", "Wall time of the command"]
        used = [[", ".join(names), ", ".join(map(" ".join, found))] for found, names in environments.items()]
        return _join(
            _tag("h2", "Run times and versions", id="provenance"),
            _table(header, times),
            _table(["Used for", "Versions"], used),
        )

    def _verdicts(self, claim: Claim) -> Markup:
        entries = [
            _tag(
                "p",
                _tag("span", verdict["verdict"], kind=f"badge {verdict['verdict'].replace(' ', '-')}"),
                _tag("b", f" {verdict['subject']}"),
                f": {verdict['measured']} ",
                _tag("small", verdict["note"]),
                _tag("small", _tag("a", f"{name}, {_origin(result)}", href=f"#{name}")),
            )
            for name, result in self.found.items()
            for verdict in result.record["verdicts"]
            if verdict["claim"] == claim.id
        ]
        return _join(*entries) or _tag(
            "p",
            _tag("span", "no verdict yet", kind="badge"),
            " ",
            _tag("code", f"{paths.COMMAND} {claim.target}"),
        )

    def _target(self, name: str) -> Markup:
        if (result := self.results[name]) is None:
            return _join(_tag("h3", name, id=name), _missing(name))
        heading = _tag("h3", f"{name}: {result.record['description']}", id=name)
        return _join(heading, _source(result), _figure(result), _evidence(result))


def _origin(result: Results) -> str:
    return ("recomputed here" if result.recomputed else "stored") + (", quick" if result.record["quick"] else "")


def _missing(name: str) -> Markup:
    return _tag("p", "Not computed yet: run ", _tag("code", f"{paths.COMMAND} {name}"), ".")


def _source(result: Results) -> Markup:
    record = result.record
    parts = [result.origin]
    parts += ["QUICK: a coarse version"] if record["quick"] else []
    parts += [COMPARISONS[record["comparison"]]] if result.recomputed else []
    parts += [f"uses the table of {name} ({origin})" for name, origin in record["borrowed"].items()]
    parts += [describe_long_runs(record)] if record.get("long_runs") else []
    return _tag("p", " · ".join(parts), kind="warning" if result.has_regressed or record["quick"] else "source")


def _figure(result: Results) -> Markup:
    """The figure and, where there are any, our further panels."""
    figures = []
    for suffix, caption in (("", result.record["caption"]), ("-checks", result.record.get("checks_caption"))):
        if result.image(suffix).is_file():
            data = base64.b64encode(result.image(suffix).read_bytes()).decode()
            image = Markup('<img alt="{}" src="data:image/png;base64,{}">').format(result.record["description"], data)
            figures.append(_tag("figure", image, _tag("figcaption", caption or "")))
    return _join(*figures)


def _evidence(result: Results) -> Markup:
    """How large the errors are, which rows have not converged, and the whole table."""
    table, record = result.table, result.record
    if table.empty:
        return Markup()
    parts = [_tag("h4", "Convergence")]
    groups = table.groupby("ansatz", sort=False) if "ansatz" in table else [("all rows", table)]
    errors = [
        [group, f"{match[1] or ''} {EVIDENCE[match[2]]}", len(sizes), f"{sizes.median():.1e}", f"{sizes.max():.1e}"]
        for group, rows in groups
        for column in table.select_dtypes("number")
        if (match := re.fullmatch(rf"(?:([^_]+)_)?({'|'.join(EVIDENCE)})", column))
        and len(sizes := rows[column].dropna().abs())
    ]
    if errors:
        parts.append(_table(["Rows", "Quantity", "Points", "Median", "Largest"], errors))
    if len(rows := unconverged(table)):
        parts += [_tag("p", f"{len(rows)} of {len(table)} rows have not converged.", kind="warning")]
        parts += [_tag("details", _tag("summary", "Those rows"), _data(rows))]
    elif "converged" in table:
        parts.append(_tag("p", "No row is marked as unconverged."))
    if warnings := record["warnings"]:
        items = _tag("ul", *(_tag("li", warning) for warning in warnings))
        parts.append(_tag("details", _tag("summary", f"Warnings from its runs ({len(warnings)})"), items))
    whole = _tag("details", _tag("summary", f"The whole table ({len(table)} rows)"), _data(table))
    return _join(*(parts if len(parts) > 1 else []), whole)


def _data(table: pd.DataFrame) -> Markup:
    def text(value: Any) -> Any:
        return "" if pd.isna(value) else f"{value:.6g}" if isinstance(value, float) else value

    return _table(list(table.columns), ([text(value) for value in row] for row in table.itertuples(index=False)))


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]], kind: str = "data") -> Markup:
    head = _tag("thead", _tag("tr", *(_tag("th", name) for name in header)))
    body = _tag("tbody", *(_tag("tr", *(_tag("td", cell) for cell in row)) for row in rows))
    return _tag("div", _tag("table", head, body, kind=kind), kind="scroll")


def _join(*parts: Any) -> Markup:
    """All text passes through here, and is escaped unless it is already `Markup`."""
    return Markup().join(parts)


def _tag(name: str, *content: Any, kind: str = "", **attributes: str) -> Markup:
    attributes |= {"class": kind} if kind else {}
    pairs = _join(*(Markup(' {}="{}"').format(key, value) for key, value in attributes.items()))
    return Markup("<{0}{1}>{2}</{0}>").format(name, pairs, _join(*content))
