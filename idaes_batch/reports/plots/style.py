"""What the plots share: colours that colour-blind eyes tell apart, and text that stays text."""

import textwrap
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text

from idaes_batch.plant.data import Plant
from idaes_batch.reports.plots.date_axis import show_dates
from idaes_batch.results.moments import report_clock

# The palette of Okabe and Ito. Beyond eight names, a hatch tells those of one colour apart.
COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#F0E442", "#0072B2", "#D55E00", "#CC79A7", "#999999")
HATCHES = ("", "/", "\\")
# The most names in a legend.
MOST_KEYS = len(COLOURS) * len(HATCHES)
ORANGE, GREEN, BLUE, VERMILION = COLOURS[0], COLOURS[2], *COLOURS[4:6]
INK, FAINT = "#222222", "#DDDDDD"
OTHER_BARS: dict[str, dict[str, Any]] = {
    "holding": {"facecolor": "white", "hatch": "....", "edgecolor": INK},
    "fill": {"facecolor": "#FFFFFF", "edgecolor": INK},
    "portion": {"facecolor": VERMILION, "edgecolor": VERMILION},
    "handing over": {"facecolor": "#CFE3C9", "edgecolor": INK},
    "pause": {"facecolor": "#666666", "edgecolor": "none"},
    "drain": {"facecolor": "#B9A58C", "edgecolor": INK},
    "closed": {"facecolor": "#E6E6E6", "edgecolor": "none"},
    "changeover": {"facecolor": INK, "edgecolor": INK},
    "downtime": {"facecolor": "#EEEEEE", "hatch": "xxx", "edgecolor": "#888888"},
    "storage": {"facecolor": "#E4ECF2", "edgecolor": INK},
}
# Beyond so many rows, a Gantt chart gives each one line of text.
MOST_TALL_ROWS = 24
SEAM_LABEL = "across the seam"
BAR_HEIGHTS = {"batch": 0.72, "holding": 0.72, "changeover": 0.24, "downtime": 0.9, "storage": 0.5}
BAR_HEIGHTS |= {"pause": 0.06, "drain": 0.44, "closed": 1.0, "fill": 0.12, "portion": 0.72, "handing over": 0.44}
# A fill is a strip along the foot of its batch.
BAR_TOPS = {kind: -height / 2 for kind, height in BAR_HEIGHTS.items()} | {"fill": 0.24}
# The marks on batches that the plant file dictates: their label, and their symbol in matplotlib and in Plotly.
MARKS = {"running": ("already running", "<", "triangle-left"), "fixed": ("fixed", "D", "diamond")}


class Swatch(NamedTuple):
    colour: str
    hatch: str

    @property
    def look(self) -> dict[str, Any]:
        """As matplotlib's keywords."""
        return {"facecolor": self.colour, "hatch": self.hatch * 3, "edgecolor": "#00000099"}

    @property
    def ink(self) -> str:
        red, green, blue = to_rgb(self.colour)
        return "white" if 0.3 * red + 0.59 * green + 0.11 * blue < 0.5 else "black"


_IS_OFF_SCREEN = ContextVar("is_off_screen", default=False)


def swatches(names: Collection[str]) -> dict[str, Swatch]:
    """Too many names for a legend get shades, since their bars are too thin for a hatch."""
    if len(names) <= MOST_KEYS:
        looks = [Swatch(colour, hatch) for hatch in HATCHES for colour in COLOURS]
    else:
        mixes = ((1, 0), (0.45, 0.55), (0.65, 0))
        shades = [kept * np.array(to_rgb(colour)) + white for kept, white in mixes for colour in COLOURS]
        # A prime number of them, so that the like steps of many recipes do not fall on one colour.
        looks = [Swatch(to_hex(tuple(shade)), "") for shade in shades[:23]]
    return dict(zip(names, cycle(looks)))


def shortened(name: str, most: int) -> str:
    """The middle goes, since names often differ only at the end."""
    return name if len(name) <= most else f"{name[: most - 7]}…{name[-6:]}"


def plain(name: str, most: int = 32) -> str:
    """A user's name, safe from being read as mathematics."""
    return shortened(name, most).replace("$", r"\$")


def wrapped(name: str, width: int) -> str:
    return "\n".join(textwrap.wrap(shortened(name, 2 * width), width)).replace("$", r"\$")


@contextmanager
def off_screen() -> Iterator[None]:
    """Figures for a file. Pyplot would open a window for each, or fail in a thread."""
    token = _IS_OFF_SCREEN.set(True)
    try:
        yield
    finally:
        _IS_OFF_SCREEN.reset(token)


def new_figure(size: tuple[float, float]) -> Figure:
    if not _IS_OFF_SCREEN.get():
        return plt.figure(figsize=size, layout="constrained")
    return FigureCanvasAgg(Figure(figsize=size, layout="constrained")).figure


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    return new_figure((width, height)).subplots() if ax is None else ax


def time_axis(ax: Axes, plant: Plant, end: float | None = None) -> None:
    ax.set_xlim(0, end or plant.horizon)
    ax.set_xlabel(f"Time ({plain(plant.measures.time)})")
    if clock := report_clock(plant):
        show_dates(ax, clock)
    ax.spines[["top", "right"]].set_visible(False)


def title(ax: Axes, plant: Plant, note: str = "") -> None:
    ax.set_title(f"{plain(plant.name, 50)} ({note})" if note else plain(plant.name, 80), loc="left")


def legend_beside(ax: Axes, handles: list[Any], columns: int = 1) -> None:
    labels = [handle.get_label() for handle in handles]
    ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8, ncols=columns)


class FittingText(Text):
    """Shows the first of its (text, font size) choices that fits its box at the present zoom, or nothing."""

    def __init__(self, box: tuple[float, float, float, float], choices: list[tuple[str, float]], **style: Any) -> None:
        left, bottom, width, height = self.box = box
        super().__init__(left + width / 2, bottom + height / 2, "", ha="center", va="center", clip_on=True, **style)
        self.choices = choices
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        left, bottom, width, height = self.box
        low, high = self.get_transform().transform([(left, bottom), (left + width, bottom + height)])
        room = abs(high - low) - renderer.points_to_pixels(2)
        for text, size in self.choices:
            # Measuring is slow, and most bars of a long schedule are too thin for even the narrowest letters.
            if renderer.points_to_pixels(0.25 * size) * max(map(len, text.split("\n"))) > room[0]:
                continue
            self.set_text(text)
            self.set_fontsize(size)
            extent = self.get_window_extent(renderer)
            if extent.width <= room[0] and extent.height <= room[1]:
                super().draw(renderer)
                return
        self.set_text("")
