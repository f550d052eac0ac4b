"""The search works on a copy of the plant in units of its own, so that results do not depend on the user's."""

import math
from dataclasses import dataclass, replace
from statistics import geometric_mean
from typing import Any, Self, TypeVar

from idaes_batch.plant.calendars import Calendar
from idaes_batch.plant.data import Measures, Plant
from idaes_batch.plant.draws import Draw
from idaes_batch.plant.equipment import Changeover, Equipment, Sized, Unit, UnitTask
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.plant.materials import Utility
from idaes_batch.plant.records import Record
from idaes_batch.problem.operations import plant_operations, typical_amount
from idaes_batch.problem.schedule import Campaign, Item, Schedule

AnyRecord = TypeVar("AnyRecord", bound=Record)

# The orders of magnitude in a scaled plant. Solvers' absolute tolerances suit them.
TYPICAL_AMOUNT = 64.0
TYPICAL_DURATION = 2.0
TYPICAL_COST = 128.0


@dataclass(frozen=True)
class Scale:
    """How many of the user's units make one of the search's. Powers of two, so that scaling loses no digit."""

    time: float
    amount: float
    money: float
    # How many times as large as its amount a size typically is.
    bulk: float = 1.0
    # The same for the rates of the utilities that are bought by size.
    rates: tuple[tuple[str, float], ...] = ()

    @property
    def size(self) -> float:
        return self.amount * self.bulk

    def size_of(self, name: str) -> float:
        return dict(self.rates).get(name, self.size)

    @classmethod
    def of(cls, plant: Plant) -> Self:
        operations = plant_operations(plant)
        batch = typical_amount(plant, operations)
        duration = geometric_mean([op.duration(min(batch, op.most)) for op in operations] or [plant.horizon])
        bulk = geometric_mean([op.size_factor for op in operations] or [1.0])
        running = [sum(law(min(batch, op.most)) for law in op.costs) for op in operations]
        running += [entry.cost for unit in plant.units.values() for entry in unit.changeovers]
        running += [batch * (order.penalty or 0) for order in plant.orders]
        running += [duration * (order.late_cost or 0) for order in plant.orders]
        for material in plant.materials.values():
            running += [batch * abs(price or 0) for price in (material.cost, material.price, material.final_value)]
            running += [batch * duration * (rate or 0) for rate in (material.holding_cost, material.safety_penalty)]
        running += [entry.cost for vessel in plant.vessels.values() for entry in vessel.changeovers]
        for run in (run for unit in plant.units.values() for run in unit.tasks.values()):
            timed = ((plant.utilities[name], draw) for name, draw in run.each_draw())
            running += [
                max(data.price, *(row.price for row in data.tariffs), 0.0) * draw.rate(batch) * duration
                for data, draw in timed
                if data.tariffs or draw.since or draw.until < math.inf
            ]
        costs = [
            (plant.capital_factor or plant.max_capital < math.inf)
            * law(min(max(batch * bulk, item.min_size), item.max_size))
            for item in plant.each_sized().values()
            if (law := item.capital)
        ]
        costs += [plant.capital_factor * (pipe.cost or 0.0) for pipe in plant.pipes]
        costs += [cost * (plant.horizon / plant.span) for cost in running]
        money = geometric_mean([cost for cost in costs if cost > 0] or [TYPICAL_COST])
        ratios = duration / TYPICAL_DURATION, batch / TYPICAL_AMOUNT, money / TYPICAL_COST, bulk
        rates = tuple(
            (name, cls._rate_scale(plant, name)) for name, data in plant.utilities.items() if data.is_candidate
        )
        time, amount, money, bulk = map(_power_of_two, ratios)
        return cls(time, amount, money, bulk, rates)

    def objective(self, plant: Plant) -> float:
        """The plant's objective is this factor times the scaled plant's, which is always minimised."""
        return {"cost": self.money, "profit": -self.money, "makespan": self.time}[plant.objective]

    def shrink(self, plant: Plant) -> Plant:
        time, amount, price = self.time, self.amount, self.money / self.amount
        rates = {name: self._rate_scale(plant, name) for name in plant.utilities}
        stocks = dict.fromkeys(
            ("initial", "storage", "demand", "max_demand", "min_final", "max_final", "safety_stock"), amount
        )
        stocks |= {
            "cost": price,
            "price": price,
            "final_value": price,
            "holding_cost": price / time,
            "safety_penalty": price / time,
            "min_age": time,
            "shelf_life": time,
            "inflow": amount / time,
            "outflow": amount / time,
        }
        stored = {name for vessel in plant.vessels.values() for name in vessel.materials}
        changes = {
            "horizon": plant.horizon / time,
            "objective": "makespan" if plant.objective == "makespan" else "cost",
            "measures": Measures(time="1", amount="1"),
            "materials": {
                name: self._divide(data, size_factor=self.bulk if name in stored else data.size_factor, **stocks)
                for name, data in plant.materials.items()
            },
            "max_capital": plant.max_capital / self.money,
            "cycle": self._scaled(plant.cycle, time),
            "between_campaigns": self._divide(plant.between_campaigns, time=time, cost=self.money),
            "tasks": {name: self._divide(data, release=time) for name, data in plant.tasks.items()},
            "units": {name: self._shrink_unit(unit, rates) for name, unit in plant.units.items()},
            "vessels": {name: self._shrink_equipment(vessel, rates) for name, vessel in plant.vessels.items()},
            "pipes": tuple(self._divide(pipe, cost=self.money) for pipe in plant.pipes),
            "utilities": {name: self._shrink_utility(data, rates[name]) for name, data in plant.utilities.items()},
            "orders": tuple(
                self._divide(
                    o, amount=amount, due=time, earliest=time, latest=time, penalty=price, late_cost=self.money / time
                )
                for o in plant.orders
            ),
            "start": None,
            "calendars": {
                name: Calendar.model_construct(open=None, closed=self._scaled(plant.closed_times(name), time))
                for name in plant.calendars
            },
            "fixed": tuple(self._divide(batch, amount=amount, start=time) for batch in plant.fixed),
            "arrivals": tuple(self._divide(arrival, amount=amount, time=time, age=time) for arrival in plant.arrivals),
        }
        return plant.model_copy(update=changes).with_past(plant.past.divided(time, amount))

    def restore(self, schedule: Schedule) -> Schedule:
        """A schedule of the scaled plant, in the user's units."""
        t, a = self.time, self.amount
        timed = schedule.with_times(lambda time: time * t)
        return replace(
            timed,
            equipment=tuple(Item(item.name, item.size * self.size_of(item.name)) for item in schedule.equipment),
            batches=tuple(row._replace(amount=row.amount * a) for row in timed.batches),
            deliveries=tuple(row._replace(amount=row.amount * a) for row in timed.deliveries),
            transfers=tuple(row._replace(amount=row.amount * a) for row in timed.transfers),
            portions=tuple(row._replace(amount=row.amount * a) for row in timed.portions),
            feeds=tuple(row._replace(amount=row.amount * a) for row in timed.feeds),
            campaigns=tuple(
                Campaign(
                    c.cycle * t, c.repeats, {m: stock * a for m, stock in c.stock.items()}, self.restore(c.pattern)
                )
                for c in schedule.campaigns
            ),
        )

    def shrink_schedule(self, schedule: Schedule) -> Schedule:
        rates = tuple((name, 1 / rate) for name, rate in self.rates)
        return Scale(1 / self.time, 1 / self.amount, 1 / self.money, 1 / self.bulk, rates).restore(schedule)

    def _shrink_item(self, item: Sized, size: float | None = None) -> Any:
        size = size or self.size
        cost = self._scaled(item.cost, self.money, size)
        return self._divide(item, size=size, sizes=size).model_copy(update={"cost": cost})

    def _shrink_unit(self, unit: Unit, rates: dict[str, float]) -> Unit:
        def shrink_task(task: UnitTask) -> UnitTask:
            amounts = {"min_batch": self.amount, "max_batch": self.amount, "size_factor": self.bulk}
            task = self._divide(
                task,
                duration=self.time,
                max_hold=self.time,
                drain=self.time,
                fill=self.time,
                cost=self.money,
                **amounts,
            )
            return task.model_copy(update={"uses": {u: self._scaled(law, rates[u]) for u, law in task.uses.items()}})

        tasks = {name: shrink_task(task) for name, task in unit.tasks.items()}
        return self._shrink_equipment(unit, rates).model_copy(update={"tasks": tasks})

    def _shrink_equipment(self, item: Equipment, rates: dict[str, float]) -> Any:
        def shrink_changeover(row: Changeover) -> Changeover:
            uses = {name: rate / rates[name] for name, rate in row.uses.items()}
            return row.model_copy(update={"time": row.time / self.time, "cost": row.cost / self.money, "uses": uses})

        changeovers = tuple(map(shrink_changeover, item.changeovers))
        times = dict.fromkeys(("downtime", "cleaned", "cleans_from"), self.time)
        return self._divide(self._shrink_item(item).model_copy(update={"changeovers": changeovers}), **times)

    def _shrink_utility(self, utility: Utility, rate: float) -> Utility:
        price = self.money / rate / self.time
        tariffs = tuple(self._divide(row, since=self.time, until=self.time, price=price) for row in utility.tariffs)
        return self._divide(self._shrink_item(utility, rate), limit=rate, price=price).model_copy(
            update={"tariffs": tariffs}
        )

    @staticmethod
    def _rate_scale(plant: Plant, utility: str) -> float:
        limit = plant.utilities[utility].highest_limit
        return _power_of_two(limit / TYPICAL_AMOUNT) if 0 < limit < math.inf else 1.0

    def _divide(self, record: AnyRecord, **divisors: float) -> AnyRecord:
        return record.model_copy(update={key: self._scaled(getattr(record, key), by) for key, by in divisors.items()})

    def _scaled(self, value: Any, by: float, argument: float | None = None) -> Any:
        """A law is of the amount, unless the scale of its ``argument`` is given."""
        if isinstance(value, PowerLaw):
            coefficient = value.coefficient * (argument or self.amount) ** value.exponent / by
            return value.model_copy(update={"fixed": value.fixed / by, "coefficient": coefficient})
        if isinstance(value, Draw):
            return self._divide(value, rate=by, since=self.time, until=self.time)
        if isinstance(value, str):
            return value
        if isinstance(value, tuple):
            return tuple(self._scaled(member, by) for member in value)
        if isinstance(value, dict):
            return {key: member / by for key, member in value.items()}
        return None if value is None else value / by


def _power_of_two(number: float) -> float:
    return float(2.0 ** round(math.log2(number)))
