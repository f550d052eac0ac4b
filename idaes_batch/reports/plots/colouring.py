"""The colours of a Gantt chart's batches, by task or by product, however the chart is drawn."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from idaes_batch.errors import InputError
from idaes_batch.reports.plots.style import BAR_HEIGHTS, MOST_KEYS, Swatch, swatches
from idaes_batch.results.tracing import products, trace
from idaes_batch.verification.replay import Replay

# No name in a plant is empty.
_NO_PRODUCT = ""


class Stripe(NamedTuple):
    """A part of a bar's height. ``top`` is measured from the middle of the row."""

    key: str
    top: float
    height: float


def palette(names: list[str], used: Collection[str]) -> dict[str, Swatch]:
    """For the names that are used. Each keeps its colour whatever else runs, unless that would spoil a legend."""
    shown = [name for name in names if name in used]
    colours = swatches(shown if len(shown) <= MOST_KEYS < len(names) else names)
    return {name: colours[name] for name in shown}


class Colouring:
    """``swatches`` has the tasks or products that appear, and ``shares`` says how each batch is split among them."""

    def __init__(self, replay: Replay, by: str) -> None:
        plant, schedule = replay.plant, replay.schedule
        if by == "task":
            names, self.shares = list(plant.tasks), [{batch.task: 1.0} for batch in schedule.batches]
        elif by == "product":
            names = products(plant)
            self.shares = [served.products or {_NO_PRODUCT: 1.0} for served in trace(replay)]
        else:
            raise InputError(f"colour_by must be 'task' or 'product', not {by!r}.")
        used = {key for shares in self.shares for key in shares}
        self.swatches = palette(names, used)
        shown = list(self.swatches)
        self.fits_legend = len(shown) <= MOST_KEYS
        self.legend = {name: name for name in shown if self.fits_legend}
        self.note = "" if self.fits_legend else f"{len(shown)} {by}s: colours repeat"
        if _NO_PRODUCT in used:
            self.swatches[_NO_PRODUCT], self.legend[_NO_PRODUCT] = Swatch("#FFFFFF", ""), "no product"

    def stripes(self, batch: int) -> Iterator[Stripe]:
        height = BAR_HEIGHTS["batch"]
        top = -height / 2
        for key, share in self.shares[batch].items():
            yield Stripe(key, top, share * height)
            top += share * height
