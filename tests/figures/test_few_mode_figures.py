"""The few-mode targets: the errata, and verdicts on altered tables."""

import numpy as np
import pandas as pd
import pytest

import vmgcore as vmg
from figures import fig2, fig3
from figures.exact import reference
from figures.harness.claims import DIFFERS, NOT_CHECKABLE, REPRODUCED, UNDECIDED
from figures.one_mode import exact_run as one_mode_exact
from figures.one_mode import page_run as one_mode_page
from figures.one_mode import run as one_mode
from figures.runs import errata as errata_runs
from figures.runs import printed
from figures.runs.paper import CAT, WEAK_KERR
from figures.storage.errors import Failure
from figures.supplement import errata, exact, method
from tests.figures.regression import baseline

pytestmark = pytest.mark.filterwarnings("ignore::vmgcore.AccuracyWarning")


def outcomes(verdicts, claim):
    return {verdict.verdict for verdict in verdicts if verdict.claim == claim}


def test_the_closed_form_cat_is_where_the_exact_evolution_ends():
    grid = list(np.linspace(-3, 3, 13))
    late = one_mode_exact.evolve(CAT, [12.0], 24, grid)["wigner"][0]
    assert fig2.distance(late, one_mode_exact.steady_cat(CAT, 24, grid)["wigner"]) < 1e-5


def test_a_gaussian_narrower_than_the_vacuum_has_a_negative_eigenvalue():
    # As a thermal state it has n = −0.1, and populations nᵏ/(1 + n)ᵏ⁺¹.
    state = vmg.gaussian([[0, 0]], [0.4 * np.eye(2)])
    assert one_mode._smallest_eigenvalue(state) == pytest.approx(-0.1 / 0.9**2)


def test_the_parameter_count_is_the_papers(context):
    table = method.compute(context)
    squeezed = table[table.ansatz == "squeezed"]
    assert (squeezed.parameters == squeezed.gaussians / 2 * (6 * squeezed.modes + 1)).all()
    assert method.judge_size(table).verdict == REPRODUCED
    assert method.judge_size(table[table.ansatz == "full"].assign(ansatz="squeezed")).verdict == DIFFERS


@pytest.fixture
def findings(context):
    return errata.compute(context)


def test_with_its_bracket_mended_the_pair_loss_has_one_misprinted_derivative(findings):
    terms = findings[(findings.formula == "L_η, bracket closed early") & findings.independent.isna()]
    assert set(terms.term[terms.derived == 0]) == {"q ∂p³ W"}
    assert set(terms.term[terms.printed == 0]) == {"q ∂q ∂p² W"}
    assert len(terms) == 2


def test_a_planted_misprint_is_found_and_named():
    modes, terms, operators = errata_runs.LIOUVILLIANS["L_γ"]
    rows = errata_runs.compare_liouvillian("L_γ", modes, terms | printed.expand([(7.0, ":pp")]), operators)
    table = errata.classify(pd.DataFrame(rows))
    assert list(table.finding) == ["erratum"] * 2
    assert table.term[1] == "∂p² W"


def test_no_erratum_is_listed_if_our_derivation_fails_its_own_check(findings):
    with pytest.raises(Failure, match="our own derivation"):
        errata.classify(findings.assign(derived=-findings.derived))


def test_a_stored_exact_value_that_moved_fails(context, monkeypatch):
    assert exact.compute(context).difference.max() < 1e-7
    load = reference.load
    monkeypatch.setattr(reference, "load", lambda name: load(name).assign(parity=0.5))
    with pytest.raises(Failure, match="ring4"):
        exact.compute(context)


@pytest.mark.parametrize("name", reference.TABLES)
def test_exact_tables_survive_a_european_spreadsheet(name, tmp_path, monkeypatch):
    table = reference.load(name)
    table.to_csv(tmp_path / f"exact_{name}.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    monkeypatch.setattr(reference, "REFERENCE", tmp_path)
    pd.testing.assert_frame_equal(reference.load(name), table)


@pytest.mark.parametrize(
    ("claim", "change", "expected"),
    [
        ("2a", {"difference_min": 9e-4, "deepest_fringe": -0.2}, REPRODUCED),
        ("2a", {"difference_min": 2e-3, "deepest_fringe": -0.2}, DIFFERS),
        (
            "2a",
            {"difference_min": 9e-4, "deepest_fringe": lambda t: np.where(t.ansatz == "exact", -0.2, -0.1)},
            DIFFERS,
        ),
        ("2b", {"distance_to_steady": 0.2}, REPRODUCED),
        ("2b", {"distance_to_steady": 0.01}, DIFFERS),
    ],
)
def test_verdicts_on_the_cat_follow_the_table(claim, change, expected):
    assert outcomes(fig2.verdicts(baseline("fig2").assign(**change), None), claim) == {expected}


@pytest.mark.parametrize(
    ("claim", "error", "expected"),
    [
        ("3a", lambda n: 1e-3 / n, REPRODUCED),
        ("3a", lambda n: 0.1 / n, REPRODUCED),  # if the paper counts pairs
        ("3a", lambda n: 0.2 / n, DIFFERS),
        ("3b", lambda n: 10 ** (-n / 4), REPRODUCED),
        ("3b", lambda n: n**-6.0, DIFFERS),
        ("3b", lambda n: 1e-9 * 10 ** (n / 4), DIFFERS),
        ("3c", lambda n: 10 ** (-n / 4.5), REPRODUCED),
        ("3c", lambda n: 10 ** (-n / 10), DIFFERS),
        ("3c", lambda n: n**-4.0, DIFFERS),
        ("3c", lambda n: n**-5.0, UNDECIDED),
    ],
)
def test_verdicts_on_figure_3_follow_the_table(claim, error, expected):
    assert outcomes(fig3.verdicts(made_up_errors(error), None), claim) == {expected}


def made_up_errors(error, readings=fig3.READINGS, table=None):
    """The seeds lie a factor of 1.5 to either side."""
    table = baseline("fig3") if table is None else table
    factors = {"": 1, "_min": 1 / 1.5, "_max": 1.5}
    columns = {name + end: error(table.gaussians) * factor for name in readings for end, factor in factors.items()}
    return table.assign(density_deviation=1e-4, **columns)


def test_four_orders_are_undecided_if_only_one_reading_of_the_error_gains_them():
    slow = made_up_errors(lambda n: 10 ** (-n / 10))
    table = made_up_errors(lambda n: 10 ** (-n / 4), ["final_deviation"], slow)
    assert outcomes(fig3.verdicts(table, None), "3c") == {UNDECIDED}


@pytest.mark.slow
def test_the_papers_own_settings_follow_one_mode_and_a_crawl_is_reported(monkeypatch, compilation_cache):
    times = [0.0, 0.5]
    sound = vmg.mesolve

    def crawling(*arguments, options, **settings):
        return sound(
            *arguments, options=options | {"max_steps": 1} if options["shift"] < 1e-10 else options, **settings
        )

    monkeypatch.setattr(vmg, "mesolve", crawling)
    run = one_mode.as_published(WEAK_KERR, times, gaussians=12, seed=0, tolerance=1e-6)
    assert run["shift"] == one_mode.RESCUE_SHIFTS[0]
    assert run["parity"] == pytest.approx(one_mode_exact.evolve(WEAK_KERR, times, 20)["parity"], abs=0.01)


@pytest.mark.slow
def test_the_algorithm_as_printed_follows_one_mode_from_w0(compilation_cache):
    times = [0.0, 1.0, 2.0]
    run = one_mode_page.evolve(WEAK_KERR, times, gaussians=6, seed=0, shift=1e-6, tolerance=1e-5)
    truth = one_mode_exact.evolve(WEAK_KERR, times, 20)
    assert run["density"] == pytest.approx(truth["density"], abs=0.15 * truth["density"].max())


def test_runs_without_the_papers_settings_decide_nothing():
    table = made_up_errors(lambda n: 1e-3 / n).assign(raised_shift=np.nan)
    assert outcomes(fig3.verdicts(table, None), "3a") == {UNDECIDED}


@pytest.mark.parametrize(
    ("time", "memory", "expected"), [(3, 2, REPRODUCED), (0.5, 2, NOT_CHECKABLE), (0.5, 0.5, NOT_CHECKABLE)]
)
def test_the_verdict_on_taylor_mode_follows_the_benchmark(time, memory, expected, context):
    benchmark = method.differentiation(context).assign(time=time, memory=memory)
    assert method.judge_differentiation(benchmark).verdict == expected


@pytest.mark.parametrize(("decades_a_gaussian", "expected"), [(0.2, REPRODUCED), (0.02, DIFFERS)])
def test_the_verdict_on_positivity_follows_the_table(decades_a_gaussian, expected):
    scan = baseline("fig3").assign(smallest_eigenvalue=lambda t: -0.01 * 10 ** (-decades_a_gaussian * t.gaussians))
    assert method.judge_positivity(scan).verdict == expected
