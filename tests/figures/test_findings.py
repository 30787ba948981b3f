"""The README and the report's summary say what the shipped records say."""

import json
import re
import shutil

import pandas as pd
import pytest

from figures.analysis.rows import select
from figures.harness import overview, readme, registry
from figures.harness.claims import caveats, claims, conclusions, figure_summaries
from figures.harness.report import Report
from figures.lattice.paper_calculation import describe
from figures.storage import paths, runs
from figures.storage.errors import Failure
from tests.figures.regression import baseline


@pytest.mark.parametrize("page", readme.PARTS)
def test_the_readmes_findings_and_the_manuals_costs_are_those_of_the_records(page):
    text = (paths.ROOT / page).read_text(encoding="utf-8")
    assert readme.brought_up_to_date(page, text) == text, "run ./reproduce.sh report --accept"
    altered = text.replace(readme.END, f"| 9 |\n{readme.END}")
    assert readme.brought_up_to_date(page, altered) == text != altered


def test_every_claim_has_its_answers_and_every_conclusion_rests_on_them():
    shipped = overview.shipped()
    assert all(shipped.answer(claim, subject) for claim in claims().values() for subject in claim.subjects)
    assert conclusions() and all(each.rests_on and shipped.supports(each) for each in conclusions())
    assert [each.target for each in figure_summaries() if shipped.supports(each)] == [f"fig{k}" for k in "234678"]


def test_the_counts_of_runs_with_a_larger_regulariser_are_those_of_the_stored_runs():
    one_mode = pd.concat([select(baseline("fig2"), t=5), select(baseline("fig3"), role="scan")]).query(
        "ansatz == 'squeezed'"
    )
    found = map(runs.read, paths.RUNS.glob("*.h5"))
    lattice = pd.DataFrame(describe(run) for run in found if run.plan.module == "lattice.run")
    assert f"{one_mode.raised_shift.sum():g} of {one_mode.seeds.sum():g} on one mode" in caveats()
    assert f"{lattice.raised_seeds.sum()} of {lattice.seeds.sum()} on the lattice" in caveats()


def test_a_record_that_names_our_reimplementation_as_the_last_release_did_is_understood(tmp_path):
    shutil.copy(paths.baseline("fig2", ".csv"), tmp_path)
    record = paths.baseline("fig2", ".json").read_text(encoding="utf-8")
    (tmp_path / "fig2.json").write_text(record.replace("our reimplementation", "the paper’s own calculation"), "utf-8")
    assert "not the shipped ones" not in Report(str(tmp_path)).summary()


def test_the_article_shows_none_of_its_markup_as_text(tmp_path):
    report = Report(str(tmp_path))
    page = "".join([report.summary(), report.article(), report.figures(), report.errata(), report.departures()])
    assert '<div class="opening"><h2' in page
    assert not re.search(r"&lt;/?(div|p|h[1-4]|var|table)\b", page)


def test_the_codecheck_manifest_names_only_files_that_a_target_writes():
    files = re.findall(r"file: output/(\S+)", (paths.ROOT / "codecheck.yml").read_text(encoding="utf-8"))
    stored = {file.name for folder in (paths.BASELINES, paths.PAPER / "figures") for file in folder.iterdir()}
    assert set(files) - stored == {"report.html", "report.pdf"}
    assert {f"{name}.csv" for name in registry.STUDIES} <= set(files)


def test_the_summary_drops_a_conclusion_that_a_local_result_contradicts(tmp_path):
    def sentences():
        return Report(str(tmp_path)).summary().count('class="finding"')

    assert sentences() == len(conclusions())
    for suffix in (".csv", ".json"):
        shutil.copy(paths.baseline("fig2", suffix, quick=False), tmp_path)
    record = json.loads((tmp_path / "fig2.json").read_bytes())
    record["verdicts"][0]["verdict"] = "not checkable"
    (tmp_path / "fig2.json").write_text(json.dumps(record))
    assert sentences() == len(conclusions()) - 1
    report = Report(str(tmp_path))
    assert "not the shipped ones" in report.summary() and "2a: not checkable" in report.summary()
    assert report.article().count("is about the shipped verdicts") == 1


def test_a_readme_without_its_marks_is_refused():
    with pytest.raises(Failure, match="lost its marks"):
        readme.brought_up_to_date("README.md", "# vmgcore")
