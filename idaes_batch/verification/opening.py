"""What the past of a schedule leaves in the stores, the vessels and the units at a given time."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from idaes_batch.plant.calendars import Windows
from idaes_batch.plant.draws import Draw
from idaes_batch.plant.equipment import Equipment, UnitTask
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.plant.materials import Task
from idaes_batch.problem.schedule import Batch, Feed, Storage
from idaes_batch.verification.gaps import first_use
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.working_time import open_spells


class Origin(NamedTuple):
    """Where a lot came from, as a feed says it."""

    material: str
    given: float
    source: str | None = None
    arrival: int | None = None

    @classmethod
    def of(cls, feed: Feed) -> "Origin":
        return cls(feed.material, feed.given, feed.source, feed.arrival)


class Opening:
    """The transfers of the instant ``at`` itself are still to come."""

    def __init__(self, replay: Replay, at: float) -> None:
        self.replay, self.at, self._before = replay, at, at - replay.instant
        self.begun = {
            unit: own
            for unit, batches in replay.schedule.by_unit().items()
            if (own := [batch for batch in batches if self.is_past(batch.start)])
        }
        self.lots = {
            name: list(self._lots(name)) for name, data in replay.plant.materials.items() if not data.is_endless
        }
        self.stock = {name: math.fsum(lot[1] for lot in lots) for name, lots in self.lots.items()}
        # By piped material and vessel.
        self.contents: dict[tuple[str, str], float] = defaultdict(float)
        for move in (move for move in replay.schedule.transfers if self.is_past(move.time)):
            for end, sign in ((move.target, 1), (move.source, -1)):
                if end is not None and end in replay.vessels:
                    self.contents[move.material, end] += sign * move.amount
        self._holders = {name: self._holding(name) for name in self.lots}

    def is_past(self, time: float) -> bool:
        return time < self._before

    def is_in_stock(self, feed: Feed) -> bool:
        return self.is_past(feed.given) and (feed.taken is None or not self.is_past(feed.taken))

    def _lots(self, name: str) -> Iterator[tuple[Origin, float, float]]:
        """(origin, amount, age), the oldest first. What was taken beyond the stock must have been there."""
        replay, data = self.replay, self.replay.plant.materials[name]
        arrivals, slack = replay.plant.arrivals, 1e-3 * replay.amount_tolerance(name)
        opened = min(0.0, self.at - data.min_age)
        if not data.mixing:
            amounts: dict[Origin, float] = defaultdict(float)
            for feed in (feed for feed in replay.schedule.feeds if feed.material == name and self.is_in_stock(feed)):
                amounts[Origin.of(feed)] += feed.amount
            for lot in sorted(amounts, key=lambda lot: (lot.given, lot.source or "", str(lot.arrival))):
                is_bought = lot.arrival is not None and 0 <= lot.arrival < len(arrivals)
                born = lot.given - arrivals[lot.arrival or 0].age if is_bought else lot.given if lot.source else opened
                yield lot, amounts[lot], self.at - born
            return
        changes = [(time, change, time) for time, change in replay.transfers[name] if self.is_past(time)]
        for row in (row for row in arrivals if row.material == name and row.age and self.is_past(row.time)):
            changes[changes.index((row.time, row.amount, row.time))] = row.time, row.amount, row.time - row.age
        lots, previous = deque([[opened, data.initial]]), 0.0
        for time, group in replay.instants([*changes, (self.at, 0.0, self.at)]):
            flowed, previous = (data.inflow - data.outflow) * (time - previous), time
            lots.extend([born, change] for _, change, born in (*group, (time, flowed, time)) if change > 0)
            lots = deque(sorted(lots)) if data.ages else lots
            wanted = -sum(min(change, 0.0) for change in (flowed, *(row[1] for row in group)))
            while lots and wanted > 0:
                taken = min(wanted, lots[0][1])
                wanted, lots[0][1] = wanted - taken, lots[0][1] - taken
                if lots[0][1] <= slack:
                    lots.popleft()
        yield from ((Origin(name, born), amount, self.at - born) for born, amount in lots if amount > slack)

    def in_unit(self, unit: str) -> Batch | None:
        """A scrapped batch only keeps its unit busy."""
        last = self.begun[unit][-1] if unit in self.begun else None
        fact = last and self.replay.fact_of(last)
        return last if last and not self.is_past(last.discharge) and not (fact and not fact.good_amount) else None

    def of_unit(self, name: str) -> dict[str, Any]:
        """The keys that change, with times from ``at``."""
        unit = self.replay.units[name]
        if name not in self.begun:
            return self._idle(name, unit, None, 0.0)
        if self.in_unit(name):
            return self._idle(name, unit, self.at, 0.0) | {"last_task": None}
        last = self.begun[name][-1]
        free = self.replay.emptied.get(last, last.discharge) + unit.tasks[last.task].drain
        return self._idle(name, unit, last.discharge, free) | {"last_task": last.task if unit.changeovers else None}

    def of_vessel(self, name: str) -> dict[str, Any]:
        replay, vessel = self.replay, self.replay.vessels[name]
        periods = sorted((row for row in replay.schedule.storage if row.vessel == name), key=lambda row: row[2:])
        for material in (material for material in vessel.materials if name in self._holders[material]):
            is_shared = any(own.is_shared for own in replay.vessels.values() if material in own.materials)
            return self._idle(name, vessel, self.at, 0.0) | {"last_material": material if is_shared else None}
        used = [row for row in periods if (use := first_use(replay, row)) is not None and self.is_past(use)]
        if not used:
            return self._idle(name, vessel, None, 0.0) | ({} if vessel.changeovers else {"last_material": None})
        keys = self._idle(name, vessel, min(used[-1].end, self.at), self.drawn_until(used[-1]))
        return keys | {"last_material": used[-1].material if vessel.changeovers else None}

    def drawn_until(self, period: Storage) -> float:
        """When a vessel that holds no more stock has been emptied into the batches that are filling."""
        fills = (own for own in self.replay.fills.get(period.material, ()) if own.giver is None and own.amount)
        ends = (own.batch.start + own.length for own in fills if self.is_past(own.batch.start))
        return 0.0 if period.vessel in self._holders[period.material] else min(max(ends, default=0.0), period.end)

    def _holding(self, name: str) -> set[str]:
        """Where no row says in which vessels the stock is, it is in those that were given to it last."""
        replay, slack = self.replay, self.replay.amount_tolerance(name)
        if self.stock[name] <= slack:
            return set()
        if not replay.plant.materials[name].mixing:
            feeds = (row for row in replay.schedule.feeds if row.material == name and self.is_in_stock(row))
            return {row.vessel for row in feeds if row.vessel}
        if replay.plant.is_piped(name):
            return {vessel for (own, vessel), amount in self.contents.items() if own == name and amount > slack}
        rows = (row for row in replay.schedule.storage if row.material == name)
        given = sorted(
            (-row.start, row.vessel) for row in rows if self.is_past(row.start) and not self.is_past(row.end)
        )
        holders, left = set[str](), self.stock[name] - replay.plant.free_room(name)
        for _, vessel in given:
            if left > slack:
                holders.add(vessel)
                left -= replay.sizes.get(vessel, 0.0) / replay.plant.materials[name].size_factor
        return holders

    def _idle(self, name: str, item: Equipment, emptied: float | None, free: float) -> dict[str, Any]:
        """Of an item that was last ``emptied`` then, or before time 0, and is busy until it is ``free``."""
        rows = (row for row in self.replay.schedule.cleanings if row.unit == name and self.is_past(row.start))
        since = -math.inf if emptied is None else emptied - self.replay.instant
        cleaned = sum(min(row.end, self.at) - row.start for row in rows if row.start >= since)
        busy = free - self.at if free > self.at + self.replay.instant else 0.0
        return {
            "cleaned": cleaned + item.cleaned * (emptied is None),
            "cleans_from": max(busy, item.cleans_from - self.at) if item.changeovers else 0.0,
            "downtime": ((0.0, busy),) * bool(busy) + self.ahead(item.downtime),
        }

    def ahead(self, windows: Windows, since: float = 0.0) -> Windows:
        """What is left of some periods, with times from ``at``."""
        left = ((max(start - self.at, since), end - self.at) for start, end in windows)
        return tuple((start, end) for start, end in left if end > start + self.replay.instant)

    def stand_in(self, batch: Batch, token: str) -> tuple[Task, UnitTask, float]:
        """A recipe, a run and an amount for just this batch, which need not keep its task's rules.

        It may wait in its unit for as long as it must, and cannot leave one that is down. No stock of the ``token``
        that it takes will ever come, so it cannot be run again.
        """
        replay, unit = self.replay, self.replay.units[batch.unit]
        recipe, run, end = replay.plant.tasks[batch.task], unit.tasks[batch.task], batch.end
        for since, to in sorted(unit.downtime):
            end = max(end, to) if since < max(end, self.at + 2 * replay.instant) and to > self.at else end
        left = batch.amount - sum(row.amount for row in replay.portions.get(batch, ()) if self.is_past(row.time))
        outputs, release = defaultdict[str, float](float), dict[str, float]()
        for name, time, change in replay.moved_by(batch):
            if change > 0 and not self.is_past(time):
                outputs[name] += change / left
                release |= {name: min(time, end) - batch.start} if name in recipe.release else {}
        uses: dict[str, tuple[Draw, ...]] = defaultdict(tuple)
        for name, since, to, rate in replay.draws_of(batch):
            for start, stop in open_spells(
                replay.closed[replay.plant.utilities[name].calendar], max(since, self.at), to
            ):
                if stop > start + replay.instant:
                    uses[name] += (
                        Draw.model_construct(rate=PowerLaw(rate), since=start - batch.start, until=stop - batch.start),
                    )
        own_run = UnitTask.model_construct(
            duration=PowerLaw(max(end - batch.start, 10 * replay.instant)),
            max_hold=math.inf,
            uses=dict(uses),
            size_factor=unit.max_size / left,
            when_closed="runs" if unit.calendar else "empty",
            drain=run.drain,
            in_parts=run.in_parts,
        )
        family = recipe.family or batch.task
        return (
            Task.model_construct(inputs={token: 1.0}, outputs=dict(outputs), release=release, family=family),
            own_run,
            left,
        )
