"""Error against time for the solvers in `rivals`."""

from pathlib import Path

import matplotlib
import pandas as pd

from figures.harness import style

PANELS = [
    ("cat", "error", "cat, all times"),
    ("ring", "error", "ring, all times"),
    ("ring", "late_error", "ring, t ≥ 1"),
]


def draw(table: pd.DataFrame, path: Path) -> None:
    with matplotlib.rc_context(style.RC):
        figure, axes = style.panels(1, 3, height=2.8)
        for panel, (problem, error, title) in zip(axes, PANELS, strict=True):
            for index, solver in enumerate(table.solver.unique()):
                rows, look = table[(table.problem == problem) & (table.solver == solver)], style.series(index)
                panel.loglog(rows.seconds, rows[error], label=solver, **look)
                panel.loglog(rows.seconds_with_compilation, rows[error], ls=":", mfc="none", **look)
            panel.axhline(table.goal[table.problem == problem].iloc[0], color=style.GREY, lw=0.5)
            panel.tick_params(which="minor", labelbottom=False)
            panel.set(xlabel="processor time (s)", ylabel="largest error of n(t)", title=title)
        figure.legend(*axes[1].get_legend_handles_labels(), loc="outside upper left", ncols=5)
        style.caption(figure, "Solid: compiled. Dotted: with compilation. The grey line is the accuracy aimed for.")
        path.write_bytes(style.render(figure, "png"))
