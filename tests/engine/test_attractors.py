"""Models with several classical attractors: the answer is right, or its error spans them and a warning names them."""

import numpy as np
import pytest
import qutip

import vmgcore as vmg
from vmgcore._model.classical import fixed_points

(a,) = vmg.modes(1)
n = a.dag() * a


def bistable(F=24, U=0.05):
    return 7.8 * n - U * a.dag() ** 2 * a**2 + F * (a + a.dag()), [2 * a]


def exact_density(H, c_ops, levels=160):
    return qutip.expect(n.to_qobj(levels), qutip.steadystate(H.to_qobj(levels), [c.to_qobj(levels) for c in c_ops]))


def test_the_fixed_points_of_a_kerr_resonator_are_the_roots_of_its_cubic():
    roots = np.sort(np.roots([0.1**2, -2 * 7.8 * 0.1, 7.8**2 + 2**2, -(24**2)]))
    points = fixed_points(*bistable())
    assert [point.bosons for point in points] == pytest.approx(roots, rel=1e-6)
    assert [point.is_stable for point in points] == [True, False, True]


def test_a_lasers_circle_of_fixed_points_is_no_set_of_branches():
    assert [point.bosons for point in fixed_points(0 * a, [a.dag(), 0.2 * a**2])] == [0]


def test_switching_too_rare_to_resolve_gives_an_error_that_spans_the_branches():
    with pytest.warns(vmg.AccuracyWarning) as caught:
        state = vmg.steadystate(*bistable())
    assert "branch=0 (near 12.2 bosons), branch=1 (near 92.8 bosons)" in str(caught[0].message)
    assert abs(state.density() - exact_density(*bistable())) < 1.01 * vmg.expect_error(n, state)


def test_one_branch_can_be_asked_for():
    """At this drive the upper branch holds all the weight."""
    assert vmg.steadystate(*bistable(), branch=1).density() == pytest.approx(exact_density(*bistable()), rel=1e-3)
    with pytest.raises(ValueError, match="branch must be from 0 to the limit of 1, not 2"):
        vmg.steadystate(*bistable(), branch=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        bistable(F=23),
        bistable(F=13.6, U=0.15),
        bistable(F=8.3, U=0.4),
        (-0.019 * n + 0.0005 * a.dag() ** 2 * a**2 - 0.005 * (a**2 + a.dag() ** 2), [0.002**0.5 * a]),
    ],
    ids=["90 photons", "30 photons", "11 photons", "two-photon drive"],
)
def test_a_steady_state_is_within_one_percent_or_warns_with_a_third_of_its_true_error(model, recwarn):
    state, truth = vmg.steadystate(*model), exact_density(*model)
    miss = abs(state.density() - truth)
    assert miss < 0.01 * truth or (recwarn and vmg.expect_error(n, state) > miss / 3)


@pytest.mark.slow
def test_the_error_of_a_gap_reaches_down_to_a_slower_mode_that_is_unconfirmed():
    """The switching rate is 2e-9."""
    with pytest.warns(vmg.AccuracyWarning, match="gap may be smaller"):
        rate = vmg.gap(*bistable())
    assert rate.error > 0.99 * rate
