"""The past of a plan as it really went: the facts, and all that was planned and can have happened beside them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from idaes_batch.errors import InputError
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Batch, Fact, Feed, Move, Schedule
from idaes_batch.solving.actuals import Actual
from idaes_batch.verification.age_rules import ripe_stock
from idaes_batch.verification.opening import Opening, Origin
from idaes_batch.verification.replay import Replay, time_tolerance
from idaes_batch.verification.working_time import time_after

# The batches that were put off stand just after the cut, within this share of the horizon, and keep their order.
_SLIVER = 5e-7


class History(NamedTuple):
    """The batches keep their positions. Those that are ``put_off`` were to have begun, and cannot have."""

    schedule: Schedule
    put_off: list[int]
    interrupted: list[int]
    kept_waiting: list[int]


def history_of(plant: Plant, plan: Schedule, actuals: Mapping[int, Actual], until: float) -> History:
    return _Reconciler(plant, plan, actuals, until).result()


class _Reconciler:
    """``past`` has the batches that have begun, by position. The ``certain`` ones have, whatever else they need."""

    def __init__(self, plant: Plant, plan: Schedule, actuals: Mapping[int, Actual], until: float) -> None:
        self.plant, self.plan, self.until, self.slack = plant, plan, until, time_tolerance(plant)
        self.planned = Replay(plant, plan)
        self.past = {k: batch for k, batch in enumerate(plan.batches) if self._is_past(batch.start)}
        self.good = {k: fact.good_amount for k, b in self.past.items() if (fact := self.planned.fact_of(b))}
        self.certain = {
            *actuals,
            *(k for k, batch in self.past.items() if batch.start < max(plan.as_of - self.slack, 0)),
        }
        self.deliveries = [row for row in plan.deliveries if self._is_past(row.time)]
        self.storage = [row for row in plan.storage if self._is_past(row.start)]
        self.interrupted, self.kept_waiting = list[int](), list[int]()
        for k, actual in actuals.items():
            self._take(k, actual)
        for k in [k for k in self.past if k not in actuals]:
            self._note_edited_end(k)
            self._meet_downtime(k)
        self._accepted: set[tuple[str, str, float]] = set()
        self.deviates = self.past != {k: plan.batches[k] for k in self.past} or bool(actuals)
        while self._mend_first_conflict():
            self.deviates = True

    def _is_past(self, time: float) -> bool:
        return time < self.until - self.slack

    def _take(self, k: int, actual: Actual) -> None:
        plan = self.plan.batches[k]
        work = self.planned.units[plan.unit].tasks[plan.task].duration(plan.amount)
        start = plan.start if actual.start is None else actual.start
        end = plan.end if start == plan.start else time_after(self.planned.pauses(plan), start, work, self.slack)
        if actual.end is not None:
            end = actual.end
            start = min(start, end - work) if actual.start is None and end <= start + self.slack else start
        if not self._is_past(start) or start < min(plan.start, 0.0) or end > self.plant.horizon:
            raise InputError(
                f"actuals, {actual.where}: it would run from {self.plant.when(start)} to {self.plant.when(end)}. "
                f"Give its start, before {self.plant.when(self.until)}, and an end within the horizon."
            )
        good = self.good.get(k, plan.amount) if actual.good_amount is None else actual.good_amount
        end = min(end, self.until) if not good and actual.end is None else end
        was_held = plan.discharge > plan.end + self.slack and good
        self.past[k] = plan._replace(start=start, end=end, discharge=max(end, plan.discharge) if was_held else end)
        self.good[k] = good

    def _note_edited_end(self, k: int) -> None:
        batch = self.past[k]
        work = self.planned.units[batch.unit].tasks[batch.task].duration(batch.amount)
        if abs(batch.end - time_after(self.planned.pauses(batch), batch.start, work, self.slack)) > self.slack:
            self.good.setdefault(k, batch.amount)

    def _meet_downtime(self, k: int) -> None:
        """A batch that a breakdown has caught goes on when that is over, and is lost if it never is."""
        batch = self.past[k]
        for since, to in sorted(self.planned.units[batch.unit].downtime):
            is_known = k in self.good and batch.end >= to - self.slack
            if is_known or not (batch.start < to - self.slack and batch.discharge > since + self.slack):
                continue
            if batch.start >= since - self.slack and k not in self.certain:
                del self.past[k]
                return
            self.good.setdefault(k, batch.amount)
            if batch.end > since + self.slack:
                end = time_after(self.planned.pauses(batch), to, batch.end - max(since, batch.start), self.slack)
                self.good[k] *= end <= self.plant.horizon
                end = end if self.good[k] else max(min(since, self.until), batch.start + self.slack)
                batch = self.past[k] = batch._replace(end=end, discharge=end)
                self.interrupted.append(k)

    def _schedule(self) -> Schedule:
        """Of the past alone."""
        batches = self.past.values()
        return replace(
            self.plan,
            batches=tuple(batches),
            deliveries=tuple(self.deliveries),
            storage=tuple(self.storage),
            portions=tuple(
                row
                for row in self.plan.portions
                if self._is_past(row.time)
                and any(b.unit == row.unit and b.end - self.slack <= row.time < b.discharge for b in batches)
            ),
            facts=tuple(Fact(b.unit, b.start, self.good[k]) for k, b in self.past.items() if k in self.good),
            as_of=self.until,
            is_closest=False,
        )

    def _conflicts(self, replay: Replay) -> Iterator[tuple[float, int, str, str]]:
        """(time, rank, kind, unit or material). A lack comes before an excess, which it may explain."""
        for gap in replay.gaps:
            if gap.before and gap.batch.start < gap.drained + gap.time - 10 * self.slack:
                yield gap.batch.start, 0, "occupied", gap.batch.unit
        for name, data in ((name, data) for name, data in self.plant.materials.items() if not data.is_endless):
            slack, lack = 10 * replay.amount_tolerance(name), 0.0
            ripe = ripe_stock(replay, name) if data.min_age else ((row.time, row.after) for row in replay.levels(name))
            for time, stock in ripe:
                if stock < lack - slack:
                    lack = stock
                    yield time, 1, "short", name
            levels = (level for level in replay.levels(name) if level.after > level.room + slack)
            yield from ((level.time, 2, "overfull", name) for level in levels)

    def _mend_first_conflict(self) -> bool:
        replay = Replay(self.plant, self._schedule())
        for time, _, kind, name in sorted(self._conflicts(replay)):
            is_open = time >= self.plan.as_of - self.slack and self._is_past(time)
            if is_open and (kind, name, time) not in self._accepted:
                mend = {"occupied": self._put_off_start, "short": self._put_off_taker, "overfull": self._find_room}[
                    kind
                ]
                if mend(replay, name, time):
                    return True
                self._accepted.add((kind, name, time))
        return False

    def _put_off(self, positions: Iterator[int]) -> bool:
        k = next((k for k in positions if k not in self.certain), None)
        if k is not None:
            del self.past[k]
        return k is not None

    def _put_off_start(self, _: Replay, unit: str, time: float) -> bool:
        """The batch that finds its unit in use. If that one is a fact, then the one that was to be in it."""
        own = sorted((b.start, k) for k, b in self.past.items() if b.unit == unit and b.start <= time)
        before = [k for _, k in own[-2:-1] if self.past[k].end > time + self.slack]
        return self._put_off(iter([own[-1][1], *before]))

    def _put_off_taker(self, _: Replay, name: str, time: float) -> bool:
        for row in (row for row in self.deliveries if row.material == name and abs(row.time - time) <= self.slack):
            self.deliveries.remove(row)
            return True
        starting = ((k, batch) for k, batch in reversed(self.past.items()) if abs(batch.start - time) <= self.slack)
        return self._put_off(k for k, batch in starting if name in self.plant.tasks[batch.task].inputs)

    def _find_room(self, replay: Replay, name: str, time: float) -> bool:
        """What was in a vessel stays in it. What was to come stays in its unit, until a known taker starts."""
        for k, row in enumerate(self.storage):
            if row.material == name and row.start < row.end and abs(row.end - time) <= self.slack:
                self.storage[k] = row._replace(end=self.until)
                self.storage = [own for own in self.storage if own.vessel != row.vessel or own.start <= row.start]
                return True
        takes = (b.start for k, b in self.past.items() if k in self.certain and name in self.plant.tasks[b.task].inputs)
        leaves = min((start for start in takes if start > time + self.slack), default=self.until)
        for k, batch in self.past.items():
            if abs(batch.discharge - time) <= self.slack and name in self.plant.tasks[batch.task].outputs:
                later = (self.past[own] for own in self.certain if self.past[own].unit == batch.unit)
                if not any(time - self.slack <= own.start < leaves - self.slack for own in later):
                    self.past[k] = batch._replace(discharge=leaves)
                    self.good.setdefault(k, batch.amount)
                    self.kept_waiting.append(k)
                    return True
        return False

    def result(self) -> History:
        plan, until, past = self.plan, self.until, self._schedule()
        put_off = [k for k, batch in enumerate(plan.batches) if k not in self.past and self._is_past(batch.start)]
        if not (self.deviates or put_off):
            return History(replace(plan, facts=past.facts, as_of=until, is_closest=False), [], [], [])

        def ahead(time: float) -> float:
            return until + _SLIVER * self.plant.horizon * time / until if self._is_past(time) else time

        def later(batch: Batch) -> Batch:
            return batch._replace(start=ahead(batch.start), end=ahead(batch.end), discharge=ahead(batch.discharge))

        missed = [row for row in plan.deliveries if row not in self.deliveries]
        opening = Opening(Replay(self.plant, past), until)
        schedule = replace(
            past,
            batches=tuple(self.past.get(k) or later(batch) for k, batch in enumerate(plan.batches)),
            deliveries=(*past.deliveries, *(row._replace(time=ahead(row.time)) for row in missed)),
            storage=(*past.storage, *(row for row in plan.storage if not self._is_past(row.start))),
            cleanings=tuple(
                row for row in plan.cleanings if not self._is_past(row.start) or self._was_done(row.unit, row.start)
            ),
            portions=(*past.portions, *(row for row in plan.portions if not self._is_past(row.time))),
            transfers=tuple(self._transfers(opening)),
            feeds=tuple(
                feed
                for name, data in self.plant.materials.items()
                if not data.mixing
                for feed in self._feeds(opening, name)
            ),
        )
        return History(
            schedule, put_off, self.interrupted, [k for k in dict.fromkeys(self.kept_waiting) if k in self.past]
        )

    def _was_done(self, item: str, time: float) -> bool:
        """A cleaning is taken as done only if what it follows has gone to plan."""
        if time < self.plan.as_of:
            return True
        if item in self.planned.vessels:
            rows = [row for row in self.plan.storage if row.vessel == item and row.start <= time]
            return all(row in self.storage for row in sorted(rows, key=lambda row: row.start)[-1:])
        earlier = sorted((b.start, k) for k, b in enumerate(self.plan.batches) if b.unit == item and b.start <= time)
        is_free = not any(b.unit == item and b.start <= time < b.discharge - self.slack for b in self.past.values())
        return is_free and all(k in self.past for _, k in earlier[-1:])

    def _vessels_of(self, name: str) -> list[str]:
        """Those that it has at the cut, the latest first."""
        rows = (row for row in self.storage if row.material == name and not self._is_past(row.end))
        return [row.vessel for row in sorted(rows, key=lambda row: -row.start)]

    def _transfers(self, opening: Opening) -> Iterator[Move]:
        """Those of the past stay as they were planned. A last row for each vessel sets right what it holds."""
        yield from (row for row in self.plan.transfers if self._is_past(row.time))
        for name in filter(self.plant.is_piped, opening.stock):
            left, wanted = opening.stock[name], defaultdict[str, float](float)
            for vessel in self._vessels_of(name):
                wanted[vessel] = min(left, self.planned.sizes[vessel] / self.plant.materials[name].size_factor)
                left -= wanted[vessel]
            for vessel in self.planned.vessels:
                if abs(gain := wanted[vessel] - opening.contents.get((name, vessel), 0.0)) > 0:
                    yield Move.of_gain(name, vessel, gain, self.until - 3 * self.slack)

    def _feeds(self, opening: Opening, name: str) -> Iterator[Feed]:
        """Each taker drew on the lot that was planned for it, or else on the oldest. Those to come stay as planned."""
        replay, lots, draws = opening.replay, {Origin(name, 0.0): self.plant.materials[name].initial}, []
        arrivals = ((k, row) for k, row in enumerate(self.plant.arrivals) if row.material == name)
        lots |= {Origin(name, row.time, None, k): row.amount for k, row in arrivals if self._is_past(row.time)}
        for batch in replay.batches_that_move(name):
            for _, time, change in (row for row in replay.moved_by(batch) if row[0] == name and self._is_past(row[1])):
                if change > 0:
                    lots[Origin(name, time, batch.unit)] = change
                else:
                    draws.append((time, batch.unit, -change))
        draws += [(row.time, "", row.amount) for row in self.deliveries if row.material == name]
        planned = {(Origin.of(row), row.target or "", row.taken): row for row in self.plan.feeds}
        for time, unit, amount in sorted(draws):
            for lot in sorted(lots, key=lambda lot, key=(unit, time): ((lot, *key) not in planned, lot.given)):  # type: ignore[misc]
                if lot.given <= time + self.slack and (part := min(amount, lots[lot])) > 0:
                    vessel = row.vessel if (row := planned.get((lot, unit, time))) else None
                    yield Feed(name, part, lot.source, lot.given, vessel, unit or None, time, lot.arrival)
                    lots[lot], amount = lots[lot] - part, amount - part
        coming = list(self._coming_feeds(name))
        yield from (row for row in coming if not self._is_past(row.given))
        vessels, places = self._vessels_of(name), {Origin.of(row): row.vessel for row in self.plan.feeds if row.vessel}
        for lot in sorted(
            (lot for lot in lots if lots[lot] > replay.amount_tolerance(name)), key=lambda lot: -lot.given
        ):
            vessel = (
                places.get(lot)
                if places.get(lot) in vessels or self.plant.free_room(name) == math.inf
                else next(iter(vessels), None)
            )
            vessels = [other for other in vessels if other != vessel]
            left = lots[lot]
            for row in (row for row in coming if row.taken is not None and Origin.of(row) == lot):
                if (part := min(row.amount, left)) > 0:
                    yield row._replace(amount=part, vessel=vessel)
                    left -= part
            if left > 1e-3 * replay.amount_tolerance(name):
                yield Feed(name, left, lot.source, lot.given, vessel, None, None, lot.arrival)

    def _coming_feeds(self, name: str) -> Iterator[Feed]:
        """Those of the plan that were not yet to be taken, from when their lots are now given."""
        discharges = {(new.unit, self.plan.batches[k].discharge): new.discharge for k, new in self.past.items()}
        for row in self.plan.feeds:
            if row.material == name and (row.taken is None or not self._is_past(row.taken)):
                yield row._replace(given=discharges.get((row.source or "", row.given), row.given))
