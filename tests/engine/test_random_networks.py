"""Seeded networks of 4 to 12 modes with default settings: never over 1% off without a warning."""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

import vmgcore as vmg
from tests.engine import networks
from tests.engine.random_models import kerr, number

SEEDS = range(16)
QUICK = (4, 6)
# Kerr shifts pull this network into resonance. Its 2.7 bosons need more levels than `networks.truth` can afford.
RESONANT, ITS_BOSONS, ITS_LEVELS = 3, 11, [9, 8, 6, 5]


class Outcome(NamedTuple):
    """For n and ⟨a†²a²⟩ on every mode, beyond what the truth itself may be off by."""

    is_right: bool
    warns: bool
    is_covered: bool


def reference(seed, case):
    if seed == RESONANT:
        values = networks.in_fock_space(case.network, 30, ITS_BOSONS, ITS_LEVELS, method="tsit5", matrix_form=True)
        return values, np.array([[1e-3], [1e-2]]) * values  # what the levels and the finite time leave out
    with np.errstate(all="ignore"):
        truth, margin = networks.truth(case)
    assert not case.bosons or (margin < 0.1 * truth).all(), "QuTiP's cutoff is too low to judge the solver"
    return truth, margin


@cache
def outcome(seed):
    case = networks.random_case(seed)
    truth, margin = reference(seed, case)
    if not np.isfinite(truth).all():  # positive P has diverged, so nothing is known
        return None
    operators = [moment(a) for moment in (number, kerr) for a in vmg.modes(len(case.network.h))]
    with warnings.catch_warnings(record=True, action="always") as caught:
        state = networks.solved(case)
        misses = abs(vmg.expect(operators, state) - truth.ravel()) - margin.ravel()
    is_covered = not (misses > vmg.expect_error(operators, state)).any()  # as is a value that is withheld
    return Outcome((misses < 0.01 * truth.ravel()).all(), bool(caught), is_covered)


@pytest.mark.parametrize("seed", [s if s in QUICK else pytest.param(s, marks=pytest.mark.slow) for s in SEEDS])
def test_a_network_is_right_or_says_that_it_is_not(seed):
    is_right, warns, _ = outcome(seed) or pytest.skip("positive P diverges")
    assert (is_right and not warns) if seed in QUICK else (is_right or warns)


@pytest.mark.slow
def test_most_are_right_and_quiet_and_covered_by_their_errors():
    outcomes = [each for each in map(outcome, SEEDS) if each]
    assert sum(each.is_right and not each.warns for each in outcomes) >= 0.85 * len(outcomes)
    assert sum(each.is_covered for each in outcomes) >= 0.9 * len(outcomes)
