"""Which orders cannot be on time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from idaes_batch.diagnosis.changes import changed
from idaes_batch.diagnosis.cures import Attempt, Limit, by_degrees, fewest
from idaes_batch.diagnosis.wording import listed, moment, on_the_minute
from idaes_batch.plant.data import Plant
from idaes_batch.plant.materials import Order
from idaes_batch.problem.schedule import Schedule
from idaes_batch.verification.replay import time_tolerance
from idaes_batch.verification.verifier import violations

# In a longer book, the orders are only tried together.
_MOST_TRIED_ALONE = 6


def order_limits(plant: Plant) -> Iterator[Limit]:
    firm = [k for k, o in enumerate(plant.orders) if o.penalty is None and plant.last_delivery(o) < plant.horizon]
    are_tried_alone = len(firm) <= _MOST_TRIED_ALONE

    def cure(schedule: Schedule, attempt: Attempt) -> str | None:
        slack, orders = time_tolerance(plant), plant.orders
        late = [k for k in firm if _done(schedule, k) > plant.last_delivery(orders[k]) + slack]
        late, schedule = fewest(late, partial(_may_be_late, plant), schedule, attempt)
        if len(late) < 2:
            return _one_order(plant, late[0]).cure(schedule, attempt) if late and not are_tried_alone else None
        keys = {"a late_cost" if orders[k].late_cost is None else "no 'latest'" for k in late}
        times = (f"{plant.order_name(k)} by {moment(plant, on_the_minute(plant, _done(schedule, k)))}" for k in late)
        return f"letting {len(late)} orders be late, with {' and '.join(sorted(keys))}: {listed(times)}"

    if len(firm) > 1:
        yield Limit(_may_be_late(plant, firm), cure)
    yield from (_one_order(plant, k) for k in firm if are_tried_alone)


def _done(schedule: Schedule, k: int) -> float:
    return max((row.time for row in schedule.deliveries if row.order == k), default=0.0)


def _with_orders(plant: Plant, orders: dict[int, Order]) -> Plant:
    result: Plant = changed(plant, orders=tuple(orders.get(k, order) for k, order in enumerate(plant.orders)))
    return result


def _may_be_late(plant: Plant, late: list[int]) -> Plant:
    """The price only makes the builders keep to the due times where they can."""
    orders = {k: changed(plant.orders[k], late_cost=plant.orders[k].late_cost or 1.0, latest=None) for k in late}
    return _with_orders(plant, orders)


def _one_order(plant: Plant, k: int) -> Limit:
    order, name = plant.orders[k], plant.order_name(k)
    last = plant.last_delivery(order)

    def relaxed(degree: float) -> Plant:
        key = "due" if order.late_cost is None else "latest"
        return _with_orders(
            plant, {k: changed(order, earliest=order.opens, **{key: last + degree * (plant.horizon - last)})}
        )

    def advice(_: Plant, schedule: Schedule) -> str:
        time = min(on_the_minute(plant, max(_done(schedule, k), last)), plant.horizon)
        enough = f"{moment(plant, time)} is enough, in place of {plant.when(last)}"
        if order.late_cost is not None:
            return f"a later 'latest' for order {name}: {enough}"
        # Without 'earliest', a later due time also makes the first parts wait.
        at_once = tuple(row._replace(time=time) if row.order == k else row for row in schedule.deliveries)
        moved = _with_orders(plant, {k: changed(order, due=time)})
        if order.earliest is None and violations(moved, replace(schedule, deliveries=at_once)):
            enough += ", which becomes its 'earliest'"
        return f"a later due time for order {name}: {enough}; or by a late_cost on that order"

    return by_degrees(relaxed, advice)
