"""Stock against its room, and utility use against its limit."""

import math
from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from idaes_batch.errors import InputError, suggest
from idaes_batch.plant.calendars import Windows
from idaes_batch.plant.data import Plant
from idaes_batch.plant.tariffs import Prices
from idaes_batch.problem.schedule import Schedule
from idaes_batch.reports.plots.style import (
    BLUE,
    COLOURS,
    GREEN,
    ORANGE,
    OTHER_BARS,
    VERMILION,
    legend_beside,
    new_figure,
    plain,
    shortened,
    time_axis,
)
from idaes_batch.results.timeline import chart_end, stock_line, stocked_materials, vessel_levels
from idaes_batch.results.year import Run, runs

Names = str | Iterable[str] | None
MOST_PANELS = 15


class Profile(NamedTuple):
    name: str
    times: list[float]
    values: list[float]
    limits: list[float]
    end: float
    closed: Windows = ()
    safety_stock: float = 0.0
    prices: Prices = ()

    def price_line(self) -> tuple[list[float], list[float]]:
        """Times and prices, with each change twice."""
        times = [*(time for time, _ in self.prices for _ in range(2)), max(self.end, self.prices[-1][0])]
        return times[1:], [price for _, price in self.prices for _ in range(2)]

    def top(self) -> float:
        return 1.1 * max(x for x in (*self.values, *self.limits, self.safety_stock) if x < math.inf) or 1.0

    def fullness(self) -> tuple[float, float]:
        """The highest share of its limit that it reaches, and then its peak."""
        shares = (value / limit for value, limit in zip(self.values, self.limits, strict=True) if limit > 0)
        return max(shares, default=0.0), max(self.values)


def plot_stock(
    plant: Plant, schedule: Schedule, materials: Names = None, ax: Axes | None = None, campaign: int | None = None
) -> Axes:
    profiles, note = stock_profiles(plant, schedule, materials, campaign)
    return _plot(plant, profiles, ax, f"Stock ({plain(plant.measures.amount)})", "room", note)


def stock_profiles(
    plant: Plant, schedule: Schedule, materials: Names = None, campaign: int | None = None
) -> tuple[list[Profile], str]:
    """With a note, if some are left out."""
    every = runs(plant, schedule, campaign)
    finite = [name for name, data in plant.materials.items() if not data.is_endless]
    names = _chosen(materials, finite, "material of finite supply")
    profiles = [
        profile for run in every for name in names or stocked_materials(run.replay) for profile in _stocks(run, name)
    ]
    note = ""
    if not names and len(profiles) > MOST_PANELS:
        kind = "stocks" if len(every) > 1 or plant.pipes else "materials in stock"
        note = f"The {MOST_PANELS} fullest of {len(profiles)} {kind}"
        profiles = sorted(profiles, key=Profile.fullness, reverse=True)[:MOST_PANELS]
    return profiles, note


def _stocks(run: Run, material: str) -> list[Profile]:
    """One for each vessel that ever holds a material of its own; else, or with a safety stock, the total."""
    replay, end = run.replay, chart_end(run.replay)
    own = [
        Profile(f"{shortened(material, 32)} in {_name(vessel, run)}", *stock_line(levels), end)
        for vessel, levels in vessel_levels(replay, material).items()
    ]
    held = [profile for profile in own if max(profile.values) > replay.amount_tolerance(material)]
    safety = replay.plant.materials[material].safety_stock
    return held * (not safety) or [Profile(_name(material, run), *stock_line(replay.levels(material)), end, (), safety)]


def plot_utilities(
    plant: Plant, schedule: Schedule, utilities: Names = None, ax: Axes | None = None, campaign: int | None = None
) -> Axes:
    profiles, note = utility_profiles(plant, schedule, utilities, campaign)
    return _plot(plant, profiles, ax, "Rate", "limit", note)


def utility_profiles(
    plant: Plant, schedule: Schedule, utilities: Names = None, campaign: int | None = None
) -> tuple[list[Profile], str]:
    profiles, names = [], _chosen(utilities, list(plant.utilities), "utility") or plant.utilities
    for run, name in product(runs(plant, schedule, campaign), names):
        rates = run.replay.rates(name)
        times = [time for time, _ in rates for _ in range(2)][1:]
        values = [max(rate, 0.0) for _, rate in rates for _ in range(2)][:-1]
        limits = [run.replay.limit(name)] * len(times)
        closed = run.replay.closed[plant.utilities[name].calendar]
        prices = plant.prices(name) if plant.utilities[name].tariffs else ()
        profiles.append(Profile(_name(name, run), times, values, limits, chart_end(run.replay), closed, prices=prices))
    note = ""
    if len(profiles) > max(MOST_PANELS, len(names)):
        note = f"The {MOST_PANELS} highest of {len(profiles)} rates"
        profiles = sorted(profiles, key=Profile.fullness, reverse=True)[:MOST_PANELS]
    return profiles, note


def _name(name: str, run: Run) -> str:
    return shortened(name, 32) + (f", campaign {run.campaign}" if run.campaign else "")


def _chosen(names: Names, known: list[str], kind: str) -> list[str]:
    chosen = [names] if isinstance(names, str) else list(names or ())
    for name in chosen:
        if name not in known:
            raise InputError(f"{name!r} is no {kind} in this plant. {suggest(name, known)}")
    return chosen


def _plot(
    plant: Plant,
    profiles: list[Profile],
    ax: Axes | None,
    quantity: str,
    limit: str,
    note: str = "",
) -> Axes:
    """A panel for each profile, or all of them together on the caller's Axes."""
    end = max((profile.end for profile in profiles), default=plant.span)
    if ax is not None:
        handles = [
            _draw(ax, profile, COLOURS[k % 8], COLOURS[k % 8], ("-", "-.", ":")[k // 8 % 3])
            for k, profile in enumerate(profiles)
        ]
        legend_beside(ax, [*handles, Line2D([], [], color="black", linestyle="--", label=limit)])
        if note:
            ax.set_title(note, loc="left", fontsize=10)
        ax.set_ylabel(quantity)
        ax.set_ylim(bottom=0)
        time_axis(ax, plant, end)
        return ax
    count = max(len(profiles), 1)
    columns = 1 if count <= 4 else 2 if count <= 12 else 3
    rows = math.ceil(count / columns)
    figure = new_figure((7 + 2.5 * columns, 1.2 + 1.4 * rows))
    grid = figure.subplots(rows, columns, squeeze=False)
    panels: list[Axes] = list(grid.flat)
    for position, panel in enumerate(panels[:count]):
        time_axis(panel, plant, profiles[position].end if profiles else end)
        if position + columns < count:
            panel.set_xlabel("")
    for panel, profile in zip(panels, profiles, strict=False):
        _draw(panel, profile, BLUE, VERMILION, "-")
        panel.fill_between(profile.times, profile.values, color=BLUE, alpha=0.15, linewidth=0)
        panel.set_title(plain(profile.name, 100), loc="left", fontsize=10)
        panel.set_ylim(0, profile.top())
        if profile.prices:
            _draw_prices(panel, profile)
        for since, to in profile.closed:
            panel.axvspan(since, min(to, profile.end), zorder=0, **OTHER_BARS["closed"])
        keys = [f"dashed: {limit}"] * bool(profile.limits[0] < math.inf) + ["grey: closed"] * bool(profile.closed)
        keys += ["dotted: safety stock"] * bool(profile.safety_stock) + ["orange: price"] * bool(profile.prices)
        panel.set_title("; ".join(keys), loc="right", fontsize=8, color=VERMILION)
    for panel in panels[count:]:
        panel.remove()
    if not profiles:
        panels[0].set_title("Nothing to show", loc="left", fontsize=10)
    if note:
        figure.suptitle(note, fontsize=11)
    figure.supylabel(quantity, fontsize=10)
    return panels[0]


def _draw_prices(panel: Axes, profile: Profile) -> None:
    """Behind the use, on an axis of their own."""
    behind, (times, prices) = panel.twinx(), profile.price_line()
    behind.fill_between(times, prices, color=ORANGE, alpha=0.3, linewidth=0)
    behind.set_ylim(0, 1.1 * max(prices) or 1)
    behind.set_ylabel("Price", color=VERMILION)
    panel.set_zorder(behind.get_zorder() + 1)
    panel.patch.set_visible(False)


def _draw(ax: Axes, profile: Profile, colour: str, limit_colour: str, dashes: Any) -> Line2D:
    if profile.limits[0] < math.inf:
        ax.plot(profile.times, profile.limits, color=limit_colour, linestyle="--", linewidth=1.2)
    if profile.safety_stock:
        ax.axhline(profile.safety_stock, color=GREEN if colour == BLUE else colour, linestyle=":", linewidth=1.8)
    label = plain(profile.name, 100)
    return ax.plot(profile.times, profile.values, color=colour, linestyle=dashes, linewidth=1.5, label=label)[0]
