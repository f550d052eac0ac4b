"""When units and utilities are free, and the best place for one more batch.

Like units are one pool: their idle spells stand in one list, and a batch takes the one that fits it best.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from idaes_batch.search import tuning
from idaes_batch.search.builders.demand.shop import Option, Shop

# An idle spell: from, to, the task before it, the task after it, and the unit. A unit's last spell has no end.
Spell = tuple[float, float, str, str, str]
# A utility: the times at which its load changes, and the load from each on.
Load = tuple[tuple[float, ...], tuple[float, ...]]
# Where a batch goes: the option, the spell's position, start, discharge, and the cost with that of changeovers.
Place = tuple[Option, int, float, float, float]

# Times this close are the same, in the units of a scaled plant.
BLINK = 1e-9
_NO_CHANGEOVER = (0.0, 0.0)


class Taste(NamedTuple):
    """In choosing a unit, what an hour of its time and a unit of money weigh against an hour's earlier discharge."""

    work: float
    money: float


class Timetable:
    """``booked`` is the sum, over the units, of the last discharge."""

    __slots__ = "booked", "loads", "shop", "spells"

    def __init__(self, shop: Shop, spells: list[tuple[Spell, ...]], loads: dict[str, Load], booked: float) -> None:
        self.shop, self.spells, self.loads, self.booked = shop, spells, loads, booked

    @classmethod
    def empty(cls, shop: Shop) -> "Timetable":
        spells = [tuple((0.0, inf, "", "", unit) for unit in pool) for pool in shop.pools]
        return cls(shop, spells, dict.fromkeys(shop.problem.utility_limits, ((0.0,), (0.0,))), 0.0)

    def copy(self) -> "Timetable":
        return Timetable(self.shop, self.spells[:], self.loads.copy(), self.booked)

    def last_discharges(self) -> list[float]:
        return [spell[0] for spells in self.spells for spell in spells if spell[1] == inf]

    def free_from(self, pool: int) -> float:
        return min(spell[0] for spell in self.spells[pool] if spell[1] == inf)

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
            pool, unit, duration, hold, cost, _, is_hindered = option
            floor = leave - duration - hold
            if floor < ready:
                floor = ready
            if later and floor < later[pool]:
                floor = later[pool]
            table, soonest = unit.changeovers, floor + duration - BLINK
            for k, (opens, closes, before, after, _) in enumerate(self.spells[pool]):
                if closes < soonest:
                    continue
                pause, price = table.get((before, task), _NO_CHANGEOVER)
                start = opens + pause
                if start < floor:
                    start = floor
                if is_hindered:
                    start = self._unhindered(option, start, leave)
                discharge = start + duration
                if discharge < leave + BLINK:
                    discharge = leave
                if after:
                    following, skipped = table.get((task, after), _NO_CHANGEOVER), table.get((before, after))
                    if discharge + following[0] > closes + BLINK:
                        continue
                    pause += following[0] - (skipped[0] if skipped else 0.0)
                    price += following[1] - (skipped[1] if skipped else 0.0)
                rank = discharge + work * (duration + pause) + money * (cost + price)
                rank += tuning.IDLE_WEIGHT * (start - opens)
                if is_awaited and discharge > leave:
                    rank += self.shop.problem.horizon
                if rank < best_rank:
                    best, best_rank = (option, k, start, discharge, cost + price), rank
        return best

    def book(self, task: str, place: Place) -> str:
        """Returns the unit."""
        option, k, start, discharge, _ = place
        spells, shortest = self.spells[option.pool], self.shop.shortest_stay[option.pool] - BLINK
        opens, closes, before, after, unit = spells[k]
        spells = spells[:k] + spells[k + 1 :]
        if not after:
            self.booked += discharge - opens
        if start - opens >= shortest:
            spells += ((opens, start, before, task, unit),)
        if closes - discharge >= shortest:
            spells += ((discharge, closes, task, after, unit),)
        if len(spells) > tuning.SPELLS_PER_UNIT * len(self.shop.pools[option.pool]):
            oldest = min(spells, key=lambda spell: spell[1])
            spells = tuple(spell for spell in spells if spell is not oldest)
        self.spells[option.pool] = spells
        for name, rate in option.rates:
            self.loads[name] = _with_load(self.loads[name], start, start + option.duration, rate)
        return unit

    def _unhindered(self, option: Option, start: float, leave: float) -> float:
        """The first start from this one on that keeps clear of downtime and within the utilities' limits."""
        duration, downtime, limits = option.duration, option.unit.downtime, self.shop.problem.utility_limits
        while True:
            given = start
            for k in range(max(bisect_right(downtime, (start, inf)) - 1, 0), len(downtime)):
                since, to = downtime[k]
                if since >= max(start + duration, leave) - BLINK:
                    break
                start = max(start, to)
            for name, rate in option.rates:
                start = _first_fit(self.loads[name], start, duration, limits[name] - rate)
            if start == given or not option.rates:
                return start


def _first_fit(load: Load, start: float, duration: float, most: float) -> float:
    times, levels = load
    start = max(start, times[0])
    for k in range(bisect_right(times, start + BLINK) - 1, len(times) - 1):
        if times[k] >= start + duration - BLINK:
            break
        if levels[k] > most + BLINK:
            start = times[k + 1]
    return start


def _with_load(load: Load, start: float, end: float, rate: float) -> Load:
    times, levels = load
    first, last = bisect_left(times, start - BLINK), bisect_right(times, end + BLINK)
    inside = [k for k in range(first, last) if start + BLINK < times[k] < end - BLINK]
    opening = levels[bisect_right(times, start + BLINK) - 1]
    times = (*times[:first], start, *(times[k] for k in inside), end, *times[last:])
    levels = (*levels[:first], opening + rate, *(levels[k] + rate for k in inside), levels[last - 1], *levels[last:])
    return times[-tuning.LOAD_STEPS_KEPT :], levels[-tuning.LOAD_STEPS_KEPT :]
