"""The Gantt chart."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from idaes_batch.errors import InputError
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.reports.plots.colouring import Colouring
from idaes_batch.reports.plots.style import (
    BAR_HEIGHTS,
    BAR_TOPS,
    INK,
    MARKS,
    MOST_TALL_ROWS,
    OTHER_BARS,
    SEAM_LABEL,
    FittingText,
    Swatch,
    legend_beside,
    new_figure,
    plain,
    time_axis,
    title,
)
from idaes_batch.results.timeline import Bar, bars, chart_end, charted
from idaes_batch.results.wording import campaign_title, number, size_text
from idaes_batch.results.year import Run, runs

MOST_CAMPAIGNS = 8
_MARK: dict[str, Any] = {"linestyle": "", "markersize": 8, "color": "white", "markerfacecolor": INK}
_SEAM: dict[str, Any] = {"linestyle": "", "marker": ">", "markersize": 8, "color": INK, "markerfacecolor": "white"}


def plot_gantt(
    plant: Plant, schedule: Schedule, ax: Axes | None = None, colour_by: str = "task", campaign: int | None = None
) -> Axes:
    """A panel for each campaign. Returns the first."""
    every = runs(plant, schedule, campaign)
    if ax is not None and len(every) > 1:
        raise InputError(f"One Axes holds one pattern, and there are {len(every)}. Say which, as in campaign=1.")
    charts = [_Chart(run, colour_by) for run in every[:MOST_CAMPAIGNS]]
    panels = [ax] if ax is not None else _panels(charts)
    for chart, panel in zip(charts, panels, strict=True):
        chart.draw(panel)
    if len(every) > len(charts):
        panels[0].figure.suptitle(f"The first {len(charts)} of {len(every)} campaigns", fontsize=11)
    return panels[0]


class _Chart:
    """The chart of one schedule or pattern, and the room that it needs."""

    def __init__(self, run: Run, colour_by: str) -> None:
        self.run, schedule = run, run.replay.schedule
        self.rows = {item.name: row for row, item in enumerate(charted(run.replay))}
        self.colouring = Colouring(run.replay, colour_by)
        self.bars = [bar for bar in bars(run.replay) if bar.item in self.rows]
        self.handles = self._legend()
        self.busiest = max(map(len, schedule.by_unit().values()), default=0)
        row_height, self.gap = (0.55, "\n") if len(self.rows) <= MOST_TALL_ROWS else (0.22, " ")
        self.height = max(1.1 + row_height * len(self.rows), 1 + 0.19 * min(len(self.handles), 20))
        self.columns = math.ceil(len(self.handles) / ((self.height - 0.9) / 0.19)) or 1
        self.width = min(8.5 + 0.12 * self.busiest, 16) + 1.3 * self.columns

    def _legend(self) -> list[Any]:
        kinds = {bar.kind for bar in self.bars}
        handles: list[Any] = [
            Patch(label=plain(label, 24), linewidth=0.5, **self.colouring.swatches[key].look)
            for key, label in self.colouring.legend.items()
        ]
        handles += [
            Line2D([], [], label=kind, color=look["facecolor"])
            if kind in ("pause", "portion")
            else Patch(label=kind, linewidth=0.5, **look)
            for kind, look in OTHER_BARS.items()
            if kind in kinds
        ]
        notes = {bar.note for bar in self.bars}
        handles += [
            Line2D([], [], label=label, marker=marker, **_MARK)
            for note, (label, marker, _) in MARKS.items()
            if note in notes
        ]
        return handles + [Line2D([], [], label=SEAM_LABEL, **_SEAM)] * any(bar.whole for bar in self.bars)

    def draw(self, ax: Axes) -> None:
        replay, rows = self.run.replay, self.rows
        plant, equipment = replay.plant, charted(replay)
        for bar in self.bars:
            _draw(ax, bar, rows[bar.item], self.colouring, 0.5 if self.busiest <= 60 else 0.25, plant.measures.amount)
            if bar.note in MARKS:
                place = (bar.start + bar.end) / 2, rows[bar.item] - BAR_HEIGHTS["batch"] / 2
                ax.plot(*place, marker=MARKS[bar.note][1], zorder=5, in_layout=False, **_MARK)
        for row in {rows[bar.item] for bar in self.bars if bar.whole}:
            ax.plot([0, replay.span], [row, row], clip_on=False, zorder=5, in_layout=False, **_SEAM)
        labels = {name: f"{plain(name)}{self.gap}({plain(size_text(plant, name, size))})" for name, size in equipment}
        ax.set_yticks(list(rows.values()), list(labels.values()))
        ax.set_ylim(max(len(equipment), 1) - 0.45, -0.55)
        ax.tick_params(axis="y", length=0, labelsize=9, pad=7 if replay.cycle else 3.5)
        ax.grid(axis="x", color="#EEEEEE")
        ax.set_axisbelow(True)
        pattern = campaign_title(self.run) or ("no campaign runs" if plant.cycle else "")
        title(ax, plant, "; ".join(filter(None, (plain(pattern, 60), self.colouring.note))))
        time_axis(ax, plant, chart_end(replay))
        if replay.cycle:
            ax.set_xlabel(f"Time in one turn ({plain(plant.measures.time)}); its end is the next turn's 0")
        if self.handles:
            legend_beside(ax, self.handles, self.columns)


def _panels(charts: list[_Chart]) -> list[Axes]:
    heights = [chart.height for chart in charts]
    size = max(chart.width for chart in charts), sum(heights)
    grid = new_figure(size).subplots(len(charts), height_ratios=heights, squeeze=False)
    return list(grid.flat)


def _draw(ax: Axes, bar: Bar, row: int, colouring: Colouring, outline: float, measure: str) -> None:
    height, width, name = BAR_HEIGHTS[bar.kind], bar.end - bar.start, plain(bar.name)
    box = (bar.start, row + BAR_TOPS[bar.kind], width, height)
    if bar.kind != "batch" or bar.batch is None:
        outline = 1.5 if bar.kind == "portion" else outline
        ax.add_artist(Rectangle(box[:2], *box[2:], linewidth=outline, in_layout=False, **OTHER_BARS[bar.kind]))
        if bar.kind == "storage":
            ax.add_artist(FittingText(box, [(name, 8), (name, 6.5)]))
        return
    stripes = list(colouring.stripes(bar.batch))
    for stripe in stripes:
        look = colouring.swatches[stripe.key].look
        corner = (bar.start, row + stripe.top)
        ax.add_artist(Rectangle(corner, width, stripe.height, linewidth=outline, in_layout=False, **look))
    swatch = colouring.swatches[stripes[0].key] if len(stripes) == 1 else Swatch("#FFFFFF", "")
    amount = number(bar.amount, 3)
    choices = [(f"{name}\n{amount}", 8), (f"{name}\n{amount}", 7), (amount, 8), (amount, 6.5)]
    choices.insert(0, (f"{name}\n{amount} {plain(measure)}", 8))
    backing = {"facecolor": swatch.colour, "linewidth": 0, "pad": 0.5} if swatch.hatch else None
    if len(stripes) > 1:
        # The stripes show through, so that the label hides no product.
        backing = {"facecolor": "#FFFFFF99", "linewidth": 0, "pad": 0.5}
    ax.add_artist(FittingText(box, choices, color=swatch.ink, bbox=backing))
