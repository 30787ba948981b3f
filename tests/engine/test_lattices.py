"""The paper's lattice, with the site-uniform, site-resolved and momentum ansätze."""

from functools import cache
from pathlib import Path

import jax
import numpy as np
import pytest

import vmgcore as vmg
from figures.exact import dilute, lattice, reference
from figures.exact.closed_forms import weak_drive_density
from figures.exact.model import Kerr
from figures.exact.symmetric import project
from figures.runs.exact_models import Lattice
from tests.engine.fock_space import paper_lattice

# The uniform ansatz's trace leak is large, and it says so.
pytestmark = pytest.mark.filterwarnings("ignore::vmgcore.AccuracyWarning")
PARITY = vmg.parity()


def exact(name, G, table="lattice"):
    rows = reference.load(table)
    return rows[(rows.lattice == name) & (rows.G == G)].iloc[0]


@cache
def uniform(L, G, seed=0, method="linear"):
    return vmg.steadystate(paper_lattice((L, L), G), ansatz="uniform", gaussians=16, seed=seed, method=method)


@pytest.mark.slow
@pytest.mark.parametrize("G", [0.5, 1, 1.5, 2])
def test_uniform_ansatz_gives_the_parity_of_nine_all_to_all_sites(G):
    a, on_site = vmg.modes(9), vmg.models.bose_hubbard((9,), delta=-20, U=40, G=G, gamma=1, eta=1)
    hopping = -20 / 8 * sum(x.dag() * y for x in a for y in a if x is not y)
    state = vmg.steadystate(on_site.H + hopping, on_site.c_ops, ansatz="uniform", gaussians=16)
    assert vmg.expect(PARITY, state) == pytest.approx(exact("all9", G).parity, abs=1e-3)


@pytest.mark.parametrize("L", [5, 6])
def test_uniform_ansatz_matches_the_projection_on_symmetric_states(L):
    state, truth = uniform(L, 1), project(L * L, Lattice(G=1))
    assert vmg.expect(PARITY, state) == pytest.approx(truth.parity_enforced, abs=3e-3)
    assert vmg.expect(PARITY, state.alternatives[0]) == pytest.approx(truth.parity, abs=3e-3)
    assert state.stats["leak"] == pytest.approx(truth.leak, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("L", "G"), [(6, 1), (12, 1)])
def test_another_seed_moves_parity_little_and_within_the_error_bars(L, G):
    states = uniform(L, G), uniform(L, G, seed=1)
    move = np.ptp(vmg.expect(PARITY, states))
    assert 0 < move < 5e-3
    assert move <= min(vmg.expect_error(PARITY, state) for state in states)


@pytest.mark.slow
def test_long_evolution_and_the_linear_solve_agree_on_a_lattice():
    states = uniform(5, 1), uniform(5, 1, method="evolve")
    assert np.ptp(vmg.expect(PARITY, states)) <= sum(vmg.expect_error(PARITY, state) for state in states) < 0.03


def test_nothing_recompiles_when_the_drive_the_size_or_the_seed_changes():
    traced = []

    def listen(event, duration, **details):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            traced.append(details)

    uniform(5, 1)
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        jax.jit(lambda x: x + 1)(1.0)  # the listener hears a compilation
        uniform(7, 0.3, seed=5)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert len(traced) == 1, traced


def test_the_compiled_time_step_is_kept_between_runs(compilation_cache):
    uniform(5, 1)
    assert list(Path(compilation_cache).glob("jit_advance*"))


@pytest.mark.slow
def test_an_evolution_by_the_woodbury_solve_follows_the_uniform_one_by_the_dense_solve():
    """At the default tolerance, seeds scatter by more than is allowed here."""
    model, times, options = paper_lattice((2, 3), G=1), [0, 0.25, 0.5], {"check": False, "tolerance": 1e-5}
    whole, sites = (
        vmg.mesolve(model, vmg.vacuum(6), times, e_ops=PARITY, ansatz=ansatz, gaussians=16, options=options | more)
        for ansatz, more in [("uniform", {}), ("squeezed", {"solver": "structured"})]
    )
    assert whole.expect[0][-1] < 0.99  # it has moved by several times what is allowed below
    np.testing.assert_allclose(sites.expect, whole.expect, atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("G", [1, 2])
def test_momentum_ansatz_is_the_default_and_matches_exact_diagonalisation(G):
    model, truth = paper_lattice((3, 3), G), exact("3x3", G)
    state = vmg.steadystate(model)
    assert state.stats["ansatz"] == "momentum"
    assert vmg.expect(PARITY, state) == pytest.approx(truth.parity, abs=3e-4)
    assert vmg.expect(model.density, state) == pytest.approx(truth.density, rel=4e-3)


@pytest.mark.slowest
def test_momentum_ansatz_on_a_rectangle_matches_exact_diagonalisation():
    model, truth = paper_lattice((3, 4), G=0.5), lattice.steady_state("3x4", Lattice(G=0.5), max_bosons=4)
    state = vmg.steadystate(model.H, model.c_ops)  # so that the rectangle must be recognised
    assert vmg.expect(PARITY, state) == pytest.approx(truth.parity, abs=3e-4)
    assert vmg.expect(model.density, state) == pytest.approx(truth.density, rel=2e-3)


@pytest.mark.slowest
def test_momentum_ansatz_on_a_larger_square_matches_exact_diagonalisation():
    truth = exact("5x5", 1)
    corrected = truth.parity - truth.parity_error  # four bosons leave it too high by that
    assert vmg.expect(PARITY, vmg.steadystate(paper_lattice((5, 5), 1))) == pytest.approx(corrected, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("L", [3, pytest.param(5, marks=pytest.mark.slowest)])
def test_weak_drive_density_matches_the_two_boson_solution(L):
    model = paper_lattice((L, L), G=0.1)
    density = vmg.expect(model.density, vmg.steadystate(model))
    assert density == pytest.approx(weak_drive_density(f"{L}x{L}", Lattice(G=0.1)), rel=0.03)


@pytest.mark.slow
def test_three_by_three_decay_rates_match_exact_diagonalisation():
    model, truth = paper_lattice((3, 3), 1), exact("3x3", 1, "gaps")
    rates = vmg.spectrum(model, e_ops={"n": model.density, "parity": PARITY})
    density, parity = (max(rates, key=lambda rate: abs(rate.amplitudes[name])) for name in ("n", "parity"))
    measured = [rates[0], vmg.gap(model, sector="odd"), density, density.frequency, parity]
    names = ["even_rate", "odd_rate", "density_main_rate", "density_main_frequency", "parity_main_rate"]
    np.testing.assert_allclose(measured, truth[names].astype(float), rtol=0.02)


@pytest.mark.slowest
def test_the_errors_cover_the_momentum_ansatzs_bias_at_couplings_that_they_were_not_set_on():
    couplings = {"delta": -29.5, "U": 80, "J": 30, "G": 1.5, "gamma": 1, "eta": 1}
    model = vmg.models.bose_hubbard((5, 5), **couplings)
    cutoffs = ("5x5", Kerr(**couplings), 1.6 * couplings["J"], 8)
    state = vmg.steadystate(model)
    rate = vmg.gap(model, sector="odd")
    misses = (
        abs(state.parity() - dilute.steady_state(*cutoffs).parity),
        abs(rate - dilute.slowest_mode(*cutoffs, "odd").rate),
    )
    assert misses[0] < 2 * vmg.expect_error(PARITY, state)
    assert misses[1] < 2 * rate.error
