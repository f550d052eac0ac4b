"""What a solver's reply is worth: whether it holds a feasible point, and which bound it proves."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr import identify_variables
from pyomo.opt import TerminationCondition as Ending

from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.backends.objectives import active_objective, minimised_value
from idaes_batch.backends.solver_call import Reply, quiet_pyomo
from idaes_batch.backends.solver_table import Traits

# Pyomo says "unbounded" for several solvers' "infeasible or unbounded", and for an unbounded relaxation.
MAYBE_UNBOUNDED = (Ending.unbounded, Ending.infeasibleOrUnbounded)
NO_OPTIMUM = (Ending.infeasible, *MAYBE_UNBOUNDED)

# Solvers write infinity as 1e20 or more.
_INFINITE = 1e19
# Loose, as it need only tell a feasible point from a relaxed or half-solved one.
_TOLERANCE = 1e-5

Values = list[tuple[Any, float | None]]


def load_results(block: Any, results: Any) -> None:
    """Also for a block that is not a whole model, and for a point that is not optimal."""
    results.solver.status = pyo.SolverStatus.ok
    ModelSolutions(block).load_from(results)


def current_point(model: Any) -> Values:
    return [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]


def restore_point(values: Values) -> None:
    for variable, value in values:
        variable.set_value(value, skip_validation=True)


def load_point(model: Any, reply: Reply, traits: Traits) -> bool:
    """Returns whether there was a feasible point. If not, the variables keep their values."""
    ending, results = reply
    if results is None or len(results.solution) == 0 or ending in (*NO_OPTIMUM, Ending.error):
        return False
    sure = traits.sure_points or (ending == Ending.optimal and traits.bound != "none")
    # The older interfaces return an empty solution if there is none.
    if not sure and not results.solution(0).variable:
        return False
    before = [] if sure else current_point(model)
    with quiet_pyomo():
        load_results(model, results)
    if sure or _is_feasible(model):
        return True
    restore_point(before)
    return False


def can_prove(traits: Traits, linear: bool) -> bool:
    return traits.bound != "none" and (linear or traits.nonlinear == "global")


def proven_bound(model: Any, reply: Reply, traits: Traits, *, linear: bool, found: bool, gap: float) -> float:
    """The bound on the objective as a minimum. The reply's point, if ``found``, must be loaded."""
    ending, results = reply
    if not can_prove(traits, linear):
        return -math.inf
    if ending == Ending.infeasible:
        return math.inf
    finished = found and ending == Ending.optimal
    if traits.nonlinear != "global" and not _has_decisions(model):
        # For a linear program that was cut short, Pyomo gives the current objective as the bound.
        return minimised_value(model) if finished else -math.inf
    # Pyomo has no word for a HiGHS that was interrupted.
    stopped = ending in traits.stops or (ending == Ending.unknown and traits.sure_points and stop_requested())
    if traits.bound == "reported" and results is not None and (finished or stopped):
        sense = active_objective(model).sense
        bound = results.problem.lower_bound if sense == pyo.minimize else results.problem.upper_bound
        if isinstance(bound, int | float) and abs(bound) < _INFINITE:
            return float(sense * bound)
    if traits.bound != "gap" or not finished or gap >= 1:
        return -math.inf
    # This holds whether the solver takes the gap as a share of the objective or of the bound.
    value = minimised_value(model)
    return value - abs(value) * gap / (1 - gap)


def _has_decisions(model: Any) -> bool:
    """Whether the solver is given an integer variable. It never sees those that nothing uses."""
    if not any(v.is_integer() and not v.fixed for v in model.component_data_objects(pyo.Var)):
        return False
    parts = model.component_data_objects((pyo.Objective, pyo.Constraint), active=True)
    return any(v.is_integer() for part in parts for v in identify_variables(part.expr, include_fixed=False))


def _is_feasible(model: Any) -> bool:
    for variable in model.component_data_objects(pyo.Var):
        value = variable.value
        if value is None or variable.fixed or variable.stale:
            continue
        if variable.is_integer() and abs(value - round(value)) > _TOLERANCE:
            return False
        if _excess(value, variable) > _TOLERANCE * max(1.0, abs(value)):
            return False
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        body = pyo.value(constraint.body, exception=False)
        if body is None or isinstance(body, complex):
            return False
        excess = _excess(body, constraint)
        if excess > _TOLERANCE and all(excess > _TOLERANCE * abs(v.value) for v in identify_variables(constraint.body)):
            return False
    return True


def _excess(value: float, limited: Any) -> float:
    lower, upper = limited.lb, limited.ub
    return max(0.0 if lower is None else lower - value, 0.0 if upper is None else value - upper)
