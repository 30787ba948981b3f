"""Each source of an error estimate, on a case of the fault that it is there for. It must cover the true error."""

import warnings
from itertools import islice

import numpy as np
import pytest
import qutip

import vmgcore as vmg
from benchmarks.networks import chain, operators
from tests.engine import networks
from tests.engine.fock_space import TIGHT, driven_kerr
from tests.engine.random_models import kerr, number, plus_adjoint
from vmgcore._model.arguments import equation
from vmgcore._model.options import Options
from vmgcore._solver import errors
from vmgcore._solver.method import Attempt, Cause, Eigenvalues, Evidence
from vmgcore._solver.plan import plan
from vmgcore._solver.problem import Decay, Evolve, Steady
from vmgcore._state.observables import mean
from vmgcore._state.outputs import Outputs

(a,), (A, B) = vmg.modes(1), vmg.modes(2)
slow = pytest.mark.slow
EXPANSION = {"basis": "expansion"}


def attempts(H, c_ops, times=None, step=0, options=None):
    """The last state of each attempt of one step of the plan, with no driver to stop them."""
    if times is None:
        problem = Steady(equation=equation(H, c_ops), options=Options.read(options))
    else:
        outputs, start = Outputs(np.array(times, float), {}), vmg.vacuum(H.modes)
        model = equation(H, c_ops, outputs.times)
        problem = Evolve(equation=model, options=Options.read(options), start=start, outputs=outputs)
    items = plan(problem)[step].method.solvers[type(problem)](problem)
    return ((item.evidence, errors.judge(problem, item).answer[-1]) for item in items if isinstance(item, Attempt))


def true_mean(H, c_ops, levels, end=None, start=None, operator=None):
    H, *c_ops, operator = (each.to_qobj(levels) for each in (H, *c_ops, operator or number(a)))
    if end is None:
        return qutip.expect(operator, qutip.steadystate(H, c_ops))
    start = vmg.to_qobj(start or vmg.vacuum(), levels)
    return qutip.mesolve(H, start, [0, end], c_ops, e_ops=operator, options=TIGHT).expect[0][1]


def assert_floor_covers(state, truth, slack):
    """And that it is not so large that it says nothing."""
    miss = abs(state.density() - truth) / max(1, truth)
    assert miss <= state.least_error < slack * miss


def assert_error_covers(state, operator, truth, slack):
    miss = abs(mean(operator, state.representation) - truth)
    assert 0.9 * miss <= vmg.expect_error(operator, state) < slack * miss


@pytest.mark.slowest
def test_the_steps_of_moving_gaussians():
    """One Gaussian holds this model exactly, so its steps are all of its error."""
    H, options = number(a) + 0.3 * plus_adjoint(a**2 + a), {"tolerance": 1e-4}
    state = vmg.mesolve(H, vmg.vacuum(), [0, 0.5], ansatz="squeezed", gaussians=1, options=options).final_state
    assert_floor_covers(state, true_mean(H, [], 30, 0.5), slack=100)


@slow
def test_a_long_run():
    """Its floor is fixed by its tolerance, where its true error changes from seed to seed."""
    state = vmg.steadystate(*driven_kerr(a), gaussians=14)
    assert abs(state.density() - true_mean(*driven_kerr(a), 25)) <= state.least_error < 1e-3


@slow
def test_the_distance_between_two_runs():
    """Nine Gaussians are too few for a large cat."""
    H, c_ops = driven_kerr(a)
    with pytest.warns(vmg.AccuracyWarning):
        state = vmg.mesolve(H, vmg.cat(2.5), [0, 2], c_ops, gaussians=9).final_state
    assert abs(state.density() / true_mean(*driven_kerr(a), 35, 2, vmg.cat(2.5)) - 1) <= state.least_error < 0.3


def test_the_steps_of_an_expansion():
    """The nonlinearity is far too weak to matter, so the steps are all of the error. It is far below the target."""
    _, state = next(attempts(3 * number(a) + 1e-12 * kerr(a) + plus_adjoint(a), [a], [0, 4], step=1, options=EXPANSION))
    truth = abs((1 - np.exp(-4 * (3j + 0.5))) / (3j + 0.5)) ** 2
    assert abs(mean(number(a), state.representation) - truth) < vmg.expect_error(number(a), state) < 1e-4 * truth


def test_the_edge_of_a_set_that_cuts_a_long_tail(monkeypatch):
    """A warm state's tail holds twenty times what its last level does. The second round has measured that."""
    monkeypatch.setattr("vmgcore._solver.numbers.rounds.CHEAP", 0)  # or the first set would hold all of it
    c_ops = [21**0.5 * a, 20**0.5 * a.dag()]
    for _, state in islice(attempts(kerr(a), c_ops), 1, 5):
        assert_error_covers(state, number(a), 20, slack=30)


@slow
def test_the_changes_of_other_moments_and_of_earlier_orders():
    """On three middling modes the series is not monotone, and n on a site can agree by chance between two orders."""
    network, x = chain(3, 0.7, 1, 1.2), vmg.modes(3)
    truth = networks.in_fock_space(network, 20, 9)[0, 0]
    for _, state in islice(attempts(*operators(network, x), options=EXPANSION), 4):
        assert abs(mean(number(x[0]), state.representation) / truth - 1) <= state.representation.least_share[0]


@pytest.mark.parametrize(
    ("H", "c_ops", "levels"),
    [
        (0.05 * kerr(A) + 0.3 * plus_adjoint(A.dag() * B), [1.3 * A, 0.7**0.5 * A.dag(), B], [12, 6]),
        (0.03 * plus_adjoint(A.dag() ** 2 * B.dag()), [A, B], [5, 4]),
        (0.02 * plus_adjoint(A**2 * B.dag()), [1.3 * A, 0.7**0.5 * A.dag(), B], [14, 3]),
    ],
    ids=["scattering", "three at once", "pairs of a warm mode"],
)
def test_the_residual_of_a_gaussian_that_no_term_moves(H, c_ops, levels):
    _, state = next(attempts(H, c_ops, options=EXPANSION))
    assert_error_covers(state, number(B), true_mean(H, c_ops, levels, operator=number(B)), slack=30)


def bistable(F, U):
    return 7.8 * number(a) - U * kerr(a) + F * plus_adjoint(a), [2 * a]


@slow
def test_escape():
    """The vacuum falls to the lower branch, where every order agrees, and later leaves it."""
    H, c_ops = bistable(13.6, 0.15)
    with pytest.warns(vmg.AccuracyWarning):
        result = vmg.mesolve(H, vmg.vacuum(), [0, 3000], c_ops, options=EXPANSION)
    assert np.isnan(result.final_state.density())
    _, state = next(attempts(H, c_ops, [0, 3000], options=EXPANSION))
    assert 1 < true_mean(H, c_ops, 70) / state.density() - 1 < state.error
    with warnings.catch_warnings(action="error"):  # a branch of a thousand bosons is safe
        assert vmg.mesolve(*bistable(200, 5e-4)[:1], vmg.vacuum(), [0, 10], [2 * a]).error < 1e-3


@pytest.mark.parametrize(
    "call",
    [
        lambda: vmg.steadystate(0 * a, [0.1**0.5 * (a**2 - 0.5), 0.001**0.5 * a], options=EXPANSION),
        lambda: vmg.mesolve((a.dag() ** 2 - 2) * (a**2 - 2), vmg.coherent(2**0.5), [0, 40], options=EXPANSION),
        lambda: vmg.correlation_2op_1t(
            kerr(a) / 4 + plus_adjoint(a**2) / 2,
            vmg.coherent(0.34 + 1.27j),
            [0, 20],
            [a],
            a.dag(),
            a,
            options=EXPANSION,
        ),
    ],
    ids=["images that overlap", "tunnelling", "a long delay"],
)
def test_an_expansion_warns_of_another_attractor_in_every_kind_of_problem(call):
    with pytest.warns(vmg.AccuracyWarning):
        call()


def test_a_rare_switching_magnifies_what_the_edge_does():
    H, c_ops = bistable(12.8, 0.15)
    truth = true_mean(H, c_ops, 90)
    for _, state in islice(attempts(H, c_ops), 2):
        assert abs(state.density() - truth) < vmg.expect_error(number(a), state)


def test_a_much_slower_eigenvalue_that_is_left_out_joins_the_error_of_the_gap():
    problem = Decay(equation=equation(*driven_kerr(a)), sector="even", options=Options())

    def judged(*left_out):
        answer, other = Eigenvalues(np.array([-1.1, *left_out]) + 0j), Eigenvalues(np.array([-1.11]))
        return errors.judge(problem, Attempt("", answer, [other], Evidence(steps_to_go=1)))

    assert judged(-0.1 + 5j).answer[0].error == pytest.approx(0.01)
    both = Eigenvalues(np.array([-1.1, -0.5 + 5j])), [Eigenvalues(np.array([-1.11, -0.3 + 4.8j]))]
    assert errors.judge(problem, Attempt("", *both, Evidence(steps_to_go=1))).answer[0].error == pytest.approx(0.6)
    assert (judged(-0.7, -0.1).answer[0].error, judged(-0.1).cause) == (pytest.approx(1), Cause.LEFT_OUT)
