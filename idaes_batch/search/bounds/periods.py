"""Bounds from the event-free relaxation, with time cut into periods."""

import math
from collections import defaultdict
from collections.abc import Iterator

from idaes_batch.problem.features import Feature
from idaes_batch.search import tuning
from idaes_batch.search.messages import Bounded
from idaes_batch.search.methods import method
from idaes_batch.search.models.relaxation import RELAXED_FEATURES, Relaxation, choose_cuts
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.state import SearchState


@method(handles=RELAXED_FEATURES)
def tighter_bounds(state: SearchState) -> Iterator[None]:
    """More cuts in time, and a capital cost that is exact at the sizes that matter."""
    capacity_plan(state)
    yield
    knots: dict[str, set[float]] = defaultdict(set)
    # Most of the gain comes as a relaxation is finished, so each gets one long attempt.
    seconds = tuning.PERIODS_SHARE * state.settings.time_limit + tuning.PLAN_SECONDS
    for cuts in tuning.PERIOD_CUTS:
        if len(state.problem.operations) * (sum(cuts) + cuts[0]) ** 2 > tuning.LARGEST_PERIODS:
            return
        if state.problem.minimises_makespan:
            yield from _bisect_makespan(state, cuts, seconds)
            continue
        for _ in range(tuning.KNOT_ROUNDS if Feature.CURVED_CAPITAL in state.problem.features else 1):
            for name, size in state.best.schedule.equipment if state.best else ():
                knots[name].add(size)
            relaxation = Relaxation(
                state.problem, choose_cuts(state.problem, state.problem.horizon, *cuts), knots=knots
            )
            answer = relaxation.lp.matrix().prove(state.allow(seconds), state.settings.gap / 4)
            is_in_vain = not answer.finished and answer.bound <= state.bound
            state.post(Bounded(answer.bound))
            if is_in_vain:
                # A finer one would get no further in its time.
                return
            yield
            if answer.x is None or not answer.finished:
                break
            for name, size in relaxation.design.built(answer.x):
                knots[name].add(size)


def _bisect_makespan(state: SearchState, cuts: tuple[int, int], seconds: float) -> Iterator[None]:
    """The tail cuts depend on the finish, so each trial finish gets a relaxation of its own."""
    ceiling = state.problem.horizon
    for trial in range(tuning.BISECTIONS):
        floor, ceiling = max(state.bound, 0.0), min(ceiling, state.value * (1 - state.settings.gap / 2))
        finish = (floor + ceiling) / 2 if trial else ceiling
        if finish <= floor:
            return
        relaxation = Relaxation(state.problem, choose_cuts(state.problem, finish, *cuts), finish)
        answer = relaxation.lp.matrix().prove(state.allow(tuning.BISECTION_SHARE * seconds), state.settings.gap / 4)
        state.post(Bounded(min(answer.bound, finish) if finish < state.problem.horizon else answer.bound))
        if answer.bound < math.inf:
            ceiling = finish
        yield
