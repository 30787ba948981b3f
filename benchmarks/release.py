"""A unit of time of the paper's lattice calculation, with today's engine and with that of the last release."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from figures.storage.paths import ROOT

from .timing import ratio

RELEASE = "60f5e4d"
SIDE = 10
# For each number of Gaussians: the time that a run covers, the seeds, and the least speed-up that is aimed for.
RUNS = {16: (4, (0, 1), 1), 32: (2, (0,), 2)}

# Only public names, so that either engine runs it. Each line of its input asks for one run.
PROGRAM = """
import sys, time
import numpy as np
import vmgcore as vmg
from figures.runs.random_starts import random_start

options = {"shift": 1e-10, "pull": 0, "check": False, "tolerance": 1e-3, "max_steps": 1000, "progress_bar": False}

for line in sys.stdin:
    L, gaussians, seed, quarters = map(int, line.split())
    model = vmg.models.bose_hubbard((L, L), delta=-20, U=40, J=20, G=1, gamma=1, eta=1)
    start = random_start("W0", L * L, gaussians // 2, seed)
    times = np.arange(quarters + 1) / 4
    began = time.process_time()
    try:
        result = vmg.mesolve(model, start, times, ansatz="squeezed", gaussians=gaussians, options=options)
    except vmg.StalledError as stall:
        result = stall.result
    print(time.process_time() - began, result.times[-1], flush=True)
"""


@contextmanager
def released() -> Iterator[Path]:
    """A folder with the release's library."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE, "vmgcore"], cwd=ROOT, check=True, capture_output=True
        ).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def measure(quick: bool) -> pd.DataFrame:
    """From W0 at G = 1, with an output every 0.25/γ. The two take turns, so that a slow spell hits both alike."""
    rows = []
    with released() as folder, _engine(folder) as old, _engine(ROOT) as new:
        for gaussians, (duration, seeds, least) in RUNS.items():
            for engine in (old, new):  # which compiles
                _run(engine, gaussians, 0, 0.25)
            seeds = seeds[: 1 if quick else None]
            runs = [[_run(engine, gaussians, seed, duration) for engine in (old, new)] for seed in seeds]
            then, now = (seconds / reached for seconds, reached in np.sum(runs, axis=0))
            rows.append(ratio(f"{gaussians} Gaussians, a unit of time: {RELEASE} / now", then, now, least))
    return pd.DataFrame(rows)


def _engine(root: Path) -> subprocess.Popen:
    """With -c, Python looks in the working folder first. The start is always today's."""
    pipe, environment = subprocess.PIPE, os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM], cwd=root, env=environment, stdin=pipe, stdout=pipe, text=True
    )


def _run(engine: subprocess.Popen, gaussians: int, seed: int, duration: float) -> list[float]:
    """The seconds, and the time reached."""
    assert engine.stdin and engine.stdout
    print(SIDE, gaussians, seed, round(4 * duration), file=engine.stdin, flush=True)
    return [float(word) for word in engine.stdout.readline().split()]
