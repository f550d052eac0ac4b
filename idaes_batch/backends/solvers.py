"""The one place that hands a Pyomo model to a solver, through IDAES's ``get_solver``."""

import math
import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core.solvers import get_solver
from pyomo.opt import TerminationCondition as Ending

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.backends.objectives import (
    active_objective,
    minimised_value,
    minimising,
    open_variables,
    unbounded_error,
)
from idaes_batch.backends.solver_call import LINEAR_SOLVER, NONLINEAR_SOLVER, call_solver, quiet_pyomo
from idaes_batch.backends.solver_replies import (
    MAYBE_UNBOUNDED,
    NO_OPTIMUM,
    can_prove,
    current_point,
    load_point,
    load_results,
    proven_bound,
    restore_point,
)
from idaes_batch.backends.solver_table import (
    ALIASES,
    CONTINUOUS_ONLY,
    RELAXATION_OPTIONS,
    SOLVERS,
    check_not_refused,
    traits_of,
)
from idaes_batch.errors import InputError, suggest

__all__ = [
    "LINEAR_SOLVER",
    "NONLINEAR_SOLVER",
    "Outcome",
    "active_objective",
    "check_solver_fits",
    "is_available",
    "is_linear",
    "is_stock_solver",
    "load_results",
    "minimised_value",
    "quiet_pyomo",
    "run_solver",
    "usable_solver",
]

_USE_DEFAULTS = "Use 'highs' or 'scip'."


class Outcome(NamedTuple):
    """``bound`` is a proven limit on the objective as a minimum: -inf if there is none, inf if nothing is feasible."""

    found: bool
    bound: float


_NOTHING = Outcome(False, -math.inf)


def usable_solver(name: str) -> str:
    """The name under which the solver is available here. Raises ``InputError`` if it is not."""
    if any(kind in name for kind in CONTINUOUS_ONLY):
        raise InputError(f"solver: {name!r} cannot handle the yes/no decisions of a schedule. {_USE_DEFAULTS}")
    check_not_refused(name, _USE_DEFAULTS)
    name = ALIASES.get(name, name)
    # The pip package brings CPLEX as a library, not as a program.
    if name == "cplex" and not is_available(name) and is_available("cplex_direct"):
        name = "cplex_direct"
    if name not in pyo.SolverFactory:
        raise InputError(f"solver: unknown solver {name!r}. {suggest(name, ['highs', 'scip', *SOLVERS])}")
    if not is_available(name):
        raise InputError(
            f"solver: {name!r} is not installed, or has no valid licence. "
            "Install it, or name no solver to use HiGHS and SCIP."
        )
    if name not in SOLVERS:
        warnings.warn(
            f"solver: the options and statuses of {name!r} are not known here. It is not told the gap, may miss the "
            "time limit, and proves no bound and no infeasibility. For those, use 'highs' or 'scip'.",
            stacklevel=3,
        )
    return name


def is_available(name: str) -> bool:
    with quiet_pyomo():
        try:
            return bool(get_solver(name).available(exception_flag=False))
        except Exception:
            # Each interface has errors of its own for a missing program, library or licence.
            return False


def is_stock_solver(name: str) -> bool:
    """Whether a new process would know the solver too."""
    return str(pyo.SolverFactory.get_class(name).__module__).startswith(("pyomo.", "idaes."))


def is_linear(model: Any) -> bool:
    parts = model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    return all(
        (part.body if part.ctype is pyo.Constraint else part.expr).polynomial_degree() in (0, 1) for part in parts
    )


def check_solver_fits(name: str | None, linear: bool) -> None:
    if name and not linear and traits_of(name).nonlinear == "refused":
        raise InputError(
            f"solver: {name!r} solves linear models only, and this one is not. Use 'scip', or name no solver."
        )


def run_solver(
    model: Any,
    name: str | None,
    seconds: float,
    gap: float,
    *,
    warm: bool = False,
    strict: bool = False,
    proves: bool = False,
) -> Outcome:
    """Solve, and load the best point if there is one. An unbounded model raises ``InputError``.

    ``strict`` tightens the solver's tolerances. ``proves`` cross-checks a bound of HiGHS that will be published.
    """
    linear = is_linear(model)
    check_solver_fits(name, linear)
    name = ALIASES.get(name, name) if name else (LINEAR_SOLVER if linear else NONLINEAR_SOLVER)
    check_not_refused(name, _USE_DEFAULTS)
    traits = traits_of(name)
    request = _Request(model, name, gap, strict, linear, clock.now() + seconds)
    ending, outcome = request.solve(seconds, warm=warm)
    spent = seconds - request.left()
    short = min(spent, 2) + 0.2
    # HiGHS's presolve has been seen to cut off an optimum, so "infeasible" must come out again without it.
    checked = traits.no_presolve if proves else {}
    if ending == Ending.infeasible and checked:
        if stop_requested():
            return _NOTHING
        ending, outcome = request.solve(max(request.left(), short), checked)
    elif ending == Ending.optimal and checked and math.isfinite(outcome.bound):
        return _try_to_beat(request, outcome, short)
    # SCIP has been seen to say plain "infeasible" of an unbounded model.
    if ending in MAYBE_UNBOUNDED or (outcome.bound == math.inf and open_variables(model)):
        return _infeasible_or_unbounded(request, ending, max(request.left(), short), checked)
    return outcome


@dataclass(frozen=True)
class _Request:
    model: Any
    name: str
    gap: float
    strict: bool
    linear: bool
    deadline: float

    def left(self) -> float:
        return self.deadline - clock.now()

    def solve(
        self, seconds: float, extra: Mapping[str, Any] | None = None, *, warm: bool = False
    ) -> tuple[Ending, Outcome]:
        traits = traits_of(self.name)
        options = {**traits.options, **(traits.strict_options if self.strict else {}), **(extra or {})}
        if traits.gap_option:
            options[traits.gap_option] = self.gap
        with minimising(self.model) if traits.minimises_only else nullcontext():
            reply = call_solver(self.model, self.name, seconds, options, warm)
            found = load_point(self.model, reply, traits)
            bound = proven_bound(self.model, reply, traits, linear=self.linear, found=found, gap=self.gap)
        return reply.ending, Outcome(found, bound)


def _try_to_beat(request: _Request, outcome: Outcome, seconds: float) -> Outcome:
    """A short run without presolve looks for a point below the bound, as in ``Matrix.prove``."""
    traits = traits_of(request.name)
    claimed = outcome.bound - 1e-6 * (1 + abs(outcome.bound))
    before = current_point(request.model)
    # The cutoff is a limit on a minimum.
    with minimising(request.model):
        _, check = request.solve(seconds, {**traits.no_presolve, str(traits.cutoff_option): claimed})
    if check.found and (value := minimised_value(request.model)) < claimed:
        return Outcome(True, min(check.bound, value))
    restore_point(before)
    return outcome


def _infeasible_or_unbounded(request: _Request, claim: Ending, seconds: float, extra: Mapping[str, Any]) -> Outcome:
    """Without its objective the model cannot be unbounded, so a second solve tells the two apart."""
    if stop_requested():
        return _NOTHING
    before = current_point(request.model)
    with minimising(request.model, 0.0):
        ending, outcome = request.solve(seconds, extra)
    restore_point(before)
    if ending in NO_OPTIMUM:
        return Outcome(False, math.inf) if can_prove(traits_of(request.name), request.linear) else _NOTHING
    if not outcome.found:
        return _NOTHING
    if request.linear:
        # The solver may have erred either way. A feasible linear model is unbounded just if its relaxation is.
        claim = call_solver(request.model, LINEAR_SOLVER, max(request.left(), 1), RELAXATION_OPTIONS).ending
    if claim in MAYBE_UNBOUNDED:
        raise unbounded_error(request.model)
    return _NOTHING
