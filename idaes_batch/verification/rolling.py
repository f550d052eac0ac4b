"""A plant as the past of a schedule has left it, with the rest of that schedule. Time begins anew at the cut.

A schedule that only comes closest may serve firm demands late or in part, fall below a safety stock, keep the running
batches waiting, and write off stock that cannot stay.
"""

import math
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

from idaes_batch.plant.as_built import as_built, with_copies_apart
from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Changeover, FixedBatch, Unit
from idaes_batch.plant.materials import Arrival, Material, Order, Task
from idaes_batch.plant.past import Past
from idaes_batch.problem.schedule import Batch, Connection, Item, Move, Schedule
from idaes_batch.verification.opening import Opening, Origin
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, Replay

# The input of a task that stands in for one running batch.
UNDER_WAY = "Work under way"


class Rolled(NamedTuple):
    """``positions``, ``orders`` and ``origins`` say where the rest's batches, orders and arrivals were before.

    The firm orders that can no longer be met in time are ``overdue``, and are left out.
    """

    plant: Plant
    rest: Schedule
    opening: Opening
    positions: list[int]
    orders: list[int]
    origins: list[Origin]
    overdue: list[int]


def roll_on(plant: Plant, schedule: Schedule, at: float, worth: float = 1.0) -> Rolled:
    """``worth`` is what the loss of a firm demand counts for, in a schedule that only comes closest."""
    sizes = {name: size for name, size in schedule.equipment if name in plant.each_sized()}
    standing = with_copies_apart(as_built(plant, sizes, set(schedule.pipes)))
    opening = Opening(Replay(plant, schedule), at)
    orders, overdue = _orders(opening, worth)
    arrivals = _arrivals(opening)
    materials = {name: _material(opening, standing, name, worth) for name in plant.materials}
    units, tasks, running = _units(opening, standing)
    fixed = [
        FixedBatch.model_construct(unit=b.unit, task=b.task, amount=b.amount, start=b.start - at)
        for b in running.values()
    ]
    fixed += [
        row.model_copy(update={"start": max(row.start - at, 0.0)})
        for row in plant.fixed
        if not opening.is_past(row.start)
    ]
    first = min([0.0, *(row.start for row in fixed)])
    keys = {
        "start": plant.clock and plant.clock.start + timedelta(seconds=at * plant.clock.seconds),
        "horizon": plant.horizon - at,
        "materials": materials | ({UNDER_WAY: Material()} if tasks else {}),
        "tasks": plant.tasks | tasks,
        "units": units,
        "vessels": {name: own.model_copy(update=opening.of_vessel(name)) for name, own in standing.vessels.items()},
        "utilities": {
            name: own.model_copy(update={"tariffs": _tariffs(own.tariffs, at)})
            for name, own in standing.utilities.items()
        },
        "calendars": {
            name: own.model_copy(update={"closed": opening.ahead(own.closed, first)})
            for name, own in plant.calendars.items()
        },
        "orders": tuple(orders.values()),
        "arrivals": tuple(row for _, row in arrivals),
        "fixed": tuple(fixed),
        "objective": "cost" if schedule.is_closest and plant.objective == "makespan" else plant.objective,
    }
    rolled = _within_limits(standing.model_copy(update=keys).with_past(Past()))
    origins = [origin for origin, _ in arrivals]
    positions = [k for k, batch in enumerate(schedule.batches) if batch in running or not opening.is_past(batch.start)]
    batches = tuple(running.get(schedule.batches[k], schedule.batches[k]) for k in positions)
    rest = _rest(opening, rolled, batches, list(orders), origins)
    return Rolled(rolled, rest, opening, positions, list(orders), origins, overdue)


def _orders(opening: Opening, worth: float) -> tuple[dict[int, Order], list[int]]:
    plant, schedule, at = opening.replay.plant, opening.replay.schedule, opening.at
    left, orders, overdue = [order.amount for order in plant.orders], {}, []
    for row in schedule.deliveries:
        if row.order is not None and opening.is_past(row.time):
            left[row.order] -= row.amount
    for k, order in ((k, order) for k, order in enumerate(plant.orders) if left[k] > RELATIVE_TOLERANCE * order.amount):
        if schedule.is_closest and order.penalty is None:
            late_cost = worth / plant.horizon / 4 if order.late_cost is None else order.late_cost
            order = order.model_copy(update={"penalty": worth / order.amount, "late_cost": late_cost, "latest": None})
        if opening.is_past(plant.last_delivery(order)):
            overdue += [k] * (order.penalty is None)
            continue
        times = {
            key: time if (time := getattr(order, key)) is None else max(time - at, 0.0)
            for key in ("earliest", "latest")
        }
        due = order.due - at if order.late_cost is not None else max(order.due - at, 0.0)
        orders[k] = order.model_copy(update=times | {"amount": left[k], "due": due, "name": plant.order_name(k)})
    return orders, overdue


def _arrivals(opening: Opening) -> list[tuple[Origin, Arrival]]:
    """A stock whose age or lots matter comes at time 0, lot by lot."""
    plant, rows = opening.replay.plant, []
    for name, data in ((name, data) for name, data in plant.materials.items() if data.ages or not data.mixing):
        for origin, amount, age in opening.lots[name]:
            rows.append((origin, Arrival.model_construct(material=name, amount=amount, time=0.0, age=age * data.ages)))
    for k, row in ((k, row) for k, row in enumerate(plant.arrivals) if not opening.is_past(row.time)):
        rows.append(
            (Origin(row.material, row.time, None, k), row.model_copy(update={"time": max(row.time - opening.at, 0.0)}))
        )
    return rows


def _material(opening: Opening, standing: Plant, name: str, worth: float) -> Material:
    replay, data = opening.replay, standing.materials[name]
    rows = (row for row in replay.schedule.deliveries if row.material == name and row.order is None)
    sold, stock = sum(row.amount for row in rows if opening.is_past(row.time)), opening.stock.get(name, math.inf)
    keys: dict[str, Any] = {"initial": 0.0 if data.ages or not data.mixing else stock}
    for key in (key for key in ("demand", "max_demand") if getattr(data, key) is not None):
        keys[key] = left if (left := getattr(data, key) - sold) > RELATIVE_TOLERANCE * sold else 0.0
    if data.price is not None and not standing.has_market(name):
        # Or else it could be sold freely, once its last order is gone.
        keys["max_demand"] = 0.0
    if replay.schedule.is_closest and not data.is_endless:
        if keys.get("demand"):
            keys |= {"demand": 0.0, "max_demand": keys["demand"], "price": (data.price or 0.0) + worth / keys["demand"]}
        elif data.price is None and not standing.has_market(name):
            is_tight = standing.free_room(name) < math.inf or min(data.shelf_life, data.max_final) < math.inf
            keys |= {"demand": 0.0} if is_tight else {}
        if data.min_final:
            keys |= {"min_final": 0.0}
        if data.least_stock:
            keys |= {"safety_penalty": worth / data.safety_stock / replay.plant.horizon}
    return data.model_copy(update=keys)


def _units(opening: Opening, standing: Plant) -> tuple[dict[str, Unit], dict[str, Task], dict[Batch, Batch]]:
    """The units, the tasks that stand in, and each running batch as the new plant knows it."""
    replay, units, tasks, running = opening.replay, {}, dict[str, Task](), {}
    for name, unit in standing.units.items():
        keys, batch = opening.of_unit(name), opening.in_unit(name)
        if batch is not None:
            running[batch] = batch
            has_parts = any(opening.is_past(row.time) for row in replay.portions.get(batch, ()))
            if replay.fact_of(batch) or has_parts or replay.schedule.is_closest:
                task = f"{batch.task} in {name}"
                while task in standing.tasks or task in tasks:
                    task += "'"
                tasks[task], run, amount = opening.stand_in(batch, UNDER_WAY)
                end = batch.start + run.duration(amount)
                running[batch] = batch._replace(task=task, amount=amount, end=end)
                rows = (
                    row for row in unit.changeovers if row.before == batch.task and tasks[task].family != batch.task
                )
                keys["changeovers"] = (*unit.changeovers, *(row.model_copy(update={"before": task}) for row in rows))
                if not unit.cleans_repeats:
                    keys["changeovers"] += (Changeover.model_construct(before=task, after=batch.task),)
                keys["downtime"] = opening.ahead(unit.downtime, max(end - opening.at, 0.0))
                keys["tasks"] = unit.tasks | {task: run}
        units[name] = unit.model_copy(update=keys)
    return units, tasks, running


def _within_limits(plant: Plant) -> Plant:
    """Where late batches run on beside others, they get what is left of each utility."""
    stand_ins = {row.unit: row.task for row in plant.fixed if UNDER_WAY in plant.tasks[row.task].inputs}
    rows = ((row, plant.units[row.unit].tasks[row.task]) for row in plant.fixed if row.start < 0 and stand_ins)
    batches = [
        Batch(row.unit, row.task, row.amount, row.start, *[row.start + run.duration(row.amount)] * 2)
        for row, run in rows
    ]
    ordinary = tuple(batch for batch in batches if batch.unit not in stand_ins)
    for name in (name for name, own in plant.utilities.items() if batches and own.limit < math.inf):
        peak, least = (
            max(x for _, x in Replay(plant, Schedule(batches=own)).rates(name)) for own in (tuple(batches), ordinary)
        )
        if peak > plant.utilities[name].limit:
            runs = {unit: plant.units[unit].tasks[task] for unit, task in stand_ins.items()}
            total = sum(draw.rate.fixed for run in runs.values() for own, draw in run.each_draw() if own == name)
            share, units = max(plant.utilities[name].limit - least, 0.0) / (total or 1.0), dict(plant.units)
            for unit, run in ((unit, run) for unit, run in runs.items() if name in run.uses):
                draws = tuple(
                    d.model_copy(update={"rate": d.rate.times(share)}) for own, d in run.each_draw() if own == name
                )
                less = run.model_copy(update={"uses": run.uses | {name: draws}})
                units[unit] = units[unit].model_copy(update={"tasks": units[unit].tasks | {stand_ins[unit]: less}})
            plant = plant.model_copy(update={"units": units})
    return plant


def _tariffs(rows: tuple[Any, ...], at: float) -> tuple[Any, ...]:
    return tuple(
        row if row.calendar else row.model_copy(update={"since": max(row.since - at, 0.0), "until": row.until - at})
        for row in rows
        if row.calendar or row.until > at
    )


def _rest(
    opening: Opening, plant: Plant, batches: tuple[Batch, ...], orders: list[int], origins: list[Origin]
) -> Schedule:
    schedule, at, is_past = opening.replay.schedule, opening.at, opening.is_past
    order_now, later = {old: new for new, old in enumerate(orders)}, at + opening.replay.instant
    lot_now = {origin if origin.arrival is None else origin.arrival: k for k, origin in enumerate(origins)}
    feeds = []
    for feed in (feed for feed in schedule.feeds if feed.taken is None or not is_past(feed.taken)):
        if is_past(feed.given) or feed.source is None:
            lot = lot_now.get(Origin.of(feed) if feed.arrival is None else feed.arrival)
            feed = feed._replace(source=None, given=max(feed.given, at), arrival=lot)
        feeds.append(feed)
    stored = [
        Move(name, None, vessel, amount, at)
        for (name, vessel), amount in opening.contents.items()
        if amount > 1e-3 * opening.replay.amount_tolerance(name)
    ]
    rest = Schedule(
        tuple(Item(name, item.max_size) for name, item in plant.each_item().items()),
        batches,
        tuple(
            row._replace(order=order_now.get(row.order)) if row.order is not None else row
            for row in schedule.deliveries
            if not is_past(row.time)
        ),
        tuple(row._replace(start=max(row.start, at)) for row in schedule.storage if row.end > later),
        pipes=tuple(Connection(*ends) for ends in plant.each_pipe()),
        transfers=(*stored, *(row for row in schedule.transfers if not is_past(row.time))),
        cleanings=tuple(row._replace(start=max(row.start, at)) for row in schedule.cleanings if row.end > later),
        portions=tuple(row for row in schedule.portions if not is_past(row.time)),
        feeds=tuple(feeds),
    )
    return rest.with_times(lambda time: time - at if is_past(time) else max(time - at, 0.0))


def joined(rolled: Rolled, rest: Schedule) -> Schedule:
    """The past with another rest, in the plant and the times that it had. Its first batches are those of the past."""
    opening, at = rolled.opening, rolled.opening.at
    whole, is_past, slack = opening.replay.schedule, opening.is_past, opening.replay.instant
    rest = rest.with_times(lambda time: time + at)
    leaves = {batch.unit: batch.discharge for batch in rest.batches if is_past(batch.start)}
    past = (batch for batch in whole.batches if is_past(batch.start))
    batches = [
        b._replace(discharge=leaves[b.unit]) if b == opening.in_unit(b.unit) and b.unit in leaves else b for b in past
    ]
    feeds = [feed for feed in whole.feeds if feed.taken is not None and is_past(feed.taken)]
    for feed in rest.feeds:
        origin = None if feed.arrival is None else rolled.origins[feed.arrival]
        feeds.append(
            feed._replace(given=origin.given, source=origin.source, arrival=origin.arrival) if origin else feed
        )
    # The rest puts the opening stock into its vessels. The past has done so already, unless the facts differ.
    stored = [
        row
        for row in rest.transfers
        if row.source is None and row.target in opening.replay.vessels and row.time <= at + slack
    ]
    gains = {key: -amount for key, amount in opening.contents.items()}
    for row in stored:
        gains[row.material, row.target or ""] = gains.get((row.material, row.target or ""), 0.0) + row.amount
    corrections = (
        Move.of_gain(name, vessel, gain, at - 3 * slack)
        for (name, vessel), gain in gains.items()
        if abs(gain) > 1e-3 * opening.replay.amount_tolerance(name)
    )
    storage = [
        row._replace(end=min(row.end, max(opening.drawn_until(row), at))) for row in whole.storage if is_past(row.start)
    ]
    cleanings = [row._replace(end=min(row.end, at)) for row in whole.cleanings if is_past(row.start)]
    deliveries = (row if row.order is None else row._replace(order=rolled.orders[row.order]) for row in rest.deliveries)
    return replace(
        whole,
        batches=(*batches, *(batch for batch in rest.batches if not is_past(batch.start))),
        deliveries=(*(row for row in whole.deliveries if is_past(row.time)), *deliveries),
        storage=_across(storage, rest.storage, at, slack),
        transfers=(
            *(row for row in whole.transfers if is_past(row.time)),
            *corrections,
            *(row for row in rest.transfers if row not in stored),
        ),
        cleanings=_across(cleanings, rest.cleanings, at, slack),
        portions=(*(row for row in whole.portions if is_past(row.time)), *rest.portions),
        feeds=tuple(feeds),
    )


def _across(before: list[Any], after: tuple[Any, ...], at: float, slack: float) -> tuple[Any, ...]:
    """A period that goes on across the cut is one row."""
    going_on = {row[:-2]: row for row in after if row.start <= at + slack}
    ends = {row: going_on.pop(row[:-2]) for row in before if abs(row.end - at) <= slack and row[:-2] in going_on}
    rows = (row._replace(end=ends[row].end) if row in ends else row for row in before)
    return (*rows, *(row for row in after if row not in ends.values()))
