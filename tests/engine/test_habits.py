"""What a QuTiP user types either works, or gets an error that says what to type."""

from functools import partial

import jax
import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import vmgcore as vmg
from tests.engine.fock_space import coherent_ket, driven_kerr, ladders, matrix, random_polynomial
from vmgcore._engine.evolution import Evolution
from vmgcore._engine.settings import Settings
from vmgcore._solver.linear import krylov

(a,) = vmg.modes(1)
n = a.dag() * a


class Pulse:
    def method(self, t, w=1):
        return np.cos(w * t)

    def __call__(self, t, args):
        return np.cos(args["w"] * t)


@pytest.mark.parametrize(
    "coefficient",
    [
        Pulse().method,
        Pulse(),
        partial(lambda size, t, w=1: size * np.cos(w * t), 1.0),
        lambda t, **args: np.cos(args["w"] * t),
        qutip.coefficient(lambda t, w: np.cos(w * t), args={"w": 1}),
    ],
    ids=["bound method", "callable object", "partial", "keywords", "qutip.coefficient"],
)
def test_any_callable_gets_its_args(coefficient):
    result = vmg.mesolve([[a + a.dag(), coefficient]], vmg.vacuum(), [0, 1], e_ops=a, args={"w": 2, "other": 0})
    assert result.expect[0][-1] == pytest.approx(-0.5j * np.sin(2), abs=1e-8)


def test_a_zero_hamiltonian_nested_jumps_and_qutips_options_are_accepted():
    options = {"progress_bar": "", "store_states": True, "nsteps": 1e6, "atol": 1e-10, "rtol": 1e-8}
    result = vmg.mesolve(0, vmg.coherent(2), [0, 1], [a, [0.5 * a], [[a, lambda t: 1]]], n, options=options)
    assert result.expect[0][-1] == pytest.approx(4 * np.exp(-2.25))
    assert vmg.mesolve(0, vmg.thermal([1, 3]), [0, 1]).final_state.density() == pytest.approx(2)
    assert vmg.steadystate(0, [a, 0.5 * a.dag()]).density() == pytest.approx(1 / 3)
    assert (Settings.read(options).tolerance, Settings.read(options).max_steps) == (1e-6, 10**6)


def test_a_sum_meant_as_a_cat_warns_and_a_true_mixture_does_not(recwarn):
    both = vmg.coherent(2) + vmg.coherent(-2)
    assert vmg.expect(n, both / 2) == pytest.approx(4) and not recwarn
    with pytest.warns(vmg.AccuracyWarning, match=r"\+ mixes.*cat"):
        vmg.expect(n, both / 2**0.5)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: vmg.coherent(20, 1.5), TypeError, r"no Fock cutoff.*coherent\(1.5\)"),
        (lambda: vmg.fock(20, 1), TypeError, r"no Fock cutoff.*fock\(3\)"),
        (lambda: vmg.sesolve, AttributeError, "e_ops=e_ops.*fourth argument is c_ops"),
        (lambda: vmg.destroy(10), AttributeError, r"vmgcore.modes\(1\)"),
        (lambda: vmg.spectrum(n, [0, 1], [a]), TypeError, r"a_op.*spectrum\(H, wlist.*rates\(H"),
        (lambda: vmg.correlation_3op, AttributeError, "correlation_3op_2t"),
        (lambda: jax.grad(lambda F: vmg.steadystate(F * (a + a.dag()), [a]).density())(1.0), TypeError, "not offered"),
        (lambda: jax.grad(lambda x: vmg.coherent(x).density())(1.0), TypeError, "jax.grad.*not offered"),
        (lambda: vmg.fock(1.5), TypeError, "n must be an integer"),
        (lambda: vmg.vacuum(2).ptrace([0, 0]), ValueError, "only once"),
        (lambda: vmg.vacuum(2).ptrace(2), ValueError, "Each of modes"),
        (lambda: vmg.vacuum(2).overlap(vmg.vacuum()), ValueError, "other must have 2 modes"),
        (lambda: vmg.steadystate(0), ValueError, "no operator"),
    ],
)
def test_a_habit_that_does_not_carry_over_says_what_to_type(call, error, message):
    with pytest.raises(error, match=message):
        call()


@given(seed=st.integers(0, 1000))
def test_an_operators_matrix_is_the_one_built_from_qutips_ladders(seed):
    operator = random_polynomial(np.random.default_rng(seed), 2, 4, 4)(vmg.modes(2))
    assert operator.to_qobj([5, 3]) == matrix(operator, 5, 3)


def test_partial_traces_and_overlaps_of_an_entangled_state_are_qutips():
    def model(b, c, d):
        return 0.6 * (b.dag() * c + c.dag() * b) + 0.15 * (c * d + c.dag() * d.dag()), [0.5 * d]

    levels, alphas = [7, 7, 6], np.array([0.5, 0.3j, 0.2])
    (H, c_ops), (exact_H, exact_c_ops) = model(*vmg.modes(3)), model(*ladders(*levels))
    ket = (coherent_ket(alphas, levels) - coherent_ket(-alphas, levels)).unit()
    state = vmg.mesolve(H, vmg.cat(alphas, parity=-1), [0, 1], c_ops).final_state
    truth = qutip.mesolve(exact_H, ket, [0, 1], exact_c_ops).final_state
    for kept in (1, [2, 0]):
        expected = truth.ptrace(kept)
        np.testing.assert_allclose(vmg.to_qobj(state.ptrace(kept), expected.dims[0]).full(), expected.full(), atol=1e-3)
    start = vmg.cat(alphas, parity=-1)
    assert (
        state.overlap(start) == pytest.approx(start.overlap(state)) == pytest.approx(qutip.expect(truth, ket), abs=1e-4)
    )
    assert start.ptrace([0, 2]).occupations() == pytest.approx(start.occupations()[[0, 2]])


def test_the_progress_bar_shows_the_time_left_when_asked_and_nothing_when_refused(capsys):
    H, c_ops = driven_kerr(a)
    for wanted in ("tqdm", False):
        vmg.mesolve(H, vmg.vacuum(), [0, 0.1], c_ops, options={"progress_bar": wanted, "check": False})
        assert ("100%" in (shown := capsys.readouterr().err) and "left" in shown) == bool(wanted)


@pytest.mark.slow
@pytest.mark.parametrize(("runs_finished", "outputs"), [(0, 2), (1, 4)])
def test_ctrl_c_leaves_the_outputs_so_far_on_the_exception(monkeypatch, runs_finished, outputs):
    sound, started = Evolution.through, []

    def interrupted(self, times):
        started.append(self)
        yield from sound(self, times if len(started) <= runs_finished else times[:2])
        if len(started) > runs_finished:
            raise KeyboardInterrupt

    monkeypatch.setattr(Evolution, "through", interrupted)
    H, c_ops = driven_kerr(a)
    with pytest.raises(KeyboardInterrupt) as caught:
        vmg.mesolve(H, vmg.vacuum(), [0, 0.1, 0.2, 0.3], c_ops, n, gaussians=9)
    assert len(caught.value.result.expect[0]) == outputs and caught.value.result.error == np.inf


def test_ctrl_c_on_number_states_leaves_the_outputs_so_far_too(monkeypatch):
    sound = krylov.evolved

    def interrupted(*arguments):
        yield from (x for x, t in zip(sound(*arguments), arguments[2], strict=True) if t < 1.5)
        raise KeyboardInterrupt

    monkeypatch.setattr(krylov, "evolved", interrupted)
    H, c_ops = driven_kerr(a)
    with pytest.raises(KeyboardInterrupt) as caught:
        vmg.mesolve(H, vmg.vacuum(), [0, 1, 2, 3], c_ops, n)
    assert caught.value.result.times.tolist() == [0, 1] and caught.value.result.error == np.inf
