"""The event-point model of a pattern is bilinear in its repeats. Here it is made linear where that is exact."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from idaes_batch.problem.compiling import compile_plant
from idaes_batch.search.models.year.totals import can_fill_the_year
from idaes_batch.unit_models.edits import find_edits


@contextmanager
def settled_repeats(flowsheet: Any, is_bare: bool) -> Iterator[None]:
    """``is_bare`` says that the model has nothing but its plant's own rules and objective. No optimum is lost."""
    site, repeats = flowsheet.site, flowsheet.repeats
    if repeats.is_indexed() or repeats.fixed:
        yield
    elif is_bare and flowsheet.cycle.fixed and can_fill_the_year(compile_plant(flowsheet.declared_plant())):
        with _fixed(repeats, site.horizon / flowsheet.cycle.value):
            yield
    elif _is_only_reported(flowsheet):
        with _fixed(repeats, 1.0), _untied(flowsheet):
            yield
        if flowsheet.interval.value is not None:
            repeats.set_value(site.horizon / flowsheet.interval.value, skip_validation=True)
    else:
        yield


def _is_only_reported(flowsheet: Any) -> bool:
    """Whether no cost and no row but ``turns`` depends on the repeats."""
    repeats, turns, edits = flowsheet.repeats, flowsheet.turns, find_edits(flowsheet)
    edited = {id(part.component) for part in (*edits.narrowed, *edits.loosened)}
    if edited & {id(repeats), id(turns)} or turns.body.polynomial_degree() == 1:
        return False
    for part in flowsheet.model().component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        body = part.body if part.ctype is pyo.Constraint else part.expr
        if part is not turns and any(variable is repeats for variable in identify_variables(body)):
            form = generate_standard_repn(body, quadratic=False)
            if any(variable is repeats for variable in (*form.linear_vars, *form.nonlinear_vars)):
                return False
    return True


@contextmanager
def _fixed(variable: Any, value: float) -> Iterator[None]:
    variable.fix(value, skip_validation=True)
    try:
        yield
    finally:
        variable.unfix()


@contextmanager
def _untied(flowsheet: Any) -> Iterator[None]:
    """Switch ``turns`` off, without its counting as the user's edit."""
    record = flowsheet.as_linked
    rows, record.rows = record.rows, [part for part in record.rows if part.component is not flowsheet.turns]
    flowsheet.turns.deactivate()
    try:
        yield
    finally:
        flowsheet.turns.activate()
        record.rows = rows
