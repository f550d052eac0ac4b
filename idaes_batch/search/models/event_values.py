"""The values of the default formulation's binaries that reproduce a schedule."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from idaes_batch.formulations.circle.year import flows_steadily
from idaes_batch.formulations.order import Circle, circles
from idaes_batch.formulations.working_hours import downtime_of
from idaes_batch.problem import ledger
from idaes_batch.problem.circle import turn_of
from idaes_batch.problem.core import Problem
from idaes_batch.problem.event_assignment import Assignment, assign_events
from idaes_batch.problem.schedule import Campaign, Schedule
from idaes_batch.unit_models.edits import records

_FAMILIES = ("exists", "has_size", "starts", "stays", "past_downtime", "holds", "arrives", "collects", "sold_at_once")


class Placement(NamedTuple):
    """A schedule on the line, or a pattern on the steps of one circle."""

    part: Schedule
    assignment: Assignment
    steps: Sequence[int]
    cycle: float | None = None

    def span(self, first: Any, last: Any) -> list[int]:
        """The steps from one moment's event to the one before another's. A circle may have some to spare."""
        event, count = self.assignment.event, len(self.steps)
        end = event.get(last, 0)
        if self.cycle and end >= self.assignment.count - 1:
            end += count - (self.assignment.count - 1)
        return [self.steps[k % count] for k in range(event[first], end)]


def campaigns_on(flowsheet: Any, schedule: Schedule) -> list[tuple[Circle, Campaign]]:
    """One for each circle. Those that the year has no use for get no repeats, but the first must run."""
    own, idle = circles(flowsheet), Campaign(flowsheet.site.span, 1.0, {}, Schedule())
    running = schedule.campaigns or (idle,)
    spare = (running[0] if flows_steadily(flowsheet) else idle)._replace(repeats=0.0)
    return list(zip(own, (*running, *[spare] * len(own)), strict=False))


def placements(flowsheet: Any, problem: Problem, schedule: Schedule) -> list[Placement]:
    if not flowsheet.site.cycle:
        return [Placement(schedule, assign_events(problem, schedule), list(flowsheet.steps))]
    turns = ((schedule.turn(own), circle.steps, own.cycle) for circle, own in campaigns_on(flowsheet, schedule))
    return [Placement(part, assign_events(problem, part, cycle), steps, cycle) for part, steps, cycle in turns]


def formulation_binaries(flowsheet: Any) -> list[Any]:
    """Those that say what is built and what runs when. A subclass's own are left out."""
    parts = (part for record in records(flowsheet) for part in record.variables)
    return [
        part.component
        for part in parts
        if part.family in _FAMILIES and part.component.is_binary() and part.owner.active
    ]


def design_values(flowsheet: Any, schedule: Schedule) -> list[tuple[Any, float]]:
    """Of each variable that says what is bought."""
    sizes, values = schedule.sizes(), []
    for item in (item for item in flowsheet.sized() if item.data.is_candidate):
        size, offered = sizes.get(item.label), list(getattr(item, "has_size", ()))
        size = min(offered, key=lambda own: abs(own - sizes[item.label])) if offered and size is not None else size
        values += [(item.exists, float(size is not None)), (item.size, size or 0.0)]
        values += [(item.has_size[own], float(own == size)) for own in offered]
    pipes = (pipe for pipe in flowsheet.each_pipe() if pipe.data.is_candidate)
    return values + [(pipe.exists, float(pipe.ends in schedule.pipes)) for pipe in pipes]


def binaries_at_one(flowsheet: Any, schedule: Schedule, assignment: Assignment) -> Iterator[Any]:
    """On a line. Every other binary of the plant is 0."""
    return placed_at_one(flowsheet, schedule, [Placement(schedule, assignment, list(flowsheet.steps))])


def placed_at_one(flowsheet: Any, schedule: Schedule, placed: list[Placement]) -> Iterator[Any]:
    yield from (variable for variable, value in design_values(flowsheet, schedule) if value and variable.is_binary())
    for placement in placed:
        for unit in flowsheet.batch_units():
            yield from _unit_binaries(unit, placement)
        for vessel in flowsheet.storage_vessels():
            if vessel.data.is_shared and vessel.label in schedule.sizes():
                yield from _vessel_binaries(vessel, placement)
    event = placed[0].assignment.event
    for node in flowsheet.material.values():
        yield from (node.arrives[k, event.get(("arrival", k), 0)] for k in node.arrivals)
    for k, delivery in enumerate(schedule.deliveries):
        if delivery.order is not None:
            yield flowsheet.material[delivery.material].collects[delivery.order, event.get(("delivery", k), 0)]


def _unit_binaries(unit: Any, placement: Placement) -> Iterator[Any]:
    event = placement.assignment.event
    own = [(b, batch) for b, batch in enumerate(placement.part.batches) if batch.unit == unit.label]
    for b, batch in own:
        start, operation = ("start", b), unit.operations[batch.task]
        yield unit.starts[batch.task, placement.steps[event[start]]]
        yield from (unit.batch.stays[batch.task, n] for n in placement.span(start, ("discharge", b))[:-1])
        for name in operation.recipe.release:
            yield from (unit.early.stays[batch.task, name, n] for n in placement.span(start, ("release", b, name))[:-1])
        for utility in operation.uses:
            yield from (unit.draw.stays[utility, n] for n in placement.span(start, ("end", b, utility))[:-1])
    downtime = downtime_of(unit)
    for k, n in getattr(unit, "past_downtime", ()):
        since, until = downtime[k]
        if any(event["start", b] <= n and batch.start > (since + until) / 2 for b, batch in own):
            yield unit.past_downtime[k, n]


def _vessel_binaries(vessel: Any, placement: Placement) -> Iterator[Any]:
    periods, cycle = [period for period in placement.part.storage if period.vessel == vessel.label], placement.cycle
    if not periods:
        return
    material, since = min(periods, key=lambda period: period.start).material, 0
    events = placement.steps if cycle else list(vessel.events)
    for k, (before, after) in enumerate(ledger.handovers(placement.part, cycle)):
        if before.vessel == vessel.label and not (cycle and turn_of(before.end, cycle)):
            event = placement.assignment.event
            yield from (vessel.holds[material, n] for n in events[since : event["handover", k, material]])
            material, since = after.material, event["handover", k, after.material]
    yield from (vessel.holds[material, n] for n in events[since:])
