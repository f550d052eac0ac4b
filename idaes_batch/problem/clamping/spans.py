"""Magnitudes that still lie too far apart for the solvers' tolerances, in words that name their keys."""

import math
from collections.abc import Iterable, Iterator

from idaes_batch.plant.records import key_path
from idaes_batch.problem.clamping.clamps import Clamps
from idaes_batch.problem.clamping.reach import Reach

# The solvers work to about one part in this many.
WIDEST_SPAN = 1e7
_MOST_KEYS = 4

Entry = tuple[float, tuple[str | int, ...]]


def wide_spans(reach: Reach) -> Iterator[str]:
    plant = reach.plant
    durations: list[Entry] = [
        (run.duration(unit.largest_batch(run)), ("units", name, "tasks", task, "duration"))
        for name, unit in plant.units.items()
        for task, run in unit.tasks.items()
        if run.max_batch
    ]
    span: Entry = plant.span, ("cycle" if plant.cycle else "horizon",)
    for small, large in ((_small_amounts(reach), _large_amounts(reach)), (durations, [span])):
        least, place = min((entry for entry in small if entry[0] > 0), key=lambda e: e[0], default=(math.inf, ()))
        keys = [key_path(where) for number, where in large if WIDEST_SPAN * least < number < math.inf]
        if keys:
            yield _too_wide(keys, key_path(place))


def wide_costs(clamps: Clamps, value: float) -> Iterator[str]:
    """A huge cost is harmless where the objective is as large. Otherwise its noise drowns those that decide."""
    if clamps.cost_range:
        (low, low_key), (high, high_key) = clamps.cost_range
        if high > WIDEST_SPAN * max(abs(value), low):
            yield _too_wide([high_key], low_key)


def listed(keys: list[str]) -> str:
    more = len(keys) - _MOST_KEYS
    return ", ".join(keys[:_MOST_KEYS]) + (f" and {more} more" if more > 0 else "")


def _too_wide(large: list[str], small: str) -> str:
    return (
        f"{listed(large)}: over {WIDEST_SPAN:.0e} times as large as {small}, which is more than the solvers can hold, "
        "so nothing is proven. Give a realistic number, or inf where there is no limit."
    )


def _small_amounts(reach: Reach) -> Iterable[Entry]:
    """Amounts that must be met, as the batch that would make them, and the largest batches."""
    plant = reach.plant
    turns = plant.horizon / plant.span
    shares = {name: min(max(reach.makers[name].values(), default=1.0), 1.0) for name in plant.materials}
    for name, data in plant.materials.items():
        for key in ("demand", "min_final"):
            yield (getattr(data, key) or 0.0) / turns / shares[name], ("materials", name, key)
    for k, order in enumerate(plant.orders):
        yield order.amount / shares[order.material], ("orders", k, "amount")
    for name, unit in plant.units.items():
        yield unit.max_size / reach.bulk(unit), ("units", name, "sizes" if unit.sizes else "size")
        for task, run in unit.tasks.items():
            yield run.max_batch, ("units", name, "tasks", task, "max_batch")


def _large_amounts(reach: Reach) -> Iterable[Entry]:
    plant = reach.plant
    for name, data in plant.materials.items():
        for key in ("initial", "storage", "min_final", "max_final", "safety_stock"):
            yield getattr(data, key) or 0.0, ("materials", name, key)
        for key in ("demand", "max_demand"):
            yield (getattr(data, key) or 0.0) * (plant.span / plant.horizon), ("materials", name, key)
        for key in ("inflow", "outflow"):
            yield getattr(data, key) * plant.span, ("materials", name, key)
    yield from ((order.amount, ("orders", k, "amount")) for k, order in enumerate(plant.orders))
    yield from ((arrival.amount, ("arrivals", k, "amount")) for k, arrival in enumerate(plant.arrivals))
    for table, items in (("units", plant.units), ("vessels", plant.vessels)):
        for name, item in items.items():
            yield item.max_size / reach.bulk(item), (table, name, "sizes" if item.sizes else "size")
