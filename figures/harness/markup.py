"""HTML from plain text, which is always escaped, and the typesetting of the mathematics in it."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import mistune
from markupsafe import Markup, escape

# In order. Our texts write mathematics as a terminal shows it, so the page needs no script and no font.
NOTATION = [
    (r"(?<![\w.])1(?:\.0)?e([+−-]?)0*(\d+)\b", r"10<sup>\1\2</sup>"),
    (r"(?<![\w.])(\d(?:\.\d+)?)e([+−-]?)0*(\d+)\b", r"\1×10<sup>\2\3</sup>"),
    (r"\^\(([^()]+)\)|\^([−-]?[\w.]*\w)", r"<sup>\1\2</sup>"),
    (r"<sup>\+", "<sup>"),
    (r"(?<=[\s(>])-(?=\d)", "−"),
    (r"\b([GN])_([cG])\b", r"\1<sub>\2</sub>"),
    (r"(𝓛|(?<![A-Za-z_])q)_(?:(\w)\b|\{([^{}]+)\})", r"\1<sub>\2\3</sub>"),
    (r"\bW([01])\b", r"W<sub>\1</sub>"),
    (r"\bg1\b", "<var>g</var><sup>(1)</sup>"),
    (
        r"(?<![^\W\d])(?<![’';(-])([GJLMNRTUWnpqrtz])(?![A-Za-z’']|(?:\. [A-Z]\w*){1,2}(?:,| and))|([αβγηκλμνρφ])",
        r"<var>\1\2</var>",
    ),
    (r"(?<=\()([GJLMNRTUWnpqrtz])(?![A-Za-z’'])", r"<var>\1</var>"),
    (r" ([=±≤≥≈≪]) ", "\N{NO-BREAK SPACE}\\1\N{NO-BREAK SPACE}"),
]


def typeset(text: str) -> Markup:
    return Markup(_notate(str(escape(text))))


def typeset_page(page: str) -> Markup:
    """The same for HTML that is already escaped. Tags and code are left alone."""
    pieces = re.split(r"(<code>.*?</code>|<[^>]*>)", page)
    return Markup("".join(piece if piece.startswith("<") else _notate(piece) for piece in pieces))


def from_markdown(text: str) -> Markup:
    return typeset_page(str(mistune.create_markdown(escape=True, plugins=["table"])(text)))


def _notate(escaped: str) -> str:
    for pattern, replacement in NOTATION:
        escaped = re.sub(pattern, replacement, escaped)
    return escaped


def join(*parts: Any) -> Markup:
    """All text passes through here, and is escaped unless it is already `Markup`."""
    return Markup().join(parts)


def tag(name: str, *content: Any, kind: str = "", **attributes: str) -> Markup:
    attributes |= {"class": kind} if kind else {}
    pairs = join(*(Markup(' {}="{}"').format(key, value) for key, value in attributes.items()))
    return Markup("<{0}{1}>{2}</{0}>").format(name, pairs, join(*content))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], kind: str = "data") -> Markup:
    head = tag("thead", tag("tr", *(tag("th", name) for name in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, kind=kind), kind="scroll")
