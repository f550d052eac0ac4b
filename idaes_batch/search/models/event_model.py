"""Solving one event-point model: the convex relaxation, the exact model, and the polish."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.backends.solvers import Outcome, minimised_value, run_solver
from idaes_batch.formulations import design
from idaes_batch.search.board import within_gap
from idaes_batch.unit_models.flowsheet import BatchFlowsheetData
from idaes_batch.verification.verifier import violations

# The polish follows a solve that may have used all the time there is.
_POLISH_SECONDS = 1.0

Values = list[tuple[Any, float | None]]


def plants_in(model: Any) -> list[Any]:
    return [block for block in model.block_data_objects(active=True) if isinstance(block, BatchFlowsheetData)]


def save_values(model: Any) -> Values:
    return [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]


def restore_values(values: Values) -> None:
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


def holds_valid_schedules(model: Any) -> bool:
    return not any(violations(plant.current_plant(), plant.current_schedule()) for plant in plants_in(model))


def solve_event_model(model: Any, solver: str | None, seconds: float, gap: float, *, warm: bool = False) -> Outcome:
    """``found`` means that the variables hold a polished schedule that has passed the verifier.

    The relaxation (19) is tried first where durations are convex. The exact model follows if a duration in it is
    slack, and a run with tight tolerances if the polish shows that a tolerance had leaked through a big-M.
    """
    deadline = time.monotonic() + seconds
    units = [unit for plant in plants_in(model) for unit in plant.batch_units()]
    has_convex_curves = any(hasattr(unit, "curve_lower") for unit in units)
    best: tuple[float, Values] | None = None
    bound = -math.inf
    for relaxed, strict in [(True, False)] * has_convex_curves + [(False, False), (False, True)]:
        with _relaxed(units if relaxed else []):
            # Half the gap leaves room for what the polish changes.
            outcome = run_solver(model, solver, deadline - time.monotonic(), gap / 2, warm=warm, strict=strict)
        bound = max(bound, outcome.bound)
        if not outcome.found:
            break
        if polish(model, solver, deadline - time.monotonic()) and (best is None or minimised_value(model) < best[0]):
            best = minimised_value(model), save_values(model)
        if (best and within_gap(best[0], bound, gap)) or time.monotonic() > deadline or stop_requested():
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


def polish(model: Any, solver: str | None, seconds: float, keep_unpolished: bool = True) -> bool:
    """Fix the binaries and solve the exact model for the rest. Returns whether the schedules are now valid."""
    before = save_values(model)
    rounded = [(variable, round(value)) for variable, value in before if value is not None and variable.is_integer()]
    with held(rounded):
        outcome = run_solver(model, solver, max(min(seconds, 10), _POLISH_SECONDS), 1e-8, strict=True)
    if outcome.found and holds_valid_schedules(model):
        return True
    restore_values(before)
    return (
        keep_unpolished
        and holds_valid_schedules(model)
        and first_violated(model.component_data_objects(pyo.Constraint, active=True)) is None
    )


def first_violated(constraints: Iterable[Any]) -> Any:
    """The first constraint that the current values break, or None."""
    for constraint in constraints:
        body = pyo.value(constraint.body, exception=False)
        if body is None or isinstance(body, complex):
            continue
        lower, upper = constraint.lb, constraint.ub
        excess = max(-math.inf if lower is None else lower - body, -math.inf if upper is None else body - upper)
        if excess > 1e-6 and excess > 1e-5 * _magnitude(constraint):
            return constraint
    return None


def _magnitude(constraint: Any) -> float:
    variables = identify_variables(constraint.body)
    return max([1.0, *(max(abs(variable.value or 0), abs(variable.ub or 0)) for variable in variables)])


@contextmanager
def _relaxed(units: list[Any]) -> Iterator[None]:
    for unit in units:
        design.relax_curves(unit, True)
    try:
        yield
    finally:
        for unit in units:
            design.relax_curves(unit, False)
