"""From the flows in the variables to a schedule's pipes and transfers."""

from collections.abc import Container, Iterable, Iterator
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import is_on
from idaes_batch.formulations.order import Circle
from idaes_batch.formulations.piping import is_routed
from idaes_batch.formulations.shares import current_output
from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.problem.schedule import Batch, Connection, Move, Schedule


def built_pipes(flowsheet: Any) -> tuple[Connection, ...]:
    return tuple(dict.fromkeys(Connection(*pipe.ends) for pipe in flowsheet.each_pipe() if is_on(pipe.exists)))


def read_transfers(flowsheet: Any, rest: Schedule, circle: Circle | None = None) -> tuple[Move, ...]:
    """``rest`` has the batches and the storage periods that the variables hold, on the line or on this circle."""
    moves: list[Move] = []
    for name in filter(flowsheet.plant_data.is_piped, flowsheet.material):
        node = flowsheet.material[name]
        if is_routed(flowsheet, node):
            moves += [*_at_events(node, circle.steps if circle else node.events), *_steady(node, rest, circle)]
        else:
            moves += (Move(name, unit, None, amount, time) for unit, time, amount in made_by(node, rest.batches))
    return tuple(move for move in moves if move.amount > 0)


def _values(node: Any, family: str, events: Container[int]) -> Iterator[tuple[str, int, float]]:
    return ((item, n, amount.value) for (item, n), amount in getattr(node, family, {}).items() if n in events)


def _at_events(node: Any, events: Iterable[int]) -> Iterator[Move]:
    flowsheet, name, times = node.plant, node.label, {n: node.clock[n].value for n in events}
    for pipe in flowsheet.each_pipe():
        if name in pipe.materials and is_on(pipe.exists):
            source, target = pipe.ends
            yield from (Move(name, source, target, pipe.flow[name, n].value, time) for n, time in times.items())
    yield from (Move(name, item, item, amount, times[n]) for item, n, amount in _values(node, "kept", times))
    yield from (Move(name, None, item, amount, times[n]) for item, n, amount in _values(node, "from_outside", times))
    units = {unit.label: unit for unit in flowsheet.batch_units()}
    at_once = {n for n, binary in getattr(node, "sold_at_once", {}).items() if is_on(binary)}
    for item, n, amount in _values(node, "to_outside", times):
        time = pyo.value(units[item].discharge_time[n - 1]) if n in at_once and item in units else times[n]
        yield Move(name, item, None, amount, time)


def _steady(node: Any, rest: Schedule, circle: Circle | None) -> Iterator[Move]:
    """A row of a steady flow lies between two instants, and some instants are no event of the material's."""
    marks = {time for row in rest.storage if row.material == node.label for time in (row.start, row.end)}
    if hasattr(node, "sold_at_once"):
        marks.update(row.time for row in rest.deliveries if row.material == node.label)
    if circle:
        # The pattern will be turned so that it begins with its first batch.
        marks.add(min((batch.start for batch in rest.batches), default=0.0))
        cycle = circle.cycle.value
        marks = {time % cycle + turn * cycle for time in marks for turn in range(int(2 * node.site.span / cycle) + 1)}
    for vessel, n, inflow in _values(node, "steady_in", circle.steps if circle else node.events):
        start, end = node.clock[n].value, node.clock[n + 1].value if n in node.steps else node.site.horizon
        gain = inflow - node.steady_out[vessel, n].value
        source, target = (None, vessel) if gain > 0 else (vessel, None)
        cuts = [start, *sorted(time for time in marks if start < time < end), end] if end > start else []
        for since, until in pairwise(cuts):
            yield Move(node.label, source, target, abs(gain) * (until - since) / (end - start), (since + until) / 2)


def made_by(node: Any, batches: tuple[Batch, ...]) -> Iterator[tuple[str, float, float]]:
    """(unit, time, amount) of the material for each batch. What a running batch released before 0 is history."""
    name = node.label
    for batch in batches:
        task = node.site.tasks[batch.task]
        time = batch.start + task.release[name] if name in task.release else batch.discharge
        if time > -TIME_TOL or name not in task.release:
            yield batch.unit, time, current_output(node.plant, batch.task, name) * batch.amount
