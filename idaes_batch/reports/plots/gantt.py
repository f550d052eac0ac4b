"""The Gantt chart."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.reports.plots.style import (
    BAR_HEIGHTS,
    OTHER_BARS,
    FittingText,
    TaskStyle,
    axes,
    legend_beside,
    plain,
    task_styles,
    time_axis,
)
from idaes_batch.results.timeline import Bar, bars, chart_end
from idaes_batch.results.wording import number


def plot_gantt(plant: Plant, schedule: Schedule, ax: Axes | None = None) -> Axes:
    rows = {item.name: row for row, item in enumerate(schedule.equipment)}
    shown, styles = bars(plant, schedule), task_styles(plant)
    tasks, kinds = {bar.name for bar in shown if bar.kind == "batch"}, {bar.kind for bar in shown}
    handles = [Patch(label=plain(task, 24), **_task_look(style)) for task, style in styles.items() if task in tasks]
    handles += [Patch(label=kind, linewidth=0.5, **look) for kind, look in OTHER_BARS.items() if kind in kinds]
    busiest = max(map(len, schedule.by_unit().values()), default=0)
    height = max(1.1 + 0.55 * len(rows), 1 + 0.19 * min(len(handles), 20))
    columns = math.ceil(len(handles) / ((height - 0.9) / 0.19)) or 1
    ax = axes(ax, min(8.5 + 0.12 * busiest, 16) + 1.3 * columns, height)
    for bar in (bar for bar in shown if bar.item in rows):
        _draw(ax, bar, rows[bar.item], styles)
    amount = plain(plant.measures.amount)
    ax.set_yticks(
        list(rows.values()), [f"{plain(name)}\n({number(size, 4)} {amount})" for name, size in schedule.equipment]
    )
    ax.set_ylim(max(len(rows), 1) - 0.45, -0.55)
    ax.tick_params(axis="y", length=0, labelsize=9)
    ax.grid(axis="x", color="#EEEEEE")
    ax.set_axisbelow(True)
    ax.set_title(plain(plant.name, 80), loc="left")
    time_axis(ax, plant, chart_end(plant, schedule))
    if handles:
        legend_beside(ax, handles, columns)
    return ax


def _task_look(style: TaskStyle) -> dict[str, Any]:
    return {"facecolor": style.colour, "hatch": style.hatch * 3, "edgecolor": "#00000099", "linewidth": 0.5}


def _draw(ax: Axes, bar: Bar, row: int, styles: dict[str, TaskStyle]) -> None:
    height = BAR_HEIGHTS[bar.kind]
    box = (bar.start, row - height / 2, bar.end - bar.start, height)
    look = _task_look(styles[bar.name]) if bar.kind == "batch" else {**OTHER_BARS[bar.kind], "linewidth": 0.5}
    ax.add_artist(Rectangle(box[:2], *box[2:], **look))
    name = plain(bar.name)
    if bar.kind == "storage":
        ax.add_artist(FittingText(box, [(name, 8), (name, 6.5)]))
    elif bar.kind == "batch":
        style, amount = styles[bar.name], number(bar.amount, 3)
        choices = [(f"{name}\n{amount}", 8), (f"{name}\n{amount}", 7), (amount, 8), (amount, 6.5)]
        backing = {"facecolor": style.colour, "linewidth": 0, "pad": 0.5} if style.hatch else None
        ax.add_artist(FittingText(box, choices, color=style.ink, bbox=backing))
