"""The one place that hands a Pyomo model to a solver, through IDAES's ``get_solver``."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core.solvers import get_solver
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import TerminationCondition as Ending

from idaes_batch.backends.interrupts import cancelled_by_stop, request_stop
from idaes_batch.errors import InputError, suggest

LINEAR_SOLVER = "highs"
NONLINEAR_SOLVER = "scip_direct"

_LINEAR_ONLY = ("highs", "cbc", "glpk")
_CONTINUOUS_ONLY = ("ipopt", "pounce", "conopt", "clp", "petsc", "k_aug")
# Any other solver's "optimal" on a nonlinear model may be a local one, and proves nothing.
_GLOBAL = ("scip", "baron", "couenne", "maingo", "gurobi_direct_minlp")
_GAP_OPTIONS = {
    "highs": "mip_rel_gap",
    "scip": "limits/gap",
    "gurobi": "MIPGap",
    "cbc": "ratioGap",
    "glpk": "mipgap",
    "xpress": "miprelstop",
}


class Outcome(NamedTuple):
    """``bound`` is a proven limit on the objective as a minimum: -inf if there is none, inf if nothing is feasible."""

    found: bool
    bound: float


def usable_solver(name: str) -> str:
    """The name under which the solver is available here. Raises ``InputError`` if it is not."""
    if any(kind in name for kind in _CONTINUOUS_ONLY):
        raise InputError(f"solver: {name!r} cannot handle the yes/no decisions of a schedule. Use 'highs' or 'scip'.")
    # The pip package brings SCIP as a library, not as a program.
    name = NONLINEAR_SOLVER if name == "scip" else name
    if name not in pyo.SolverFactory:
        raise InputError(f"solver: unknown solver {name!r}. {suggest(name, ['highs', 'scip', *pyo.SolverFactory])}")
    if not is_available(name):
        raise InputError(f"solver: {name!r} is not installed. Install it, or name no solver to use HiGHS and SCIP.")
    return name


def is_available(name: str) -> bool:
    with quiet_pyomo():
        try:
            return bool(get_solver(name).available(exception_flag=False))
        except (ImportError, RuntimeError, TypeError, ValueError):
            return False


def load_results(block: Any, results: Any) -> None:
    """Also for a block that is not a whole model, and for a point that is not optimal."""
    results.solver.status = pyo.SolverStatus.ok
    ModelSolutions(block).load_from(results)


def is_stock_solver(name: str) -> bool:
    """Whether a new process would know the solver too."""
    return str(pyo.SolverFactory.get_class(name).__module__).startswith(("pyomo.", "idaes."))


def is_linear(model: Any) -> bool:
    parts = model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    return all(
        (part.body if part.ctype is pyo.Constraint else part.expr).polynomial_degree() in (0, 1) for part in parts
    )


def check_solver_fits(name: str | None, linear: bool) -> None:
    if name and not linear and any(kind in name for kind in _LINEAR_ONLY):
        raise InputError(
            f"solver: {name!r} solves linear models only, and this one is not. Use 'scip', or name no solver."
        )


def active_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"The model needs one active objective, and has {len(objectives)}. "
            "For example: m.objective = pyo.Objective(expr=m.fs.plant.total_cost)."
        )
    return objectives[0]


def minimised_value(model: Any) -> float:
    objective = active_objective(model)
    return float(objective.sense * pyo.value(objective))


def run_solver(
    model: Any, name: str | None, seconds: float, gap: float, *, warm: bool = False, strict: bool = False
) -> Outcome:
    """Solve once, and load the best point if there is one. ``strict`` tightens the solver's tolerances."""
    linear = is_linear(model)
    check_solver_fits(name, linear)
    name = name or (LINEAR_SOLVER if linear else NONLINEAR_SOLVER)
    # Options stick to a solver object, so each solve gets its own.
    solver = get_solver(name, options=_options(name, gap, strict))
    if warm and "warmstart_discrete_vars" in getattr(solver, "config", ()):
        solver.config.warmstart_discrete_vars = True
        for variable in model.component_data_objects(pyo.Var):
            if variable.is_integer() and variable.value is None:
                variable.set_value(variable.lb or 0)
    with quiet_pyomo(), _cancellable(solver, name):
        try:
            results = solver.solve(model, load_solutions=False, timelimit=max(seconds, 0.05))
        except NotImplementedError as error:
            raise InputError(f"{name} cannot take this model ({error}). Use solve_sequentially.") from None
        ending = results.solver.termination_condition
        found = len(results.solution) > 0 and ending not in (Ending.infeasible, Ending.unbounded, Ending.error)
        if found:
            load_results(model, results)
    if ending == Ending.userInterrupt or "interrupted" in str(getattr(results.solver, "termination_message", "")):
        request_stop()
    if ending == Ending.unbounded:
        raise InputError("The objective has no limit. Check the bounds of the variables that you added.")
    if not linear and not any(kind in name for kind in _GLOBAL):
        return Outcome(found, -math.inf)
    if ending in (Ending.infeasible, Ending.infeasibleOrUnbounded):
        return Outcome(False, math.inf)
    sense = active_objective(model).sense
    bound = results.problem.lower_bound if sense == pyo.minimize else results.problem.upper_bound
    if isinstance(bound, int | float) and math.isfinite(bound):
        return Outcome(found, float(sense * bound))
    return Outcome(found, minimised_value(model) if found and ending == Ending.optimal else -math.inf)


def _options(name: str, gap: float, strict: bool) -> dict[str, Any]:
    options: dict[str, Any] = {option: gap for kind, option in _GAP_OPTIONS.items() if kind in name}
    if "highs" in name:
        options["mip_abs_gap"] = 1e-10
        if strict:
            options |= {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
    if "scip" in name:
        # Its log fills a pipe that nobody reads, and then it hangs.
        options["display/verblevel"] = 0
        if strict:
            options["numerics/feastol"] = 1e-8
    return options


def _cancellable(solver: Any, name: str) -> Any:
    """SCIP watches for Ctrl-C itself. HiGHS must be told, and Pyomo offers no public way to do so."""
    if name != LINEAR_SOLVER:
        return nullcontext()

    def cancel() -> None:
        highs = getattr(solver, "_solver_model", None)
        if highs is not None:
            highs.cancelSolve()

    return cancelled_by_stop(cancel)


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo warns of statuses, such as a time limit, that are ordinary outcomes here."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
