"""With a fixed cycle and fixed durations the grid loses no pattern, and solving it for all repeats is a proof.

The model is exact but for the product of repeats and a size from a range. So the ranges of both are split, the box
with the lowest bound first, until none can hold a better year.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from idaes_batch.backends.matrix import Vector
from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import ANNUAL_NETWORK, PIPING, PURCHASE_TERMS, UNDATED_PLANNING, Feature
from idaes_batch.problem.steps import exact_step
from idaes_batch.search import tuning
from idaes_batch.search.messages import Awaited, Bounded
from idaes_batch.search.methods import method
from idaes_batch.search.models.grid_model import Grid
from idaes_batch.search.models.retime import refine
from idaes_batch.search.models.year.on_grid import Outline, YearOnGrid
from idaes_batch.search.models.year.totals import can_fill_the_year, running_time
from idaes_batch.search.state import SearchState

Ranges = tuple[tuple[float, float], ...]
# The solver's tolerances count once for each repeat. A box that is left open by so little is solved with finer ones.
_NOISE = 1e-2
_STRICT: dict[str, Any] = {"mip_feasibility_tolerance": 1e-9}


class _Box(NamedTuple):
    """The years with one campaign for each of these ranges of repeats, and with sizes in these ranges."""

    bound: float
    seconds: float
    ranges: Ranges
    sizes: tuple[tuple[str, tuple[float, float]], ...] = ()
    is_strict: bool = False


@method(
    handles=(ANNUAL_NETWORK - {Feature.VARIABLE_TIMES, Feature.STEADY_FLOWS})
    | PIPING
    | UNDATED_PLANNING
    | PURCHASE_TERMS
)
def circle_grid(state: SearchState) -> Iterator[None]:
    problem, grid = state.problem, provable_circle(state.problem)
    if grid is None:
        return
    boxes = [_Box(-math.inf, tuning.EXACT_GRID_SECONDS, ranges) for ranges in _first_ranges(problem)]
    knots: dict[str, set[float]] = defaultdict(set)
    settled = math.inf
    while boxes:
        box = heapq.heappop(boxes)
        state.post(Awaited("circle grid", box.seconds <= tuning.EXACT_GRID_AWAITED_SHARE * state.settings.time_limit))
        if not state.meets(box.bound):
            box, rest = _attempt(state, grid, box, knots)
            for part in rest:
                heapq.heappush(boxes, part)
        else:
            rest = []
        settled = settled if rest else min(settled, box.bound)
        state.post(Bounded(min([settled, *(box.bound for box in boxes[:1])])))
        yield
    state.post(Awaited("circle grid", False))


def provable_circle(problem: Problem) -> Grid | None:
    """The exact grid, if there is one and it is small enough for as many campaigns as there may be."""
    step = exact_step(problem)
    if step is None or problem.year is None:
        return None
    grid = Grid(step, problem.year.longest, {op.key: [op.longest] for op in problem.operations}, is_exact=True)
    is_small = problem.year.campaigns * grid.size() <= tuning.EXACT_GRID_BINARIES
    return grid if is_small and grid.is_within_reach(problem) else None


def _first_ranges(problem: Problem) -> Iterator[Ranges]:
    """For each number of campaigns, with the one that repeats most first."""
    assert problem.year
    for count in range(1, problem.year.campaigns + 1):
        turns = running_time(problem, count) / problem.year.longest
        ranges = [(1.0, max((turns - (count - k)) / k, 1.0)) for k in range(1, count + 1)]
        if can_fill_the_year(problem):
            ranges[0] = min(max(turns / count, 1.0), ranges[0][1]), ranges[0][1]
        yield tuple(ranges)


def _attempt(state: SearchState, grid: Grid, box: _Box, knots: dict[str, set[float]]) -> tuple[_Box, list[_Box]]:
    """The box with its new bound, and the boxes that are left to search in its place."""
    problem, gap = state.problem, state.settings.gap / 2
    for name, size in state.best.schedule.equipment if state.best else ():
        knots[name].add(size)
    model = YearOnGrid(problem, [Outline(grid, *ends) for ends in box.ranges], knots, dict(box.sizes))
    cutoff = state.value - gap * abs(state.value) if state.best else math.inf
    # The parts that leave out the best point so far, if that is no true year and keeps the box open.
    parts: list[_Box] = []

    def note(x: Vector) -> None:
        is_promising = not state.meets(float(model.matrix.cost @ x) + model.matrix.offset)
        parts[:] = _split(problem, box, model, x) if is_promising else []
        if not parts:
            refine(state, model.draft(x), "exact grid", rounds=1)

    answer = model.matrix.fixing(model.shortfalls, 0).prove(
        state.allow(box.seconds),
        gap / 2,
        on_solution=note,
        keep_going=lambda bound: not (state.is_over or state.meets(bound) or (parts and box.bound > -math.inf)),
        objective_bound=cutoff,
        **(_STRICT if box.is_strict else {}),
    )
    box = box._replace(bound=max(box.bound, min(answer.bound, cutoff)))
    if answer.x is not None:
        refine(state, model.draft(answer.x), "exact grid")
    if box.bound == math.inf or state.meets(box.bound):
        return box, []
    if answer.x is None or not (answer.finished or parts):
        return box, [box._replace(seconds=box.seconds * tuning.EXACT_GRID_GROWTH)]
    new = [(name, size) for name, size in model.design.built(answer.x) if not _is_among(size, knots[name])]
    for name, size in new:
        knots[name].add(size)
    if parts := _split(problem, box, model, answer.x) or parts:
        return box, [part._replace(bound=box.bound) for part in parts]
    if new and Feature.CURVED_CAPITAL in problem.features:
        return box, [box]
    is_noise = state.value - box.bound < _NOISE and not box.is_strict
    return box, [box._replace(is_strict=True)] if is_noise else []


def _split(problem: Problem, box: _Box, model: YearOnGrid, x: Vector) -> list[_Box]:
    """Nothing if the point is exact. Of a campaign's repeats and an item's size, the wider range is split."""
    error, k, name = model.worst_product(x)
    if error <= tuning.EXACT_PRODUCT or not problem.items[name].is_ranged:
        return []
    item, sizes = problem.items[name], dict(box.sizes)
    (least, most), (low, high) = box.ranges[k], sizes.get(name, (item.min_size, item.max_size))
    if least / most <= low / high:
        parts = _cut(least, most, model.year.campaigns[k].repeats(x))
        return [box._replace(ranges=(*box.ranges[:k], part, *box.ranges[k + 1 :])) for part in parts]
    parts = _cut(low, high, float(x[model.design.size[name]]))
    return [box._replace(sizes=tuple((sizes | {name: part}).items())) for part in parts]


def _cut(low: float, high: float, point: float) -> Ranges:
    """The envelope is exact at the ends of a range, so the cut is at the point, unless that leaves a sliver."""
    margin = (high - low) / 4
    point = min(max(point, low + margin), high - margin)
    return (low, point), (point, high)


def _is_among(size: float, knots: set[float]) -> bool:
    return any(math.isclose(size, knot, rel_tol=1e-7) for knot in knots)
