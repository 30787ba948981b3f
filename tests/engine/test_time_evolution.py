"""Variational evolution of one Kerr mode against QuTiP. Most tests share one compiled program."""

import numpy as np
import pytest
import qutip

import vmgcore as vmg
from tests.engine.fock_space import TIGHT, coherent_ket, driven_kerr

(a,), N = vmg.modes(1), 30
Q, TIMES = qutip.destroy(N), np.linspace(0, 2, 5)
H, C_OPS = driven_kerr(a)
E_OPS = [a.dag() * a, a]
ONE_RUN = {"check": False}


def ket(alpha):
    return coherent_ket([alpha], [N])


def exact(model=driven_kerr, start=None, times=TIMES, **options):
    H, c_ops = model(Q)
    options = TIGHT | {"store_final_state": True} | options
    return qutip.mesolve(H, ket(0) if start is None else start, times, c_ops, e_ops=[Q.dag() * Q, Q], options=options)


def solve(start=None, times=TIMES, **settings):
    return vmg.mesolve(H, start or vmg.vacuum(), times, C_OPS, E_OPS, **{"gaussians": 9} | settings)


@pytest.mark.parametrize(
    ("start", "rho"),
    [
        (vmg.vacuum(), ket(0)),
        (vmg.coherent(1j), ket(1j)),
        (vmg.squeezed(0.3j), qutip.squeeze(N, 0.3j) * ket(0)),
        (vmg.thermal(0.5), qutip.thermal_dm(N, 0.5)),
        (vmg.cat(1, parity=-1), (ket(1) - ket(-1)).unit()),
        (0.3 * vmg.coherent(-1) + 0.7 * vmg.thermal(0.2), 0.3 * ket(-1).proj() + 0.7 * qutip.thermal_dm(N, 0.2)),
    ],
    ids=["vacuum", "coherent", "squeezed", "thermal", "cat", "mixture"],
)
def test_every_start_evolves_as_in_qutip(start, rho):
    result, truth, x = solve(start, gaussians=None), exact(start=rho), np.linspace(-3, 3, 9)
    assert abs(np.array(result.expect) - truth.expect).max() < min(1e-3, 3 * np.max(result.errors))
    state = result.final_state
    assert vmg.expect(a**0, state) == pytest.approx(1, abs=1e-9)
    assert vmg.purity(state) == pytest.approx(truth.final_state.purity(), abs=1e-3)
    np.testing.assert_allclose(vmg.wigner(state, x), qutip.wigner(truth.final_state, x, x), atol=1e-3)
    np.testing.assert_allclose(vmg.to_qobj(state, N).full(), truth.final_state.full(), atol=1e-3)


@pytest.mark.slow
def test_two_boson_processes_keep_the_parity_of_the_start():
    def pairs_only(a):
        return 0.3 * a.dag() ** 2 * a**2, [a * a - 2]

    H, c_ops = pairs_only(a)
    result = vmg.mesolve(H, vmg.coherent(0.5), TIMES, c_ops, [*E_OPS, vmg.parity()], gaussians=9, options=ONE_RUN)
    np.testing.assert_allclose(result.expect[2], np.exp(-0.5), rtol=0, atol=1e-10)
    np.testing.assert_allclose(result.expect[:2], exact(pairs_only, ket(0.5)).expect, atol=2e-3)


def test_a_saved_run_continues_to_the_same_end(tmp_path):
    vmg.save(solve(times=TIMES[:3]), tmp_path / "first half.h5")
    first = vmg.load(tmp_path / "first half.h5")
    second = solve(first.final_state, TIMES[2:])
    np.testing.assert_allclose(second.expect, np.array(exact().expect)[:, 2:], atol=1e-3)
    assert second.final_state.error >= first.final_state.error


def test_a_saved_run_keeps_the_error_of_each_state(tmp_path):
    result = solve(vmg.squeezed(0.3j))
    vmg.save(result, tmp_path / "run.h5")
    assert [state.error for state in vmg.load(tmp_path / "run.h5").states] == [state.error for state in result.states]


@pytest.mark.slow
def test_a_short_pulse_on_a_kerr_mode_is_not_stepped_over():
    def kicked(a):
        H, c_ops = driven_kerr(a, drive=0)
        return [H, [a + a.dag(), lambda t: 700.0 * (49.3 < t < 49.301)]], c_ops

    H, c_ops = kicked(a)
    result = vmg.mesolve(H, vmg.vacuum(), [0, 50], c_ops, E_OPS, gaussians=9, options=ONE_RUN)
    truth = exact(kicked, times=[49.29, 50], max_step=2e-4)  # the vacuum is steady until the kick
    assert truth.expect[0][-1] > 0.2
    np.testing.assert_allclose(result.expect, truth.expect, atol=1e-3)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    result = vmg.mesolve(unit * H, vmg.vacuum(), TIMES / unit, [unit**0.5 * a], E_OPS, gaussians=9, options=ONE_RUN)
    np.testing.assert_allclose(result.expect, exact().expect, atol=1e-3)


def test_a_seed_repeats_a_run_and_another_gives_other_gaussians():
    first, again, other = (np.array(solve(seed=seed, options=ONE_RUN).expect) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert 0 < abs(first - other).max() < 1e-3


def test_a_run_without_its_check_claims_no_accuracy():
    assert solve(options=ONE_RUN).error == np.inf


def test_too_few_gaussians_for_a_large_cat_bring_a_warning():
    with pytest.warns(vmg.AccuracyWarning, match="estimated error"):
        result = solve(vmg.cat(2.5))
    truth = exact(start=(ket(2.5) + ket(-2.5)).unit())
    assert 1e-3 < abs(np.array(result.expect) - truth.expect).max() < 3 * np.max(result.errors)


def test_a_stall_gives_the_time_reached_and_keeps_what_was_computed(tmp_path):
    times = [0, 0.1, 0.2, 1000]
    with pytest.raises(vmg.StalledError, match=r"stalled at t = .*max_steps.*Try") as caught:
        solve(times=times, options={"max_steps": 100})
    assert 0.2 < caught.value.time < 1000
    vmg.save(caught.value.result, tmp_path / "stalled.h5")
    np.testing.assert_allclose(vmg.load(tmp_path / "stalled.h5").expect, exact(times=times[:3]).expect, atol=1e-3)


def test_max_steps_holds_when_outputs_are_dense():
    with pytest.raises(vmg.StalledError, match="max_steps"):
        solve(times=np.linspace(0, 1, 200), options={"max_steps": 50})


def test_unbounded_growth_is_a_stall_and_never_nan():
    with pytest.raises(vmg.StalledError, match="t = ") as caught:
        vmg.mesolve(0 * a, vmg.vacuum(), [0, 1, 1e4], [a.dag()], a.dag() * a)
    np.testing.assert_allclose(caught.value.result.expect[0], [0, np.e - 1], atol=1e-10)


def test_a_quench_can_start_from_a_steady_state():
    before, rho = driven_kerr(a, drive=0.3), qutip.steadystate(*driven_kerr(Q, drive=0.3))
    result = solve(vmg.steadystate(*before, gaussians=9, method="evolve"), options=ONE_RUN)
    np.testing.assert_allclose(result.expect, exact(start=rho).expect, atol=1e-3)


@pytest.mark.slow
def test_the_papers_taylor_mode_backend_drives_an_evolution():
    def pumped(a):
        return 0.1 * a.dag() ** 2 * a**2 - 0.1 * a.dag() * a + 0.15 * (a**2 + a.dag() ** 2), [a]

    (H, c_ops), options = pumped(a), ONE_RUN | {"backend": "taylor"}
    result = vmg.mesolve(H, vmg.vacuum(), TIMES, c_ops, E_OPS, ansatz="squeezed", gaussians=12, options=options)
    np.testing.assert_allclose(result.expect, exact(pumped).expect, atol=1e-3)


@pytest.mark.slow
def test_polar_coordinates_and_fixed_steps_follow_a_rotating_squeezed_state():
    options, start = ONE_RUN | {"coordinates": "polar", "step": 0.01}, vmg.squeezed(0.3)
    result = vmg.mesolve(a.dag() * a, start, [0, 1], [], a**2, ansatz="squeezed", gaussians=1, options=options)
    assert result.expect[0][-1] == pytest.approx(-np.sinh(0.6) / 2 * np.exp(-2j), abs=1e-6)
    assert 100 <= result.stats["steps"] <= 103


@pytest.mark.slow
def test_a_run_recovers_when_its_steps_shrink_to_nothing():
    def stabilised_cat(a):
        return 0 * a, [a**2 - 4, 0.1**0.5 * a]

    times, q = np.linspace(0, 10, 11), qutip.destroy(30)
    (H, c_ops), (exact_H, exact_c_ops) = stabilised_cat(a), stabilised_cat(q)
    result = vmg.mesolve(H, vmg.vacuum(), times, c_ops, a.dag() * a, options={"max_steps": 10_000})
    truth = qutip.mesolve(exact_H, qutip.basis(30), times, exact_c_ops, e_ops=q.dag() * q, options={"nsteps": 10**6})
    np.testing.assert_allclose(result.expect, truth.expect, atol=1e-3)


def test_a_fast_rotation_does_not_set_the_step():
    """Without a drive, ⟨a⟩ is that of the rotating frame, turned."""
    kerr = 0.05 * a.dag() ** 2 * a**2
    result = vmg.mesolve(500 * a.dag() * a + kerr, vmg.coherent(1), [0, 1], [a], a)
    truth = qutip.mesolve(kerr.to_qobj(15), qutip.coherent(15, 1), [0, 1], [a.to_qobj(15)], e_ops=[a.to_qobj(15)])
    assert result.expect[0][-1] == pytest.approx(truth.expect[0][-1] * np.exp(-500j), abs=1e-3)
    assert result.stats["steps"] < 500


@pytest.mark.slow
def test_a_crawl_stalls_within_one_output_and_keeps_the_earlier_ones():
    H, c_ops = driven_kerr(a)
    options = {"step": 1e-3, "steps_per_output": 60, "check": False}
    with pytest.raises(vmg.StalledError, match="60 steps for one output") as caught:
        vmg.mesolve(H, vmg.vacuum(), [0, 0.05, 0.1, 10], c_ops, gaussians=6, options=options)
    assert len(caught.value.result.states) == 3 and caught.value.result.stats["steps"] <= 200


@pytest.mark.slow
def test_without_the_multiplier_one_gaussian_loses_trace():
    H, c_ops = driven_kerr(a)
    kept, free = (
        vmg.mesolve(H, vmg.vacuum(), [0, 2], c_ops, gaussians=1, options={"keep_trace": keeps, "check": False})
        for keeps in (True, False)
    )
    assert kept.final_state.weights.sum().real == pytest.approx(1, abs=1e-9)
    assert abs(free.final_state.weights.sum().real - 1) > 1e-4
