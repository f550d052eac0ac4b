"""The plant that an edited model stands for: its own times and costs, and without the limits that it has lifted.

A schedule is verified against this. Only limits that a plant file could state are lifted. Balances, the order of time
and the like are never waived.
"""

import math
from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import is_on
from idaes_batch.formulations.circle.reader import start_in_pattern
from idaes_batch.formulations.working_hours import calendar_is_downtime
from idaes_batch.plant.data import Plant
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.plant.modelled import BatchTimes, ModelledPlant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.unit_models.as_built import Edits, Part
from idaes_batch.verification.costs import collected, cost_breakdown

# By family of rows or variables: the keys that lifting it lifts.
_OF_MATERIALS: dict[str, dict[str, Any]] = {
    "least_final": {"min_final": 0.0},
    "most_final": {"max_final": math.inf},
    "storage_limit": {"storage": math.inf},
    "surge_upper": {"storage": math.inf},
}
_OF_UNITS: dict[str, dict[str, Any]] = {
    "least_fill": {"min_fill": 0.0},
    "batch_lower": {"min_fill": 0.0},
    "before_downtime": {"downtime": ()},
    "after_downtime": {"downtime": ()},
}
_OF_TASKS: dict[str, dict[str, Any]] = {
    "batch_lower": {"min_batch": 0.0},
    "batch_upper": {"max_batch": math.inf},
    "amount": {"max_batch": math.inf},
    "hold_limit": {"max_hold": math.inf},
}
_ORDERS = frozenset({"order_filled", "order_size", "order_event", "collected", "order_due", "order_opens"})
_SIZING = frozenset({"exists", "size", "size_lower", "size_upper", "has_size", "one_size", "standard_size"})
_TIMING = frozenset({"processing_time", "curve", "curved_time"})


def modelled_plant(flowsheet: Any, plant: Plant, schedule: Schedule, edits: Edits) -> Plant:
    """``plant`` is as declared, and ``schedule`` what the variables hold."""
    lifted: dict[int, list[Part]] = defaultdict(list)
    for part in (*edits.loosened, *edits.costs):
        lifted[id(part.owner)].append(part)
    if not lifted:
        return plant

    def families(block: Any) -> set[str]:
        return {part.family for part in lifted[id(block)]}

    times: BatchTimes = {}
    units = {}
    for unit in flowsheet.batch_units():
        data = _item(unit, plant.units[unit.label], families(unit))
        units[unit.label] = _unit(unit, data, families(unit), times)
    vessels = {v.label: _item(v, plant.vessels[v.label], families(v)) for v in flowsheet.storage_vessels()}
    materials = {name: _material(plant, name, families(node), schedule) for name, node in flowsheet.material.items()}
    loose = {name for name, node in flowsheet.material.items() if families(node) & _ORDERS}
    free = {_first(part.key) for part in lifted[id(flowsheet)] if part.family in ("utility_limit", "crew_limit")}
    utilities = {name: _with(data, limit=math.inf) if name in free else data for name, data in plant.utilities.items()}
    utilities |= {u.label: _item(u, plant.utilities[u.label], families(u)) for u in flowsheet.sized_utilities()}
    tasks = dict(plant.tasks)
    for part in (part for part in edits.loosened if part.family == "output_share"):
        task, material = part.key
        tasks[task] = _with(tasks[task], outputs=tasks[task].outputs | {material: max(pyo.value(part.component), 0.0)})
    changes = {
        "tasks": tasks,
        "units": units,
        "vessels": vessels,
        "materials": materials,
        "pipes": tuple(
            _pipe(pipe, data, families(pipe), schedule)
            for pipe, data in zip(flowsheet.each_pipe(), plant.pipes, strict=True)
        ),
        "max_capital": math.inf if "budget" in families(flowsheet) else plant.max_capital,
        "orders": _orders(plant, loose, schedule),
        "utilities": utilities,
    }
    plant = plant.model_copy(update=changes)
    added = 0.0
    if edits.costs:
        parts = cost_breakdown(plant, schedule).values()
        added = pyo.value(flowsheet.total_cost) - math.fsum(parts)
        added = added if abs(added) > 1e-7 * sum(map(abs, parts)) else 0.0
    return ModelledPlant.of(plant, times, added) if times or added else plant


def _with(record: Any, **changes: Any) -> Any:
    return record.model_copy(update=changes)


def _lifted(record: Any, table: dict[str, dict[str, Any]], families: set[str]) -> Any:
    return _with(record, **{key: value for family in families for key, value in table.get(family, {}).items()})


def _first(key: Any) -> Any:
    return key[0] if isinstance(key, tuple) else key


def _item(item: Any, data: Any, families: set[str]) -> Any:
    size, is_built = pyo.value(item.size), is_on(item.exists)
    if families & _SIZING and is_built and (size > 0 or data.is_candidate):
        ends = (min(data.min_size, size), max(data.max_size, size)) if data.is_candidate else (size, size)
        cost = PowerLaw(data.capital(size)) if isinstance(data.cost, tuple) else data.cost
        data = _with(data, size=ends, sizes=None, cost=cost)
    elif families & _SIZING and not is_built:
        data = _with(data, cost=data.cost or PowerLaw())
    if families & {"capital_cost", "law_cost"} and is_built and (data.is_candidate or pyo.value(item.capital_cost)):
        data = _with(data, cost=PowerLaw(max(pyo.value(item.capital_cost), 0.0)))
    return data


def _pipe(pipe: Any, data: Any, families: set[str], schedule: Schedule) -> Any:
    if pipe.ends not in schedule.pipes:
        # One that stands may have been shut.
        return _with(data, cost=data.cost or 0.0)
    if families & {"capital_cost", "law_cost"} and data.is_candidate:
        return _with(data, cost=max(pyo.value(pipe.capital_cost), 0.0))
    return data


def _unit(unit: Any, data: Any, families: set[str], times: BatchTimes) -> Any:
    """A task whose batches all take the same time gets that as its law. The others are noted in ``times``."""
    tasks = {name: _lifted(run, _OF_TASKS, families) for name, run in data.tasks.items()}
    for name in tasks if families & _TIMING else ():
        own = sorted(
            (_start(unit, name, n), time)
            for n in unit.steps
            if is_on(unit.starts[name, n]) and (time := pyo.value(unit.processing_time[name, n])) > 0
        )
        if own and all(math.isclose(time, own[0][1], rel_tol=1e-9) for _, time in own):
            tasks[name] = _with(tasks[name], duration=PowerLaw(own[0][1]))
        elif own:
            times[unit.label, name] = own
    if families & {"before_downtime", "after_downtime"} and calendar_is_downtime(unit):
        data = _with(data, calendar=None)
    return _with(_lifted(data, _OF_UNITS, families), tasks=tasks)


def _start(unit: Any, task: str, n: int) -> float:
    if unit.site.cycle:
        return start_in_pattern(unit, n)
    return float(pyo.value(unit.start_time[(task, n) if unit.start_time.dim() > 1 else n]))


def _material(plant: Plant, name: str, families: set[str], schedule: Schedule) -> Any:
    data = _lifted(plant.materials[name], _OF_MATERIALS, families)
    if plant.is_piped(name):
        # The rows of its pipes leave it no store, whatever its limit.
        data = _with(data, storage=plant.materials[name].storage)
    sold = sum(
        repeats * row.amount
        for repeats, part in ((1.0, schedule), *((c.repeats, c.pattern) for c in schedule.campaigns))
        for row in part.deliveries
        if row.material == name and row.order is None
    )
    if "demand" in families and data.demand:
        data = _with(data, demand=min(data.demand, sold))
    if "max_demand" in families and data.max_demand is not None:
        data = _with(data, max_demand=max(data.max_demand, sold))
    return data


def _orders(plant: Plant, materials: set[str], schedule: Schedule) -> tuple[Any, ...]:
    """Those of these materials are widened just enough for what they get."""
    orders = list(plant.orders)
    for k, got in enumerate(collected(plant, schedule) if materials else ()):
        order, times = orders[k], [row.time for row in schedule.deliveries if row.order == k]
        if order.material in materials:
            penalty = 0.0 if order.penalty is None and got < order.amount else order.penalty
            last = "due" if order.late_cost is None else "latest"
            dates = {"earliest": min([order.opens, *times]), last: max([plant.last_delivery(order), *times])}
            orders[k] = _with(order, amount=max(order.amount, got), penalty=penalty, **dates)
    return tuple(orders)
