"""The Gantt chart."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.reports.plots.colouring import Colouring
from idaes_batch.reports.plots.style import (
    BAR_HEIGHTS,
    MOST_TALL_ROWS,
    OTHER_BARS,
    FittingText,
    Swatch,
    axes,
    legend_beside,
    plain,
    time_axis,
    title,
)
from idaes_batch.results.timeline import Bar, bars, chart_end
from idaes_batch.results.wording import number


def plot_gantt(plant: Plant, schedule: Schedule, ax: Axes | None = None, colour_by: str = "task") -> Axes:
    colouring, shown = Colouring(plant, schedule, colour_by), bars(plant, schedule)
    rows = {item.name: row for row, item in enumerate(schedule.equipment)}
    kinds = {bar.kind for bar in shown}
    handles = [
        Patch(label=plain(label, 24), linewidth=0.5, **_look(colouring.swatches[key]))
        for key, label in colouring.legend.items()
    ]
    handles += [Patch(label=kind, linewidth=0.5, **look) for kind, look in OTHER_BARS.items() if kind in kinds]
    busiest = max(map(len, schedule.by_unit().values()), default=0)
    row_height, gap = (0.55, "\n") if len(rows) <= MOST_TALL_ROWS else (0.22, " ")
    height = max(1.1 + row_height * len(rows), 1 + 0.19 * min(len(handles), 20))
    columns = math.ceil(len(handles) / ((height - 0.9) / 0.19)) or 1
    ax = axes(ax, min(8.5 + 0.12 * busiest, 16) + 1.3 * columns, height)
    for bar in (bar for bar in shown if bar.item in rows):
        _draw(ax, bar, rows[bar.item], colouring, outline=0.5 if busiest <= 60 else 0.25)
    amount = plain(plant.measures.amount)
    ax.set_yticks(
        list(rows.values()), [f"{plain(name)}{gap}({number(size, 4)} {amount})" for name, size in schedule.equipment]
    )
    ax.set_ylim(max(len(rows), 1) - 0.45, -0.55)
    ax.tick_params(axis="y", length=0, labelsize=9)
    ax.grid(axis="x", color="#EEEEEE")
    ax.set_axisbelow(True)
    title(ax, plant, colouring.note)
    time_axis(ax, plant, chart_end(plant, schedule))
    if handles:
        legend_beside(ax, handles, columns)
    return ax


def _look(swatch: Swatch) -> dict[str, Any]:
    return {"facecolor": swatch.colour, "hatch": swatch.hatch * 3, "edgecolor": "#00000099"}


def _draw(ax: Axes, bar: Bar, row: int, colouring: Colouring, outline: float) -> None:
    height, width, name = BAR_HEIGHTS[bar.kind], bar.end - bar.start, plain(bar.name)
    box = (bar.start, row - height / 2, width, height)
    if bar.kind != "batch" or bar.batch is None:
        ax.add_artist(Rectangle(box[:2], *box[2:], linewidth=outline, in_layout=False, **OTHER_BARS[bar.kind]))
        if bar.kind == "storage":
            ax.add_artist(FittingText(box, [(name, 8), (name, 6.5)]))
        return
    stripes = list(colouring.stripes(bar.batch))
    for stripe in stripes:
        look = _look(colouring.swatches[stripe.key])
        corner = (bar.start, row + stripe.top)
        ax.add_artist(Rectangle(corner, width, stripe.height, linewidth=outline, in_layout=False, **look))
    swatch = colouring.swatches[stripes[0].key] if len(stripes) == 1 else Swatch("#FFFFFF", "")
    amount = number(bar.amount, 3)
    choices = [(f"{name}\n{amount}", 8), (f"{name}\n{amount}", 7), (amount, 8), (amount, 6.5)]
    backing = {"facecolor": swatch.colour, "linewidth": 0, "pad": 0.5} if swatch.hatch else None
    if len(stripes) > 1:
        # The stripes show through, so that the label hides no product.
        backing = {"facecolor": "#FFFFFF99", "linewidth": 0, "pad": 0.5}
    ax.add_artist(FittingText(box, choices, color=swatch.ink, bbox=backing))
