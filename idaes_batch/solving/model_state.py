"""What is known of a user's model during its search: the best point, the bounds, and the solution that they make."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

from idaes_batch.backends.clock import now
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.backends.solvers import active_objective, minimised_value
from idaes_batch.diagnosis.explanation import explain
from idaes_batch.plant.data import Plant
from idaes_batch.problem.clamping.reach import Reach
from idaes_batch.problem.clamping.spans import listed, wide_spans
from idaes_batch.problem.schedule import Schedule
from idaes_batch.processes.supervisor import Progress
from idaes_batch.results.solution import Solution, Status, relative_gap
from idaes_batch.search import tuning
from idaes_batch.search.conclusion import failure, verified_solution
from idaes_batch.search.instance import Settings
from idaes_batch.search.models.event_model import (
    Solver,
    Values,
    first_violated,
    polish,
    restore_values,
    save_values,
    users_rows,
)
from idaes_batch.search.portfolio import quick_search
from idaes_batch.search.state import within_gap
from idaes_batch.solving import pacing
from idaes_batch.solving.block_state import reported_result
from idaes_batch.solving.conflicts import conflict
from idaes_batch.solving.guided_search import Finding, Guide
from idaes_batch.solving.inspection import inspect
from idaes_batch.solving.replanning import Earlier


class Clock:
    def __init__(
        self, settings: Settings, progress: Callable[[Progress], Any] | None, earlier: Earlier | None = None
    ) -> None:
        self.settings, self.progress, self.earlier, self.began = settings, progress, earlier, now()

    def elapsed(self) -> float:
        return now() - self.began

    def time_left(self) -> float:
        return 0.0 if stop_requested() else self.settings.time_limit - self.elapsed()


class ModelState:
    """Values and bounds are of the model's objective, as minima. ``event_bound`` holds at its number of events."""

    def __init__(self, flowsheet: Any, clock: Clock) -> None:
        # A block refers to its model only weakly.
        self.flowsheet, self.model = flowsheet, flowsheet.model()
        self.clock, self.settings = clock, clock.settings
        began = now()
        self.inspection = inspect(flowsheet)
        # Verifying and reporting walk over the model a few times, as inspecting it does.
        self._inspecting_seconds = now() - began
        self.closing_seconds = pacing.CLOSING_INSPECTIONS * self._inspecting_seconds
        self.sense = int(active_objective(self.model).sense)
        self.value, self.event_bound, self.plant_bound = math.inf, -math.inf, -math.inf
        self.is_infeasible = False
        self.start: Schedule | None = None
        self.finding: Finding | None = None
        self._users_rows = users_rows(self.model)
        self._values: Values = save_values(self.model)
        self._is_warm, self._is_too_large = flowsheet.has_values, False
        operations = sum(len(unit.tasks) for unit in flowsheet.batch_units())
        self.is_small = flowsheet.has_events and len(flowsheet.events) * operations <= tuning.SMALL_EVENT_MODEL
        self.solver: Solver = self.settings.solver
        self._settled_on: Schedule | None = None

    @property
    def name(self) -> str:
        """Of the block whose solution is returned."""
        return str(self.flowsheet.name)

    def time_left(self) -> float:
        return self.clock.time_left() - self.closing_seconds

    @property
    def is_optimal(self) -> bool:
        return _meets(self.value, self.plant_bound, self.settings.gap)

    @property
    def is_complete(self) -> bool:
        is_proven = self.event_bound == math.inf or _meets(self.value, self.event_bound, self.settings.gap)
        return self.is_infeasible or is_proven or self.is_optimal

    @property
    def _is_wanted(self) -> bool:
        return not self.is_complete and self.time_left() > 0

    @cached_property
    def guide(self) -> Guide:
        return Guide(self.flowsheet, self.inspection)

    def _polish_if_better(self, found: bool) -> bool:
        is_better = found and minimised_value(self.model) <= self.value + 1e-9 * abs(self.value)
        return self._keep_if_better(is_better and polish(self.model, self.solver, self.time_left()))

    def _keep_if_better(self, is_valid: bool) -> bool:
        """Afterwards the variables hold the best point. The solver is not trusted to have kept the user's rows."""
        is_valid = is_valid and first_violated(self._users_rows) is None
        if not is_valid or (value := minimised_value(self.model)) > self.value + 1e-9 * abs(self.value):
            restore_values(self._values)
            return False
        self.value, self._values = value, save_values(self.model)
        if self.clock.progress:
            bound = self._stated(self.plant_bound)
            gap = relative_gap(self.sense * value, bound)
            self.clock.progress(Progress(self.clock.elapsed(), self.sense * value, bound, gap, "event model"))
        return True

    def _stated(self, minimised: float) -> float | None:
        return self.sense * minimised + 0.0 if math.isfinite(minimised) else None

    def conclude(self) -> Solution:
        flowsheet = self.flowsheet
        # The bare plant's search clamps huge numbers, but the model has them as they are.
        doubts = list(wide_spans(Reach(self.inspection.plant)))
        if doubts:
            self.event_bound = -math.inf
        if self.value == math.inf:
            flowsheet.receipt.set_value(None)
            solution = self._without_schedule()
        else:
            plant, schedule = reported_result(flowsheet)
            # The variables do not say when the past was delivered or cleaned.
            schedule = self._settled_on if self.clock.earlier and self._settled_on else schedule
            if not within_gap(self.plant_bound, self.value, 1e-5):
                self.plant_bound = -math.inf
            bound = self._stated(self.plant_bound) if plant.objective == self.inspection.plant.objective else None
            solution = verified_solution(plant, schedule, self._status(), bound, flowsheet.event_count)
            self._add_objective(solution)
        solution.messages += [] if solution.status in ("optimal", "infeasible") else doubts
        solution.model = self.model
        solution._tallies = self.finding.solution._tallies if self.finding else solution._tallies
        return solution

    def _status(self) -> Status:
        """Of the best point."""
        if self.is_optimal:
            return "optimal"
        return "optimal_for_events" if _meets(self.value, self.event_bound, self.settings.gap) else "feasible"

    def _add_objective(self, solution: Solution) -> None:
        if solution.objective is None:
            return
        solution.model_objective = value = self.sense * self.value + 0.0
        solution.model_bound = self._stated(min(max(self.event_bound, self.plant_bound), self.value))
        if not math.isclose(value, solution.objective, rel_tol=1e-5, abs_tol=1e-6):
            solution.messages.append(
                f"The status refers to the model's objective, which is {value:.8g}. The solution's objective is the "
                f"{solution.known_plant().objective} of {self.name}."
            )

    def _without_schedule(self) -> Solution:
        plant, events = self.inspection.plant, self.flowsheet.event_count
        plant = plant.model_copy(update={"objective": self.flowsheet.config.objective or plant.objective})
        seconds = max(min(self.time_left(), tuning.DIAGNOSIS_SECONDS), tuning.SHORTEST_SOLVE_SECONDS)
        found = self.finding.solution if self.finding else None
        limits = [limit.name for limit in self.guide.additions.limits] if found else []
        if self.is_infeasible:
            reasons = [f"There is no schedule that meets {listed(limits)}."] if limits else []
            is_explained = found and found.status == "infeasible" and not limits
            reasons += found.messages if found and is_explained else _faults_of(plant, seconds, bool(limits))
            return Solution("infeasible", None, None, events, reasons, plant)
        sought = listed(limits) if limits and not self.guide.unread else "the model's constraints"
        reason = failure(f"schedule that meets {sought}", self.time_left(), self.settings)
        if self.event_bound == math.inf:
            culprits = conflict(self.flowsheet, self.inspection, self.settings.solver, seconds)
            reason = f"No schedule that meets the model's constraints fits in {events} event points. Try more."
            if culprits:
                reason = (
                    f"With {events} event points there is a schedule without your own changes, but none with "
                    f"{' and '.join(culprits)}. Ease {'one of these' if culprits[1:] else 'that'}, or try more events."
                )
        bound = self._stated(self.plant_bound) if plant.objective == self.inspection.plant.objective else None
        return Solution("no_solution", None, bound, events, [reason], plant, model_bound=self._stated(self.plant_bound))


def _faults_of(plant: Plant, seconds: float, has_limits: bool) -> list[str]:
    """Why the bare plant has no schedule, unless only the user's limits may be in the way."""
    if has_limits and quick_search(plant, seconds / 2, any_schedule=True).status != "infeasible":
        return []
    return list(explain(plant, seconds, proven=True))


def _meets(value: float, bound: float, gap: float) -> bool:
    return within_gap(value, bound, gap) and within_gap(bound, value, 1e-5)
