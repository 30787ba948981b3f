"""The paper's claims, from `paper/claims.toml`, and our verdicts on them."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

from ..storage.paths import PAPER

REPRODUCED, DIFFERS = "reproduced", "differs"
UNDECIDED = "undecided"  # our calculation cannot tell
NOT_CHECKABLE = "not checkable"  # it needs something that we do not have

# The two subjects of a claim: does the first give it, and is it true of the second?
CALCULATION = "our reimplementation"
MODEL = "the model"
FORMER_SUBJECTS = {"the paper’s own calculation": CALCULATION}  # in the records of earlier releases


@dataclass(frozen=True)
class Claim:
    id: str
    target: str
    says: str
    criterion: str = ""
    short: str = ""  # for a row of the summary
    about_method: bool = False  # then nothing is asked of the model
    only_model: bool = False  # or of our reimplementation
    after_data: bool = False  # the criterion was written or changed after its data was seen
    is_ours: bool = False  # a check of our own, which the paper does not state

    @property
    def has_criterion(self) -> bool:
        return not self.criterion.lower().startswith(NOT_CHECKABLE)

    @property
    def subjects(self) -> tuple[str, ...]:
        return (CALCULATION,) if self.about_method else (MODEL,) if self.only_model else (CALCULATION, MODEL)


@dataclass(frozen=True)
class Conclusion:
    """A sentence of the summary, and the verdicts on each claim's subjects that it `rests_on`."""

    text: str
    rests_on: dict[str, list[str]]


@dataclass(frozen=True)
class FigureSummary:
    """One of the paper's figures in plain words. The answers are shown only while they have what they rest on."""

    target: str
    claims: str
    calculation: str
    model: str = "–"
    why: str = "–"
    rests_on: dict[str, list[str]] = field(default_factory=dict)


@cache
def _entries() -> dict[str, Any]:
    return tomllib.loads((PAPER / "claims.toml").read_text(encoding="utf-8-sig"))


def claims() -> dict[str, Claim]:
    return {entry["id"]: Claim(**entry) for entry in _entries()["claim"]}


def conclusions() -> list[Conclusion]:
    return [Conclusion(**entry) for entry in _entries().get("conclusion", [])]


def figure_summaries() -> list[FigureSummary]:
    return [FigureSummary(**entry) for entry in _entries().get("figure", [])]


def introduction() -> str:
    return _entries()["introduction"]


def caveats() -> str:
    """What a reader should know before trusting the verdicts."""
    judged = [claim for claim in claims().values() if claim.has_criterion and not claim.is_ours]
    return _entries()["caveats"].format(after_data=sum(claim.after_data for claim in judged), criteria=len(judged))


@dataclass(frozen=True)
class Verdict:
    """What was `measured`, with its error, for one `subject` of one claim. `brief` is that in a few words."""

    claim: str
    subject: str
    measured: str
    verdict: str
    note: str = ""
    brief: str = ""

    def __post_init__(self) -> None:
        if self.claim not in claims():
            raise ValueError(f"claim: expected an id in paper/claims.toml, got {self.claim!r}")
        if self.verdict not in (allowed := (REPRODUCED, DIFFERS, UNDECIDED, NOT_CHECKABLE)):
            raise ValueError(f"verdict: expected one of {allowed}, got {self.verdict!r}")

    @classmethod
    def read(cls, entry: dict[str, str]) -> "Verdict":
        """From a record."""
        return cls(**entry | {"subject": FORMER_SUBJECTS.get(entry["subject"], entry["subject"])})

    @classmethod
    def judge(
        cls, claim: str, subject: str, measured: str, holds: object, note: str = "", brief: str = ""
    ) -> "Verdict":
        """`reproduced` if the claim's criterion `holds`, and `differs` if not."""
        return cls(claim, subject, measured, REPRODUCED if holds else DIFFERS, note, brief)


class Finding(NamedTuple):
    verdict: str
    measured: str
    brief: str = ""

    def on(self, claim: str, subject: str, note: str = "") -> Verdict:
        return Verdict(claim, subject, self.measured, self.verdict, note, self.brief)


def withheld(verdicts: Sequence[Verdict], reason: str) -> list[Verdict]:
    """Unfinished runs decide nothing, though what they show so far is worth telling."""
    if not reason:
        return list(verdicts)
    return [
        replace(
            verdict,
            verdict=UNDECIDED,
            measured=f"so far, {verdict.measured}",
            note=reason,
            brief="our runs are unfinished",
        )
        for verdict in verdicts
    ]


def changed_verdicts(record: dict[str, Any], stored: dict[str, Any]) -> list[str]:
    """A line for each verdict that two records do not share."""

    def words(entries: list[dict[str, str]]) -> dict[str, str]:
        return {f"claim {each.claim} [{each.subject}]": each.verdict for each in map(Verdict.read, entries)}

    now, before = words(record["verdicts"]), words(stored["verdicts"])
    return [
        f"the verdict on {key} is {now.get(key, 'absent')}, stored {before.get(key, 'absent')}"
        for key in now | before
        if now.get(key) != before.get(key)
    ]
