"""Compute the resumable runs that a target uses, which --full asks for."""

from collections.abc import Sequence
from pathlib import Path

from ..storage import runs
from ..storage.provenance import source_hash
from ..storage.runs import Plan, StoredRun
from .sweep import Sweeper

LEGS_AT_ONCE = 16  # between two saves


def compute(plans: Sequence[Plan], folder: Path, sweeper: Sweeper) -> list[StoredRun]:
    """Finish every plan, in the order given, going on from what the folder holds of today's source."""
    found = {plan: StoredRun(plan) if sweeper.is_outdated(plan) else _resumable(plan, folder) for plan in plans}
    if left := sum(not run.is_finished for run in found.values()):
        advice = "You can interrupt them: the same command, without --recompute, resumes."
        print(f"--full: {left} of {len(found)} runs are left, each of minutes on one core. {advice}", flush=True)
    while wanted := [(plan, leg) for plan, run in found.items() for leg in run.next_legs()][:LEGS_AT_ONCE]:
        module = wanted[0][0].module
        wanted = [(plan, inputs) for plan, inputs in wanted if plan.module == module]
        legs = sweeper.sweep(f"{module}.leg", [inputs for _, inputs in wanted])
        for (plan, inputs), (key, leg) in zip(wanted, legs, strict=True):
            found[plan] = found[plan].extended(inputs["seed"], inputs["until"], leg, key.source)
            found[plan].save(folder)
            sweeper.computed.add(plan)
            (sweeper.folder / key.filename).unlink(missing_ok=True)  # the run holds it now
    return [found[plan] for plan in plans]


def _resumable(plan: Plan, folder: Path) -> StoredRun:
    """A run of other source is set aside, since hours may lie in it, and starts again."""
    found = runs.load(plan, folder)
    if others := sorted(found.sources - {source_hash(plan.module)}):
        aside = folder / f"source-{others[0][:12]}"
        found.save(aside)
        runs.path(plan, folder).unlink()
        print(f"--full: {plan.name} was made by other source, so it starts again. The old run is now in {aside}.")
        return StoredRun(plan)
    return found
