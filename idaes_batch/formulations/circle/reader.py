"""From the values of the variables to campaigns. Their times may lie in any turn, and ``tidy`` finds their stock."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations import design
from idaes_batch.formulations.algebra import is_on
from idaes_batch.formulations.circle.materials import needs_clock
from idaes_batch.formulations.crews import read_cleanings
from idaes_batch.formulations.order import Circle, circle_at, circles
from idaes_batch.formulations.pipe_reader import built_pipes, read_transfers
from idaes_batch.formulations.shares import current_output
from idaes_batch.problem.circle import turn_of
from idaes_batch.problem.schedule import Batch, Campaign, Delivery, Schedule, Storage


def read_schedule(flowsheet: Any) -> Schedule:
    own = circles(flowsheet)
    running = [circle for c, circle in enumerate(own, 1) if c == 1 or is_on(flowsheet.runs[c])]
    counts = [c.repeats.value for c in running] if own[1:] else [flowsheet.site.horizon / flowsheet.interval.value]
    campaigns = (Campaign(c.cycle.value, n, {}, _pattern(flowsheet, c)) for c, n in zip(running, counts, strict=True))
    return Schedule(design.built_items(flowsheet), campaigns=tuple(campaigns), pipes=built_pipes(flowsheet))


def _pattern(flowsheet: Any, circle: Circle) -> Schedule:
    batches = tuple(batch for unit in flowsheet.batch_units() for batch in _batches(unit, circle))
    deliveries = (row for node in flowsheet.material.values() for row in _deliveries(node, circle, batches))
    vessels = (vessel for vessel in flowsheet.storage_vessels() if is_on(vessel.exists))
    storage = (row for vessel in vessels for row in _periods(vessel, circle))
    cleanings = tuple(row for unit in flowsheet.batch_units() for row in read_cleanings(unit, circle.steps))
    pattern = Schedule((), batches, tuple(deliveries), tuple(storage), cleanings=cleanings)
    return replace(pattern, transfers=read_transfers(flowsheet, pattern, circle))


def start_in_pattern(unit: Any, n: int) -> float:
    """The unit's start time at a step, in the tidy pattern, which begins with a batch."""
    circle = circle_at(unit, n)
    first = min(batch.start for other in unit.plant.batch_units() for batch in _batches(other, circle))
    time, cycle = unit.start_time[n].value - first, circle.cycle.value
    return float(max(time - cycle * turn_of(time * (1 + 1e-7), cycle), 0.0))


def _batches(unit: Any, circle: Circle) -> Iterator[Batch]:
    steps, count = circle.steps, len(circle.steps)
    for task, (k, n) in product(unit.tasks, enumerate(steps)):
        if is_on(unit.starts[task, n]):
            landing = next(m for m in range(k, k + count) if is_on(unit.batch.lands[task, steps[m % count]]))
            discharge = pyo.value(unit.discharge_time[steps[landing % count]] + circle.cycle * (landing // count))
            start, end = unit.start_time[n].value, pyo.value(unit.end_time[n])
            yield Batch(unit.label, task, unit.amount[task, n].value, start, end, discharge)


def _deliveries(node: Any, circle: Circle, batches: tuple[Batch, ...]) -> Iterator[Delivery]:
    flowsheet, name = node.plant, node.label
    sold = {n: delivered.value for n, delivered in getattr(node, "delivered", {}).items() if n in circle.steps}
    if needs_clock(flowsheet, node):
        yield from (Delivery(name, amount, node.clock[n].value) for n, amount in sold.items())
        return
    supplies = []
    for batch in batches:
        task = node.site.tasks[batch.task]
        time = batch.start + task.release[name] if name in task.release else batch.discharge
        supplies.append((time, current_output(flowsheet, batch.task, name) * batch.amount))
    if (made := sum(amount for _, amount in supplies)) > 0:
        yield from (Delivery(name, sum(sold.values()) * amount / made, time) for time, amount in supplies if amount)
    else:
        yield Delivery(name, sum(sold.values()), 0.0)


def _periods(vessel: Any, circle: Circle) -> Iterator[Storage]:
    if not vessel.data.is_shared:
        yield Storage(vessel.label, vessel.data.materials[0], 0.0, circle.cycle.value)
        return
    for (material, n), holds in vessel.holds.items():
        if n in circle.steps and is_on(holds):
            yield Storage(vessel.label, material, vessel.clock[n].value, vessel.clock[n + 1].value)
