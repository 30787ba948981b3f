"""The targets: the modules that declare a `TARGET`, named with hyphens for underscores."""

import difflib
import importlib
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..storage.errors import Failure, UsageError
from ..storage.paths import COMMAND, PACKAGE, SOURCE, scripts

if TYPE_CHECKING:
    from .target import Target

STUDIES = ("transition", "reasons", "fits", "mean-field", "gaussians", "scaling", "one-mode", "method", "errata")


def names() -> list[str]:
    """The paper's figures, then the extras."""
    return list(scripts())


def groups() -> list[tuple[str, list[str]]]:
    figures = [name for name in names() if scripts()[name].parent == SOURCE]
    studies = [name for name in STUDIES if name in names()]
    checks = [name for name in names() if name not in figures + studies]
    return [("The paper's figures", figures), ("Our studies", studies), ("Checks of our own work", checks)]


def load(name: str) -> "Target":
    module = scripts()[name].relative_to(SOURCE).with_suffix("")
    return importlib.import_module(".".join([PACKAGE, *module.parts])).TARGET


def resolve(word: str, commands: Sequence[str] = ()) -> str:
    """The target or command that `word` spells: `6`, `Fig6`, `fig.6` and `figure6` are all `fig6`."""
    name = word.strip().lower().replace("_", "-")
    if match := re.fullmatch(r"(?:fig(?:ure)?)?[-. ]*0*(\d+)", name):
        name = f"fig{match[1]}"
    known = [*names(), *commands]
    if name in known:
        return name
    nearest = difflib.get_close_matches(name.replace("figure", "fig"), known, n=1, cutoff=0.5)
    hint = f"Did you mean {nearest[0]}?" if nearest else f"`{COMMAND} list` describes them."
    raise UsageError(f"unknown target {word!r}: expected one of {', '.join(known)}. {hint}")


def in_order(chosen: Sequence[str]) -> list[str]:
    """The given order, except that a target follows those in its `after`."""
    pending = {name: set(load(name).after) for name in chosen}
    ordered = []
    while pending:
        ready = next((name for name, after in pending.items() if not after & pending.keys()), None)
        if ready is None:
            raise Failure(f"these targets wait for each other: {', '.join(pending)}")
        ordered.append(ready)
        del pending[ready]
    return ordered
