"""Every figure is built, drawn and compared with its baseline, and fails that comparison if the drive is 2% off."""

import shutil
from dataclasses import replace

import pytest

from figures import fig5
from figures.harness import registry
from figures.harness.claims import claims
from tests.figures.regression import build_quick, quick_context, strengthen_the_drive
from tests.marks import slow

pytestmark = pytest.mark.filterwarnings("ignore::vmgcore.AccuracyWarning")

FIGURES = [f"fig{k}" for k in range(1, 9)]
CHEAP_STUDIES = ["errata", "exact"]
DEAR_STUDIES = [name for name in registry.names() if name not in (*FIGURES, *CHEAP_STUDIES)]

# The fault is planted in one run of each figure, which is cheaper and harder to notice than in all.
PLANTED = {
    "fig1": ("one_mode.run.terms", {}),
    "fig2": ("one_mode.run.as_published", {}),
    "fig3": ("one_mode.run.as_published", {"gaussians": 12}),
    "fig4": ("ring.run.recheck", {}),
    "fig6": ("lattice.run.recheck", {}),
    "fig7": ("lattice.run.recheck", {}),
    "fig8": ("lattice.run.recheck", {}),
}


@pytest.mark.parametrize("name", [*FIGURES, *CHEAP_STUDIES, *map(slow, DEAR_STUDIES)])
def test_the_quick_form_is_built_and_agrees_with_its_baseline(name, context):
    record = build_quick(name, context)
    assert (record["comparison"], record["differences"]) == ("agrees", [])
    if name in FIGURES:
        assert (context.out / f"{name}.pdf").read_bytes().startswith(b"%PDF") and record["caption"]
    if name in ("fig2", "fig3", "fig4", "fig6", "fig7", "fig8"):
        assert (context.out / f"{name}-checks.png").is_file()
    if name in ("fig6", "fig7", "fig8"):
        assert record["stored_runs"]["origin"] == "stored"
    asked = [(claim.id, subject) for claim in claims().values() if claim.target == name for subject in claim.subjects]
    assert sorted((verdict["claim"], verdict["subject"]) for verdict in record["verdicts"]) == sorted(asked)


@pytest.mark.parametrize("name", [name if name == "fig6" else slow(name) for name in PLANTED])
def test_a_drive_two_percent_too_strong_is_a_regression(name, context, monkeypatch):
    assert build_quick(name, context)["comparison"] == "agrees"
    function, inputs = PLANTED[name]
    run = next(run for run in context.runs if run.function == function and inputs.items() <= run.arguments.items())
    copy = shutil.copytree(context.sweeper.folder, context.out / "faulty")
    (copy / run.filename).unlink()

    strengthen_the_drive(monkeypatch)
    record = build_quick(name, quick_context(context.out, copy))
    assert (record["runs_computed"], record["comparison"]) == (1, "differs")


def test_the_drawing_of_a_site_notices_an_interaction_two_percent_too_strong(context, monkeypatch):
    monkeypatch.setattr(fig5, "MODEL", replace(fig5.MODEL, U=1.02 * fig5.MODEL.U))
    assert build_quick("fig5", context)["comparison"] == "differs"
