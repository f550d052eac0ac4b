"""The search in a model whose scenarios share a design.

What is best for one scenario says nothing of the whole. So the only bound is the solver's, at the model's events.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from idaes_batch.backends.clock import now
from idaes_batch.diagnosis.explanation import explain
from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.problem.clamping.reach import Reach
from idaes_batch.problem.clamping.spans import wide_spans
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.event_assignment import assign_events
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.solution import Solution
from idaes_batch.scenarios.api import solve_scenarios
from idaes_batch.search import tuning
from idaes_batch.search.conclusion import failure, verified_design, verified_solution
from idaes_batch.search.instance import Settings
from idaes_batch.search.models.event_model import held, polish, run_model
from idaes_batch.search.models.year.on_events import settled_repeats
from idaes_batch.search.portfolio import quick_search
from idaes_batch.solving import pacing
from idaes_batch.solving.block_state import cannot_run_alone, reported_result
from idaes_batch.solving.conflicts import conflict
from idaes_batch.solving.inspection import own_objective
from idaes_batch.solving.loading import binary_values
from idaes_batch.solving.model_search import ModelSearch
from idaes_batch.solving.model_state import Clock
from idaes_batch.solving.pattern_search import refuse_makespan
from idaes_batch.solving.tied_plant import TiedPlant, plant_with_scenarios
from idaes_batch.unit_models.as_built import Edits
from idaes_batch.unit_models.edits import find_edits, records


class TiedSearch(ModelSearch):
    """``plant_bound`` is never raised, so the status is never ``optimal``."""

    def __init__(self, design: Any, clock: Clock) -> None:
        self.design, self.flowsheets = design, design.flowsheets
        members = list(self.flowsheets.values())
        super().__init__(members[0], clock)
        self.closing_seconds *= len(members)
        self._is_warm = all(member.has_values for member in members)
        self._cyclic = [member for member in members if member.site.cycle]
        # A proof holds for every count up to this one.
        self._events = min(member.event_count for member in members)
        size = sum(len(member.events) * len(unit.tasks) for member in members for unit in member.batch_units())
        self.is_small = size <= tuning.SMALL_EVENT_MODEL
        kind = own_objective(design) or self.flowsheet.config.objective or "cost"
        if kind == "makespan" and self._cyclic:
            refuse_makespan(self._cyclic[0])
        self._plants = {
            name: member.declared_plant().model_copy(update={"objective": kind})
            for name, member in self.flowsheets.items()
        }

    @property
    def name(self) -> str:
        return str(self.design.name)

    def run(self) -> None:
        self.prepare()
        if self._is_wanted and self._is_warm:
            with self._settled():
                self._keep_if_better(polish(self.model, self.solver, self.time_left(), keep_unpolished=False))
        first = min(pacing.FIRST_ATTEMPT_SHARE * self.settings.time_limit, pacing.FIRST_ATTEMPT_SECONDS)
        if not any(member.has_free_rates for member in self.flowsheets.values()):
            self.solve_whole(first)
            self._start_from_bare_plants()
        self.solve_whole(math.inf)

    def quick_look(self, plant: Plant, seconds: float) -> None:
        """One scenario's own design is no start for all."""

    def improve(self, seconds: float) -> None:
        """A window in one flowsheet would leave all the others free."""

    def prepare(self) -> None:
        # The matrix of a model would not follow the settling of its repeats.
        if not self._cyclic:
            super().prepare()

    def solve_whole(self, seconds: float, gap: float | None = None) -> None:
        if self._is_wanted:
            with self._settled():
                super().solve_whole(seconds, gap)

    @contextmanager
    def _settled(self) -> Iterator[None]:
        with ExitStack() as stack:
            for member in self._cyclic:
                stack.enter_context(settled_repeats(member, is_bare=False))
            yield

    def _start_from_bare_plants(self) -> None:
        """The search for a plant with scenarios gives a design and sequences. Its bound is not used."""
        seconds = pacing.START_SHARE * self.time_left() - tuning.GRACE_SECONDS
        if not self._is_wanted or seconds < pacing.SHORTEST_SEARCH_SECONDS:
            return
        plant = plant_with_scenarios(self._plants, self.design.probabilities)
        if isinstance(plant, TiedPlant):
            return
        settings = Settings(seconds, self.settings.gap, workers=self.settings.workers, seed=self.settings.seed)
        start = solve_scenarios(plant, settings, None, {}, None, now())
        if not start.has_schedule or self._is_too_large:
            return
        values = [
            entry
            for name, member in self.flowsheets.items()
            for entry in _decisions(member, start.scenarios[name].current_schedule())
        ]
        # It is tried even after Ctrl-C, or it would be lost.
        seconds = max(min(self.time_left() / 2, pacing.START_SECONDS), self.closing_seconds, 1.0)
        with self._settled():
            with held(values):
                found = run_model(self.model, self.solver, seconds, self.settings.gap).found
            self._polish_if_better(found)

    def conclude(self) -> Solution:
        doubts = list(dict.fromkeys(text for plant in self._plants.values() for text in wide_spans(Reach(plant))))
        if doubts:
            self.event_bound = -math.inf
        if self.value == math.inf:
            for member in self.flowsheets.values():
                member.receipt.set_value(None)
            solution = self._without_schedule()
        else:
            solution = self._with_schedules()
            self._add_objective(solution)
        solution.messages += doubts
        solution.model = self.model
        return solution

    def _with_schedules(self) -> Solution:
        self.design.check_result()
        results = {name: reported_result(member) for name, member in self.flowsheets.items()}
        plant = plant_with_scenarios({name: own for name, (own, _) in results.items()}, self.design.probabilities)
        _, first = next(iter(results.values()))
        scenarios = {}
        for name, future in plant.each_scenario().items():
            # The tied sizes may differ in their last digits.
            schedule = replace(results[name][1], equipment=first.equipment)
            own = scenarios[name] = verified_solution(
                future, schedule, "feasible", None, self.flowsheets[name].event_count
            )
            if not own.has_schedule:
                return Solution("no_solution", messages=[f"Scenario {name}: {own.messages[0]}"], plant=plant)
            own.scenario = name
        objective = math.fsum(self.design.probabilities[n] * (own.objective or 0.0) for n, own in scenarios.items())
        notes = (("notes on scenarios", f"Scenario {n}: {text}") for n, s in scenarios.items() for text in s.messages)
        bought = Schedule(first.equipment, pipes=first.pipes)
        solution = Solution(
            self._status(), objective, None, self._events, fold_alike(notes), plant, bought, scenarios=scenarios
        )
        return verified_design(plant, solution)

    def _without_schedule(self) -> Solution:
        plant = plant_with_scenarios(self._plants, self.design.probabilities)
        solution = Solution("no_solution", events=self._events, plant=plant)
        seconds = max(min(self.time_left(), tuning.DIAGNOSIS_SECONDS), tuning.SHORTEST_SOLVE_SECONDS)
        if self.event_bound < math.inf:
            solution.messages.append(
                failure("design that meets the model's constraints", self.time_left(), self.settings)
            )
            return solution
        share = seconds / (2 * len(self.flowsheets))
        stuck = [n for n, member in self.flowsheets.items() if cannot_run_alone(member, self.settings.solver, share)]
        for name in stuck:
            # Unless a rule was loosened, each point of the model is a schedule of this plant.
            own = self._plants[name]
            if not find_edits(self.flowsheets[name]).loosened and quick_search(own, share).status == "infeasible":
                reasons = (f"Scenario {name}: {reason}" for reason in explain(own, seconds / 2, proven=True))
                solution.status = "infeasible"
                solution.messages += [f"Scenario {name} has no schedule under any design.", *reasons]
                return solution
        if culprits := self._culprits(seconds / 2):
            solution.messages.append(
                f"With these event points there is a design without your own changes, but none with "
                f"{' and '.join(culprits)}. Ease {'one of these' if culprits[1:] else 'that'}, or try more events."
            )
        elif stuck:
            counts = ((name, self.flowsheets[name].event_count) for name in stuck)
            solution.messages += fold_alike(
                (
                    "scenarios without a schedule",
                    f"Scenario {name}: no schedule fits in {count} event points. Try more.",
                )
                for name, count in counts
            )
        else:
            solution.messages.append(
                "No one design serves all scenarios with these event points. Try more. An item that is large enough "
                "for one scenario may also be too large for another: look at min_fill and min_batch."
            )
        return solution

    def _culprits(self, seconds: float) -> list[str]:
        """The tie and the other scenarios are not the user's changes."""
        members, edits = list(self.flowsheets.values()), Edits()
        for own in map(find_edits, members):
            edits.narrowed += own.narrowed
            edits.loosened += own.loosened
        ours = {id(part.component) for member in members for record in records(member) for part in record.rows}
        ours |= {id(part.component) for part in self.design.as_built.rows}
        added = [row for row in self.inspection.added if id(row) not in ours]
        return conflict(
            self.flowsheet, replace(self.inspection, edits=edits, added=added), self.settings.solver, seconds
        )


def _decisions(flowsheet: Any, schedule: Schedule) -> list[tuple[Any, float]]:
    """The binaries of the schedule if the flowsheet can take it, or else only those of what is bought."""
    takes_schedules = (flowsheet.config.formulation or "default") == "default" and not flowsheet.site.cycle
    if takes_schedules and assign_events(compile_plant(flowsheet.declared_plant()), schedule).count <= len(
        flowsheet.events
    ):
        return binary_values(flowsheet, schedule)
    sizes = schedule.sizes()
    values = [(item.exists, float(item.label in sizes)) for item in flowsheet.sized()]
    return values + [(pipe.exists, float(pipe.ends in schedule.pipes)) for pipe in flowsheet.each_pipe()]
