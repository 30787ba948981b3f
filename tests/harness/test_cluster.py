import json
import os
import signal
import subprocess

import pytest

pytest.importorskip("distributed")


def test_dask_gives_the_local_table_although_a_worker_is_killed(checkout, accepted_once):
    def dask(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        checkout.python("-m", "dask", *arguments, *local, stdout=subprocess.DEVNULL)

    file = checkout.root / "scheduler.json"
    dask("scheduler", "--port", "0", "--scheduler-file", file)
    checkout.wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    for _ in range(2):
        dask("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", checkout.root / "dask")

    (checkout.root / "wait").touch()
    process = checkout.start("fig6", "--scheduler", address)
    worker = checkout.wait_until_stuck()
    assert worker in [started.pid for started in checkout.processes[1:3]]
    os.kill(worker, signal.SIGKILL)
    (checkout.root / "wait").unlink()
    checkout.finish(process)
    assert (checkout.out / "fig6.csv").read_text() == (accepted_once.out / "fig6.csv").read_text()
    assert len(checkout.stored_runs()) == 6

    # The surviving worker still has the old engine in memory, and must not answer for the new one.
    checkout.edit("vmgcore/__init__.py", "1", "-1")
    assert "another version of the source" in checkout.run("fig6", "--scheduler", address, code=1)
