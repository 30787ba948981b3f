import json
import shutil
import subprocess

import numpy as np
import pytest

from figures.harness import registry
from figures.storage.errors import UsageError


@pytest.mark.parametrize("word", ["6", "fig6", "Fig6", "figure6", "Figure 6", "fig.6", "fig_06"])
def test_spellings_of_a_figure(word, monkeypatch):
    monkeypatch.setattr(registry, "names", lambda: ["fig2", "fig6"])
    assert registry.resolve(word) == "fig6"


def test_unknown_target_suggests_the_nearest(monkeypatch):
    monkeypatch.setattr(registry, "names", lambda: ["fig6", "ring-pairs"])
    assert registry.resolve("ring_pairs") == "ring-pairs"
    with pytest.raises(UsageError, match="Did you mean ring-pairs"):
        registry.resolve("ringpair")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "expected a target"),
        (["fgi6"], "Did you mean fig6?"),
        (["fig6", "--jobs", "0"], "--jobs: expected a whole number of 1 or more, got '0'"),
        (["fig6", "--quik"], "--quik"),
        (["fig6", "--quick", "--full"], "--quick and --full are opposites"),
        (["fig6", "bench"], "bench is a command of its own"),
        (["fig6", "--out", "reproduce.sh/out"], "--out: expected a folder that can be written"),
        (["fig6", "--scheduler", "nonsense://127.0.0.1"], "--scheduler: expected a running Dask scheduler"),
    ],
)
def test_bad_usage_exits_2_before_any_run(checkout, arguments, message):
    assert message in checkout.run(*arguments, code=2)
    assert not checkout.calls()


def test_verify_does_not_pass_when_the_list_of_stored_runs_is_gone(checkout):
    assert "manifest.json" in checkout.run("verify", code=1)


def test_a_cached_run_agrees_and_imports_nothing_heavy(accepted):
    accepted.edit("figures/fig6.py", 'ylabel="parity"', 'ylabel="P"')
    script = (
        "import sys; from figures.harness.cli import main; code = main(['6']); "
        "assert not {'vmgcore', 'jax', 'qutip', 'distributed'} & set(sys.modules); sys.exit(code)"
    )
    output = accepted.finish(accepted.python("-c", script))
    assert not accepted.calls()
    assert "agrees with the stored values" in output
    assert "differs [toy]: lowest parity 0.769" in output
    assert "NOT CONVERGED: 1 of 6 rows" in output and "L=6, G=1.5" in output
    assert (accepted.out / "fig6.pdf").read_bytes().startswith(b"%PDF")
    assert (accepted.root / "paper/figures/fig6.png").read_bytes().startswith(b"\x89PNG")


def test_a_flipped_sign_in_the_engine_is_recomputed_and_is_a_regression(accepted):
    accepted.edit("vmgcore/__init__.py", "1", "-1")
    output = accepted.run("fig6", code=1)
    assert "REGRESSION" in output and "L=5, G=1: parity = 1.25, stored 0.83333333" in output


@pytest.mark.slow
def test_a_comment_in_the_engine_recomputes_nothing(accepted):
    accepted.edit("vmgcore/__init__.py", "SIGN = 1", '"""The engine."""\n\nSIGN = 1  # never negative')
    assert "0 runs computed, 6 cached" in accepted.run("fig6")


@pytest.mark.slow
def test_a_record_names_the_packages_that_made_its_runs(accepted):
    accepted.edit("figures/storage/provenance.py", "importlib.metadata.version(package)", '"99.0"')
    accepted.stored_runs()[0].unlink()
    accepted.run("fig6")
    record = json.loads((accepted.out / "fig6.json").read_bytes())
    assert (record["versions"]["numpy"], record["built_with"]["numpy"]) == (f"{np.__version__} and 99.0", "99.0")


@pytest.mark.slow
def test_a_borrowed_table_says_if_its_source_is_older_and_a_failed_one_is_not_used(accepted):
    assert "older version" not in accepted.run("borrowed-table")
    accepted.edit("vmgcore/__init__.py", "1", "-1")
    assert "fig6 (recomputed on this machine; made by an older version of the source)" in accepted.run("borrowed-table")
    assert "the one computed here FAILED its comparison" in accepted.run("fig6", "borrowed-table", code=1)
    assert (accepted.out / "borrowed-table.csv").read_text() == (accepted.snapshots / "fig6.csv").read_text()


def test_an_empty_table_is_a_failure_even_when_accepted(checkout):
    checkout.edit("figures/fig6.py", "strict=True)])", "strict=True)]).iloc[:0]")
    assert "the table has no rows" in checkout.run("fig6", "--quick", "--accept", code=1)


@pytest.mark.slow
def test_quick_has_its_own_baseline_and_is_never_borrowed_in_place_of_a_full_table(accepted):
    shipped = (accepted.root / "paper/figures/fig6.png").read_bytes()
    (accepted.out / "fig6.json").unlink()
    output = accepted.run("fig6", "borrowed-table", "--quick", "--accept")
    assert "uses the table of fig6 (stored" in output
    assert len((accepted.snapshots / "fig6.quick.csv").read_text().splitlines()) == 3
    assert len((accepted.snapshots / "fig6.csv").read_text().splitlines()) == 7
    assert json.loads((accepted.out / "fig6.json").read_bytes())["quick"]
    assert (accepted.root / "paper/figures/fig6.png").read_bytes() == shipped


@pytest.mark.slow
def test_recompute_uses_one_worker_with_one_thread_and_orders_targets(accepted):
    output = accepted.run("borrowed_table", "fig6", "--recompute")
    assert output.index("\nfig6:") < output.index("uses the table of fig6 (recomputed")
    assert len(accepted.calls()) == 6
    assert [threads for _, threads in {tuple(call[2:]) for call in accepted.calls()}] == ["1"]


@pytest.mark.slow
def test_the_installed_layout_needs_no_checkout(accepted):
    package = (accepted.root / "figures").rename(accepted.root / "vmgcore_figures")
    shutil.rmtree(accepted.cache)
    for folder in ("data", "paper"):
        (accepted.root / folder).rename(package / folder)
    assert "agrees" in accepted.finish(accepted.python("-m", "vmgcore_figures", "fig6", "--jobs", "1"))
    assert (accepted.root / "vmg-output/fig6.csv").is_file()
    assert "needs a checkout" in accepted.finish(accepted.python("-m", "vmgcore_figures", "6", "--accept"), 2)


def test_a_borrowed_table_with_a_row_added_is_refused(accepted):
    with (accepted.out / "fig6.csv").open("a") as file:
        file.write("33,6,5.1,,\n")
    assert "has 7 rows, but was written with 6" in accepted.run("borrowed-table", code=1)


@pytest.mark.parametrize("where", ["out", "snapshots"])
def test_a_borrowed_table_with_one_cell_edited_is_refused(accepted, where):
    if where == "snapshots":
        (accepted.out / "fig6.json").unlink()
    accepted.edit(getattr(accepted, where) / "fig6.csv", "0.833333333333", "0.833333433333")
    assert "fig6.csv has been altered in parity" in accepted.run("borrowed-table", code=1)


@pytest.mark.slow
def test_a_local_table_of_an_earlier_release_cannot_be_checked_and_is_not_borrowed(accepted):
    accepted.edit(accepted.out / "fig6.json", '"checksums"', '"unknown"')
    assert "is too old to be checked, and is not used" in accepted.run("borrowed-table")


def test_a_changed_verdict_is_a_regression_though_every_value_agrees(accepted):
    accepted.edit("figures/fig6.py", "lowest > 0.9", "lowest > 0.7")
    accepted.edit("figures/fig6.py", "plot=plot,", "")
    assert "the verdict on claim 6b [toy] is reproduced, stored differs" in accepted.run("fig6", code=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("fig6.csv", ",0.001,", ",0.5,", "has been altered in parity_error"),
        ("fig6.json", "lowest parity 0.769", "lowest parity 0.969", "are not those that were stored"),
        ("fig6.json", "{", "", "cannot read"),
    ],
)
def test_an_altered_baseline_is_no_agreement_and_accept_replaces_it(accepted, file, old, new, message):
    accepted.edit("figures/fig6.py", "plot=plot,", "")
    accepted.edit(accepted.snapshots / file, old, new)
    assert message in accepted.run("fig6", code=1)
    accepted.run("fig6", "--accept")
    assert "agrees" in accepted.run("fig6")


def test_bench_passes_its_flags_on(checkout):
    (checkout.root / "benchmarks.py").write_text("import sys; print(sys.argv[1:])")
    output = checkout.run("bench", "--quick", "--out", "here")
    assert str(["--quick", "--out", str(checkout.root / "here")]) in output


@pytest.mark.slow
def test_a_quick_run_keeps_a_full_result_and_says_where(accepted):
    full = (accepted.out / "fig6.csv").read_bytes()
    assert f"moved the full result to {accepted.out / 'full'}" in accepted.run("fig6", "--quick")
    assert "moved" not in accepted.run("fig6", "--quick")
    assert (accepted.out / "full/fig6.csv").read_bytes() == full and (accepted.out / "full/fig6.pdf").is_file()
    assert "recomputed on this machine" in accepted.run("borrowed-table")
    accepted.run("fig6")
    assert not list((accepted.out / "full").iterdir())


@pytest.mark.slow
def test_a_quick_run_waits_while_a_full_one_writes_and_then_keeps_its_result(checkout):
    pause = (
        "    while not context.quick and not (context.out / 'go').exists():\n        __import__('time').sleep(0.02)\n"
    )
    checkout.edit("figures/fig6.py", "    lowest =", f"{pause}    lowest =")
    full = checkout.start("fig6")
    checkout.wait_for((checkout.out / "fig6.csv").exists)
    quick = checkout.start("fig6", "--quick")
    with pytest.raises(subprocess.TimeoutExpired):
        quick.wait(5)
    (checkout.out / "go").touch()
    assert "moved" not in checkout.finish(full) and "moved the full result" in checkout.finish(quick)
    assert len((checkout.out / "full/fig6.csv").read_text().splitlines()) == 7


@pytest.mark.slow
def test_each_target_has_workers_of_its_own_so_that_their_memory_is_its_own(checkout):
    script = (checkout.root / "figures/fig6.py").read_text()
    (checkout.root / "figures/topic").mkdir()
    (checkout.root / "figures/topic/other.py").write_text(script.replace("from .", "from ..").replace("(5, 6)", "(7,)"))
    checkout.run("fig6", "other", "--quick")
    assert len({worker for _, _, worker, _ in checkout.calls()}) == 2
