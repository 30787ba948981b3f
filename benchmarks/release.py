"""A unit of time of the paper's lattice calculation, with today's engine and with that of the last release."""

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

RELEASE = "0e70469"
# For each L: the time that a run covers, and the seeds. The runs are chaotic, so their steps differ from seed to seed.
RUNS = {6: (5, (0, 1, 2)), 12: (20, (0, 1))}

# Only public names, so that either engine runs it. Each line of its input asks for one run.
PROGRAM = """
import sys, time
import numpy as np
import vmgcore as vmg
from figures.runs.lattice_starts import random_start

options = {"shift": 1e-10, "pull": 0, "check": False, "tolerance": 1e-3, "max_steps": 1000, "progress_bar": False}

for line in sys.stdin:
    L, seed, quarters = map(int, line.split())
    model = vmg.models.bose_hubbard((L, L), delta=-20, U=40, J=20, G=1, gamma=1, eta=1)
    start = random_start("W1", L * L, 8, seed, uniform=False)
    times = np.arange(quarters + 1) / 4
    began = time.process_time()
    try:
        result = vmg.mesolve(model, start, times, ansatz="squeezed", gaussians=16, options=options)
    except vmg.StalledError as stall:
        result = stall.result
    print(time.process_time() - began, result.times[-1], flush=True)
"""


@contextmanager
def released() -> Iterator[Path]:
    """A folder with the release's files."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def measure(quick: bool) -> pd.DataFrame:
    """From W1 at G = 1, with an output every 0.25/γ. The two take turns, so that a slow spell hits both alike."""
    rows = []
    with released() as folder, _engine(folder) as old, _engine(ROOT) as new:
        for L, (duration, seeds) in RUNS.items():
            for engine in (old, new):  # which compiles
                _run(engine, L, 0, 0.25)
            runs = [
                [_run(engine, L, seed, duration) for engine in (old, new)] for seed in seeds[: 1 if quick else None]
            ]
            then, now = (seconds / reached for seconds, reached in np.sum(runs, axis=0))
            rows.append(ratio(f"{L}×{L}, a unit of time: {RELEASE} / now", then, now, least=2))
    return pd.DataFrame(rows)


def _engine(root: Path) -> subprocess.Popen:
    """With -c, Python looks in the working folder first."""
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, "-c", PROGRAM], cwd=root, stdin=pipe, stdout=pipe, text=True)


def _run(engine: subprocess.Popen, L: int, seed: int, duration: float) -> list[float]:
    """The seconds, and the time reached."""
    assert engine.stdin and engine.stdout
    print(L, seed, round(4 * duration), file=engine.stdin, flush=True)
    return [float(word) for word in engine.stdout.readline().split()]
