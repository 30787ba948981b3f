"""The levels on which a state could linger, whether or not a classical attractor lies there."""

from collections.abc import Iterator

import numpy as np

from ..._model.equation import Equation
from ..._state.levels import Levels, Occupations
from ..ladders import Moves
from .master import centred

SCANNED = 1000  # levels of one mode. Several modes have as many over the square of their number
WIDTHS = 3  # of a coherent state, which are kept beyond each level


def regions(equation: Equation, excited: np.ndarray) -> Iterator[Occupations]:
    """All such levels, and then those of each mode alone. A region that the scan does not close is left out.

    From any other level the bosons drain faster than noise moves them, even if each term of H that is near enough to
    resonance adds as many as it can.
    """
    most = SCANNED // len(excited) ** 2
    tails = [1 / np.arange(1, most if mode in excited else 2) for mode in range(equation.modes)]
    numbers = (Levels.within(tails, 1 / most, np.inf) or Levels.box([1])).numbers
    moves = Moves(centred(equation.H, equation.jumps, np.zeros(equation.modes)))
    amplitudes, gains, is_jump = moves.amplitudes(numbers), moves.shifts.sum(1), moves.owners > 0
    growth = (gains * is_jump) @ abs(amplitudes) ** 2 + equation.slowest_rate * numbers.sum(1) ** 0.5
    for k in np.flatnonzero(~is_jump & (gains > 0)):
        changes = abs(moves.amplitudes(numbers + moves.shifts[k]) - amplitudes)[~is_jump]
        detuning = np.where(moves.keys[~is_jump] == 0, 1, -1) @ changes  # less what the other terms can make up
        growth += 2 * gains[k] * abs(amplitudes[k]) * (detuning < gains[k] * equation.damping_rate)
    held = numbers[growth >= 0]
    for region in [held, *(held[held[:, mode] == held.sum(1)] for mode in excited if len(excited) > 1)]:
        if (1 + region).prod(1).max() < most / 2:
            yield region + (WIDTHS * region**0.5).astype(int)
