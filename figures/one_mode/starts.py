"""The paper's own start W0, λ and (r, φ) coordinates, with adaptive and with fixed steps, against our settings."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..harness import style
from ..harness.target import Context, Target
from ..runs.paper import CAT, CAT_GAUSSIANS, ONE_MODE_SHIFT, WEAK_KERR, WEAK_KERR_GAUSSIANS

# name: (model, the paper's N_G, final time, the most steps allowed)
MODELS = {"figure 3": (WEAK_KERR, WEAK_KERR_GAUSSIANS, 2.0, 2500), "figure 2": (CAT, CAT_GAUSSIANS, 1.0, 1500)}
SAMPLES, CUTOFF, SEEDS = 21, 40, 2
TOLERANCE = 1e-5
PAPER = {"shift": ONE_MODE_SHIFT, "pull": 0, "coordinates": "polar"}
OURS = "ours"
# name: (start, options)
SETTINGS: dict[str, tuple[str, dict[str, Any]]] = {
    "W0, (r, φ), step 0.01": ("W0", PAPER | {"step": 1e-2}),
    "W0, (r, φ), step 0.001": ("W0", PAPER | {"step": 1e-3}),
    "W0, (r, φ), adaptive": ("W0", PAPER),
    "W0, Cartesian, adaptive": ("W0", PAPER | {"coordinates": "cartesian"}),
    OURS: ("spread", {}),
}
QUICK_MODEL, QUICK_SETTINGS = "figure 3", ("W0, Cartesian, adaptive", OURS)


def try_settings(name: str, settings: list[str], seeds: int, context: Context) -> list[dict[str, Any]]:
    model, gaussians, end, max_steps = MODELS[name]
    common = {"model": model, "times": np.linspace(0, end, SAMPLES)}
    exact = context.sweep("one_mode.exact_run.evolve", [common | {"cutoff": CUTOFF}])[0]["density"]
    plan = [(setting, seed) for setting in settings for seed in range(seeds)]
    points = [
        {"start": SETTINGS[setting][0], "gaussians": gaussians, "seed": seed, **common}
        | {"options": SETTINGS[setting][1] | {"tolerance": TOLERANCE, "max_steps": max_steps}}
        for setting, seed in plan
    ]
    rows = []
    for (setting, seed), run in zip(plan, context.sweep("one_mode.run.attempt", points), strict=True):
        finished = run["ending"] == "finished"
        deviation = abs(run["density"] - exact).max() / exact.max() if finished else np.nan
        rows.append(
            {"model": name, "setting": setting, "seed": seed, "gaussians": gaussians, "final_time": end}
            | {"reached": run["reached"], "ending": run["ending"], "steps": run["result"]["stats"].get("steps")}
            | {"density_deviation": deviation, "converged": finished and deviation <= 0.01}
            # At λ = 1e-12 rounding can decide whether a run survives, so only ours are compared with the baseline.
            | {"our_digits": -np.log10(deviation) if setting == OURS else np.nan}
        )
    return rows


def compute(context: Context) -> pd.DataFrame:
    if context.quick:
        return pd.DataFrame(try_settings(QUICK_MODEL, list(QUICK_SETTINGS), 1, context))
    return pd.DataFrame([row for name in MODELS for row in try_settings(name, list(SETTINGS), SEEDS, context)])


def plot(table: pd.DataFrame, context: Context) -> Figure:
    figure, (reach, cost, error) = style.panels(1, 3, height=2.5, sharey=True)
    settings = list(table.setting.unique())
    for index, (name, rows) in enumerate(table.groupby("model", sort=False)):
        y = rows.setting.map(settings.index) + 0.4 * index + 0.14 * rows.seed - 0.27
        label = f"{name}, $N_G = {rows.gaussians.max()}$, to $t = {rows.final_time.max():g}$"
        for panel, x in ((reach, rows.reached / rows.final_time), (cost, rows.steps), (error, rows.density_deviation)):
            good, look = rows.converged, style.series(index) | {"ls": ""}
            panel.plot(x[good], y[good], label=label if panel is reach else None, **look)
            panel.plot(x[~good], y[~good], mfc="none", **look)
    for panel in (reach, cost, error):
        for boundary in np.arange(len(settings) - 1) + 0.5:
            panel.axhline(boundary, color="#dddddd", lw=0.5)
    reach.set(xlabel="share of the time covered", xlim=(-0.06, 1.06), ylim=(len(settings) - 0.5, -0.5))
    reach.set_yticks(range(len(settings)), settings)
    cost.set(xlabel="steps taken")
    error.set(xscale="log", xlabel="largest error of $n$ / largest $n$")
    figure.legend(loc="outside upper center", ncols=2)
    style.caption(
        figure,
        f"""The paper’s ansatz under each setting, a point for each seed. W0 is the paper’s start, run with its
        λ = 1e-12 and its plain equations. Ours starts from spread Gaussians of weight zero and adapts λ. All steps
        are third-order Runge–Kutta; adaptive ones keep the error of the state below {TOLERANCE:g}. Open symbols
        diverged, met our cap on the steps or missed n by more than 1%.""",
    )
    return figure


TARGET = Target(
    description="the paper's start, λ and coordinates, with fixed and adaptive steps, against ours",
    keys=["model", "setting", "seed"],
    compared={"our_digits": 1.5},
    compute=compute,
    plot=plot,
)
