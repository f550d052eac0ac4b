"""The year's timeline of campaigns, and the use of each unit over it."""

from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import PercentFormatter

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.reports.plots.colouring import palette
from idaes_batch.reports.plots.style import (
    BLUE,
    INK,
    MOST_KEYS,
    OTHER_BARS,
    FittingText,
    Swatch,
    axes,
    legend_beside,
    plain,
    swatches,
    time_axis,
    title,
)
from idaes_batch.results.tracing import products
from idaes_batch.results.unit_use import bottleneck, unit_use
from idaes_batch.results.wording import campaign_title, number, size_text
from idaes_batch.results.year import output, periods, runs

_HEIGHT = 0.7
_LOOKS = {"change": OTHER_BARS["changeover"], "start-up": OTHER_BARS["holding"], "idle": OTHER_BARS["downtime"]}


def plot_year(plant: Plant, schedule: Schedule, ax: Axes | None = None) -> Axes:
    """A row for each campaign, with a stripe for each product, as high as its share of the amount."""
    shown, every = periods(plant, schedule), runs(plant, schedule)
    outputs = {run.campaign: output(run) for run in every}
    colours = palette(products(plant), {name for amounts in outputs.values() for name in amounts})
    rows = {campaign: row for row, campaign in enumerate(dict.fromkeys(period.campaign for period in shown))}
    named = colours if len(colours) <= MOST_KEYS else {}
    handles = [Patch(label=plain(name, 24), linewidth=0.5, **swatch.look) for name, swatch in named.items()]
    handles += [Patch(label=kind, **look) for kind, look in _LOOKS.items() if any(p.kind == kind for p in shown)]
    ax = axes(ax, 11, max(1.1 + min(0.5 * len(rows), 6 + 0.14 * len(rows)), 1 + 0.19 * len(handles)))
    time, labels = plain(plant.measures.time), []
    for kind, campaign, start, end in shown:
        top, width = rows[campaign] - _HEIGHT / 2, end - start
        box, backing = (start, top, width, _HEIGHT), {"facecolor": "#FFFFFFCC", "linewidth": 0, "pad": 1.5}
        if kind in ("campaign", "idle"):
            ax.add_artist(FittingText(box, [(f"{number(width, 5)} {time}", size) for size in (9, 7)], bbox=backing))
        if kind != "campaign" or campaign is None:
            ax.add_artist(Rectangle((start, top), width, _HEIGHT, linewidth=0.8, in_layout=False, **_LOOKS[kind]))
            labels += ["Idle"] * (kind == "idle")
            continue
        labels.append(plain(campaign_title(every[campaign - 1]), 60))
        amounts = outputs[campaign] or {"": 1.0}
        for name, amount in amounts.items():
            height, look = _HEIGHT * amount / sum(amounts.values()), colours.get(name, Swatch("#FFFFFF", "")).look
            ax.add_artist(Rectangle((start, top), width, height, linewidth=0.5, in_layout=False, **look))
            top += height
    _rows(ax, labels)
    title(ax, plant, "the year")
    time_axis(ax, plant, max(plant.horizon, *(period.end for period in shown)))
    if handles:
        legend_beside(ax, handles)
    return ax


def plot_utilisation(plant: Plant, schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Each unit's use in time, split by campaign, with its use in size in the label."""
    every = runs(plant, schedule)
    uses = unit_use(every)
    names = [f"campaign {run.campaign}" for run in every if run.campaign]
    colours = swatches(names)
    handles = [Patch(label=name, linewidth=0.5, **colours[name].look) for name in names if 1 < len(names) <= MOST_KEYS]
    ax = axes(ax, 10, 1.2 + max(0.3 * len(uses), 0.19 * len(handles)))
    reached = [0.0] * len(uses)
    for run in every:
        shares = [use.time_use for use in unit_use([run])]
        look = (colours[f"campaign {run.campaign}"] if handles else Swatch(BLUE, "")).look
        ax.barh(range(len(uses)), shares, _HEIGHT, left=reached, linewidth=0.5, **look)
        reached = [before + share for before, share in zip(reached, shares, strict=True)]
    limiting = bottleneck(uses)
    for row, use in enumerate(uses):
        text = f"{use.time_use:.0%}, {use.size_use:.0%} full" if use.batches else "not used"
        text, weight = (f"{text}: busiest", "bold") if use.unit == limiting else (text, "normal")
        ax.annotate(text, (use.time_use, row), (4, 0), textcoords="offset points", va="center", size=8, weight=weight)
    _rows(ax, [f"{plain(use.unit)} ({plain(size_text(plant, use.unit, use.size))})" for use in uses])
    ax.set_xlim(0, 1.35)
    ax.set_xticks([k / 4 for k in range(5)])
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("Share of the year in use" if plant.cycle else "Share of the time in use")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines["bottom"].set_bounds(0, 1)
    title(ax, plant)
    if handles:
        legend_beside(ax, handles)
    return ax


def _rows(ax: Axes, labels: list[str]) -> None:
    ax.set_yticks(range(len(labels)), labels, color=INK)
    ax.set_ylim(max(len(labels), 1) - 0.45, -0.55)
    ax.tick_params(axis="y", length=0, labelsize=9)
    ax.grid(axis="x", color="#EEEEEE")
    ax.set_axisbelow(True)
