"""Every form of argument that we take means what it means in QuTiP, given the very same call."""

import numpy as np
import pytest
import qutip
from scipy import interpolate

import vmgcore as vmg
from tests.engine.fock_space import TIGHT
from tests.marks import slow
from vmgcore._model import coefficients
from vmgcore._model.options import Options

(a,), LEVELS = vmg.modes(1), 24
TIMES = np.linspace(0, 2, 21)


def turning(t):
    return np.exp(0.45j * t)


def shifted_in_place(t):
    t -= 1.2
    return np.exp(-(t**2))


def wrapped_in_place(t):
    t %= 0.5
    return 2 * t


KNOTS = np.array([0.3, 0.4, 0.7, 0.8, 1.1, 1.3, 1.5])  # the times reach beyond them on both sides
LEVELLING = np.array([0.2, 0.5, 1 + 0.3j, 0.8, 0.3, 0.1, 0.1])
SPLINES = {
    "CubicSpline": interpolate.CubicSpline(KNOTS, LEVELLING),
    "PchipInterpolator": interpolate.PchipInterpolator(KNOTS, LEVELLING.real),
    "Akima1DInterpolator, which SciPy ends with NaN": interpolate.Akima1DInterpolator(KNOTS, LEVELLING.real),
    "PPoly of steps": interpolate.PPoly(LEVELLING[None, :-1], KNOTS),
    "BSpline": interpolate.make_interp_spline(KNOTS, LEVELLING * KNOTS),
}

# Each gives H, c_ops and further keywords, from a and from H₀.
CALLS = {
    "one jump, not in a list": lambda a, H: (H, a, {}),
    "a list of terms": lambda a, H: ([H, a + a.dag()], [a], {}),
    "a pair alone": lambda a, H: ([a + a.dag(), lambda t: np.cos(t)], [a], {}),
    "a number as a coefficient": lambda a, H: ([H, [a + a.dag(), 0.1]], [[a, 0.5j]], {}),
    "a NumPy number": lambda a, H: ([H, [a + a.dag(), np.float64(0.3)]], [a], {}),
    "an array": lambda a, H: ([H, [a + a.dag(), np.sin(TIMES)]], [[a, turning(TIMES)]], {}),
    "a boolean array": lambda a, H: ([H, [a + a.dag(), TIMES > 1]], [a], {}),
    "args by name": lambda a, H: ([H, [a + a.dag(), lambda t, w: np.cos(w * t)]], [a], {"args": {"w": 2}}),
    "conjugate terms": lambda a, H: ([H, [a, turning], [a.dag(), lambda t: turning(-t)]], [a], {}),
    "a driven jump in a list": lambda a, H: (H, [[[a, lambda t: t]]], {}),
    "a constant and a driven entry": lambda a, H: (H, [[a, [0.5 * a**0, turning]]], {}),
    "two driven entries": lambda a, H: (H, [[[a, turning], [0.3 * a.dag(), lambda t: t]], 0.5 * a], {}),
    "a number beside a constant": lambda a, H: (H, [[a, [a.dag(), 0.3]]], {}),
    "a function that shifts its time": lambda a, H: ([H, [a + a.dag(), shifted_in_place]], [[a, shifted_in_place]], {}),
    "a function that wraps its time": lambda a, H: ([H, [a + a.dag(), wrapped_in_place]], [a], {}),
    "a spline, beyond its knots and beside args for another term": lambda a, H: (
        [H, [a + a.dag(), SPLINES["PchipInterpolator"]], [a.dag() * a, lambda t, nu: np.cos(nu * t)]],
        [a],
        {"args": {"nu": 1}},
    ),
    "QuTiP's options": lambda a, H: (
        [H, [a + a.dag(), lambda t: np.cos(t)]],
        [a],
        {"options": {"max_step": 0.01, "method": "bdf", "normalize_output": False, "progress_kwargs": {}}},
    ),
}


def in_both(call, H, start, times):
    ours, c_ops, keywords = call(a, H)
    result = vmg.mesolve(ours, start, times, c_ops, [a, a.dag() * a], **keywords)
    q = a.to_qobj(LEVELS)
    theirs, c_ops, keywords = call(q, H.to_qobj(LEVELS))
    keywords["options"] = TIGHT | keywords.get("options", {})
    return result.expect, qutip.mesolve(
        theirs, vmg.to_qobj(start, LEVELS), times, c_ops, e_ops=[q, q.dag() * q], **keywords
    )


@pytest.mark.filterwarnings("error::UserWarning:tests")
@pytest.mark.parametrize(("kerr", "allowed"), [(0, 1e-6), slow(0.01, 1e-3), slow(0.3, 1e-3)])
@pytest.mark.parametrize("name", CALLS)
def test_a_call_means_what_it_means_in_qutip(name, kerr, allowed):
    ours, theirs = in_both(CALLS[name], 0.4 * a.dag() * a + kerr * a.dag() ** 2 * a**2, vmg.coherent(1), TIMES)
    np.testing.assert_allclose(ours, theirs.expect, atol=allowed)


@pytest.mark.slow
def test_a_cat_follows_a_jump_whose_phase_turns():
    def call(a, H):
        return H, [[a**2, [-2.25 * a**0, turning]]], {}

    ours, theirs = in_both(call, 0 * a, vmg.cat(1.5), [0, np.pi / 0.225])
    np.testing.assert_allclose(ours, theirs.expect, atol=1e-3)
    assert ours[1][-1] > 2


def test_a_list_of_constant_operators_is_their_sum_and_warns_with_both_clear_spellings():
    with pytest.warns(UserWarning, match=r"c_ops\[0\].*one jump.*a \+ b.*\*jumps"):
        ours, theirs = in_both(lambda a, H: (H, [[a, 0.3 * a.dag()]], {}), 0 * a, vmg.coherent(1), TIMES)
    np.testing.assert_allclose(ours, theirs.expect, atol=1e-6)


def test_a_number_after_a_jump_warns_that_it_is_read_as_its_coefficient():
    with pytest.warns(UserWarning, match="times 0, where QuTiP would refuse"):
        assert vmg.mesolve(0 * a, vmg.coherent(1), [0, 1], [a, 0]).final_state.density() == pytest.approx(1)


@pytest.mark.parametrize("bar", [name for name in qutip.ui.progressbar.progress_bars if name is not None])
def test_every_progress_bar_of_qutips_is_taken(bar):
    is_shown = qutip.ui.progressbar.progress_bars[bar] is not qutip.ui.BaseProgressBar
    assert Options.read({"progress_bar": bar}).progress_bar is is_shown


def test_the_number_one_stands_for_the_identity_in_a_correlation():
    q, start = a.to_qobj(LEVELS), vmg.thermal(0.3)
    truth = qutip.correlation_3op_1t(q.dag() * q, vmg.to_qobj(start, LEVELS), TIMES, [q], 1, q.dag(), q, options=TIGHT)
    assert vmg.correlation_3op_1t(a.dag() * a, start, TIMES, [a], 1, a.dag(), a) == pytest.approx(truth, abs=1e-6)


@pytest.mark.slow
def test_max_step_makes_the_scan_fine_enough_for_a_shorter_pulse():
    pulse = [a + a.dag(), lambda t: 1e4 * ((t > 333.3333) & (t < 333.3334))]
    result = vmg.mesolve([pulse], vmg.vacuum(), [300, 500], e_ops=a, options={"max_step": 5e-5})
    assert result.expect[0][-1] == pytest.approx(-1j, abs=1e-4)


def test_the_overlap_with_a_pure_state_is_the_square_of_qutips_fidelity():
    pure, mixed = vmg.coherent(0.5), vmg.thermal(0.3)
    fidelity = qutip.fidelity(qutip.coherent(LEVELS, 0.5), qutip.thermal_dm(LEVELS, 0.3))
    assert pure.overlap(mixed) == pytest.approx(fidelity**2)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", SPLINES)
def test_a_spline_has_qutips_values_within_and_beyond_its_knots(name):
    times, theirs = TIMES + 0.01, qutip.coefficient(SPLINES[name])
    assert coefficients.is_spline(SPLINES[name]) and not coefficients.is_spline(theirs)
    ours = coefficients.from_spline("H[1]", SPLINES[name], times)
    np.testing.assert_allclose(ours(times), [theirs(t) for t in times], atol=1e-12)


@pytest.mark.parametrize(
    "spline",
    [interpolate.CubicSpline(KNOTS, KNOTS), interpolate.CubicSpline([0, 0.5, 1, 1.5], [1, 2, 1, 1], 0, "periodic")],
)
def test_a_spline_warns_where_qutip_makes_it_jump_or_stop_repeating(spline, recwarn):
    coefficients.from_spline("H[1]", spline, np.array([0.3, 1.5 + 1e-15]))
    assert not recwarn
    with pytest.warns(UserWarning, match=r"H\[1\] has knots only from t = 0.* to 1.5"):
        assert coefficients.from_spline("H[1]", spline, TIMES)(2.0) == pytest.approx(qutip.coefficient(spline)(2))
