"""The methods of a flowsheet that need a solver or a search."""

import math
from itertools import chain
from numbers import Integral
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from idaes_batch.backends.solvers import run_solver
from idaes_batch.plant.data import Plant
from idaes_batch.plant.records import plain_errors
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.solution import Solution
from idaes_batch.search.conclusion import verified_solution
from idaes_batch.search.models.event_model import (
    polish,
    refuse_if_unphysical,
    restore_values,
    save_values,
    unmet_rows,
)
from idaes_batch.search.portfolio import quick_search
from idaes_batch.solving import pattern_state
from idaes_batch.solving.additions import Additions
from idaes_batch.solving.event_choice import any_count, count_for, has_default_formulation, moderate_count
from idaes_batch.solving.inspection import inspect, own_objective
from idaes_batch.solving.loading import alone, take_pattern, take_schedule, take_totals
from idaes_batch.solving.logic import first_broken_logic
from idaes_batch.solving.settling import settle
from idaes_batch.unit_models.base import BlockError, block_errors
from idaes_batch.unit_models.edits import check_followed, find_edits, records
from idaes_batch.unit_models.shared_design import shared_design_of
from idaes_batch.verification.verifier import unreadable_rows, violations

_LOADING_SECONDS = 60


def reported_result(flowsheet: Any) -> tuple[Plant, Schedule]:
    """Unless the plant was given an objective, it takes the model's, if that is one of its own."""
    plant, schedule = flowsheet.current_result()
    design = shared_design_of(flowsheet)
    kind = flowsheet.config.objective or own_objective(flowsheet if design is None else design) or "cost"
    return plant.model_copy(update={"objective": kind}), schedule


def read_solution(flowsheet: Any) -> Solution:
    model = flowsheet.model()
    check_followed(flowsheet)
    schedule = flowsheet.current_schedule()
    if not flowsheet.has_events:
        # A price may have changed since.
        take_totals(flowsheet, schedule)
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
    if flowsheet.has_events and violations(*flowsheet.current_result()) and len(objectives) == 1:
        polish(model, None, 10)
    refuse_if_unphysical(flowsheet)
    if faults := violations(*flowsheet.current_result()):
        raise BlockError(f"{flowsheet.name} holds no valid schedule ({faults[0]}). Solve the model again.")
    if design is not None:
        design.check_result()
    solution = verified_solution(*reported_result(flowsheet), "feasible", None, flowsheet.event_count)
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
    if not has_default_formulation(flowsheet):
        raise BlockError(
            f"{flowsheet.name}: only the default formulation can take a schedule. Leave out 'formulation'."
        )
    if not flowsheet.has_events:
        is_taken = settle(Additions(flowsheet, inspect(flowsheet)), schedule, None, _LOADING_SECONDS)
    elif flowsheet.site.cycle:
        is_taken = take_pattern(flowsheet, schedule, _LOADING_SECONDS)
    else:
        is_taken = take_schedule(flowsheet, schedule, _LOADING_SECONDS) is not None
    if not is_taken:
        raise BlockError(_why_not_taken(flowsheet, schedule))


def _why_not_taken(flowsheet: Any, schedule: Schedule) -> str:
    count, cause = flowsheet.event_count, "a fixed variable or a constraint inside the plant rules it out"
    if count is None or (needed := count_for(flowsheet.declared_plant(), schedule)) <= count:
        return f"{flowsheet.name} cannot take this schedule: {cause}."
    if not flowsheet.site.cycle:
        return f"{flowsheet.name} has {count} event points. Build it with events={needed} or more."
    fewest = max(count + 1, pattern_state.fewest_events(schedule))
    return (
        f"{flowsheet.name} cannot take this pattern: it needs {fewest} or more event points, and {needed} are enough."
    )


def choose_events(flowsheet: Any) -> None:
    """Part of ``connect()``. Only the default formulation can do without event points."""
    if not has_default_formulation(flowsheet):
        add_events(flowsheet, None, f"The formulation of {flowsheet.name}")
    elif count := moderate_count(flowsheet):
        flowsheet.lay_events(count)


def add_events(flowsheet: Any, count: Any, wanted_for: str) -> None:
    if flowsheet.has_events:
        if count is not None and count != flowsheet.event_count:
            raise BlockError(
                f"{flowsheet.name} has {flowsheet.event_count} event points already. Build it with 'events'."
            )
        return
    if not flowsheet.is_connected:
        raise BlockError(
            f"{wanted_for} needs event points, whose number connect() chooses. Use it after "
            f"{flowsheet.name}.connect(), or give the BatchFlowsheet 'events'. A subclass that uses it needs them."
        )
    if count is not None and (not isinstance(count, Integral) or int(count) < 2):
        raise BlockError(f"add_events: the count must be a whole number of 2 or more, not {count!r}.")
    with block_errors(f"{wanted_for} needs event points, but "), plain_errors():
        flowsheet.formulation.check(flowsheet.plant_data)
    schedule = flowsheet.current_schedule() if flowsheet.has_values else None
    needed = schedule and count_for(flowsheet.declared_plant(), schedule)
    flowsheet.lay_events(int(count or needed or any_count(flowsheet, wanted_for)))
    flowsheet.has_given_events = count is not None
    if schedule and not settle(Additions(flowsheet, inspect(flowsheet)), schedule, None, _LOADING_SECONDS):
        flowsheet.receipt.set_value(None)


def cannot_run_alone(flowsheet: Any, solver: str | None, seconds: float) -> bool:
    """Whether the plant is proven to have no schedule on its events, whatever the rest of the model says."""
    if flowsheet.has_free_rates:
        return False
    before = save_values(flowsheet)
    with alone(flowsheet):
        outcome = run_solver(flowsheet, solver, seconds, 1.0)
    restore_values(before)
    return outcome.bound == math.inf


def initialize(flowsheet: Any, seconds: float) -> None:
    """Any schedule of the blocks as they stand. Where the event model is slow to find one, the search supplies it."""
    flowsheet.check_connected()
    with alone(flowsheet):
        found = flowsheet.has_events and run_solver(flowsheet, None, seconds / 2, 1.0).found
        found = found and polish(flowsheet, None, seconds / 4)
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
