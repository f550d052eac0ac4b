"""The values of the default formulation's binaries that reproduce a schedule."""

from collections.abc import Iterator
from typing import Any

from idaes_batch.formulations.working_hours import downtime_of
from idaes_batch.problem import ledger
from idaes_batch.problem.event_assignment import Assignment
from idaes_batch.problem.schedule import Schedule
from idaes_batch.unit_models.edits import records

_FAMILIES = ("exists", "has_size", "starts", "stays", "past_downtime", "holds", "arrives", "collects", "sold_at_once")


def formulation_binaries(flowsheet: Any) -> list[Any]:
    """Those that say what is built and what runs when. A subclass's own are left out."""
    parts = (part for record in records(flowsheet) for part in record.variables)
    return [
        part.component
        for part in parts
        if part.family in _FAMILIES and part.component.is_binary() and part.owner.active
    ]


def binaries_at_one(flowsheet: Any, schedule: Schedule, assignment: Assignment) -> Iterator[Any]:
    """Every other binary of the plant is 0."""
    sizes = schedule.sizes()
    for item in flowsheet.equipment():
        if item.label in sizes:
            yield item.exists
            if hasattr(item, "has_size"):
                yield item.has_size[min(item.has_size, key=lambda size: abs(size - sizes[item.label]))]
    yield from (pipe.exists for pipe in flowsheet.each_pipe() if pipe.ends in schedule.pipes)
    for unit in flowsheet.batch_units():
        yield from _unit_binaries(unit, schedule, assignment)
    for vessel in flowsheet.storage_vessels():
        if vessel.data.is_shared and vessel.label in sizes:
            yield from _vessel_binaries(vessel, schedule, assignment)
    for node in flowsheet.material.values():
        yield from (node.arrives[k, assignment.event.get(("arrival", k), 0)] for k in node.arrivals)
    for k, delivery in enumerate(schedule.deliveries):
        if delivery.order is not None:
            yield flowsheet.material[delivery.material].collects[
                delivery.order, assignment.event.get(("delivery", k), 0)
            ]


def _unit_binaries(unit: Any, schedule: Schedule, assignment: Assignment) -> Iterator[Any]:
    event = assignment.event
    own = [(b, batch) for b, batch in enumerate(schedule.batches) if batch.unit == unit.label]
    for b, batch in own:
        first, operation = event["start", b], unit.operations[batch.task]
        yield unit.starts[batch.task, first]
        yield from (unit.batch.stays[batch.task, n] for n in range(first, event["discharge", b] - 1))
        for material in operation.recipe.release:
            yield from (
                unit.early.stays[batch.task, material, n] for n in range(first, event["release", b, material] - 1)
            )
        for utility in operation.uses:
            yield from (unit.draw.stays[utility, n] for n in range(first, event.get(("end", b, utility), 0) - 1))
    downtime = downtime_of(unit)
    for k, n in getattr(unit, "past_downtime", ()):
        start, end = downtime[k]
        if any(event["start", b] <= n and batch.start > (start + end) / 2 for b, batch in own):
            yield unit.past_downtime[k, n]


def _vessel_binaries(vessel: Any, schedule: Schedule, assignment: Assignment) -> Iterator[Any]:
    periods = [period for period in schedule.storage if period.vessel == vessel.label]
    if not periods:
        return
    material, since = min(periods, key=lambda period: period.start).material, 0
    for k, (before, after) in enumerate(ledger.handovers(schedule)):
        if before.vessel == vessel.label:
            yield from (vessel.holds[material, n] for n in range(since, assignment.event["handover", k, material]))
            material, since = after.material, assignment.event["handover", k, after.material]
    yield from (vessel.holds[material, n] for n in range(since, len(vessel.events)))
