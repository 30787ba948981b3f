"""Gaussian trajectories against closed forms and dense algebra, and their criteria against models of known kind."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from figures.exact import screened_mode
from figures.harness.claims import DIFFERS, REPRODUCED, UNDECIDED
from figures.lattice.fits.finite_size import Estimate
from figures.runs.exact_models import Lattice
from figures.transition import grid, points, run, verdicts
from figures.transition.trajectories import SAMPLES, Trajectories
from tests.figures import spin_models
from tests.figures.regression import build_quick, quick_context


def evolved(L, cells, model, reach, mean, until, dt=0.125):
    """The same noise, whatever the reach."""
    batch, rng = Trajectories(L, cells, model, reach, mean), np.random.default_rng(0)
    for _ in range(round(until / dt)):
        batch.step(dt, rng.standard_normal(mean.shape, np.float32))
    return batch


def test_one_cell_is_the_screened_mode():
    model = Lattice(G=1.3, U=12, J=8, delta=-8)
    assert grid.screened_cell(9, 1, model).drive == pytest.approx(1.3 / screened_mode.screening(9, model))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(cells=st.integers(1, 9), reach=st.sampled_from([0, 1, 2, 2.5, np.inf]))
def test_the_band_is_closed_under_reversal_and_its_sums_add_up(cells, reach):
    band = grid.band(np.ones(cells), reach)
    assert (band.neighbour[band.neighbour, band.opposite] == np.arange(cells**2)[:, None]).all()
    first, second, both = band.sums.T
    assert (band.neighbour[band.neighbour[:, first], second] == band.neighbour[:, both]).all()


def test_without_interaction_the_density_is_that_of_squeezed_momenta():
    """Each has G²/2(ε² + γ²/4 − G²) bosons. Most of those at k = 0 are in the scatter of the trajectories' means."""
    L, model = 15, Lattice(G=0.35, U=0, eta=0)
    cosines = np.cos(2 * np.pi * np.arange(L) / L)
    energies = model.J * (1 - np.add.outer(cosines, cosines) / 2)
    batch, rng = Trajectories(L, 3, model, np.inf, np.zeros((9, 2, SAMPLES))), np.random.default_rng(0)
    densities = []
    for _ in range(6000):
        batch.step(0.25, rng.standard_normal((9, 2, SAMPLES), np.float32))
        densities.append(batch.moments().density.mean())
    exact = np.mean(model.G**2 / 2 / (energies**2 + 0.25 - model.G**2))
    assert np.mean(densities[100:]) == pytest.approx(exact, rel=0.02)


def test_the_full_covariance_follows_the_moments_dense_equations():
    """Those for N = ⟨δa†δa⟩ and M = ⟨δaδa⟩, with no noise and with Euler's small steps."""
    L, cells, model = 20, 4, Lattice(G=1.7)
    mean = np.random.default_rng(1).normal(0, 0.5, (cells**2, 2, SAMPLES))
    batch = Trajectories(L, cells, model, np.inf, mean)
    for _ in range(20):
        batch.step(0.05, np.zeros(mean.shape, np.float32))

    cell, row = grid.screened_cell(L, cells, model), grid.hopping(L, cells, model)
    row = row[np.subtract.outer(range(cells), range(cells))]
    linear = np.kron(row, np.eye(cells)) + np.kron(np.eye(cells), row) - 0.5j * np.eye(cells**2)
    a, N, M = mean[:, 0, 0] + 1j * mean[:, 1, 0], 0 * linear, 0 * linear
    for _ in range(4000):
        bosons = abs(a) ** 2 + N.diagonal().real
        sigma = (cell.interaction * (a**2 + M.diagonal()) + cell.drive) / (1 - cell.softening * bosons)
        A = linear + np.diag(2 * cell.interaction * bosons + cell.repulsion * abs(sigma) ** 2)
        da = -1j * (A @ a - 2 * cell.interaction * abs(a) ** 2 * a + sigma * a.conj())
        dM = -1j * (A @ M + sigma[:, None] * N + np.diag(sigma) / 2) - M @ N
        dN = 1j * (A.conj() @ N + sigma.conj()[:, None] * M) - (N @ N + M.conj() @ M) / 2
        a, M, N = a + da / 4000, M + (dM + dM.T) / 4000, N + (dN + dN.conj().T) / 4000
    found = [each[0] for each in batch.moments()[1:]]
    assert found == pytest.approx([a.sum() / cells, N.sum() / cells**2, M.sum() / cells**2], abs=1e-3)


def test_the_band_gives_the_full_covariances_trajectories():
    mean = np.tile(np.reshape(run.ORDERED, (2, 1)), (49, 1, SAMPLES))
    full, banded, local = (
        evolved(37, 7, Lattice(G=1.77), reach, mean, 12, 0.25).moments().density.mean()
        for reach in (np.inf, run.REACH, 0)
    )
    assert banded == pytest.approx(full, rel=0.01) and local != pytest.approx(full, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("kind", verdicts.KINDS)
def test_a_spin_model_is_found_to_be_of_its_own_kind_and_of_no_other(kind):
    """Ising's model in two dimensions; in three, which has the paper's exponents; and Blume and Capel's."""
    found = spin_models.estimates(kind)
    expected = {other: REPRODUCED if other == kind else DIFFERS for other in verdicts.KINDS}
    assert {other: verdicts.is_of_kind(found, other) for other in verdicts.KINDS} == expected
    assert verdicts.is_classical_ising(found).verdict == expected[verdicts.CLASSICAL]
    of_figure_8 = {claim: finding.verdict for claim, finding in verdicts.figure_8(found).items()}
    # The classical z is too near the paper's for these sizes to tell them apart.
    has_papers_z = {verdicts.CLASSICAL: UNDECIDED, verdicts.PAPERS: REPRODUCED, verdicts.JUMP: DIFFERS}[kind]
    assert of_figure_8 == {"8b": has_papers_z, "8c": REPRODUCED, "8d": DIFFERS}
    if kind == verdicts.CLASSICAL:
        assert found["G_c"].covers(np.log(1 + np.sqrt(2)) / 2)


@pytest.mark.parametrize(
    ("z", "expected"),
    [(Estimate(1, 0.9, 1.1), (DIFFERS, DIFFERS, REPRODUCED)), (Estimate(1.5, 1, 2), (UNDECIDED,) * 3)],
)
def test_figure_8s_criteria_pass_the_quantum_class_and_say_nothing_of_a_wide_interval(z, expected):
    found = {"z": z, "nu": Estimate(0.63, 0.58, 0.68), "G_c": Estimate(1, 1, 1), "slowing": Estimate(3, 2, 4)}
    assert tuple(finding.verdict for finding in verdicts.figure_8(found).values()) == expected


def test_a_run_that_remembers_its_start_has_not_converged():
    series = spin_models.series(12, 2, 2, 4, "both", 5, 20, seed=0)  # deep in the hysteresis of a first-order line
    assert not points.steady(12, 1, series).converged


@pytest.mark.slow
def test_the_fresh_run_notices_a_drive_one_percent_too_strong(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "Lattice", lambda G: Lattice(1.01 * G))
    record = build_quick("transition", quick_context(tmp_path, tmp_path / "cache"))
    assert any("fresh 32×32 run has the density" in line for line in record["differences"])
