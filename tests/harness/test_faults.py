import os
import signal

import pytest

pytestmark = pytest.mark.slow  # each starts the command, some several times


def same_table(one, other):
    return (one.out / "fig6.csv").read_text() == (other.snapshots / "fig6.csv").read_text()


def break_fsync(checkout, statement):
    """Make the third write of every process go wrong after its bytes are in the temporary file."""
    (checkout.root / "sitecustomize.py").write_text(
        "import errno, itertools, os\n"
        "count = itertools.count(1)\n"
        f"def fsync(descriptor):\n    if next(count) == 3: {statement}\n"
        "os.fsync = fsync\n"
    )
    return checkout.root / "sitecustomize.py"


def test_a_truncated_file_is_named_and_recomputed(accepted):
    file = accepted.stored_runs()[0]
    file.write_bytes(file.read_bytes()[:1000])
    assert f"{file} is damaged" in accepted.run("fig6")
    assert len(accepted.calls()) == 1


@pytest.mark.parametrize(("fault", "message"), [("raise", "stalled at t = 3"), ("die", "its worker died")])
def test_a_failed_run_is_named_and_the_others_are_kept(checkout, fault, message):
    (checkout.root / fault).touch()
    output = checkout.run("fig6", code=1)
    assert "toy.steady(G=1.0, L=6)" in output and message in output
    assert len(checkout.stored_runs()) == 5


def test_a_kill_during_a_write_leaves_no_damaged_run(checkout, accepted_once):
    fault = break_fsync(checkout, "os.ftruncate(descriptor, 100); os.killpg(0, 9)")  # its own session
    checkout.run("fig6", code=-signal.SIGKILL)
    assert len(checkout.stored_runs()) == 2
    (leftover,) = checkout.cache.glob(".*.tmp")
    os.utime(leftover, (0, 0))
    fault.unlink()
    assert "4 runs computed, 2 cached" in checkout.run("fig6")
    assert same_table(checkout, accepted_once) and not leftover.exists()


def test_a_full_disk_stops_the_sweep_and_keeps_what_was_written(checkout):
    break_fsync(checkout, "raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))")
    assert "No space left on device" in checkout.run("fig6", code=1)
    assert len(checkout.calls()) == 3
    assert len(checkout.stored_runs()) == len(list(checkout.cache.iterdir())) == 2


@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_an_interrupted_sweep_keeps_its_runs_and_leaves_no_worker(checkout, how, request):
    # A shell's background job ignores Ctrl-C, and the command would inherit that.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    (checkout.root / "wait").touch()
    process = checkout.start("fig6")
    worker = checkout.wait_until_stuck()
    if how == "ctrl-c":
        os.killpg(process.pid, signal.SIGINT)
        assert "interrupted" in checkout.finish(process, 130)
    else:
        process.kill()
    checkout.wait_for(lambda: checkout.has_ended(worker))
    assert len(checkout.stored_runs()) == 4


def test_two_runs_at_once_do_no_harm(checkout, accepted_once):
    (checkout.root / "wait").touch()
    processes = [checkout.start("fig6"), checkout.start("fig6", "--jobs", "2")]
    checkout.wait_for(lambda: sum(call[:2] == ["6", "1.0"] for call in checkout.calls()) == 2)
    (checkout.root / "wait").unlink()
    assert not any("damaged" in checkout.finish(process) for process in processes)
    assert same_table(checkout, accepted_once) and len(checkout.stored_runs()) == 6


def test_an_edit_during_a_sweep_never_files_one_codes_results_under_the_others_key(checkout):
    """The second sweep starts after the edit, in a worker that has the old engine in memory."""
    second_sweep = '    context.sweep("again.steady", [{"L": 7, "G": 1.0}])\n    return pd.DataFrame'
    checkout.edit("figures/fig6.py", "    return pd.DataFrame", second_sweep)
    (checkout.root / "figures/runs/again.py").write_text("from .toy import steady\n")
    (checkout.root / "wait").touch()
    process = checkout.start("fig6")
    checkout.wait_until_stuck()
    checkout.edit("vmgcore/__init__.py", "1", "-1")
    (checkout.root / "wait").unlink()
    checkout.finish(process)
    assert "7 runs computed, 0 cached" in checkout.run("fig6")


def test_a_worker_that_starts_after_an_edit_refuses_the_old_key(checkout):
    key_then_edit = 'Run.of("toy.steady", {}); open("vmgcore/__init__.py", "w").write("SIGN = -1"); results = '
    checkout.edit("figures/fig6.py", "results = ", key_then_edit)
    checkout.edit("figures/fig6.py", "import pandas as pd", "import pandas as pd\nfrom .storage.cache import Run")
    assert "another version of the source" in checkout.run("fig6", code=1)
    assert not checkout.stored_runs()
