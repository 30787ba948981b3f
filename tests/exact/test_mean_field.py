"""Gutzwiller's threshold, against closed forms and against sites that are joined all to all."""

import numpy as np
import pytest

from figures.exact import dilute, mean_field
from figures.exact.model import Kerr
from figures.lattice import true_run as true_lattice
from figures.lattice.true_lattice import cutoffs
from figures.runs.exact_models import Lattice


def test_a_linear_lattice_has_the_threshold_of_a_parametric_oscillator():
    model = Kerr(G=0, delta=-5.2, U=0, J=5, gamma=1, eta=0)
    assert mean_field.threshold(model) == pytest.approx(abs(0.2 + 0.5j), rel=1e-6)


@pytest.mark.parametrize("couplings", [{}, {"U": 120}, {"U": 90, "J": 30, "delta": -30}])
def test_a_dilute_lattice_has_the_threshold_of_one_screened_mode(couplings):
    model = Lattice(0, **couplings)
    assert mean_field.threshold(model) == pytest.approx(mean_field.dilute_threshold(model), rel=0.005)
    assert mean_field.threshold(model, levels=14) == pytest.approx(mean_field.threshold(model), rel=1e-8)


def test_the_gap_of_sites_joined_all_to_all_tends_to_that_of_mean_field():
    gaps = np.array([dilute.slowest_mode(f"all{M}", Lattice(0.4), 10, 10, "odd").rate for M in (36, 72, 144)])
    distances = abs(gaps + mean_field.growth_rate(Lattice(0.4)))
    assert distances[1:] / distances[:-1] == pytest.approx(0.5, abs=0.1)  # a correction of order 1/M


def test_one_budget_suffices_for_sites_joined_all_to_all():
    found = true_lattice.steady(4, 1.0, all_to_all=True, **cutoffs(4, 1.0, 1, False, all_to_all=True))
    assert found["parity"] == pytest.approx(dilute.steady_state("all16", Lattice(1.0), 45, 8).parity, abs=1e-3)
