"""What happens within simulated batches, over time."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from idaes_batch.reports.plots.style import COLOURS, legend_beside, new_figure, plain, wrapped


def plot_batch_profiles(profiles: pd.DataFrame, time_measure: str) -> Figure:
    """Of each task, the largest batch has a solid line and the smallest a dashed one."""
    curves = list(profiles.groupby("curve", sort=False))
    colours = dict(zip(profiles["task"].unique(), cycle(COLOURS[k] for k in (4, 5, 2, 6, 0, 1, 7))))
    figure = new_figure((8, 0.8 + 1.7 * len(curves)))
    panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
    for ax, (curve, points) in zip(panels, curves, strict=True):
        for task, own in points.groupby("task", sort=False):
            for amount, style in {own["amount"].min(): "--", own["amount"].max(): "-"}.items():
                line, label = own[own["amount"] == amount], f"{plain(str(task))}, {amount:.4g}"
                ax.plot(line["time"], line["value"], style, color=colours[task], label=label)
        ax.set_ylabel(wrapped(str(curve), 20))
        ax.spines[["top", "right"]].set_visible(False)
    panels[-1].set(xlabel=f"Time since the start ({plain(time_measure)})", xlim=(0, None))
    legend_beside(panels[0], list(panels[0].lines))
    return figure
