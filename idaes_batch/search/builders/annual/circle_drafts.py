"""Patterns drafted on circular grids, of ever more cycles, and improved window by window."""

import math
import random
from collections import defaultdict
from collections.abc import Iterator
from itertools import count

from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import (
    ANNUAL_NETWORK,
    DECISIONS,
    PIPING,
    PRICES_OVER_TIME,
    PURCHASE_TERMS,
    UNDATED_PLANNING,
    Feature,
)
from idaes_batch.problem.steps import common_step
from idaes_batch.search import tuning
from idaes_batch.search.builders.annual.shares import Share, shares_of_the_year
from idaes_batch.search.builders.grid_windows import GridWindows
from idaes_batch.search.methods import method
from idaes_batch.search.models.grid_model import Grid
from idaes_batch.search.models.time_grid import ROUNDING_GRACE, good_steps, slot_lengths
from idaes_batch.search.models.year.on_grid import Outline, YearOnGrid
from idaes_batch.search.models.year.totals import can_fill_the_year, planned_time
from idaes_batch.search.plan import year_plan
from idaes_batch.search.state import SearchState

_TIMED = frozenset({Feature.FILLING, Feature.PORTIONS, Feature.PHASED_USES})


@method(
    handles=ANNUAL_NETWORK | PIPING | UNDATED_PLANNING | PURCHASE_TERMS | _TIMED,
    ignores=(DECISIONS - PURCHASE_TERMS) | PRICES_OVER_TIME,
)
def circle_drafts(state: SearchState) -> Iterator[None]:
    problem, plan, rng = state.problem, year_plan(state), random.Random(state.seed)
    assert problem.year
    for attempt in count():
        binaries = min(
            tuning.FIRST_CIRCLE_BINARIES * tuning.CIRCLE_GROWTH ** min(attempt, 100), tuning.MOST_CIRCLE_BINARIES
        )
        campaigns = rng.randint(1, problem.year.campaigns) if attempt % 2 else 1
        shares = shares_of_the_year(problem, plan, campaigns, rng)
        time = max(planned_time(problem, len(shares)), problem.span)
        outlines = []
        for share in shares:
            grid = _grid(problem, share, binaries / len(shares), rng)
            outlines.append(Outline(grid, *_repeats(problem, time / grid.finish, share, attempt, rng)))
        if all(outline.grid.is_within_reach(problem) for outline in outlines):
            knots = {name: [size] for name, size in (state.best.schedule if state.best else plan).equipment}
            span, size = (sum(part) for part in zip(*((o.grid.finish, o.grid.size()) for o in outlines), strict=True))
            width = span * tuning.GRID_WINDOW_BINARIES / max(size, 1)
            yield from GridWindows(state, YearOnGrid(problem, outlines, knots), span, width, rng).solve_whole()
        else:
            yield


def _repeats(problem: Problem, turns: float, share: Share, attempt: int, rng: random.Random) -> tuple[float, float]:
    """Fixed repeats make the strongest model. Where fewer and fuller turns may pay, some drafts leave them free."""
    most = max(turns * share.time, 1.0)
    if can_fill_the_year(problem) or attempt % 3 == 0 or share.load > tuning.FULL_LOAD:
        return most, most
    if attempt % 3 == 1:
        return 1.0, most
    repeats = min(max(most * share.load * rng.uniform(1, 2), 1.0), most)
    return repeats, repeats


def _grid(problem: Problem, share: Share, binaries: float, rng: random.Random) -> Grid:
    """A step that suits the batches, and a cycle of which the plant's may be a multiple."""
    assert problem.year
    operations, year = problem.operations, problem.year
    if not operations:
        return Grid(year.longest, year.longest, {})
    work = share.work or tuple((op, 1.0, op.most) for op in operations)
    usual = {op.key: op.most for op in operations} | {op.key: total / batches for op, batches, total in work}
    durations: dict[float, float] = defaultdict(float)
    for op, batches, total in work:
        durations[op.duration(total / batches)] += batches * op.duration(total / batches)
    typical = sum(duration * weight for duration, weight in durations.items()) / sum(durations.values())
    least = min(max(max(durations), _one_of_each(problem, share)), year.longest)
    modes = rng.choice(tuning.BATCH_LENGTHS) if any(op.shortest < op.longest for op in operations) else 1
    steps = max(binaries / len(operations) / modes, tuning.FEWEST_STEPS_IN_A_BATCH * least / typical)
    finest = max(typical / rng.choice(tuning.STEPS_IN_A_BATCH), least / steps)
    step = rng.choice(good_steps(durations, finest, max(typical / tuning.FEWEST_STEPS_IN_A_BATCH, finest))[:2])
    exact = _common_step(problem)
    if exact and exact >= least / steps / tuning.EXACT_STEP_BONUS:
        step = exact

    def candidate() -> float:
        cycle = step * math.ceil(rng.uniform(least, max(min(steps * step, year.longest), least)) / step - 1e-9)
        if math.ceil(year.shortest / cycle) * cycle <= year.longest:
            return cycle
        return year.longest / max(math.floor(year.longest / cycle), 1)

    def waste(cycle: float) -> float:
        own = cycle / max(round(cycle / step), 1)
        slots = {time: own * math.ceil(time / own * (1 - ROUNDING_GRACE)) for time in durations}
        return sum(
            weight * (1 - cycle * (1 + 1e-9) // slots[time] * time / cycle) for time, weight in durations.items()
        )

    cycle = min((candidate() for _ in range(tuning.CYCLES_COMPARED)), key=waste)
    step = cycle / max(round(cycle / step), 1)
    return Grid(step, cycle, {op.key: slot_lengths(op, step, modes, usual[op.key]) for op in operations})


def _one_of_each(problem: Problem, share: Share) -> float:
    """About the shortest turn in which each task runs once."""
    times: dict[tuple[str, ...], dict[str, float]] = defaultdict(dict)
    groups = {name: names for names in problem.twins for name in names}
    used = {op.unit for op, _, _ in share.work}
    for op, batches, total in share.work:
        unit = problem.units[op.unit]
        pause = min((unit.changeover(op.task, task)[0] for task in unit.operations if task != op.task), default=0.0)
        times[groups[op.unit]][op.task] = op.duration(total / batches) + pause
    return max((sum(own.values()) / len(used.intersection(names)) for names, own in times.items()), default=0.0)


def _common_step(problem: Problem) -> float | None:
    if any(op.shortest != op.longest for op in problem.operations):
        return None
    times = [op.longest for op in problem.operations]
    return common_step([*times, *(time for unit in problem.units.values() for time, _ in unit.changeovers.values())])
