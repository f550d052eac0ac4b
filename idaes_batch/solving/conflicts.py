"""Which of the user's own constraints, bounds and fixed variables leave a model without a schedule."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pyomo.environ as pyo

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.backends.solvers import active_objective, run_solver
from idaes_batch.errors import fold_alike
from idaes_batch.search.models.event_model import restore_values, save_values
from idaes_batch.solving.inspection import Inspection
from idaes_batch.unit_models.as_built import Limits, Part

# One trial may take this share of the time that is left.
_TRIAL_SHARE = 0.3


def conflict(flowsheet: Any, inspection: Inspection, solver: str | None, seconds: float) -> list[str]:
    """For a model that is proven to have no point: changes that rule out all together, as few as time allows.

    Empty if it has none without them either, or if that is not known. The search is Junker's QuickXplain.
    """
    model, deadline = flowsheet.model(), clock.now() + seconds
    suspects = [*inspection.edits.narrowed, *inspection.edits.loosened, *inspection.added]

    def trial(kept: list[Any]) -> tuple[bool, bool]:
        """(whether a point was found, whether there is none) with only these."""
        left, staying = deadline - clock.now(), set(map(id, kept))
        if left <= 0 or stop_requested():
            return False, False
        with ExitStack() as stack:
            for suspect in (suspect for suspect in suspects if id(suspect) not in staying):
                stack.enter_context(_undone(suspect))
            outcome = run_solver(model, solver, _TRIAL_SHARE * left, 1.0)
        return outcome.found, outcome.bound == float("inf")

    def needed(kept: list[Any], open_ones: list[Any], has_grown: bool) -> list[Any]:
        if has_grown and trial(kept)[1]:
            return []
        if len(open_ones) == 1:
            return open_ones
        first, second = open_ones[: len(open_ones) // 2], open_ones[len(open_ones) // 2 :]
        from_second = needed(kept + first, second, True)
        return needed(kept + from_second, first, bool(from_second)) + from_second

    if not suspects:
        return []
    values, objective = save_values(model), active_objective(model)
    goal = objective.expr
    objective.set_value(flowsheet.receipt)
    try:
        culprits = needed([], suspects, False) if trial([])[0] else []
    finally:
        objective.set_value(goal)
        restore_values(values)
    return [text.removesuffix(".") for text in fold_alike(map(_described, culprits))]


@contextmanager
def _undone(suspect: Any) -> Iterator[None]:
    if not isinstance(suspect, Part):
        suspect.deactivate()
        try:
            yield
        finally:
            suspect.activate()
        return
    component, is_variable = suspect.component, isinstance(suspect.was, Limits)
    now = Limits.of(component) if is_variable else component.expr

    def put(state: Any) -> None:
        if is_variable:
            state.apply_to(component)
        else:
            component.set_value(state)

    put(suspect.was)
    try:
        yield
    finally:
        put(now)


def _described(culprit: Any) -> tuple[str, str]:
    if not isinstance(culprit, Part):
        return f"rows of {culprit.parent_component().name}", culprit.name
    component, family = culprit.component, f"changes to {culprit.owner.name}.{culprit.family}"
    if component.ctype is not pyo.Var:
        return family, f"the change to {culprit.name}"
    return (
        family,
        f"{culprit.name} fixed at {component.value:g}" if component.fixed else f"the bounds of {culprit.name}",
    )
