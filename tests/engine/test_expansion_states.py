"""States that carry derivatives, against the same state written in Fock space."""

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import vmgcore as vmg
from tests.engine.fock_space import TIGHT, ladders, random_polynomial, total_parity
from tests.engine.random_models import kerr, number, plus_adjoint
from vmgcore._gaussians import invert, swap
from vmgcore._solver.expansion.frames import about, sandwiched
from vmgcore._solver.expansion.state import Expansion, resummed
from vmgcore._solver.expansion.words import count_words, words_of

seeds = st.integers(0, 2**32 - 1)
A, B = vmg.modes(2)
LEVELS = [14, 14]
EXPANSION = {"basis": "expansion"}


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def kicked_gaussian(rng):
    """OρO† for a linear O is a Gaussian with derivatives up to order 2, so both forms are exact."""
    start = vmg.tensor(vmg.squeezed(0.1j, alpha=0.3 * rng.normal()), vmg.thermal(0.1 * rng.random()))
    start = vmg.mesolve(plus_adjoint(A.dag() * B), start, [0, rng.random()]).final_state
    x, y, z = complex_normal(rng, 3).tolist()
    kick = 1 + 0.3 * (x * A + y * B.dag() + z * A.dag())
    words = words_of(2, 3, 3)
    (term,) = Expansion.holding(start.representation).terms(words)
    _, gaussian, m = sandwiched(words, term, kick, kick.dag())
    rho = kick.to_qobj(LEVELS) * vmg.to_qobj(start, LEVELS) * kick.dag().to_qobj(LEVELS)
    return vmg.State.of(Expansion.of(words, [(1, gaussian, m / m[0])])), rho / rho.tr()


@settings(max_examples=5)
@given(seeds)
def test_every_function_of_an_expansion_is_that_of_its_fock_matrix(seed):
    rng = np.random.default_rng(seed)
    (state, rho), (other, sigma) = kicked_gaussian(rng), kicked_gaussian(rng)
    operator, x, cat = random_polynomial(rng, 2, 4, 3)(vmg.modes(2)), np.linspace(-2, 2, 5), vmg.cat([0.5, 0.2j])
    mixed = 0.25 * cat + 0.75 * state
    pairs = [
        (vmg.expect(operator, state), qutip.expect(operator.to_qobj(LEVELS), rho)),
        (state.parity(), qutip.expect(total_parity(*LEVELS), rho)),
        (vmg.purity(state), rho.purity()),
        (state.overlap(other), (rho * sigma).tr()),
        (cat.overlap(state), (rho * vmg.to_qobj(cat, LEVELS)).tr()),
        (vmg.wigner(state, x, x + 0.3, mode=1), qutip.wigner(rho.ptrace(1), x, x + 0.3)),
        (vmg.to_qobj(state.ptrace(0), 14).full(), rho.ptrace(0).full()),
        (vmg.to_qobj(mixed, LEVELS).full(), (0.25 * vmg.to_qobj(cat, LEVELS) + 0.75 * rho).full()),
    ]
    for ours, truth in pairs:
        np.testing.assert_allclose(ours, truth, atol=1e-5)


@given(seeds)
def test_another_frame_keeps_every_moment_up_to_the_order(seed):
    rng = np.random.default_rng(seed)
    words = words_of(2, 4, 4)
    gaussian = next(Expansion.holding(vmg.squeezed([0.3, 0.1j], alpha=[1, 0.5]).representation).terms())[1]
    m = np.append(1, complex_normal(rng, len(words) - 1))
    state = Expansion.of(words, [(1, gaussian, m)])
    fitted, rest = resummed(words, gaussian, m)
    operator = random_polynomial(rng, 2, 4, 4)(vmg.modes(2))
    assert Expansion.of(words, [(1, fitted, rest)]).mean(operator) == pytest.approx(state.mean(operator), rel=1e-9)
    np.testing.assert_allclose(rest[1 : words.up_to(2)], 0, atol=1e-12)
    np.testing.assert_allclose(about(gaussian, words, Expansion.of(words, [(1, fitted, rest)])), m, atol=1e-8)


@given(seeds, st.integers(1, 3), st.integers(0, 5), st.integers(1, 5))
def test_words_are_counted_right_and_a_change_of_variables_can_be_undone(seed, modes, order, side):
    rng = np.random.default_rng(seed)
    assert len(words_of(modes, order, side)) == count_words(modes, order, side)
    words = words_of(modes, order, order)
    V, s, m = complex_normal(rng, 2 * modes, 2 * modes), complex_normal(rng, 2 * modes), complex_normal(rng, len(words))

    def value(m, s):
        return m / words.factorials @ words.folded(np.multiply, s)

    assert value(words.transformed(m, V), s) == pytest.approx(value(m, V.T @ s), rel=1e-8)


def test_a_large_covariance_is_inverted_by_halves_as_lapack_does():
    noise = complex_normal(np.random.default_rng(0), 150, 150) / 60
    S = swap(150) + noise + noise.T
    inverse, log_determinant = invert(S[..., None])
    np.testing.assert_allclose(inverse[..., 0], np.linalg.inv(S), atol=1e-10)
    assert log_determinant[0] == pytest.approx(np.log(np.linalg.eigvals(swap(150) @ S)).sum())


def model(a, b, drive=1.0):
    return 0.01 * kerr(a) + 0.02 * number(a) * number(b) + plus_adjoint(0.5 * a.dag() * b + 0.4 * drive * a), [a, b]


@pytest.fixture(scope="module")
def steady():
    return vmg.steadystate(*model(A, B), options=EXPANSION)


@pytest.mark.parametrize(
    "settings",
    [
        {"options": EXPANSION},
        {"options": {"basis": "number"}},
        pytest.param({"gaussians": 6}, marks=pytest.mark.slowest),
    ],
    ids=["expansion", "number", "moving"],
)
def test_every_method_goes_on_from_a_saved_expansion(steady, settings, tmp_path):
    vmg.save(steady, tmp_path / "steady.h5")
    loaded = vmg.load(tmp_path / "steady.h5")
    assert (loaded.form, loaded.error, loaded.stats) == ("expansion", steady.error, steady.stats)
    (H, c_ops), fock = model(A, B, drive=0.3), ladders(7, 7)
    result = vmg.mesolve(H, loaded, [0, 1], c_ops, number(B), **settings)
    H, c_ops = model(*fock, drive=0.3)
    truth = qutip.mesolve(H, vmg.to_qobj(steady, 7), [0, 1], c_ops, e_ops=number(fock[1]), options=TIGHT).expect[0]
    np.testing.assert_allclose(result.expect[0], truth, atol=1e-3)


def test_a_quadratic_model_and_a_product_take_an_expansion_as_their_start(steady):
    decayed = vmg.mesolve(0, steady, [0, 1], [A, B], kerr(A)).expect[0]
    assert decayed[1] == pytest.approx(np.exp(-2) * vmg.expect(kerr(A), steady), rel=1e-4)
    product = vmg.tensor(steady.ptrace(1), vmg.thermal(2))
    assert vmg.expect(kerr(A) * number(B), product) == pytest.approx(2 * vmg.expect(kerr(B), steady), rel=1e-3)


def test_a_saved_evolution_keeps_its_states_and_their_errors(tmp_path):
    result = vmg.mesolve(*model(A, B)[:1], vmg.vacuum(2), [0, 1, 2], [A, B], number(A), options=EXPANSION)
    vmg.save(result, tmp_path / "run.h5")
    loaded = vmg.load(tmp_path / "run.h5")
    assert loaded.stats == result.stats
    for measure in (vmg.expect, vmg.expect_error):
        np.testing.assert_array_equal(measure(kerr(B), loaded.states), measure(kerr(B), result.states))


def test_a_property_of_the_whole_state_warns_if_the_orders_differ_on_it():
    state = vmg.State.of(Expansion.holding(vmg.thermal(1).representation))
    doubtful = vmg.from_dict(state.to_dict() | {"alternatives": {"0": vmg.coherent(1).to_dict()}})
    assert doubtful.error == 0  # they have the same density
    for measure in (vmg.purity, vmg.State.parity, lambda x: vmg.wigner(x, [0]), lambda x: vmg.to_qobj(x, 2)):
        with pytest.warns(vmg.AccuracyWarning, match="chosen for low moments"):
            measure(doubtful)
