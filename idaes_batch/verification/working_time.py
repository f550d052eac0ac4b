"""A batch's own clock, which may stop while its unit is closed, and what the batch moves when."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from idaes_batch.plant.calendars import Windows
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Batch, Portion

_ROUNDING = 1e-9


def overlapped(closed: Windows, start: float, end: float, slack: float) -> Iterator[tuple[float, float]]:
    """The closed periods that reach into this one. For an instant, the one that it lies strictly within."""
    for position in range(max(bisect_left(closed, (start,)) - 1, 0), len(closed)):
        since, to = closed[position]
        if since >= end - slack:
            return
        if to > start + slack:
            yield since, to


def open_spells(closed: Windows, start: float, end: float) -> Iterator[tuple[float, float]]:
    for since, to in overlapped(closed, start, end, 0.0):
        if since > start:
            yield start, since
        start = to
    if start < end:
        yield start, end


def time_after(closed: Windows, start: float, work: float, slack: float) -> float:
    """The first time by which so much open time has passed since the start."""
    for since, to in closed[max(bisect_left(closed, (start,)) - 1, 0) :]:
        if to > start:
            if work <= max(since - start, 0.0) + slack:
                break
            start, work = to, work - max(since - start, 0.0)
    return start + work


def is_running(plant: Plant, batch: Batch) -> bool:
    """Whether it is a fixed batch that began before time 0."""
    return batch.start < 0 and any(
        (fixed.unit, fixed.task) == batch[:2] and abs(fixed.start - batch.start) < -1e-3 * fixed.start
        for fixed in plant.fixed
    )


def batch_transfers(plant: Plant, batch: Batch, portions: Sequence[Portion] = ()) -> Iterator[tuple[str, float, float]]:
    """(material, time, change of stock) for each input and output. What a running batch moved before 0 is history."""
    task, was_running = plant.tasks[batch.task], is_running(plant, batch)
    for material, share in () if was_running else task.inputs.items():
        yield material, batch.start, -share * batch.amount
    pauses: Windows = ()
    if task.release and plant.calendars:
        unit = plant.each_unit()[batch.unit]
        pauses = plant.closed_times(unit.calendar) if unit.tasks[batch.task].when_closed == "pauses" else ()
    noise = _ROUNDING * plant.span
    for material, share in task.outputs.items():
        if material not in task.release:
            yield from ((material, row.time, share * row.amount) for row in portions)
            yield material, batch.discharge, share * (batch.amount - sum(row.amount for row in portions))
        elif (time := time_after(pauses, batch.start, task.release[material], noise)) >= -noise or not was_running:
            yield material, time, share * batch.amount
