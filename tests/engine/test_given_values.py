"""What the user gets is judged, value by value, and one with no right digit is NaN."""

import numpy as np
import pytest
import qutip
from scipy.interpolate import CubicSpline
from scipy.sparse import eye
from scipy.sparse.linalg import spsolve

import vmgcore as vmg
from tests.engine.fock_space import driven_kerr

pytestmark = pytest.mark.filterwarnings("error::vmgcore.AccuracyWarning")
(a,) = vmg.modes(1)
n, K, X = a.dag() * a, a.dag() ** 2 * a**2, a + a.dag()


def test_a_ratio_has_no_value_once_its_denominator_has_decayed_into_its_error():
    """Loss and a Kerr term keep a Poisson distribution, so g2 is 1 throughout."""
    with pytest.warns(vmg.AccuracyWarning, match=r"g2 .*NaN.*divides by n"):
        g2, _ = vmg.coherence_function_g2(0.3 * K, vmg.coherent(1.2), np.linspace(0, 50, 41), [a], a)
    is_given = np.isfinite(g2)
    assert is_given[:15].all() and not is_given[30] and (abs(g2 - 1) <= g2.error)[is_given].all()
    assert g2[is_given] == pytest.approx(1, rel=0.01)


def test_a_moment_that_the_start_did_not_resolve_has_no_value_later_and_the_others_keep_theirs():
    H = 0.5 * K + 1e-4 * X
    start = vmg.mesolve(H, vmg.vacuum(), [0, 30], [a], n).final_state
    with pytest.warns(vmg.AccuracyWarning, match=r"e_ops\['K'\].*NaN.*start's own"):
        result = vmg.mesolve(H, start, [0, 0.1, 1], [a], {"n": n, "K": K})
    assert np.isnan(result.e_data["K"]).all() and result.e_data["n"] == pytest.approx(4e-8, rel=1e-3)
    with pytest.warns(vmg.AccuracyWarning, match="start's own"):
        assert np.isnan(vmg.mesolve(H, result.final_state, [0, 0.1], [a], K).expect[0]).all()


def test_a_faint_moment_goes_on_from_a_steady_state_that_aimed_at_another():
    """To second order in the drive F, ⟨K⟩ = F⁴ / (|−i/2|² |U − i/2|²)."""
    H = 0.5 * K + 1e-4 * X
    assert vmg.mesolve(H, vmg.steadystate(H, [a], e_ops=n), [0, 1], [a], K).expect[0] == pytest.approx(8e-16, 1e-3, 0)


def test_the_gain_of_a_bright_amplifier_comes_from_the_difference_of_two_correlations():
    def hamiltonian(a):
        return 0.8 * a.dag() * a - 0.001 * a.dag() ** 2 * a**2 + 9.306 * (a + a.dag())

    delays, H = np.linspace(0, 200, 2001), hamiltonian(a)
    later = vmg.correlation_2op_1t(H, None, delays, [a], a, a.dag())
    earlier = vmg.correlation_2op_1t(H, None, delays, [a], a.dag(), a, reverse=True)
    alpha = complex(np.round(vmg.expect(a, vmg.steadystate(H, [a], e_ops=a))))
    b = qutip.destroy(80) + alpha
    L = qutip.liouvillian(hamiltonian(b), [b])
    rho = qutip.steadystate(L)
    matrix = L.to("csr").data.as_scipy() - 1e-7 * eye(80**2)
    response = spsolve(-matrix.tocsc(), (b.dag() * rho - rho * b.dag()).full().ravel("F")) @ b.full().ravel()
    assert abs(1 - np.trapezoid(later - earlier, delays)) == pytest.approx(abs(1 - response), rel=0.01)


def test_a_mean_with_no_right_digit_is_nan_beside_those_that_are_right_also_from_a_file(tmp_path):
    H, high = K + 0.01 * X, a.dag() ** 4 * a**4
    vmg.save(vmg.mesolve(H, vmg.vacuum(), [0, 1], [a], n), tmp_path / "run.h5")
    state = vmg.load(tmp_path / "run.h5").final_state
    with pytest.warns(vmg.AccuracyWarning, match=r"NaN.*e_ops"):
        assert np.isnan(vmg.expect(high, state))
    assert vmg.expect(n, state) == pytest.approx((0.02 * (1 - np.exp(-0.5))) ** 2, rel=1e-3)


def test_a_zero_by_symmetry_and_a_crossing_of_zero_keep_their_values():
    times = np.linspace(0, np.pi, 5)
    assert vmg.expect(a, vmg.steadystate(K + a**2 + a.dag() ** 2, [a])) == 0
    field = vmg.mesolve(n + 1e-9 * K, vmg.coherent(1), times, e_ops=X).expect[0]
    assert field == pytest.approx(2 * np.cos(times), abs=1e-3)


@pytest.mark.parametrize("drive", [13.6, lambda t: 13.6 * (t >= 0.1)], ids=["constant", "switched on"])
def test_the_early_outputs_are_kept_where_a_method_fails_only_later(drive, tmp_path):
    """The expansion follows the lower branch, which the state leaves after many damping times."""
    H, times = 7.8 * n - 0.15 * K, [0, 0.1, 0.2, 0.3, 1000, 2000, 3000, 4000, 5000, 6000]
    with pytest.warns(vmg.AccuracyWarning, match="NaN"):
        result = vmg.mesolve([H, [X, drive]], vmg.vacuum(), times, [2 * a], n, options={"basis": "expansion"})
    vmg.save(result, tmp_path / "run.h5")
    model = [H.to_qobj(30), [X.to_qobj(30), drive]]
    truth = qutip.mesolve(model, qutip.basis(30), times[:4], [2 * a.to_qobj(30)], e_ops=qutip.num(30)).expect[0]
    values = vmg.load(tmp_path / "run.h5").expect[0]
    assert values[:4] == pytest.approx(truth, abs=0.01) and np.isnan(values[4:]).all()


def test_an_error_stays_only_with_the_values_that_it_was_estimated_for():
    H, c_ops = driven_kerr(a)
    C = vmg.correlation_2op_2t(H, vmg.vacuum(), [0, 1], [0, 1], c_ops, a.dag(), a)
    assert all((same.error == C.error).all() for same in (C.copy(), C.real, C.imag))
    scaled = C.copy()
    scaled *= 1e3
    filled = np.zeros_like(C)
    for changed in (np.gradient(C, 1e-3, axis=0), 1 + C + C[::-1], C.T, np.roll(C, 1), np.sort(-C), scaled, filled):
        assert not hasattr(changed, "error")


@pytest.mark.parametrize("carrier", [lambda t: 1.0, lambda t: np.cos(0 * t)], ids=["a number", "an array"])
def test_a_pulse_that_tests_all_of_its_times_at_once_is_called_with_one_at_a_time(carrier, monkeypatch):
    monkeypatch.setattr("vmgcore._model.coefficients.SCALAR_SCAN", 2**10)
    H = [X, lambda t: carrier(t) * np.all([t > 2.2, t < 2.7])]
    alpha = (np.exp(-0.045 * 7.3) - np.exp(-0.045 * 7.8)) / 0.045
    assert vmg.mesolve(H, vmg.vacuum(), [0, 10], [0.3 * a], n).expect[0][1] == pytest.approx(alpha**2, rel=1e-6)


def test_an_array_is_refused_as_a_coefficient_where_it_has_no_times():
    times = np.linspace(0, 1, 3)
    for values in (np.ones(3), np.ones(5)):
        with pytest.raises(TypeError, match=r"array, but has no times.*spline"):
            vmg.correlation_2op_2t([X, values], vmg.vacuum(), times, times, [a], a.dag(), a)
    one, other = ([X, given] for given in (times**2, CubicSpline(times, times**2)))
    curves = [vmg.correlation_2op_1t(H, vmg.coherent(1), times, [a], a.dag(), a) for H in (one, other)]
    assert curves[0] == pytest.approx(curves[1])


def atom():
    x, g, e = vmg.modes(3)
    s = g.dag() * e
    return x.dag() * x + 1.5 * (x.dag() * s + s.dag() * x), [x, 0.5 * s, 2 * s.dag()]


def pairs_beside_a_lossy_mode():
    x, y = vmg.modes(2)
    return x.dag() ** 2 * y + y.dag() * x**2 + y + y.dag(), [y]


@pytest.mark.parametrize("model", [atom, pairs_beside_a_lossy_mode, lambda: (a**3 + a.dag() ** 3, [a**3])])
def test_a_model_that_conserves_a_number_or_its_remainder_has_no_steady_state(model):
    with pytest.raises(ValueError, match=r"no unique steady state.*keeps its parity or its number"):
        vmg.steadystate(*model())


@pytest.mark.parametrize(
    "call",
    [
        lambda: vmg.mesolve(K, vmg.vacuum(), np.arange(10**7), [a], n),
        lambda: vmg.spectrum(K + X, np.arange(10**7), [a], a.dag(), a),
        lambda: vmg.coherent(1e200),
        lambda: vmg.thermal(1e9),
        lambda: vmg.gaussian([[0, 0]], [1e30 * np.eye(2)]),
        lambda: vmg.fock(10**9),
        lambda: vmg.correlation_2op_2t(K, vmg.coherent(1), np.arange(30000), np.arange(30000), [a], a.dag(), a),
        lambda: sum(vmg.modes(30)) ** 8,
        lambda: sum(vmg.modes(4000)) * sum(vmg.modes(4000)),
    ],
)
def test_input_past_a_stated_limit_is_refused(call):
    with pytest.raises(ValueError, match="limit of"):
        call()


def test_every_option_of_qutips_solvers_is_taken():
    solvers = (qutip.MESolver, qutip.SESolver)
    options = [each.solver_options for each in solvers]
    options += [each.integrator_options for solver in solvers for each in solver.avail_integrators().values()]
    for given in options:
        assert vmg.mesolve(n, vmg.coherent(1), [0, 1], [a], n, options=given).expect[0][1] == pytest.approx(np.exp(-1))


def test_a_grid_ends_at_max_t_plus_tau_as_in_qutip():
    b, times, extra = qutip.destroy(15), np.linspace(0, 1, 3), {"max_t_plus_tau": 1.0, "map": "serial"}
    truth = qutip.correlation_3op_2t(b + b.dag(), qutip.coherent(15, 1), times, times, [b], b.dag(), b, b, **extra)
    found = vmg.correlation_3op_2t(X, vmg.coherent(1), times, times, [a], a.dag(), a, a, **extra)
    assert found == pytest.approx(truth, abs=1e-3) and found[2, 1] == 0


def test_any_plain_key_and_a_seed_of_any_size_come_back_from_a_file(tmp_path):
    keys = [(0, 1), ("n", (np.int64(2), 0.5)), "(0, 1)", None, 2**127, b"n", 1j]
    result = vmg.mesolve(n, vmg.coherent(1), [0, 1], [a], dict.fromkeys(keys, n))
    result.stats["seed"] = 2**128 - 1
    vmg.save(result, tmp_path / "run.h5")
    loaded = vmg.load(tmp_path / "run.h5")
    assert loaded.names == keys and loaded.stats["seed"] == 2**128 - 1
