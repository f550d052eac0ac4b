"""Where a time grid loses no schedule, solving it is a proof."""

import math
from collections import defaultdict
from collections.abc import Iterator

from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import BATCH_NETWORK, PIPING, PLANNING, PURCHASE_TERMS, TIMED, Feature
from idaes_batch.problem.steps import exact_step
from idaes_batch.search import tuning
from idaes_batch.search.messages import Awaited, Bounded
from idaes_batch.search.methods import method
from idaes_batch.search.models.grid_model import Grid, GridModel
from idaes_batch.search.models.retime import refine
from idaes_batch.search.state import SearchState


def provable_grid(state: SearchState) -> Grid | None:
    """The exact grid, if there is one and it is small enough. No better makespan needs slots beyond the best."""
    problem = state.problem
    return whole_grid(problem, min(problem.horizon, state.value) if problem.minimises_makespan else problem.horizon)


def whole_grid(problem: Problem, finish: float) -> Grid | None:
    if (step := exact_step(problem)) is None:
        return None
    grid = Grid(step, finish, {op.key: [op.longest] for op in problem.operations}, is_exact=True)
    return grid if grid.size() <= tuning.EXACT_GRID_BINARIES and grid.is_within_reach(problem) else None


@method(
    handles=(BATCH_NETWORK - {Feature.VARIABLE_TIMES}) | PIPING | PLANNING | PURCHASE_TERMS | TIMED,
    ignores={Feature.UNMIXED},
)
def exact_grid(state: SearchState) -> Iterator[None]:
    """Ever longer attempts, each of which need only look for what beats the best schedule."""
    if exact_step(state.problem) is None:
        return
    seconds, knots = tuning.EXACT_GRID_SECONDS, defaultdict(set)
    while True:
        grid = provable_grid(state)
        if grid is None:
            if not state.problem.minimises_makespan:
                return
            yield
            continue
        for name, size in state.best.schedule.equipment if state.best else ():
            knots[name].add(size)
        known = sum(map(len, knots.values()))
        state.post(Awaited("exact grid", seconds <= tuning.EXACT_GRID_AWAITED_SHARE * state.settings.time_limit))
        finished, sizes = _attempt(state, GridModel(state.problem, grid, knots), seconds)
        if finished:
            state.post(Awaited("exact grid", False))
        for name, size in sizes.items():
            knots[name].add(size)
        yield
        if not finished:
            seconds *= tuning.EXACT_GRID_GROWTH
        elif Feature.CURVED_CAPITAL not in state.problem.features or sum(map(len, knots.values())) == known:
            return


def _attempt(state: SearchState, model: GridModel, seconds: float) -> tuple[bool, dict[str, float]]:
    cutoff = state.value - state.settings.gap / 2 * abs(state.value) if state.best else math.inf
    answer = model.matrix.fixing(model.market.shortfalls, 0).prove(
        state.allow(seconds),
        state.settings.gap / 2,
        on_solution=lambda x: refine(state, model.draft(x), "exact grid", rounds=2),
        keep_going=lambda bound: not state.is_over and not state.meets(bound),
        objective_bound=cutoff,
    )
    if answer.x is not None:
        refine(state, model.draft(answer.x), "exact grid")
    state.post(Bounded(min(answer.bound, cutoff)))
    return answer.finished, {} if answer.x is None else model.draft(answer.x).sizes()
