"""The solver in momentum space, against those in position space, closed forms and QuTiP."""

import numpy as np
import pytest
import qutip

from figures.exact import dilute, lattice, reference, trajectories
from figures.exact.closed_forms import weak_drive_density
from figures.exact.model import Kerr, adjacency
from figures.lattice import true_run as true_lattice
from figures.lattice.true_lattice import cutoffs
from figures.runs.exact_models import Lattice

STORED = reference.load("lattice")
OTHER_COUPLINGS = Kerr(G=0.9, delta=-2.5, U=3, J=-1.5, gamma=0.7, eta=1.4)


@pytest.mark.parametrize("row", list(STORED.itertuples()), ids=lambda row: f"{row.lattice}-{row.G:g}")
def test_every_stored_lattice_is_reproduced_at_its_own_cutoff_on_the_bosons(row):
    state = dilute.steady_state(row.lattice, Lattice(row.G), 60 if row.lattice == "all9" else 41, row.max_bosons)
    assert state.parity == pytest.approx(row.parity, abs=1e-4)
    assert state.density == pytest.approx(row.density, rel=2e-3)


@pytest.mark.parametrize("row", list(reference.load("gaps").itertuples()), ids=lambda row: f"{row.G:g}")
def test_the_rates_of_three_by_three_are_reproduced(row):
    even, odd = (dilute.slowest_mode("3x3", Lattice(row.G), 70, 6, sector).rate for sector in ("even", "odd"))
    assert (even, odd) == pytest.approx((row.even_rate, row.odd_rate), rel=1e-3)


@pytest.mark.parametrize("name", ["2x3", "3x4", "ring5", "4x4"])
def test_with_no_budget_it_is_exact_for_any_rectangle_and_couplings(name):
    state, truth = dilute.steady_state(name, OTHER_COUPLINGS, np.inf, 3), lattice.steady_state(name, OTHER_COUPLINGS, 3)
    assert (state.parity, state.density, state.excluded) == pytest.approx((truth.parity, truth.density, 0), abs=1e-6)


@pytest.mark.slow
def test_with_no_budget_both_sectors_have_their_exact_rates():
    true_even = lattice.gaps("2x3", OTHER_COUPLINGS, 4).even[0]
    # This odd mode oscillates fast, and needs more steps than `gaps` takes.
    in_position_space = lattice.Liouvillian(lattice._space("2x3", 4, None, False), OTHER_COUPLINGS, "odd")
    true_odd = lattice.slow_modes(in_position_space, steps=50)[0]
    even, odd = (dilute.slowest_mode("2x3", OTHER_COUPLINGS, np.inf, 4, sector).rate for sector in ("even", "odd"))
    assert (even, odd) == pytest.approx((true_even.rate, true_odd.rate), rel=1e-3)


@pytest.mark.parametrize(("name", "budget"), [("12x12", 0), ("12x12", 6), ("7x10", 5), ("20x20", 2)])
def test_the_excluded_pairs_give_the_weak_drive_formula_at_any_budget(name, budget):
    density = dilute.steady_state(name, Lattice(0.01), budget, 4).density
    assert density == pytest.approx(weak_drive_density(name, Lattice(0.01)), rel=1e-3)


def ring_in_qutip(m, max_bosons):
    a = [qutip.Qobj(x.data).to("csr") for x in qutip.enr_destroy([max_bosons + 1] * 3, max_bosons)]
    hop = sum(a[i].dag() * a[j] for i, j in np.argwhere(adjacency("ring3"))) / 2
    H = sum(-m.delta * x.dag() * x + m.U / 2 * x.dag() ** 2 * x**2 + m.G / 2 * (x.dag() ** 2 + x**2) for x in a)
    return H - m.J * hop, [m.gamma**0.5 * x for x in a] + [m.eta**0.5 * x**2 for x in a], sum(a) / 3**0.5, a


def test_a_relaxation_from_coherent_states_follows_qutip():
    times, alpha = np.linspace(0, 4, 9), 0.3 + 0.2j
    H, jumps, at_rest, a = ring_in_qutip(OTHER_COUPLINGS, 4)
    kets = [((sign * alpha * 3**0.5 * at_rest.dag()).expm() * qutip.basis(H.shape[0], 0)).unit() for sign in (1, -1)]
    density = sum(x.dag() * x for x in a) / 3
    truth = qutip.mesolve(H, (kets[0].proj() + kets[1].proj()) / 2, times, jumps, e_ops=[density]).expect[0]
    assert dilute.relaxation("ring3", OTHER_COUPLINGS, np.inf, 4, alpha, times).density == pytest.approx(
        truth, abs=1e-4
    )


def test_the_binder_cumulant_is_that_of_qutips_widest_quadrature():
    model = Kerr(G=1.5, delta=-2, U=3, J=2, gamma=1, eta=1)
    H, jumps, at_rest, _ = ring_in_qutip(model, 4)
    rho = qutip.steadystate(H, jumps)
    b = at_rest * np.exp(-0.5j * np.angle(qutip.expect(at_rest**2, rho)))
    second = qutip.expect(b**2 + b.dag() ** 2 + 2 * b.dag() * b, rho).real
    fourth = sum(ways * qutip.expect(b.dag() ** k * b ** (4 - k), rho) for k, ways in enumerate([1, 4, 6, 4, 1])).real
    truth = 1 - (fourth + 6 * second + 3) / (3 * (second + 1) ** 2)
    assert dilute.steady_state("ring3", model, np.inf, 4).binder == pytest.approx(truth, abs=1e-6)


@pytest.mark.slow
def test_a_much_finer_solution_is_within_three_errors_from_raising_both_cutoffs():
    found = true_lattice.steady(5, 1.3, **cutoffs(5, 1.3, budgets=3, quick=False))
    finer = dilute.steady_state("5x5", Lattice(1.3), 50, 8)
    assert abs(found["parity"] - finer.parity) <= 3 * found["parity_error"] < 1e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dilute.steady_state("ring3", Lattice(1, kappa=1), 5, 4), "kappa must be 0"),
        (lambda: dilute.steady_state("4x4", Lattice(1, gamma=0), 5, 4), "unique"),
        (lambda: dilute.steady_state("4x4", Lattice(1), -1, 4), "budget ≥ 0"),
        (lambda: dilute.steady_state("12x12", Lattice(1), np.inf, 4), "too many to store"),
        (lambda: dilute.steady_state("square", Lattice(1), 5, 4), "lattice must look like"),
        (lambda: dilute.slowest_mode("4x4", Lattice(1), 5, 4, "both"), "sector must be"),
    ],
)
def test_bad_input_to_the_momentum_solver_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
def test_a_trajectory_gives_the_steady_state_of_position_space_within_its_errors():
    found = trajectories.steady_state("2x3", OTHER_COUPLINGS, np.inf, 4, samples=600, seed=0)
    truth = lattice.steady_state("2x3", OTHER_COUPLINGS, 4)
    assert abs(found["parity"] - truth.parity) <= 5 * found["parity_error"] < 0.1
    assert abs(found["density"] - truth.density) <= 5 * found["density_error"] < 0.2 * truth.density
