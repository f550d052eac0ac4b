"""From the values of the default formulation's variables to a schedule in real time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations import design
from idaes_batch.formulations.algebra import is_on
from idaes_batch.formulations.crews import read_cleanings
from idaes_batch.formulations.material_clock import needs_exact_clock
from idaes_batch.formulations.pipe_reader import built_pipes, made_by, read_transfers
from idaes_batch.problem.schedule import Batch, Delivery, Schedule, Storage


def read_schedule(flowsheet: Any) -> Schedule:
    batches = tuple(batch for unit in flowsheet.batch_units() for batch in _batches(unit))
    deliveries = (row for node in flowsheet.material.values() for row in _deliveries(flowsheet, node, batches))
    storage = (row for vessel in flowsheet.storage_vessels() if is_on(vessel.exists) for row in _periods(vessel))
    cleanings = tuple(row for unit in flowsheet.batch_units() for row in read_cleanings(unit, unit.steps))
    schedule = Schedule(design.built_items(flowsheet), batches, tuple(deliveries), tuple(storage), cleanings=cleanings)
    return replace(schedule, pipes=built_pipes(flowsheet), transfers=read_transfers(flowsheet, schedule))


def _batches(unit: Any) -> Iterator[Batch]:
    for (task, n), starts in unit.starts.items():
        if is_on(starts):
            last = next(m for m in unit.steps if m >= n and is_on(unit.batch.lands[task, m]))
            times = map(pyo.value, (unit.start_time[n], unit.end_time[n], unit.discharge_time[last]))
            yield Batch(unit.label, task, unit.amount[task, n].value, *times)


def _deliveries(flowsheet: Any, node: Any, batches: tuple[Batch, ...]) -> Iterator[Delivery]:
    name, site = node.label, node.site
    exact = needs_exact_clock(flowsheet, node)
    for (k, n), collected in getattr(node, "collected", {}).items():
        if is_on(node.collects[k, n]):
            order, time = site.orders[k], node.clock[n].value or 0.0
            yield Delivery(
                name, collected.value, time if exact else min(max(time, order.due), site.last_delivery(order)), k
            )
    sold = {n: delivered.value for n, delivered in getattr(node, "delivered", {}).items()}
    for n, at_once in getattr(node, "sold_at_once", {}).items():
        for unit in (unit for unit in flowsheet.batch_units() if is_on(at_once) and name in unit.outlet):
            sold[n] -= unit.given(name, n).value
            yield Delivery(name, unit.given(name, n).value, pyo.value(unit.discharge_time[n - 1]))
    if exact:
        yield from (Delivery(name, amount, node.clock[n].value) for n, amount in sold.items())
    elif flowsheet.plant_data.free_room(name) == math.inf:
        yield Delivery(name, sum(sold.values()), site.horizon)
    else:
        yield from _sold_as_made(node, batches, sum(sold.values()))


def _sold_as_made(node: Any, batches: tuple[Batch, ...], total: float) -> Iterator[Delivery]:
    """Sell the first that comes in and keep the last, so that the stock never exceeds the final one."""
    supplies = [(0.0, pyo.value(node.terms.initial))]
    supplies += [(arrival.time, pyo.value(arrival.amount)) for arrival in node.arrivals.values()]
    supplies += [(time, amount) for _, time, amount in made_by(node, batches)]
    for time, amount in sorted(supplies):
        yield Delivery(node.label, min(amount, total), time)
        total = max(total - amount, 0.0)


def _periods(vessel: Any) -> Iterator[Storage]:
    horizon = vessel.site.horizon
    if not vessel.data.is_shared:
        yield Storage(vessel.label, vessel.data.materials[0], 0.0, horizon)
        return
    times = [0.0, *(vessel.clock[n].value for n in list(vessel.events)[1:]), horizon]
    for (material, n), holds in vessel.holds.items():
        if is_on(holds):
            yield Storage(vessel.label, material, times[n], times[n + 1])
