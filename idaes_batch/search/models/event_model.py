"""Solving one event-point model: the convex relaxation, the exact model, and the polish."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from idaes_batch.backends import clock
from idaes_batch.backends.compiled_model import CompiledModel
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.backends.solvers import Outcome, minimised_value, run_solver
from idaes_batch.formulations import design
from idaes_batch.search.state import within_gap
from idaes_batch.unit_models.base import BlockError
from idaes_batch.unit_models.edits import find_edits, names_of, records
from idaes_batch.unit_models.flowsheet import BatchFlowsheetData
from idaes_batch.verification.verifier import violations

# The polish follows a solve that may have used all the time there is.
_POLISH_SECONDS = 1.0

# The name of a solver, None for the default, or the model as a matrix for HiGHS.
Solver = str | CompiledModel | None
Values = list[tuple[Any, float | None]]


def plants_in(model: Any) -> list[Any]:
    return [block for block in model.block_data_objects(active=True) if isinstance(block, BatchFlowsheetData)]


def users_rows(model: Any) -> list[Any]:
    """The active constraints that the blocks did not build."""
    ours = {id(part.component) for plant in plants_in(model) for record in records(plant) for part in record.rows}
    return [row for row in model.component_data_objects(pyo.Constraint, active=True) if id(row) not in ours]


def save_values(model: Any) -> Values:
    return [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]


def restore_values(values: Iterable[tuple[Any, float | None]]) -> None:
    for variable, value in values:
        variable.set_value(value, skip_validation=True)


@contextmanager
def held(values: Iterable[tuple[Any, float]]) -> Iterator[None]:
    """Fix variables for a while. Those that the user has fixed keep the user's value."""
    free = [(variable, value) for variable, value in values if not variable.fixed]
    for variable, value in free:
        variable.fix(value, skip_validation=True)
    try:
        yield
    finally:
        for variable, _ in free:
            variable.unfix()


@contextmanager
def switched_off(components: Iterable[Any]) -> Iterator[None]:
    components = list(components)
    for component in components:
        component.deactivate()
    try:
        yield
    finally:
        for component in components:
            component.activate()


def holds_valid_schedules(model: Any) -> bool:
    return not any(violations(*plant.current_result()) for plant in plants_in(model))


def refuse_if_unphysical(model: Any) -> None:
    """Raise if the variables hold an invalid schedule, even for the plant with the user's own times and limits."""
    for plant in plants_in(model):
        loosened = find_edits(plant).loosened
        if loosened and (faults := violations(*plant.current_result())):
            plant.receipt.set_value(None)
            raise BlockError(
                f"With your change to {names_of(loosened)}, the model's schedule cannot be run ({faults[0]}). Undo it. "
                "Limits, times and costs may be changed, but not the balances or the order of time."
            )


def run_model(model: Any, solver: Solver, seconds: float, gap: float, **options: Any) -> Outcome:
    if isinstance(solver, CompiledModel):
        return solver.run(seconds, gap, **options)
    try:
        return run_solver(model, solver, seconds, gap, **options)
    except ApplicationError:
        # Pyomo takes a solver program that was stopped for one that has failed.
        if not stop_requested():
            raise
        return Outcome(False, -math.inf)


def solve_event_model(model: Any, solver: Solver, seconds: float, gap: float, *, warm: bool = False) -> Outcome:
    """``found`` means that the variables hold a polished schedule that has passed the verifier.

    The relaxation (19) is tried first where durations are convex. The exact model follows if a duration in it is
    slack, and a run with tight tolerances if the polish shows that a tolerance had leaked through a big-M.
    """
    deadline = clock.now() + seconds
    units = [unit for plant in plants_in(model) for unit in plant.batch_units()]
    has_convex_curves = any(hasattr(unit, "curve_lower") for unit in units) and not any(
        part.family.startswith("curve") for plant in plants_in(model) for part in find_edits(plant).loosened
    )
    best: tuple[float, Values] | None = None
    bound = -math.inf
    for relaxed, strict in [(True, False)] * has_convex_curves + [(False, False), (False, True)]:
        with _relaxed(units if relaxed else []):
            # Half the gap leaves room for what the polish changes.
            outcome = run_model(model, solver, deadline - clock.now(), gap / 2, warm=warm, strict=strict, proves=True)
        bound = max(bound, outcome.bound)
        if not outcome.found:
            break
        if polish(model, solver, deadline - clock.now()) and (best is None or minimised_value(model) < best[0]):
            best = minimised_value(model), save_values(model)
        if (best and within_gap(best[0], bound, gap)) or clock.now() > deadline or stop_requested():
            break
        warm = best is not None
        if best:
            restore_values(best[1])
    if best is None:
        for plant in plants_in(model):
            plant.receipt.set_value(None)
        return Outcome(False, bound)
    restore_values(best[1])
    # A bound that a verified schedule beats is the solver's mistake, and proves nothing.
    return Outcome(True, bound if within_gap(bound, best[0], 1e-5) else -math.inf)


def polish(model: Any, solver: Solver, seconds: float, keep_unpolished: bool = True) -> bool:
    """Fix the binaries and solve the exact model for the rest. Returns whether the schedules are now valid."""
    before = save_values(model)
    rounded = [(variable, round(value)) for variable, value in before if value is not None and variable.is_integer()]
    with held(rounded):
        outcome = run_model(model, solver, max(min(seconds, 10), _POLISH_SECONDS), 1e-8, strict=True)
    if outcome.found and holds_valid_schedules(model):
        return True
    if outcome.found:
        refuse_if_unphysical(model)
    restore_values(before)
    return (
        keep_unpolished
        and holds_valid_schedules(model)
        and first_violated(model.component_data_objects(pyo.Constraint, active=True)) is None
    )


def first_violated(constraints: Iterable[Any]) -> Any:
    """The first constraint that the current values break, or None."""
    return next(unmet_rows(constraints), None)


def unmet_rows(constraints: Iterable[Any]) -> Iterator[Any]:
    """Those that the current values break."""
    for constraint in constraints:
        body = pyo.value(constraint.body, exception=False)
        if body is None or isinstance(body, complex):
            continue
        lower, upper = constraint.lb, constraint.ub
        excess = max(-math.inf if lower is None else lower - body, -math.inf if upper is None else body - upper)
        if excess > 1e-14 and excess > 1e-5 * _largest_term(constraint):
            yield constraint


def _largest_term(constraint: Any) -> float:
    """A variable counts as at least 1, since that is the scale of a solver's tolerance on it."""
    form = generate_standard_repn(constraint.body, quadratic=False)
    terms = [abs(a) * max(abs(x.value or 0), 1) for a, x in zip(form.linear_coefs, form.linear_vars, strict=True)]
    if not form.is_linear():
        terms += [1.0, *(abs(x.value or 0) for x in identify_variables(form.nonlinear_expr))]
    return float(max([*terms, abs(form.constant), *(abs(end or 0) for end in (constraint.lb, constraint.ub))]))


@contextmanager
def _relaxed(units: list[Any]) -> Iterator[None]:
    for unit in units:
        design.relax_curves(unit, True)
    try:
        yield
    finally:
        for unit in units:
            design.relax_curves(unit, False)
