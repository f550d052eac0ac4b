"""From a plant, as its user wrote it, to the problem that the search reads."""

import math
from dataclasses import replace
from typing import Any

from idaes_batch.plant import equipment
from idaes_batch.plant.data import Plant
from idaes_batch.problem.changeovers import changeover_table, has_shortcut
from idaes_batch.problem.compiling_plans import Calendars, compile_order, compile_pin
from idaes_batch.problem.core import Arrival, Equipment, Problem, Stock, Unit, Vessel, Year
from idaes_batch.problem.hours import Hours
from idaes_batch.problem.operations import Operation, recipe_of, typical_amount, unit_operations
from idaes_batch.problem.piping import Piping, compile_piping
from idaes_batch.problem.schedule import Delivery


def compile_plant(plant: Plant) -> Problem:
    stocks = {name: _stock(plant, name) for name in plant.materials}
    limits = {name: data.highest_limit for name, data in plant.utilities.items() if data.highest_limit < math.inf}
    units: dict[str, Unit] = {}
    calendars, fixed = Calendars(plant), plant.each_fixed()
    busy = {batch.unit for batch in fixed if batch.start < 0}
    for name, data in plant.units.items():
        first = _unit(plant, name, data, stocks, calendars, {batch.task for batch in fixed})
        for copy in equipment.copy_names(name, data.count):
            operations = {task: replace(op, unit=copy) for task, op in first.operations.items()}
            unit = replace(
                first, operations=operations, cleans_from=max(plant.past.first_cleaning(copy), data.cleans_from)
            )
            units[copy] = _without_opening(unit) if copy in busy else unit
    physical = plant.each_unit()
    pins = (compile_pin(plant, batch, physical[batch.unit].tasks[batch.task], units) for batch in fixed)
    vessels = {name: _vessel(plant, name, data, calendars) for name, data in plant.each_vessel().items()}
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
        orders=tuple(compile_order(plant, order) for order in plant.orders),
        arrivals=tuple(
            Arrival(a.material, a.amount, a.time, a.age * plant.materials[a.material].ages) for a in plant.arrivals
        ),
        typical_amount=typical_amount(plant, [op for unit in units.values() for op in unit.operations.values()]),
        year=_year(plant),
        piping=piping,
        pins=tuple(sorted(pins, key=lambda pin: pin.start)),
        opens=plant.past.until,
        shipped=tuple(Delivery(*row) for row in plant.past.deliveries),
        sized_utilities={
            n: Equipment(**_sizing(plant, data)) for n, data in plant.utilities.items() if data.is_candidate
        },
        budget=plant.max_capital,
    )


def _year(plant: Plant) -> Year | None:
    if plant.cycle is None:
        return None
    shortest, change, most = plant.cycle[0], plant.between_campaigns, plant.most_campaigns
    return Year(shortest, plant.span, most, change.time, change.cost, not change.is_given, plant.start_up)


def _stock(plant: Plant, name: str) -> Stock:
    """On a circle the safety stock lies still, and only takes up room."""
    data, counts_money = plant.materials[name], plant.objective != "makespan"
    has_floor = not plant.cycle and (data.least_stock or (counts_money and data.safety_penalty))
    oldest = max((row.age - row.time for row in plant.arrivals if row.material == name and row.age), default=0.0)
    return Stock(
        data.initial,
        plant.free_room(name) - (data.safety_stock if plant.cycle else 0.0),
        data.price or 0.0,
        plant.has_market(name),
        *plant.market_limits(name),
        min_final=max(data.min_final, data.least_stock if has_floor else 0.0),
        max_final=data.max_final,
        final_value=data.final_value,
        inflow=data.inflow,
        outflow=data.outflow,
        size_factor=data.size_factor,
        min_age=data.min_age,
        # What comes in at 0 may stay to the horizon.
        shelf_life=data.shelf_life if plant.cycle or data.shelf_life < plant.horizon + max(oldest, 0) else math.inf,
        carries_over=data.carry_over,
        is_unmixed=not data.mixing,
        holding_cost=counts_money * data.holding_cost,
        safety_stock=data.safety_stock if has_floor else 0.0,
        safety_penalty=data.safety_penalty if has_floor else None,
    )


def _vessel(plant: Plant, name: str, data: equipment.Vessel, calendars: Calendars) -> Vessel:
    downtime, washes = calendars.within_horizon(data.downtime), dict(calendars.washes(data))
    is_shared = data.is_shared or bool(downtime) or not plant.materials[data.materials[0]].mixing
    return Vessel(
        **_sizing(plant, data),
        materials=data.materials,
        is_shared=is_shared,
        downtime=downtime,
        washes=washes,
        cleans_from=max(plant.past.first_cleaning(name), data.cleans_from),
        last_material=data.last_material,
        first_washes=calendars.first_washes(data),
    )


def _largest_lots(plant: Plant) -> dict[str, float]:
    """By material that is not mixed: no batch can take more of it than this."""
    lots = {name: data.initial for name, data in plant.materials.items() if not data.mixing}
    for row in (row for row in plant.arrivals if row.material in lots):
        lots[row.material] = max(lots[row.material], row.amount)
    for unit in plant.units.values() if lots else ():
        for task, run in unit.tasks.items():
            for name, share in (own for own in plant.tasks[task].outputs.items() if own[0] in lots):
                lots[name] = max(lots[name], share * unit.largest_batch(run))
    return lots


def _sizing(plant: Plant, item: equipment.Sized) -> dict[str, Any]:
    sizes = {"min_size": item.min_size, "max_size": item.max_size, "sizes": item.sizes or ()}
    return sizes | {"capital": item.capital and item.capital.times(plant.capital_factor), "price": item.capital}


def _unit(
    plant: Plant, name: str, data: equipment.Unit, stocks: dict[str, Stock], calendars: Calendars, pinned: set[str]
) -> Unit:
    operations, lots = {}, _largest_lots(plant)
    for task, op in unit_operations(plant, name, data).items():
        run, inputs = data.tasks[task], op.recipe.inputs
        hours = calendars.hours(data, run)
        if task not in pinned and (limits := [lots[own] / share for own, share in inputs.items() if own in lots]):
            op = replace(
                op, most=min(op.most, *(max(x, op.least) if x >= op.least * (1 - 1e-9) else x for x in limits))
            )
        if op.can_run:
            hold = op.max_hold if task in pinned or _gains_by_waiting(op, hours, stocks) else 0.0
            operations[task] = replace(
                op,
                hours=hours,
                max_hold=hold,
                fill=run.fill_time if any(stocks[own].room < math.inf for own in inputs) else None,
                in_parts=run.in_parts and hold > 0,
                phases=tuple(calendars.phases(run)),
            )
    return Unit(
        **_sizing(plant, data),
        operations=operations,
        min_fill=data.min_fill,
        downtime=calendars.downtime(data),
        changeovers=changeover_table(plant, data),
        has_shortcut=has_shortcut(plant, data),
        crews=calendars.crews(data),
    )


def _gains_by_waiting(op: Operation, hours: Hours | None, stocks: dict[str, Stock]) -> bool:
    """Not if the batch can always be discharged, and its outputs keep, cost nothing to hold and have unlimited room."""
    late = (stocks[name] for name in op.recipe.outputs if name not in op.recipe.release)
    return bool(hours and hours.shut) or any(
        stock.room < math.inf or stock.spoils or stock.holding_cost for stock in late
    )


def _without_opening(unit: Unit) -> Unit:
    """A unit's last task is the one that is still running in it."""
    return replace(unit, changeovers=unit.changeovers.without_opening(), crews=unit.crews.without_opening())


def _twins(plant: Plant, piping: Piping) -> tuple[tuple[str, ...], ...]:
    groups: list[tuple[equipment.Equipment | None, list[str]]] = []
    marked = {batch.unit for batch in plant.each_fixed()} | dict(plant.past.cleans_from).keys()
    for name, item in plant.each_item().items():
        names = next(
            (names for other, names in groups if other == item and not piping.tells_apart(name, names[0])), None
        )
        if names is None or name in marked:
            groups.append((None if name in marked else item, [name]))
        else:
            names.append(name)
    utilities = ((name,) for name, data in plant.utilities.items() if data.is_candidate)
    return (*(tuple(names) for _, names in groups), *utilities)
