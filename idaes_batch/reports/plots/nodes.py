"""The boxes of a diagram, and the points at which lines meet them."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch, Patch, Rectangle

from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Vessel
from idaes_batch.problem.schedule import Schedule
from idaes_batch.reports.plots.layers import Edge, Point
from idaes_batch.reports.plots.style import COLOURS, FAINT, INK, FittingText, plain, wrapped
from idaes_batch.results.wording import number

# A node's half width and half height, in columns and rows.
HALF_WIDTH, HALF_HEIGHT = 0.32, 0.3
_LOOKS: dict[str, dict[str, Any]] = {
    "stands": {"facecolor": FAINT},
    "bought": {"facecolor": COLOURS[1]},
    "candidate": {"facecolor": "white"},
    "not built": {"facecolor": "white", "edgecolor": "#999999", "linestyle": "--"},
}
Box = tuple[float, float, float, float]


def attachments(routes: dict[Edge, list[Point]], half_width: float = HALF_WIDTH) -> dict[tuple[Edge, int], Point]:
    """Where each end of each edge meets its node. Those on one side are spread out, so that they do not cross."""
    sides: dict[tuple[Point, int], list[tuple[float, Edge, int]]] = {}
    for edge, route in routes.items():
        for end, (here, there) in enumerate((route[:2], route[:-3:-1])):
            sides.setdefault((here, 1 if there[0] > here[0] else -1), []).append((there[1], edge, end))
    ends = {}
    for ((x, y), side), members in sides.items():
        for k, (_, edge, end) in enumerate(sorted(members, key=lambda member: member[0])):
            ends[edge, end] = x + side * half_width, y + HALF_HEIGHT * ((2 * k + 1) / len(members) - 1)
    return ends


def through_columns(route: list[Point], half_width: float = HALF_WIDTH) -> list[Point]:
    heading = 1 if route[-1][0] > route[0][0] else -1
    return [(x + side * heading * half_width, y) for x, y in route[1:-1] for side in (-1, 1)]


def draw_node(ax: Axes, box: Box, text: str, rounded: bool, ink: str, **look: Any) -> None:
    look = {"edgecolor": INK, "linewidth": 0.9, "zorder": 3, **look}
    if rounded:
        corner, stretch = box[2] / 4, box[3] / box[2] * 1.8
        ax.add_artist(
            FancyBboxPatch(box[:2], *box[2:], f"round,pad=0,rounding_size={corner}", mutation_aspect=stretch, **look)
        )
    else:
        ax.add_artist(Rectangle(box[:2], *box[2:], **look))
    ax.add_artist(FittingText(box, [(text, size) for size in (9, 8, 7, 6, 5, 4)], color=ink, zorder=4))


def draw_item(ax: Axes, box: Box, plant: Plant, schedule: Schedule | None, name: str) -> str:
    """A unit, or with round corners a vessel, with its size. Returns its state."""
    item, sizes = plant.each_item()[name], schedule.sizes() if schedule else {}
    decision = "candidate" if not schedule else "bought" if name in sizes else "not built"
    state = decision if item.is_candidate else "stands"
    ends = [sizes[name]] if name in sizes else [item.min_size, item.max_size]
    size = "–".join(dict.fromkeys(number(end, 4) for end in ends))
    caption = state if state == "not built" else f"{size} {plain(plant.size_measure(name), 10)}"
    ink = "#666666" if state == "not built" else "black"
    draw_node(ax, box, f"{wrapped(name, 13)}\n{caption}", isinstance(item, Vessel), ink, **_LOOKS[state])
    return state


def item_keys(states: list[str]) -> list[Any]:
    return [Patch(label=state, **{"edgecolor": INK, **look}) for state, look in _LOOKS.items() if state in states]
