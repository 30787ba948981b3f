"""With default settings a value is within 1% of QuTiP's, or it warns, and is NaN or has a third of its true error."""

import warnings
from functools import cache

import numpy as np
import pytest
import qutip

import vmgcore as vmg
from tests.engine.fock_space import coherent_ket, ladders
from tests.engine.random_models import hard_case, kerr, number
from tests.marks import slow

SEEDS = range(50)
QUICK = (0, 1, 2, 8, 9, 11)
LEAST_RIGHT = 45
# One kind after another through each method. The paper's is the dearest by far.
BY_NAME = {"expansion": SEEDS[:10], "number": SEEDS[20:24], "moving": (9,)}
RIGHT_BY_NAME = {"expansion": (2, 6, 9), "number": (21,), "moving": (9,)}


def observables(modes):
    return [moment(a) for a in modes for moment in (number, kerr)]


def exact(case, fewer_levels=0):
    levels = [size - fewer_levels for size in case.levels]
    modes = ladders(*levels)
    H, c_ops = case.build(*modes)
    is_faint = max(levels) <= 8  # a linear solve would round its pairs away, and an evolution does not
    if case.end is None and not is_faint:
        return np.real(qutip.expect(observables(modes), qutip.steadystate(H, c_ops)))
    start = coherent_ket(case.start or [0] * len(modes), levels)
    options = {"atol": 1e-20 if is_faint else 1e-10, "rtol": 1e-7, "nsteps": 10**7}
    result = qutip.mesolve(H, start, [0, case.end or 40], c_ops, e_ops=observables(modes), options=options)
    return np.real(result.expect)[:, 1]


def solved(case, basis):
    modes = vmg.modes(len(case.levels))
    H, c_ops = case.build(*modes)
    if case.end is None:
        state = vmg.steadystate(H, c_ops, options={"basis": basis})
    else:
        start = vmg.coherent(case.start or [0] * len(modes))
        state = vmg.mesolve(H, start, [0, case.end], c_ops, options={"basis": basis}).final_state
    return np.array(vmg.expect(observables(modes), state)), np.array(vmg.expect_error(observables(modes), state))


@cache
def true_values(seed):
    truth = exact(hard_case(seed))
    assert exact(hard_case(seed), fewer_levels=1) == pytest.approx(truth, rel=3e-3, abs=0)
    return truth


@cache
def outcome(seed, basis="auto"):
    truth = true_values(seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        values, errors = solved(hard_case(seed), basis)
    warned = any(issubclass(warning.category, vmg.AccuracyWarning) for warning in caught)
    misses = abs(values - truth)
    if not ((misses < 0.01 * truth) | (warned & ((errors > misses / 3) | np.isnan(values)))).all():
        return "wrong"
    return "warns" if warned else "right"


def by_name(seed, basis):
    is_quick = seed in RIGHT_BY_NAME[basis] and basis != "moving"  # which compiles
    return (seed, basis) if is_quick else slow(seed, basis)


@pytest.mark.parametrize("seed", [seed if seed in QUICK else slow(seed) for seed in SEEDS])
def test_a_value_is_right_or_says_that_it_is_not(seed, record_property):
    record_property("measured", outcome(seed))
    assert outcome(seed) in (["right"] if seed in QUICK else ["right", "warns"])


@pytest.mark.slow
def test_nine_in_ten_are_right_and_quiet():
    assert [outcome(seed) for seed in SEEDS].count("right") >= LEAST_RIGHT


@pytest.mark.parametrize(("seed", "basis"), [by_name(seed, basis) for basis in BY_NAME for seed in BY_NAME[basis]])
def test_each_method_by_name_is_right_or_says_that_it_is_not(seed, basis, record_property):
    record_property("measured", outcome(seed, basis))
    assert outcome(seed, basis) in (["right"] if seed in RIGHT_BY_NAME[basis] else ["right", "warns"])
