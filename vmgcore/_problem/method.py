"""What a method must offer: ever finer attempts at a problem, each announced by a forecast of its cost."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float

from .._checks import StalledError
from .._state.state import State, site_moments
from .problem import Problem

OPERATIONS_A_SECOND = 3e10  # of a nominal core, by which every machine makes the same choices
PAIRS_SHARE = 1 / 3  # ⟨a†²a²⟩ is aimed at less finely than ⟨a†a⟩


class Modes(NamedTuple):
    """Eigenvalues of 𝓛, without the steady state's. `amplitudes` gives each observable's in the k-th mode."""

    eigenvalues: np.ndarray
    amplitudes: Callable[[int], dict[Hashable, complex]] = lambda _: {}

    @classmethod
    def of(cls, eigenvalues: np.ndarray, has_steady_state: bool, *amplitudes: Any) -> "Modes":
        values = np.where(abs(eigenvalues.imag) < 1e-9 * abs(eigenvalues), eigenvalues.real, eigenvalues) + 0j
        if has_steady_state:
            values[abs(values).argmin()] = -np.inf  # the others keep their places
        return cls(values, *amplitudes)


Answer: TypeAlias = Any  # a state for each output time or the steady one in a list; `Modes`; or an array of curves


@dataclass(frozen=True)
class Attempt:
    """An answer, with the evidence from which `_solvers/errors.py` estimates its error.

    Attributes:
        size: For the reader, as in "order 4".
        answer: What was computed.
        others: The same, computed in other ways.
        checks: Measurements, by the names that `errors.py` gives them. Each is one number, or one for each state.
        stats: For the reader.
        change: How much the method sees still changing, beyond that. It is held to the target too, and is no error.
        caveat: A warning that goes with the answer, whatever its error.
    """

    size: str
    answer: Answer
    others: Sequence[Answer] = ()
    checks: dict[str, Any] = field(default_factory=dict)
    stats: dict[str, Any] = field(default_factory=dict)
    change: float = 0.0
    caveat: str | None = None

    def provisional(self) -> "Attempt":
        """The same, but never good enough to stop at."""
        return replace(self, change=np.inf)


class Forecast(NamedTuple):
    """Of the work that follows, on the nominal core. The driver may stop there."""

    size: str
    seconds: float


Attempts: TypeAlias = Iterator[Forecast | Attempt]


class Method(NamedTuple):
    """`refusal` says at once why it cannot take a problem, or gives None. Of its attempts, the last one counts."""

    name: str
    refusal: Callable[[Any], str | None]
    attempts: Callable[[Any], Attempts]
    finest: float = 1e-10  # the error below which more work would only chase rounding


class GiveUp(Exception):
    """A method can do no better, for the reason given."""


@dataclass
class Budget:
    """Floating-point operations. Unlike a clock, it gives every machine the same answer."""

    limit: float
    problem: Problem | None = None
    spent: float = 0.0

    def spend(self, operations: float) -> None:
        self.spent += operations
        if self.spent > self.limit:
            raise GiveUp("it used up the work allowed")
        if self.problem:
            require_time(self.problem)


def require_time(problem: Problem, t: float = 0.0) -> None:
    if problem.seconds_left < 0:
        message = f"The time_limit of {problem.options.time_limit:g} s ran out before there was an answer. Raise it."
        raise StalledError(message, t, reason="time_limit")


def relative_changes(states: Sequence[State], others: Sequence[State]) -> Float[np.ndarray, " mode"]:
    """For each mode, the largest change of ⟨a†a⟩ or ⟨a†²a²⟩ against its own size, there or on any other mode.

    A fainter mode counts as far as its amplitude reaches this one's. The end is asked for most often.
    """
    new, old = (np.array([site_moments(state) for state in each]) for each in (states, others))
    bosons = abs(new[:, 0]).max(0) + 1e-300
    faintest = (1e-7 * bosons.max()) ** np.array([[1], [2]]) + 1e-300
    sizes = abs(new) + 1e-2 * abs(new).max(0) + faintest
    sizes[-1] = abs(new[-1]) + 1e-7 * abs(new).max(0) + faintest
    holds_pairs = old[:, 1].any()  # which one boson a side does not
    changes = abs(new - old) * [[1], [PAIRS_SHARE * holds_pairs]]
    own = (changes / sizes).max((0, 1))
    # Pairs that a blockade has all but removed from one mode say little about the other modes.
    felt = (changes / np.maximum(sizes, abs(new[:, :1]) ** np.array([[1], [2]]))).max((0, 1))
    reach = np.minimum(1, bosons**0.5 / bosons[:, None] ** 0.5)
    return np.maximum(own, (felt * reach).max(1))
