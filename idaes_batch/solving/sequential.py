"""The sequential route, for flowsheets that a global solver cannot take: the continuous part first, then the plant."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.util.subsystems import create_subsystem_block

from idaes_batch.backends.nlp import solve_nlp
from idaes_batch.results.solution import Solution
from idaes_batch.search.models.event_model import held, plants_in
from idaes_batch.solving.api import solve
from idaes_batch.solving.inspection import checked_plant
from idaes_batch.unit_models.base import BlockError


def solve_sequentially(
    model: Any, time_limit: float = 60, *, gap: float = 1e-4, solver: str | None = None, nlp_solver: str | None = None
) -> Solution:
    """Simulate the continuous part with an NLP solver, hold it, and design the batch plant for the rates found.

    The continuous part must have no degrees of freedom, and should be initialised. Statuses hold for its steady state.
    """
    began, whole = time.monotonic(), checked_plant(model).model()
    constraints, variables = _continuous_part(whole)
    if len(variables) != (equations := sum(constraint.equality for constraint in constraints)):
        raise BlockError(
            f"The continuous part has {len(variables) - equations} degrees of freedom, but needs 0. "
            "Fix or free its variables (a bridge's rate is one), or optimise both parts together with solve."
        )
    if variables and (failure := solve_nlp(create_subsystem_block(constraints, variables), nlp_solver)):
        return Solution("no_solution", messages=[f"The continuous part was not solved: {failure}. Initialise it."])
    with _switched_off(constraints), held([(variable, variable.value) for variable in variables]):
        solution = solve(model, max(time_limit - (time.monotonic() - began), 0.1 * time_limit), gap=gap, solver=solver)
    solution.messages.append("The continuous part was solved first, and held. The status is for its steady state.")
    return solution


def _continuous_part(model: Any) -> tuple[list[Any], list[Any]]:
    """The constraints that involve no variable of a batch plant but its bridges', and their free variables."""
    batch = set()
    for plant in plants_in(model):
        bridged = {id(variable) for bridge in plant.bridges() for variable in bridge.component_data_objects(pyo.Var)}
        batch |= {id(variable) for variable in plant.component_data_objects(pyo.Var)} - bridged
    constraints = []
    variables: dict[int, Any] = {}
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        involved = {id(variable): variable for variable in identify_variables(constraint.expr)}
        if batch.isdisjoint(involved):
            constraints.append(constraint)
            variables |= {key: variable for key, variable in involved.items() if not variable.fixed}
    for plant in plants_in(model):
        variables |= {id(bridge.rate): bridge.rate for bridge in plant.bridges() if not bridge.rate.fixed}
    return constraints, list(variables.values())


@contextmanager
def _switched_off(components: Iterable[Any]) -> Iterator[None]:
    components = list(components)
    for component in components:
        component.deactivate()
    try:
        yield
    finally:
        for component in components:
            component.activate()
