"""The paper's claims, from `paper/claims.toml`, and our verdicts on them."""

import tomllib
from dataclasses import dataclass
from functools import cache

from ..storage.paths import PAPER

REPRODUCED, DIFFERS, NOT_CHECKABLE = "reproduced", "differs", "not checkable"


@dataclass(frozen=True)
class Claim:
    id: str
    target: str
    says: str
    criterion: str = ""


@cache
def claims() -> dict[str, Claim]:
    entries = tomllib.loads((PAPER / "claims.toml").read_text(encoding="utf-8"))["claim"]
    return {entry["id"]: Claim(**entry) for entry in entries}


@dataclass(frozen=True)
class Verdict:
    """What was `measured`, with its error, for one `subject` (usually an ansatz) of one claim."""

    claim: str
    subject: str
    measured: str
    verdict: str
    note: str = ""

    def __post_init__(self) -> None:
        if self.claim not in claims():
            raise ValueError(f"claim: expected an id in paper/claims.toml, got {self.claim!r}")
        if self.verdict not in (allowed := (REPRODUCED, DIFFERS, NOT_CHECKABLE)):
            raise ValueError(f"verdict: expected one of {allowed}, got {self.verdict!r}")

    @classmethod
    def judge(cls, claim: str, subject: str, measured: str, holds: object, note: str = "") -> "Verdict":
        """`reproduced` if the claim's criterion `holds`, and `differs` if not."""
        return cls(claim, subject, measured, REPRODUCED if holds else DIFFERS, note)
