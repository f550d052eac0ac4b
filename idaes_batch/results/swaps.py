"""Full units that trade contents in one instant. Netting the transfers allows that, but no plant can do it."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.wording import listed, when
from idaes_batch.verification.costs import replays
from idaes_batch.verification.gaps import Gap
from idaes_batch.verification.replay import Level, Replay

# By unit, the amount of each material.
_Amounts = dict[str, dict[str, float]]


class Swap(NamedTuple):
    time: float
    units: tuple[str, ...]
    campaign: int | None = None


def swap_warnings(plant: Plant, schedule: Schedule) -> list[str]:
    """One line for all the swaps of a valid schedule, or none."""
    found = swaps(plant, schedule)
    if not found:
        return []
    time, units, campaign = found[0]
    names = f"{listed(units[:-1], 6)} and {units[-1]}"
    place = when(plant, time) + (f" of campaign {campaign}" if campaign else "")
    count = f" There are {len(found)} such swaps; this is the first." if found[1:] else ""
    return [
        f"{names} swap contents at {place}: each is full, and no tank has room, so none can be emptied first.{count} "
        "To rule that out, give their tasks a 'fill' time."
    ]


def swaps(plant: Plant, schedule: Schedule) -> list[Swap]:
    if all(plant.free_room(name) == math.inf for name in plant.materials):
        return []
    return [
        Swap(time, units, campaign if plant.cycle else None)
        for campaign, (_, replay) in enumerate(replays(plant, schedule), 1)
        for time, units in _Turnovers(replay).swaps()
    ]


class _Turnovers:
    """The instants at which units are emptied and filled again. In doubt, the material is taken to find room."""

    def __init__(self, replay: Replay) -> None:
        plant = replay.plant
        self.replay, self.pipes = replay, set(replay.schedule.pipes)
        self.free_room, self.tolerance = cache(plant.free_room), cache(replay.amount_tolerance)
        self.levels, self.withdrawals = cache(replay.levels), cache(self._withdrawals)
        self.vessels, self.periods = defaultdict(list), defaultdict(list)
        for name, vessel in plant.each_vessel().items():
            for material in vessel.materials if name in replay.sizes else ():
                self.vessels[material].append(name)
        for period in sorted(replay.schedule.storage, key=lambda period: period.start):
            self.periods[period.vessel].append(period)

    def swaps(self) -> Iterator[tuple[float, tuple[str, ...]]]:
        replay = self.replay
        gaps = [gap for gap in replay.gaps if gap.before and gap.batch.start <= gap.before.discharge + replay.instant]
        for time, group in replay.instants((replay.on_circle(gap.batch.start), k) for k, gap in enumerate(gaps)):
            if len(group) > 1:
                yield from ((time, ring) for ring in _rings(self._waiting(time, [gaps[int(k)] for _, k in group])))

    def _waiting(self, time: float, gaps: list[Gap]) -> dict[str, set[str]]:
        """For each unit that cannot be emptied, the full units that its contents are meant for."""
        gives: _Amounts = {}
        takers: dict[str, dict[str, float]] = defaultdict(dict)
        for gap in gaps:
            assert gap.before is not None
            gives[gap.batch.unit] = {
                material: change
                for material, moved, change in self.replay.moved_by(gap.before)
                if change > 0 and moved >= gap.before.discharge - self.replay.instant
            }
            for material, share in self.replay.plant.tasks[gap.batch.task].inputs.items():
                takers[material][gap.batch.unit] = share * gap.batch.amount
        spare = {
            unit: {name: self._room(name, unit, time) - amount for name, amount in own.items() if name in takers}
            for unit, own in gives.items()
        }
        full = set(gives)
        while True:
            waiting: dict[str, set[str]] = defaultdict(set)
            for unit in full:
                for material, room in spare[unit].items():
                    # What a unit's own next batch takes can stay where it is.
                    others = {other: amount for other, amount in takers[material].items() if other != unit}
                    blocked = full & others.keys()
                    if blocked and sum(others[other] for other in blocked) > room + self.tolerance(material):
                        waiting[unit] |= blocked
            if len(waiting) == len(full):
                return waiting
            full = set(waiting)

    def _room(self, material: str, unit: str, time: float) -> float:
        """Where the unit's output could go if all that takes the material now were ready for it."""
        plant, slack = self.replay.plant, self.replay.instant
        if self.free_room(material) == math.inf or plant.materials[material].is_endless:
            return math.inf
        tanks = [vessel for vessel in self.vessels[material] if not self._holds_another(vessel, material, time)]
        if plant.is_piped(material) and not any((unit, vessel) in self.pipes for vessel in tanks):
            room = 0.0
        else:
            size = sum(self.replay.sizes[vessel] for vessel in tanks) / plant.materials[material].size_factor
            room = self.free_room(material) + size - self._level(material, time).before
        taken = self.withdrawals(material)
        now = taken[bisect_right(taken, (time - slack, -math.inf)) : bisect_right(taken, (time + slack, math.inf))]
        return room + sum(amount for _, amount in now)

    def _withdrawals(self, material: str) -> list[tuple[float, float]]:
        return sorted((time, -change) for time, change in self.replay.transfers[material] if change < 0)

    def _holds_another(self, vessel: str, material: str, time: float) -> bool:
        """Whether another material needs the vessel both before and after this instant."""
        periods = self.periods[vessel]
        k = bisect_right(periods, time + self.replay.instant, key=lambda period: period.start)
        if not k or (other := periods[k - 1].material) == material or periods[k - 1].end <= time + self.replay.instant:
            return False
        level = self._level(other, time)
        rest = level.room - self.replay.sizes[vessel] / self.replay.plant.materials[other].size_factor
        return min(level.before, level.after) > rest + self.tolerance(other)

    def _level(self, material: str, time: float) -> Level:
        levels, slack = self.levels(material), self.replay.instant
        level = levels[bisect_right(levels, time + slack, key=lambda level: level.time) - 1]
        return level if level.time >= time - slack else level._replace(before=level.after)


def _rings(waiting: dict[str, set[str]]) -> list[tuple[str, ...]]:
    """The groups of units that wait for one another, without those that only queue behind them."""
    reach = {}
    for unit in waiting:
        seen, stack = set[str](), [unit]
        while stack:
            stack += (new := waiting[stack.pop()] - seen)
            seen |= new
        reach[unit] = seen
    rings = {tuple(sorted(other for other in seen if unit in reach[other])) for unit, seen in reach.items()}
    return sorted(ring for ring in rings if ring)
