"""A lattice's slowest modes: those with its symmetries, even or odd, and those of one boson of each momentum."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ..._checks import DOUBTFUL
from ..errors import CONFIRMED_MOVE
from ..method import Attempt, Attempts, Eigenvalues, Evidence, Forecast
from ..problem import Decay
from . import means
from .core import krylov
from .core.band import Band, Complex, Integer, Real
from .core.liouvillian import Liouvillian
from .couplings import Lattice, recognised
from .ladder import Cutoffs, Estimate, Ladder, Solution, screened
from .reach import peaks
from .state import MOMENTA

FEWEST_STEPS, MOST_STEPS = 8, 80
ROUNDING = 100 * means.FINEST  # of a rate, in units of the loss
PARTNERS = 0.1  # of a rate: how far the cutoffs may split those of a conjugate pair
SEEN = 0.01  # of the loss: the residual from which on a Ritz value counts as a mode


@dataclass
class Family:
    """The modes of one momentum and parity, slowest first, as far as they are known."""

    ladder: Ladder
    values: Complex = field(default_factory=lambda: np.zeros(0, complex))
    errors: Real = field(default_factory=lambda: np.zeros(0))
    last: Estimate | None = None

    def __post_init__(self) -> None:
        self.steps = iter(self.ladder)

    @property
    def rate(self) -> float:
        return float(-self.values.real.max())

    @property
    def least_rate(self) -> float:
        return float((-self.values.real - self.errors).min())

    def refine(self) -> Iterator[Forecast]:
        for item in self.steps:
            if isinstance(item, Estimate):
                errors = abs(np.array(item.others) - item.values).max(axis=0)
                is_kept = (errors < CONFIRMED_MOVE * -item.values.real) | (np.arange(len(errors)) == 0)
                values = item.values.real + 1j * item.values.imag * (item.values.imag > errors)
                self.last, self.values, self.errors = item, values[is_kept], errors[is_kept]
                return
            yield item


def attempts(problem: Decay) -> Attempts:
    """The work goes to whichever family could be the slowest."""
    families = yield from _families(problem, lattice := recognised(problem.equation))
    least_loss, spent = lattice.losses.min(), 0.0
    while True:
        slowest = min(families, key=lambda family: family.rate)
        doubtful = min(families, key=lambda family: family.least_rate)
        if slowest.last:
            # The population of a momentum beyond the budget relaxes at its loss, and is in no family.
            error = max(slowest.rate - min(doubtful.least_rate, least_loss), ROUNDING * least_loss)
            values, errors = (np.concatenate([getattr(x, name) for x in families]) for name in ("values", "errors"))
            moving = min((family.rate for family in families if family.ladder.band.spectator), default=np.inf)
            unsure = min((x.rate for x in families if x.errors[0] > CONFIRMED_MOVE * x.rate), default=np.inf)
            is_listed = -values.real <= max(slowest.rate, min(least_loss, slowest.rate + moving, unsure))
            is_listed &= ~_is_repeat(values, errors)
            found, moved = (Eigenvalues(each[is_listed]) for each in (values, values - errors))
            yield Attempt(slowest.last.size, found, [moved], Evidence(floor=error))
        for forecast in (doubtful if slowest.last else slowest).refine():
            yield forecast._replace(seconds=forecast.seconds + spent * (doubtful is not slowest))  # many may tie
            spent += forecast.seconds


def _is_repeat(values: Complex, errors: Real) -> np.ndarray:
    """A mode of momentum k shows in the family of −k too. The surer one counts."""
    surer = np.argsort(np.argsort(errors))
    is_twin = abs(values[:, None] - values) <= np.minimum(errors[:, None] + errors, -DOUBTFUL * values.real)
    return (is_twin & (surer[:, None] > surer)).any(axis=1) & (values.real < values.real.max())


def _families(problem: Decay, lattice: Lattice) -> Generator[Forecast, None, list[Family]]:
    band, target = lattice.band(), problem.options.target_error
    # However little a bright state weighs, it may be slow to leave.
    held = [peak._replace(share=1) if peak.is_bright else peak for peak in peaks(lattice, band)]

    @cache
    def steady(cutoffs: Cutoffs) -> Solution:
        return means.steady(screened(lattice, band, cutoffs), tolerance=1e-4)

    def family(k: int, is_odd: bool) -> Family:
        own = lattice.band(spectator=k)
        is_bright = any(peak.is_bright for peak in held) and band.costs[k] == 0
        frequency = band.energies[k] * (is_odd and not is_bright)  # a bright state is locked to the drive

        def solve(cutoffs: Cutoffs) -> Solution:
            problem.options.require_time()
            known = min((-each.values[0].real for each in ladder.solved.values()), default=0)
            values, residuals = _slowest(lattice, own, cutoffs, is_odd, frequency, precision=target / 10 * known)
            return steady(Cutoffs(cutoffs.budget, cutoffs.bosons))._replace(values=values, doubts=[residuals])

        effort = 9 * len(band.point_group) / len(own.point_group) * (2 if k or band.costs[0] else 1)
        ladder = Ladder(lattice, own, held, target, solve, _distances, _matched, effort)
        return Family(ladder)

    families = [family(0, sector == "odd") for sector in ("odd", "even") if problem.sector in (sector, "any")]
    momenta = np.unique(band.representative)[1:].tolist() if problem.sector == "any" else []
    families += [family(k, True) for k in momenta if band.costs[k] == 0]
    first, *others = families
    while not (first.last and first.last.has_enough_bosons):
        yield from first.refine()
    for each in others:
        each.ladder.bosons = first.ladder.bosons
        yield from each.refine()

    # A first look at the others, which is in doubt by all that the interaction does and that the drive could do.
    lowest = Cutoffs(0.0, first.ladder.bosons)
    D = lattice.screening(band.costs > 0)
    shift = abs(lattice.u / D) * steady(lowest).values[0, MOMENTA:][: band.size].real.mean()
    for k in (k for k in momenta if band.costs[k] > 0):
        families.append(rough := family(k, True))
        rough.values = rough.ladder.solution(lowest).values[:1]
        detuning = max(0, abs(lattice.pair_energies.flat[k].real) - 2 * shift)
        gain = np.sqrt(max(0, (abs(lattice.G / D) + shift) ** 2 - detuning**2))
        rough.errors = np.array([abs(rough.rate - band.losses[k] / 2) + gain])
    return families


def _slowest(
    lattice: Lattice, band: Band, cutoffs: Cutoffs, is_odd: bool, frequency: float, precision: float
) -> tuple[Complex, Complex]:
    """The eigenvalues, and their residuals. Arnoldi's iteration starts on every number of bosons at once."""
    bras = screened(lattice, band, cutoffs)
    has_spectator = bool(is_odd and (band.spectator or band.costs[0]))
    kets = screened(lattice, band, cutoffs, has_spectator) if has_spectator else bras
    L = Liouvillian(kets, bras, is_odd)
    stored = np.concatenate(list(bras.states.sectors.values()))
    if is_odd:
        stored = stored[bras.states.bosons[stored] < kets.states.max_bosons]
    weights = np.exp(-bras.states.spent[stored] / band.losses.min()) / (1 + bras.states.bosons[stored])
    raised = kets.states.with_boson(band.spectator, bras.states, stored) if is_odd else stored
    start = L.operator(weights, raised, stored)
    if not is_odd:
        start -= krylov.projector(L) * (krylov.identity(L) @ start)

    least_loss = band.losses.min()
    precision = max(precision, ROUNDING * least_loss)
    shift = (0.1 if is_odd else 0.5) * least_loss - 1j * frequency
    for found in krylov.modes(L, start, shift, precision / least_loss / 30, MOST_STEPS, is_traceless=not is_odd):
        seen = _distinct(found, np.flatnonzero(found.errors < SEEN * band.losses[band.spectator]), shift)
        if seen and len(found.values) >= FEWEST_STEPS and found.errors[seen[0]] < precision:
            break
    if not seen:
        raise krylov.Unsettled("Arnoldi's iteration did not settle on a slowest mode")
    values = found.values[seen]
    return values.real + 1j * abs(values.imag), found.errors[seen] + precision / 10 + 0j


def _distinct(found: krylov.Modes, seen: Integer, shift: complex) -> list[int]:
    """Slowest first. The drive gives each mode a partner that turns the other way, and the nearer one is surer."""
    kept: list[int] = []
    for k in sorted(seen.tolist(), key=lambda k: abs(found.values[k] - shift)):
        value, others = found.values[k], found.values[kept]
        if not ((others.imag * value.imag < 0) & (abs(others.real / value.real - 1) < PARTNERS)).any():
            kept.append(k)
    return sorted(kept, key=lambda k: -found.values[k].real)


def _matched(values: Complex, wanted: Complex) -> Complex:
    """The nearest of each. The slowest rates are compared even if two modes have swapped places."""
    nearest = values[abs(wanted[:, None] - values).argmin(axis=1)]
    is_same = abs(nearest[0] - wanted[0]) < -wanted[0].real
    nearest[0] = complex(values[0].real, (nearest if is_same else wanted)[0].imag)
    return nearest


def _distances(values: Complex, others: Complex) -> Real:
    return abs(values - others)[:1] / abs(values[0].real)
