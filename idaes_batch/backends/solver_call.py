"""One call to a solver through Pyomo, with its limits passed on and its failures put into words."""

import logging
import subprocess
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core.solvers import get_solver
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.tempfiles import TempfileManager
from pyomo.opt import TerminationCondition as Ending
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import cancelled_by_stop, request_stop, stop_requested
from idaes_batch.backends.solver_table import SIZE_REFUSALS, traits_of
from idaes_batch.errors import InputError

LINEAR_SOLVER = "highs"
NONLINEAR_SOLVER = "scip_direct"
# In a run that counts work, a limit on the nodes stands for each second, and a solve that finishes counts so much.
_WORK_LIMITS = {LINEAR_SOLVER: {"mip_max_nodes": 300}, NONLINEAR_SOLVER: {"limits/totalnodes": 200}}
_SOLVE_WORK = 0.5
_PYOMO = threading.RLock()


class Reply(NamedTuple):
    """``ending`` is Pyomo's, corrected by the table. There are no ``results`` if the solver was cut off."""

    ending: Ending
    results: Any = None


def call_solver(model: Any, name: str, seconds: float, options: Mapping[str, Any], warm: bool = False) -> Reply:
    """Loads nothing into the model."""
    traits = traits_of(name)
    limit = max(round(seconds), 1) if traits.whole_seconds else max(seconds, 0.05)
    timing = {traits.time_option: limit} if traits.time_option else {}
    began, is_counting = clock.now(), clock.is_counting()
    if is_counting:
        timing = {option: int(min(rate * limit, 1e9)) + 1 for option, rate in _WORK_LIMITS.get(name, {}).items()}
    with quiet_pyomo(), _own_files():
        try:
            # Options stick to a solver object, so each solve gets its own.
            solver = get_solver(name, options={**options, **timing} or None)
            if warm:
                _start_warm(solver, model)
            with _cancellable(solver, name):
                # Pyomo kills an external program that overruns this limit, whether or not it was told of it.
                results = solve_unloaded(solver, model, timelimit=None if is_counting else limit)
        except subprocess.TimeoutExpired:
            return Reply(Ending.maxTimeLimit)
        except InfeasibleConstraintException:
            return Reply(Ending.infeasible)
        except NotImplementedError as error:
            raise InputError(f"{name} cannot take this model ({error}). Use solve_sequentially.") from None
        except Exception as error:
            # Ctrl-C reaches an external program too, which then dies without an answer.
            if stop_requested():
                return Reply(Ending.userInterrupt)
            # The search outlives a failure of its own solvers, and the user has no choice to mend.
            if name in (LINEAR_SOLVER, NONLINEAR_SOLVER):
                raise
            raise solver_failure(name, error) from error
    ending, message = results.solver.termination_condition, str(getattr(results.solver, "termination_message", ""))
    clock.spend(min(limit, _SOLVE_WORK) if ending in (Ending.optimal, Ending.infeasible) else limit)
    # Pyomo keeps a program's log only here.
    log = str(getattr(solver, "_log", ""))
    if refusal := _size_refusal(name, f"{message} {getattr(results.solver, 'message', '')} {log}"):
        raise refusal
    if ending == Ending.licensingProblems:
        raise InputError(
            f"solver: the licence of {name!r} is not valid, or is limited to smaller models. "
            "Install a full licence, or name no solver to use HiGHS and SCIP."
        )
    if ending == Ending.userInterrupt or "interrupted" in message:
        request_stop()
    ending = next((meant for phrase, meant in traits.log_endings if phrase in log), ending)
    if traits.hides_time_outs and clock.now() - began >= limit:
        ending = Ending.maxTimeLimit
    return Reply(ending, results)


def solve_unloaded(solver: Any, model: Any, **keywords: Any) -> Any:
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
    return solver.solve(model, load_solutions=False, **keywords)


def solver_failure(name: str, error: Exception) -> InputError:
    """Each interface raises errors of its own kinds."""
    cause = " ".join(str(error).split())
    return _size_refusal(name, cause) or InputError(
        f"solver: {name!r} failed on this model ({type(error).__name__}: {cause[:300]}). "
        "Use another solver, or name none."
    )


def _size_refusal(name: str, text: str) -> InputError | None:
    if not any(phrase in text.lower() for phrase in SIZE_REFUSALS):
        return None
    return InputError(
        f"solver: the model is too large for the size-limited licence of {name!r}. "
        "Install a full licence, give fewer events, or name no solver to use HiGHS and SCIP."
    )


def _start_warm(solver: Any, model: Any) -> None:
    if "warmstart_discrete_vars" in getattr(solver, "config", ()):
        solver.config.warmstart_discrete_vars = True
        for variable in model.component_data_objects(pyo.Var):
            if variable.is_integer() and variable.value is None:
                variable.set_value(variable.lb or 0)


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
def _own_files() -> Iterator[None]:
    """Pyomo leaves its temporary files behind when a solve fails or is killed."""
    own = TempfileManager.push()
    try:
        yield
    finally:
        while TempfileManager.pop() is not own:
            pass


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo warns of statuses, such as a time limit, that are ordinary outcomes here.

    One thread goes at a time: Pyomo's solvers swap the streams of the whole process, and two at once deadlock.
    """
    logger = logging.getLogger("pyomo")
    with _PYOMO:
        level = logger.level
        logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            logger.setLevel(level)
