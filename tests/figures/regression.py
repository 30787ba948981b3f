"""Recompute a target's points, and compare them with its snapshot as the command does."""

import importlib

from figures.storage import baselines as snapshots
from figures.storage import paths
from figures.storage.cache import Run
from figures.storage.stored import Stored
from figures.storage.tables import read_table


class Uncached:
    """A context that does each quick run here and now."""

    quick, recompute = True, False

    def sweep(self, run, points):
        module, _, name = run.partition(".")
        function = getattr(importlib.import_module(f"figures.runs.{module}"), name)
        return [function(**Run.of(run, point).arguments) for point in points]

    def has_stored(self, name):
        return self.stored(name).path.is_file()

    def stored(self, name):
        return Stored(name, paths.snapshot(name, ".json"), recomputed=False)


def snapshot(name, quick=False):
    return read_table(paths.snapshot(name, ".csv", quick))


def drift(target, table, stored):
    return snapshots.differences(table, stored, target.keys, target.compared)


def drift_of_some_rows(target, table, stored):
    table = table.reindex(columns=stored.columns)
    wanted = snapshots.by_label(table, target.keys)
    return drift(
        target, table, stored[[snapshots.label(row, target.keys) in wanted for row in stored.to_dict("records")]]
    )
