"""Tr[g 𝓛 h], T and V: against Fock space, and each way of computing them against the others."""

from functools import partial
from itertools import product

import jax
import numpy as np
import pytest
import qutip

import vmgcore as vmg
from tests.engine.fock_space import ladders, paper_lattice, random_polynomial
from tests.marks import slow
from vmgcore._engine.compiling import jit
from vmgcore._engine.core import tiles
from vmgcore._engine.core.dense import dense_equations
from vmgcore._engine.core.linear_algebra import invert_blocks
from vmgcore._engine.core.site_resolved import empty_memory, site_resolved_equations
from vmgcore._engine.core.taylor import taylor_table
from vmgcore._engine.core.wick import wick_table
from vmgcore._engine.settings import Settings
from vmgcore._engine.setup import set_up
from vmgcore._gaussians import overlap, unpack
from vmgcore._model.arguments import equation
from vmgcore._state.gaussian_sum import GaussianSum
from vmgcore._state.layout import Layout
from vmgcore._state.symmetry import Group


def noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_shapes(rng, layout, count=1, width=0.04):
    n = 2 * layout.block_modes
    shapes = noise(rng, n + n * (n + 1) // 2, len(layout.multiplicity), count) * width
    shapes[:n] *= 8
    return shapes


def random_lindbladian(seed, a):
    rng = np.random.default_rng(seed)
    half = random_polynomial(rng, len(a), 4, 5)(a)
    return half + half.dag(), [random_polynomial(rng, len(a), 2, 3)(a) for _ in range(2)]


@jax.jit
def element(table, multiplicity, bra, ket):
    """Tr[bra 𝓛 ket], and the gradient of its ratio to the overlap."""
    bra, ket = unpack(bra), unpack(ket)
    logs, P, u = overlap(bra, ket)
    ratio, gradient = table.between(bra, ket, P, u, np.ones(1))
    return ratio * jax.numpy.exp(multiplicity @ logs), gradient


def fock_gaussian(layout, shapes, levels):
    """A state is the Hermitian part of its terms, so two weights give the whole Gaussian."""
    real, imaginary = (
        vmg.to_qobj(vmg.State(GaussianSum(layout, Group.trivial(layout.modes), np.array([weight]), shapes)), levels)
        for weight in (1 + 0j, -1j)
    )
    return real + 1j * imaginary


def apply_liouvillian(H, c_ops, rho):
    result = -1j * (H * rho - rho * H)
    for c in c_ops:
        result += c * rho * c.dag() - (c.dag() * c * rho + rho * (c.dag() * c)) / 2
    return result


def trace_of_product(left, right):
    return (left.full() * right.full().T).sum()


@pytest.mark.parametrize(("modes", "levels", "seed"), [(1, 40, 0), (1, 40, 1), (1, 40, 2), (2, 20, 3), (2, 20, 4)])
def test_liouvillian_between_complex_gaussians_matches_fock_space(modes, levels, seed):
    rng, layout = np.random.default_rng(seed), Layout("dense", (modes,))
    bra, ket = random_shapes(rng, layout), random_shapes(rng, layout)
    table = wick_table(equation(*random_lindbladian(seed, vmg.modes(modes))).parts, layout)
    g, h = (fock_gaussian(layout, shapes, levels) for shapes in (bra, ket))
    truth = trace_of_product(g, apply_liouvillian(*random_lindbladian(seed, ladders(*[levels] * modes)), h))
    assert abs(truth) > 1e-2
    assert abs(element(table, layout.multiplicity, bra, ket)[0][0] - truth) < 1e-10


def test_liouvillian_between_coherent_dyads_matches_kets_built_by_qutip_alone():
    layout, (w, x, y, z) = Layout("dense", (1,)), noise(np.random.default_rng(0), 4) / 2

    def dyad(left, right):
        matrix = qutip.coherent(40, left, method="analytic") * qutip.coherent(40, right, method="analytic").dag()
        return matrix / matrix.tr(), np.array([left, right.conjugate(), 0, 0, 0])[:, None, None]

    (g, bra), (h, ket) = dyad(w, x), dyad(y, z)
    table = wick_table(equation(*random_lindbladian(0, vmg.modes(1))).parts, layout)
    truth = trace_of_product(g, apply_liouvillian(*random_lindbladian(0, ladders(40)), h))
    assert abs(element(table, layout.multiplicity, bra, ket)[0][0] - truth) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(("modes", "seed"), [(1, 0), pytest.param(2, 3, marks=pytest.mark.slowest)])
def test_taylor_mode_generating_function_equals_wicks_theorem(modes, seed):
    rng, layout = np.random.default_rng(seed), Layout("dense", (modes,))
    pair, parts = (
        [random_shapes(rng, layout) for _ in range(2)],
        equation(*random_lindbladian(seed, vmg.modes(modes))).parts,
    )
    wick, taylor = (element(table(parts, layout), layout.multiplicity, *pair) for table in (wick_table, taylor_table))
    np.testing.assert_allclose(taylor[0], wick[0], rtol=0, atol=1e-10)
    np.testing.assert_allclose(taylor[1], wick[1], rtol=0, atol=1e-10)


@pytest.mark.slow
def test_a_block_for_each_site_equals_the_dense_layout_on_the_same_gaussians():
    model, rng = vmg.models.bose_hubbard((4,), 0.3, 1.1, 0.7, 0.4 + 0.2j, 1, 0.5, 0.2), np.random.default_rng(1)
    a, parts = model.modes, equation(model, None).parts
    layout = Layout("sites", (len(a),))
    dense, pair = Layout("dense", (len(a),)), [random_shapes(rng, layout, 2) for _ in range(2)]
    written_out = [layout.convert(shapes, dense) for shapes in pair]
    truth = element(wick_table(parts, dense), dense.multiplicity, *written_out)[0]
    np.testing.assert_allclose(element(wick_table(parts, layout), layout.multiplicity, *pair)[0], truth, rtol=1e-10)

    weights, e_ops = noise(rng, 2), [vmg.parity(), a[0].dag() * a[2] * a[1] ** 2, a[1].dag() * a[3], a[2]]
    blocks = vmg.State(GaussianSum(layout, Group.trivial(1), weights, pair[0]))
    whole = vmg.State(GaussianSum(dense, Group.trivial(len(a)), weights, written_out[0]))
    np.testing.assert_allclose(vmg.expect(e_ops, blocks), vmg.expect(e_ops, whole), rtol=1e-10)
    assert vmg.purity(blocks) == pytest.approx(vmg.purity(whole), rel=1e-10)


def random_point(model, ansatz, count, **options):
    settings = Settings.read(options, ansatz=ansatz)
    setup = set_up(equation(model, None), vmg.vacuum(model.H.modes).representation, settings)
    theta = np.random.default_rng(2).normal(size=(count, setup.ansatz.size)) * 0.1
    theta[:, 0] += 1 / count
    return setup, theta


@partial(jax.jit, static_argnums=0)
def metric_and_force(ansatz, table, theta):
    metric, V = dense_equations(ansatz, table, np.ones(1), theta)
    return metric.T, V.ravel()


@pytest.mark.parametrize(
    ("ansatz", "sites", "options"),
    [
        ("complex", 1, {"symmetry": "none"}),
        slow("full", 2, {}),
        ("squeezed", 2, {"coordinates": "polar"}),
    ],
)
def test_metric_and_force_match_finite_differences_in_fock_space(ansatz, sites, options):
    model, levels = vmg.models.bose_hubbard((sites,), 0.3, 1.1, 0.7, 0.4, 1, 0.5), 14
    setup, theta = random_point(model, ansatz, 2, **options)
    T, V = map(np.asarray, metric_and_force(setup.ansatz, setup.route.table, theta))

    a = ladders(*[levels] * sites)
    H = sum(-0.3 * x.dag() * x + 0.55 * x.dag() ** 2 * x**2 + 0.2 * (x**2 + x.dag() ** 2) for x in a)
    H -= 0.7 * sum(x.dag() * y for x, y in product(a, a) if x is not y) if sites > 1 else 0

    def matrix(theta):
        return vmg.to_qobj(vmg.State.of(setup.state(theta)), levels)

    motion = apply_liouvillian(H, [*a, *(0.5**0.5 * x**2 for x in a)], matrix(theta))
    directions = np.random.default_rng(3).normal(size=(3, *theta.shape))
    tangents = [(matrix(theta + 1e-5 * d) - matrix(theta - 1e-5 * d)) / 2e-5 for d in directions]
    D = directions.reshape(3, -1)
    np.testing.assert_allclose(D @ T @ D.T, [[trace_of_product(x, y) for x in tangents] for y in tangents], atol=1e-6)
    np.testing.assert_allclose(D @ V, [trace_of_product(x, motion) for x in tangents], atol=1e-6)


@pytest.mark.slow
def test_tiles_give_the_metric_and_force_of_all_gaussians_at_once(monkeypatch):
    setup, theta = random_point(vmg.models.bose_hubbard((1,), 0.3, 1.1, G=0.4, gamma=1), "squeezed", 7)
    whole = metric_and_force(setup.ansatz, setup.route.table, theta)
    monkeypatch.setattr(tiles, "CACHED_ENTRIES", 0)
    monkeypatch.setattr(tiles, "FEWEST", 2.5)
    assert tiles.grouped(setup.ansatz, theta).shape[:2] == (3, 3)
    metric, V = jit(lambda theta: dense_equations(setup.ansatz, setup.route.table, np.ones(1), theta))(theta)
    np.testing.assert_allclose(metric.T, whole[0], atol=1e-13)
    np.testing.assert_allclose(V.ravel(), whole[1], atol=1e-13)


def irregular_chain():
    """No two sites are alike, and terms span up to three of them."""
    a = vmg.modes(4)
    half = sum((0.3 + j / 5) * x.dag() ** 2 * x**2 + 0.2j * j * x for j, x in enumerate(a))
    half += 0.7 * a[0].dag() * a[1] * a[3] + 0.4j * a[1].dag() ** 2 * a[2] ** 2 + a[0].dag() * a[0] * a[2].dag() * a[2]
    return vmg.models.Model(half + half.dag(), [a[0] + 0.5j * a[3], a[1] * a[2], a[2] + 0.3], (4,))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (paper_lattice((2, 3), G=1), {}),
        pytest.param(irregular_chain(), {"coordinates": "polar"}, marks=pytest.mark.slowest),
    ],
)
def test_the_site_resolved_equations_and_their_woodbury_solve_equal_the_dense_ones(model, options):
    setup, theta = random_point(model, "squeezed", 3, solver="structured", **options)
    dense_table = wick_table(setup.equation.parts, setup.layout)
    vector = np.random.default_rng(4).normal(size=theta.shape)

    @jit
    def site_resolved(table, theta, keeps_trace, memory):
        metric, V = site_resolved_equations(setup.ansatz, table, np.ones(1), theta)
        return V.ravel(), metric.apply(vector).ravel(), *metric.solve(vector, 1e-6, keeps_trace, 1e-10, memory)

    # The later solves inherit factors that are nearly right, and then far off.
    memory = empty_memory(setup.ansatz, len(theta))
    for scale, keeps_trace, is_reused in [(1, 1.0, False), (1 + 1e-6, 1.0, True), (1.5, 0.0, False)]:
        T, V = map(np.asarray, metric_and_force(setup.ansatz, dense_table, scale * theta))
        force, applied, solved, memory = site_resolved(setup.route.table, scale * theta, keeps_trace, memory)
        t = np.eye(1, theta.shape[1]).repeat(len(theta), axis=0).ravel()
        free, response = np.linalg.solve(T + 1e-6 * np.eye(len(T)), np.stack([vector.ravel(), t], axis=1)).T
        truth = free - keeps_trace * (t @ free) / (t @ response) * response
        np.testing.assert_allclose(force, V, atol=1e-11 * max(1, abs(V).max()))
        np.testing.assert_allclose(applied, T @ vector.ravel(), atol=1e-12 * max(1, abs(T).max()))
        np.testing.assert_allclose(solved.ravel(), truth, atol=1e-7 * abs(truth).max())
        assert (memory.solves > 1) == is_reused


def test_nearly_singular_blocks_are_inverted_as_well_as_their_conditioning_allows():
    rotations = np.linalg.qr(np.random.default_rng(5).normal(size=(4, 12, 12)))[0]
    eigenvalues = np.geomspace(1, 1e-10, 12)
    blocks, truth = (rotations * values @ rotations.mT for values in (eigenvalues, 1 / eigenvalues))
    inverses = np.moveaxis(jit(lambda A: invert_blocks(A, group=6))(np.moveaxis(blocks, 0, -1)), -1, 0)
    np.testing.assert_allclose(inverses, truth, atol=1e-5 * abs(truth).max())


def test_phase_space_liouvillian_of_a_lossy_kerr_mode_gives_qutips_rate_of_change_of_w():
    def model(a):
        return 0.4 * a.dag() ** 2 * a**2 + 0.3j * (a**2 - a.dag() ** 2), [a, 0.5 * a**2]

    alpha, (q, p) = 0.6 - 0.3j, (0.4, 0.2)
    offsets = np.array([q, p]) - np.sqrt(2) * np.array([alpha.real, alpha.imag])
    rate = 0.0
    for (coordinates, derivatives), c in vmg.wigner_liouvillian(*model(*vmg.modes(1))).items():
        slopes = [np.polynomial.Hermite.basis(derivatives.count(k))(-offsets[k]) for k in (0, 1)]
        rate += c * q ** coordinates.count(0) * p ** coordinates.count(1) * np.prod(slopes)
    motion = apply_liouvillian(*model(qutip.destroy(30)), qutip.coherent_dm(30, alpha))
    assert rate * np.exp(-offsets @ offsets) / np.pi == pytest.approx(qutip.wigner(motion, [q], [p])[0, 0], abs=1e-10)
