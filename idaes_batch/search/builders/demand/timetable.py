"""When units and utilities are free, and the best place for one more batch.

Like units are one pool: their idle spells stand in one list, and a batch takes the one that fits it best.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

from idaes_batch.problem.core import Crew
from idaes_batch.problem.hours import RESUMING_MARGIN, TIME_TOL, Hours, blocked_until
from idaes_batch.problem.ledger import crew_times
from idaes_batch.problem.schedule import Cleaning, Schedule
from idaes_batch.search import tuning
from idaes_batch.search.builders.demand.loads import NO_LOAD, first_fit, with_load
from idaes_batch.search.builders.demand.opening import Spell
from idaes_batch.search.builders.demand.shop import Option, Shop

# A cleaning by a crew: its start, and the start of the batch that it is for.
Job = tuple[float, Crew, float]
# Where a batch goes: the option, the spell's position, start, discharge, the cost with that of changeovers, its end,
# and the cleanings on either side.
Place = tuple[Option, int, float, float, float, float, tuple[Job, ...]]

_NO_CHANGEOVER = (0.0, 0.0)


class Taste(NamedTuple):
    """In choosing a unit, what an hour of its time and a unit of money weigh against an hour's earlier discharge."""

    work: float
    money: float


class Timetable:
    """``booked`` is the sum, over the units, of the last discharge. ``cleanings`` is a linked list, newest first."""

    __slots__ = "booked", "cleanings", "loads", "shop", "spells"

    def __init__(self, shop: Shop) -> None:
        """With the fixed batches booked. The spell after a loose one opens only when that is discharged."""
        self.shop, self.booked, problem = shop, 0.0, shop.problem
        self.cleanings: Any = None
        self.loads = dict.fromkeys(problem.utility_limits, NO_LOAD)
        spells, loose = defaultdict(list), set(shop.opening.loose)
        for k, spell in shop.spells_after.items():
            if k not in loose and (spell[1] == inf or spell[1] > max(spell[0], problem.opens)):
                spells[spell[4]].append(spell)
        self.spells = [tuple(spell for unit in pool for spell in spells[unit]) for pool in shop.pools]
        for pin in (pin for pin in problem.pins if pin.end > 0):
            for name, law in pin.operation.uses.items():
                self._draw(name, max(pin.start, 0.0), pin.end, law(pin.amount))
        fixed = Schedule(
            batches=tuple(shop.opening.batches), cleanings=problem.former.cleanings if problem.former else ()
        )
        for b, (start, crew) in sorted(crew_times(problem, fixed).items(), key=lambda entry: entry[1][0]):
            self._book_cleaning(fixed.batches[b].unit, (self._crew_time(crew, start), crew, fixed.batches[b].start))

    def copy(self) -> "Timetable":
        twin = object.__new__(Timetable)
        twin.shop, twin.booked, twin.cleanings = self.shop, self.booked, self.cleanings
        twin.spells, twin.loads = self.spells[:], self.loads.copy()
        return twin

    def cleaning_rows(self) -> tuple[Cleaning, ...]:
        """For each batch, the last that was booked."""
        rows, link = dict[tuple[str, float], Cleaning](), self.cleanings
        while link:
            (unit, (start, crew, serves)), link = link
            rows.setdefault((unit, serves), Cleaning(unit, start, start + crew.time))
        return tuple(rows.values())

    def free_from(self, pool: int) -> float:
        return min((spell[0] for spell in self.spells[pool] if spell[1] == inf), default=inf)

    def best_place(
        self,
        task: str,
        options: list[Option],
        ready: float,
        leave: float,
        taste: Taste,
        is_awaited: bool = False,
        later: Mapping[int, float] | None = None,
    ) -> Place | None:
        """Start from ``ready`` on, and discharge from ``leave`` on. An awaited batch leaves just then, if it can.

        ``later`` has a later first start for each pool.
        """
        best, best_rank = None, inf
        work, money = taste
        for option in options:
            pool, unit, duration, hold, cost, _, is_hindered, hours = option
            floor = leave - duration - hold
            if floor < ready or hours:
                floor = ready
            if later and floor < later[pool]:
                floor = later[pool]
            table, soonest = unit.changeovers, floor + duration - TIME_TOL
            for k, (opens, closes, before, after, _) in enumerate(self.spells[pool]):
                if closes < soonest:
                    continue
                pause, price = table.get((before, task), _NO_CHANGEOVER)
                start = opens + pause
                if start < floor:
                    start = floor
                if hours:
                    fit = self._within_hours(option, hours, task, self.spells[pool][k], start, leave)
                    if fit is None:
                        continue
                    start, end, discharge, jobs = fit
                else:
                    if is_hindered:
                        start = self._unhindered(option, start, leave)
                    end, jobs = start + duration, ()
                    discharge = leave if end < leave + TIME_TOL else end
                if after:
                    following, skipped = table.get((task, after), _NO_CHANGEOVER), table.get((before, after))
                    if discharge + following[0] > closes + TIME_TOL:
                        continue
                    pause += following[0] - (skipped[0] if skipped else 0.0)
                    price += following[1] - (skipped[1] if skipped else 0.0)
                rank = discharge + work * (duration + pause) + money * (cost + price)
                rank += tuning.IDLE_WEIGHT * (start - opens)
                if is_awaited and discharge > leave:
                    rank += self.shop.problem.horizon
                if rank < best_rank:
                    best, best_rank = (option, k, start, discharge, cost + price, end, jobs), rank
        return best

    def book(self, task: str, place: Place) -> str:
        """Returns the unit."""
        option, k, start, discharge, _, end, jobs = place
        spells, shortest = self.spells[option.pool], self.shop.shortest_stay[option.pool] - TIME_TOL
        opens, closes, before, after, unit = spells[k]
        spells = spells[:k] + spells[k + 1 :]
        if not after:
            self.booked += discharge - opens
        if start - opens >= shortest:
            spells += ((opens, start, before, task, unit),)
        if closes - discharge >= shortest:
            spells += ((discharge, closes, task, after, unit),)
        if len(spells) > tuning.SPELLS_PER_UNIT * len(self.shop.pools[option.pool]) + len(self.shop.problem.pins):
            oldest = min(spells, key=lambda spell: spell[1])
            spells = tuple(spell for spell in spells if spell is not oldest)
        self.spells[option.pool] = spells
        for name, rate in option.rates:
            self._draw(name, start, end, rate)
        for job in jobs:
            self._book_cleaning(unit, job)
        return unit

    def pinned_place(self, pin: int, option: Option, leave: float) -> Place | None:
        """For a loose pin that is discharged from ``leave`` on, if it can wait so long."""
        batch, (_, closes, _, after, _) = self.shop.opening.batches[pin], self.shop.spells_after[pin]
        hours, discharge = option.hours or Hours(option.unit.downtime), max(batch.discharge, leave)
        discharge, pause = hours.next_open(discharge), option.unit.changeover(batch.task, after)[0] if after else 0.0
        last = batch.end + option.hold if self.shop.problem.pins[pin].discharge is None else batch.discharge
        if discharge > min(last, closes - pause) + TIME_TOL or blocked_until(hours.away, batch.discharge, discharge):
            return None
        return option, pin, batch.start, discharge, 0.0, batch.end, ()

    def release(self, place: Place) -> str:
        """Open the spell after a loose pin. Returns the unit."""
        option, pin, _, discharge, *_ = place
        spell = self.shop.spells_after[pin]
        self.spells[option.pool] += ((max(spell[0], discharge), *spell[1:]),)
        return spell[4]

    def _draw(self, utility: str, start: float, end: float, rate: float) -> None:
        kept = tuning.LOAD_STEPS_KEPT + 4 * len(self.shop.problem.pins)
        self.loads[utility] = with_load(self.loads[utility], start, end, rate, kept)

    def _book_cleaning(self, unit: str, job: Job) -> None:
        start, crew, _ = job
        self.cleanings = (unit, job), self.cleanings
        for name, rate in crew.rates:
            self._draw(name, start, start + crew.time, rate)

    def _within_hours(
        self, option: Option, hours: Hours, task: str, spell: Spell, start: float, leave: float
    ) -> tuple[float, float, float, tuple[Job, ...]] | None:
        """The first start, end and discharge that calendars, utilities and cleaning crews allow in a spell."""
        (opens, closes, before, after, _), unit, problem = spell, option.unit, self.shop.problem
        if crew := unit.crews.get((before, task)):
            cleans = self._crew_time(crew, opens + unit.drain(before))
            start = max(start, cleans + crew.time)
        given = -inf
        while given < start < closes:
            start, discharge = hours.first_fit(
                start, option.duration, option.hold, leave, RESUMING_MARGIN * problem.horizon
            )
            given, end = start, hours.advance(start, option.duration)
            for name, rate in option.rates if start < inf else ():
                start = first_fit(self.loads[name], start, end - given, problem.utility_limits[name] - rate)
        if start >= closes:
            return None
        jobs: tuple[Job, ...] = ((cleans, crew, start),) if crew else ()
        if after and (crew := unit.crews.get((task, after))):
            jobs += ((self._crew_time(crew, discharge + unit.drain(task)), crew, closes),)
            if jobs[-1][0] + crew.time > closes + TIME_TOL:
                return None
        return start, end, leave if abs(discharge - leave) < TIME_TOL else discharge, jobs

    def _crew_time(self, crew: Crew, start: float) -> float:
        limits, given = self.shop.problem.utility_limits, -inf
        while given < start < inf:
            given, start = start, blocked_until(crew.dry, start, start + crew.time) or start
            for name, rate in crew.rates if start < inf else ():
                start = (
                    first_fit(self.loads[name], start, crew.time, limits[name] - rate) if rate <= limits[name] else inf
                )
        return start

    def _unhindered(self, option: Option, start: float, leave: float) -> float:
        """The first start from this one on that keeps clear of downtime and within the utilities' limits."""
        duration, downtime, limits = option.duration, option.unit.downtime, self.shop.problem.utility_limits
        while True:
            given = start
            for k in range(max(bisect_right(downtime, (start, inf)) - 1, 0), len(downtime)):
                since, to = downtime[k]
                if since >= max(start + duration, leave) - TIME_TOL:
                    break
                start = max(start, to)
            for name, rate in option.rates:
                start = first_fit(self.loads[name], start, duration, limits[name] - rate)
            if start == given or not option.rates:
                return start
