"""The time between the batches of each unit, and the materials of each vessel, with the changeover that is due."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from idaes_batch.plant.equipment import Changeover
from idaes_batch.problem.schedule import Batch, Cleaning, Storage

if TYPE_CHECKING:
    from idaes_batch.verification.replay import Replay


class Gap(NamedTuple):
    """From when the unit is empty and ``drained`` to the start of a batch. ``before`` is None ahead of the first.

    ``cleaning`` is the schedule's own row for the changeover, which may begin at ``opens``. On a circle, the last gap
    leads to the first batch of the next turn.
    """

    before: Batch | None
    batch: Batch
    drained: float
    opens: float
    changeover: Changeover | None
    cleaning: Cleaning | None

    @property
    def time(self) -> float:
        return self.changeover.time if self.changeover else 0.0

    @property
    def item(self) -> str:
        return self.batch.unit

    @property
    def closes(self) -> float:
        return self.batch.start


class Wash(NamedTuple):
    """From when a vessel is rid of one material to when it is given to another."""

    item: str
    before: str
    after: str
    opens: float
    closes: float
    changeover: Changeover
    cleaning: Cleaning | None

    @property
    def time(self) -> float:
        return self.changeover.time


def washes_of(replay: Replay) -> Iterator[Wash]:
    """A period in which the vessel holds nothing is passed over, so that it cannot spare a wash."""
    turns, slack, past = [0.0, replay.cycle] if replay.cycle else [0.0], replay.instant, replay.plant.past
    for name, vessel in ((name, vessel) for name, vessel in replay.vessels.items() if vessel.changeovers):
        rules, own = replay.plant.changeover_rules(vessel), (p for p in replay.schedule.storage if p.vessel == name)
        periods = sorted((p.start, p.end, p.material, use) for p in own if (use := first_use(replay, p)) is not None)
        periods += [(first[0] + turn, *first[1:]) for first in periods[:1] for turn in turns[1:]]
        rows = sorted(
            (row.start + turn, row) for row in replay.schedule.cleanings if row.unit == name for turn in turns
        )
        periods[:0] = [(-math.inf, 0.0, vessel.last_material, 0.0)] if vessel.last_material else []
        for (since, opens, before, _), (closes, _, after, use) in pairwise(periods):
            if before != after and (rule := rules.between(before, after) if since > -math.inf else rules.first(after)):
                opens = max(opens, vessel.cleans_from)
                opens = max(opens, past.first_cleaning(name)) if use >= past.until - slack else opens
                fitting = [row for start, row in rows if opens - slack <= start <= closes - rule.time + slack]
                fitting.sort(key=lambda row: abs(row.end - row.start - rule.time) > slack)
                yield Wash(name, before, after, opens, closes, rule, fitting[0] if fitting and rule.time else None)


def first_use(replay: Replay, period: Storage) -> float | None:
    """When some of the material is first in the vessel, or may be."""
    vessel, name, start, end = period
    slack, tolerance = replay.instant, replay.amount_tolerance(name)
    if replay.plant.is_piped(name):
        moves = [
            row for row in replay.schedule.transfers if row.material == name and vessel in (row.source, row.target)
        ]
        held = sum(row.amount * (1 if row.target == vessel else -1) for row in moves if row.time < start - slack)
        times = [start] * bool(held > tolerance) + [
            row.time for row in moves if start - slack <= row.time <= end + slack
        ]
        # A pattern may open with stock in it, and a steady flow needs no rows.
        if times or not (replay.cycle or replay.plant.materials[name].inflow):
            return min(times, default=None)
    levels, end = replay.levels(name), end + 2 * slack * replay.lasts_to_horizon(period)
    for level, following in pairwise([*levels, levels[-1]._replace(time=math.inf, before=0.0)]):
        is_within = level.time < end - slack and following.time > start + slack
        if is_within and max(level.after + level.filling, following.before) > tolerance:
            return max(level.time, start)
    return None


def gaps_of(replay: Replay, emptied: Mapping[Batch, float]) -> Iterator[Gap]:
    """``emptied`` has the batches that keep their units beyond the discharge, while they fill others."""
    rows = defaultdict(list)
    for row in sorted(replay.schedule.cleanings):
        rows[row.unit].append(row)
    for name, sequence in replay.schedule.by_unit().items():
        unit, past, slack = replay.units[name], replay.plant.past, replay.instant
        rules = replay.plant.changeover_rules(unit) if unit.changeovers else None
        turns = [0.0, replay.cycle, 2 * replay.cycle] if replay.cycle else [0.0]
        unused = sorted(((row.start + turn, row) for row in rows[name] for turn in turns), reverse=True)
        has_opening = unit.last_task is not None and sequence[0].start >= -slack
        previous = None if has_opening else sequence[0]
        for batch in (*sequence[not has_opening :], *replay.next_turn(sequence[0])):
            drained = emptied.get(previous, previous.discharge) + unit.tasks[previous.task].drain if previous else 0.0
            opens = max(drained, past.first_cleaning(name)) if batch.start >= past.until - slack else drained
            changeover = None
            if rules:
                changeover = rules.between(previous.task, batch.task) if previous else rules.first(batch.task)
            opens = max(opens, unit.cleans_from) if changeover and changeover.time else opens
            while unused and unused[-1][0] < opens - slack:
                unused.pop()
            cleaning = None
            if unused and changeover and changeover.time and unused[-1][0] + changeover.time <= batch.start + slack:
                cleaning = unused.pop()[1]
            yield Gap(previous, batch, drained, opens, changeover, cleaning)
            previous = max(batch, previous or batch, key=lambda batch: batch.discharge)
