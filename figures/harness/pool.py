"""Local worker processes. Unlike the standard pools, this one loses only one run when a worker dies."""

import contextlib
import math
import multiprocessing
import os
import signal
import threading
import traceback
from collections import deque
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from tqdm import tqdm

from ..storage import cache
from ..storage.cache import Run
from ..storage.errors import Failure
from ..storage.files import write_atomic

Outcome = tuple[Run, str | None]  # a run, and why it failed if it did

CGROUPS = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")

# XLA sizes its thread pools by NPROC and PJRT_NPROC; the rest are the BLAS libraries'.
THREAD_VARIABLES = (
    "NPROC",
    "PJRT_NPROC",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def cores() -> int:
    """Those that this process may run on, or the fewer that a container's or batch job's quota pays for."""
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    groups = [Path()]
    with contextlib.suppress(OSError):
        groups += [Path(line.split(":", 2)[2].lstrip("/")) for line in OWN_CGROUPS.read_text().splitlines()]
    for folder in {folder for group in groups for folder in (group, *group.parents)}:
        older = CGROUPS / "cpu" / folder
        for files in ([CGROUPS / folder / "cpu.max"], [older / "cpu.cfs_quota_us", older / "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # absent, or "max"
                quota, period = (int(word) for file in files for word in file.read_text().split())
                counts += [math.ceil(quota / period)] if quota > 0 else []
    return min(counts)


class Pool:
    """Up to `jobs` workers, started when needed and kept, so that each compiles a function once."""

    def __init__(self, jobs: int, folder: Path) -> None:
        self.jobs, self.folder = jobs, folder
        self.workers: dict[Connection, BaseProcess] = {}

    def compute(self, runs: Sequence[Run]) -> Iterator[Outcome]:
        """Compute the runs into the cache folder, starting them in the order given."""
        waiting = deque(runs)
        busy: dict[Connection, Run] = {}
        while waiting or busy:
            while waiting and len(busy) < self.jobs:
                pipe = next((pipe for pipe in self.workers if pipe not in busy), None) or self._spawn()
                busy[pipe] = waiting.popleft()
                with contextlib.suppress(OSError):  # a dead worker shows up on reading
                    pipe.send(busy[pipe])
            ready = wait(list(busy))
            for pipe in [pipe for pipe in busy if pipe in ready]:
                try:
                    problem = pipe.recv()
                except (EOFError, OSError):
                    problem = f"its worker died (exit code {self._stop(pipe)}); if memory ran out, lower --jobs"
                if isinstance(problem, Failure):  # the disk: further runs would be lost as well
                    self.close()
                    raise problem
                yield busy.pop(pipe), problem

    def close(self) -> None:
        for pipe in list(self.workers):
            self._stop(pipe)

    def _spawn(self) -> Connection:
        spawn = multiprocessing.get_context("spawn")  # JAX hangs after a fork
        ours, theirs = spawn.Pipe()
        self.workers[ours] = process = spawn.Process(target=_serve, args=(theirs, self.folder), daemon=True)
        with _worker_environment(self.folder):
            process.start()
        theirs.close()
        return ours

    def _stop(self, pipe: Connection) -> int | None:
        process = self.workers.pop(pipe)
        if process.pid is not None:
            process.kill()
            process.join()
        pipe.close()
        return process.exitcode


@contextlib.contextmanager
def _worker_environment(folder: Path) -> Iterator[None]:
    """What a worker has to inherit, because its libraries read it on import."""
    saved = dict(os.environ)
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    os.environ["XLA_FLAGS"] = f"--xla_cpu_multi_thread_eigen=false {saved.get('XLA_FLAGS', '')}".strip()
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # workers would share one GPU
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder / "jax"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
    os.environ["TQDM_DISABLE"] = "1"  # the command draws the one progress bar
    # On some processors XLA logs a false alarm about their features for each cached program. Errors still raise.
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(saved)
        signal.signal(signal.SIGINT, handler)


def _serve(pipe: Connection, folder: Path) -> None:
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed worker would leave behind
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_attempt(pipe.recv(), folder))


def _attempt(run: Run, folder: Path) -> str | Failure | None:
    """The worker stores the run itself, so a finished one is safe whatever happens to the parent."""
    log = folder / f"{run.filename}.log"
    try:
        try:
            content = cache.compute(run)
        except Exception as error:
            write_atomic(log, traceback.format_exc().encode())
            return f"{type(error).__name__}: {error} (details in {log})"
        write_atomic(folder / run.filename, content)
    except Failure as failure:
        return failure
    log.unlink(missing_ok=True)
    return None


def _exit_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
