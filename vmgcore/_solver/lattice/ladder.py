"""Ever higher cutoffs, and with each a value's error (docs/lattice.md, "Errors")."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..method import Forecast, GiveUp, seconds
from .core.band import Band, Complex
from .core.krylov import Unsettled
from .core.screening import Screened
from .core.states import MomentumStates, TooManyStates
from .couplings import Lattice
from .reach import Reach

GROWTH = 1.8  # of the number of states, from one budget to the next
COMPARED = 0.6  # of the budget. A value is compared with the lower budgets' down to there
MOST_ENTRIES = 2e6  # of ρ. The solve then takes about 2 GB
MOST_BOSONS = 500
FELT = 0.5  # of the shifts that the probes try. Lattices that can be solved whole feel about a third


class Cutoffs(NamedTuple):
    """With shifts of the energies, which probe what the screening leaves out."""

    budget: float
    bosons: int
    shift: float = 0.0  # of every momentum
    pair_shift: float = 0.0  # of an excluded pair
    pair_shift_by_boson: float = 0.0  # the same, for each boson of the rest


class Solution(NamedTuple):
    values: Complex
    unsettled: Complex | float  # how far the iteration may have left them off
    left_behind: float  # bosons, by the excluded pairs


class Estimate(NamedTuple):
    size: str
    values: Complex
    others: list[Complex]
    has_enough_bosons: bool


def screened(lattice: Lattice, band: Band, cutoffs: Cutoffs, has_spectator: bool = False) -> Screened:
    energies = band.energies.reshape(band.shape) + cutoffs.shift
    shifted = Band(energies, band.losses, band.costs, band.spectator)
    states = MomentumStates(shifted, cutoffs.budget, cutoffs.bosons, has_spectator)
    of_rests = cutoffs.pair_shift + cutoffs.pair_shift_by_boson * (states.bosons - states.holds_spectator)
    return Screened(states, lattice.u, lattice.G, of_rests)


@dataclass
class Ladder:
    """It raises whichever cutoff sets the error.

    Attributes:
        solve: What is asked, at given cutoffs.
        distance: Between two sets of values, as the target error measures it.
        matched: The first set of values, in the order of the second.
        effort: Of a solve, beside that of a steady state.
        frequency: At which the bosons turn, if the drive does not set it.
    """

    lattice: Lattice
    band: Band
    reach: Reach
    target: float
    solve: Callable[[Cutoffs], Solution]
    distance: Callable[[Complex, Complex], float]
    matched: Callable[[Complex, Complex], Complex] = lambda values, _: values
    effort: float = 1.0
    frequency: float = 0.0
    solved: dict[Cutoffs, Solution] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.budgets = [0.0]
        self.bosons = 2 + 2 * int(self.reach.bosons / 2 + 2 * np.sqrt(self.reach.bosons))

    def __iter__(self) -> Iterator[Forecast | Estimate]:
        rungs = 3
        try:
            while True:
                while not self._is_whole(budget := self.budgets[-1]):
                    if len(self.budgets) >= rungs and budget >= self.reach.budget:
                        break
                    self.budgets.append(self._next_budget(budget))
                yield self._forecast()
                yield (estimate := self._estimate())
                if estimate.has_enough_bosons and not self._is_whole(budget):
                    rungs = len(self.budgets) + 1
                else:
                    self.bosons, self.budgets = self._more_bosons, [0.0]
        except TooManyStates as full:
            if self.solved or not self.reach.bosons:
                raise GiveUp("the lattice is not dilute enough for higher cutoffs to fit in memory") from full
            bright = f"it has a bright state of about {self.reach.bosons:.0f} bosons, which fills too many states"
            raise GiveUp(f"the lattice is not dilute: {bright}") from full
        except Unsettled as stall:
            raise GiveUp(str(stall)) from stall

    @property
    def _more_bosons(self) -> int:
        return self.bosons + 2 * max(1, round(self.bosons / 6))

    def _is_whole(self, budget: float) -> bool:
        return bool(budget >= self.bosons * self.band.costs.max())

    def _states(self, budget: float, bosons: int) -> MomentumStates:
        if bosons > MOST_BOSONS:
            raise TooManyStates
        blocks = 2 * self.band.size * len(self.band.point_group)  # at the most
        return MomentumStates(self.band, budget, bosons, most=np.sqrt(MOST_ENTRIES * blocks))

    def _next_budget(self, budget: float) -> float:
        costs, states = self.band.costs, self._states(budget, self.bosons)
        wanted = GROWTH * len(states)
        while len(states) < wanted and not self._is_whole(budget):
            budget = max(1.05 * budget, 2 * costs[costs > 0].min())
            states = self._states(budget, self.bosons)
        return budget if self._is_whole(budget) else float(states.spent.max())

    def _cutoffs(self) -> tuple[Cutoffs, list[Cutoffs], Cutoffs, Cutoffs]:
        """The finest, those that it is compared with, and a low budget without and with more bosons."""
        *lower, budget = self.budgets
        least = max((each for each in lower[:-1] if each <= COMPARED * budget), default=0.0)
        compared = [Cutoffs(each, self.bosons) for each in lower if each >= least and not self._is_whole(budget)]
        low = self.budgets[-3:][0]
        return Cutoffs(budget, self.bosons), compared, Cutoffs(low, self.bosons), Cutoffs(low, self._more_bosons)

    def _forecast(self) -> Forecast:
        fine, compared, low, fuller = self._cutoffs()
        total = 0.0
        for cutoffs in [*({fine, *compared, low, fuller} - self.solved.keys()), low, low]:
            blocks = self._states(cutoffs.budget, cutoffs.bosons).blocks
            widths = np.array([basis.shape[1] for basis in blocks.values()], float)
            if (widths**2).sum() > MOST_ENTRIES:
                raise TooManyStates
            total += seconds(1000 + 200 * len(widths), 2500 * (widths**2).sum(), 300 * (widths**3).sum())
        return Forecast(self._size, self.effort * total * (1 + self.bosons / 14) / 2)  # each boson adds iterations

    @property
    def _size(self) -> str:
        return f"{self.bosons} bosons and a budget of {self.budgets[-1]:.3g}"

    def solution(self, cutoffs: Cutoffs) -> Solution:
        if cutoffs not in self.solved:
            self.solved[cutoffs] = self.solve(cutoffs)
        return self.solved[cutoffs]

    def _estimate(self) -> Estimate:
        """More bosons and the probes are tried at the low budget, where they cost little."""
        finest, compared, low, fuller = self._cutoffs()
        fine = self.solution(finest)

        def move(cutoffs: Cutoffs, start: Cutoffs) -> Complex:
            after, before = (self.matched(self.solution(each).values, fine.values) for each in (cutoffs, start))
            return after - before

        moves = [move(each, finest) for each in compared] + [move(each, low) for each in self._probes(low, fine)]
        values = fine.values + move(fuller, low)
        others = [values + each for each in [*moves, fine.unsettled]]
        doubt = max(self.target, *(self.distance(values, other) for other in others))
        return Estimate(self._size, values, [*others, fine.values], self.distance(values, fine.values) < doubt / 3)

    def _probes(self, low: Cutoffs, fine: Solution) -> list[Cutoffs]:
        """A boson shifts each other one by 2T/M, for the T-matrix T. That is left out wherever one is excluded."""
        if not fine.left_behind:
            return []
        by_boson = FELT * 2 * abs(self.lattice.u / self.lattice.screening(self.band.costs > 0)) / self.band.size
        by_boson *= np.sign(self.lattice.u.real) or 1
        share = min(1, fine.left_behind / self.solution(low).left_behind)  # of what the low budget excludes
        of_excluded = low._replace(
            pair_shift=2 * share * (2 * by_boson * fine.left_behind - self.frequency),
            pair_shift_by_boson=2 * share * by_boson,
        )
        return [low._replace(shift=by_boson * fine.left_behind), of_excluded]
