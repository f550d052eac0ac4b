"""Continuous models: the choice of an NLP solver, and one call to it."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

import pyomo.environ as pyo
from idaes.core.solvers import get_solver

from idaes_batch.backends.solver_call import solve_unloaded, solver_failure
from idaes_batch.backends.solver_table import check_not_refused
from idaes_batch.backends.solvers import is_available, load_results, quiet_pyomo
from idaes_batch.errors import InputError


def nlp_solver() -> str:
    """Choose a solver for continuous models. No default of IDAES is changed.

    Returns:
        `"ipopt"` where that is installed, and else `"pounce"`.

    Examples:
        >>> m.fs.flash.initialize(solver=ib.nlp_solver())
    """
    if is_available("ipopt"):
        return "ipopt"
    cause = "No solver for continuous models is installed"
    if find_spec("pyomo_pounce"):
        try:
            # The import registers the solver with Pyomo.
            import_module("pyomo_pounce")
        except ImportError as error:
            cause = f"The solver POUNCE does not load, as when its two packages differ in release ({error})"
        else:
            if is_available("pounce"):
                return "pounce"
    raise InputError(
        f"{cause}. Install the extra 'nlp', with pip install \".[nlp]\" in the clone, "
        "or get Ipopt with 'idaes get-extensions'."
    )


def solve_nlp(model: Any, solver: str | None, iterations: int | None = None) -> str | None:
    """Load the solution. Returns why not, if there is none."""
    default = nlp_solver() if solver in (None, "pounce") else None
    name = solver or str(default)
    check_not_refused(name, "Use 'ipopt' or 'pounce', or name none.")
    if name not in pyo.SolverFactory or not is_available(name):
        raise InputError(f"solver: {name!r} is not installed. Install it, or name none.")
    limit = {"max_iter": iterations} if iterations and name.startswith(("ipopt", "pounce")) else None
    with quiet_pyomo():
        try:
            results = solve_unloaded(get_solver(name, options=limit), model)
        except Exception as error:
            raise solver_failure(name, error) from error
        if not pyo.check_optimal_termination(results):
            return f"{name} ended with '{results.solver.termination_condition}'"
        load_results(model, results)
    return None
