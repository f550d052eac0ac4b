"""What every model derives from a plant: a task in a unit, with its limits and its costs."""

import math
from dataclasses import dataclass
from itertools import product
from statistics import geometric_mean

from idaes_batch.plant.data import Plant, Site, Task
from idaes_batch.plant.equipment import Unit, UnitTask
from idaes_batch.plant.laws import PowerLaw

# Where an empty batch would shorten the cleaning, a batch holds at least this share of a typical one.
TOKEN_BATCH_SHARE = 1e-4
# A shared vessel changes material at least this share of the horizon before the horizon, which belongs to one material.
HANDOVER_MARGIN = 2e-5


@dataclass(frozen=True)
class Operation:
    """One task in one physical unit."""

    unit: str
    task: str
    recipe: Task
    data: UnitTask
    least: float
    most: float
    # Laws of the batch amount that add up to the cost of a batch and its utilities.
    costs: tuple[PowerLaw, ...]

    @property
    def key(self) -> tuple[str, str]:
        return self.unit, self.task

    @property
    def duration(self) -> PowerLaw:
        return self.data.duration

    @property
    def shortest(self) -> float:
        return self.duration(self.least)

    @property
    def longest(self) -> float:
        return self.duration(self.most)

    @property
    def can_run(self) -> bool:
        return self.least <= self.most and self.most > 0

    def amount_within(self, time: float) -> float:
        """The largest amount, up to the limit, that is done in this time."""
        law = self.duration
        if time >= self.longest * (1 - 1e-12):
            return self.most
        if law.is_constant or time <= law.fixed:
            return 0.0
        return float(((time - law.fixed) / law.coefficient) ** (1 / law.exponent))


def unit_operations(site: Site, name: str, unit: Unit) -> dict[str, Operation]:
    """The operations of one unit, by task."""
    needs_token = _has_shortcut(unit)
    operations = {}
    for task, data in unit.tasks.items():
        most = min(unit.max_size, data.max_batch)
        least = max(data.min_batch, unit.min_fill * unit.min_size)
        if needs_token:
            least = max(least, token_batch(site, most))
        operations[task] = Operation(name, task, site.tasks[task], data, least, most, _batch_costs(site, data))
    return operations


def plant_operations(plant: Plant) -> list[Operation]:
    """Every operation that can run."""
    return [
        operation
        for name, unit in plant.each_unit().items()
        for operation in unit_operations(plant, name, unit).values()
        if operation.can_run
    ]


def token_batch(site: Site, most: float) -> float:
    return TOKEN_BATCH_SHARE * min([most, *stated_amounts(site)])


def stated_amounts(site: Site) -> list[float]:
    """The amounts that the plant is asked for."""
    amounts = [order.amount for order in site.orders]
    for material in site.materials.values():
        amounts += [material.demand or 0, material.max_demand or 0, material.min_final]
    return [amount for amount in amounts if 0 < amount < math.inf]


def typical_amount(plant: Plant) -> float:
    """The order of magnitude of a batch, even where a size range is far wider than the demand."""
    capacity = geometric_mean([operation.most for operation in plant_operations(plant)] or [1.0])
    return min(capacity, 10 * max(stated_amounts(plant), default=math.inf))


def has_curved_capital(plant: Plant) -> bool:
    items = plant.each_item().values()
    return any(
        item.cost and not item.cost.is_linear and not item.sizes and item.min_size < item.max_size for item in items
    )


def has_curves(plant: Plant) -> bool:
    laws = (
        law
        for op in plant_operations(plant)
        if op.least < op.most
        for law in (op.duration, *op.costs, *op.data.uses.values())
    )
    return has_curved_capital(plant) or not all(law.is_linear for law in laws)


def changeover_table(unit: Unit) -> dict[tuple[str, str], tuple[float, float]]:
    """Time and cost by pair of tasks, for the pairs that have either."""
    return {(c.before, c.after): (c.time, c.cost) for c in unit.changeovers if c.time or c.cost}


def _has_shortcut(unit: Unit) -> bool:
    """Whether a batch between two others can make the changeover quicker or cheaper."""
    table = changeover_table(unit)
    for ((first, last), (time, cost)), (middle, data) in product(table.items(), unit.tasks.items()):
        time_in, cost_in = table.get((first, middle), (0, 0))
        time_out, cost_out = table.get((middle, last), (0, 0))
        if time_in + data.duration.fixed + time_out < time or cost_in + data.cost.fixed + cost_out < cost:
            return True
    return False


def _batch_costs(site: Site, data: UnitTask) -> tuple[PowerLaw, ...]:
    """The batch's own cost, plus price × rate × duration for each utility, multiplied out."""
    by_exponent = {0.0: 0.0, 1.0: 0.0}

    def terms(law: PowerLaw) -> list[tuple[float, float]]:
        return [(0.0, law.fixed), (law.exponent, law.coefficient)]

    def add(exponent: float, coefficient: float) -> None:
        by_exponent[exponent] = by_exponent.get(exponent, 0.0) + coefficient

    for term in terms(data.cost):
        add(*term)
    for utility, rate in data.uses.items():
        for (rate_power, rate_part), (time_power, time_part) in product(terms(rate), terms(data.duration)):
            add(rate_power + time_power, site.utilities[utility].price * rate_part * time_part)
    linear = PowerLaw.model_construct(fixed=by_exponent.pop(0.0), coefficient=by_exponent.pop(1.0), exponent=1.0)
    curved = [PowerLaw.model_construct(fixed=0.0, coefficient=c, exponent=g) for g, c in by_exponent.items() if c]
    return (linear, *curved)
