"""Units and vessels, joined by their pipes."""

import math
from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from idaes_batch.plant.data import Plant
from idaes_batch.plant.pipes import piped_materials
from idaes_batch.problem.schedule import Schedule
from idaes_batch.reports.plots.excerpts import excerpt
from idaes_batch.reports.plots.layers import Point, layered_layout
from idaes_batch.reports.plots.nodes import HALF_HEIGHT, attachments, draw_item, item_keys, through_columns
from idaes_batch.reports.plots.style import BLUE, INK, axes, plain, title
from idaes_batch.results.pipe_use import PipeUse, pipe_uses
from idaes_batch.results.wording import flow_measure, number

MOST_PIPES, MOST_ITEMS = 60, 40
# Narrow boxes leave room for the figures between them.
_HALF_WIDTH = 0.24
_COLUMN_INCHES, _ROW_INCHES = 2.0, 0.75
# With more pipes to a column than this, the picture is drawn larger.
_CROWDED = 8
# A pipe that passes a column needs less of a row than a box does.
_PASSING_ROW = 0.22
_LOOKS: dict[str, dict[str, Any]] = {
    "pipe stands": {"color": INK, "linewidth": 1.2, "zorder": 2},
    "pipe bought": {"color": BLUE, "linewidth": 2.0, "zorder": 2},
    "pipe on offer": {"color": BLUE, "linewidth": 0.9, "linestyle": (0, (4, 2)), "zorder": 1},
    "pipe stands, unused": {"color": "#999999", "linewidth": 0.8, "zorder": 1},
    "pipe not built": {"color": "#BBBBBB", "linewidth": 0.8, "linestyle": (0, (3, 3)), "zorder": 0.5},
}


def plot_piping(
    plant: Plant, schedule: Schedule | None, ax: Axes | None = None, products: str | Iterable[str] | None = None
) -> Axes:
    """With a schedule, each pipe shows the amount through it; without, a candidate shows its price."""
    items, pipes = _shown(plant, schedule, [products] if isinstance(products, str) else list(products or ()))
    nodes: list[Hashable] = list(items)
    places, routes = layered_layout(nodes, [use[:2] for use in pipes], _PASSING_ROW)
    xs, ys = zip(*places.values(), *(point for route in routes.values() for point in route), strict=True)
    columns, rows = max(xs) - min(xs) + 0.6, max(ys) - min(ys) + 1
    roominess = 1.4 if len(pipes) > _CROWDED * columns else 1.0
    ax = axes(ax, max(roominess * _COLUMN_INCHES * columns, 6), 1.0 + roominess * _ROW_INCHES * rows)
    ends = attachments(routes, _HALF_WIDTH)
    lines = {use: [ends[use[:2], 0], *through_columns(routes[use[:2]], _HALF_WIDTH), ends[use[:2], 1]] for use in pipes}
    kinds = {use: _kind(use, schedule is not None) for use in pipes}
    for use, points in lines.items():
        look = {"shrinkA": 0, "shrinkB": 0, **_LOOKS[kinds[use]]}
        ax.add_artist(FancyArrowPatch(path=Path(points), arrowstyle="-|>", mutation_scale=10, **look))
    figures = {use: use.amount if schedule else use.capital for use in pipes if use.amount or not schedule}
    labelled = {use: figure for use, figure in figures.items() if figure is not None}
    for (use, figure), place in zip(labelled.items(), _label_places([lines[use] for use in labelled]), strict=True):
        colour = _LOOKS[kinds[use]]["color"]
        backing = {"facecolor": "white", "edgecolor": colour, "linewidth": 0.4, "pad": 1.2}
        ax.text(*place, number(figure, 4), ha="center", va="center", fontsize=8, color=colour, bbox=backing, zorder=4)
    states = []
    for name in items:
        x, y = places[name]
        box = x - _HALF_WIDTH, y - 1.2 * HALF_HEIGHT, 2 * _HALF_WIDTH, 2.4 * HALF_HEIGHT
        states.append(draw_item(ax, box, plant, schedule, name))
    ax.set(xlim=(min(xs) - 0.3, max(xs) + 0.3), ylim=(max(ys) + 0.5, min(ys) - 0.5))
    ax.set_axis_off()
    counts = (len(items), len(plant.each_item()), "items"), (len(pipes), len(plant.each_pipe()), "pipes")
    title(ax, plant, ", ".join(f"{shown} of {count} {what}" for shown, count, what in counts if shown < count))
    meaning = (
        f"{'expected ' * bool(plant.scenarios)}amounts in {plain(flow_measure(plant))}" if schedule else "their prices"
    )
    keys = [Line2D([], [], label=kind, **look) for kind, look in _LOOKS.items() if kind in kinds.values()]
    ax.legend(
        handles=[*item_keys(states), *keys],
        title=f"Figures on pipes are {meaning}" if labelled else None,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        ncols=4,
        frameon=False,
        fontsize=8,
        title_fontsize=8,
        alignment="left",
    )
    return ax


def _kind(use: PipeUse, is_solved: bool) -> str:
    if use.decision == "stands":
        return "pipe stands" if use.amount or not is_solved else "pipe stands, unused"
    return "pipe on offer" if not is_solved else "pipe bought" if use.decision == "buy" else "pipe not built"


def _shown(plant: Plant, schedule: Schedule | None, products: list[str]) -> tuple[list[str], list[PipeUse]]:
    """The items and pipes on the routes to the products. Of too many, the busiest pipes and what they join."""
    items = list(plant.each_item())
    part = excerpt(plant, products) if products else None
    pipes = pipe_uses(plant, schedule or Schedule(), part.materials if part else None)
    if part:
        items = [name for name, unit in plant.each_unit().items() if unit.tasks.keys() & set(part.tasks)]
        items += [name for name, vessel in plant.each_vessel().items() if set(vessel.materials) & set(part.materials)]
        (given, taken), offered = piped_materials(plant), plant.each_pipe()
        pipes = [
            use
            for use in pipes
            if {use.source, use.target} <= set(items)
            and any(map(offered[use[:2]].carries, given[use.source] & taken[use.target] & set(part.materials)))
        ]
    pipes.sort(key=lambda use: (-use.amount, use.decision == "not built"))
    if len(pipes) > MOST_PIPES:
        pipes = [use for use in pipes if use.amount] or pipes
    kept, joined = list[PipeUse](), set[str]()
    for use in pipes:
        if len(kept) < MOST_PIPES and len(joined | {use.source, use.target}) <= MOST_ITEMS:
            kept.append(use)
            joined |= {use.source, use.target}
    joined |= set([name for name in items if name not in joined][: MOST_ITEMS - len(joined)])
    # A bought-in product has no route, and an empty picture would explain nothing.
    return ([name for name in items if name in joined], kept) if items else _shown(plant, schedule, [])


def _label_places(lines: list[list[Point]]) -> list[Point]:
    """A point on each line, as far as can be from the other labels, and then from the other labelled lines."""

    def along(line: list[Point], shares: Iterable[float]) -> list[Point]:
        return [(a + share * (c - a), b + share * (d - b)) for share in shares for (a, b), (c, d) in pairwise(line)]

    def clearance(point: Point, others: list[Point]) -> float:
        """In the widths and heights of a label, up to 1."""
        return min([1.0, *(math.hypot((point[0] - x) / 0.26, (point[1] - y) / 0.3) for x, y in others)])

    traces = [along(line, [k / 10 for k in range(11)]) for line in lines]
    places: list[Point] = []
    for position, line in enumerate(lines):
        others = [point for k, trace in enumerate(traces) if k != position for point in trace]
        choices = along(line, (0.5, 0.4, 0.6, 0.3, 0.7, 0.2))
        places.append(max(choices, key=lambda point: 3 * clearance(point, places) + clearance(point, others)))
    return places
