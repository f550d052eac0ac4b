"""``solve``: checks the options, and picks the route for a plant, a model, or a function that builds models."""

import math
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from numbers import Integral, Real
from typing import Any

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import catching_interrupts
from idaes_batch.errors import InputError, suggest
from idaes_batch.files import FilePath
from idaes_batch.plant.data import Plant
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.processes.operating_system import usable_cores
from idaes_batch.processes.programs import owning_solver_programs
from idaes_batch.processes.supervisor import Progress, search
from idaes_batch.results.solution import Solution
from idaes_batch.search import tuning
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.solving.repair import Request
from idaes_batch.solving.replanning import Earlier, former_of_each, replan
from idaes_batch.solving.rounding import rounding_for, with_round_starts

FORMULATION_NAMES = ("default", "lin-floudas")
# The last of several searches ends by this share of the time limit. The rest is for joining and verifying its plan.
_SEARCHING_SHARE = 0.9
# Starting a search and loading a plan may take so long, so none gives way to the next sooner.
_LOADING_SECONDS = 3.0


def solve(
    problem: Any,
    time_limit: float = 60,
    *,
    events: int | None = None,
    formulation: str | None = None,
    gap: float = 1e-4,
    solver: str | None = None,
    progress: Callable[[Progress], Any] | None = None,
    workers: int | None = None,
    start_from: Solution | FilePath | None = None,
    keep_until: float | date | str | None = None,
    executor: Executor | None = None,
    seed: int = 0,
    effort: float | None = None,
    actuals: Any = None,
    freeze: float | str | timedelta | None = None,
    move_cost: float | None = None,
    orders: FilePath | None = None,
    round_minutes: int | None = None,
) -> Solution:
    """Design and schedule a plant. Every schedule returned has passed the verifier.

    Ctrl-C ends the search, and the best schedule so far is returned.

    Args:
        problem: A `Plant`, a Pyomo model with a connected `BatchFlowsheet`, or a function `events -> model`.
        time_limit: The wall time, in seconds.
        events: Solve the event-point model with exactly so many points, in place of the whole search.
        formulation: `"lin-floudas"` uses the paper's model and nothing else.
        gap: The distance to the bound, as a share of the objective, at which a schedule counts as optimal.
        solver: The name of a Pyomo solver for the event-point model. By default that is HiGHS or SCIP.
        progress: Called now and then with the `seconds`, `objective`, `bound`, `gap` and `source` so far.
        workers: The number of cores to search on. By default, all that this process may use.
        start_from: An earlier solution or its file. It is changed as little as costs nothing.
        keep_until: With `start_from`, its equipment and all that begins before this time or date are kept.
        executor: A plant's scenarios are solved on it, `workers` at a time.
        seed: Another number sends the search another way.
        effort: Takes the place of the time limit. The search ends after so much counted work, where 1 is about a
            second of one core. With `workers=1`, the result is then the same on any load.
        actuals: With `keep_until`, how batches really went: a file, a DataFrame or a list of rows, each with an `id`
            and any of `start`, `end`, `good_amount` and `scrapped`.
        freeze: The batches that start within this time of `keep_until` move only if they must.
        move_cost: What each batch that is moved counts for in the search. By default that is 0.5% of the running
            costs with `keep_until`, and else nothing.
        orders: An exported order book, which takes the place of the plant's own orders.
        round_minutes: Batches start at multiples of so many minutes on the clock, such as 5 or 15.

    Returns:
        The best solution found. Look at its `status` first, since it may hold no schedule.

    Examples:
        >>> solution = ib.solve(ib.read_plant("plant.toml"), time_limit=30)
        >>> print(solution.status, solution.objective)
    """
    check_options(time_limit, events, formulation, gap, workers)
    check_repeatable(seed, effort, solver, executor)
    began, in_process = time.perf_counter(), False
    if orders is not None:
        if not isinstance(problem, Plant):
            raise InputError("orders: are read into a Plant. For a model, use build_model(plant.with_orders(path)).")
        problem = problem.with_orders(orders)
    rounding = None if round_minutes is None else rounding_for(problem, round_minutes)
    asked = Earlier(start_from, keep_until, actuals, freeze, move_cost)
    has_scenarios = isinstance(problem, Plant) and bool(problem.scenarios)
    if has_scenarios:
        _check_for_scenarios(events=events, formulation=formulation, solver=solver)
        _check_for_scenarios(keep_until=keep_until, actuals=actuals, freeze=freeze, move_cost=move_cost)
    elif executor is not None:
        raise InputError("executor: runs the scenarios of a plant, and this has none. Leave it out, or use sweep.")
    if solver is not None:
        from idaes_batch.backends import solvers

        solver = solvers.usable_solver(str(solver))
        in_process = not solvers.is_stock_solver(solver)
        if isinstance(problem, Plant):
            solvers.check_solver_fits(solver, not compile_plant(problem).has_curves)
    if isinstance(problem, Plant) and (events is not None or formulation not in (None, "default")):
        from idaes_batch.formulations import FORMULATIONS

        FORMULATIONS[formulation or "default"].check(problem)
    cores = 1 if in_process else usable_cores() if workers is None else int(workers)
    events = None if events is None else int(events)
    limit = float(time_limit if effort is None else effort)
    settings = Settings(limit, float(gap), events, formulation or "default", solver, workers=cores, seed=int(seed))
    with catching_interrupts(), clock.counting(effort is not None):
        if has_scenarios:
            from idaes_batch.scenarios.api import solve_scenarios

            former = {} if start_from is None else former_of_each(problem, start_from)
            return solve_scenarios(
                problem, settings, executor, former, progress, began if effort is None else clock.now()
            )
        earlier = asked if any(option is not None for option in asked) else None
        if earlier and (settings.event_model_only or not (isinstance(problem, Plant) or _is_model(problem))):
            raise InputError("start from: is for a Plant or a model, with no 'events' or 'formulation'.")
        if rounding and settings.event_model_only:
            raise InputError("round minutes: needs the whole search. Leave out 'events' and 'formulation'.")
        if (earlier or rounding) and isinstance(problem, Plant):

            def search_from(request: Request) -> Solution:
                is_only = request.share == 1 and request.patience == math.inf
                since, seconds = began if is_only else time.perf_counter(), request.share * limit
                if not is_only and effort is None:
                    seconds = max(min(seconds, _SEARCHING_SHARE * limit - (since - began)), seconds / 2)
                patience = max(request.patience * seconds, _LOADING_SECONDS * (effort is None))
                own = replace(settings, time_limit=seconds, move_cost=request.move_cost, gives_way_after=patience)
                former = request.former if earlier or request.rounding else None
                instance = Instance.of(request.plant, former, held=request.held, rounding=request.rounding)
                shown = progress and request.since and partial(_with_the_past, progress, request.bygone)
                return search(instance, own, in_process, shown or progress, since)

            notes: list[str] = []
            own = with_round_starts(search_from, rounding, notes) if rounding else search_from
            solution = replan(problem, earlier, settings.gap, own) if earlier else own(Request(problem, Schedule()))
            solution.messages += notes
            return solution
        if isinstance(problem, Plant):
            return _solve_plant(problem, settings, in_process, progress, began)
        # The checks may have had to load Pyomo and IDAES.
        spent = min(time.perf_counter() - began, tuning.PREPARING_SHARE * settings.time_limit)
        return _solve_blocks(problem, replace(settings, time_limit=limit - spent * (effort is None)), progress, earlier)


def _with_the_past(progress: Callable[[Progress], Any], bygone: float, news: Progress) -> None:
    """The search sees only the rest of a plan, and its bound holds only for that."""
    progress(news._replace(objective=None if news.objective is None else news.objective + bygone, bound=None, gap=None))


def check_repeatable(seed: Any, effort: Any, solver: str | None, executor: Executor | None) -> None:
    if not isinstance(seed, Integral) or isinstance(seed, bool) or int(seed) < 0:
        raise InputError(f"seed: must be a whole number of 0 or more, not {seed!r}.")
    if effort is None:
        return
    if not isinstance(effort, Real) or isinstance(effort, bool) or not 0 < float(effort) < math.inf:
        raise InputError(f"effort: must be a number above 0, where 1 is about a second of one core, not {effort!r}.")
    if solver is not None or executor is not None:
        option = "solver" if solver is not None else "executor"
        raise InputError(f"effort: cannot count the work of your own '{option}'. Leave one out, or give a time limit.")


def _check_for_scenarios(**options: Any) -> None:
    for option in (
        key for key, value in options.items() if value is not None and (key, value) != ("formulation", "default")
    ):
        aim = "is for one plan in use" if option in Earlier._fields else "is for the event-point model of one plant"
        aim = "keeps the past of one schedule" if option == "keep_until" else aim
        raise InputError(
            f"{option.replace('_', ' ')}: {aim}, and cannot be used with 'scenarios'. "
            "Leave it out, or solve one scenario: plant.each_scenario() has them."
        )


def _solve_plant(
    plant: Plant, settings: Settings, in_process: bool, progress: Callable[[Progress], Any] | None, began: float
) -> Solution:
    instance = Instance.of(plant)
    if settings.events is not None:
        size = settings.events * max(len(instance.problem.operations), 1)
        if size > tuning.LARGEST_EVENT_MODEL:
            most = tuning.LARGEST_EVENT_MODEL * settings.events // size
            raise InputError(
                f"events: the limit for this plant is {most}. Give fewer, or leave the number to the search."
            )
        # Loading IDAES takes seconds, and cannot be cut short in this process.
        # Threads would have to take turns with Pyomo.
        is_loaded = "idaes.core" in sys.modules and threading.current_thread() is threading.main_thread()
        in_process |= size <= tuning.SMALL_EVENT_MODEL and is_loaded
    return search(instance, settings, in_process, progress, began)


def _is_model(problem: Any) -> bool:
    return hasattr(problem, "component_data_objects")


def _solve_blocks(
    problem: Any, settings: Settings, progress: Callable[[Progress], Any] | None, earlier: Earlier | None
) -> Solution:
    is_model = _is_model(problem)
    if not is_model and not callable(problem):
        raise InputError(
            f"solve takes a Plant, a Pyomo model or a function events -> model, not {type(problem).__name__}. "
            "For a file, use solve(read_plant(path))."
        )
    if settings.formulation != "default" or (is_model and settings.events is not None):
        raise InputError("A model has its own 'events' and 'formulation'. Give them to BatchFlowsheet, not to solve.")
    from idaes_batch.solving import user_models

    route = user_models.solve_model if is_model else user_models.search_event_count
    # Only a named solver can be a program.
    with owning_solver_programs() if settings.solver else nullcontext():
        return route(problem, user_models.Clock(settings, progress, earlier))


def check_options(time_limit: Any, events: Any, formulation: Any, gap: Any, workers: Any = None) -> None:
    if workers is not None and (not isinstance(workers, Integral) or isinstance(workers, bool) or int(workers) < 1):
        raise InputError(f"workers: must be a whole number of 1 or more, not {workers!r}.")
    if not isinstance(time_limit, Real) or not 0 < float(time_limit) < math.inf:
        raise InputError(f"time limit: must be a number of seconds above 0, not {time_limit!r}.")
    if not isinstance(gap, Real) or not 0 <= float(gap) < 1:
        raise InputError(f"gap: must be a share from 0 to below 1, such as 0.01 for 1%, not {gap!r}.")
    if events is not None and (not isinstance(events, Integral) or int(events) < 2):
        raise InputError(
            f"events: must be a whole number of 2 or more, not {events!r}. The last only closes the balances."
        )
    if formulation is not None and formulation not in FORMULATION_NAMES:
        raise InputError(f"formulation: unknown name {formulation!r}. {suggest(formulation, FORMULATION_NAMES)}")
