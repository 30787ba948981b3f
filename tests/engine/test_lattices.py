"""Lattices: small ones by number states, none by a method that cannot hold them, and the paper's ansatz if asked."""

import jax
import numpy as np
import pytest
import qutip
from jax.experimental.compilation_cache.compilation_cache import reset_cache

import vmgcore as vmg
from figures.exact import reference
from figures.exact.closed_forms import weak_drive_density
from figures.exact.model import Kerr
from tests.engine.fock_space import paper_lattice
from vmgcore.models import bose_hubbard

pytestmark = pytest.mark.filterwarnings("error::vmgcore.AccuracyWarning")
PARITY = vmg.parity()
NUMBERS, ONE_RUN, LONG = {"basis": "number"}, {"check": False}, {"nsteps": 10**6}


def exact(name, G, table="lattice"):
    rows = reference.load(table)
    return rows[(rows.lattice == name) & (rows.G == G)].iloc[0]


def in_qutip(model, bosons):
    """On the states of at most this many bosons: the ladders, H and the jumps."""
    a = qutip.enr_destroy([bosons + 1] * model.H.modes, bosons)

    def matrix(operator):
        return sum(c * np.prod([a[m].dag() ** i for m, i, _ in x] + [a[m] ** j for m, _, j in x]) for x, c in operator)

    return a, matrix(model.H.terms.items()), [matrix(c.terms.items()) for c in model.c_ops]


@pytest.mark.slow
def test_an_attractive_ring_has_qutips_coherence():
    model = bose_hubbard((4,), delta=-6, U=-6, J=4, G=0.3, gamma=1)
    a, H, c_ops = in_qutip(model, 6)
    truth = qutip.mesolve(H, qutip.enr_fock([7] * 4, 6, [0] * 4), [0, 12], c_ops, e_ops=a[0].dag() * a[1], options=LONG)
    coherence = model.modes[0].dag() * model.modes[1]
    found = vmg.expect(coherence, vmg.steadystate(model, e_ops=coherence))
    assert found == pytest.approx(truth.expect[0][-1], rel=5e-3)


def test_the_gap_of_a_ring_is_its_slowest_mode_of_any_sector():
    model = paper_lattice((3,), G=1.5)
    rates = np.sort(-qutip.liouvillian(*in_qutip(model, 4)[1:]).eigenenergies().real)
    assert vmg.gap(model) == pytest.approx(rates[1], rel=0.02)
    assert vmg.gap(model, sector="even") > 2 * rates[1]


@pytest.mark.parametrize("solver", [lambda model: vmg.steadystate(model).density(), vmg.gap], ids=["state", "gap"])
def test_a_lattice_that_is_neither_small_dilute_nor_gaussian_gets_no_value_and_the_cause(solver):
    with pytest.warns(vmg.AccuracyWarning, match="NaN.*too many number states.*not dilute"):
        assert np.isnan(solver(bose_hubbard((4, 4), U=2, J=1, G=2, gamma=1)))


def test_a_model_that_no_method_takes_gets_nan_of_the_right_shape_from_every_solver(monkeypatch, tmp_path):
    monkeypatch.setattr("vmgcore._solver.numbers.method.MOST_MODES", 0)
    monkeypatch.setattr("vmgcore._solver.expansion.series.MOST_WORDS", 0)
    (a,), times = vmg.modes(1), [0, 1, 2]
    H = a.dag() ** 2 * a**2 + a + a.dag()
    with pytest.warns(vmg.AccuracyWarning, match="NaN. No method can hold") as caught:
        result = vmg.mesolve(H, vmg.vacuum(), times, [a], [a, PARITY])
        grid = vmg.correlation_2op_2t(H, vmg.vacuum(), times, [0, 1], [a], a.dag(), a)
        spectrum, rate = vmg.spectrum(H, times, [a], a.dag(), a), vmg.gap(H, [a], e_ops=a)
    vmg.save(result, tmp_path / "none.h5")
    values = [vmg.load(tmp_path / "none.h5").expect, grid, spectrum, [rate, rate.amplitudes[0]]]
    assert [np.shape(x) for x in values] == [(2, 3), (3, 2), (3,), (2,)] and all(np.isnan(x).all() for x in values)
    assert len(caught) == 4 and np.isinf([*np.ravel(result.errors), *spectrum.error, rate.error, result.error]).all()


def test_a_metastable_vacuum_is_not_given_as_the_steady_state():
    """With N bosons in all, 0.1N² − 3N has a second valley near N = 15, and the true density is 0.076."""
    a = vmg.modes(10)
    N = sum(x.dag() * x for x in a)
    with pytest.warns(vmg.AccuracyWarning, match="NaN.*several classical attractors"):
        state = vmg.steadystate(0.1 * N**2 - 3 * N + 0.4 * sum(x**2 + x.dag() ** 2 for x in a), a)
    assert np.isnan(vmg.expect(N, state)) and state.error == np.inf
    with pytest.raises(ValueError, match="rho0 has no value"):
        vmg.mesolve(N, state, [0, 1])


@pytest.mark.slow
def test_number_states_match_exact_diagonalisation_on_the_papers_smallest_square():
    model, truth = paper_lattice((3, 3), 1), exact("3x3", 1)
    state = vmg.steadystate(model, e_ops=PARITY, options=NUMBERS | {"target_error": 5e-3})
    assert vmg.expect(PARITY, state) == pytest.approx(truth.parity, abs=2e-3)


@pytest.mark.slow
def test_weak_drive_density_matches_the_two_boson_solution():
    model = paper_lattice((3, 3), G=0.1)
    truth = weak_drive_density("3x3", Kerr(delta=-20, U=40, J=20, G=0.1, gamma=1, eta=1))
    assert vmg.expect(model.density, vmg.steadystate(model, e_ops=model.density)) == pytest.approx(truth, rel=0.03)


@pytest.mark.slow
def test_the_papers_ansatz_is_the_default_for_gaussians_and_its_woodbury_solve_follows_number_states():
    model, times = paper_lattice((2, 3), G=1), [0, 0.25, 0.5]
    options = ONE_RUN | {"tolerance": 1e-5, "solver": "structured"}
    sites = vmg.mesolve(model, vmg.vacuum(6), times, e_ops=PARITY, gaussians=16, options=options)
    truth = vmg.mesolve(model, vmg.vacuum(6), times, e_ops=PARITY, options=NUMBERS | {"target_error": 3e-3})
    assert sites.stats["ansatz"] == "squeezed" and truth.expect[0][-1] < 0.99  # it has moved by more than is allowed
    np.testing.assert_allclose(sites.expect, truth.expect, atol=3e-3)


def short_run(G, seed=0, gaussians=4):
    vmg.mesolve(paper_lattice((4,), G), vmg.vacuum(4), [0, 0.01], gaussians=gaussians, seed=seed, options=ONE_RUN)


def test_nothing_recompiles_when_the_drive_or_the_seed_changes():
    traced = []

    def listen(event, duration, **details):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            traced.append(details)

    short_run(G=1)
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        jax.jit(lambda x: x + 1)(1.0)  # the listener hears a compilation
        short_run(G=0.3, seed=5)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert len(traced) == 1, traced


@pytest.mark.slow
def test_the_compiled_time_step_is_written_to_an_empty_cache(compilation_cache, tmp_path):
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    reset_cache()
    try:
        short_run(G=1, gaussians=2)  # no other test has this size, so it is compiled here
    finally:
        jax.config.update("jax_compilation_cache_dir", compilation_cache)
        reset_cache()
    assert list(tmp_path.glob("jit_advance*"))
