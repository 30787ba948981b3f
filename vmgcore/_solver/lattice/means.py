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
    return Solution(_means(tallies, left_behind, free=0 * left_behind, amplitude=0)[None], 0.0, left_behind.sum())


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
        looks.append(_means(tallies, left_behind + orphans, free, amplitude))
        if len(looks) > 2 and max(distance(looks[-1], each) for each in looks[-3:-1]) < target / 3:
            break
    earlier = max(looks[-3:-1], key=lambda each: distance(looks[-1], each))
    return Solution(looks[-1], earlier - looks[-1], (left_behind + orphans).sum(axis=1).max())


def _released(pairs: Screened, adiabatic: Complex, times: Real) -> tuple[Complex, Real]:
    """The start has no excluded pairs. So beside their adiabatic amplitudes, the opposite ones ring down freely.

    It gives those, and the bosons that they leave behind, with a row for each time.
    """
    band = pairs.states.band
    k, orbit, copies = np.unique(band.representative, return_inverse=True, return_counts=True)
    single = band.energies - 0.5j * band.losses
    is_excluded = adiabatic[k] != 0
    H = np.diag((single + single[band.opposite])[k]) + pairs.u / band.size * np.outer(is_excluded, copies * is_excluded)
    energies, vectors = la.eig(H)
    parts = (vectors * la.solve(vectors, -adiabatic[k]))[orbit].T
    orphaning = abs(parts) ** 2 * band.losses[band.opposite]  # without the beats, which cancel
    orphans = moments.filled(band.losses, orphaning, 2 * energies.imag, times)
    return np.exp(-1j * np.outer(times, energies)) @ parts, orphans


def _means(tallies: Tallies, left_behind: Real, free: np.ndarray, amplitude: complex | Complex) -> Complex:
    """As `LatticeMeans` holds them."""
    excluded = tallies.in_pair.real.sum(axis=-1, keepdims=True) / 2
    kept = (tallies.occupations + tallies.beside_pair) / (1 + excluded)
    in_pair = tallies.in_pair + free.conj() * (free + 2 * tallies.excluded_amplitudes)
    amplitudes = tallies.kept_amplitudes + tallies.excluded_amplitudes
    on_site, free_on_site = amplitudes.mean(axis=-1), free.mean(axis=-1)
    contact = tallies.contact / free.shape[-1] ** 2 + free_on_site.conj() * (free_on_site + 2 * on_site)
    first = np.broadcast_arrays(1, moments.parity(tallies.populations, left_behind), contact.real, amplitude)
    return np.concatenate([np.stack(first, axis=-1), (kept + in_pair).real + left_behind, amplitudes + free], axis=-1)


def distance(means: Complex, others: Complex) -> float:
    """Of the parity, of ⟨a†²a²⟩ and ⟨a⟩, and of the bosons in all, each as a share of its peak."""
    sites = (means.shape[1] - MOMENTA) // 2
    first, second = (np.c_[x[:, PARITY:MOMENTA], x[:, MOMENTA:][:, :sites].sum(axis=1)] for x in (means, others))
    sizes = np.maximum(abs(first).max(axis=0), [0.1, 1e-300, 1e-300, 1e-300])
    return float((abs(first - second).max(axis=0) / sizes).max())
