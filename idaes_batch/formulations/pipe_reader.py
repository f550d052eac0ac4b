"""From the flows in the variables to a schedule's pipes and transfers."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import is_on
from idaes_batch.formulations.piping import is_routed, transfer_events
from idaes_batch.formulations.shares import current_output
from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.problem.schedule import Batch, Connection, Move, Schedule


def built_pipes(flowsheet: Any) -> tuple[Connection, ...]:
    return tuple(dict.fromkeys(Connection(*pipe.ends) for pipe in flowsheet.each_pipe() if is_on(pipe.exists)))


def read_transfers(flowsheet: Any, rest: Schedule) -> tuple[Move, ...]:
    """``rest`` has the batches and the storage periods that the variables hold."""
    moves: list[Move] = []
    for name in filter(flowsheet.plant_data.is_piped, flowsheet.material):
        node = flowsheet.material[name]
        if is_routed(flowsheet, node):
            moves += [*_at_events(flowsheet, node), *_steady(node, rest)]
        else:
            moves += (Move(name, unit, None, amount, time) for unit, time, amount in made_by(node, rest.batches))
    return tuple(move for move in moves if move.amount > 0)


def _at_events(flowsheet: Any, node: Any) -> Iterator[Move]:
    name, times = node.label, {n: node.clock[n].value for n in transfer_events(node)}
    for pipe in flowsheet.each_pipe():
        if name in pipe.materials and is_on(pipe.exists):
            source, target = pipe.ends
            yield from (Move(name, source, target, pipe.flow[name, n].value, time) for n, time in times.items())
    for (item, n), amount in getattr(node, "kept", {}).items():
        yield Move(name, item, item, amount.value, times[n])
    for (item, n), amount in getattr(node, "from_outside", {}).items():
        yield Move(name, None, item, amount.value, times[n])
    units = {unit.label: unit for unit in flowsheet.batch_units()}
    at_once = {n for n, binary in getattr(node, "sold_at_once", {}).items() if is_on(binary)}
    for (item, n), amount in getattr(node, "to_outside", {}).items():
        time = pyo.value(units[item].discharge_time[n - 1]) if n in at_once and item in units else times[n]
        yield Move(name, item, None, amount.value, time)


def _steady(node: Any, rest: Schedule) -> Iterator[Move]:
    """A row of a steady flow lies between two instants, and some instants are no event of the material's."""
    marks = {time for row in rest.storage if row.material == node.label for time in (row.start, row.end)}
    if hasattr(node, "sold_at_once"):
        marks.update(row.time for row in rest.deliveries if row.material == node.label)
    if node.site.cycle:
        # The pattern will be turned so that it begins with its first batch.
        marks.add(min((batch.start for batch in rest.batches), default=0.0))
        cycle = node.plant.cycle.value
        marks = {time % cycle + turn * cycle for time in marks for turn in range(int(2 * node.site.span / cycle) + 1)}
    for (vessel, n), inflow in getattr(node, "steady_in", {}).items():
        start, end = node.clock[n].value, node.clock[n + 1].value if n in node.steps else node.site.horizon
        gain = inflow.value - node.steady_out[vessel, n].value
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
