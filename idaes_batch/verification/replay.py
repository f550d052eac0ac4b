"""A schedule played out in real time: stocks, room and utility rates, from the plant data alone."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Batch, Schedule, Storage

RELATIVE_TOLERANCE = 1e-6


class Level(NamedTuple):
    """A material at one instant: just before its transfers, and after they are netted."""

    time: float
    before: float
    after: float
    room_before: float
    room: float


def time_tolerance(plant: Plant) -> float:
    """Times closer than this are one instant. A long horizon must not blur short batches."""
    shortest = min(
        task.duration(min(unit.max_size, task.max_batch) or unit.max_size)
        for unit in plant.units.values()
        for task in unit.tasks.values()
    )
    return min(RELATIVE_TOLERANCE * plant.horizon, 10 * RELATIVE_TOLERANCE * shortest)


def batch_transfers(plant: Plant, batch: Batch) -> Iterator[tuple[str, float, float]]:
    """(material, time, change of stock) for each input and output."""
    task = plant.tasks[batch.task]
    for material, share in task.inputs.items():
        yield material, batch.start, -share * batch.amount
    for material, share in task.outputs.items():
        time = batch.start + task.release[material] if material in task.release else batch.discharge
        yield material, time, share * batch.amount


class Replay:
    """The schedule must name only what the plant has."""

    def __init__(self, plant: Plant, schedule: Schedule) -> None:
        self.plant = plant
        self.schedule = schedule
        self.instant = time_tolerance(plant)
        self.units = plant.each_unit()
        self.sizes = schedule.sizes()
        self.transfers: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for batch in schedule.batches:
            for material, time, change in batch_transfers(plant, batch):
                self.transfers[material].append((time, change))
        for arrival in plant.arrivals:
            self.transfers[arrival.material].append((arrival.time, arrival.amount))
        for delivery in schedule.deliveries:
            self.transfers[delivery.material].append((delivery.time, -delivery.amount))

    def amount_tolerance(self, material: str) -> float:
        """Relative to the material's own transfers, so that a trace ingredient is checked as closely as a bulk one."""
        data = self.plant.materials[material]
        flows = [data.inflow * self.plant.horizon, data.outflow * self.plant.horizon]
        largest = max(flows + [abs(change) for _, change in self.transfers[material]])
        return RELATIVE_TOLERANCE * largest + (0 if data.is_endless else 1e-12 * data.initial)

    def lasts_to_horizon(self, period: Storage) -> bool:
        return period.end >= self.plant.horizon - self.instant

    def levels(self, material: str) -> list[Level]:
        """The stock at each instant at which it, or the room for it, changes. In between it is linear."""
        data = self.plant.materials[material]
        changes = [(0.0, 0.0, 0.0), (self.plant.horizon, 0.0, 0.0)]
        changes += [(time, change, 0.0) for time, change in self.transfers[material]]
        for start, end, size in self._vessel_periods(material):
            changes += [(start, 0.0, size)] + ([(end, 0.0, -size)] if end < math.inf else [])
        stock, room, previous = data.initial, self.plant.free_room(material), 0.0
        levels = []
        for time, group in self._instants(changes):
            before = stock + (data.inflow - data.outflow) * (time - previous)
            stock = before + math.fsum(change[1] for change in group)
            room_before, room = room, room + math.fsum(change[2] for change in group)
            levels.append(Level(time, before, stock, room_before, room))
            previous = time
        return levels

    def final_stock(self, material: str) -> float:
        data = self.plant.materials[material]
        steady = (data.inflow - data.outflow) * self.plant.horizon
        return data.initial + steady + math.fsum(change for _, change in self.transfers[material])

    def rates(self, utility: str) -> list[tuple[float, float]]:
        """(time, total rate from then on) for each instant at which the rate changes."""
        changes = [(0.0, 0.0), (self.plant.horizon, 0.0)]
        for batch in self.schedule.batches:
            law = self.units[batch.unit].tasks[batch.task].uses.get(utility)
            if law:
                changes += [(batch.start, law(batch.amount)), (batch.end, -law(batch.amount))]
        total, rates = 0.0, []
        for time, group in self._instants(changes):
            total += math.fsum(change[1] for change in group)
            rates.append((time, total))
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

    def _instants(self, changes: Iterable[tuple[float, ...]]) -> list[tuple[float, list[tuple[float, ...]]]]:
        instants: list[tuple[float, list[tuple[float, ...]]]] = []
        for change in sorted(changes):
            if not instants or change[0] - instants[-1][0] > self.instant:
                instants.append((change[0], []))
            instants[-1][1].append(change)
        return instants
