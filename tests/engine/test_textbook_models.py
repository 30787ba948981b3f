"""Models that people run, with default settings. Each has defeated an error estimate that only compared two answers."""

import warnings
from functools import cache
from itertools import product

import numpy as np
import pytest
import qutip
from scipy import sparse
from scipy.sparse.linalg import eigs, spsolve

import vmgcore as vmg
from tests.engine.fock_space import TIGHT
from tests.engine.random_models import kerr, number, plus_adjoint

pytestmark = pytest.mark.filterwarnings("error::vmgcore.AccuracyWarning")
PI = np.pi


def bath(a, rate, warmth):
    return [(rate * (1 + warmth)) ** 0.5 * a, (rate * warmth) ** 0.5 * a.dag()]


def moment(a, power):
    return a.dag() ** power * a**power


def in_qutip(H, c_ops, levels):
    return H.to_qobj(levels), [c.to_qobj(levels) for c in c_ops]


def padded(build, modes, idle):
    """The model beside idle modes, which have nothing but a loss."""
    every = vmg.modes(modes + idle)
    H, c_ops, asked = build(*every[:modes])
    return H, [*c_ops, *every[modes:]], asked


def blockade_dimer(a, b):
    H = sum(number(x) / 12**0.5 + 2 * kerr(x) / (27 * 3**0.5) for x in (a, b)) + plus_adjoint(3 * a.dag() * b + 0.1 * a)
    return H, [a, b, 0.001**0.5 * number(a), 0.001**0.5 * number(b)], [kerr(a), number(a)]


def polaron(a, b):
    H = 2 * PI * (4 * number(a) + number(b) - 2 * number(a) * plus_adjoint(b)) + 0.001 * PI * plus_adjoint(a)
    return H, [(0.01 * PI) ** 0.5 * a, (0.01 * PI / 3) ** 0.5 * b], [number(a)]


def narrow_emitter(a, b):
    H = 0.4995 * number(a) - 5e-4 * number(b) + plus_adjoint(0.02 * a * b.dag() + 0.01 * a) + 0.001 * kerr(b)
    return H, [a, 0.01 * b], [kerr(a), number(a)]


def sideband(a, b):
    H = 0.25 * number(a) + number(b) - 0.5 * number(a) * plus_adjoint(b) + 0.0015 * plus_adjoint(a)
    return H, [0.15**0.5 * a, 0.005**0.5 * b], [number(a)]


def scaled_kerr(a, N, f):
    return -number(a) + kerr(a) / (2 * N) + 0.1 * f * N**0.5 * plus_adjoint(a), [0.05**0.5 * a], [number(a)]


# The model and what is asked of it, the levels that QuTiP needs, and the number of idle modes.
STEADY = {
    "g3 of a weak Kerr mode": (
        lambda a: (0.1 * (kerr(a) + number(a) + plus_adjoint(a)), [a], [moment(a, 3), number(a)]), [12], 0),
    "g2 with dephasing": (
        lambda a: (0.075 * kerr(a) + 0.1 * number(a) + 0.05 * plus_adjoint(a), [a, 0.05**0.5 * number(a)], [kerr(a)]),
        [10], 0),
    "dephasing alone": (lambda a: (0.01 * plus_adjoint(a), [a, 0.1**0.5 * number(a)], [kerr(a), number(a)]), [6], 0),
    "unconventional blockade": (blockade_dimer, [5, 5], 0),
    "three-boson drive": (lambda a, b, c: (0.1 * plus_adjoint(a * b * c), [a, b, c], [number(a)]), [4, 4, 4], 0),
    "skewed quadrature": (
        lambda a: (0.0015 * kerr(a) + plus_adjoint((-3 + 5j) * a.dag()), [a], [a, a**2, a.dag() * a**2]), [200], 0),
    "polaron line": (polaron, [2, 40], 0),
    "overlapping cat": (lambda a: (0 * a, [0.1**0.5 * (a**2 - 0.5), 0.001**0.5 * a], [number(a)]), [14], 3),
    "six-boson resonance": (
        lambda a: (10 * kerr(a) - 50 * number(a) + 4 * plus_adjoint(a), [0.1 * a], [kerr(a)]), [16], 3),
    "high moment of a cool mode": (lambda a: (0.5 * kerr(a), bath(a, 1, 0.05), [moment(a, 4)]), [16], 3),
    "narrow emitter": (narrow_emitter, [4, 8], 0),
    "phonon sideband": (sideband, [3, 14], 0),
    "dim branch of a bistable mode": (lambda a: scaled_kerr(a, 20, 1.5), [70], 0),
}  # fmt: skip


@cache
def qutips_means(name):
    build, levels, _ = STEADY[name]
    H, c_ops, asked = build(*vmg.modes(len(levels)))
    rho = qutip.steadystate(*in_qutip(H, c_ops, levels))
    return [qutip.expect(operator.to_qobj(levels), rho) for operator in asked]


@pytest.mark.parametrize("is_aimed", [False, True], ids=["asked later", "in e_ops"])
@pytest.mark.parametrize("name", STEADY)
def test_a_steady_state_has_qutips_means(name, is_aimed):
    build, levels, idle = STEADY[name]
    H, c_ops, asked = padded(build, len(levels), idle)
    state = vmg.steadystate(H, c_ops, e_ops=asked if is_aimed else None)
    assert vmg.expect(asked, state) == pytest.approx(qutips_means(name), rel=3e-3, abs=0)


def test_the_skewness_of_a_bright_mode_is_qutips():
    (a,) = vmg.modes(1)
    H, c_ops, _ = STEADY["skewed quadrature"][0](a)
    rho, p = qutip.steadystate(*in_qutip(H, c_ops, 220)), 1j * (a.dag() - a) / 2**0.5
    skew = (p - qutip.expect(p.to_qobj(220), rho)) ** 3
    truth = qutip.expect(skew.to_qobj(220), rho)
    assert vmg.expect(skew, vmg.steadystate(H, c_ops)) == pytest.approx(truth, rel=0.01)
    assert vmg.expect(skew, vmg.steadystate(H, c_ops, e_ops=skew)) == pytest.approx(truth, rel=0.01)


@pytest.mark.slow
def test_a_three_boson_drive_fills_its_modes_in_time_and_has_a_spectrum():
    modes = vmg.modes(3)
    H, c_ops, (n,) = STEADY["three-boson drive"][0](*modes)
    fock_H, fock_c_ops = in_qutip(H, c_ops, 4)
    truth = qutip.mesolve(fock_H, qutip.basis([4] * 3), [0, 2], fock_c_ops, e_ops=n.to_qobj(4), options=TIGHT)
    assert vmg.mesolve(H, vmg.vacuum(3), [0, 2], c_ops, n).expect[0] == pytest.approx(truth.expect[0], rel=0.01)
    truth = qutip.spectrum(fock_H, [0.1, 1], fock_c_ops, fock_c_ops[0].dag(), fock_c_ops[0], "solve")
    assert vmg.spectrum(H, [0.1, 1], c_ops, modes[0].dag(), modes[0]) == pytest.approx(truth, rel=0.01)


@pytest.mark.slow
def test_pair_loss_through_a_fast_mode_cools_a_hot_one_as_its_rate_equation_says():
    """The mode a follows at once, so b loses pairs at the rate 4g²."""
    a, b = vmg.modes(2)
    n = np.arange(1500.0)
    rates = sparse.diags_array([1e-3 * n[1:], 1.01e-3 * n[1:], 4e-8 * n[2:] * n[1:-1]], offsets=[-1, 1, 2]).tocsc()
    rates -= sparse.diags_array(rates.sum(0))
    p = np.append(1, spsolve(rates[1:, 1:], -rates[1:, [0]].toarray()))
    state = vmg.steadystate(1e-4 * plus_adjoint(a.dag() * b**2), [a, *bath(b, 1e-5, 100)])
    assert vmg.expect(number(b), state) == pytest.approx(n @ p / p.sum(), rel=3e-3)


def test_a_pair_drives_phase_is_forgotten_as_in_qutip():
    def build(a):
        return 0.05 * kerr(a) + 0.5 * plus_adjoint(a**2), [a], a

    alpha = (0.75**0.5 / 0.1) ** 0.5 * np.exp(5j * PI / 12)
    H, c_ops, a = build(*vmg.modes(1))
    L = qutip.liouvillian(*in_qutip(H, c_ops, 36)).to("csr").data.as_scipy().tocsc()
    (rate,), right = eigs(L, 1, sigma=-1.7e-4)  # by then only the switching is left
    left = eigs(L.T.tocsc(), 1, sigma=-1.7e-4)[1][:, 0]
    kicked = (qutip.destroy(36) * qutip.coherent_dm(36, alpha)).full().ravel("F")
    truth = (
        np.exp(3000 * rate) * (qutip.create(36).full().ravel() @ right[:, 0]) * (left @ kicked) / (left @ right[:, 0])
    )
    H, c_ops, a = padded(build, 1, 3)
    found = vmg.correlation_2op_1t(H, vmg.coherent([alpha, 0, 0, 0]), [0, 3000], c_ops, a.dag(), a)
    assert found[1] == pytest.approx(truth, rel=0.01)


@pytest.mark.parametrize(
    ("build", "alpha", "end"),
    [
        (lambda a: ((a.dag() ** 2 - 2) * (a**2 - 2) + 0.05 * number(a), a), 2**0.5, 40),
        (lambda a: (0.005 * kerr(a) - 0.09 * number(a), a**2), 3, 30),
    ],
    ids=["tunnelling", "collapse"],
)
def test_a_lossless_mode_among_idle_ones_follows_schroedingers_equation(build, alpha, end):
    H, asked = (operator.to_qobj(50) for operator in build(*vmg.modes(1)))
    truth = qutip.expect(asked, (-1j * end * H).expm() * qutip.coherent(50, alpha))
    H, asked = build(vmg.modes(4)[0])
    assert vmg.mesolve(H, vmg.coherent([alpha, 0, 0, 0]), [0, end], [], asked).expect[0][1] == pytest.approx(
        truth, rel=0.01
    )


def test_a_moment_that_rounding_has_drowned_has_no_value():
    (a,) = vmg.modes(1)
    state, fourth = vmg.steadystate(1e4j * (a.dag() - a), [a]), ((a + a.dag() - 4e4) / 2**0.5) ** 4
    with pytest.warns(vmg.AccuracyWarning, match="beside an error"):
        assert np.isnan(vmg.expect(fourth, state)) and vmg.expect_error(fourth, state) > 0.75


def true_rates(H, c_ops, levels):
    L = qutip.liouvillian(*in_qutip(H, c_ops, levels)).to("csr").data.as_scipy().tocsc()
    return np.sort(-eigs(L, 6, sigma=1e-4)[0].real)[1:]


def test_the_gap_tells_of_a_slower_mode_that_a_site_symmetry_hides():
    a, b = vmg.modes(2)
    H, c_ops = sum(0.01 * kerr(x) + 0.2 * plus_adjoint(x) for x in (a, b)), [a + b, 0.05**0.5 * a, 0.05**0.5 * b]
    truth = true_rates(H, c_ops, 6)
    assert vmg.gap(H, c_ops) == pytest.approx(truth[0], rel=3e-3)
    with pytest.warns(vmg.AccuracyWarning, match=r'slower, at 0\.025.*sector="any"'):
        assert vmg.gap(H, c_ops, sector="even") == pytest.approx(truth[2], rel=3e-3)


@pytest.mark.slow
def test_the_gap_of_a_weakly_damped_bistable_mode_is_qutips():
    H, c_ops, _ = scaled_kerr(*vmg.modes(1), 10, 4)
    values = qutip.liouvillian(*in_qutip(H, c_ops, 32)).eigenenergies()
    assert vmg.gap(H, c_ops) == pytest.approx(np.sort(-values.real)[1], rel=3e-3)


@pytest.mark.slowest
def test_a_noisy_limit_cycle_has_its_phonons_but_too_many_levels_to_confirm_them():
    """QuTiP gives 9.96 on 7 × 70 levels, in several minutes."""
    a, b = vmg.modes(2)
    H = number(b) + 0.36 * number(a) * plus_adjoint(b) + 0.311 * plus_adjoint(a)
    with warnings.catch_warnings(record=True, action="always") as caught:
        state = vmg.steadystate(H, [0.3**0.5 * a, 0.00147**0.5 * b], e_ops=number(b))
        assert vmg.expect(number(b), state) == pytest.approx(9.96, rel=0.01)
    assert "number states would" in str(caught[0].message)


@pytest.mark.slowest
def test_a_bright_pump_feeds_a_cat_as_in_qutip_about_the_pumps_own_amplitude():
    a, b = vmg.modes(2)

    def model(a):
        H = 0.5 * (number(a) + number(b)) - 0.05 * kerr(b) + plus_adjoint(7 * a + 0.05 * a.dag() * b**2)
        return H, [a, 0.1 * b**2]

    # The pump alone has the amplitude α(t), about which it needs few levels.
    def alpha(t):
        return -7j * (1 - np.exp(-(0.5 + 0.5j) * t)) / (0.5 + 0.5j)

    levels = [6, 44]
    H, c_ops = in_qutip(model(a)[0] - 7 * plus_adjoint(a), model(a)[1], levels)
    pairs = 0.05 * (b**2).to_qobj(levels)
    H = [H, [pairs.dag(), alpha], [pairs, lambda t: np.conj(alpha(t))]]
    truth = qutip.mesolve(H, qutip.basis(levels), np.arange(16), c_ops, e_ops=number(b).to_qobj(levels)).expect[0][-1]
    H, c_ops = model(a)
    assert vmg.mesolve(H, vmg.vacuum(2), [0, 15], c_ops, number(b)).expect[0][1] == pytest.approx(truth, rel=0.01)


@pytest.mark.slowest
def test_the_bit_flips_of_a_cat_with_its_buffer_are_too_rare_to_confirm_and_a_warning_says_so():
    a, b = vmg.modes(2)
    H = plus_adjoint((a.dag() ** 2 - 8) * b) - 0.02 * kerr(a) - 0.05 * number(a) * number(b)
    c_ops = [8**0.5 * b, 0.002**0.5 * number(a), *bath(a, 0.01, 0.05)]
    with pytest.warns(vmg.AccuracyWarning, match="the gap may be smaller.*number states would"):
        assert np.isnan(vmg.gap(H, c_ops, sector="odd"))


def test_an_oscillator_above_threshold_is_the_mixture_of_its_two_phases():
    """The pump is clamped at the threshold's amplitude, and its spectrum is that of the linearised theory."""
    a, b = vmg.modes(2)
    H, c_ops = plus_adjoint(2e-4 * a * b.dag() ** 2 + a), [0.1**0.5 * a, 0.1 * b]
    assert vmg.expect([number(b), b], vmg.steadystate(H, c_ops)) == pytest.approx([1875, 0], rel=1e-3, abs=1e-9)
    linear, frequencies = plus_adjoint(2e-4 * (-12.5j * b.dag() ** 2 + 2j * 1875**0.5 * a * b.dag())), [0, 0.01, 0.05]
    truth = vmg.spectrum(linear, frequencies, c_ops, a.dag(), a)
    assert vmg.spectrum(H, frequencies, c_ops, a.dag(), a) == pytest.approx(truth, abs=0.01 * truth.max())


@pytest.mark.slow
def test_a_switching_that_is_nearly_lost_in_rounding_gives_the_closed_form():
    """That is Drummond and Walls's, J. Phys. A 13, 725."""
    (a,) = vmg.modes(1)
    c, z, n = (-2 - 0.5j) / 0.01, 2 * 50 / 0.01**2, np.arange(600)
    logs = np.append(0, np.log(z / (n[1:] * abs(c + n[:-1]) ** 2)).cumsum())
    truth = n @ np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum() / 2
    state = vmg.steadystate(0.01 * kerr(a) - 2 * number(a) + 50**0.5 * plus_adjoint(a), [a])
    assert state.density() == pytest.approx(truth, rel=1e-3)


@pytest.mark.slowest
def test_a_warm_drum_under_strong_coupling_warns_that_it_fills_too_many_number_states():
    a, b = vmg.modes(2)
    H = 2 * number(a) + number(b) + 0.1 * number(a) * plus_adjoint(b) + 0.05 * plus_adjoint(a)
    with warnings.catch_warnings(record=True, action="always") as caught:
        state = vmg.steadystate(H, [0.05**0.5 * a, *bath(b, 1e-4, 31)], e_ops=number(b))
        assert not abs(vmg.expect(number(b), state) - 12.5) > vmg.expect_error(number(b), state)
    assert "number states would take" in str(caught[0].message)


@pytest.mark.slowest
def test_pairs_across_a_large_dilute_lattice_warn_that_they_fill_too_many_number_states():
    x = vmg.modes(64)
    bonds = [(j, k) for j, k in product(range(64), repeat=2) if k - j == 8 or (k - j == 1 and k % 8)]
    H = sum(plus_adjoint(x[j].dag() * x[k]) for j, k in bonds) + sum(0.5 * (kerr(y) - number(y)) for y in x)
    c_ops = [(0.063 + 2 * (j in (0, 56))) ** 0.5 * y for j, y in enumerate(x)]
    with warnings.catch_warnings(record=True, action="always") as caught:
        asked = [kerr(x[0]), number(x[0])]
        state = vmg.steadystate(H + 0.001 * plus_adjoint(x[56]), c_ops, e_ops=asked)
        pairs, n = vmg.expect(asked, state)
    assert not abs(pairs - 2.8026 * n**2) > vmg.expect_error(asked[0], state)  # g2 from the two-boson amplitudes
    assert "number states would" in str(caught[0].message)
