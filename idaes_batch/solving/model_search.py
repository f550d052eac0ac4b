"""The search in one model that a user has built. The model is the truth; its bare plant only supplies starts.

The bare plant's bound, or its having no schedule, counts only where the inspection has shown that it carries over.
"""

import math
from dataclasses import replace

from idaes_batch.backends.clock import now
from idaes_batch.backends.compiled_model import CompiledModel, NotLinearError
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.backends.solvers import minimised_value, run_solver
from idaes_batch.plant.data import Plant
from idaes_batch.problem.clamping.spans import listed
from idaes_batch.processes.supervisor import Progress
from idaes_batch.results.solution import Solution
from idaes_batch.search import tuning
from idaes_batch.search.models.event_model import (
    polish,
    solve_event_model,
)
from idaes_batch.search.models.event_neighbourhood import first_width
from idaes_batch.search.neighbourhood import Neighbourhood, Window
from idaes_batch.search.portfolio import quick_search
from idaes_batch.search.state import within_gap
from idaes_batch.solving import pacing
from idaes_batch.solving.event_choice import has_default_formulation
from idaes_batch.solving.guided_search import Finding
from idaes_batch.solving.model_state import ModelState
from idaes_batch.solving.neighbourhoods import Neighbourhoods
from idaes_batch.solving.settling import settle
from idaes_batch.unit_models.base import BlockError
from idaes_batch.verification.verifier import violations


class ModelSearch(ModelState, Neighbourhood):
    narrowest = tuning.FEWEST_FREE_EVENTS
    _neighbourhoods: Neighbourhoods | None = None

    @property
    def neighbourhoods(self) -> Neighbourhoods:
        self._neighbourhoods = self._neighbourhoods or Neighbourhoods(self.flowsheet, self.solver, self.settings.seed)
        return self._neighbourhoods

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
