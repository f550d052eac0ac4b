"""Solving a model that the user has built, and may have added to. The answer always satisfies that model."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunction
from pyomo.network import Arc

from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.backends.solvers import active_objective, minimised_value
from idaes_batch.results.solution import Solution, Status, relative_gap
from idaes_batch.search.board import Settings, within_gap
from idaes_batch.search.conclusion import verified_solution
from idaes_batch.search.models.event_model import (
    Values,
    plants_in,
    polish,
    restore_values,
    save_values,
    solve_event_model,
)
from idaes_batch.search.running.diagnosis import explain
from idaes_batch.search.running.quick import quick_search
from idaes_batch.search.running.supervisor import Progress
from idaes_batch.solving.block_state import binary_values, own_objective, reported_plant
from idaes_batch.unit_models.base import BlockError
from idaes_batch.unit_models.wiring import check_arcs
from idaes_batch.verification.costs import objective_value

# A user's function may refer to events that the smallest models lack.
_MOST_EVENTS_TO_SKIP = 30


@dataclass
class _Result:
    """A solved model. ``value`` and ``bound`` are of its objective, as a minimum; the bound is for its event count."""

    # A block refers to its model only weakly.
    model: Any
    flowsheet: Any
    value: float
    bound: float


def solve_model(block: Any, settings: Settings, progress: Callable[[Progress], Any] | None) -> Solution:
    run = _Run(settings, progress)
    flowsheet = checked_plant(block)
    run.learn_from_plant(flowsheet, seconds=0.2)
    # A short first attempt settles small models. Where no start can be had, a second attempt would only begin again.
    result = run.solve(flowsheet, run.time_left() if flowsheet.has_open_data else min(0.15 * settings.time_limit, 5))
    if not run.is_complete(result) and run.time_left() > 0.1 * settings.time_limit and not stop_requested():
        run.learn_from_plant(flowsheet, 0.25 * run.time_left())
        result = run.solve(flowsheet, run.time_left(), result)
    return run.conclude(result)


def search_event_count(
    build: Callable[[int], Any], settings: Settings, progress: Callable[[Progress], Any] | None
) -> Solution:
    """Rising event counts, until several in a row have brought nothing for a while."""
    run = _Run(settings, progress)
    best: _Result | None = None
    found_at, idle, floor = 0.0, 0, 2
    for events in [settings.events] if settings.events else count(2):
        if events < floor:
            continue
        try:
            model = build(events)
        except (KeyError, IndexError):
            if best or settings.events or events >= _MOST_EVENTS_TO_SKIP:
                raise
            continue
        if settings.events:
            return solve_model(model, replace(settings, time_limit=run.time_left()), progress)
        flowsheet = checked_plant(model)
        if best is None:
            run.learn_from_plant(
                flowsheet, min(0.15 * settings.time_limit, 1 + 0.01 * flowsheet.site.horizon / _shortest(flowsheet))
            )
            # Far below the count that a good schedule needs, the models are slow and of no use.
            floor = run.start.events if run.start and run.start.events and run.start.events > 8 else 2
        patience = max(3 * settings.time_limit / 60, 2 * found_at)
        result = run.solve(flowsheet, min(run.time_left(), max(patience, 0.2 * settings.time_limit * (idle < 2))))
        idle += 1
        if best is None or (not within_gap(best.value, result.value, 1e-6) and result.value < best.value):
            best, found_at, idle = result, run.elapsed(), 0
        has_stalled = best.value < math.inf and idle >= 2 and run.elapsed() - found_at > patience
        if has_stalled or run.is_infeasible or run.meets_bound(best) or run.time_left() <= 0 or stop_requested():
            break
    assert best is not None
    return run.conclude(best)


def _shortest(flowsheet: Any) -> float:
    return float(min(op.longest for unit in flowsheet.batch_units() for op in unit.operations.values()) or 1.0)


def checked_plant(block: Any) -> Any:
    """The plant to report on, once it is sure that no solver would silently ignore a part of the model."""
    if not hasattr(block, "component_data_objects"):
        raise BlockError(
            f"Expected a Pyomo model, but got {type(block).__name__}. Return the model from your function."
        )
    model = block.model()
    plants = plants_in(block)
    if not plants:
        raise BlockError("The model has no BatchFlowsheet. Add one, as in m.fs.plant = BatchFlowsheet(...).")
    for plant in plants_in(model):
        plant.check_connected()
        check_arcs(plant)
    for kind, cure in ((Arc, "network.expand_arcs"), (Disjunction, "gdp.bigm")):
        for component in model.component_data_objects(kind, active=True):
            raise BlockError(
                f"Solvers would ignore {component.name}. Apply TransformationFactory({cure!r}) to the model."
            )
    active_objective(model)
    return plants[0]


class _Run:
    def __init__(self, settings: Settings, progress: Callable[[Progress], Any] | None) -> None:
        self.settings, self.progress = settings, progress
        self.began = time.monotonic()
        self.start: Solution | None = None
        self.bound = -math.inf
        self.is_infeasible = False

    def elapsed(self) -> float:
        return time.monotonic() - self.began

    def time_left(self) -> float:
        return self.settings.time_limit - self.elapsed()

    def learn_from_plant(self, flowsheet: Any, seconds: float) -> None:
        """Search the bare plant for a start.

        Only its valid schedules are ever returned, so its bound holds for the model too, if the objective is the same.
        """
        if flowsheet.has_open_data:
            return
        plant = reported_plant(flowsheet)
        solution = quick_search(plant, max(seconds, 0.1), gap=self.settings.gap)
        self.is_infeasible = solution.status == "infeasible"
        self.start = solution if solution.has_schedule else self.start
        if solution.bound is not None and own_objective(flowsheet) == plant.objective:
            self.bound = max(self.bound, solution.bound * active_objective(flowsheet.model()).sense)

    def solve(self, flowsheet: Any, seconds: float, earlier: _Result | None = None) -> _Result:
        model, deadline = flowsheet.model(), time.monotonic() + seconds
        result = earlier or _Result(model, flowsheet, math.inf, -math.inf)
        if self.is_infeasible:
            flowsheet.receipt.set_value(None)
            return result
        kept: Values = save_values(model) if result.value < math.inf else []
        warm = flowsheet.has_values
        if (earlier or not warm) and self._try_start(flowsheet) and minimised_value(model) < result.value:
            result, kept, warm = replace(result, value=minimised_value(model)), save_values(model), True
        restore_values(kept)
        if not self.meets_bound(result):
            left = deadline - time.monotonic() - 0.05 * seconds
            outcome = solve_event_model(model, self.settings.solver, left, self.settings.gap, warm=warm)
            result = replace(result, bound=max(result.bound, outcome.bound))
            if outcome.found and minimised_value(model) <= result.value:
                result = replace(result, value=minimised_value(model))
            else:
                restore_values(kept)
        if self.progress and result.value < math.inf:
            sense = active_objective(model).sense
            value, bound = sense * result.value, sense * self.bound if math.isfinite(self.bound) else None
            self.progress(Progress(self.elapsed(), value, bound, relative_gap(value, bound), "event model"))
        return result

    def _try_start(self, flowsheet: Any) -> bool:
        """Whether the user's model accepts the start's sequence of batches. If so, the variables hold the result."""
        model, start = flowsheet.model(), self.start
        if start is None or (start.events or 0) > len(flowsheet.events) or len(plants_in(model)) > 1:
            return False
        if (flowsheet.config.formulation or "default") != "default":
            return False
        before = save_values(model)
        restore_values(
            [
                (variable, value)
                for variable, value in binary_values(flowsheet, start.current_schedule())
                if not variable.fixed
            ]
        )
        if polish(model, self.settings.solver, min(self.time_left(), 5), keep_unpolished=False):
            return True
        restore_values(before)
        return False

    def meets_bound(self, result: _Result) -> bool:
        return within_gap(result.value, self.bound, self.settings.gap)

    def is_complete(self, result: _Result) -> bool:
        proven = result.bound == math.inf or within_gap(result.value, result.bound, self.settings.gap)
        return self.is_infeasible or proven or self.meets_bound(result)

    def conclude(self, result: _Result) -> Solution:
        flowsheet = result.flowsheet
        model, plant, events = result.model, reported_plant(flowsheet), len(flowsheet.events)
        bound = float(active_objective(model).sense * self.bound) if math.isfinite(self.bound) else None
        if self.is_infeasible:
            reasons = list(explain(plant, max(min(self.time_left(), 20), 0.1), proven=True))
            solution = Solution("infeasible", None, None, events, reasons, plant)
        elif result.value == math.inf:
            cause = f"with {events} event points" if result.bound == math.inf else "in the time given"
            reason = f"No schedule that meets the model's constraints was found {cause}. Try more of either."
            solution = Solution("no_solution", None, bound, events, [reason], plant)
        else:
            status: Status = "feasible"
            schedule, value = flowsheet.current_schedule(), pyo.value(active_objective(model))
            # A subclass may have added to the plant's own costs.
            is_own = own_objective(flowsheet) == plant.objective
            is_own = is_own and math.isclose(value, objective_value(plant, schedule), rel_tol=1e-5, abs_tol=1e-6)
            if is_own and self.meets_bound(result):
                status = "optimal"
            elif within_gap(result.value, result.bound, self.settings.gap) and within_gap(
                result.bound, result.value, 1e-5
            ):
                status = "optimal_for_events"
            solution = verified_solution(plant, schedule, status, bound if is_own else None, events)
            if not is_own:
                solution.messages.append(
                    f"The status refers to the model's objective, which is {value:.8g}. "
                    f"The solution's objective is the {plant.objective} of {flowsheet.name}."
                )
        if len(plants_in(model)) > 1:
            solution.messages.append(
                f"This is the solution of {flowsheet.name}. Each other plant has its own solution()."
            )
        solution.model = model
        return solution
