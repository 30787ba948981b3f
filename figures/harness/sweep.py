"""A sweep takes what the cache has, and has the rest computed."""

import sys
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..storage import cache
from ..storage.cache import CachedRun, Run
from ..storage.errors import Failure
from ..storage.hdf5 import DamagedFile
from .cluster import Cluster
from .pool import Pool

# It has no forecast: the first runs compile and are the slowest, so theirs would be many times too long.
PROGRESS = "{desc}: {n}/{total} runs |{bar:20}| {elapsed}"


class Sweeper:
    """Serves all the sweeps of one command."""

    def __init__(self, folder: Path, jobs: int, scheduler: str | None = None, recompute: bool = False) -> None:
        self.folder = folder
        self.recompute = recompute
        self.backend = Cluster(scheduler, folder) if scheduler else Pool(jobs, folder)
        self.computed: set[Hashable] = set()  # --recompute does each once, for all targets
        self.early: list[Run] = []

    def start_early(self, function: str, points: Iterable[Mapping[str, Any]]) -> None:
        """Have these computed beside the next sweep, so that no worker waits for them later."""
        self.early += [run for point in points if not self._cached(run := Run.of(function, point))]

    def sweep(self, function: str, points: Iterable[Mapping[str, Any]]) -> list[tuple[Run, CachedRun]]:
        runs = [Run.of(function, point) for point in points]
        unique = list(dict.fromkeys(runs))
        cached = {run: found for run in unique if (found := self._cached(run))}
        if missing := [run for run in unique if run not in cached]:
            early, self.early = [run for run in self.early if run not in missing], []
            self._compute(early + missing, function + (f" ({len(cached)} cached)" if cached else ""))
            cached |= {run: cache.load(self.folder / run.filename) for run in missing}
        return [(run, cached[run]) for run in runs]

    def close(self) -> None:
        self.backend.close()

    def is_outdated(self, run: Hashable) -> bool:
        return self.recompute and run not in self.computed

    def _cached(self, run: Run) -> CachedRun | None:
        if self.is_outdated(run):
            return None
        try:
            return cache.load(self.folder / run.filename)
        except FileNotFoundError:
            return None
        except (DamagedFile, OSError) as error:
            print(f"{error}; recomputing {run}", file=sys.stderr)
            return None

    def _compute(self, runs: list[Run], title: str) -> None:
        failures = []
        interval = 0.1 if sys.stderr.isatty() else 10  # a log file keeps every update
        with tqdm(total=len(runs), desc=title, bar_format=PROGRESS, mininterval=interval) as bar:
            for run, problem in self.backend.compute(runs):
                if problem is None:
                    self.computed.add(run)
                else:
                    failures.append(f"  {run}: {problem}")
                bar.update()
        if failures:
            raise Failure("\n".join([f"{len(failures)} of {len(runs)} runs failed; the rest are kept", *failures]))
