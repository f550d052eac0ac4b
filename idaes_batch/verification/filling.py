"""Batches that take time to fill, and what holds their inputs meanwhile: a unit that hands over, or else room."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from idaes_batch.problem.schedule import Batch
from idaes_batch.verification.gaps import gaps_of
from idaes_batch.verification.working_time import time_after

if TYPE_CHECKING:
    from idaes_batch.verification.replay import Replay


class Fill(NamedTuple):
    """With no ``giver`` the amount keeps its room. Else it keeps the giver's unit, from when that has ``given`` it."""

    batch: Batch
    amount: float
    length: float
    giver: Batch | None = None
    given: float = 0.0


def fill_end(replay: Replay, batch: Batch) -> float:
    law = replay.units[batch.unit].tasks[batch.task].fill_time
    if law is None:
        return batch.start
    return min(time_after(replay.pauses(batch), batch.start, law(batch.amount), replay.instant), batch.end)


def fills_of(replay: Replay) -> dict[str, list[Fill]]:
    """By material with limited room. Units hand over all that they can, and first to the longest fills."""
    plant, fills = replay.plant, dict[str, list[Fill]]()
    tasks = {task for unit in plant.units.values() for task, run in unit.tasks.items() if run.fill_time}
    names = {name for task in tasks for name in plant.tasks[task].inputs if plant.free_room(name) < math.inf}
    wanted = {gap.before: gap for gap in gaps_of(replay, {}) if gap.before} if names else {}

    def stays_until(batch: Batch, given: float) -> float:
        """Its unit must then drain, be cleaned for the next batch, or stand empty."""
        unit = replay.units[batch.unit]
        run = unit.tasks[batch.task]
        away = (*unit.downtime, *replay.closed[unit.calendar if run.when_closed == "empty" else None])
        limits = [since for since, to in away if to > given + replay.instant]
        if gap := wanted.get(batch):
            cleans = gap.closes - gap.time
            if gap.cleaning and gap.changeover and gap.changeover.draws:
                wait = gap.cleaning.start - gap.opens + replay.instant
                cleans = gap.opens + (wait % replay.cycle if replay.cycle else wait) - replay.instant
            limits.append(cleans - run.drain)
        return min(limits, default=math.inf) if given > batch.start + replay.instant else given

    for name in sorted(names):
        moves = [
            (batch, time, change)
            for batch in replay.batches_that_move(name)
            for material, time, change in replay.moved_by(batch)
            if material == name
        ]
        stated, fills[name] = _stated_handovers(replay, name), []
        entries = [(replay.on_circle(time), k) for k, (_, time, _) in enumerate(moves)]
        entries += [(replay.on_circle(row[0]), -1 - k) for k, row in enumerate(stated or ())]
        for _, group in replay.instants(entries):
            own = [moves[int(k)] for _, k in group if k >= 0]
            offers = {(batch, time): change for batch, time, change in own if change > 0}
            allowed: dict[tuple[str | None, ...], float] = defaultdict(lambda: math.inf if stated is None else 0.0)  # noqa: B023
            for _, source, target, amount in ((stated or [])[int(-1 - k)] for _, k in group if k < 0):
                allowed[source, target] += amount
            takers = ((fill_end(replay, batch) - batch.start, batch, -change) for batch, _, change in own if change < 0)
            for length, batch, need in sorted((row for row in takers if row[0] > replay.instant), reverse=True):
                for (giver, given), offer in offers.items():
                    amount = min(need, offer, allowed[giver.unit, batch.unit])
                    if amount > 0 and given + length <= stays_until(giver, given) + replay.instant:
                        fills[name].append(Fill(batch, amount, length, giver, given))
                        offers[giver, given], need = offer - amount, need - amount
                fills[name].append(Fill(batch, need, length))
    return fills


def _stated_handovers(replay: Replay, name: str) -> list[tuple[float, str | None, str | None, float]] | None:
    """(time, from, to, amount), where the schedule says who gives to whom."""
    if replay.plant.is_piped(name):
        return [
            (row.time, row.source, row.target, row.amount) for row in replay.schedule.transfers if row.material == name
        ]
    if replay.plant.materials[name].mixing:
        return None
    direct = (row for row in replay.schedule.feeds if row.material == name and row.vessel is None)
    return [
        (row.given, row.source, row.target, row.amount)
        for row in direct
        if row.taken is not None and row.taken <= row.given + replay.instant
    ]


def emptied_times(replay: Replay) -> Iterator[tuple[Batch, float]]:
    """For the batches that are still filling others after their discharge."""
    for name, fills in replay.fills.items():
        for fill in (fill for fill in fills if fill.amount > replay.amount_tolerance(name)):
            if fill.giver and fill.given + fill.length > fill.giver.discharge:
                yield fill.giver, fill.given + fill.length
