"""Where the model's own transition lies, and of what kind it is, by Gaussian trajectories (docs/transition.md)."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.rows import select
from ..harness.claims import MODEL, withheld
from ..harness.target import Context, Target, Verdict
from ..lattice.fits.finite_size import interval
from ..storage.errors import Failure
from ..storage.runs import Plan
from . import exponents, plans, plots, points
from .points import Steady
from .verdicts import APPROXIMATE, is_classical_ising, results

MOMENTS = ("density", "binder", "susceptibility")
CHECKED = ("density", "binder")
FRESH = plans.plan(32, plans.CELL, 1.756, block=120, until=6000)
FRESH_SEED, FRESH_MARGIN = 1, 5  # the margin is in standard errors


def compute(context: Context) -> pd.DataFrame:
    parts = {
        "critical": plans.critical(),
        "smaller cells": plans.with_smaller_cells(),
        "half the step": plans.with_half_the_step(),
        "survey": plans.survey(),
    }
    found = {part: _steady(context, each) for part, each in parts.items()}
    decays = [points.decay(*run) for run in _finished(context, plans.decays())]
    steady = [
        _row(plan, point, has_rate=part != "survey") | {"study": "steady", "part": part}
        for part in parts
        for plan, point in zip(parts[part], found[part], strict=True)
    ]
    checks = pd.DataFrame(_checks(context))
    tables = [
        checks,
        pd.DataFrame(steady),
        *map(_decay_rows, decays),
        pd.DataFrame(_results(found, decays, checks)).assign(converged=True),
        pd.DataFrame([_fresh(context, found["critical"])]),
    ]
    table = pd.concat(tables, ignore_index=True).assign(method="Gaussian trajectories")
    return table.assign(
        **{f"{name}_tolerance": 2 * table[f"{name}_error"] for name in MOMENTS}, tolerance=table.high - table.low
    )


def _finished(context: Context, wanted: Sequence[Plan]) -> Iterator[tuple[int, float, points.Series]]:
    """Each run's L, G and series."""
    for run in context.resumable(wanted):
        if not run.is_finished or run.legs[-1]["failed"]:
            raise Failure(f"the run {run.plan.name} has not reached its end; compute it with --full")
        yield run.plan.settings["L"], run.plan.settings["G"], run.series


def _steady(context: Context, wanted: Sequence[Plan]) -> list[Steady]:
    return [points.steady(*run) for run in _finished(context, wanted)]


def _row(plan: Plan, point: Steady, has_rate: bool = False) -> dict[str, Any]:
    row = {"L": point.L, "G": point.G, "cell": point.L / plan.settings["cells"], "converged": point.converged}
    for name in (*MOMENTS, "rate") if has_rate else MOMENTS:
        row |= {name: getattr(point, name)[0], f"{name}_error": points.error(getattr(point, name))}
    return row


def _decay_rows(decay: points.Decay) -> pd.DataFrame:
    columns = {"t": decay.t, "order": decay.order[0], "order_error": points.error(decay.order)}
    return pd.DataFrame(columns).assign(study="decay", L=decay.L, G=decay.G, cell=plans.CELL, converged=True)


def _checks(context: Context) -> Iterator[dict[str, Any]]:
    """Each point that the exact solver reaches, with its values and their distances from ours along G."""
    truth = select(context.stored("scaling").table, study="steady")
    for (L, _), group in groupby(plans.checks(), lambda plan: (plan.settings["L"], plan.settings["cells"])):
        curve, exact = list(group), select(truth, L=L).set_index("G")
        found = _steady(context, curve)
        distances = {name: exponents.distance_in_drive(found, name, exact[name].to_dict()) for name in CHECKED}
        for plan, point in zip(curve, found, strict=True):
            if point.G in exact.index:
                row = _row(plan, point) | {f"{name}_distance": distances[name][point.G] for name in CHECKED}
                true = {
                    f"true_{name}{end}": exact.at[point.G, name + end] for name in CHECKED for end in ("", "_error")
                }
                yield row | true | {"study": "check"}


def _results(found: dict[str, list[Steady]], decays: list[points.Decay], checks: pd.DataFrame) -> Iterator[dict]:
    """The estimates, and then the fits and the moves of G_c that went into their intervals."""
    fits, finer = exponents.by_three_sizes(found["critical"], decays), found["half the step"]
    ((sizes, with_smaller_cells),) = exponents.by_three_sizes(found["smaller cells"]).items()
    estimates = exponents.estimates(fits)
    for name, draws in with_smaller_cells.items():
        estimates[name] = exponents.stretched(estimates[name], [draws[0] - fits[sizes][name][0]])

    coarser = {point.G: point.density[0] for point in found["critical"] if point.L == finer[0].L}
    step = float(np.mean(list(exponents.distance_in_drive(finer, "density", coarser).values())))
    distance = max(
        abs(np.interp(estimates["G_c"].value, curve.G, curve[f"{name}_distance"]))
        for _, curve in checks.groupby(["L", "cell"])
        for name in CHECKED
    )
    estimates["G_c"] = exponents.stretched(exponents.stretched(estimates["G_c"], [step]), [-distance, distance])
    yield from ({"study": "result", "quantity": name, **each._asdict()} for name, each in estimates.items())

    parts = {f"L = {first} to {last}": draws for (first, last), draws in fits.items()}
    parts |= {"all sizes": exponents.fit(found["critical"], decays), "smaller cells": with_smaller_cells}
    for part, fit in parts.items():
        yield from ({"study": "fit", "part": part, "quantity": name, **interval(fit[name])._asdict()} for name in fit)
    yield from (
        {"study": "move", "part": part, "move": G} for part, G in (("half the step", step), ("exact", distance))
    )


def _fresh(context: Context, critical: Sequence[Steady]) -> dict[str, Any]:
    """One small lattice with a new seed. It is a problem of the target if it misses the stored one."""
    L, G = FRESH.settings["L"], FRESH.settings["G"]
    inputs = {**FRESH.settings, "seed": FRESH_SEED, "since": 0, "until": FRESH.stops[-1], "checkpoint": {}}
    (run,) = context.sweep("transition.run.leg", [inputs])
    fresh, stored = points.steady(L, G, run["series"]), next(each for each in critical if (each.L, each.G) == (L, G))
    for name in MOMENTS:
        now, before = getattr(fresh, name), getattr(stored, name)
        margin = FRESH_MARGIN * np.hypot(points.error(now), points.error(before))
        text = f"a fresh {L}×{L} run has the {name} {now[0]:.4g}, and the stored one {before[0]:.4g} ± {margin:.1g}"
        (context.remarks if abs(now[0] - before[0]) <= margin else context.problems).append(text)
    return {"study": "fresh", "L": L, "G": G, "cell": plans.CELL, "converged": True, "fresh_density": fresh.density[0]}


def verdicts(table: pd.DataFrame, context: Context) -> list[Verdict]:
    fitted = select(table[table.part.isin(["critical", "smaller cells"])], study="steady")
    doubt = "" if fitted.converged.all() else "some runs still remember their start"
    return withheld([is_classical_ising(results(table)).on("Ta", MODEL, APPROXIMATE)], doubt)


TARGET = Target(
    description="the model’s own transition, up to 192×192: where it lies, and of what kind it is",
    keys=["study", "part", "L", "G", "cell", "t", "quantity"],
    compared={name: f"{name}_tolerance" for name in MOMENTS} | {"value": "tolerance"},
    compute=compute,
    plot=plots.where_and_what,
    checks=plots.checks,
    verdicts=verdicts,
    after=["scaling"],
)
