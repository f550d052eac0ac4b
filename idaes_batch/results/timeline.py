"""What occupies each unit and vessel over time: the content of a Gantt chart, however it is drawn."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import pairwise
from typing import Literal, NamedTuple

from idaes_batch.verification.plumbing import Plumbing
from idaes_batch.verification.replay import Level, Replay

Kind = Literal["batch", "holding", "changeover", "downtime", "storage"]


class Bar(NamedTuple):
    """``name`` is the task, or for storage the material. ``batch`` is a position in the schedule.

    What crosses the seam of a pattern is two bars, and ``whole`` has its times before the cut.
    """

    item: str
    kind: Kind
    start: float
    end: float
    name: str = ""
    amount: float = 0.0
    batch: int | None = None
    whole: tuple[float, float] | None = None


def bars(replay: Replay) -> list[Bar]:
    """Downtime comes first, since a changeover may lie on top of it."""
    plant, schedule = replay.plant, replay.schedule
    sizes, found = schedule.sizes(), []
    for name, unit in plant.each_unit().items():
        closed = [window for window in unit.downtime if name in sizes and window[0] < plant.horizon]
        found += [Bar(name, "downtime", since, min(to, plant.horizon)) for since, to in closed]
    for name, sequence in schedule.by_unit().items():
        cleaning = {(entry.before, entry.after): entry.time for entry in plant.each_unit()[name].changeovers}
        for first, second in pairwise([*sequence, *replay.next_turn(sequence[0])]):
            time = cleaning.get((first.task, second.task), 0.0)
            found.append(
                Bar(name, "changeover", first.discharge, first.discharge + time, f"{first.task} to {second.task}")
            )
    for position, batch in enumerate(schedule.batches):
        found.append(Bar(batch.unit, "batch", batch.start, batch.end, batch.task, batch.amount, position))
        found.append(Bar(batch.unit, "holding", batch.end, batch.discharge, batch.task, batch.amount, position))
    found += _joined_at_seam(list(_storage_bars(replay)), replay)
    found = [bar for bar in found if bar.end > bar.start]
    return [part for bar in found for part in _on_circle(bar, replay.cycle, replay.instant)] if replay.cycle else found


def _on_circle(bar: Bar, cycle: float, instant: float) -> list[Bar]:
    turns = (bar.start + instant) // cycle
    start, end = max(bar.start - turns * cycle, 0.0), bar.end - turns * cycle
    if end <= cycle + instant:
        return [bar._replace(start=start, end=end)]
    cut = bar._replace(whole=(start, end))
    return [cut._replace(start=start, end=cycle), cut._replace(start=0.0, end=min(end - cycle, cycle))]


def _joined_at_seam(stretches: list[Bar], replay: Replay) -> list[Bar]:
    """A vessel that ends the turn with the material that it opens with holds it across the seam."""
    if not replay.cycle:
        return stretches
    last = replay.cycle - replay.instant
    opening = {(bar.item, bar.name): bar for bar in stretches if bar.start <= replay.instant and bar.end < last}
    rests = {bar: opening[key] for bar in stretches if bar.end >= last and (key := (bar.item, bar.name)) in opening}
    return [
        bar._replace(end=replay.cycle + rests[bar].end) if bar in rests else bar
        for bar in stretches
        if bar not in rests.values()
    ]


def _storage_bars(replay: Replay) -> Iterator[Bar]:
    """The stretches in which a vessel's material has stock that needs a vessel."""
    plant, schedule = replay.plant, replay.schedule
    totals, own = cache(replay.levels), cache(partial(vessel_levels, replay))
    for vessel, material, since, to in schedule.storage:
        floor = plant.free_room(material) + replay.amount_tolerance(material)
        stretches: list[Bar] = []
        for level, following in pairwise(own(material).get(vessel) or totals(material)):
            start, end = max(level.time, since), min(following.time, to)
            if start >= end or max(level.after, following.before) <= floor:
                continue
            if stretches and stretches[-1].end >= start:
                start = stretches.pop().start
            stretches.append(Bar(vessel, "storage", start, end, material))
        yield from stretches


def chart_end(replay: Replay) -> float:
    """The cycle; or the horizon, unless the work would shrink to a sliver of it."""
    if replay.cycle:
        return replay.cycle
    plant, schedule = replay.plant, replay.schedule
    times = [*(batch.discharge for batch in schedule.batches), *(order.due for order in plant.orders)]
    last = max(times, default=0.0)
    return 1.05 * last if 0 < last < plant.horizon / 3 else plant.horizon


def vessel_levels(replay: Replay, material: str) -> dict[str, list[Level]]:
    """Each vessel's own stock. Empty for a material that is not piped, whose vessels share one."""
    if not replay.plant.is_piped(material):
        return {}
    plumbing, found = Plumbing(replay, material), {}
    for vessel, own in plumbing.contents().items():
        contents, levels = iter(own), []
        last = own[-1] if replay.cycle else own[0]._replace(stock=0.0)
        for instant in plumbing.instants:
            now = next(contents)
            levels.append(Level(now.time, last.stock, now.stock, last.room, now.room))
            last = next(contents) if instant.steady else now
        if replay.cycle:
            levels.append(Level(replay.span, last.stock, last.stock, last.room, last.room))
        found[vessel] = levels
    return found


def stock_line(levels: list[Level]) -> tuple[list[float], list[float], list[float]]:
    """Times, stock and room, with each instant twice: before and after its transfers."""
    times, stock, room = [], [], []
    for level in levels:
        for amount, space in [(level.before, level.room_before)] * (level.time > 0) + [(level.after, level.room)]:
            times.append(level.time)
            stock.append(max(amount, 0.0))
            room.append(space)
    return times, stock, room


def stocked_materials(replay: Replay) -> list[str]:
    """The materials that are ever in stock."""
    return [
        name
        for name, data in replay.plant.materials.items()
        if not data.is_endless and max(stock_line(replay.levels(name))[1]) > replay.amount_tolerance(name)
    ]
