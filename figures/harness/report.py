"""The report, as HTML: an article whose text is `paper/article.md`, and an appendix read from tables and records."""

import re
from pathlib import Path

from markupsafe import Markup

from ..storage import paths
from ..storage.provenance import versions
from ..storage.results import Results, failure_note, find
from . import evidence, markup, registry
from .claims import Claim, Verdict, caveats, changed_verdicts, claims, conclusions, figure_summaries, introduction
from .evidence import sentence
from .markup import join, tag, typeset
from .overview import FIGURE_HEADER, QUESTIONS, Overview
from .readme import COST_HEADER, cost_of

TITLE = "Variational Multi-Gaussian Phase-Space Bosonic Dynamics via Automatic Differentiation"
BYLINE = "The paper is arXiv:2507.14076, by J. Tosca, F. Carnazza, L. Giacomelli and C. Ciuti."
OUR_BYLINE = "This replication is by the vmgcore developers, who are not its authors and have not contacted them."
MARK = "†"
LEGEND = (
    f"{MARK} The criterion was set or changed after its data was seen. A dash means that the claim is about the "
    "method, so nothing is asked of the model."
)
OUR_CHECK = "Our own check, and no claim of the paper"
ERRATA = "errata"
APPENDICES = {
    "claims": "A. All claims and verdicts",
    "criteria": "B. Criteria and measurements",
    "figures": "C. Checks and further studies",
    ERRATA: "D. Misprints",
    "departures": "E. All choices and departures",
    "provenance": "F. Costs and versions",
}
INSERT = re.compile(r"^\{\{(figure|verdicts) (\S+)\}\}$", re.MULTILINE)  # a line of the article
# Headings, and the paragraph or table after them, which no page break may part.
OPENING = re.compile(r"(<h[2-4].*</h[2-4]>\s*)+<(p|table)\b(?s:.*?)</\2>")


class Report:
    """With `quick`, coarse results in `out` are shown even where full ones are stored."""

    def __init__(self, out: str | None = None, quick: bool = False) -> None:
        folder = Path(out) if out else paths.folders(None)[0]
        self.results: dict[str, Results | None] = {}
        self.failures: dict[str, str] = {}
        for name in registry.names():
            local = Results.local(name, folder)
            if (note := failure_note(name, folder)).is_file():
                self.failures[name] = f"{note.read_text(encoding='utf-8', errors='replace').strip()} (see {note.name})"
            is_wanted = quick and local.path.is_file() and name not in self.failures
            self.results[name] = local if is_wanted else find(name, folder, quick=True)
        self.found = {name: result for name, result in self.results.items() if result}
        self.overview = Overview(self.found.values())
        self.text = (paths.PAPER / "article.md").read_text(encoding="utf-8")

    def summary(self) -> str:
        findings = (tag("span", typeset(text), " ", kind="finding") for text in self.overview.findings())
        rows = [[markup.from_markdown(cell) for cell in row] for row in self.overview.figure_rows()]
        return join(
            tag("header", tag("h1", "A replication of “", TITLE, "”"), tag("p", BYLINE), tag("p", OUR_BYLINE)),
            tag("h2", "Abstract", id="abstract"),
            *(tag("p", warning, kind="warning") for warning in self._warnings()),
            tag("p", typeset(introduction()), " ", *findings),
            markup.table(FIGURE_HEADER, rows, "summary"),
            tag("p", typeset(caveats())),
        )

    def article(self) -> str:
        first, *rest = INSERT.split(self.text)
        parts = [markup.from_markdown(first)]
        for kind, name, text in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
            parts += [self._figure(name) if kind == "figure" else self._verdicts(name), markup.from_markdown(text)]
        return _with_openings(join(*parts))

    def claims(self) -> str:
        links = tag("nav", *(tag("a", title, href=f"#{name}") for name, title in APPENDICES.items()))
        table = self._table_of(list(claims().values()))
        legend = tag("p", LEGEND, kind="source")
        criteria = [_heading("criteria"), *map(self._claim, claims().values())]
        return join(tag("h1", "Appendix", id="appendix"), links, _heading("claims"), table, legend, *criteria)

    def figures(self) -> str:
        return join(_heading("figures"), *(self._target(name) for name in self.results if name != ERRATA))

    def errata(self) -> str:
        result = self.results.get(ERRATA)
        body = join(evidence.source(result), evidence.evidence(result)) if result else evidence.missing(ERRATA)
        return join(_page_of_the_docs(ERRATA), body)

    def departures(self) -> str:
        return _page_of_the_docs("departures")

    def provenance(self) -> str:
        costs = []
        environments: dict[tuple[tuple[str, str], ...], list[str]] = {tuple(versions().items()): ["this page"]}
        for name, result in self.found.items():
            record = result.record
            costs.append([name, evidence.origin(result), record["date"][:10], record["runs"], *cost_of(record)])
            environments.setdefault(tuple(record["versions"].items()), []).append(name)
        header = ["Target", "Origin", "Date", "Runs", *COST_HEADER]
        used = [[", ".join(names), ", ".join(map(" ".join, found))] for found, names in environments.items()]
        return join(
            _heading("provenance"),
            tag("p", tag("b", "Recomputed on this machine: "), self._names(recomputed=True) or "nothing", "."),
            tag("p", tag("b", "Stored with the package: "), self._names(recomputed=False) or "no target", "."),
            tag("p", "The costs leave out the stored runs, the benchmark’s times and the ring’s exact values."),
            markup.table(header, costs),
            markup.table(["Used for", "Versions"], used),
        )

    def changes(self) -> list[str]:
        """Where this machine's results are not the stored ones."""
        found = [
            f"{name} FAILED on this machine, so its stored result is shown: {cause}"
            for name, cause in self.failures.items()
        ]
        for name, result in self.found.items():
            stored = Results.baseline(name, result.record["quick"])
            lines = changed_verdicts(result.record, stored.record) if stored.path.is_file() else []
            if lines or result.has_regressed:
                causes = "; ".join(lines or result.record["differences"][:1])
                found.append(f"{name} differs from its baseline: {causes}")
        return found

    def _warnings(self) -> list[str]:
        coarse = ", ".join(name for name, result in self.found.items() if result.record["quick"])
        warnings = self.changes()
        warnings += [f"These are coarse versions: {coarse}."] if coarse else []
        supports = self.overview.supports
        if not all([*map(supports, conclusions()), *map(supports, figure_summaries())]):
            warnings.append("Some verdicts here are not the shipped ones. The abstract leaves out what rests on those.")
        return warnings

    def _names(self, recomputed: bool) -> str:
        return ", ".join(name for name, result in self.found.items() if result.recomputed == recomputed)

    def _figure(self, name: str) -> Markup:
        if (result := self.results.get(name)) is None:
            return evidence.missing(name)
        title = f"Figure {name.removeprefix('fig')}" if name.startswith("fig") else f"The study “{name}”"
        return evidence.figure(result, title=f"{title} ({evidence.origin(result)}).")

    def _verdicts(self, target: str) -> Markup:
        is_outdated = any(not self.overview.supports(each) for each in figure_summaries() if each.target == target)
        warning = tag("p", "This section’s text is about the shipped verdicts. Those here are others.", kind="warning")
        own = [claim for claim in claims().values() if claim.target == target]
        return join(warning if is_outdated else "", self._table_of(own))

    def _table_of(self, chosen: list[Claim]) -> Markup:
        def rows(is_ours: bool) -> list[list[Markup | str]]:
            return [
                [tag("a", claim.id + MARK * claim.after_data, href=f"#claim-{claim.id}"), typeset(claim.short)]
                + [self._short_answer(claim, subject) for subject in QUESTIONS]
                for claim in chosen
                if claim.is_ours == is_ours
            ]

        tables = (("The paper says", rows(False)), (OUR_CHECK, rows(True)))
        return join(*(markup.table(["", title, *QUESTIONS.values()], own, "verdicts") for title, own in tables if own))

    def _short_answer(self, claim: Claim, subject: str) -> Markup | str:
        if answer := self.overview.answer(claim, subject):
            return join(_badge(answer), " ", tag("span", typeset(answer.brief), kind="brief"))
        return "none yet" if subject in claim.subjects else "–"

    def _claim(self, claim: Claim) -> Markup:
        answers = [
            tag(
                "p",
                tag("b", QUESTIONS.get(verdict.subject, verdict.subject), " "),
                _badge(verdict),
                " ",
                typeset(sentence(verdict.measured)),
                tag("small", typeset(sentence(verdict.note))),
            )
            for verdict in self.overview.verdicts
            if verdict.claim == claim.id
        ]
        missing = tag("p", "There is no verdict yet: run ", tag("code", f"{paths.COMMAND} {claim.target}"), ".")
        when = f" {MARK} (set after its data was seen)" if claim.after_data else ""
        return tag(
            "section",
            tag("h3", f"{claim.id}. ", typeset(claim.says), id=f"claim-{claim.id}"),
            tag("p", tag("b", f"Criterion{when}: "), typeset(claim.criterion or "None written yet.")),
            *(answers or [missing]),
            kind="claim",
        )

    def _target(self, name: str) -> Markup:
        """With those of its figures that the article does not show."""
        if (result := self.results[name]) is None:
            return join(tag("h3", name, id=name), evidence.missing(name))
        is_shown = ("figure", name) in INSERT.findall(self.text)
        heading = tag("h3", f"{name}: ", typeset(result.record["description"]), id=name)
        first, *others = [evidence.figure(result, suffix) for suffix in ("", "-checks")[is_shown:]]
        return tag(
            "section",
            tag("div", heading, evidence.source(result), first, kind="opening"),
            *others,
            evidence.evidence(result),
        )


def _with_openings(html: Markup) -> Markup:
    return Markup(OPENING.sub(r'<div class="opening">\g<0></div>', str(html)))  # `Markup` would be escaped again


def _heading(name: str) -> Markup:
    return tag("h2", APPENDICES[name], id=name)


def _page_of_the_docs(name: str) -> Markup:
    file = paths.ROOT / "docs" / f"{name}.md"
    text = file.read_text(encoding="utf-8") if file.is_file() else "None are listed."
    text = re.sub(r"^(#+ )", r"#\1", re.sub(r"\A# .*", "", text), flags=re.MULTILINE)
    # Links and images would point at files that do not travel with the page.
    text = re.sub(r"!?\[([^\]\n]*)\]\([^)\s]*\)", r"\1", text)
    return tag("div", _with_openings(join(_heading(name), markup.from_markdown(text))), kind="scroll")


def _badge(verdict: Verdict) -> Markup:
    return tag("span", verdict.verdict, kind=f"badge {verdict.verdict.replace(' ', '-')}")
