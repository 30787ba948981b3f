"""The page against Fock space and closed forms, and the fast routes against the page."""

import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
import qutip

import vmgcore as vmg
from figures.runs import paper as printed
from tests.engine.fock_space import ladders, paper_lattice
from tests.engine.test_gaussian_integrals import apply_liouvillian
from tests.marks import slow
from vmgcore import paper
from vmgcore._engine.compiling import jit
from vmgcore._engine.core.velocity import Regulariser
from vmgcore._engine.settings import Settings
from vmgcore._engine.setup import set_up
from vmgcore._model.arguments import equation

ROOT = Path(__file__).parents[2]
(a,) = vmg.modes(1)
KERR = vmg.models.bose_hubbard((1,), delta=0.1, U=0.2, G=0.3 + 0.3j, gamma=1, eta=0.3)
LATTICE = paper_lattice((2, 2), G=1)
APART = {"alpha": (-0.6, 0.6), "beta": (-0.4, 0.4), "r": (0.1, 0.3), "phi": (0, 6)}  # so that nothing is chaotic
AS_PRINTED = {"coordinates": "polar", "keep_trace": False, "pull": 0, "symmetry": "mirror", "check": False}


def spread(modes, pairs=3, seed=0):
    theta = np.array(paper.start(jax.random.key(seed), pairs, modes, APART))
    theta[:, 0] = np.arange(1, pairs + 1) / sum(range(pairs + 1))
    return theta


def as_state(theta):
    """The library's state with the same W, from the paper's formula for Σ."""
    M, terms = paper.count_modes(theta), []
    for c, alpha, beta, r, phi in (np.split(pair, np.cumsum([1, 2 * M, 2 * M, M])) for pair in np.asarray(theta)):
        S_phi = np.array([[np.cos(phi), np.sin(phi)], [np.sin(phi), -np.cos(phi)]])
        Sigma = (np.cosh(2 * r) * np.eye(2)[..., None] - np.sinh(2 * r) * S_phi) / 2
        mu = (alpha + 1j * beta).reshape(2, M).T
        terms += [c[0] / 2 * vmg.gaussian(sign * mu, np.moveaxis(Sigma, -1, 0)) for sign in (1, -1)]
    return sum(terms[1:], terms[0])


def in_fast_order(theta):
    """The same parameters as the fast routes hold them: by site, with (α, α*) in place of (q, p)."""
    M = paper.count_modes(theta)
    c, alpha, beta, r, phi = np.split(np.asarray(theta), np.cumsum([1, 2 * M, 2 * M, M]), axis=1)
    q, p = np.split(alpha + 1j * beta, 2, axis=1)
    centres = np.array([q + 1j * p, q - 1j * p]) / np.sqrt(2)
    return np.hstack([c, np.stack([*centres.real, *centres.imag, r, phi], axis=-1).reshape(len(c), -1)])


def fast_velocity(model, theta, shift, **options):
    vacuum = vmg.vacuum(model.H.modes).representation
    setup = set_up(equation(model, None), vacuum, Settings.read(AS_PRINTED | options, ansatz="squeezed"))
    assert setup.uses_woodbury == (options.get("solver") == "structured")
    regulariser = Regulariser(np.array(shift), np.zeros(()), theta, keeps_trace=np.zeros(()))
    slope = jit(lambda route, theta: route.velocity(setup.ansatz, np.ones(1), regulariser, theta)[0])
    return np.asarray(slope(setup.route, theta))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        pytest.param(KERR, {"solver": "dense"}, id="dense"),
        pytest.param(LATTICE, {"solver": "structured"}, id="Woodbury on 2x2"),
        slow(LATTICE, {"solver": "dense"}, id="dense on 2x2"),
        slow(KERR, {"backend": "taylor"}, id="Taylor backend"),
    ],
)
def test_a_fast_route_has_the_pages_velocity(model, options):
    theta, shift = spread(model.H.modes), 1e-10
    expected = in_fast_order(paper.velocity(vmg.wigner_liouvillian(model), theta, shift))
    found = fast_velocity(model, in_fast_order(theta), shift, **options)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7 * abs(expected).max())


@pytest.mark.slow
@pytest.mark.parametrize("coordinates", ["polar", "cartesian"])
def test_the_fast_steps_follow_the_pages_in_either_coordinates(coordinates):
    theta, times = spread(1, pairs=2), np.linspace(0, 0.1, 4)
    run = paper.evolve(vmg.wigner_liouvillian(KERR), theta, times, 1e-12, 1e-7, max_steps=200)
    options = AS_PRINTED | {"coordinates": coordinates, "shift": 1e-12, "tolerance": 1e-8, "max_steps": 5000}
    fast = vmg.mesolve(KERR, as_state(theta), times, ansatz="squeezed", gaussians=4, options=options)
    parities = [state.parity() / state.weights.sum().real for state in fast.states]
    assert np.ptp(parities) > 0.01
    np.testing.assert_allclose(parities, jax.vmap(paper.parity)(run.ys), atol=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The state has trace")
def test_t_and_v_of_any_even_model_match_finite_differences_in_fock_space():
    modes, levels = 2, 18
    rng, a = np.random.default_rng(0), vmg.modes(modes)
    coefficients = rng.normal(size=(7, 2 * modes)) + 1j * rng.normal(size=(7, 2 * modes))
    x = [sum(c * letter for c, letter in zip(row, [*a, *(y.dag() for y in a)], strict=True)) for row in coefficients]
    half = x[0] * x[1] + 0.1 * x[0] * x[2] * x[3] * x[4]
    H, c_ops = half + half.dag(), [x[5], 0.5 * x[5] * x[6]]

    theta = spread(modes, pairs=2)
    T, V = jax.jit(lambda L: (paper.geometric_tensor(theta), paper.liouvillian_gradient(L, theta)))(
        vmg.wigner_liouvillian(H, c_ops)
    )

    def rho(theta):
        return vmg.to_qobj(as_state(theta), levels)

    motion = apply_liouvillian(H.to_qobj(levels), [c.to_qobj(levels) for c in c_ops], rho(theta))
    moves = np.random.default_rng(0).normal(size=(3, *theta.shape))
    tangents = [(rho(theta + 1e-5 * move) - rho(theta - 1e-5 * move)) / 2e-5 for move in moves]
    D = moves.reshape(3, -1)
    np.testing.assert_allclose(D @ T @ D.T, [[(x * y).tr() for x in tangents] for y in tangents], rtol=1e-5)
    np.testing.assert_allclose(D @ V, [(x * motion).tr() for x in tangents], atol=1e-5 * abs(D @ V).max())


def test_means_parity_and_w_are_those_of_the_state_in_fock_space():
    theta, (b, c) = spread(2), ladders(18, 18)
    rho = vmg.to_qobj(as_state(theta), 18)
    q_of_b, p_of_c = (b + b.dag()) / 2**0.5, (c - c.dag()) / (2**0.5 * 1j)
    N = b.dag() * b + c.dag() * c
    truth = qutip.expect([N / 2, q_of_b**3 * p_of_c, (1j * np.pi * N).expm()], rho)

    def observe(theta):
        return paper.mean(paper.density(2), theta), paper.mean({(0, 0, 0, 3): 1.0}, theta), paper.parity(theta)

    np.testing.assert_allclose(jax.jit(observe)(theta), truth, atol=1e-5)
    one = spread(1)
    W = qutip.wigner(vmg.to_qobj(as_state(one), 30), [0.4], [-0.7])[0, 0]
    assert jax.jit(paper.wigner)(one, np.array([0.4, -0.7])) == pytest.approx(W, abs=1e-8)


@pytest.mark.slow
def test_jit_vmap_and_grad_give_how_an_evolved_density_depends_on_the_drive():
    """With no loss, H = iG(a†² − a²)/2 stretches q by exp(Gt) and shrinks p by as much, which the ansatz can follow."""
    pump, theta, t = vmg.wigner_liouvillian(0.5j * (a.dag() ** 2 - a**2)), spread(1, pairs=1), 0.5

    def density(G):
        run = paper.evolve(paper.combine([(G, pump)]), theta, [0, t], 1e-12, 1e-8, max_steps=64)
        return paper.mean(paper.density(1), run.ys[-1])

    drives = np.array([0.2, 0.6])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(density)))(drives)
    qq, pp = vmg.expect([(a + a.dag()) ** 2 / 2, -((a - a.dag()) ** 2) / 2], as_state(theta))
    stretched, shrunk = qq * np.exp(2 * drives * t), pp * np.exp(-2 * drives * t)
    np.testing.assert_allclose(values, (stretched + shrunk - 1) / 2, rtol=1e-6)
    np.testing.assert_allclose(slopes, t * (stretched - shrunk), rtol=1e-5)


@pytest.mark.parametrize(("ours", "theirs"), [(paper.W0, printed.W0), (paper.W1, printed.W1)])
def test_a_start_fills_the_papers_ranges(ours, theirs):
    c, *drawn = np.split(np.array(paper.start(jax.random.key(0), 400, 2, ours)), [1, 5, 9, 11], axis=1)
    assert c.sum() == pytest.approx(1)
    for values, name in zip(drawn, ("real", "imaginary", "r", "phi"), strict=True):
        assert (values.min(), values.max()) == pytest.approx(theirs[name], abs=0.02 * np.ptp(theirs[name]))


@pytest.mark.parametrize(
    ("H", "parameters", "message"),
    [(a + a.dag(), 7, "a → −a"), (LATTICE, 7, "more modes"), (KERR, 8, r"6M \+ 1"), (0 * a, 1, r"6M \+ 1")],
)
def test_what_the_page_cannot_solve_is_refused(H, parameters, message):
    with pytest.raises(ValueError, match=message):
        paper.velocity(vmg.wigner_liouvillian(H), np.ones((2, parameters)), 1e-6)


def test_the_page_is_short_takes_nothing_from_the_engine_and_loads_on_first_use():
    lines = Path(paper.__file__).read_text(encoding="utf-8").splitlines()
    assert len(lines) <= 300
    assert not [line for line in lines if line.lstrip().startswith(("from .", "from vmgcore", "import vmgcore"))]
    program = "import sys, vmgcore as vmg; assert 'vmgcore.paper' not in sys.modules; vmg.paper.evolve"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)
