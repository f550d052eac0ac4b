"""The sequential route, for flowsheets that a global solver cannot take: the continuous part first, then the plant."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.util.subsystems import create_subsystem_block

from idaes_batch.backends import clock
from idaes_batch.backends.nlp import solve_nlp
from idaes_batch.processes.programs import owning_solver_programs
from idaes_batch.results.solution import Solution
from idaes_batch.search.models.event_model import held, plants_in, restore_values, switched_off
from idaes_batch.solving.api import solve
from idaes_batch.solving.inspection import checked_plant
from idaes_batch.unit_models.base import BlockError


@owning_solver_programs()
def solve_sequentially(
    model: Any, time_limit: float = 60, *, gap: float = 1e-4, solver: str | None = None, nlp_solver: str | None = None
) -> Solution:
    """Simulate the continuous part with an NLP solver, hold it, and design the batch plant for the rates found.

    Args:
        model: A flowsheet with continuous units and a connected `BatchFlowsheet`. The continuous part must have no
            degrees of freedom, and should be initialised.
        time_limit: As for `solve`.
        gap: As for `solve`.
        solver: The solver for the batch part, as for `solve`.
        nlp_solver: The solver for the continuous part. By default, `nlp_solver()`.

    Returns:
        The solution of the batch plant. Its status holds for that steady state.

    Examples:
        >>> solution = ib.solve_sequentially(m)
    """
    began, whole = clock.now(), checked_plant(model).model()
    constraints, variables = _continuous_part(whole)
    if len(variables) != (equations := sum(constraint.equality for constraint in constraints)):
        raise BlockError(
            f"The continuous part has {len(variables) - equations} degrees of freedom, but needs 0. "
            "Fix or free its variables (a bridge's rate is one), or optimise both parts together with solve."
        )
    if reasons := _find_steady_state(whole, constraints, variables, nlp_solver):
        return Solution("no_solution", messages=reasons)
    with switched_off(constraints), held([(variable, variable.value) for variable in variables]):
        solution = solve(model, max(time_limit - (clock.now() - began), 0.1 * time_limit), gap=gap, solver=solver)
    solution.messages.append("The continuous part was solved first, and held. The status is for its steady state.")
    return solution


def _find_steady_state(model: Any, constraints: list[Any], variables: list[Any], solver: str | None) -> list[str]:
    """Load the steady state. Returns why not, if there is none within the model's limits."""
    before = [(variable, variable.value) for variable in variables]
    bridges = [bridge for plant in plants_in(model) for bridge in plant.bridges()]
    rates = [bridge.rate for bridge in bridges]
    flows = [variable for variable in variables if variable.parent_component().local_name.startswith("flow")]
    if variables and (failure := solve_nlp(create_subsystem_block(constraints, variables), solver)):
        # The system is square, so limits can only rule its solution out. Without them it shows which one does.
        equations = [constraint for constraint in constraints if constraint.equality]
        with _unlimited([*rates, *flows]):
            if solve_nlp(create_subsystem_block(equations, variables), solver):
                return [f"The continuous part was not solved: {failure}. Initialise it."]
    reasons = list(_broken_limits(bridges, flows, [row for row in constraints if not row.equality]))
    if reasons:
        restore_values(before)
    return reasons


def _broken_limits(bridges: list[Any], flows: list[Any], inequalities: list[Any]) -> Iterator[str]:
    cure = "Relax the limit, or change the continuous part."
    rates = []
    for bridge in bridges:
        rate, measures = bridge.rate, bridge.site.measures
        unit = f"{measures.amount}/{measures.time}"
        rates.append(f"{bridge.name} has a rate of {rate.value:.6g} {unit}")
        if breach := _breach(rate, rate.value):
            is_option = bridge.config.max_rate is not None and rate.ub is not None and rate.value > rate.ub
            source = f"max_rate, the bound of {rate.name}" if is_option else f"the bound of {rate.name}"
            yield f"At the steady state {rates[-1]}, {breach} {unit} ({source}). {cure}"
    context = f" There {' and '.join(rates)}." if rates else ""
    for flow in flows:
        if breach := _breach(flow, flow.value):
            yield f"The steady state breaks a bound: {flow.name} is {flow.value:.6g}, {breach}.{context} {cure}"
    for row in inequalities:
        if _breach(row, pyo.value(row.body)):
            yield f"The steady state breaks {row.name}, which is {row.expr}.{context} {cure}"


def _breach(limited: Any, value: float) -> str | None:
    slack = 1e-6 * max(abs(value), 1)
    if limited.ub is not None and value > limited.ub + slack:
        return f"above the limit of {limited.ub:.6g}"
    if limited.lb is not None and value < limited.lb - slack:
        return f"below the limit of {limited.lb:.6g}"
    return None


@contextmanager
def _unlimited(flows: list[Any]) -> Iterator[None]:
    """Flows keep their sign: without it a solver may find a state that is not physical."""
    bounds = [(flow, flow._lb, flow._ub) for flow in flows]
    for flow in flows:
        flow.bounds = (None if flow.lb is None else min(flow.lb, 0), None)
    try:
        yield
    finally:
        # The public setters would turn a bound that follows a Param into another expression.
        for flow, lower, upper in bounds:
            flow._lb, flow._ub = lower, upper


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
