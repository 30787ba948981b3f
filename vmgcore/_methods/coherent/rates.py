"""Decay rates on a coherent basis: the eigenvalues of 𝓛 on the likeliest levels of a span that was kicked."""

import numpy as np
import scipy.linalg as la

from ..._problem.method import Attempt, Attempts, GiveUp, Modes
from ..._problem.problem import Decay
from .lindblad import hermitian
from .refinement import STATE_SHARE, leading_states
from .relaxation import DOUBT_SHARE, HIDDEN, RARE, UNRESOLVED, Pair, Relaxation, Round

LEVELS = (16, 24, 36)  # tried in turn
LEAST_POINTS = 20
SYMMETRIC = 0.3  # the least share of a mode that has the site symmetries. The span has them only roughly


def decay_rates(problem: Decay) -> Attempts:
    (last, latest, _, doubt), ending = _settled(problem)
    size = f"{len(latest.span)} coherent states"
    damping = problem.equation.damping_rate
    if not problem.is_odd and latest.switching <= RARE * damping:  # too rare to show among the likeliest levels
        rate, before = (Modes(np.array([-each.switching + 0j])) for each in (latest, last))
        yield Attempt(size, rate, [before], {"rare switching": HIDDEN * damping * (doubt > UNRESOLVED)})
    else:
        for levels in LEVELS:
            fewer = _modes(problem, last, levels * 4 // 5)
            yield Attempt(f"{levels} levels of {size}", _modes(problem, latest, levels), [fewer])
    raise ending


def _settled(problem: Decay) -> tuple[Pair, GiveUp]:
    """The first pair of rounds that agree, or the last, and why there will be no finer one."""
    pair = None
    try:
        for pair in Relaxation(problem, kicked=True).pairs(is_magnified=False):
            change = max(STATE_SHARE * pair.distances[1], DOUBT_SHARE * pair.doubt)
            if len(pair.last.span) >= LEAST_POINTS and change < problem.options.target_error:
                break
    except GiveUp as ending:
        if pair is None:
            raise
        return pair, ending
    assert pair is not None
    return pair, GiveUp(f"it diagonalises no more than {LEVELS[-1]} levels")


def _modes(problem: Decay, found: Round, levels: int) -> Modes:
    basis = leading_states(found.visited, np.inf, levels)
    is_odd_level = np.zeros(basis.shape[1], bool)
    if found.span.mirror:  # each sector has half the elements, so it can afford more levels
        parities, states = la.eigh(found.span.parity())
        halves = [states[:, parities > 0], states[:, parities <= 0]]
        count = int(0.7 * levels)
        halves = [half @ leading_states(half.conj().T @ found.visited @ half, np.inf, count) for half in halves]
        basis = np.hstack(halves)
        is_odd_level = np.arange(basis.shape[1]) >= halves[0].shape[1]
    in_sector = ((is_odd_level[:, None] ^ is_odd_level) == problem.is_odd).ravel()
    matrix = found.part.within(basis).superoperator()[np.ix_(in_sector, in_sector)]
    if len(problem.equation.permutations) == 1:
        return Modes.of(la.eigvals(matrix), not problem.is_odd)

    values, vectors = la.eig(matrix)
    whole = np.zeros((len(values), len(in_sector)), complex)
    whole[:, in_sector] = vectors.T
    modes = np.array([hermitian(vector) for vector in whole])
    images = [basis.conj().T @ found.span.permutation(list(sites)) @ basis for sites in problem.equation.permutations]
    symmetric = np.mean([U @ modes @ U.conj().T for U in images], axis=0)
    return Modes.of(values[la.norm(symmetric, axis=(1, 2)) ** 2 > SYMMETRIC], not problem.is_odd)
