"""A series of ever higher orders. It is asymptotic: its changes first shrink, and may then grow for ever."""

from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ..method import Attempt, Attempts, Forecast, GiveUp
from .frames import Fit
from .words import count_words

ORDERS = (2, 3, 4, 5, 6, 8, 10, 12, 16)
SIDES = (2, 3, 4, 5, 6, 8, 10)
DEAR = 3e5  # unknowns
MOST_WORDS = 2e6
SHRINKING = 0.8


Change: TypeAlias = float | np.ndarray  # between two rungs. A state has one for each mode


class NotDilute(GiveUp):
    """No higher rung would do better."""


class Rung(NamedTuple):
    order: int
    side: int
    fit: Fit
    is_closed: bool = False  # with the next side guessed, as a pure state would have it

    def __str__(self) -> str:
        if self.fit == "covariance":
            return f"order {self.order}"
        if self.side == self.order:
            return "order 2, linearised"
        frame = "the vacuum" if self.fit == "nothing" else "a coherent state"
        return f"order {self.side} a side about {frame}{', closed' * self.is_closed}"


def about_a_gaussian(is_even: bool, is_phase_symmetric: bool, is_state: bool) -> list[Rung]:
    """A symmetry empties some words. An order that added only those would seem to confirm the last.

    A state's first order is judged by its residual. Anything else needs the linearised theory beside it.
    """
    orders = [order for order in ORDERS if order % 2 == 0 or not is_even]
    higher = [Rung(order, order // 2 if is_phase_symmetric and order > 2 else order, "covariance") for order in orders]
    return higher if is_state else [Rung(2, 2, "centre"), *higher]


def about_the_vacuum(modes: int, is_even: bool, is_at_rest: bool) -> list[Rung]:
    """Where the next side is dear, a coherently driven state has a cheaper way to check the last."""
    rungs = [Rung(2, 1, "nothing")]
    for side in SIDES:
        plain = Rung(2 * side, side, "nothing")
        if is_even or count_words(modes, 2 * side + 2, side + 1) < DEAR:
            rungs.append(plain)
        else:
            rungs += [plain, plain._replace(is_closed=True)] if is_at_rest else [plain._replace(fit="centre"), plain]
    return rungs


class Solver(Protocol):
    """One problem at any rung. It may keep what the last rung taught it."""

    def seconds(self, rung: Rung) -> float: ...
    def solve(self, rung: Rung) -> Any: ...
    def change(self, answer: Any, other: Any) -> Change: ...
    def attempt(self, rung: Rung, answer: Any, others: list[Any], last: Change, earlier: Change) -> Attempt: ...


def climb(solver: Solver, rungs: list[Rung], modes: int) -> Attempts:
    """Each rung beside the one before. Once the changes stop shrinking, the rung that is nearest its neighbours."""
    done: list[tuple[Rung, Any]] = []
    changes: list[Change] = [0.0]  # between each of those and the one before

    def attempt(k: int) -> Attempt:
        rung, answer = done[k]
        others = [other for j, (_, other) in enumerate(done) if abs(j - k) == 1]
        found = solver.attempt(rung, answer, others, reduce(np.maximum, changes[k : k + 2]), changes[max(k - 1, 0)])
        stats = found.stats | {"order": rung.order, "parameters": count_words(modes, rung.order, rung.side)}
        return replace(found, stats=stats)

    for number, rung in enumerate(rungs):
        if (unknowns := count_words(modes, rung.order, rung.side)) > MOST_WORDS:
            raise GiveUp(f"{rung} would have {unknowns:.2g} unknowns")
        yield Forecast(str(rung), solver.seconds(rung))
        try:
            with np.errstate(all="ignore"):
                done.append((rung, solver.solve(rung)))
        except GiveUp as failure:
            if isinstance(failure, NotDilute) or (number and not rung.is_closed):
                raise
            continue  # it is only there for comparison, and can fail where the next does not
        if len(done) > 1:
            changes.append(np.nan_to_num(solver.change(done[-1][1], done[-2][1]), nan=np.inf))
        if len(done) > 1 or (rung.fit == "covariance" and not number):
            yield attempt(len(done) - 1)
        largest = [float(np.max(change)) for change in changes]
        if len(done) > 4 and min(largest[-2:]) > SHRINKING * min(largest[1:-2]):
            yield attempt(min(range(2, len(done) - 1), key=lambda k: max(largest[k : k + 2])))
            raise GiveUp("its series stopped converging there")
    raise GiveUp("that is its highest")
