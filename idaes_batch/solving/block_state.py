"""Schedules out of, and into, the variables of a plant's blocks."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from idaes_batch.backends.solvers import run_solver
from idaes_batch.plant.data import Plant
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.event_assignment import assign_events
from idaes_batch.problem.ledger import crew_times
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.solution import Solution
from idaes_batch.search.conclusion import verified_solution
from idaes_batch.search.models.event_model import (
    held,
    polish,
    refuse_if_unphysical,
    restore_values,
    save_values,
    unmet_rows,
)
from idaes_batch.search.models.event_values import binaries_at_one, formulation_binaries
from idaes_batch.search.portfolio import quick_search
from idaes_batch.solving import pattern_state
from idaes_batch.solving.inspection import own_objective
from idaes_batch.solving.logic import first_broken_logic
from idaes_batch.solving.pipe_state import flow_distance
from idaes_batch.unit_models.base import BlockError
from idaes_batch.unit_models.edits import check_followed, find_edits, records
from idaes_batch.unit_models.shared_design import shared_design_of
from idaes_batch.verification.costs import lateness
from idaes_batch.verification.verifier import unreadable_rows, violations


def reported_result(flowsheet: Any) -> tuple[Plant, Schedule]:
    """Unless the plant was given an objective, it takes the model's, if that is one of its own."""
    plant, schedule = flowsheet.current_result()
    design = shared_design_of(flowsheet)
    kind = flowsheet.config.objective or own_objective(flowsheet if design is None else design) or "cost"
    return plant.model_copy(update={"objective": kind}), schedule


def read_solution(flowsheet: Any) -> Solution:
    model = flowsheet.model()
    check_followed(flowsheet)
    flowsheet.current_schedule()
    if (design := shared_design_of(flowsheet)) is not None:
        design.check()
    if broken := _first_broken(flowsheet):
        raise BlockError(f"{flowsheet.name} holds a result that breaks {broken}. Solve the model again.")
    if (logic := first_broken_logic(model)) is not None:
        raise BlockError(
            f"{flowsheet.name} holds a result that does not meet {logic.name}, which plain solvers ignore. Use "
            "idaes_batch.solve, or first apply TransformationFactory('core.logical_to_linear') and 'gdp.bigm'."
        )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if violations(*flowsheet.current_result()) and len(objectives) == 1:
        polish(model, None, 10)
    refuse_if_unphysical(flowsheet)
    if faults := violations(*flowsheet.current_result()):
        raise BlockError(f"{flowsheet.name} holds no valid schedule ({faults[0]}). Solve the model again.")
    if design is not None:
        design.check_result()
    solution = verified_solution(*reported_result(flowsheet), "feasible", None, len(flowsheet.events))
    solution.model_objective = pyo.value(objectives[0], exception=False) if len(objectives) == 1 else None
    return solution


def _first_broken(flowsheet: Any) -> str | None:
    """The first row or bound that the values break. Rows with no variable of the plant's are not its business."""
    own = {id(variable): variable for variable in flowsheet.component_data_objects(pyo.Var, active=True)}
    ours = {id(part.component) for record in records(flowsheet) for part in record.rows}
    rows = list(flowsheet.model().component_data_objects(pyo.Constraint, active=True))
    # A row that was added since may have a variable that has never had a value.
    unknown = (row for row in rows if id(row) not in ours and pyo.value(row.body, exception=False) is None)
    for row in chain(unmet_rows(rows), unknown):
        if any(id(variable) in own for variable in identify_variables(row.body)):
            return str(row.name)
    for variable in (x for x in own.values() if x.value is not None and not x.fixed):
        (lower, upper), value = variable.bounds, variable.value
        slack = 1e-5 * max(abs(value), 1.0)
        if (lower is not None and value < lower - slack) or (upper is not None and value > upper + slack):
            return f"the bounds of {variable.name}"
        if variable.is_integer() and abs(value - round(value)) > 1e-4:
            return f"the domain of {variable.name}"
    return None


def load_solution(flowsheet: Any, solution: Solution) -> None:
    if not solution.has_schedule:
        raise BlockError(f"The solution's status is {solution.status!r}: it has no schedule to load.")
    if solution.scenarios:
        first = next(iter(solution.scenarios))
        raise BlockError(
            f"{flowsheet.name} takes one scenario's schedule. Pass one, as in solution.scenarios[{first!r}]."
        )
    schedule = solution.current_schedule()
    check_followed(flowsheet)
    # An edited model may have times and limits of its own, and is then the only judge.
    check = unreadable_rows if find_edits(flowsheet).loosened else violations
    if faults := list(check(flowsheet.declared_plant(), schedule)):
        raise BlockError(f"The solution is not valid for {flowsheet.name} ({faults[0]}).")
    if (flowsheet.config.formulation or "default") != "default":
        raise BlockError(
            f"{flowsheet.name}: only the default formulation can take a schedule. Leave out 'formulation'."
        )
    if flowsheet.site.cycle:
        _load_pattern(flowsheet, schedule)
        return
    needed = assign_events(compile_plant(flowsheet.declared_plant()), schedule).count
    if needed > len(flowsheet.events):
        raise BlockError(
            f"{flowsheet.name} has {len(flowsheet.events)} event points. Build it with events={needed} or more."
        )
    before = save_values(flowsheet)
    with _alone(flowsheet) as goal, held(binary_values(flowsheet, schedule)):
        goal.set_value(_distance(flowsheet, schedule) + flow_distance(flowsheet, schedule))
        if run_solver(flowsheet, None, 60, 1e-9, strict=True).found:
            return
    restore_values(before)
    raise BlockError(
        f"{flowsheet.name} cannot take this schedule: a fixed variable or a constraint inside it rules it out."
    )


def _load_pattern(flowsheet: Any, schedule: Schedule) -> None:
    if not take_pattern(flowsheet, schedule, 60):
        events = max(len(flowsheet.events) + 1, pattern_state.fewest_events(schedule))
        raise BlockError(
            f"{flowsheet.name} cannot take this pattern: it needs {events} or more event points, or a fixed variable "
            "or a constraint inside the plant rules it out."
        )


def take_pattern(flowsheet: Any, schedule: Schedule, seconds: float) -> bool:
    """Returns whether the variables now hold the pattern. If not, they are as they were."""
    if pattern_state.fewest_events(schedule) > len(flowsheet.events):
        return False
    sizes, before = schedule.sizes(), save_values(flowsheet)
    if any(item.exists.fixed and item.exists.value != (item.label in sizes) for item in flowsheet.equipment()):
        return False
    with _alone(flowsheet) as goal, held(pattern_state.held_values(flowsheet, schedule)):
        goal.set_value(pattern_state.distance(flowsheet, schedule) + flow_distance(flowsheet, schedule))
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
    assignment = assign_events(compile_plant(flowsheet.declared_plant()), schedule)
    ones = {id(variable) for variable in binaries_at_one(flowsheet, schedule, assignment)}
    return [(variable, float(id(variable) in ones)) for variable in formulation_binaries(flowsheet)]


def _distance(flowsheet: Any, schedule: Schedule) -> Any:
    """How far the continuous variables are from the schedule. Fixing them would fail on the last digit."""
    problem, plant = compile_plant(flowsheet.declared_plant()), flowsheet.plant_data
    event = assign_events(problem, schedule).event
    items = {item.label: item for item in flowsheet.equipment()}
    targets = [(items[name].size, size) for name, size in schedule.equipment]
    for b, batch in enumerate(schedule.batches):
        unit, n = items[batch.unit], event["start", b]
        targets += [(unit.amount[batch.task, n], batch.amount), (unit.start_time[n], batch.start)]
        targets.append((unit.discharge_time[event["discharge", b] - 1], batch.discharge))
    for b, (start, _) in crew_times(problem, schedule).items():
        targets.append((items[schedule.batches[b].unit].cleaning_start[event["start", b]], start))
    late = lateness(plant, schedule)
    for name, node in flowsheet.material.items():
        targets += [(variable, late[k]) for k, variable in getattr(node, "lateness", {}).items()]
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


def cannot_run_alone(flowsheet: Any, solver: str | None, seconds: float) -> bool:
    """Whether the plant is proven to have no schedule on its events, whatever the rest of the model says."""
    if flowsheet.has_free_rates:
        return False
    before = save_values(flowsheet)
    with _alone(flowsheet):
        outcome = run_solver(flowsheet, solver, seconds, 1.0)
    restore_values(before)
    return outcome.bound == math.inf


def initialize(flowsheet: Any, seconds: float) -> None:
    """Any schedule of the blocks as they stand. Where the event model is slow to find one, the search supplies it."""
    flowsheet.check_connected()
    with _alone(flowsheet):
        found = run_solver(flowsheet, None, seconds / 2, 1.0).found and polish(flowsheet, None, seconds / 4)
    if not found:
        start = quick_search(flowsheet.declared_plant(), seconds / 2, any_schedule=True)
        try:
            load_solution(flowsheet, start)
        except BlockError as error:
            raise BlockError(
                f"{flowsheet.name} could not be initialised: no schedule was found for it. {error}"
            ) from None
    for member in (*flowsheet.purchases(), *flowsheet.material.values()):
        member.initialize()
