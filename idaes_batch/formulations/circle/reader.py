"""From the values of the variables to a campaign. Its times may lie in any turn, and its stock is left to ``tidy``."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations import design
from idaes_batch.formulations.algebra import is_on
from idaes_batch.formulations.circle.materials import needs_clock
from idaes_batch.formulations.pipe_reader import built_pipes, read_transfers
from idaes_batch.formulations.shares import current_output
from idaes_batch.problem.circle import turn_of
from idaes_batch.problem.schedule import Batch, Campaign, Delivery, Schedule, Storage


def read_schedule(flowsheet: Any) -> Schedule:
    cycle = flowsheet.cycle.value
    batches = tuple(batch for unit in flowsheet.batch_units() for batch in _batches(unit, cycle))
    deliveries = (row for node in flowsheet.material.values() for row in _deliveries(flowsheet, node, batches))
    vessels = (vessel for vessel in flowsheet.storage_vessels() if is_on(vessel.exists))
    pattern = Schedule((), batches, tuple(deliveries), tuple(row for v in vessels for row in _periods(v, cycle)))
    pattern = replace(pattern, transfers=read_transfers(flowsheet, pattern))
    campaign = Campaign(cycle, flowsheet.site.horizon / flowsheet.interval.value, {}, pattern)
    return Schedule(design.built_items(flowsheet), campaigns=(campaign,), pipes=built_pipes(flowsheet))


def time_in_pattern(flowsheet: Any, time: float) -> float:
    """A time of the model's clocks, in the tidy pattern, which begins with a batch."""
    units, cycle = flowsheet.batch_units(), flowsheet.cycle.value
    time -= min(unit.start_time[n].value for unit in units for (_, n), on in unit.starts.items() if is_on(on))
    return float(max(time - cycle * turn_of(time * (1 + 1e-7), cycle), 0.0))


def _batches(unit: Any, cycle: float) -> Iterator[Batch]:
    count = len(unit.steps)
    for (task, n), starts in unit.starts.items():
        if is_on(starts):
            landing = next(m for m in range(n, n + count) if is_on(unit.batch.lands[task, m % count]))
            discharge = pyo.value(unit.discharge_time[landing % count]) + cycle * (landing // count)
            start, end = unit.start_time[n].value, pyo.value(unit.end_time[n])
            yield Batch(unit.label, task, unit.amount[task, n].value, start, end, discharge)


def _deliveries(flowsheet: Any, node: Any, batches: tuple[Batch, ...]) -> Iterator[Delivery]:
    name = node.label
    sold = {n: delivered.value for n, delivered in getattr(node, "delivered", {}).items()}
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


def _periods(vessel: Any, cycle: float) -> Iterator[Storage]:
    if not vessel.data.is_shared:
        yield Storage(vessel.label, vessel.data.materials[0], 0.0, cycle)
        return
    for (material, n), holds in vessel.holds.items():
        if is_on(holds):
            yield Storage(vessel.label, material, vessel.clock[n].value, vessel.clock[n + 1].value)
