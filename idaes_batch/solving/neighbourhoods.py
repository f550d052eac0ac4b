"""Starts and improvement inside a user's own model, so that every step obeys all that the user has added."""

import random
from typing import Any

import numpy as np

from idaes_batch.backends.compiled_model import CompiledModel
from idaes_batch.backends.matrix import Mask
from idaes_batch.backends.solvers import Outcome
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.event_assignment import Assignment, assign_events
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.models.event_model import Solver, held, run_model
from idaes_batch.search.models.event_neighbourhood import WINDOW_OPTIONS, Binaries
from idaes_batch.search.models.event_values import binaries_at_one, formulation_binaries
from idaes_batch.solving import pacing


class Neighbourhoods:
    """Each method leaves what it finds in the variables, unpolished. A subclass's binaries are always free."""

    def __init__(self, flowsheet: Any, solver: Solver, seed: int) -> None:
        self.flowsheet, self.solver = flowsheet, solver
        self.problem = compile_plant(flowsheet.declared_plant())
        self.variables = [variable for variable in formulation_binaries(flowsheet) if not variable.fixed]
        self.binaries, self.rng = Binaries(self.variables), random.Random(seed)
        self.takes_schedules = (flowsheet.config.formulation or "default") == "default"

    def follow(self, start: Schedule, seconds: float, may_drop: bool) -> bool:
        """Take the sequence of a bare plant's schedule, or if it ``may_drop`` batches, the best part of it."""
        assignment = assign_events(self.problem, start)
        if not self.takes_schedules or not self.variables or assignment.count > len(self.flowsheet.events):
            return False
        is_on = self._pattern(start, assignment)
        free = self.binaries.loose | is_on if may_drop else np.zeros_like(is_on)
        return self._solve(is_on, free, seconds).found

    def step(self, width: float, seconds: float) -> Outcome:
        """Search one window around the values in the variables."""
        if not self.variables:
            return Outcome(False, -np.inf)
        rng, events = self.rng, len(self.flowsheet.events)
        is_on, centre = np.array([(x.value or 0) > 0.5 for x in self.variables]), rng.randrange(events)
        if self.takes_schedules and rng.random() < pacing.RESPREAD_CHANCE:
            # The events that the schedule can spare are gathered in the window.
            schedule = self.flowsheet.current_schedule()
            assignment = assign_events(self.problem, schedule)
            if assignment.count <= events:
                centre = rng.randrange(assignment.count)
                assignment = assignment.with_gap_at(
                    centre, min(rng.choice(tuning.EVENTS_PUT_IN), events - assignment.count)
                )
                is_on, events = self._pattern(schedule, assignment), assignment.count
        return self._solve(is_on, self.binaries.window(centre, width, events, is_on, rng), seconds)

    def _pattern(self, schedule: Schedule, assignment: Assignment) -> Mask:
        ones = {id(variable) for variable in binaries_at_one(self.flowsheet, schedule, assignment)}
        return np.array([id(variable) in ones for variable in self.variables])

    def _solve(self, is_on: Mask, free: Mask, seconds: float) -> Outcome:
        for variable, value in zip(self.variables, is_on.tolist(), strict=True):
            variable.set_value(int(value))
        kept = [
            (variable, variable.value) for variable, is_free in zip(self.variables, free, strict=True) if not is_free
        ]
        options = WINDOW_OPTIONS if isinstance(self.solver, CompiledModel) else {}
        with held(kept):
            return run_model(self.flowsheet.model(), self.solver, seconds, 1e-6, warm=True, **options)
