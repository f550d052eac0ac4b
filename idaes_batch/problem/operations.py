"""A task in a unit, with its limits and its costs. The compiled problem and the blocks are both made of these."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from statistics import geometric_mean
from typing import NamedTuple

from idaes_batch.plant.calendars import Windows
from idaes_batch.plant.data import Plant, Site
from idaes_batch.plant.equipment import Unit, UnitTask, copy_names
from idaes_batch.plant.laws import PowerLaw, is_zero
from idaes_batch.plant.materials import Task
from idaes_batch.problem.changeovers import has_shortcut
from idaes_batch.problem.hours import Hours, without
from idaes_batch.problem.phases import Phase

# Where an empty batch would shorten the cleaning, a batch holds at least this share of a typical one.
TOKEN_BATCH_SHARE = 1e-4
# An input with a smaller share than this is made in batches far below the typical one.
_TRACE = 0.01
# A shared vessel changes material at least this share of the horizon before the horizon, which belongs to one material.
HANDOVER_MARGIN = 2e-5


class Recipe(NamedTuple):
    """By material: shares of the batch amount, and the delays of early outputs."""

    inputs: Mapping[str, float]
    outputs: Mapping[str, float]
    release: Mapping[str, float]


@dataclass(frozen=True)
class Operation:
    """One task in one physical unit. ``uses`` has the limited utilities alone; what any costs is in ``costs``."""

    unit: str
    task: str
    recipe: Recipe
    duration: PowerLaw
    least: float
    most: float
    # Laws of the batch amount that add up to the cost of a batch and its utilities.
    costs: tuple[PowerLaw, ...]
    # What the net consumption of one unit of batch costs.
    price: float
    max_hold: float
    uses: Mapping[str, PowerLaw]
    size_factor: float = 1.0
    drain: float = 0.0
    # None where only the unit's downtime matters.
    hours: Hours | None = None
    # Each is set only where it can matter.
    fill: PowerLaw | None = None
    in_parts: bool = False
    phases: tuple[Phase, ...] = ()

    @property
    def key(self) -> tuple[str, str]:
        return self.unit, self.task

    @property
    def laws(self) -> tuple[PowerLaw, ...]:
        return (
            self.duration,
            *self.costs,
            *self.uses.values(),
            *(phase.draw.rate for phase in self.phases),
            *filter(None, [self.fill]),
        )

    @cached_property
    def shortest(self) -> float:
        return self.duration(self.least)

    @cached_property
    def longest(self) -> float:
        return self.duration(self.most)

    @property
    def can_run(self) -> bool:
        return self.least <= self.most and self.most > 0

    def advance(self, start: float, work: float) -> float:
        """When a batch has had so much work."""
        return self.hours.advance(start, work) if self.hours else start + work

    def fill_time(self, amount: float) -> float:
        return min(self.fill(amount), self.duration(amount)) if self.fill else 0.0

    def filled(self, start: float, amount: float) -> float:
        """When a batch has drawn its inputs."""
        return self.advance(start, self.fill_time(amount)) if self.fill else start

    def spells(self, phase: Phase, start: float, duration: float) -> Windows:
        """When a batch draws in this phase, from time 0 on."""
        since, until = (max(self.advance(start, work), 0.0) for work in phase.draw.span(duration))
        return without(((since, until),), self.hours.shut if self.hours and self.hours.pauses else ())

    def surcharge(self, phase: Phase, start: float, duration: float) -> float:
        """What the phase costs at a rate of 1."""
        return sum(phase.tariff.cost(*spell) for spell in self.spells(phase, start, duration)) if phase.tariff else 0.0

    def limits_in(self, size: float, min_fill: float) -> tuple[float, float]:
        """The least and the largest batch in a unit of this size."""
        return max(self.least, min_fill * size / self.size_factor), min(self.most, size / self.size_factor)

    def cost(self, amount: float) -> float:
        """All that a batch costs, its purchases included."""
        return self.price * amount + sum(law(amount) for law in self.costs)

    def amount_within(self, time: float) -> float:
        """The largest amount, up to the limit, that is done in this time."""
        law = self.duration
        if time >= self.longest * (1 - 1e-12):
            return self.most
        if law.is_constant or time <= law.fixed:
            return 0.0
        return float(((time - law.fixed) / law.coefficient) ** (1 / law.exponent))


def recipe_of(task: Task) -> Recipe:
    return Recipe(task.inputs, task.outputs, task.release)


def unit_operations(site: Site, name: str, unit: Unit, may_change: bool = False) -> dict[str, Operation]:
    """The operations of one unit, by task. If its times or costs ``may_change``, a shortcut may come about."""
    is_needed = bool(unit.changeovers) if may_change else has_shortcut(site, unit)
    token = _smallest_batch(site) if is_needed else 0.0
    operations = {}
    for task, data in unit.tasks.items():
        most = unit.largest_batch(data)
        operations[task] = Operation(
            name,
            task,
            recipe_of(site.tasks[task]),
            data.duration,
            least=max(unit.least_batch(data), TOKEN_BATCH_SHARE * min(most, token)),
            most=most,
            costs=batch_costs(site, data, data.cost),
            price=_purchase_price(site, site.tasks[task]),
            max_hold=data.max_hold,
            uses={
                utility: law
                for utility, law in data.steady_uses.items()
                if site.utilities[utility].highest_limit < math.inf
            },
            size_factor=data.size_factor,
            drain=data.drain,
        )
    return operations


def _smallest_batch(site: Site) -> float:
    """A batch that the plant might have a use for: the least that is asked for or fills a unit, at the least share."""
    units = site.units.values() if isinstance(site, Plant) else ()
    amounts = [*stated_amounts(site), *(unit.largest_batch(run) for unit in units for run in unit.tasks.values())]
    shares = [share for task in site.tasks.values() for share in task.inputs.values() if share < _TRACE]
    return min(filter(None, amounts), default=math.inf) * min(shares, default=1.0)


def token_floors(plant: Plant) -> dict[tuple[str, str], float]:
    """By unit and task: the least batches that the search has set, and the user has not."""
    floors: dict[tuple[str, str], float] = {}
    for name, unit in plant.units.items():
        own = {op.task: op.least for op in unit_operations(plant, name, unit).values()} if unit.changeovers else {}
        raised = {task: least for task, least in own.items() if least > unit.least_batch(unit.tasks[task])}
        floors |= {(copy, task): least for copy in copy_names(name, unit.count) for task, least in raised.items()}
    return floors


def plant_operations(plant: Plant) -> list[Operation]:
    """Every operation that can run, with one unit for all its copies."""
    return [
        op for name, unit in plant.units.items() for op in unit_operations(plant, name, unit).values() if op.can_run
    ]


def typical_amount(site: Site, operations: list[Operation]) -> float:
    """The order of magnitude of a batch, even where a size range is far wider than the demand."""
    capacity = geometric_mean([operation.most for operation in operations] or [1.0])
    return min(capacity, 10 * max(stated_amounts(site), default=math.inf))


def stated_amounts(site: Site) -> list[float]:
    """The amounts that the plant is asked for. With a cycle, in the longest turn."""
    amounts = [order.amount for order in site.orders]
    for material in site.materials.values():
        amounts += [material.demand or 0, material.max_demand or 0, material.min_final, material.safety_stock]
    return [amount * (site.span / site.horizon) for amount in amounts if 0 < amount < math.inf]


def _purchase_price(site: Site, task: Task) -> float:
    bought = sum(site.materials[name].cost * share for name, share in task.inputs.items())
    return bought - sum(site.materials[name].cost * share for name, share in task.outputs.items())


def batch_costs(site: Site, data: UnitTask, own: PowerLaw) -> tuple[PowerLaw, ...]:
    """A batch's own cost, plus price × rate × duration for each steady use, at its lowest price, multiplied out."""
    by_exponent = {0.0: 0.0, 1.0: 0.0}

    def terms(law: PowerLaw) -> list[tuple[float, float]]:
        return [term for term in ((0.0, law.fixed), (law.exponent, law.coefficient)) if not is_zero(term[1])]

    def add(exponent: float, coefficient: float) -> None:
        by_exponent[exponent] = by_exponent.get(exponent, 0.0) + coefficient

    for term in terms(own):
        add(*term)
    for utility, rate in data.steady_uses.items():
        if is_zero(price := site.utilities[utility].lowest_price):
            continue
        for (rate_power, rate_part), (time_power, time_part) in product(terms(rate), terms(data.duration)):
            add(rate_power + time_power, price * rate_part * time_part)
    linear = PowerLaw.model_construct(fixed=by_exponent.pop(0.0), coefficient=by_exponent.pop(1.0), exponent=1.0)
    curved = [PowerLaw.model_construct(fixed=0.0, coefficient=c, exponent=g) for g, c in by_exponent.items()]
    return (linear, *curved)
