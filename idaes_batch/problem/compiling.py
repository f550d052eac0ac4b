"""From a plant, as its user wrote it, to the problem that the search reads."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from idaes_batch.plant import equipment
from idaes_batch.plant.data import Plant
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.problem.core import Arrival, Order, Problem, Stock, Unit, Vessel, Year
from idaes_batch.problem.operations import (
    Operation,
    changeover_table,
    has_shortcut,
    recipe_of,
    typical_amount,
    unit_operations,
)
from idaes_batch.problem.piping import Piping, compile_piping


def compile_plant(plant: Plant) -> Problem:
    stocks = {name: _stock(plant, name) for name in plant.materials}
    limits = {name: utility.limit for name, utility in plant.utilities.items() if utility.limit < math.inf}
    units: dict[str, Unit] = {}
    for name, data in plant.units.items():
        first = _unit(plant, name, data, stocks)
        for copy in equipment.copy_names(name, data.count):
            operations = {task: replace(op, unit=copy) for task, op in first.operations.items()}
            units[copy] = replace(first, operations=operations)
    vessels = {
        name: Vessel(**_sizing(plant, data), materials=data.materials) for name, data in plant.each_vessel().items()
    }
    piping = compile_piping(plant)
    return Problem(
        horizon=plant.horizon,
        minimises_makespan=plant.objective == "makespan",
        stocks=stocks,
        recipes={name: recipe_of(task) for name, task in plant.tasks.items()},
        units=units,
        vessels=vessels,
        twins=_twins(plant, piping),
        utility_limits=limits,
        orders=tuple(Order(o.material, o.amount, o.opens, o.due, o.penalty) for o in plant.orders),
        arrivals=tuple(Arrival(a.material, a.amount, a.time) for a in plant.arrivals),
        typical_amount=typical_amount(plant, [op for unit in units.values() for op in unit.operations.values()]),
        year=_year(plant),
        piping=piping,
    )


def _year(plant: Plant) -> Year | None:
    if plant.cycle is None:
        return None
    shortest, change = plant.cycle[0], plant.between_campaigns
    fitting = int((plant.horizon + change.time) / (shortest + change.time) * (1 + 1e-9))
    return Year(shortest, plant.span, min(plant.campaigns, fitting), change.time, change.cost)


def _stock(plant: Plant, name: str) -> Stock:
    data = plant.materials[name]
    return Stock(
        data.initial,
        plant.free_room(name),
        data.price or 0.0,
        plant.has_market(name),
        *plant.market_limits(name),
        min_final=data.min_final,
        max_final=data.max_final,
        final_value=data.final_value,
        inflow=data.inflow,
        outflow=data.outflow,
        size_factor=data.size_factor,
    )


def _sizing(plant: Plant, item: equipment.Equipment) -> dict[str, Any]:
    law, factor = item.cost, plant.capital_factor
    capital = law and PowerLaw.model_construct(
        fixed=factor * law.fixed, coefficient=factor * law.coefficient, exponent=law.exponent
    )
    return {"min_size": item.min_size, "max_size": item.max_size, "sizes": item.sizes or (), "capital": capital}


def _unit(plant: Plant, name: str, data: equipment.Unit, stocks: dict[str, Stock]) -> Unit:
    operations = unit_operations(plant, name, data)
    return Unit(
        **_sizing(plant, data),
        operations={task: _without_idle_holding(op, stocks) for task, op in operations.items() if op.can_run},
        min_fill=data.min_fill,
        downtime=_merged(window for window in data.downtime if window[0] < plant.horizon),
        changeovers=changeover_table(data),
        has_shortcut=has_shortcut(data),
    )


def _without_idle_holding(op: Operation, stocks: dict[str, Stock]) -> Operation:
    """Waiting in the unit gains nothing when every output has unlimited room."""
    can_block = any(stocks[name].room < math.inf for name in op.recipe.outputs if name not in op.recipe.release)
    return op if can_block else replace(op, max_hold=0.0)


def _merged(windows: Iterable[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    merged: list[tuple[float, float]] = []
    for since, to in sorted(windows):
        if merged and since <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], to)
        else:
            merged.append((since, to))
    return tuple(merged)


def _twins(plant: Plant, piping: Piping) -> tuple[tuple[str, ...], ...]:
    groups: list[tuple[equipment.Equipment, list[str]]] = []
    for name, item in plant.each_item().items():
        names = next(
            (names for other, names in groups if other == item and not piping.tells_apart(name, names[0])), None
        )
        if names is None:
            groups.append((item, [name]))
        else:
            names.append(name)
    return tuple(tuple(names) for _, names in groups)
