"""The most that a plant could process, make and take in its horizon."""

import math
from collections.abc import Callable
from functools import cache
from statistics import geometric_mean

from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Unit, UnitTask
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem.clamping.network import Network

# The limits are true after any sweep. Further ones only help along recycles.
_SWEEPS = 8
# No stated size is above this, so a root beyond it need not be taken.
_LARGEST_LOG = 100.0

# An amount, by material.
Total = Callable[[str], float]


class Reach(Network):
    """``totals`` limits the sum of each task's batches, in every valid schedule.

    With ``is_frugal`` the limits are lower, and hold only in some optimum: one that makes nothing in vain.
    """

    def __init__(self, plant: Plant, is_frugal: bool = False) -> None:
        super().__init__(plant)
        self.markets = {name: plant.market_limits(name) for name in plant.materials}
        self.room = {name: plant.free_room(name) for name in plant.materials}
        self.vessel_room = dict.fromkeys(plant.materials, 0.0)
        for vessel in plant.vessels.values():
            for name in vessel.materials:
                self.vessel_room[name] += vessel.count * vessel.max_size / plant.materials[name].size_factor
        self.totals = {name: sum(self._throughput(*pair) for pair in self.runs[name]) for name in plant.tasks}
        for _ in range(_SWEEPS):
            before = dict(self.totals)
            self._sweep(is_frugal)
            if all(total >= before[name] / 2 for name, total in self.totals.items()):
                break
        batches = [self.batch(name, *pair) for name in plant.tasks for pair in self.runs[name]]
        sizes = [unit.max_size / run.size_factor for runs in self.runs.values() for unit, run in runs]
        sizes += [*(least for least, _ in self.markets.values()), *(order.amount for order in plant.orders)]
        sizes += [data.min_final for data in plant.materials.values()]
        # The order of magnitude of a batch, or of the smallest amount if none can run.
        self.usual = geometric_mean([batch for batch in batches if batch > 0] or [min(filter(None, sizes))])

    def batch(self, task: str, unit: Unit, run: UnitTask) -> float:
        return min(self._largest(unit, run), self.totals[task])

    def made(self, name: str) -> float:
        """By tasks and the steady inflow."""
        made = sum(share * self.totals[task] for task, share in self.makers[name].items())
        return made + self.plant.materials[name].inflow * self.plant.horizon

    def taken(self, name: str) -> float:
        """By tasks, orders and the steady outflow."""
        taken = sum(share * self.totals[task] for task, share in self.takers[name].items())
        taken += sum(order.amount for order in self.orders[name])
        return taken + self.plant.materials[name].outflow * self.plant.horizon

    def supply(self, name: str) -> float:
        """All that there can ever have been of a material."""
        return self.plant.materials[name].initial + sum(row.amount for row in self.arrivals[name]) + self.made(name)

    def _largest(self, unit: Unit, run: UnitTask) -> float:
        rates = (_within(law, self.plant.utilities[name].highest_limit) for name, law in run.steady_uses.items())
        return min(unit.largest_batch(run), _within(run.duration, self.plant.horizon), *rates)

    def count(self, unit: Unit, run: UnitTask) -> float:
        """The most batches."""
        shortest = run.duration(unit.least_batch(run))
        return unit.count * self.plant.horizon / shortest if shortest else math.inf

    def _throughput(self, unit: Unit, run: UnitTask) -> float:
        largest, law = self._largest(unit, run), run.duration
        if largest == 0:
            return 0.0
        if law.is_constant or law.exponent <= 1:
            # Full batches are the quickest.
            return unit.count * self.plant.horizon * largest / law(largest)
        return self.count(unit, run) * largest

    def _sweep(self, is_frugal: bool) -> None:
        """A task takes no more than there is, and makes no more than can go somewhere."""
        tasks, totals = self.plant.tasks, self.totals
        supply = cache(self.supply)
        for name in self.tasks:
            totals[name] = min([totals[name], *(supply(m) / share for m, share in tasks[name].inputs.items())])
        taken = cache(self.taken)
        savings = self._savings(supply) if is_frugal else {}
        for name in reversed(self.tasks):
            outlets = ((taken(m) + self._outlet(m)) / share for m, share in tasks[name].outputs.items())
            totals[name] = min([totals[name], *outlets])
            if name in savings:
                totals[name] = min(totals[name], self._worth_making(name, savings[name], supply, taken))

    def _outlet(self, name: str) -> float:
        data = self.plant.materials[name]
        if data.is_endless:
            return math.inf
        return self.markets[name][1] + min(data.max_final, self.room[name] + self.vessel_room[name])

    def _has_room(self, name: str, supply: Total) -> bool:
        return min(self.room[name], self.plant.materials[name].max_final) >= supply(name)

    def _savings(self, supply: Total) -> dict[str, float]:
        """For each task whose batches can be cut down, the least that its inputs then save, per unit of batch.

        An input that is not taken must have room to stay, or else not be made, by cutting down the very batches that
        it came from. A batch that gets shorter starts later, which only inputs with room allow, and no early release.
        """
        plant = self.plant
        savings: dict[str, float] = {}

        def can_follow(maker: str) -> bool:
            is_flexible = not any(run.min_batch or unit.min_fill or unit.changeovers for unit, run in self.runs[maker])
            return maker in savings and len(plant.tasks[maker].outputs) == 1 and is_flexible

        @cache
        def saved(name: str) -> float | None:
            data, makers = plant.materials[name], self.makers[name]
            if self._has_room(name, supply):
                return data.cost + data.final_value
            if data.initial or data.inflow or self.arrivals[name] or not all(map(can_follow, makers)):
                return None
            return min((savings[maker] / share for maker, share in makers.items()), default=0.0)

        for name in self.tasks:
            task = plant.tasks[name]
            parts = [share * part for m, share in task.inputs.items() if (part := saved(m)) is not None]
            keeps_times = all(run.duration.is_constant for _, run in self.runs[name])
            can_wait = all(self._has_room(m, supply) for m in task.inputs)
            if len(parts) == len(task.inputs) and not task.release and (keeps_times or can_wait):
                savings[name] = sum(parts)
        return savings

    def _worth_making(self, name: str, saving: float, supply: Total, taken: Total) -> float:
        """Once a task has made all that is wanted of its outputs, its later batches can go, if that costs nothing."""
        for cuts_sales in (True, False):
            wanted = lost = 0.0
            for material, share in self.plant.tasks[name].outputs.items():
                data, (least, most) = self.plant.materials[material], self.markets[material]
                worth = data.final_value
                if cuts_sales and most > least and self._has_room(material, supply):
                    worth, most = max(worth, data.price or 0.0), least
                lost += share * (data.cost + worth)
                wanted = max(wanted, (taken(material) + most + data.min_final) / share)
            if self.plant.objective == "makespan" or saving >= lost:
                return wanted + sum(self._unavoidable(*pair) for pair in self.runs[name])
        return math.inf

    def _unavoidable(self, unit: Unit, run: UnitTask) -> float:
        """What least batches add. Where a batch may bridge a changeover, all of them stay."""
        least = max(run.min_batch, unit.min_fill * unit.max_size / run.size_factor)
        return least * max(self.count(unit, run), 1.0) if least and unit.changeovers else least


def _within(law: PowerLaw, limit: float) -> float:
    """The largest amount at which the law keeps to the limit, or more."""
    if law.is_constant or limit == math.inf:
        return math.inf
    if limit <= law.fixed:
        return 0.0
    return math.exp(min(math.log((limit - law.fixed) / law.coefficient) / law.exponent, _LARGEST_LOG))
