"""From a solver's numbers to a schedule fit to read: no empty rows, no noise in the last digits."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule, Storage
from idaes_batch.verification.replay import Replay, time_tolerance
from idaes_batch.verification.verifier import EMPTY_SHARE


def tidy(plant: Plant, schedule: Schedule) -> Schedule:
    """The same schedule, sorted, merged and rounded. Times that differ by noise become equal."""
    units = plant.each_unit()
    largest = max((batch.amount for batch in schedule.batches), default=0.0)
    noise = 1e-12 * min(unit.max_size for unit in units.values())
    kept = [b for b in schedule.batches if b.amount > max(noise, EMPTY_SHARE * min(units[b.unit].max_size, largest))]
    snap = _time_snapper(plant, schedule)
    batches = [Batch(b.unit, b.task, _round(b.amount), snap(b.start), snap(b.end), snap(b.discharge)) for b in kept]

    totals: dict[tuple[str, float, int | None], float] = defaultdict(float)
    for delivery in schedule.deliveries:
        totals[delivery.material, snap(delivery.time), delivery.order] += delivery.amount
    replay = Replay(plant, schedule)
    smallest = {name: max(noise, 1e-3 * replay.amount_tolerance(name)) for name in plant.materials}
    deliveries = [
        Delivery(s, _round(amount), time, k) for (s, time, k), amount in totals.items() if amount > smallest[s]
    ]

    periods = [Storage(p.vessel, p.material, snap(p.start), snap(p.end)) for p in schedule.storage]
    return Schedule(
        tuple(Item(name, _round(max(size, 0.0))) for name, size in schedule.equipment),
        tuple(sorted(batches, key=lambda batch: (batch.start, batch.unit))),
        tuple(sorted(deliveries, key=lambda delivery: (delivery.time, delivery.material))),
        _merge_periods(periods, plant.horizon),
    )


def trim_equipment(plant: Plant, schedule: Schedule) -> Schedule:
    """Leave out the candidates that the schedule does not need, and shrink the rest to fit.

    An objective that ignores capital, such as the makespan, would otherwise buy at random.
    """
    sizes, sequences = schedule.sizes(), schedule.by_unit()
    for name, item in reversed(plant.each_item().items()):
        if not item.is_candidate or name not in sizes:
            continue
        if name in plant.each_unit():
            needed = max((batch.amount for batch in sequences.get(name, ())), default=0.0)
        else:
            needed = _needed_room(plant, replace(schedule, equipment=_items(sizes)), name)
        if needed == 0:
            del sizes[name]
        else:
            fitting = [
                size for size in item.sizes or [max(item.min_size, _round(needed))] if size >= needed * (1 - 1e-9)
            ]
            sizes[name] = min([*fitting, sizes[name]])
    storage = tuple(period for period in schedule.storage if period.vessel in sizes)
    return replace(schedule, equipment=_items(sizes), storage=storage)


def _items(sizes: dict[str, float]) -> tuple[Item, ...]:
    return tuple(Item(*entry) for entry in sizes.items())


def _needed_room(plant: Plant, schedule: Schedule, vessel: str) -> float:
    """The most stock that finds no room without this vessel."""
    replay = Replay(plant, replace(schedule, storage=tuple(p for p in schedule.storage if p.vessel != vessel)))
    needed = 0.0
    for material in {period.material for period in schedule.storage if period.vessel == vessel}:
        levels = replay.levels(material)
        excess = max(
            max(level.after - level.room, level.before - level.room_before if level.time > 0 else 0) for level in levels
        )
        if excess > 0.1 * replay.amount_tolerance(material):
            needed = max(needed, excess)
    return needed


def _round(number: float) -> float:
    """A short decimal where the number is one but for noise."""
    short = float(f"{number:.8g}")
    return (short if abs(short - number) <= 1e-11 * abs(number) else float(number)) + 0.0


def _time_snapper(plant: Plant, schedule: Schedule) -> Callable[[float], float]:
    """Maps each time to its cluster's, which is a date of the plant's own where one is in the cluster."""
    dates = {0.0, plant.horizon, *(arrival.time for arrival in plant.arrivals)}
    dates.update(time for order in plant.orders for time in (order.opens, order.due))
    dates.update(
        time for unit in plant.units.values() for window in unit.downtime for time in window if time < math.inf
    )
    times = {time for batch in schedule.batches for time in (batch.start, batch.end, batch.discharge)}
    times.update(delivery.time for delivery in schedule.deliveries)
    times.update(time for period in schedule.storage for time in (period.start, period.end))
    noise = 0.1 * time_tolerance(plant)
    firsts: list[float] = []
    chosen: list[float] = []
    for time in sorted(times | dates):
        if not firsts or time - firsts[-1] > noise:
            firsts.append(time)
            chosen.append(_round(time))
        if time in dates:
            chosen[-1] = time
    return lambda time: chosen[bisect_right(firsts, time) - 1]


def _merge_periods(periods: list[Storage], horizon: float) -> tuple[Storage, ...]:
    merged: list[Storage] = []
    for period in sorted(periods, key=lambda period: (period.vessel, period.start, period.end)):
        if merged and merged[-1][:2] == period[:2] and period.start <= merged[-1].end:
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, period.end))
        elif period.start < period.end or period.end == horizon:
            merged.append(period)
    return tuple(merged)
