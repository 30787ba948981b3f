"""A lattice's means at given cutoffs: in the steady state, and in time."""

from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from .core import krylov, moments
from .core.band import Complex, Real
from .core.liouvillian import Liouvillian
from .core.moments import Tallies
from .core.screening import Screened
from .ladder import Solution
from .state import MOMENTA, PARITY

FINEST = 1e-11  # residual of a linear solve
MOST_STEPS, STEPS_BETWEEN_LOOKS = 160, 8


def steady(pairs: Screened, tolerance: float, from_above: bool = False) -> Solution:
    """The iteration starts from the vacuum or, `from_above`, from the most bosons."""
    L = Liouvillian(pairs, pairs)
    weakness = min(1, abs(pairs.G) / abs(pairs.states.band.energies - 0.5j * pairs.states.band.losses).min())
    rho = krylov.steady_state(L, max(tolerance * weakness**2, FINEST), pairs.states.sectors[0, 0][-from_above])
    tallies, left_behind = moments.Tally(L).steady(rho)
    return _solution(pairs, Tallies(*(each[None] for each in tallies)), left_behind[None], 0 * left_behind, 0)


def in_time(pairs: Screened, alpha: complex, times: Real, target: float, check_time: Callable[[], None]) -> Solution:
    """From α on every site. Arnoldi's iteration goes on until the means no longer move."""
    band = pairs.states.band
    shift = 3 * max(band.losses.mean(), 3 / (times[-1] or 1))
    even = Liouvillian(pairs, pairs)
    tally, start = moments.Tally(even), moments.coherent_state(even, alpha)
    free, orphans = _released(pairs, tally(start).excluded_amplitudes, times)
    series = [krylov.modes(even, start, shift, 1e-8, MOST_STEPS)]
    if alpha:
        odd = Liouvillian(pairs, pairs, is_odd=True)
        a = pairs.states.lowering_of(0)
        stored = band.representative[pairs.states.total[a.col]] == pairs.states.total[a.col]
        on_a_site = odd.operator(a.data[stored] / np.sqrt(band.size), a.col[stored], a.row[stored])
        series.append(krylov.modes(odd, moments.coherent_state(odd, alpha), shift, 1e-8, MOST_STEPS))

    latest, looks = [next(each) for each in series], []
    seen: list[Tallies] = []
    for _ in range(MOST_STEPS // STEPS_BETWEEN_LOOKS):
        check_time()
        for _ in range(STEPS_BETWEEN_LOOKS):
            latest = [next(each, found) for each, found in zip(series, latest, strict=True)]
        found, *odd_ones = (each._replace(values=each.values - 2 * each.values.real.clip(0)) for each in latest)
        seen += map(tally, found.basis[len(seen) :])
        tallies, left_behind = moments.in_time(found, seen, band.losses, times)
        amplitude = sum(np.exp(np.outer(times, x.values)) @ (x.mixing @ (x.basis @ on_a_site)) for x in odd_ones)
        solution = _solution(pairs, tallies, left_behind + orphans, free, amplitude)
        looks.append(solution.values)
        if len(looks) > 2 and max(distances(looks[-1], each).max() for each in looks[-3:-1]) < target / 3:
            break
    earlier = max(looks[-3:-1], key=lambda each: distances(looks[-1], each).max())
    at_rest, is_later = band.size * (np.arange(band.size) == 0), times[:, None] > 0
    first = np.r_[1, np.exp(-2 * band.size * abs(alpha) ** 2), abs(alpha) ** 4, alpha]
    at_start = np.r_[first, abs(alpha) ** 2 * at_rest, alpha**2 * at_rest]
    doubts = [is_later * each for each in (*solution.doubts, earlier - looks[-1])]
    return solution._replace(values=np.where(is_later, solution.values, at_start), doubts=doubts)


def _released(pairs: Screened, adiabatic: Complex, times: Real) -> tuple[Complex, Real]:
    """The start has no excluded pairs. So beside their adiabatic amplitudes, the opposite ones ring down.

    It gives those, and the bosons that they leave behind, with a row for each time.
    """
    band = pairs.states.band
    k, orbit, copies = np.unique(band.representative, return_inverse=True, return_counts=True)
    single = band.energies - 0.5j * band.losses
    energies, vectors = la.eig(np.diag((single + single[band.opposite])[k]) + pairs.u / band.size * copies)
    parts = (vectors * la.solve(vectors, -adiabatic[k]))[orbit].T
    orphaning = abs(parts) ** 2 * band.losses[band.opposite]  # without the beats, which cancel
    orphans = moments.filled(band.losses, orphaning, 2 * energies.imag, times)
    return np.exp(-1j * np.outer(times, energies)) @ parts, orphans


def _solution(
    pairs: Screened, tallies: Tallies, left_behind: Real, free: np.ndarray, amplitude: complex | Complex
) -> Solution:
    """The means at each time, as `LatticeMeans` holds them."""
    kept = (tallies.occupations + tallies.beside_pair).real / (1 + tallies.in_pair.real.sum(axis=1, keepdims=True) / 2)
    following = tallies.kept_amplitudes + tallies.excluded_amplitudes
    excluded = tallies.in_pair.real + abs(following + free) ** 2 - abs(following) ** 2 + left_behind
    adiabatic = following.mean(axis=1)

    def means(gain: Real, chance_pairs: Real) -> Complex:
        amplitudes = tallies.kept_amplitudes + (tallies.excluded_amplitudes + free) * (1 + gain)
        on_site = adiabatic + free.mean(axis=-1)
        on_site += (amplitudes.mean(axis=1) - on_site) / pairs.screening
        contact = tallies.contact.real / kept.shape[1] ** 2 + abs(on_site) ** 2 - abs(adiabatic) ** 2 + chance_pairs
        amplitudes += (on_site - amplitudes.mean(axis=1))[:, None]
        parity = moments.parity(tallies.populations, left_behind * (1 + gain / 2))
        return np.c_[
            np.transpose(np.broadcast_arrays(1, parity, contact, amplitude)), kept + excluded * (1 + gain), amplitudes
        ]

    # The screening takes the excluded bosons to be too few to stimulate others, or to meet any by chance.
    # Both are added as for a Gaussian state, and count as an error too.
    chance_pairs = 2 * ((kept + excluded).mean(axis=1) ** 2 - kept.mean(axis=1) ** 2) / abs(pairs.screening) ** 2
    values, plain = means(2 * excluded, chance_pairs), means(0 * excluded, 0 * chance_pairs)
    top = tallies.populations[:, -2:].real.sum(axis=1).max()
    return Solution(values, [plain - values], left_behind.sum(axis=1).max(), abs(top))


def distances(means: Complex, others: Complex) -> Real:
    """Of the parity, of ⟨a†²a²⟩ and ⟨a⟩, and of the bosons in all, each as a share of its peak."""
    sites = (means.shape[1] - MOMENTA) // 2
    first, second = (np.c_[x[:, PARITY:MOMENTA], x[:, MOMENTA:][:, :sites].sum(axis=1)] for x in (means, others))
    sizes = np.maximum(abs(first).max(axis=0), [0.1, 1e-300, 1e-300, 1e-300])
    return abs(first - second).max(axis=0) / sizes
