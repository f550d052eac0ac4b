"""What occupies each unit and vessel over time: the content of a Gantt chart, however it is drawn."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from itertools import pairwise
from typing import Literal, NamedTuple

from idaes_batch.problem.schedule import Item
from idaes_batch.verification.filling import fill_end
from idaes_batch.verification.gaps import Gap
from idaes_batch.verification.lot_rules import stays_of
from idaes_batch.verification.plumbing import Plumbing
from idaes_batch.verification.replay import Level, Replay
from idaes_batch.verification.working_time import is_running, open_spells

Kind = Literal[
    "batch",
    "fill",
    "pause",
    "holding",
    "portion",
    "handing over",
    "drain",
    "changeover",
    "closed",
    "downtime",
    "storage",
]


class Bar(NamedTuple):
    """``name`` is the task, or for storage the material. ``batch`` is a position in the schedule.

    What crosses the seam of a pattern is two bars, and ``whole`` has its times before the cut. A batch that
    pauses is a bar for each spell of work. ``note`` is "fixed" or "running", or what a changeover draws on.
    A portion takes no time.
    """

    item: str
    kind: Kind
    start: float
    end: float
    name: str = ""
    amount: float = 0.0
    batch: int | None = None
    whole: tuple[float, float] | None = None
    note: str = ""


def bars(replay: Replay) -> list[Bar]:
    """Closed hours and downtime come first, since others may lie on top. Nothing is shown before time 0."""
    plant, found = replay.plant, []
    for name, unit in replay.units.items():
        for since, to in replay.closed[unit.calendar] if name in replay.sizes else ():
            found.append(Bar(name, "closed", since, min(to, plant.horizon)))
    for name, item in plant.each_item().items():
        for since, to in item.downtime if name in replay.sizes else ():
            found.append(Bar(name, "downtime", since, min(to, plant.horizon)))
    for gap in replay.changes:
        if gap.changeover:
            start = gap.cleaning.start if gap.cleaning else gap.opens
            if isinstance(gap, Gap):
                tasks = f"{gap.before.task if gap.before else replay.units[gap.item].last_task} to {gap.batch.task}"
            else:
                tasks = f"{gap.before} to {gap.after}"
            note = f"needs {', '.join(gap.changeover.uses)}" if gap.changeover.draws else ""
            found.append(Bar(gap.item, "changeover", start, start + gap.time, tasks, note=note))
    for position in range(len(replay.schedule.batches)):
        found += _batch_bars(replay, position)
    found += _joined_at_seam(list(_storage_bars(replay)), replay)
    found = [bar for bar in found if bar.end > max(bar.start, 0.0) or bar.kind == "portion"]
    found = [bar if bar.start >= 0 else bar._replace(start=0.0) for bar in found]
    return [part for bar in found for part in _on_circle(bar, replay.cycle, replay.instant)] if replay.cycle else found


def _batch_bars(replay: Replay, position: int) -> Iterator[Bar]:
    batch, slack = replay.schedule.batches[position], replay.instant
    is_fixed = any((f.unit, f.task) == batch[:2] and abs(f.start - batch.start) <= slack for f in replay.plant.fixed)
    note = "running" if is_running(replay.plant, batch) else "fixed" if is_fixed else ""
    bar = Bar(batch.unit, "batch", batch.start, batch.end, batch.task, batch.amount, position)
    spells = [
        spell for spell in open_spells(replay.pauses(batch), batch.start, batch.end) if spell[1] - spell[0] > slack
    ]
    # An edited batch may lie wholly in closed hours.
    yield from (bar._replace(start=start, end=end, note=note) for start, end in spells or [(batch.start, batch.end)])
    yield from (bar._replace(kind="pause", start=first[1], end=second[0]) for first, second in pairwise(spells))
    yield bar._replace(kind="holding", start=batch.end, end=batch.discharge)
    yield bar._replace(kind="fill", end=fill_end(replay, batch))
    for _, amount, time in replay.portions.get(batch, ()):
        yield bar._replace(kind="portion", start=time, end=time, amount=amount)
    emptied, drain = replay.emptied.get(batch, batch.discharge), replay.units[batch.unit].tasks[batch.task].drain
    yield bar._replace(kind="handing over", start=batch.discharge, end=emptied)
    yield bar._replace(kind="drain", start=emptied, end=emptied + drain)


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
        floor = plant.free_room(material) * (vessel not in own(material)) + replay.amount_tolerance(material)
        stretches: list[Bar] = []
        for level, following in pairwise(own(material).get(vessel, []) if own(material) else totals(material)):
            start, end = max(level.time, since), min(following.time, to)
            if start >= end or max(level.after + level.filling, following.before) <= floor:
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
    last = max([*times, *(row.time for row in schedule.deliveries if row.order is not None)], default=0.0)
    return 1.05 * last if 0 < last < plant.horizon / 3 else plant.horizon


def vessel_levels(replay: Replay, material: str) -> dict[str, list[Level]]:
    """Each vessel's own stock. Empty for a material whose vessels share one."""
    if not replay.plant.is_piped(material):
        return {} if replay.plant.materials[material].mixing else _lot_levels(replay, material)
    plumbing, found = Plumbing(replay, material), {}
    for vessel, own in plumbing.contents().items():
        contents, levels = iter(own), []
        last = own[-1] if replay.cycle else own[0]._replace(stock=0.0)
        for instant in plumbing.instants:
            now = next(contents)
            levels.append(Level(now.time, last.stock, now.stock, last.room, now.room, last.filling, now.filling))
            last = next(contents) if instant.steady else now
        if replay.cycle:
            levels.append(Level(replay.span, last.stock, last.stock, last.room, last.room))
        found[vessel] = levels
    return found


def _lot_levels(replay: Replay, material: str) -> dict[str, list[Level]]:
    changes: dict[str, list[tuple[float, float]]] = defaultdict(lambda: [(0.0, 0.0), (replay.span, 0.0)])
    for feed, _, _, since, until in stays_of(replay, material):
        begins = replay.on_circle(since)
        for start, end in replay.spells(begins, begins + min(until - since, replay.span)) if feed.vessel else ():
            changes[feed.vessel or ""] += [(start, feed.amount), *[(end, -feed.amount)] * bool(end < replay.span)]
    found: dict[str, list[Level]] = defaultdict(list)
    for vessel, own in changes.items():
        stock, room = 0.0, replay.sizes.get(vessel, 0.0) / replay.plant.materials[material].size_factor
        for time, group in replay.instants(own):
            before, stock = stock, stock + sum(change[1] for change in group)
            found[vessel].append(Level(time, before, stock, room, room))
    return dict(found)


def stock_line(levels: list[Level]) -> tuple[list[float], list[float], list[float]]:
    """Times, stock and room, with each instant twice: before and after its transfers.

    The room is what is left for stock, beside all that is still filling batches.
    """
    times, stock, room = [], [], []
    for level in levels:
        before, after = (
            (level.before, level.room_before - level.filling_before),
            (level.after, level.room - level.filling),
        )
        for amount, space in [before] * bool(level.time > 0) + [after]:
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


def charted(replay: Replay) -> list[Item]:
    """The units and vessels. A utility that is bought has no row."""
    items = replay.plant.each_item()
    return [item for item in replay.schedule.equipment if item.name in items]
