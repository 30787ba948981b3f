"""A figure script in miniature, which the tests put in a copy of the harness."""

import pandas as pd

from .harness import style
from .harness.target import Target, Verdict


def compute(context):
    points = [{"L": L, "G": G} for L in (5, 6) for G in ([1.0] if context.quick else [0.5, 1.0, 1.5])]
    results = context.sweep("toy.steady", points)
    return pd.DataFrame([point | result for point, result in zip(points, results, strict=True)])


def plot(table, context):
    figure, axes = style.panels(1, 2)
    for L, rows in table.groupby("L"):
        axes[0].errorbar(rows.G, rows.parity, rows.parity_error, label=f"$L = {L}$", **style.size(L))
    axes[0].set(xlabel=r"$G/\gamma$", ylabel="parity")
    axes[0].legend()
    style.caption(figure, "Toy parity against G, for <b>two</b> sizes & β/ν = 0.5.")
    return figure


def verdicts(table, context):
    lowest = table.parity.min()
    return [Verdict.judge("6b", "toy", f"lowest parity {lowest:.3f} <script>", lowest > 0.9, note="a toy")]


TARGET = Target(
    description="a toy parity",
    keys=["L", "G"],
    compared={"parity": "parity_error"},
    compute=compute,
    plot=plot,
    verdicts=verdicts,
)
