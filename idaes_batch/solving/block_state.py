"""Schedules out of, and into, the variables of a plant's blocks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from idaes_batch.backends.solvers import run_solver
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.event_assignment import assign_events
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.solution import Solution
from idaes_batch.search.conclusion import verified_solution
from idaes_batch.search.models.event_model import first_violated, held, polish, restore_values, save_values
from idaes_batch.search.models.event_values import binaries_at_one
from idaes_batch.search.running.quick import quick_search
from idaes_batch.unit_models.base import BlockError
from idaes_batch.verification.verifier import violations


def reported_plant(flowsheet: Any) -> Any:
    """The plant's data. Unless it was given an objective, it takes the model's, if that is one of its own."""
    kind = flowsheet.config.objective or own_objective(flowsheet) or "cost"
    return flowsheet.current_plant().model_copy(update={"objective": kind})


def own_objective(flowsheet: Any) -> str | None:
    """Which of the plant's own objectives the model has, if any."""
    objectives = list(flowsheet.model().component_data_objects(pyo.Objective, active=True))
    known = {"cost": (flowsheet.total_cost, 1), "profit": (flowsheet.profit, -1), "makespan": (flowsheet.makespan, 1)}
    for kind, (goal, sense) in known.items():
        if len(objectives) == 1 and objectives[0].expr is goal and objectives[0].sense == sense:
            return kind
    return None


def read_solution(flowsheet: Any) -> Solution:
    model = flowsheet.model()
    if violations(flowsheet.current_plant(), flowsheet.current_schedule()) and _has_one_objective(model):
        polish(model, None, 10)
    faults = violations(flowsheet.current_plant(), flowsheet.current_schedule())
    if faults:
        raise BlockError(f"{flowsheet.name} holds no valid schedule ({faults[0]}). Solve the model again.")
    broken = first_violated(_constraints_on(flowsheet))
    if broken is not None:
        raise BlockError(f"{flowsheet.name} holds a result that breaks {broken.name}. Solve the model again.")
    return verified_solution(
        reported_plant(flowsheet), flowsheet.current_schedule(), "feasible", None, len(flowsheet.events)
    )


def _has_one_objective(model: Any) -> bool:
    return len(list(model.component_data_objects(pyo.Objective, active=True))) == 1


def _constraints_on(flowsheet: Any) -> Iterator[Any]:
    """The model's constraints that involve the plant's variables and no others."""
    own = {id(variable) for variable in flowsheet.component_data_objects(pyo.Var)}
    for constraint in flowsheet.model().component_data_objects(pyo.Constraint, active=True):
        if all(id(variable) in own for variable in identify_variables(constraint.body)):
            yield constraint


def load_solution(flowsheet: Any, solution: Solution) -> None:
    if not solution.has_schedule:
        raise BlockError(f"The solution's status is {solution.status!r}: it has no schedule to load.")
    schedule = solution.current_schedule()
    faults = violations(flowsheet.current_plant(), schedule)
    if faults:
        raise BlockError(f"The solution is not valid for {flowsheet.name} ({faults[0]}).")
    if (flowsheet.config.formulation or "default") != "default":
        raise BlockError(
            f"{flowsheet.name}: only the default formulation can take a schedule. Leave out 'formulation'."
        )
    needed = assign_events(compile_plant(flowsheet.plant_data), schedule).count
    if needed > len(flowsheet.events):
        raise BlockError(
            f"{flowsheet.name} has {len(flowsheet.events)} event points. Build it with events={needed} or more."
        )
    before = save_values(flowsheet)
    with _alone(flowsheet) as goal, held(binary_values(flowsheet, schedule)):
        goal.set_value(_distance(flowsheet, schedule))
        if run_solver(flowsheet, None, 60, 1e-9, strict=True).found:
            return
    restore_values(before)
    raise BlockError(
        f"{flowsheet.name} cannot take this schedule: a fixed variable or a constraint inside it rules it out."
    )


def binary_values(flowsheet: Any, schedule: Schedule) -> list[tuple[Any, float]]:
    """The value in this schedule of each binary of the formulation. A subclass's own binaries are left out."""
    assignment = assign_events(compile_plant(flowsheet.plant_data), schedule)
    ones = {id(variable) for variable in binaries_at_one(flowsheet, schedule, assignment)}
    families = (
        "exists",
        "has_size",
        "starts",
        "stays",
        "past_downtime",
        "holds",
        "arrives",
        "collects",
        "sold_at_once",
    )
    return [
        (variable, float(id(variable) in ones))
        for variable in flowsheet.component_data_objects(pyo.Var, active=True)
        if variable.is_binary() and variable.parent_component().local_name in families
    ]


def _distance(flowsheet: Any, schedule: Schedule) -> Any:
    """How far the continuous variables are from the schedule. Fixing them would fail on the last digit."""
    event, plant = assign_events(compile_plant(flowsheet.plant_data), schedule).event, flowsheet.plant_data
    items = {item.label: item for item in flowsheet.equipment()}
    targets = [(items[name].size, size) for name, size in schedule.equipment]
    for b, batch in enumerate(schedule.batches):
        unit, n = items[batch.unit], event["start", b]
        targets += [(unit.amount[batch.task, n], batch.amount), (unit.start_time[n], batch.start)]
        targets.append((unit.discharge_time[event["discharge", b] - 1], batch.discharge))
    for name, node in flowsheet.material.items():
        rows = [row for row in schedule.deliveries if row.material == name]
        for order in [*node.orders, *[None] * plant.has_market(name)]:
            total = sum(node.delivered.values() if order is None else node.collected[order, :])
            targets.append((total, sum(row.amount for row in rows if row.order == order)))
    scratch = flowsheet.scratch
    scratch.miss = pyo.Var(range(len(targets)), domain=pyo.NonNegativeReals)
    scratch.rows = pyo.ConstraintList()
    for miss, (expression, target) in zip(scratch.miss.values(), targets, strict=True):
        scratch.rows.add(expression - target <= miss)
        scratch.rows.add(target - expression <= miss)
    return sum(scratch.miss.values()) + 1e-3 * flowsheet.makespan


@contextmanager
def _alone(flowsheet: Any) -> Iterator[Any]:
    """Set the plant apart from the rest of the model for a while: its own objective, and its bridges' present rates."""
    others = list(flowsheet.component_data_objects(pyo.Objective, active=True))
    for bridge in flowsheet.bridges():
        if bridge.rate.value is None:
            bridge.initialize()
        others += bridge.component_data_objects(pyo.Constraint, active=True)
    for other in others:
        other.deactivate()
    flowsheet.scratch = pyo.Block()
    flowsheet.scratch.goal = pyo.Objective(expr=flowsheet.receipt)
    try:
        with held([(bridge.rate, bridge.rate.value) for bridge in flowsheet.bridges()]):
            yield flowsheet.scratch.goal
    finally:
        flowsheet.del_component("scratch")
        for other in others:
            other.activate()


def initialize(flowsheet: Any, seconds: float) -> None:
    """Any schedule of the blocks as they stand. Where the event model is slow to find one, the search supplies it."""
    flowsheet.check_connected()
    with _alone(flowsheet):
        found = run_solver(flowsheet, None, seconds / 2, 1.0).found and polish(flowsheet, None, seconds / 4)
    if not found:
        start = quick_search(flowsheet.current_plant(), seconds / 2, any_schedule=True)
        try:
            load_solution(flowsheet, start)
        except BlockError as error:
            raise BlockError(
                f"{flowsheet.name} could not be initialised: no schedule was found for it. {error}"
            ) from None
    for member in (*flowsheet.equipment(), *flowsheet.material.values()):
        member.initialize()
