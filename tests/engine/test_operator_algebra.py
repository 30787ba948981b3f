"""Seeded property tests: the algebra of a and a†, and what every state and every Liouvillian must obey."""

import copy
import pickle
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vmgcore as vmg
from tests.engine.fock_space import ladders, matrix, random_polynomial
from vmgcore._model import operators

A = vmg.modes(2)
seeds = st.integers(0, 2**32 - 1)
polynomials = st.builds(
    lambda seed, degree: random_polynomial(np.random.default_rng(seed), 2, degree, 3)(A), seeds, st.integers(0, 3)
)
amplitudes = st.lists(st.complex_numbers(max_magnitude=1.2, allow_subnormal=False), min_size=2, max_size=2).map(
    np.array
)
pure_states = st.one_of(
    amplitudes.map(vmg.coherent),
    amplitudes.map(vmg.cat),
    st.builds(lambda z, alpha: vmg.squeezed(z / 2, alpha=alpha), amplitudes, amplitudes),
)
simple_states = st.one_of(pure_states, amplitudes.map(lambda x: vmg.thermal(abs(x))))
states = st.builds(lambda p, one, other: p * one + (1 - p) * other, st.floats(0, 1), simple_states, simple_states)


def assert_equal(left, right):
    assert max(map(abs, (left - right).terms.values()), default=0) < 1e-10


def test_canonical_commutators():
    a, b = A
    assert a * a.dag() - a.dag() * a == a**0
    assert a * b.dag() == b.dag() * a
    assert a * b == b * a


@given(polynomials, polynomials, polynomials)
def test_products_are_associative_and_distributive(x, y, z):
    assert_equal((x * y) * z, x * (y * z))
    assert_equal(x * (y - z), x * y - x * z)


@given(polynomials, polynomials)
def test_the_adjoint_reverses_a_product(x, y):
    assert_equal((x * y).dag(), y.dag() * x.dag())
    assert x.dag().dag() == x
    assert (x.dag() * x).isherm


@given(polynomials, st.floats(0.1, 5))
def test_numbers_and_powers_act_as_on_matrices(x, number):
    assert_equal(np.float64(number) * x / number, x)
    assert_equal(number - x, -(x - number))
    assert_equal(x**2, x * x)


@given(seeds)
def test_normal_ordering_keeps_the_fock_matrix(seed):
    build = random_polynomial(np.random.default_rng(seed), 2, 4, 3)
    below_cutoff = np.s_[:4, :4, :4, :4]
    ours, theirs = (x.full().reshape(8, 8, 8, 8)[below_cutoff] for x in (matrix(build(A), 8, 8), build(ladders(8, 8))))
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


@given(states, polynomials)
def test_every_state_is_a_normalised_positive_functional(state, x):
    assert vmg.expect(A[0] ** 0, state) == pytest.approx(1, abs=1e-12)
    assert vmg.expect(x.dag() * x, state) > -1e-10
    assert vmg.expect(x.dag(), state) == pytest.approx(np.conj(vmg.expect(x, state)), abs=1e-10)
    assert abs(vmg.expect(vmg.parity(), state)) < 1 + 1e-12
    assert 0 < vmg.purity(state) < 1 + 1e-12


@given(pure_states, polynomials)
def test_pure_starts_have_unit_purity_and_mix_linearly(state, x):
    assert vmg.purity(state) == pytest.approx(1, abs=1e-10)
    parts = vmg.expect(x, [state, vmg.vacuum(2)])
    assert vmg.expect(x, vmg.mixture([state, vmg.vacuum(2)], [0.3, 0.7])) == pytest.approx(
        parts @ [0.3, 0.7], abs=1e-10
    )


@given(states, st.integers(0, 1))
def test_wigner_function_integrates_to_one_and_gives_the_mean_field(state, mode):
    x = np.linspace(-10, 10, 101)
    probability = vmg.wigner(state, x, x, mode=mode) * (x[1] - x[0]) ** 2
    assert probability.sum() == pytest.approx(1, abs=1e-8)
    assert (probability * (x + 1j * x[:, None])).sum() / np.sqrt(2) == pytest.approx(
        vmg.expect(A[mode], state), abs=1e-8
    )


@given(polynomials, polynomials)
def test_every_liouvillian_keeps_the_trace(half, jump):
    """By parts, ∫ ξ^m ∂^d W = (−1)^|d| ∫ (∂^d ξ^m) W, and these polynomials must cancel."""
    remainder = {}
    for (coordinates, derivatives), c in vmg.wigner_liouvillian(half + half.dag(), [jump]).items():
        left = list(coordinates)
        for k in derivatives:
            c *= -left.count(k)
            if c:
                left.remove(k)
        remainder[tuple(left)] = remainder.get(tuple(left), 0) + c
    assert max(map(abs, remainder.values()), default=0) < 1e-9


@given(seeds, pure_states)
def test_quadratic_unitary_evolution_keeps_energy_and_purity_and_runs_backwards(seed, start):
    half = 0.3 * random_polynomial(np.random.default_rng(seed), 2, 2, 5)(A)
    H = half + half.dag()
    end = vmg.mesolve(H, start, [0, 0.5]).final_state
    assert vmg.expect(H, end) == pytest.approx(vmg.expect(H, start), abs=1e-9)
    assert vmg.purity(end) == pytest.approx(1, abs=1e-8)
    back = vmg.mesolve(-H, end, [0, 0.5]).final_state
    assert vmg.expect(A[0] * A[1].dag(), back) == pytest.approx(vmg.expect(A[0] * A[1].dag(), start), abs=1e-9)


def test_a_long_sum_merges_each_term_once(monkeypatch):
    a = vmg.modes(70)
    monomials = [x.dag() * y for x in a for y in a]
    merged, sound = [], operators._merged
    monkeypatch.setattr(operators, "_merged", lambda terms: merged.extend(listed := list(terms)) or sound(listed))
    assert len(sum(monomials).terms) == len(monomials)
    assert len(merged) < 2 * len(monomials)


def test_partial_sums_keep_their_own_terms_and_a_long_one_can_be_copied():
    (a,) = vmg.modes(1)
    partial_sums = list(accumulate([a] * 3000))
    branch = partial_sums[9] - 10 * a + a.dag()
    assert pickle.loads(pickle.dumps(partial_sums[-1])) == copy.deepcopy(partial_sums[-2]) + a == 3000 * a
    assert (partial_sums[9], partial_sums[1500], branch) == (10 * a, 1501 * a, a.dag())
    for _ in range(60):
        branch += branch
    assert branch == 2**60 * a.dag()
