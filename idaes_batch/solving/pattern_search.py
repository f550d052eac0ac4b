"""The search in a user's model of a plant with a cycle."""

import math
from contextlib import AbstractContextManager
from typing import Any, NoReturn

from idaes_batch.backends import clock
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search.models.event_model import polish
from idaes_batch.search.models.year.on_events import settled_repeats
from idaes_batch.solving import pacing
from idaes_batch.solving.loading import take_pattern
from idaes_batch.solving.model_search import ModelSearch
from idaes_batch.solving.model_state import Clock
from idaes_batch.unit_models.base import BlockError


def refuse_makespan(flowsheet: Any) -> NoReturn:
    raise BlockError(
        f"{flowsheet.name}.makespan has no meaning with 'cycle', since a pattern never ends. Minimise "
        f"{flowsheet.name}.total_cost or {flowsheet.name}.cycle."
    )


class PatternSearch(ModelSearch):
    """The bare plant supplies a start and a bound, and the solver does the rest. There are no windows."""

    def __init__(self, flowsheet: Any, clock: Clock) -> None:
        super().__init__(flowsheet, clock)
        if self.inspection.plant.objective == "makespan":
            refuse_makespan(flowsheet)
        self._tried: Schedule | None = None

    def search_events(self) -> None:
        if self._is_wanted and self._is_warm and self.value == math.inf:
            with self._settled():
                self._keep_if_better(polish(self.model, self.solver, self.time_left(), keep_unpolished=False))
        self.try_start()
        if not self.flowsheet.has_free_rates:
            self.solve_whole(min(pacing.FIRST_ATTEMPT_SHARE * self.settings.time_limit, pacing.FIRST_ATTEMPT_SECONDS))
            # The solver can place a pattern on fewer events than the search would count.
            self.search_for_start(None)
            self.try_start()
        self.solve_whole(math.inf)

    def prepare(self) -> None:
        """The matrix of a model would not follow the settling of its repeats."""

    def improve(self, seconds: float) -> None:
        self.solve_whole(seconds)

    def try_start(self) -> None:
        start, self._tried, tried = self.start, self.start, self._tried
        if start is None or start is tried or self.is_complete:
            return
        seconds, began = max(min(self.time_left() / 4, pacing.START_SECONDS), 1.0), clock.now()
        found = take_pattern(self.flowsheet, start, seconds)
        with self._settled():
            left = max(seconds - (clock.now() - began), 0.0)
            self._keep_if_better(found and polish(self.model, self.solver, left, keep_unpolished=False))

    def solve_whole(self, seconds: float, gap: float | None = None) -> None:
        if self._is_wanted:
            with self._settled():
                super().solve_whole(seconds, gap)

    def _settled(self) -> AbstractContextManager[None]:
        return settled_repeats(self.flowsheet, self.inspection.is_bare)
