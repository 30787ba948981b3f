"""Run functions that log their calls, and misbehave when a file in the mock checkout tells them to."""

import os
import signal
import time
from pathlib import Path

import vmgcore

ROOT = Path(__file__).parents[2]


def steady(L, G):
    with (ROOT / "calls").open("a") as log:
        print(L, G, os.getpid(), os.environ.get("OMP_NUM_THREADS"), file=log)
    if (L, G) == (6, 1.0):
        if (ROOT / "raise").exists():
            raise RuntimeError("stalled at t = 3")
        if (ROOT / "die").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        for _ in range(1200):
            if (ROOT / "wait").exists():
                time.sleep(0.05)
    return {"parity": 1 / (1 + vmgcore.SIGN * G / L), "parity_error": 1e-3, "converged": L * G < 9}


def echo(**inputs):
    return inputs
