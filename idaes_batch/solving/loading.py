"""A schedule into the variables of a plant's blocks."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo

from idaes_batch.backends.compiled_model import CompiledModel, NotLinearError
from idaes_batch.backends.solvers import run_solver
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.core import Problem
from idaes_batch.problem.ledger import crew_times
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search.models.event_model import held, restore_values, run_model, save_values, switched_off
from idaes_batch.search.models.event_values import (
    Placement,
    campaigns_on,
    design_values,
    formulation_binaries,
    placed_at_one,
    placements,
)
from idaes_batch.solving import pattern_state
from idaes_batch.unit_models.totals import total_values
from idaes_batch.verification.costs import lateness

# The batches come first: other flows may serve them as well.
_FLOW_WEIGHT = 1e-4
# For variables that have only lower limits, such as the makespan.
_TIGHTENING_WEIGHT = 1e-3


def take_totals(flowsheet: Any, schedule: Schedule) -> None:
    """For a plant without event points. A variable that the user has fixed keeps its value."""
    values = (*design_values(flowsheet, schedule), *total_values(flowsheet, schedule))
    restore_values([(variable, value) for variable, value in values if not variable.fixed])
    flowsheet.held_schedule = schedule


def take_schedule(flowsheet: Any, schedule: Schedule, seconds: float) -> float | None:
    """Put each batch on the earliest event that keeps the order of the schedule.

    Returns the largest share by which a time or an amount then differs from the schedule's. None if it does not fit,
    and the variables are then as they were.
    """
    problem = compile_plant(flowsheet.declared_plant())
    placed = placements(flowsheet, problem, schedule)
    if len(schedule.campaigns) > len(placed) or any(own.assignment.count > flowsheet.event_count for own in placed):
        return None
    before, targets = save_values(flowsheet), list(_targets(flowsheet, problem, schedule, placed))
    with alone(flowsheet) as goal, held([*_binaries(flowsheet, schedule, placed), *_year(flowsheet, schedule)]):
        loose = (getattr(flowsheet, name, 0) for name in ("makespan", "time_between", "cost_between"))
        distance = _distance(flowsheet, "miss", targets) + _flow_distance(flowsheet, schedule)
        goal.set_value(distance + _TIGHTENING_WEIGHT * sum(loose))
        try:
            solver = CompiledModel(flowsheet)
        except NotLinearError:
            solver = None
        if any(run_model(flowsheet, solver, seconds, 1e-9, strict=strict).found for strict in (True, False)):
            return max((abs(pyo.value(own) - target) / (1 + abs(target)) for own, target in targets), default=0.0)
    restore_values(before)
    return None


def take_pattern(flowsheet: Any, schedule: Schedule, seconds: float) -> bool:
    """Returns whether the variables now hold the year. Where the events are few, the solver places its batches."""
    if pattern_state.fewest_events(schedule) > flowsheet.event_count:
        return False
    bought, before = design_values(flowsheet, schedule), save_values(flowsheet)
    if any(variable.is_binary() and variable.fixed and variable.value != value for variable, value in bought):
        return False
    if (miss := take_schedule(flowsheet, schedule, seconds)) is not None and miss < 1e-5:
        return True
    decided = [entry for entry in bought if entry[0].is_binary()]
    with alone(flowsheet) as goal, held([*decided, *_year(flowsheet, schedule)]):
        goal.set_value(pattern_state.distance(flowsheet, schedule) + _flow_distance(flowsheet, schedule))
        # Any placing will do. The second solve takes out the tolerance.
        if run_solver(flowsheet, None, seconds, 1.0).found:
            whole = [(x, round(x.value)) for x, value in save_values(flowsheet) if value is not None and x.is_integer()]
            with held(whole):
                if run_solver(flowsheet, None, max(seconds, 1.0), 1e-9, strict=True).found:
                    return True
    restore_values(before)
    return False


def binary_values(flowsheet: Any, schedule: Schedule) -> list[tuple[Any, float]]:
    """The value in this schedule of each binary of the formulation. A subclass's own binaries are left out."""
    return _binaries(flowsheet, schedule, placements(flowsheet, compile_plant(flowsheet.declared_plant()), schedule))


def _binaries(flowsheet: Any, schedule: Schedule, placed: list[Placement]) -> list[tuple[Any, float]]:
    ones = {id(variable) for variable in placed_at_one(flowsheet, schedule, placed)}
    return [(variable, float(id(variable) in ones)) for variable in formulation_binaries(flowsheet)]


def _year(flowsheet: Any, schedule: Schedule) -> list[tuple[Any, float]]:
    """With these fixed, a year is linear."""
    site, values = flowsheet.site, []
    for c, (circle, campaign) in enumerate(campaigns_on(flowsheet, schedule) if site.cycle else (), 1):
        values.append(
            (circle.repeats, campaign.repeats and min(max(campaign.repeats, 1), site.horizon / site.cycle[0]))
        )
        values += [(flowsheet.runs[c], float(campaign.repeats > 0))] if site.most_campaigns > 1 else []
    return values


def _targets(
    flowsheet: Any, problem: Problem, schedule: Schedule, placed: list[Placement]
) -> Iterator[tuple[Any, float]]:
    """What the continuous variables are in the schedule. Fixing them would fail on the last digit."""
    plant, units = flowsheet.plant_data, {unit.label: unit for unit in flowsheet.batch_units()}
    yield from (entry for entry in design_values(flowsheet, schedule) if not entry[0].is_binary())
    late = lateness(plant, schedule)
    for node in flowsheet.material.values():
        yield from ((variable, late[k]) for k, variable in getattr(node, "lateness", {}).items())
        for k in node.orders:
            yield sum(node.collected[k, :]), sum(row.amount for row in schedule.deliveries if row.order == k)
    if plant.cycle:
        yield from ((c.cycle, own.cycle) for c, own in campaigns_on(flowsheet, schedule) if own.pattern.batches)
    for placement in placed:
        part, assignment, steps, cycle = placement
        first = [assignment.event["start", b] for b in range(len(part.batches))]
        for b, batch in enumerate(part.batches):
            unit, n, stay = units[batch.unit], steps[first[b]], placement.span(("start", b), ("discharge", b))
            yield from ((unit.amount[batch.task, n], batch.amount), (unit.start_time[n], batch.start))
            yield unit.discharge_time[stay[-1]], batch.discharge - (cycle or 0.0) * (first[b] + len(stay) > len(steps))
        for b, (start, _) in crew_times(problem, part, cycle).items():
            batch = part.batches[b]
            yield units[batch.unit].cleaning_start[steps[first[b]]], start - (cycle or 0.0) * (start > batch.start)
        for name, node in ((name, node) for name, node in flowsheet.material.items() if plant.has_market(name)):
            sold = sum(row.amount for row in part.deliveries if row.material == name and row.order is None)
            yield sum(node.delivered[n] for n in (steps if cycle else node.events)), sold


def _distance(flowsheet: Any, name: str, targets: list[tuple[Any, float]]) -> Any:
    miss, rows = pyo.Var(range(len(targets)), domain=pyo.NonNegativeReals), pyo.ConstraintList()
    flowsheet.scratch.add_component(name, miss)
    flowsheet.scratch.add_component(f"{name}_rows", rows)
    for own, (expression, target) in zip(miss.values(), targets, strict=True):
        rows.add(expression - target <= own)
        rows.add(target - expression <= own)
    return sum(miss.values())


def _flow_distance(flowsheet: Any, schedule: Schedule) -> Any:
    """How far the total of each material between each two items is from the schedule's."""
    flows: dict[tuple[str, str | None, str | None], Any] = defaultdict(int)
    moved: dict[tuple[str, str | None, str | None], float] = defaultdict(float)
    for pipe in flowsheet.each_pipe():
        for (material, _), flow in pipe.flow.items():
            flows[material, *pipe.ends] += flow
    for move in (move for part in schedule.parts() for move in part.transfers):
        moved[move.material, move.source, move.target] += move.amount
    return _FLOW_WEIGHT * _distance(flowsheet, "flow_miss", [(flow, moved[key]) for key, flow in flows.items()])


@contextmanager
def alone(flowsheet: Any) -> Iterator[Any]:
    """Set the plant apart from the rest of the model for a while: its own objective, and its bridges' present rates."""
    others = list(flowsheet.component_data_objects(pyo.Objective, active=True))
    for bridge in flowsheet.bridges():
        if bridge.rate.value is None:
            bridge.initialize()
        others += bridge.component_data_objects(pyo.Constraint, active=True)
    flowsheet.scratch = pyo.Block()
    flowsheet.scratch.goal = pyo.Objective(expr=flowsheet.receipt)
    try:
        with switched_off(others), held([(bridge.rate, bridge.rate.value) for bridge in flowsheet.bridges()]):
            yield flowsheet.scratch.goal
    finally:
        flowsheet.del_component("scratch")
