"""Every criterion, on a control for which its claim is known to be true and on one for which it is false.

A control is a function of whether the claim should hold. None comes from the engine: each is an exact solution, or a
law that is true by construction.
"""

from functools import cache
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from figures import fig2, fig3
from figures.analysis.rows import select
from figures.exact import reference
from figures.harness.claims import DIFFERS, NOT_CHECKABLE, REPRODUCED, claims
from figures.lattice import plans, rate_verdicts
from figures.lattice import verdicts as lattice_verdicts
from figures.lattice.fits import readings
from figures.lattice.fits.critical_point import PARITY_EXPONENTS
from figures.lattice.studies import fits, gaussians, mean_field, mock_ensembles
from figures.one_mode import exact_run as one_mode_exact
from figures.one_mode.calculations import PUBLISHED, over_seeds
from figures.ring import verdicts as ring
from figures.runs.paper import CAT, G_C, SIZES, WEAK_KERR, Z
from figures.supplement import method
from figures.transition import verdicts as transition
from tests.figures import spin_models
from tests.figures.regression import baseline, scaling_rows

GRID = list(np.linspace(-4, 4, 21))


@cache
def cat(levels=24, pace=1.0, gamma=0.0):
    run = one_mode_exact.evolve(CAT | {"gamma": gamma}, [pace * t for t in fig2.TIMES], levels, GRID)
    steady = one_mode_exact.steady_cat(CAT, levels, GRID)["wigner"]
    return run | {"steady": steady, "shift": 0, "result": {"stats": {"gaussians": 32}}}


def on_the_cat(run, truth):
    rows = fig2.summarise("exact", [truth], truth) + fig2.summarise(PUBLISHED, [run], truth)
    return fig2.verdicts(pd.DataFrame(rows), None)


def the_cat_with_fewer_levels_or_with_a_loss_that_fades_its_fringes(holds):
    return on_the_cat(cat(levels=22) if holds else cat(gamma=0.01), cat())[0]


def the_cat_thirty_times_slower_or_five_times_faster(holds):
    pace = 1 / 30 if holds else 5
    return on_the_cat(cat(22, pace), cat(24, pace))[-1]


def scan(error):
    """Figure 3's table for this law of the error."""
    counts = np.array(sorted(fig3.GAUSSIANS))
    names = [*fig3.READINGS, "density_deviation", "smallest_eigenvalue"]
    rows = [{key: value for name in names for key, value in over_seeds(name, [error(n)]).items()} for n in counts]
    return pd.DataFrame(rows).assign(gaussians=counts, ansatz=PUBLISHED, raised_shift=0, seeds=1)


def the_mode_with_fewer_levels_or_with_no_nonlinearity(holds):
    times = list(fig3.TIMES)
    run = one_mode_exact.evolve(WEAK_KERR if holds else WEAK_KERR | {"U": 0}, times, 20) | {"smallest_eigenvalue": 0}
    errors = fig3.errors(run, one_mode_exact.evolve(WEAK_KERR, times, 26))
    return fig3.judge_tracking(scan(lambda n: 0).assign(**errors))


def the_exact_ring_or_one_with_other_losses(holds):
    truth = reference.load("ring")[["kappa", "G", *ring.VALUES]].assign(ansatz="exact")
    ours = truth.assign(ansatz="full", kappa=truth.kappa if holds else truth.kappa.map({1: 3, 3: 10, 10: 1}))
    return ring.judge_match(select(ring.beside_exact(ours, truth), ansatz="full"))


def three_or_two_antiferromagnetic_spins(holds):
    """Ising spins whose coupling grows with the drive. Two are not frustrated, so their correlation tends to −1."""
    rows = reference.load("ring")
    weight = np.exp(-rows.G)  # of the aligned states
    rows = rows.assign(g1=(weight - 1) / (weight + (3 if holds else 1)), g1_error=1e-3)
    return ring.judge_limit(rows, rows)


def the_6x6_or_the_5x5_lattice_in_position_space(holds):
    (row,) = select(reference.load("lattice"), lattice="6x6" if holds else "5x5", G=1).itertuples()
    error = row.parity_error / 1.96  # the table has a bound, and the criterion takes a standard error
    rows = pd.DataFrame([{"L": 6, "G": 1.0, "parity": row.parity, "parity_error": error, "largest_shift": 0}])
    return lattice_verdicts.matches_true_parity(rows.assign(converged=True), select(baseline("fig6"), ansatz="fock"))


def critical_or_independent_sites(holds):
    """Independent sites have no transition, and a parity that falls exponentially with their number."""
    rows = scaling_rows("parity", G_C, PARITY_EXPONENTS.x)
    parity = rows.parity if holds else np.exp(-0.02 * (rows.L * rows.G) ** 2)
    return rows.assign(parity=parity, parity_error=1e-3 * parity)


def a_slow_or_a_fast_relaxation(holds):
    t = np.arange(161) / 4
    return rate_verdicts.slows_down(*(pd.DataFrame(1 - np.exp(-rate * t), t) for rate in (1, 0.06 if holds else 0.5)))


def rates_that_fall_with_the_drive_or_stay(holds):
    """As on the lattice, n starts a hundred times above its steady value at the weakest drive, and near it at G_c."""
    t = np.arange(161) / 4
    curves = {G: 0.4 * G**2 + (1.8 - 0.4 * G**2) * np.exp(-(1.1 - 0.6 * G * holds) * t) for G in plans.FIGURE_7_DRIVES}
    noise = np.random.default_rng(0).normal(1, 0.02, (len(t), 6))
    return rate_verdicts.slower_with_the_drive({G: pd.DataFrame(n[:, None] * noise, t) for G, n in curves.items()}, 2)


@cache
def fitted(z):
    """The map's row for the plainest reading, from noisy decays whose rates collapse with this z."""
    rng, points = np.random.default_rng(0), list(product(SIZES, plans.DRIVES_NEAR_G_C))
    noise = {point: pd.DataFrame(0.015 * rng.normal(size=(160, 2))) for point in points}
    (study,) = mock_ensembles.studies(mock_ensembles.scaling_curves(points, z), noise, trials=1)
    return readings.exponents(study, [readings.PLAINEST])


def a_true_lattice_whose_fit_gives_the_papers_z_or_1(holds):
    rows = [fitted(Z).assign(curves=fits.OURS), fitted(Z if holds else 1.0).assign(curves=fits.TRUE)]
    return fits.comes_from_the_fit(pd.concat(rows).assign(start="W0"))


def the_all_to_all_model_or_the_true_lattice_as_ours(holds):
    table = baseline("mean-field")
    summaries = []
    for row in select(table, study="crossing").iloc[1:].itertuples():
        rows = select(table, study="parity", U=row.U)
        ours = select(rows, ansatz="all-to-all" if holds else "fock").assign(ansatz="squeezed", parity_error=0.01)
        found = mean_field.crossings(pd.concat([ours, rows[rows.ansatz != "squeezed"]]))
        summaries.append(found | {"U": row.U, "J": row.J, "mean_field": row.mean_field})
    return mean_field.follows_mean_field(pd.DataFrame(summaries))


def from_one_exact_model_towards_the_other(holds):
    """Parities that go from the all-to-all model's to the true ones as Gaussians are added, or the other way."""
    exact = baseline("fig6").query(f"L in {plans.GAUSSIANS_SIZES} and G in {plans.GAUSSIANS_DRIVES}")
    true, joined = (select(exact, ansatz=name).set_index(["L", "G"]).parity for name in ("fock", "all-to-all"))
    rows = [
        pd.DataFrame({"parity": true + (joined - true) * (1 - N / 32 if holds else N / 32), "gaussians": N})
        for N in plans.NUMBERS_OF_GAUSSIANS
    ]
    table = pd.concat(rows).join(true.rename("true_parity")).reset_index()
    return table.assign(parity_error=0.005, converged=True)


def errors_that_fall_or_rise(holds):
    rows = pd.concat([from_one_exact_model_towards_the_other(holds)] * len(plans.SEEDS))
    noise = np.random.default_rng(0).normal(0, 0.005, len(rows))
    return gaussians.error_falls(rows.assign(error=abs(rows.parity + noise - rows.true_parity)))


def a_closing_or_an_open_gap(holds):
    """The open one is that of one Kerr mode below its threshold."""
    if holds:
        return scaling_rows("rate", G_C, Z)
    return select(baseline("one-mode"), sector="odd").eval("rate = value").eval("rate_error = 0.01 * rate")


def parameters(per_gaussian):
    rows = [{"modes": M, "gaussians": N, "parameters": N * per_gaussian(M)} for M, N in method.SIZES]
    return pd.DataFrame(rows).assign(ansatz=PUBLISHED)


CONTROLS = {
    "2a": the_cat_with_fewer_levels_or_with_a_loss_that_fades_its_fringes,
    "2b": the_cat_thirty_times_slower_or_five_times_faster,
    "3a": the_mode_with_fewer_levels_or_with_no_nonlinearity,
    "3b": lambda holds: fig3.judge_shape(scan(lambda n: 10 ** (-n / 4) if holds else n**-4.0)),
    "3c": lambda holds: fig3.judge_orders(scan(lambda n: n ** (-6.6 if holds else -3.3))),
    "4a": the_exact_ring_or_one_with_other_losses,
    "4b": three_or_two_antiferromagnetic_spins,
    "6x": the_6x6_or_the_5x5_lattice_in_position_space,
    "6b": lambda holds: lattice_verdicts.crosses_at_G_c(critical_or_independent_sites(holds)),
    "6c": lambda holds: lattice_verdicts.parities_collapse(critical_or_independent_sites(holds)),
    "6t": lambda holds: lattice_verdicts.crosses_at_G_c(
        select(baseline("fig6"), ansatz="all-to-all" if holds else "fock").query(f"L in {plans.STUDY_SIZES}")
    ),
    "6y": the_all_to_all_model_or_the_true_lattice_as_ours,
    "6z": lambda holds: gaussians.crossing_rises(from_one_exact_model_towards_the_other(holds)),
    "7a": a_slow_or_a_fast_relaxation,
    "7b": rates_that_fall_with_the_drive_or_stay,
    "8a": lambda holds: rate_verdicts.vanishes(a_closing_or_an_open_gap(holds), G_C),
    "8b": lambda holds: rate_verdicts.some_reading_gives_papers_z(*[fitted(Z if holds else 1.0)] * 2),
    "8c": lambda holds: rate_verdicts.vanishes_above_G_c(a_closing_or_an_open_gap(holds).query("G <= 1.15")),
    "8d": lambda holds: rate_verdicts.is_quantum_ising(scaling_rows("rate", G_C, 1.0 if holds else Z)),
    "8x": a_true_lattice_whose_fit_gives_the_papers_z_or_1,
    "Ta": lambda holds: transition.is_classical_ising(
        spin_models.estimates(transition.CLASSICAL if holds else transition.PAPERS)
    ),
    "Ma": lambda holds: method.judge_size(parameters(lambda M: 6 * M + 1 if holds else 2 * M**2)),
    "Mb": lambda holds: method.judge_differentiation(
        method.differentiation(SimpleNamespace(checked=lambda name, table: table)).assign(
            time=2, memory=2 if holds else 0.5
        )
    ),
    "Mc": lambda holds: method.judge_positivity(scan(lambda n: -(10 ** (-n / 4)) if holds else -0.01)),
    "Md": errors_that_fall_or_rise,
}


def test_every_claim_that_can_be_checked_has_its_controls():
    assert set(CONTROLS) == {name for name, claim in claims().items() if claim.has_criterion}


@pytest.mark.parametrize("claim", CONTROLS)
def test_a_criterion_passes_where_its_claim_is_true(claim):
    assert CONTROLS[claim](True).verdict == REPRODUCED


@pytest.mark.parametrize("claim", CONTROLS)
def test_a_criterion_fails_where_its_claim_is_false(claim):
    """Mb is about GPUs, so our measurement cannot refute it."""
    assert CONTROLS[claim](False).verdict == (NOT_CHECKABLE if claim == "Mb" else DIFFERS)
