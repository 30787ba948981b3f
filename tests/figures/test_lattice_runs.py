"""Our reimplementation of the lattice: its legs, its rows of a table, and the fresh runs."""

from types import SimpleNamespace

import numpy as np
import pytest

import vmgcore as vmg
from figures.lattice import fresh_run, paper_calculation, plans
from figures.lattice import run as lattice_run
from figures.runs.random_starts import random_start
from figures.storage import runs
from figures.storage.runs import StoredRun

PLAN = plans.lattice(5, 1.0, 20)


def grown(plan, output_of_leg):
    run = StoredRun(plan)
    while wanted := run.next_legs():
        for inputs in wanted:
            leg = SimpleNamespace(output=output_of_leg(**inputs), wall_time=1, versions={})
            run = run.extended(inputs["seed"], inputs["until"], leg, "source")
    return run


@pytest.fixture
def crawling(monkeypatch):
    """Stands in for the solver. The state stays as it is, and a run stalls at t = 3 while λ is below its seed."""

    def leg(seed, **inputs):
        def evolve(model, state, times, gaussians, options):
            reached = times if options["shift"] >= seed * 1e-6 else times[times <= 3]
            return vmg.Result(reached, [state] * len(reached), [], [], [], {"steps": 1})

        monkeypatch.setattr(lattice_run, "_evolve", evolve)
        return lattice_run.leg(seed=seed, **inputs)

    return lambda *seeds: grown(runs.Plan("", "", PLAN.settings | {"L": 2}, seeds, (4, 5)), leg)


def test_a_seed_that_crawls_goes_on_from_before_that_with_a_larger_shift_and_keeps_it(crawling):
    shifts = crawling(1).curves("shift")[1]
    np.testing.assert_array_equal(shifts, np.where(shifts.index <= 1.75, 1e-10, lattice_run.RESCUE_SHIFTS[0]))
    assert shifts.index[-1] == 5


def test_a_seed_that_fails_at_every_shift_is_counted_and_enters_no_mean(crawling):
    run = crawling(0, 1, 10**6)
    counts = paper_calculation.describe(run)
    assert (counts["seeds"], counts["raised_seeds"], counts["failed_seeds"]) == (3, 2, 1)
    assert list(paper_calculation.complete_curves(run, "parity")) == [0, 1]


def made_up_rows(stops, **times):
    """Parities of 0.5, a seed's offset and a fluctuation."""

    def leg(seed, since, until, **_):
        t = np.arange(since + 0.25 * bool(since), until + 0.1, 0.25)
        parity = 0.5 + 0.02 * (seed - 300) + 0.004 * np.sqrt(2) * np.sin(2 * np.pi * t)
        constants = {"density": 0.01, "density_spread": 0.1, "shift": 1e-10}
        series = {"t": t, "parity": parity} | {name: np.full(len(t), value) for name, value in constants.items()}
        return {"series": series, "steps": 1, "checkpoint": {"t": until}}

    begun = grown(runs.Plan("", "", PLAN.settings, PLAN.seeds, stops), leg)
    run = StoredRun(PLAN, begun.series, begun.checkpoints, begun.legs)
    context = SimpleNamespace(resumable=lambda _: [run], origin_of_long_runs="stored")
    return paper_calculation.steady_rows(context, [PLAN], **times)


def test_an_error_bar_holds_the_seeds_and_their_late_fluctuations():
    rows = made_up_rows(PLAN.stops)
    assert rows.converged.all() and not paper_calculation.shortfall(rows)
    assert (rows.parity[0], rows.parity_error[0]) == pytest.approx((0.51, np.hypot(0.01, 0.004 / 2**0.5)), rel=1e-3)


def test_a_run_that_stops_short_has_not_converged():
    rows = made_up_rows(PLAN.stops[:1])
    assert not rows.converged.any() and "0 of 1" in paper_calculation.shortfall(rows)


@pytest.mark.parametrize(
    ("stops", "until", "expected"), [((10,), np.inf, 10), ((10, 20), np.inf, 20), ((10, 20), 10, 10)]
)
def test_a_run_that_has_come_far_enough_counts_and_says_how_far(stops, until, expected):
    rows = made_up_rows(stops, enough=10, until=until)
    assert rows.converged.all() and rows.parity[0] == pytest.approx(0.51, rel=1e-3)
    assert f"at {expected} of the paper’s 20 on 5×5" in paper_calculation.extent(rows, 10)


def test_w1_has_the_density_of_its_centres_on_every_site():
    occupations = random_start("W1", 9, 8, seed=0).occupations()
    assert occupations == pytest.approx(np.full(9, 0.135**2), rel=0.05) and occupations.std() > 1e-5


@pytest.mark.parametrize("fresh", [fresh_run.FIGURE_6, fresh_run.FIGURE_8], ids=["figure 6", "figure 8"])
def test_a_fresh_run_passes_as_any_stored_seed_would_and_fails_with_the_true_parity(fresh, context, monkeypatch):
    parities = runs.stored(fresh.plan).curves("parity")
    for seed in parities:
        centre, margin = fresh_run.allowed(parities.drop(columns=seed), fresh.times)
        assert (abs(parities.loc[list(fresh.times), seed] - centre) < margin).all()

    series = parities.iloc[:, 0].to_frame("parity").assign(shift=1e-10)
    monkeypatch.setattr(fresh_run.FreshRun, "series", lambda *_: series)
    assert fresh.rows(context).converged.all() and context.problems == []
    series["parity"] = 0.585
    assert not fresh.rows(context).converged.all() and "the stored ensemble allows" in context.problems[0]


@pytest.mark.slow
@pytest.mark.parametrize("fresh", [fresh_run.FIGURE_6, fresh_run.FIGURE_8], ids=["figure 6", "figure 8"])
def test_a_fresh_run_lies_within_its_ensemble(fresh, context):
    assert fresh.rows(context).converged.all() and context.problems == []
