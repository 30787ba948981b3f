"""Models with several classical attractors: the answer is right, or its error spans them and a warning names them."""

import numpy as np
import pytest
import qutip
from scipy.sparse.linalg import eigs
from scipy.special import softmax

import vmgcore as vmg
from tests.marks import slow
from vmgcore._model.arguments import equation
from vmgcore._solver.attractors import search

(a,) = vmg.modes(1)
n = a.dag() * a


def bistable(F=24, U=0.05):
    return 7.8 * n - U * a.dag() ** 2 * a**2 + F * (a + a.dag()), [2 * a]


def fixed_points(H, c_ops):
    return search(equation(H, c_ops)).points


def exact_density(H, c_ops, levels=160):
    return qutip.expect(n.to_qobj(levels), qutip.steadystate(H.to_qobj(levels), [c.to_qobj(levels) for c in c_ops]))


def drummond_and_walls(F, U):
    """The density in closed form, from J. Phys. A 13, 725."""
    c, k = (7.8 - 2j) / -U, np.arange(3000)
    logs = np.append(0, np.log(2 * F**2 / U**2 / (k[1:] * abs(c + k[:-1]) ** 2)).cumsum())
    return k @ softmax(logs) / 2


def test_the_fixed_points_of_a_kerr_resonator_are_the_roots_of_its_cubic():
    roots = np.sort(np.roots([0.1**2, -2 * 7.8 * 0.1, 7.8**2 + 2**2, -(24**2)]))
    points = fixed_points(*bistable())
    assert [point.bosons for point in points] == pytest.approx(roots, rel=1e-6)
    assert [point.is_stable for point in points] == [True, False, True]


def test_a_lasers_circle_of_fixed_points_is_no_set_of_branches():
    assert [point.bosons for point in fixed_points(0 * a, [a.dag(), 0.2 * a**2])] == [0]


@pytest.mark.parametrize(("F", "U"), [(51.4, 0.01), slow(23, 0.05), slow(32, 0.025), slow(33, 0.025)])
def test_switching_too_rare_to_resolve_gives_no_value_or_an_error_that_spans_the_branches(F, U):
    """The last two lie on either side of the switch."""
    with pytest.warns(vmg.AccuracyWarning, match=r"branch=0 \(near [\d.]+ bosons\), branch=1"):
        assert np.isnan(vmg.steadystate(*bistable(F, U)).density())
    with pytest.warns(vmg.AccuracyWarning, match="branch=1"):
        state = vmg.steadystate(*bistable(F, U), options={"target_error": 0.4})
    assert abs(state.density() - drummond_and_walls(F, U)) < 1.01 * vmg.expect_error(n, state) < 7.8 / U


def test_one_branch_can_be_asked_for():
    """At this drive the upper branch holds all the weight."""
    assert vmg.steadystate(*bistable(), branch=1).density() == pytest.approx(drummond_and_walls(24, 0.05), rel=1e-3)
    with pytest.raises(ValueError, match="branch must be from 0 to the limit of 1, not 2"):
        vmg.steadystate(*bistable(), branch=2)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::vmgcore.AccuracyWarning")
@pytest.mark.parametrize(
    "model",
    [
        bistable(F=20),
        bistable(F=13.6, U=0.15),
        bistable(F=8.3, U=0.4),
        (-0.019 * n + 0.0005 * a.dag() ** 2 * a**2 - 0.005 * (a**2 + a.dag() ** 2), [0.002**0.5 * a]),
    ],
    ids=["one branch holds all", "30 photons", "11 photons", "two-photon drive"],
)
def test_switching_that_can_be_resolved_gives_the_right_mixture_quietly(model):
    assert vmg.steadystate(*model).density() == pytest.approx(exact_density(*model), rel=2e-3)


def test_the_gap_of_a_bistable_resonator_is_its_switching_rate():
    H, c_ops = bistable(F=8.3, U=0.4)
    L = qutip.liouvillian(H.to_qobj(40), [c.to_qobj(40) for c in c_ops]).to("csr").data.as_scipy()
    assert vmg.gap(H, c_ops) == pytest.approx(abs(eigs(L.tocsc(), k=2, sigma=1e-3)[0]).max(), rel=2e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::vmgcore.AccuracyWarning")
def test_a_switching_that_takes_a_billion_damping_times_is_resolved():
    H, c_ops = bistable()
    L = qutip.liouvillian(H.to_qobj(150), [c.to_qobj(150) for c in c_ops]).to("csr").data.as_scipy()
    assert vmg.gap(H, c_ops) == pytest.approx(abs(eigs(L.tocsc(), k=2, sigma=1e-6)[0]).max(), rel=0.01)
    assert vmg.steadystate(H, c_ops).density() == pytest.approx(drummond_and_walls(24, 0.05), rel=1e-3)


@pytest.mark.slow
def test_a_long_evolution_from_the_vacuum_switches_to_the_other_branch():
    """The switching takes some thousand damping times."""
    model = bistable(F=13.6, U=0.15)
    assert vmg.mesolve(model[0], vmg.vacuum(), [0, 1e6], model[1]).final_state.density() == pytest.approx(
        exact_density(*model), rel=0.01
    )
