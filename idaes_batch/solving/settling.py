"""A schedule of the search into a user's model, as it is. The user's own variables then follow from it."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from idaes_batch.backends.solvers import run_solver
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search.models.event_model import held, restore_values, switched_off
from idaes_batch.search.models.event_values import design_values
from idaes_batch.solving.additions import Additions, Definition, defined_by, solve_for
from idaes_batch.solving.forms import Bought, parts_of
from idaes_batch.solving.loading import take_schedule, take_totals
from idaes_batch.unit_models.as_built import Limits
from idaes_batch.unit_models.edits import records
from idaes_batch.unit_models.totals import Total

_TOLERANCE = 1e-5


def settle(additions: Additions, schedule: Schedule, solver: str | None, seconds: float) -> bool:
    """Returns whether each variable has a value within its bounds. The caller checks the user's rows."""
    flowsheet = additions.flowsheet
    bought = design_values(flowsheet, schedule)
    if not all(_is_within(variable, value) for variable, value in bought):
        return False
    restore_values(bought)
    if flowsheet.has_events:
        # With the prices worked out and held, what is left is linear.
        priced = list(defined_by(additions, (Bought,)))
        if not _work_out(priced):
            return False
        with held([*bought, *((own.variable, own.variable.value) for own in priced)]), _off(priced):
            miss = take_schedule(flowsheet, schedule, seconds)
        if miss is None or miss > _TOLERANCE:
            return False
    else:
        take_totals(flowsheet, schedule)
    known = list(defined_by(additions, (Bought, Total)))
    if not _work_out(known):
        return False
    is_complete = len(known) == len(additions.definitions) and not (additions.free or additions.has_other_variables)
    return is_complete or _solve_rest(flowsheet, known, solver, seconds)


def _is_within(variable: Any, value: float) -> bool:
    (least, most), slack = Limits.of(variable).span(), _TOLERANCE * max(abs(value), 1.0)
    return least - slack <= value <= most + slack


def _work_out(definitions: Iterable[Definition]) -> bool:
    return all(solve_for(variable, row) and _is_within(variable, variable.value) for variable, row, _ in definitions)


def _off(definitions: Iterable[Definition]) -> Any:
    return switched_off(own.row for own in definitions)


def _solve_rest(flowsheet: Any, known: list[Definition], solver: str | None, seconds: float) -> bool:
    """Rows with nothing left to decide are switched off: a solver would hold them to an absolute tolerance."""
    model, parts = flowsheet.model(), records(flowsheet)
    variables = [*(part.component for record in parts for part in record.variables), *(own[0] for own in known)]
    ours = {id(part.component) for record in parts for part in record.rows}
    with held((variable, variable.value or 0.0) for variable in variables):
        decided = [
            row
            for row in model.component_data_objects(pyo.Constraint, active=True)
            if id(row) in ours or all(x.fixed for x in parts_of(row.expr, ()) if x.is_variable_type())
        ]
        with switched_off(decided):
            return run_solver(model, solver, seconds, 1e-7).found
