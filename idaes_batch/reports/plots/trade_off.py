"""The trade-off plot of a sweep."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from idaes_batch.errors import InputError, suggest
from idaes_batch.reports.plots.style import COLOURS, axes, legend_beside, plain

_COLOURS = [COLOURS[k] for k in (4, 5, 2, 6, 0, 1, 7)]
_MARKERS = "osD^vP"


def plot_sweep(table: pd.DataFrame, x: str | None = None, y: str = "objective", ax: Axes | None = None) -> Axes:
    """Plot one column of a sweep against another, with a line for each setting of the other keys.

    A hollow marker is a case that is not proven best, and a cross on the axis one without a schedule.

    Args:
        table: What `sweep` returned.
        x: The column along the bottom. By default, the first key that was varied.
        y: The column up the side.
        ax: The Matplotlib axes to draw in. By default, those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ib.plot_sweep(table).figure.savefig("trade-off.png")
    """
    varied = list(table.columns[: table.columns.get_loc("status")])
    x = x or varied[0]
    for column in (x, y):
        if column not in table:
            raise InputError(f"The table has no column {column!r}. {suggest(column, table.columns)}")
    if not pd.api.types.is_numeric_dtype(table[x]) or table[x].abs().max() == float("inf"):
        table = table.assign(**{x: [plain(str(value)) for value in table[x]]})
    else:
        table = table.sort_values(x, kind="stable")
    others = [key for key in varied if key != x] if x in varied else varied[1:]
    settings = [", ".join(f"{key} = {row[key]}" for key in others) for _, row in table.iterrows()]
    ax = axes(ax, 9, 4.5)
    handles: list[Any] = []
    for k, (label, cases) in enumerate(table.groupby(pd.Series(settings, index=table.index), sort=False)):
        colour, marker = _COLOURS[k % len(_COLOURS)], _MARKERS[k % len(_MARKERS)]
        line = ax.plot(cases[x], cases[y], color=colour, marker=marker, label=plain(str(label), 70))
        handles += line if label else []
        unproven, missing = cases[cases["status"] != "optimal"], cases[cases[y].isna()]
        ax.plot(unproven[x], unproven[y], marker, color=colour, markerfacecolor="white")
        ax.plot(missing[x], [0.02 + 0.03 * k] * len(missing), "x", color=colour, transform=ax.get_xaxis_transform())
    if ((table["status"] != "optimal") & table[y].notna()).any():
        handles.append(
            Line2D([], [], linestyle="", marker="o", color="black", markerfacecolor="white", label="not proven best")
        )
    if table[y].isna().any():
        handles.append(Line2D([], [], linestyle="", marker="x", color="black", label="no schedule"))
    ax.set(xlabel=plain(x, 60), ylabel=plain(y, 60))
    ax.margins(y=0.15)
    ax.spines[["top", "right"]].set_visible(False)
    if handles:
        legend_beside(ax, handles)
    return ax
