"""A schedule played out in real time: stocks, room and utility rates, from the plant data alone."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from idaes_batch.plant.calendars import Windows, merged
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Batch, Fact, Portion, Schedule, Storage
from idaes_batch.verification.filling import Fill, emptied_times, fills_of
from idaes_batch.verification.gaps import Gap, Wash, gaps_of, washes_of
from idaes_batch.verification.working_time import batch_transfers, open_spells, time_after

RELATIVE_TOLERANCE = 1e-6
# A stock, arrival or delivery widens the tolerance only up to this many times what batches move.
_LARGEST_RATIO = 1e3
# An instant is at most this share of the longest batch, however large the sizes and the horizon.
_INSTANT_SHARE = 1e-3


class Level(NamedTuple):
    """A material at one instant: just before its transfers, and after they are netted.

    What has left the stock for a batch that is still ``filling`` takes up room too.
    """

    time: float
    before: float
    after: float
    room_before: float
    room: float
    filling_before: float = 0.0
    filling: float = 0.0


def time_tolerance(plant: Plant) -> float:
    """Times closer than this are one instant. A long horizon must not blur short batches."""
    shortest = min(
        task.duration(min(unit.max_size / task.size_factor, task.max_batch or math.inf))
        for unit in plant.units.values()
        for task in unit.tasks.values()
    )
    return min(RELATIVE_TOLERANCE * plant.span, 10 * RELATIVE_TOLERANCE * shortest)


def spell_time(plant: Plant, time: float) -> str:
    """A point in time for a message. A date comes with its number, which is what the solution holds."""
    number = f"{time:g}"
    date = number if plant.cycle else plant.when(time)
    return number if date == number else f"{date} ({number} {plant.measures.time})"


def _added(total: tuple[float, float], changes: list[float]) -> tuple[float, float]:
    """A running sum and what rounding has left out of it, so that small changes to a huge stock are not lost."""
    if total[0] == math.inf or not any(changes):
        return total
    terms = [*total, *changes]
    rounded = math.fsum(terms)
    return rounded, math.fsum([*terms, -rounded])


class Replay:
    """The schedule must name only what the plant has. Time runs from 0 to ``span``."""

    cycle: float | None = None

    def __init__(self, plant: Plant, schedule: Schedule) -> None:
        self.plant = plant
        self.span = self.cycle or plant.horizon
        self.units, self.vessels = plant.each_unit(), plant.each_vessel()
        if any(vessel.downtime for vessel in plant.vessels.values()):
            schedule = replace(
                schedule, storage=tuple(part for row in schedule.storage for part in self._in_service(row))
            )
        self.schedule = schedule
        longest = max((batch.end - batch.start for batch in schedule.batches), default=0.0)
        self.instant = min(time_tolerance(plant), _INSTANT_SHARE * longest if longest > 0 else math.inf)
        self.sizes = schedule.sizes()
        self._spelt: dict[float, str] = {}
        self.transfers: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._movers: dict[str, dict[int, Batch]] = defaultdict(dict)
        # Each in the turn of its batch. Those that belong to no batch are under None.
        self.portions: dict[Batch | None, list[Portion]] = {}
        sequences = schedule.by_unit() if schedule.portions else {}
        for row in schedule.portions:
            owner, time = self._owner_of(row, sequences.get(row.unit, []))
            self.portions.setdefault(owner, []).append(row._replace(time=time))
        self._levels: dict[str, list[Level]] = {}
        for position, batch in enumerate(schedule.batches):
            for material, time, change in self.moved_by(batch):
                self.transfers[material].append((time, change))
                self._movers[material][position] = batch
        self._by_batches = {name: max(abs(change) for _, change in own) for name, own in self.transfers.items()}
        for arrival in plant.arrivals:
            self.transfers[arrival.material].append((arrival.time, arrival.amount))
        for delivery in schedule.deliveries:
            self.transfers[delivery.material].append((delivery.time, -delivery.amount))

    def _in_service(self, period: Storage) -> Iterator[Storage]:
        """A vessel is given to nothing during its downtime. One that reaches the horizon includes it."""
        downtime = merged(self.vessels[period.vessel].downtime) if period.vessel in self.vessels else ()
        if period.start < period.end:
            yield from (period._replace(start=a, end=b) for a, b in open_spells(downtime, period.start, period.end))
        elif not any(since <= period.start <= to for since, to in downtime):
            yield period

    def _owner_of(self, portion: Portion, batches: list[Batch]) -> tuple[Batch | None, float]:
        for batch in batches:
            since_end = portion.time - batch.end + self.instant
            since_end = since_end % self.cycle if self.cycle else since_end
            if 0 <= since_end <= batch.discharge - batch.end + 2 * self.instant:
                return batch, batch.end + since_end - self.instant if self.cycle else portion.time
        return None, portion.time

    def moved_by(self, batch: Batch) -> Iterator[tuple[str, float, float]]:
        """(material, time, change of stock)"""
        moves = batch_transfers(self.plant, batch, self.portions.get(batch, ()))
        if (fact := self.fact_of(batch)) is None or batch.amount <= 0:
            return moves
        share = fact.good_amount / batch.amount
        return ((name, min(time, batch.discharge), x * share if x > 0 else x) for name, time, x in moves)

    def fact_of(self, batch: Batch) -> Fact | None:
        facts = (row for row in self.schedule.facts if row.unit == batch.unit and row.start < self.schedule.as_of)
        return next((row for row in facts if abs(row.start - batch.start) <= self.instant), None)

    def when(self, time: float) -> str:
        if time not in self._spelt:
            self._spelt[time] = spell_time(self.plant, time)
        return self._spelt[time]

    def during(self, start: float, end: float) -> str:
        return f"from {self.when(start)} to {self.when(end)}"

    def opening(self, material: str) -> float:
        return self.plant.materials[material].initial

    @cached_property
    def gaps(self) -> list[Gap]:
        return list(gaps_of(self, self.emptied))

    @cached_property
    def washes(self) -> list[Wash]:
        return list(washes_of(self))

    @property
    def changes(self) -> list[Gap | Wash]:
        """All the times at which a changeover may be due."""
        return [*self.gaps, *self.washes]

    @cached_property
    def fills(self) -> dict[str, list[Fill]]:
        return fills_of(self)

    @cached_property
    def emptied(self) -> dict[Batch, float]:
        """When each batch that fills others beyond its discharge has left its unit."""
        return dict(sorted(emptied_times(self), key=lambda entry: entry[1]))

    @cached_property
    def closed(self) -> dict[str | None, Windows]:
        """By calendar, and by None for what has none."""
        return {name: self.plant.closed_times(name) for name in (None, *self.plant.calendars)}

    def pauses(self, batch: Batch) -> Windows:
        """The periods in which the batch's clock stops."""
        unit = self.units[batch.unit]
        return self.closed[unit.calendar if unit.tasks[batch.task].when_closed == "pauses" else None]

    def draws(self) -> Iterator[tuple[str, float, float, float]]:
        """(utility, from, to, rate) for each spell of a batch's work from time 0 on, and for each cleaning."""
        for batch in self.schedule.batches:
            yield from self.draws_of(batch)
        for gap in self.changes:
            if gap.changeover and gap.cleaning:
                yield from ((utility, *gap.cleaning[1:], rate) for utility, rate in gap.changeover.uses.items())

    def draws_of(self, batch: Batch) -> Iterator[tuple[str, float, float, float]]:
        run = self.units[batch.unit].tasks[batch.task]
        for utility, draw in run.each_draw():
            pauses, since, until = self.pauses(batch), batch.start, batch.end
            if draw.since or draw.until < math.inf:
                span = draw.span(run.duration(batch.amount))
                since, until = (time_after(pauses, batch.start, work, 0.0) for work in span)
            for start, end in open_spells(pauses, max(since, 0.0), until):
                yield utility, start, end, draw.rate(batch.amount)

    def batches_that_move(self, material: str) -> list[Batch]:
        return list(self._movers[material].values())

    def on_circle(self, time: float) -> float:
        """The same instant within the span."""
        return time

    def next_turn(self, batch: Batch) -> list[Batch]:
        """The same batch a cycle later, if there is one."""
        return []

    def spells(self, start: float, end: float) -> list[tuple[float, float]]:
        """Where a period lies between 0 and the span."""
        return [(start, end)]

    def amount_tolerance(self, material: str) -> float:
        """Relative to the material's own transfers, so that a trace ingredient is checked as closely as a bulk one.

        A huge stock, arrival or sale must not hide what a batch lacks, or has no room for.
        """
        data = self.plant.materials[material]
        flows = [data.inflow * self.span, data.outflow * self.span]
        amounts = [abs(change) for _, change in self.transfers[material] if change]
        initial = 0.0 if data.is_endless else abs(self.opening(material))
        moved = max(*flows, self._by_batches.get(material, 0.0)) or min(amounts, default=0.0)
        if not moved:
            return min(1e-12 * initial, 4 * math.ulp(initial))
        most = _LARGEST_RATIO * moved
        return RELATIVE_TOLERANCE * min(max(flows + amounts), most) + 1e-12 * min(initial, most)

    def lasts_to_horizon(self, period: Storage) -> bool:
        return period.end >= self.span - self.instant

    def levels(self, material: str) -> list[Level]:
        """The stock at each instant at which it, or the room for it, changes. In between it is linear."""
        if material not in self._levels:
            self._levels[material] = list(self._replayed(material))
        return self._levels[material]

    def _replayed(self, material: str) -> Iterator[Level]:
        data = self.plant.materials[material]
        changes = [(0.0, 0.0, 0.0, 0.0), (self.span, 0.0, 0.0, 0.0)]
        changes += [(time, change, 0.0, 0.0) for time, change in self.transfers[material]]
        for fill in (fill for fill in self.fills.get(material, ()) if fill.giver is None and fill.amount):
            for start, end in self.spells(begins := self.on_circle(fill.batch.start), begins + fill.length):
                changes += [(start, 0.0, 0.0, fill.amount), (end, 0.0, 0.0, -fill.amount)]
        for start, end, size in self._vessel_periods(material):
            room_given = size / data.size_factor
            changes += [(start, 0.0, room_given, 0.0)] + ([(end, 0.0, -room_given, 0.0)] if end < math.inf else [])
        stock, room, previous = (self.opening(material), 0.0), (self.plant.free_room(material), 0.0), 0.0
        filling = 0.0, 0.0
        for time, group in self.instants(changes):
            before = _added(stock, [(data.inflow - data.outflow) * (time - previous)])
            stock = _added(before, [change[1] for change in group])
            room_before, room = room, _added(room, [change[2] for change in group])
            filling_before, filling = filling, _added(filling, [change[3] for change in group])
            yield Level(time, before[0], stock[0], room_before[0], room[0], filling_before[0], filling[0])
            previous = time

    def final_stock(self, material: str) -> float:
        return math.fsum([self.opening(material), *self._changes(material)])

    def net_change(self, material: str) -> float:
        return math.fsum(self._changes(material))

    def _changes(self, material: str) -> list[float]:
        data = self.plant.materials[material]
        return [(data.inflow - data.outflow) * self.span, *(change for _, change in self.transfers[material])]

    def limit(self, utility: str) -> float:
        data = self.plant.utilities[utility]
        return self.sizes.get(utility, 0.0) if data.is_candidate else data.limit

    def rates(self, utility: str) -> list[tuple[float, float]]:
        """(time, total rate from then on) for each instant at which the rate changes."""
        changes = [(0.0, 0.0), (self.span, 0.0)]
        for name, since, to, rate in self.draws():
            for start, end in self.spells(since, to) if name == utility else ():
                changes += [(start, rate), (end, -rate)]
        total, rates = (0.0, 0.0), []
        for time, group in self.instants(changes):
            # The sum is kept exact, so that it comes back to 0 where a limit is 0.
            total = _added(total, [change[1] for change in group])
            rates.append((time, total[0]))
        return rates

    def _vessel_periods(self, material: str) -> Iterator[tuple[float, float, float]]:
        """(start, end, size) with each vessel's periods merged, so that one listed twice counts once."""
        periods = sorted(period for period in self.schedule.storage if period.material == material)
        for vessel, own in groupby(periods, key=lambda period: period.vessel):
            covered = -math.inf
            for period in own:
                end = math.inf if self.lasts_to_horizon(period) else period.end
                if end > max(covered, period.start):
                    yield max(covered, period.start), end, self.sizes.get(vessel, 0.0)
                    covered = end

    def instants(self, changes: Iterable[tuple[float, ...]]) -> list[tuple[float, list[tuple[float, ...]]]]:
        instants: list[tuple[float, list[tuple[float, ...]]]] = []
        for change in sorted(changes):
            if not instants or change[0] - instants[-1][0] > self.instant:
                instants.append((change[0], []))
            instants[-1][1].append(change)
        return instants
