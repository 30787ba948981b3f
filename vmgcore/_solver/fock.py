"""The one start that is held in number states."""

from collections.abc import Sequence

import numpy as np

from .. import _checks as checks
from .._habits import NO_CUTOFF, advising
from .._state.levels import Levels
from .._state.starts import per_mode, vacuum
from .._state.state import State
from .numbers.state import Numbers

LARGEST_NUMBER = 10**6


@advising(f"{NO_CUTOFF}: fock(3), or fock([3, 0]) on two modes.")
def fock(n: int | Sequence[int], *, modes: int | None = None) -> State:
    """The number state |n⟩.

    Args:
        n: The number of bosons in each mode, or one for all.
        modes: The number of modes, if `n` does not show it.

    Returns:
        The state.

    Example:
        >>> fock([2, 0, 300]).occupations().tolist()
        [2.0, 0.0, 300.0]
    """
    for number in np.ravel(np.asarray(n, object)):
        checks.integer("n", number, 0, LARGEST_NUMBER)
    level = np.real(per_mode(modes, n=n)).astype(int)
    if not level.any():
        return vacuum(level.size)
    return State(Numbers.of_matrix(Levels(level), np.zeros(level.size, complex), np.eye(1), level[:0], np.zeros(1)))
