"""Why is there no schedule? What falls short, and which limit would cure it.

Both are answered by solving changed copies of the plant, so every figure given comes from a verified schedule.
"""

import math
from collections.abc import Iterator
from functools import partial
from statistics import median_high

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.diagnosis import pacing
from idaes_batch.diagnosis.cures import Limit
from idaes_batch.diagnosis.limits import design_limits, planning_limits
from idaes_batch.diagnosis.pipes import missing_pipes
from idaes_batch.diagnosis.shortfalls import shortfalls
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.messages import Remark
from idaes_batch.search.portfolio import quick_search
from idaes_batch.search.state import SearchState
from idaes_batch.verification.verifier import violations


def last_resort(state: SearchState) -> Iterator[None]:
    while state.best is None and state.elapsed() < tuning.GIVE_UP_SHARE * state.settings.time_limit:
        yield
    give_reason(state)


def give_reason(state: SearchState) -> None:
    is_wanted = state.settings.gives_way_after == math.inf and state.best is None
    if is_wanted and not (state.remarks or state.refusal or stop_requested()):
        for remark in explain(state.instance.plant, state.allow(tuning.DIAGNOSIS_SECONDS), proven=state.is_infeasible):
            state.post(Remark(remark))


def explain(plant: Plant, seconds: float, proven: bool) -> Iterator[str]:
    deadline = clock.now() + seconds
    yield from shortfalls(plant, min(pacing.SHORTFALLS_SHARE * seconds, pacing.SHORTFALLS_SECONDS), proven)
    lead = "It can be cured by" if proven else "A schedule was found if the plant is changed by"
    share = min(pacing.SHORTFALLS_SHARE * seconds, pacing.SHORTFALLS_SECONDS)
    # What a pipe that is not on offer would cost is not known, so a budget cannot be kept.
    pipes = list(missing_pipes(plant, share)) if plant.max_capital == math.inf else []
    yield from (f"{lead} {advice}." for advice in pipes)
    trials = _Trials(deadline)
    cures, is_cured = _curing_limits(plant, trials), bool(pipes)
    for position, (limit, schedule) in enumerate(cures):
        until = clock.now() + (deadline - clock.now()) / (len(cures) - position)
        if advice := limit.cure(schedule, partial(trials.milder, until)):
            is_cured = True
            yield f"{lead} {advice}."
    if proven and not is_cured:
        yield "Relaxing one limit at a time (horizon, sizes, storage, utilities, supplies, dates) gave no schedule."


class _Trials:
    """Searches for any schedule. A large plant takes a while to set up, so it gets fewer and longer ones."""

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        self._overruns: list[float] = []

    @property
    def overrun(self) -> float:
        """How much longer than allowed a search takes."""
        return median_high(self._overruns or [0.0])

    def schedule(self, plant: Plant, seconds: float, until: float) -> Schedule | None:
        began = clock.now()
        seconds = min(max(seconds, pacing.CURE_OVERRUNS * self.overrun), until - began - self.overrun)
        if seconds <= max(tuning.SHORTEST_SOLVE_SECONDS, self.overrun) or stop_requested():
            return None
        solution = quick_search(plant, seconds, any_schedule=True)
        self._overruns.append(max(clock.now() - began - seconds, 0.0))
        return solution.current_schedule() if solution.has_schedule else None

    def milder(self, until: float, plant: Plant, at_hand: Schedule) -> Schedule | None:
        share = (until - clock.now()) / 2
        if share <= 0 or stop_requested():
            return None
        if not violations(plant, at_hand):
            return at_hand
        return self.schedule(plant, min(share, pacing.MILDER_CURE_SECONDS), until)


def _curing_limits(plant: Plant, trials: _Trials) -> list[tuple[Limit, Schedule]]:
    """Each limit without which there is a schedule. Once there is one, some time is kept to make it milder.

    The planning limits are few and the likelier cause, so the many others have only the time that they leave.
    """
    kept = pacing.MILDER_CURES_SHARE * (trials.deadline - clock.now())
    cures: list[tuple[Limit, Schedule]] = []
    for limits in (list(planning_limits(plant)), list(design_limits(plant))):
        for position, limit in enumerate(limits):
            until = trials.deadline - kept * bool(cures)
            share = max((until - clock.now()) / (len(limits) - position + 2), 2 * tuning.SHORTEST_SOLVE_SECONDS)
            if schedule := trials.schedule(limit.loosest, min(share, pacing.CURE_SECONDS), until):
                cures.append((limit, schedule))
    return cures
