"""Schedules drafted on a time grid, improved window by window, and re-timed exactly."""

import math
import random
from collections import defaultdict
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from idaes_batch.backends import clock
from idaes_batch.backends.matrix import QUICK, Vector
from idaes_batch.problem.features import FLOWING_NETWORK, PIPING, PLANNING, PURCHASE_TERMS, TIMED, Feature
from idaes_batch.problem.steps import exact_step
from idaes_batch.search import tuning
from idaes_batch.search.builders.grid_windows import GridWindows
from idaes_batch.search.methods import method
from idaes_batch.search.models.grid_model import Grid, GridModel
from idaes_batch.search.models.time_grid import good_steps, slot_lengths
from idaes_batch.search.plan import Plan, capacity_plan
from idaes_batch.search.state import SearchState


@method(handles=FLOWING_NETWORK | PIPING | PLANNING | PURCHASE_TERMS | (TIMED - {Feature.UNMIXED}))
def grid_drafts(state: SearchState) -> Iterator[None]:
    plan = capacity_plan(state)
    rng = random.Random(state.seed)
    for grid in _grids(state, plan, rng, state.seed):
        if not grid.is_within_reach(state.problem):
            return
        yield from _Drafter(state, grid, rng).run()


def _grids(state: SearchState, plan: Plan, rng: random.Random, skip: int) -> Iterator[Grid]:
    """Coarse grids first. Short horizons go on to finer ones, with several batch lengths for each task."""
    problem, operations = state.problem, state.problem.operations
    if not operations:
        yield Grid(problem.horizon, problem.horizon, {})
        return
    usual = {op.key: op.most for op in operations} | {op.key: total / batches for op, batches, total in plan.work}
    work: dict[float, float] = defaultdict(float)
    for op, batches, total in plan.work or [(op, 1, op.most) for op in operations]:
        work[op.duration(total / batches)] += batches * op.duration(total / batches)
    typical = sum(duration * weight for duration, weight in work.items()) / sum(work.values())
    exact = exact_step(problem)
    for attempt in count(skip):
        finish = _finish(state, plan, typical, attempt)
        is_short = finish < tuning.SHORT_HORIZON_BATCHES * typical
        fineness, modes = tuning.STEPS_IN_A_BATCH[0], 1
        if attempt >= (1 if is_short else tuning.COARSE_DRAFTS):
            fineness, modes = rng.choice(tuning.STEPS_IN_A_BATCH), rng.choice(tuning.BATCH_LENGTHS)
        shortest = max(typical / fineness, finish * len(operations) * modes / tuning.DRAFT_BINARIES)
        steps = good_steps(work, shortest, max(typical / tuning.FEWEST_STEPS_IN_A_BATCH, shortest))
        step = steps[min(attempt, len(steps) - 1)] if attempt < 2 else rng.choice(steps[: 2 + attempt // 2])
        if exact and exact >= shortest / tuning.EXACT_STEP_BONUS:
            step = exact
        yield Grid(step, finish, {op.key: slot_lengths(op, step, modes, usual[op.key]) for op in operations})


def _finish(state: SearchState, plan: Plan, typical: float, attempt: int) -> float:
    """A horizon far longer than the work needs would only make the grid large."""
    problem = state.problem
    if problem.minimises_makespan and state.best:
        return min(problem.horizon, tuning.MAKESPAN_MARGIN * state.value + typical)
    cleaning = max((time for unit in problem.units.values() for time, _ in unit.changeovers.values()), default=0.0)
    hours, batches = plan.busiest()
    needed = 2 * hours + batches * cleaning + tuning.SPARE_BATCHES * typical + max(problem.dates, default=0.0)
    if problem.prices_time or any(material.inflow or material.outflow for material in problem.stocks.values()):
        return problem.horizon
    return min(problem.horizon, needed * 2 ** min(attempt, 20) if state.best is None else 2 * needed)


class _Drafter(GridWindows):
    """A long horizon is first scheduled piece by piece."""

    model: GridModel

    def __init__(self, state: SearchState, grid: Grid, rng: random.Random) -> None:
        longest = max((max(lengths) for lengths in grid.lengths.values()), default=grid.step)
        width = max(
            grid.finish * tuning.GRID_WINDOW_BINARIES / max(grid.size(), 1), tuning.NARROWEST_WINDOW_BATCHES * longest
        )
        self.periods = 0 if width > tuning.WHOLE_GRID_SHARE * grid.finish else math.ceil(2 * grid.finish / width)
        super().__init__(state, GridModel(state.problem, grid, outlook=self.periods), grid.finish, width, rng)

    def run(self) -> Iterator[None]:
        if self.periods:
            yield from self.go_on_from((yield from self._roll()), is_best=False)
        else:
            yield from self.solve_whole()

    def _roll(self) -> Generator[None, None, Vector | None]:
        """Schedule two periods with the rest in bulk, keep the first, and move on."""
        last = self.model.points.index(max(point for point in self.model.points if point <= self.span * (1 + 1e-9)))
        edges = [self.model.points[round(last * k / self.periods)] for k in range(self.periods + 1)]
        bulk_times = np.array(list(self.model.bulk.values()))
        budget = clock.now() + tuning.ROLLING_SHARE * self.state.time_left()
        x, (least, most) = np.zeros(len(self.matrix.cost)), tuning.ROLLING_SECONDS
        for k in range(self.periods - 1):
            closes = edges[k + 2] if k + 2 < self.periods else math.inf
            matrix = self._holding(x, self.times < edges[k], edges[k] - self.width)
            matrix = matrix.fixing(self.columns[(self.times >= closes) & (self.units != "")], 0)
            matrix = matrix.fixing(self.bulk[bulk_times < closes], 0)
            integer = matrix.integer.copy()
            integer[self.columns[self.times >= closes]] = False
            seconds = min(max((budget - clock.now()) / (self.periods - 1 - k), least), most)
            for patience in tuning.ROLLING_PATIENCE:
                found = (
                    replace(matrix, integer=integer)
                    .solve(self.state.allow(patience * seconds), tuning.ROLLING_GAP, **QUICK)
                    .x
                )
                if found is not None:
                    break
            else:
                return None
            x = found
            yield
        return x
