"""Plant data that say what a form says: prices for an objective, and a material that counts for a limit."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar, nnls

from idaes_batch.backends.matrix import Vector
from idaes_batch.plant.data import Plant
from idaes_batch.plant.laws import LARGEST_EXPONENT, PowerLaw
from idaes_batch.plant.materials import Material
from idaes_batch.problem.schedule import Schedule
from idaes_batch.solving.additions import Limit
from idaes_batch.solving.forms import Bought, Form, UnreadableError
from idaes_batch.unit_models.totals import MAKESPAN, RUNNING_COST, Total


def money_of(goal: Form) -> float:
    """What one unit of the repriced plant's money counts in the goal."""
    return float(goal.get(RUNNING_COST) or 1.0)


def repriced(plant: Plant, goal: Form, sizes: Mapping[Bought, Vector]) -> Plant:
    """The plant whose objective is the goal, but for a constant and the user's own variables. It has no budget."""
    plant = _with(plant, max_capital=math.inf)
    if goal.get(MAKESPAN, 0.0) > 0 and goal.keys() <= {None, MAKESPAN}:
        return _with(plant, objective="makespan")
    if goal.get(MAKESPAN) or money_of(goal) < 0:
        raise UnreadableError
    plant = plant if goal.get(RUNNING_COST) else _free_to_run(plant)
    goal = {
        key: term / money_of(goal) if isinstance(key, Bought) else float(term / money_of(goal))
        for key, term in goal.items()
    }

    def prices(name: Any) -> tuple[Vector, Vector]:
        offered = sizes[Bought(name)]
        if (own := goal.get(Bought(name), np.zeros(len(offered) + 1))[1:]).min() < 0:
            raise UnreadableError
        return offered, own

    def priced(table: Mapping[str, Any]) -> dict[str, Any]:
        return {n: _with(x, cost=_cost(x, *prices(n))) if x.is_candidate else x for n, x in table.items()}

    units = priced(plant.units)
    for name, unit in units.items():
        units[name] = _with(unit, tasks={i: _charged(run, goal, name, i) for i, run in unit.tasks.items()})
    pipes = (_with(p, cost=float(prices((p.source, p.target))[1][0])) if p.is_candidate else p for p in plant.pipes)
    return _with(
        plant,
        objective="cost",
        capital_factor=1.0,
        units=units,
        vessels=priced(plant.vessels),
        utilities=priced(plant.utilities),
        pipes=tuple(pipes),
        materials={name: _sold(plant, name, goal.get(Total("delivered", name))) for name in plant.materials},
    )


def _with(record: Any, **changes: Any) -> Any:
    return record.model_copy(update=changes)


def _cost(item: Any, sizes: Vector, prices: Vector) -> tuple[float, ...] | PowerLaw:
    """A price list, or for a range the nearest law."""
    if item.sizes:
        return tuple(np.interp(item.sizes, sizes, prices).tolist())
    if np.ptp(prices) <= 1e-12 * prices.max():
        return PowerLaw(float(prices[0]))
    weights = 1 / np.maximum(prices, 1e-2 * prices.max())

    def fit(exponent: float) -> tuple[Vector, float]:
        return nnls(np.column_stack([weights, weights * (sizes / sizes[-1]) ** exponent]), weights * prices)

    best = minimize_scalar(lambda exponent: fit(exponent)[1], bounds=(0.05, LARGEST_EXPONENT / 2)).x
    exponent = float(min((1.0, item.cost.exponent, best), key=lambda exponent: round(fit(exponent)[1], 6)))
    fixed, coefficient = fit(exponent)[0].tolist()
    return PowerLaw(fixed, coefficient / float(sizes[-1]) ** exponent, exponent)


def _charged(run: Any, goal: Form, unit: str, task: str) -> Any:
    each, rate = (goal.get(Total(kind, unit, task), 0.0) for kind in ("batches", "amount"))
    fixed, coefficient = run.cost.fixed + each, run.cost.coefficient + rate
    if min(fixed, coefficient) < 0 or (rate and not run.cost.is_linear):
        raise UnreadableError
    return _with(run, cost=PowerLaw(fixed, coefficient, 1.0 if rate else run.cost.exponent)) if each or rate else run


def _sold(plant: Plant, name: str, fee: float | None) -> Material:
    """A price would open a market where there is none. Nothing is then delivered but against orders."""
    data = plant.materials[name]
    is_delivered = plant.has_market(name) or any(order.material == name for order in plant.orders)
    return _with(data, price=(data.price or 0.0) - fee) if fee and is_delivered else data


def _free_to_run(plant: Plant) -> Plant:
    def free(record: Any, *keys: str) -> Any:
        """A key that is given stays given, since that has a meaning of its own."""
        return _with(record, **{key: 0.0 for key in keys if getattr(record, key) is not None})

    def free_unit(unit: Any) -> Any:
        tasks = {name: _with(run, cost=PowerLaw()) for name, run in unit.tasks.items()}
        return _with(free_item(unit), tasks=tasks)

    def free_item(item: Any) -> Any:
        return _with(item, changeovers=tuple(free(row, "cost") for row in item.changeovers))

    return _with(
        plant,
        materials={
            name: free(data, "cost", "price", "final_value", "holding_cost", "safety_penalty")
            for name, data in plant.materials.items()
        },
        utilities={name: _with(data, price=0.0, tariffs=()) for name, data in plant.utilities.items()},
        vessels={name: free_item(vessel) for name, vessel in plant.vessels.items()},
        orders=tuple(free(order, "penalty", "late_cost") for order in plant.orders),
        units={name: free_unit(unit) for name, unit in plant.units.items()},
        between_campaigns=free(plant.between_campaigns, "cost"),
    )


def with_tally(plant: Plant, limit: Limit) -> Plant | None:
    """With a further output that counts the form, if that is a sum of the tasks' amounts, whichever unit runs them."""
    if not limit.form or not all(isinstance(key, Total) and key.kind == "amount" for key in limit.form):
        return None
    scale, shares = max(limit.form.values(), key=abs), dict[str, float]()
    for name, unit in plant.units.items():
        for task in unit.tasks:
            share = limit.form.get(Total("amount", name, task), 0.0) / scale
            if share < 0 or not math.isclose(shares.setdefault(task, share), share, rel_tol=1e-9):
                return None
    least, most = sorted(max(end / scale, 0.0) for end in (limit.lower, limit.upper))
    name, keys = f"the total in {limit.name}", ("demand", "max_demand") if plant.cycle else ("min_final", "max_final")
    tasks = {
        i: _with(task, outputs=task.outputs | {name: shares[i]}) if shares.get(i) else task
        for i, task in plant.tasks.items()
    }
    tally = Material.model_validate(dict(zip(keys, (least, most), strict=True)))
    return _with(plant, tasks=tasks, materials=plant.materials | {name: tally})


def without_tallies(schedule: Schedule, plant: Plant) -> Schedule:
    """With only the materials of this plant."""
    campaigns = (
        own._replace(
            stock={name: stock for name, stock in own.stock.items() if name in plant.materials},
            pattern=without_tallies(own.pattern, plant),
        )
        for own in schedule.campaigns
    )
    deliveries = tuple(row for row in schedule.deliveries if row.material in plant.materials)
    return replace(schedule, deliveries=deliveries, campaigns=tuple(campaigns))
