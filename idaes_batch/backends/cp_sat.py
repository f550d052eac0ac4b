"""CP-SAT's options, limits and statuses. It is imported late: most plants never need it, and it is slow to load."""

import math
import threading
from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import cancelled_by_stop

# How often a running solve asks whether it is still wanted.
_POLL_SECONDS = 0.05
# What a unit of CP-SAT's deterministic time takes on scheduling models.
_SECONDS_OF_WORK = 8.0


class Style(Enum):
    """Ways to search, as pairs of a parameter of CP-SAT and its value."""

    PLAIN = ()
    # Presolve would take most of a brief solve's time.
    BRIEF = (("cp_model_probing_level", 0), ("symmetry_level", 0), ("max_presolve_iterations", 1))
    # It learns from the order of each pair on a unit. That pays where a delay spreads: blocking, or a sum of lateness.
    PAIRWISE = (("use_strong_propagation_in_disjunctive", True),)
    RISING_BOUND = (*PAIRWISE, ("use_objective_lb_search", True))


class Outcome(NamedTuple):
    """``value_of`` reads the best solution, if there is one. ``bound`` is proven; inf if the model is infeasible."""

    value_of: Callable[[Any], int] | None
    bound: float
    finished: bool


def new_model() -> Any:
    from ortools.sat.python import cp_model

    return cp_model.CpModel()


def solve(
    model: Any,
    seconds: float,
    *,
    seed: int = 0,
    style: Style = Style.PLAIN,
    on_solution: Callable[[Callable[[Any], int]], Any] | None = None,
    on_bound: Callable[[float], Any] | None = None,
    keep_going: Callable[[], bool] = lambda: True,
) -> Outcome:
    """Minimise, on one core. Without its linear relaxation CP-SAT proves job shops several times sooner."""
    from ortools.sat.python import cp_model

    class Listener(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            if on_solution:
                on_solution(self.value)
            if is_counting and not keep_going():
                self.stop_search()

    solver, has_ended = cp_model.CpSolver(), threading.Event()
    is_counting = clock.is_counting()
    if is_counting:
        solver.parameters.max_deterministic_time = seconds / _SECONDS_OF_WORK
    else:
        solver.parameters.max_time_in_seconds = seconds
    solver.parameters.random_seed = seed
    solver.parameters.num_workers = 1
    solver.parameters.linearization_level = 0
    for name, value in style.value:
        setattr(solver.parameters, name, value)
    solver.parameters.catch_sigint_signal = False
    solver.best_bound_callback = on_bound

    def watch() -> None:
        while not has_ended.wait(_POLL_SECONDS):
            # This thread's timing must not decide anything in a run that is to be repeatable.
            if not is_counting and not keep_going():
                solver.stop_search()

    threading.Thread(target=watch, daemon=True).start()
    try:
        with cancelled_by_stop(solver.stop_search):
            status = solver.solve(model, Listener() if on_solution else None)
    finally:
        has_ended.set()
    clock.spend(_SECONDS_OF_WORK * solver.deterministic_time + 4e-5 * len(model.proto.constraints))
    if status == cp_model.INFEASIBLE:
        return Outcome(None, math.inf, True)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Outcome(None, -math.inf, False)
    return Outcome(solver.value, solver.best_objective_bound, status == cp_model.OPTIMAL)
