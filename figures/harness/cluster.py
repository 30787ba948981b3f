"""Runs on a Dask cluster. Results return through the scheduler, so workers need no shared disk."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..storage.cache import Run
from ..storage.errors import Failure, UsageError
from ..storage.files import write_atomic
from ..storage.paths import PACKAGE
from .pool import Outcome

CONNECT_TIMEOUT = 10  # seconds
LOOK_EVERY = 2  # seconds, at the workers


class Cluster:
    """The counterpart of `Pool`. It connects only when there is something to compute."""

    def __init__(self, address: str, folder: Path) -> None:
        self.address, self.folder = address, folder
        self.client: Any = None

    def compute(self, runs: Sequence[Run]) -> Iterator[Outcome]:
        self.client = self.client or self._connect()
        task = _task()
        futures = {
            self.client.submit(task, PACKAGE, run.function, run.inputs, run.source, pure=False): run for run in runs
        }
        for future in self._as_completed(list(futures)):
            run = futures.pop(future)
            try:
                content = future.result()
            except Exception as error:
                if self.client.status != "running":
                    raise Failure(f"lost the scheduler at {self.address}; finished runs are kept") from error
                yield run, f"{type(error).__name__}: {error}"
            else:
                write_atomic(self.folder / run.filename, content)
                yield run, None

    def _as_completed(self, waiting: list[Any]) -> Iterator[Any]:
        """Says so, once for each spell, while no worker can make progress."""
        said = None
        looked = time.monotonic() - LOOK_EVERY
        while waiting:
            finished = [future for future in waiting if future.status != "pending"]
            waiting = [future for future in waiting if future not in finished]
            yield from finished
            if waiting and time.monotonic() - looked > LOOK_EVERY:
                looked = time.monotonic()
                if (hindrance := self._hindrance()) and hindrance != said:
                    print(hindrance, file=sys.stderr, flush=True)
                said = hindrance
            time.sleep(0.05)

    def _hindrance(self) -> str | None:
        try:
            workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        except (OSError, KeyError, RuntimeError) as error:
            raise Failure(f"lost the scheduler at {self.address}; finished runs are kept") from error
        if not workers:
            return f"waiting for a worker to join {self.address}"
        if all(worker["status"] == "paused" for worker in workers):
            return (
                "no worker makes progress: Dask has paused them all near their memory limit. "
                "Start them with --memory-limit 0, or with at least 4GiB each"
            )
        return None

    def close(self) -> None:
        if self.client is not None:
            with contextlib.suppress(OSError):
                self.client.close()
            self.client = None

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError as error:
            raise UsageError("--scheduler needs Dask: pip install 'dask[distributed]'") from error
        try:
            return Client(self.address, timeout=CONNECT_TIMEOUT, direct_to_workers=False)
        except (OSError, ValueError) as error:
            raise UsageError(
                f"--scheduler: expected a running Dask scheduler as tcp://HOST:PORT, got {self.address!r} ({error})"
            ) from error


def _task() -> Callable[[str, str, str, str], bytes]:
    """A local function is pickled by value, so the scheduler need not have this package."""

    def compute(package: str, function: str, inputs: str, source: str) -> bytes:
        import importlib
        import importlib.util

        # A checkout may drive workers that have the wheel, which holds this code under another name.
        if importlib.util.find_spec("vmgcore_figures"):
            package = "vmgcore_figures"
        cache = importlib.import_module(f"{package}.storage.cache")
        return cache.compute(cache.Run(function, inputs, source))

    return compute
