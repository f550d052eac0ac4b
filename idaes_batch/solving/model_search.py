"""The search in one model that a user has built. The model is the truth; its bare plant only supplies starts.

The bare plant's bound, or its having no schedule, counts only where the inspection has shown that it carries over.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

from idaes_batch.backends.clock import now
from idaes_batch.backends.compiled_model import CompiledModel, NotLinearError
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.backends.solvers import active_objective, minimised_value, run_solver
from idaes_batch.diagnosis.explanation import explain
from idaes_batch.plant.data import Plant
from idaes_batch.problem.clamping.reach import Reach
from idaes_batch.problem.clamping.spans import listed, wide_spans
from idaes_batch.problem.schedule import Schedule
from idaes_batch.processes.supervisor import Progress
from idaes_batch.results.solution import Solution, Status, relative_gap
from idaes_batch.search import tuning
from idaes_batch.search.conclusion import failure, verified_solution
from idaes_batch.search.models.event_model import (
    Solver,
    Values,
    first_violated,
    polish,
    restore_values,
    save_values,
    solve_event_model,
    users_rows,
)
from idaes_batch.search.models.event_neighbourhood import first_width
from idaes_batch.search.neighbourhood import Neighbourhood, Window
from idaes_batch.search.portfolio import quick_search
from idaes_batch.search.state import Settings, within_gap
from idaes_batch.solving import pacing
from idaes_batch.solving.block_state import reported_result
from idaes_batch.solving.conflicts import conflict
from idaes_batch.solving.event_choice import has_default_formulation
from idaes_batch.solving.guided_search import Finding, Guide
from idaes_batch.solving.inspection import inspect
from idaes_batch.solving.neighbourhoods import Neighbourhoods
from idaes_batch.solving.replanning import Earlier
from idaes_batch.solving.settling import settle
from idaes_batch.unit_models.base import BlockError
from idaes_batch.verification.verifier import violations


class Clock:
    def __init__(
        self, settings: Settings, progress: Callable[[Progress], Any] | None, earlier: Earlier | None = None
    ) -> None:
        self.settings, self.progress, self.earlier, self.began = settings, progress, earlier, now()

    def elapsed(self) -> float:
        return now() - self.began

    def time_left(self) -> float:
        return 0.0 if stop_requested() else self.settings.time_limit - self.elapsed()


class ModelSearch(Neighbourhood):
    """Values and bounds are of the model's objective, as minima. ``event_bound`` holds at its number of events."""

    narrowest = tuning.FEWEST_FREE_EVENTS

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
        self._neighbourhoods: Neighbourhoods | None = None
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

    @property
    def neighbourhoods(self) -> Neighbourhoods:
        self._neighbourhoods = self._neighbourhoods or Neighbourhoods(self.flowsheet, self.solver, self.settings.seed)
        return self._neighbourhoods

    @cached_property
    def guide(self) -> Guide:
        return Guide(self.flowsheet, self.inspection)

    def run(self) -> None:
        """The plant's search answers for a large model if it can read all that was added. Else it gives starts."""
        earlier, flowsheet = self.clock.earlier, self.flowsheet
        if earlier and earlier.keep_until is not None and self.guide.unread:
            raise BlockError(
                f"keep until: the search that keeps the past cannot read {listed(self.guide.unread)}. It reads rules "
                "and costs on the equipment and on totals. Leave out the rest, or give the past as 'fixed' batches."
            )
        if not earlier:
            self.learn(self.quick_look(self.inspection.plant, pacing.FIRST_LOOK_SECONDS))
        if (earlier or not self.is_small) and has_default_formulation(flowsheet) and not self.guide.unread:
            self._follow_search()
            is_answered = self.inspection.is_bare and self.value < math.inf
            is_worth_more = self.time_left() > pacing.SETTLING_INSPECTIONS * self._inspecting_seconds
            if earlier or is_answered or not flowsheet.has_events or not is_worth_more:
                return
        self.search_events()

    def _follow_search(self) -> None:
        settling = pacing.SETTLING_INSPECTIONS * self._inspecting_seconds * self.flowsheet.has_events
        known = self.flowsheet.current_schedule() if self._is_warm and not self.clock.earlier else None
        schedules = [own for own in (known, self.start) if own and not violations(self.inspection.plant, own)]
        if self.finding is None and not self.is_infeasible:
            self.find(self.time_left() - settling, most_events=self.flowsheet.event_count)
        # Settling takes long, so the best goes first, and the others are tried only while there is nothing.
        found = [self.finding.schedule] if self.finding and self.finding.schedule else []
        for schedule in sorted([*found, *schedules], key=self.guide.value_of):
            seconds = max(self.time_left(), settling, pacing.START_SECONDS)
            if self._keep_if_better(settle(self.guide.additions, schedule, self.settings.solver, seconds)):
                self._settled_on = schedule
                break

    def find(self, seconds: float, most_events: int | None = None) -> Finding:
        """Search the plant on all workers."""
        seconds = max(seconds - tuning.GRACE_SECONDS, seconds / 2, tuning.SHORTEST_SOLVE_SECONDS)
        settings = replace(self.settings, time_limit=seconds, events=None, solver=None, most_events=most_events)
        progress, elapsed = self.clock.progress, self.clock.elapsed()

        def report(state: Progress) -> None:
            if progress and self.inspection.keeps_objective and not self.guide.unread:
                progress(state._replace(seconds=elapsed + state.seconds))

        self.take(finding := self.guide.search(settings, report, self.clock.earlier))
        return finding

    def take(self, finding: Finding) -> None:
        start, self.finding = finding.schedule or self.start, finding
        self.learn(finding.solution if finding.is_of_bare_plant else None)
        self.start = start

    def search_events(self) -> None:
        limit = self.settings.time_limit
        self.prepare()
        if self._is_wanted and self._is_warm and self.value == math.inf:
            self._keep_if_better(polish(self.model, self.solver, self.time_left(), keep_unpolished=False))
        if self.is_small:
            # A short first attempt settles most. Where no start can be had, a second would only begin again.
            self.try_start()
            first = min(pacing.FIRST_ATTEMPT_SHARE * limit, pacing.FIRST_ATTEMPT_SECONDS)
            self.solve_whole(math.inf if self.flowsheet.has_free_rates else first)
        self.search_for_start(self.flowsheet.event_count)
        self.try_start()
        if self._is_wanted and self.value == math.inf:
            self.solve_whole(pacing.FIRST_POINT_SHARE * self.time_left(), gap=1.0)
        self.improve(pacing.IMPROVING_SHARE * self.time_left() if self.is_small else math.inf)
        self.solve_whole(math.inf)

    def quick_look(self, plant: Plant, seconds: float) -> Solution | None:
        if self.flowsheet.has_free_rates:
            return None
        return quick_search(
            plant, max(min(seconds, self.time_left()), tuning.SHORTEST_SOLVE_SECONDS), gap=self.settings.gap
        )

    def learn(self, solution: Solution | None) -> None:
        """From a search of the inspection's own plant."""
        if solution is None:
            return
        self.is_infeasible |= solution.status == "infeasible" and self.inspection.keeps_rules
        self.start = solution.current_schedule() if solution.has_schedule and not self.finding else self.start
        if solution.bound is not None and self.inspection.keeps_objective:
            self.plant_bound = max(self.plant_bound, self.sense * solution.bound)

    def prepare(self) -> None:
        """A large linear model is handed to HiGHS once, as a matrix. Each solve through Pyomo would take seconds."""
        if self.is_small or self.solver is not None or self.is_complete:
            return
        try:
            self.solver = CompiledModel(self.model, now() + self.time_left())
        except NotLinearError:
            self.closing_seconds *= pacing.HANDING_OVER_FACTOR
        except TimeoutError:
            self._is_too_large = True

    def search_for_start(self, most_events: int | None) -> None:
        seconds = pacing.START_SHARE * self.time_left() - self.closing_seconds
        can_serve = has_default_formulation(self.flowsheet) and not self.flowsheet.has_free_rates
        if (
            self._is_wanted
            and can_serve
            and not self.finding
            and seconds > pacing.SHORTEST_SEARCH_SECONDS + tuning.GRACE_SECONDS
        ):
            self.find(seconds, most_events)

    def try_start(self) -> None:
        """The whole sequence first, and then any part of it. It is tried even after Ctrl-C, or it would be lost."""
        start = self.start
        if start is None or self.is_complete or self._is_too_large:
            return
        for may_drop in (False, True):
            seconds = max(min(self.time_left(), pacing.START_SECONDS), self.closing_seconds, 1.0)
            found = self.neighbourhoods.follow(start, seconds, may_drop)
            self._polish_if_better(found)
            if (found and self.inspection.is_bare) or not self._is_wanted:
                break

    def improve(self, seconds: float) -> None:
        if self._is_wanted and self.value < math.inf:
            self.width, self._improves_until = first_width(len(self.neighbourhoods.problem.operations)), now() + seconds
            for _ in self.descend():
                pass

    @property
    def extent(self) -> float:
        return len(self.flowsheet.events)

    def is_worth_trying(self, idle: int) -> bool:
        """Until the windows cover the whole model, or have long brought nothing."""
        has_time = self._is_wanted and now() < self._improves_until
        return has_time and self.width < self.extent and idle <= pacing.MODEL_SWEEPS_IN_VAIN * self.extent

    def search(self, idle: int) -> Window:
        known = self.value
        outcome = self.neighbourhoods.step(self.width, min(tuning.EVENT_WINDOW_SECONDS, self.time_left()))
        reached = minimised_value(self.model) if outcome.found else math.inf
        self._polish_if_better(outcome.found)
        is_finished = outcome.bound == math.inf or within_gap(reached, outcome.bound, 1e-5)
        return Window(not within_gap(known, self.value, 1e-6), is_finished)

    def solve_whole(self, seconds: float, gap: float | None = None) -> None:
        if not self._is_wanted:
            return
        seconds, began = min(seconds, self.time_left()), now()
        warm, gap = self._is_warm or self.value < math.inf, gap or self.settings.gap
        outcome = solve_event_model(self.model, self.solver, (1 - pacing.POLISH_SHARE) * seconds, gap, warm=warm)
        is_unclear = not outcome.found and outcome.bound == -math.inf and now() - began < seconds / 2
        if is_unclear and isinstance(self.solver, CompiledModel) and not stop_requested():
            # This route tells an unbounded model from an infeasible one.
            outcome = outcome._replace(bound=run_solver(self.model, None, seconds / 4, gap).bound)
        self._keep_if_better(outcome.found)
        # A bound that a verified schedule beats is the solver's mistake, and proves nothing.
        if self.value == math.inf or within_gap(outcome.bound, self.value, 1e-5):
            self.event_bound = max(self.event_bound, outcome.bound)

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
