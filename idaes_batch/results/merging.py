"""Schedules with one item fewer, in which the same batches run at the same times. They are yet to be verified."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Sized
from idaes_batch.problem.schedule import Batch, Item, Schedule, Storage
from idaes_batch.verification.costs import capital_of, replays
from idaes_batch.verification.replay import Replay

# A plant with its schedule. Several are the scenarios of one design.
Case = tuple[Plant, Schedule]


def merged(cases: Sequence[Case]) -> Iterator[list[Schedule]]:
    """The dearest item goes first. Its work is spread over its like, or else one of them grows to take it all."""
    plant, design = cases[0]
    items, sizes, capital = plant.each_item(), design.sizes(), sum(capital_of(plant, design))
    prices = {name: law(size) for name, size in sizes.items() if name in items and (law := items[name].capital)}
    played = [[replay for _, replay in replays(*case)] for case in cases] if prices else []
    for gone in sorted(prices, key=prices.__getitem__, reverse=True):
        is_unit, work = gone in plant.each_unit(), _work_of(items[gone])
        peers = [name for name in sizes if name != gone and name in items and work & _work_of(items[name])]
        rest = {name: size for name, size in sizes.items() if name != gone}
        grown = ({name: _at_least(items[name], max(rest[name], sizes[gone]))} for name in peers)
        if not is_unit:
            grown = ({name: _at_least(items[name], rest[name] + extra)} for name in peers for extra in (0, sizes[gone]))
        for growth in dict.fromkeys(tuple((rest | own).items()) for own in ({}, *grown) if peers):
            equipment = tuple(Item(*entry) for entry in growth)
            if sum(capital_of(plant, replace(design, equipment=equipment))) >= capital * (1 - 1e-9):
                continue
            for movable in ([gone], [gone, *peers]) if is_unit else ([peer] for peer in peers):
                move = _without_unit if is_unit else _without_vessel
                parts = [[move(replay, gone, movable, dict(growth)) for replay in own] for own in played]
                if all(part is not None for own in parts for part in own):
                    pairs = zip(cases, parts, strict=True)
                    yield [_assembled(schedule, list(filter(None, own)), equipment) for (_, schedule), own in pairs]


def _work_of(item: Sized) -> set[tuple[str, str]]:
    return {(key, name) for key in ("tasks", "materials") for name in getattr(item, key, ())}


def _at_least(item: Sized, size: float) -> float:
    fitting = (other for other in item.sizes or [size] if size * (1 - 1e-9) <= other <= item.max_size)
    return min(fitting, default=item.max_size)


def _assembled(schedule: Schedule, parts: list[Schedule], equipment: tuple[Item, ...]) -> Schedule:
    if not schedule.campaigns:
        return replace(parts[0] if parts else schedule, equipment=equipment)
    patterns = (replace(part, equipment=(), pipes=()) for part in parts)
    campaigns = tuple(c._replace(pattern=pattern) for c, pattern in zip(schedule.campaigns, patterns, strict=True))
    return replace(schedule, equipment=equipment, campaigns=campaigns)


def _without_unit(replay: Replay, gone: str, movable: list[str], sizes: dict[str, float]) -> Schedule | None:
    """In order of time, each batch of the movable units takes the first unit that is free for it."""
    schedule, units = replay.schedule, [name for name in sizes if name in replay.units]
    rules = {name: replay.plant.changeover_rules(replay.units[name]) for name in units}
    placed: dict[str, list[Batch]] = defaultdict(list)
    for batch in (batch for batch in schedule.batches if batch.unit not in movable):
        placed[batch.unit].append(batch)

    def fits(batch: Batch) -> bool:
        unit, own = replay.units[batch.unit], sorted([*placed[batch.unit], batch], key=lambda other: other.start)
        run, at = unit.tasks[batch.task], own.index(batch)
        if not unit.min_fill * (1 - 1e-7) <= batch.amount * run.size_factor / sizes[batch.unit] <= 1 + 1e-7:
            return False
        pairs = [*pairwise(own[max(at - 1, 0) : at + 2]), *((own[-1], later) for later in replay.next_turn(own[0]))]
        for before, after in pairs:
            row = rules[batch.unit].between(before.task, after.task)
            if (
                before.discharge + unit.tasks[before.task].drain + (row.time if row else 0)
                > after.start + replay.instant
            ):
                return False
        return True

    for batch in sorted((batch for batch in schedule.batches if batch.unit in movable), key=lambda batch: batch.start):
        time = replay.units[batch.unit].tasks[batch.task].duration(batch.amount)
        runs = ((name, replay.units[name].tasks.get(batch.task)) for name in units)
        others = (batch._replace(unit=n) for n, run in runs if run and math.isclose(run.duration(batch.amount), time))
        if (moved := next(filter(fits, others), None)) is None:
            return None
        placed[moved.unit].append(moved)
    batches = tuple(batch for own in placed.values() for batch in own)
    return replace(schedule, batches=batches, cleanings=tuple(row for row in schedule.cleanings if row.unit != gone))


def _without_vessel(replay: Replay, gone: str, taker: list[str], sizes: dict[str, float]) -> Schedule | None:
    """The taker is given to a material only while that has stock for either vessel."""
    schedule, vessel, spells = replay.schedule, replay.plant.each_vessel()[taker[0]], list[Storage]()
    for period in (period for period in schedule.storage if period.vessel in (gone, *taker)):
        room = replay.plant.free_room(period.material) + replay.amount_tolerance(period.material)
        levels = replay.levels(period.material)
        for level, end in zip(levels, [*(level.time for level in levels[1:]), math.inf], strict=True):
            start, end = max(level.time, period.start), min(end, period.end)
            if level.after + level.filling > room and (start < end or start == end == replay.span):
                spells.append(Storage(taker[0], period.material, start, end))
    reached: dict[str, float] = {}
    for _, material, start, end in sorted(spells, key=lambda spell: spell.start):
        is_taken = any(other != material and until > start + replay.instant for other, until in reached.items())
        if is_taken or material not in vessel.materials:
            return None
        reached[material] = max(reached.get(material, 0.0), end)
    storage = (*(row for row in schedule.storage if row.vessel not in (gone, *taker)), *spells)
    feeds = tuple(feed._replace(vessel=taker[0]) if feed.vessel == gone else feed for feed in schedule.feeds)
    return replace(schedule, storage=storage, feeds=feeds)
