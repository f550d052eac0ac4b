"""Before a search that starts from a former schedule: mend that schedule, with as little change as will do."""

from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.problem.core import Problem
from idaes_batch.search import tuning
from idaes_batch.search.bounds.exact_grid import exact_grid
from idaes_batch.search.builders.demand.listing import from_demand, is_demand_led
from idaes_batch.search.improvers.annealing import annealing
from idaes_batch.search.improvers.neighbours import held_problems, postponed
from idaes_batch.search.methods import Steps, take_turns
from idaes_batch.search.models.retime import refine
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.state import Bounded, Found, Message, SearchState, Settings
from idaes_batch.verification.verifier import unreadable_rows


def repair(state: SearchState) -> None:
    problem, former = state.problem, state.problem.former
    assert former
    is_readable = not any(unreadable_rows(state.plant, former)) and bool(former.campaigns) == bool(problem.year)
    if is_readable:
        state.offer(former, "former schedule")
        refine(state, former, "former schedule")
    if problem.year:
        return
    capacity_plan(state)
    if state.is_infeasible or (state.best and not state.best.changes):
        return
    ends = state.elapsed() + tuning.REPAIR_SHARE * state.time_left()
    seconds = tuning.REPAIR_SECONDS + tuning.REPAIR_SECONDS_FOR_A_BATCH * len(former.batches)

    def pass_on(news: Message) -> None:
        if isinstance(news, Found):
            state.submit(news._replace(source="repair"))

    def state_for(held: Problem) -> SearchState:
        # A bound of the part holds for the part alone, and stays on its state.
        settings = Settings(min(seconds, state.time_left()), state.settings.gap)
        part = SearchState(state.instance._replace(problem=held), settings, pass_on)
        part.take(Bounded(state.bound))
        return part

    # Any schedule first, then those that change less.
    if state.best is None:
        next(from_demand(state_for(problem)), None)
    if is_readable and (draft := postponed(problem)):
        refine(state_for(problem), draft, "repair", rounds=1)
    for held in held_problems(problem):
        if state.elapsed() > ends or state.is_infeasible or stop_requested():
            return
        # A wider window is unlikely to give fewer changes than it frees batches.
        if state.best and state.meets(state.bound) and state.best.changes <= len(former.batches) - len(held.pins):
            return
        part = state_for(held)
        shares: dict[Steps, float] = {from_demand: 1, annealing: 1} | ({} if is_demand_led(part) else {exact_grid: 2})
        take_turns(part, shares, [from_demand])
        if part.meets(state.bound):
            return
