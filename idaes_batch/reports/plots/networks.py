"""The State-Task Network, and the superstructure of equipment."""

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Unit, Vessel
from idaes_batch.problem.schedule import Schedule
from idaes_batch.reports.plots.excerpts import excerpt
from idaes_batch.reports.plots.layers import Edge, Point, layered_layout
from idaes_batch.reports.plots.nodes import (
    HALF_HEIGHT,
    HALF_WIDTH,
    attachments,
    draw_item,
    draw_node,
    item_keys,
    through_columns,
)
from idaes_batch.reports.plots.piping import plot_piping
from idaes_batch.reports.plots.style import (
    BLUE,
    FAINT,
    axes,
    legend_beside,
    plain,
    swatches,
    title,
    wrapped,
)
from idaes_batch.results.wording import number

_MOST_HEADERS = 40


def plot_network(plant: Plant, ax: Axes | None = None, products: str | Iterable[str] | None = None) -> Axes:
    """Tasks are coloured boxes, and materials rounded ones. An arrow shows its share, unless that is 1."""
    shares: dict[Edge, float] = {}
    part = excerpt(plant, products)
    for name in part.tasks:
        task = plant.tasks[name]
        shares |= {(("material", s), ("task", name)): share for s, share in task.inputs.items()}
        shares |= {(("task", name), ("material", s)): share for s, share in task.outputs.items()}
    nodes: list[Any] = [
        *(("material", name) for name in part.materials),
        *(("task", name) for name in part.tasks),
    ]
    places, routes = layered_layout(nodes, list(shares))
    xs, ys = zip(*places.values(), *(point for route in routes.values() for point in route), strict=True)
    ax = axes(ax, max(1.4 * (max(xs) - min(xs) + 1), 5), 0.5 + 0.8 * (max(ys) - min(ys) + 1))
    ends = attachments(routes)
    for edge, route in routes.items():
        _draw_edge(
            ax,
            [ends[edge, 0], *through_columns(route), ends[edge, 1]],
            shares[edge],
            edge[0] in nodes[: len(part.materials)],
        )
    styles = swatches(plant.tasks)
    for kind, name in nodes:
        x, y = places[kind, name]
        box = (x - HALF_WIDTH, y - HALF_HEIGHT, 2 * HALF_WIDTH, 2 * HALF_HEIGHT)
        colour, ink = (styles[name].colour, styles[name].ink) if kind == "task" else ("white", "black")
        draw_node(ax, box, wrapped(name, 12), rounded=kind == "material", ink=ink, facecolor=colour)
    ax.set_xlim(min(xs) - 0.4, max(xs) + 0.4)
    ax.set_ylim(max(ys) + 0.5, min(ys) - 0.5)
    ax.set_axis_off()
    title(ax, plant, part.note)
    return ax


def _draw_edge(ax: Axes, points: list[Point], share: float, ends_at_task: bool) -> None:
    ax.add_artist(
        FancyArrowPatch(path=Path(points), arrowstyle="-|>", mutation_scale=9, color="#555555", linewidth=0.9)
    )
    if share != 1:
        (x, y), (far_x, far_y) = points[:-3:-1] if ends_at_task else points[:2]
        backing = {"facecolor": "white", "linewidth": 0, "pad": 0.6}
        ax.text(
            (x + far_x) / 2,
            (y + far_y) / 2,
            number(share, 3),
            ha="center",
            va="center",
            fontsize=7,
            bbox=backing,
            zorder=4,
        )


def plot_superstructure(plant: Plant, schedule: Schedule | None = None, ax: Axes | None = None) -> Axes:
    """Each material is a header that any item can reach. With a schedule, what is not built is greyed out."""
    if plant.pipes:
        return plot_piping(plant, schedule, ax)
    items = plant.each_item()
    connections = {name: _connections(plant, item) for name, item in items.items()}
    headers = _headers(plant, [side for sides in connections.values() for side in sides])
    rows = {header[0]: float(k) for k, header in enumerate(headers)}
    count = sum(map(len, headers))
    note = f"{count} of {len(plant.materials)} materials" if count < len(plant.materials) else ""
    ax = axes(ax, 3 + 1.15 * len(items), 1.6 + 0.28 * len(rows))
    states = []
    for x, name in enumerate(items):
        states.append(draw_item(ax, (x - 0.45, -3.4, 0.9, 2.4), plant, schedule, name))
        pipe = "#BBBBBB" if states[-1] == "not built" else BLUE
        for offset, marker, materials in zip((-0.15, 0.15), "^v", connections[name], strict=True):
            heights = [rows[material] for material in materials if material in rows]
            ax.plot([x + offset] * 2, [-1, max(heights, default=-1)], color=pipe, linewidth=1)
            ax.plot([x + offset] * len(heights), heights, marker, color=pipe, markersize=6)
    ax.set_yticks(
        list(rows.values()), [plain(name) + f" and {len(like)} alike" * bool(like) for name, *like in headers]
    )
    ax.hlines(list(rows.values()), -0.6, len(items) - 0.4, color=FAINT, zorder=0)
    ax.set(xlim=(-0.6, len(items) - 0.4), ylim=(len(rows) - 0.4, -3.6), xticks=[])
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0, labelsize=9)
    title(ax, plant, note)
    handles = item_keys(states)
    handles += [
        Line2D([], [], marker=m, color=BLUE, linestyle="", label=text) for m, text in (("^", "takes"), ("v", "gives"))
    ]
    legend_beside(ax, handles)
    return ax


def _headers(plant: Plant, sides: list[set[str]]) -> list[list[str]]:
    """The materials of each row. Among many, those that the same items take and give share one."""
    if len(plant.materials) <= _MOST_HEADERS:
        return [[name] for name in plant.materials]
    alike: dict[tuple[bool, ...], list[str]] = {}
    for name in plant.materials:
        alike.setdefault(tuple(name in side for side in sides), []).append(name)
    largest = sorted(alike, key=lambda pattern: -len(alike[pattern]))[:_MOST_HEADERS]
    return [alike[pattern] for pattern in sorted(largest, reverse=True)]


def _connections(plant: Plant, item: Unit | Vessel) -> tuple[set[str], set[str]]:
    """The materials that an item takes, and those that it gives."""
    if isinstance(item, Vessel):
        return set(item.materials), set(item.materials)
    tasks = [plant.tasks[name] for name in item.tasks]
    return {name for task in tasks for name in task.inputs}, {name for task in tasks for name in task.outputs}
