"""Why is there no schedule? What falls short, and which limit would cure it.

Both are answered by solving changed copies of the plant, so every figure given comes from a verified schedule.
"""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Order, Plant
from idaes_batch.plant.equipment import Unit, copy_names
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.plant.records import Record
from idaes_batch.problem.operations import plant_operations
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.running.quick import quick_search
from idaes_batch.verification.costs import collected
from idaes_batch.verification.replay import Replay


class Limit(NamedTuple):
    """``relaxed(degree)`` is a changed plant; ``advice`` says what a schedule of that plant needs."""

    relaxed: Callable[[float], Plant]
    advice: Callable[[Plant, Schedule], str]


def explain(plant: Plant, seconds: float, proven: bool) -> Iterator[str]:
    deadline = time.monotonic() + seconds
    yield from fold_alike(
        ("requirements that fall short", text)
        for text in _shortfalls(plant, min(tuning.SHORTFALLS_SHARE * seconds, tuning.SHORTFALLS_SECONDS))
    )
    limits, cures = list(_limits(plant)), []
    for position, limit in enumerate(limits):
        share = (deadline - time.monotonic()) / (len(limits) - position + 2)
        if share <= 0 or stop_requested():
            break
        if schedule := _any_schedule(limit.relaxed(1.0), min(share, tuning.CURE_SECONDS)):
            cures.append((limit, schedule))
    lead = "It can be cured by" if proven else "A schedule was found by"
    for position, (limit, schedule) in enumerate(cures):
        degree = 1.0
        for smaller in tuning.RELAXING_DEGREES:
            share = (deadline - time.monotonic()) / (2 * (len(cures) - position) + 1)
            milder = (
                _any_schedule(limit.relaxed(smaller), min(share, tuning.MILDER_CURE_SECONDS))
                if share > tuning.SHORTEST_SOLVE_SECONDS
                else None
            )
            if milder is None:
                break
            degree, schedule = smaller, milder
        yield f"{lead} {limit.advice(limit.relaxed(degree), schedule)}."
    if not cures:
        yield "Relaxing one limit at a time (horizon, sizes, storage, utilities, supplies, dates) gave no schedule."


def _any_schedule(plant: Plant, seconds: float) -> Schedule | None:
    solution = quick_search(plant, seconds, any_schedule=True)
    return solution.current_schedule() if solution.has_schedule else None


def _changed(record: Record, **changes: Any) -> Any:
    return record.model_copy(update=changes)


def _with_entry(plant: Plant, table: str, name: str, **changes: Any) -> Plant:
    entries = getattr(plant, table)
    changed: Plant = _changed(plant, **{table: {**entries, name: _changed(entries[name], **changes)}})
    return changed


def _shortfalls(plant: Plant, seconds: float) -> Iterator[str]:
    """Turn every firm requirement into an order that may go short, make all else free, and solve."""
    horizon, measures = plant.horizon, plant.measures
    wants = [
        (
            f"Order {k} ({order.amount:g} {measures.amount} of {order.material}, due at {order.due:g} {measures.time})",
            order,
        )
        for k, order in enumerate(plant.orders)
        if order.penalty is None
    ]
    materials = {}
    for name, data in plant.materials.items():
        least, most = plant.market_limits(name)
        for kind, amount, opens in (("demand", least, 0.0), ("final stock", data.min_final, horizon)):
            if amount:
                order = Order.model_construct(material=name, amount=amount, due=horizon, earliest=opens)
                wants.append((f"The {kind} of {amount:g} {measures.amount} of {name}", order))
        market = {
            "demand": None,
            "max_demand": most - least,
            "min_final": 0.0,
            "max_final": data.max_final - data.min_final,
        }
        materials[name] = _changed(data, cost=0.0, price=None, final_value=0.0, **market)
    optional = [_changed(order, penalty=0.0) for order in plant.orders if order.penalty is not None]
    elastic = _changed(
        plant,
        objective="cost",
        capital_factor=0.0,
        materials=materials,
        orders=(*(_changed(order, penalty=1.0) for _, order in wants), *optional),
        units={name: _free_to_run(unit) for name, unit in plant.units.items()},
        utilities={name: _changed(utility, price=0.0) for name, utility in plant.utilities.items()},
    )
    solution = quick_search(elastic, seconds)
    if solution.status == "infeasible":
        yield "Even with nothing to deliver, the initial stock, arrivals or steady flows break a limit on stock."
    if not solution.has_schedule:
        return
    basis = "in a schedule that comes closest" if solution.status == "optimal" else "in the closest schedule found"
    for (label, order), got in zip(wants, collected(elastic, solution.current_schedule()), strict=False):
        if order.amount - got > 1e-5 * order.amount:
            yield f"{label} falls short by {order.amount - got:.6g} {measures.amount} {basis}."


def _free_to_run(unit: Unit) -> Unit:
    tasks = {name: _changed(task, cost=PowerLaw()) for name, task in unit.tasks.items()}
    free: Unit = _changed(unit, tasks=tasks, changeovers=tuple(_changed(entry, cost=0.0) for entry in unit.changeovers))
    return free


def _limits(plant: Plant) -> Iterator[Limit]:
    yield _horizon(plant)
    for name, data in plant.materials.items():
        if plant.free_room(name) < math.inf:
            yield _storage(plant, name)
        if not data.is_endless and (data.initial or any(arrival.material == name for arrival in plant.arrivals)):
            yield _supply(plant, name)
        if data.max_final < math.inf:
            yield _removal(_with_entry(plant, "materials", name, max_final=math.inf), f"the max_final of {name}")
    for name, unit in plant.units.items():
        yield _unit_size(plant, name)
        if unit.min_fill or any(task.min_batch for task in unit.tasks.values()):
            tasks = {task: _changed(data, min_batch=0.0) for task, data in unit.tasks.items()}
            yield _removal(_with_entry(plant, "units", name, min_fill=0.0, tasks=tasks), f"the least batch of {name}")
        for key in ("downtime", "changeovers"):
            if getattr(unit, key):
                yield _removal(_with_entry(plant, "units", name, **{key: ()}), f"the {key} of {name}")
    yield from (_utility(plant, name) for name, utility in plant.utilities.items() if utility.limit < math.inf)
    yield from (
        _due_date(plant, k)
        for k, order in enumerate(plant.orders)
        if order.penalty is None and order.due < plant.horizon
    )


def _removal(relaxed: Plant, what: str) -> Limit:
    return Limit(lambda _: relaxed, lambda *_: f"dropping {what}")


def _horizon(plant: Plant) -> Limit:
    def advice(relaxed: Plant, _: Schedule) -> str:
        return f"a longer horizon: {relaxed.horizon:.6g} {plant.measures.time} is enough, in place of {plant.horizon:g}"

    chain = sum({op.task: op.longest for op in plant_operations(plant)}.values())
    return Limit(lambda degree: _changed(plant, horizon=plant.horizon + degree * max(4 * plant.horizon, chain)), advice)


def _ample(plant: Plant) -> float:
    """An amount that is large for this plant."""
    amounts = [unit.max_size for unit in plant.units.values()] + [order.amount for order in plant.orders]
    amounts += [arrival.amount for arrival in plant.arrivals]
    for data in plant.materials.values():
        amounts += [data.demand or 0, data.min_final, 0 if data.is_endless else data.initial]
        amounts.append((data.inflow + data.outflow) * plant.horizon)
    return 4 * max(amounts)


def _storage(plant: Plant, name: str) -> Limit:
    def advice(relaxed: Plant, schedule: Schedule) -> str:
        peak = max(
            max(level.after, level.before if level.time else 0) for level in Replay(relaxed, schedule).levels(name)
        )
        room = plant.free_room(name) + sum(v.max_size for v in plant.each_vessel().values() if name in v.materials)
        enough = f"room for {peak:.6g} {plant.measures.amount} is enough, in place of {room:g}"
        return f"more storage of {name}: {enough if peak > room else 'it needs room of its own'}"

    return Limit(
        lambda d: _with_entry(plant, "materials", name, storage=plant.free_room(name) + d * _ample(plant)), advice
    )


def _supply(plant: Plant, name: str) -> Limit:
    initial = plant.materials[name].initial

    def relaxed(degree: float) -> Plant:
        more = degree * _ample(plant)
        return _with_entry(plant, "materials", name, initial=initial + more, storage=plant.free_room(name) + more)

    def advice(changed: Plant, schedule: Schedule) -> str:
        spare = min(level.after for level in Replay(changed, schedule).levels(name))
        needed = changed.materials[name].initial - spare
        if needed <= initial:
            return f"more room for the initial stock of {name}"
        return f"more initial stock of {name}: {needed:.6g} {plant.measures.amount} is enough, in place of {initial:g}"

    return Limit(relaxed, advice)


def _unit_size(plant: Plant, name: str) -> Limit:
    unit = plant.units[name]

    def relaxed(degree: float) -> Plant:
        size = unit.min_size, unit.max_size + degree * max(_ample(plant), 4 * unit.max_size)
        return _with_entry(plant, "units", name, size=size, sizes=None, cost=PowerLaw(0, 1 / unit.max_size))

    def advice(_: Plant, schedule: Schedule) -> str:
        size = max(schedule.sizes().get(copy, 0.0) for copy in copy_names(name, unit.count))
        return f"another size of {name}: {size:.6g} {plant.measures.amount} is enough, in place of {unit.max_size:g}"

    return Limit(relaxed, advice)


def _utility(plant: Plant, name: str) -> Limit:
    limit = plant.utilities[name].limit
    everything = sum(
        plant.units[op.unit].count * op.uses[name](op.most) for op in plant_operations(plant) if name in op.uses
    )

    def advice(relaxed: Plant, schedule: Schedule) -> str:
        peak = max(rate for _, rate in Replay(relaxed, schedule).rates(name))
        return f"a higher limit of {name}: {peak:.6g} is enough, in place of {limit:g}"

    return Limit(lambda degree: _with_entry(plant, "utilities", name, limit=limit + degree * everything), advice)


def _due_date(plant: Plant, k: int) -> Limit:
    order = plant.orders[k]

    def relaxed(degree: float) -> Plant:
        later = _changed(order, earliest=order.opens, due=order.due + degree * (plant.horizon - order.due))
        changed: Plant = _changed(plant, orders=(*plant.orders[:k], later, *plant.orders[k + 1 :]))
        return changed

    def advice(_: Plant, schedule: Schedule) -> str:
        due = max((delivery.time for delivery in schedule.deliveries if delivery.order == k), default=order.due)
        return f"a later due time for order {k}: {due:.6g} {plant.measures.time} is enough, in place of {order.due:g}"

    return Limit(relaxed, advice)
