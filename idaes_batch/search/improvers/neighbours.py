"""Neighbours of a former schedule: the same order at later times, and problems in which most of it is held."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from statistics import fmean
from typing import Any

from idaes_batch.problem import ledger
from idaes_batch.problem.core import Pin, Problem
from idaes_batch.problem.former import SAME_START
from idaes_batch.problem.hours import Hours, blocked_until
from idaes_batch.problem.operations import OPENING
from idaes_batch.problem.schedule import Batch, Delivery, Schedule
from idaes_batch.search import tuning


def held_problems(problem: Problem) -> Iterator[Problem]:
    """First only what no longer fits is free, then all that depends on it, and then widening windows of time."""
    assert problem.former
    former = _Former(problem, problem.former)
    misfits = former.misfits(set())
    centres = [former.batches[b].start for b in misfits] or list(former.shortages())
    reach, seen = fmean([batch.end - batch.start for batch in former.batches] or [problem.horizon]), list[set[int]]()
    for level in count(-2):
        width = reach * tuning.FREED_GROWTH**level
        near = former.around(centres, width) if level >= 0 else set()
        free = former.with_dependants(misfits | near) if level >= -1 else misfits
        if free not in seen:
            seen.append(free)
            yield former.holding_all_but(free | former.misfits(free))
        if width > problem.horizon:
            return


def postponed(problem: Problem) -> Schedule | None:
    """A draft in the former order, in which all from the first batch that meets a downtime comes after that downtime.

    Re-timing then moves back whatever can be.
    """
    assert problem.former
    former, noise = problem.former, SAME_START * problem.horizon
    clashes = [
        (batch.start, until)
        for batch in former.batches
        if not problem.pin_of(batch)
        and (until := blocked_until(problem.units[batch.unit].downtime, batch.start + noise, batch.discharge - noise))
    ]
    if not clashes or math.isinf(min(clashes)[1]):
        return None
    since, until = min(clashes)

    def later(time: float) -> float:
        return time + until - since if time >= since - noise else time

    def moved(row: Any, *keys: str) -> Any:
        return row._replace(**{key: later(getattr(row, key)) for key in keys})

    times = "start", "end"
    return replace(
        former,
        batches=tuple(
            row if problem.pin_of(row) and row.start >= since - noise else moved(row, *times, "discharge")
            for row in former.batches
        ),
        deliveries=tuple(moved(row, "time") for row in former.deliveries),
        storage=tuple(moved(row, *times) for row in former.storage),
        cleanings=tuple(moved(row, *times) for row in former.cleanings),
    )


class _Former:
    """Its batches that the plant can still run, with today's durations, and who feeds whom among them."""

    def __init__(self, problem: Problem, former: Schedule) -> None:
        self.problem, self.noise = problem, SAME_START * problem.horizon
        batches = [self._timed(batch) for batch in former.batches if self._can_run(batch)]
        known = {problem.pin_of(batch) and id(problem.pin_of(batch)) for batch in batches}
        batches += [Batch(*pin.operation.key, *pin[1:4], pin.end) for pin in problem.pins if id(pin) not in known]
        self.batches = sorted(batches, key=lambda batch: batch.start)
        self.pinned = {b for b, batch in enumerate(self.batches) if problem.pin_of(batch)}
        self.deliveries = [row for row in former.deliveries if row.material in problem.stocks]
        # Deliveries are numbered after the batches. A hand-over is tight if there is no room in between.
        self.takers: dict[int, set[int]] = defaultdict(set)
        self.tight_givers: dict[int, set[int]] = defaultdict(set)
        schedule = Schedule(batches=tuple(self.batches), deliveries=tuple(self.deliveries))
        for name, transfers in ledger.material_ledgers(problem, schedule).items():
            fills, draws = (
                [(self._node(t), sign * t.change) for t in transfers if sign * t.change > 0] for sign in (1, -1)
            )
            for giver, taker in ledger.pegs(problem.stocks[name].initial, fills, draws):
                self.takers[giver].add(taker)
                if problem.stocks[name].is_watched and giver >= 0:
                    self.tight_givers[taker].add(giver)

    def misfits(self, free: set[int]) -> set[int]:
        """The batches, beside those that are free, that cannot stay where they are."""
        misfits, last = set(), dict[str, int]()
        for b, batch in ((b, batch) for b, batch in enumerate(self.batches) if b not in free):
            a = last.get(batch.unit)
            if b not in self.pinned and not (self._is_allowed(batch) and self._follows(a, batch)):
                misfits.add(b)
                continue
            if a is not None and a not in self.pinned and not self._follows(a, batch):
                misfits.add(a)
            last[batch.unit] = b
        return misfits

    def shortages(self) -> Iterator[float]:
        """For each material, the due time of the first firm order that the batches do not cover."""
        changes = defaultdict(list)
        for batch in self.batches:
            for name, _, time, share in self.problem.transfers_of(batch):
                changes[name].append((time - self.noise, share * batch.amount))
        for name, amount, time in self.problem.arrivals:
            changes[name].append((time - self.noise, amount))
        for order in self.problem.orders:
            changes[order.material].append((order.due, -order.amount))
        for name, stock in self.problem.stocks.items():
            level = stock.initial
            for time, change in sorted([*changes[name], (self.problem.horizon, -stock.least_sold)]):
                if (level := level + change) < 1e-6 * min(change, 0.0) - 1e-9:
                    yield time
                    break

    def around(self, centres: list[float], width: float) -> set[int]:
        """But for those that a fixed batch hands over to, which have little choice."""
        awaited = set(self.pinned)
        for b in range(len(self.batches)):
            if self.tight_givers[b] & awaited and width < self.problem.horizon / tuning.FREED_GROWTH:
                awaited.add(b)
        near = (b for b, row in enumerate(self.batches) if any(abs(row.start - time) <= width for time in centres))
        return set(near) - awaited

    def with_dependants(self, free: set[int]) -> set[int]:
        """All that these batches feed, and all that hands over tightly to any of those."""
        free, waiting = set(free), list(free)
        while waiting:
            b = waiting.pop()
            found = (self.takers[b] | self.tight_givers[b]) - free - self.pinned
            free |= found
            waiting += found
        return free

    def holding_all_but(self, free: set[int]) -> Problem:
        problem, pins = self.problem, []
        for b, batch in ((b, batch) for b, batch in enumerate(self.batches) if b not in free):
            op = problem.units[batch.unit].operations[batch.task]
            pin = problem.pin_of(batch) or Pin(op, batch.amount, batch.start, batch.end)
            stays = pin.discharge is None and self.takers[b].isdisjoint(free) and batch.discharge >= problem.opens
            pins.append(pin._replace(discharge=batch.discharge) if stays and self._is_clear(batch) else pin)
        unfed = set().union(free, *(self.takers[b] for b in free))
        rows = [row for k, row in enumerate(self.deliveries, len(self.batches)) if k not in unfed]
        return replace(problem, pins=tuple(pins), shipped=(*problem.shipped, *self._still_wanted(rows)))

    def _still_wanted(self, rows: list[Delivery]) -> Iterator[Delivery]:
        """Held deliveries keep the outputs of held batches from wants that need a new batch sooner."""
        problem, delivered = self.problem, defaultdict[tuple[str, int | None], float](float)
        for row in problem.shipped:
            delivered[row.material, row.order] += row.amount
        for row in (row for row in rows if row.time >= problem.opens):
            most, opens, due = problem.stocks[row.material].most_sold, 0.0, problem.horizon
            if row.order is not None:
                if row.order >= len(problem.orders) or problem.orders[row.order].material != row.material:
                    continue
                _, most, opens, due, *_ = problem.orders[row.order]
            if opens <= row.time <= due and delivered[row.material, row.order] + row.amount <= most * (1 + 1e-7):
                delivered[row.material, row.order] += row.amount
                yield row

    def _node(self, transfer: ledger.Transfer) -> int:
        kind, index = transfer.moment[:2]
        return -1 if kind == "arrival" else len(self.batches) + index if kind == "delivery" else index

    def _can_run(self, batch: Batch) -> bool:
        return batch.unit in self.problem.units and batch.task in self.problem.units[batch.unit].operations

    def _timed(self, batch: Batch) -> Batch:
        op = self.problem.units[batch.unit].operations[batch.task]
        end = op.advance(batch.start, op.duration(batch.amount))
        return batch._replace(end=end, discharge=min(max(batch.discharge, end), end + op.max_hold))

    def _is_allowed(self, batch: Batch) -> bool:
        op = self.problem.units[batch.unit].operations[batch.task]
        fits = op.least * (1 - 1e-6) <= batch.amount <= op.most * (1 + 1e-6)
        return fits and batch.start >= self.problem.opens - self.noise and self._is_clear(batch)

    def _is_clear(self, batch: Batch) -> bool:
        """Of all closed hours, and of the horizon."""
        unit, (_, task, _, start, end, leaves) = self.problem.units[batch.unit], batch
        hours = unit.operations[task].hours or Hours(unit.downtime)
        periods = (
            (hours.away, start, leaves),
            (hours.dry, start, end),
            (hours.shut, start, start),
            (hours.shut, leaves, leaves),
        )
        is_blocked = any(blocked_until(windows, since + self.noise, to - self.noise) for windows, since, to in periods)
        return not is_blocked and leaves <= self.problem.horizon + self.noise

    def _follows(self, a: int | None, batch: Batch) -> bool:
        task, free = (OPENING, 0.0) if a is None else (self.batches[a].task, self.batches[a].discharge)
        return batch.start >= free + self.problem.units[batch.unit].changeover(task, batch.task)[0] - self.noise
