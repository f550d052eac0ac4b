"""Bounds from the event-free relaxation, with time cut into periods."""

import math
from collections import defaultdict
from collections.abc import Iterator

from idaes_batch.problem.features import Feature
from idaes_batch.search import tuning
from idaes_batch.search.board import Board, Bounded
from idaes_batch.search.methods import method
from idaes_batch.search.models.relaxation import RELAXED_FEATURES, Relaxation, choose_cuts
from idaes_batch.search.plan import capacity_plan


@method(handles=RELAXED_FEATURES)
def tighter_bounds(board: Board) -> Iterator[None]:
    """More cuts in time, and a capital cost that is exact at the sizes that matter."""
    capacity_plan(board)
    yield
    knots: dict[str, set[float]] = defaultdict(set)
    # Most of the gain comes as a relaxation is finished, so each gets one long attempt.
    seconds = tuning.PERIODS_SHARE * board.settings.time_limit + tuning.PLAN_SECONDS
    for cuts in tuning.PERIOD_CUTS:
        if len(board.problem.operations) * (sum(cuts) + cuts[0]) ** 2 > tuning.LARGEST_PERIODS:
            return
        if board.problem.minimises_makespan:
            yield from _bisect_makespan(board, cuts, seconds)
            continue
        for _ in range(tuning.KNOT_ROUNDS if Feature.CURVED_CAPITAL in board.problem.features else 1):
            for name, size in board.best.schedule.equipment if board.best else ():
                knots[name].add(size)
            relaxation = Relaxation(
                board.problem, choose_cuts(board.problem, board.problem.horizon, *cuts), knots=knots
            )
            answer = relaxation.lp.matrix().prove(board.allow(seconds), board.settings.gap / 4)
            board.post(Bounded(answer.bound))
            yield
            if answer.x is None or not answer.finished:
                break
            for name, size in relaxation.design.built(answer.x):
                knots[name].add(size)


def _bisect_makespan(board: Board, cuts: tuple[int, int], seconds: float) -> Iterator[None]:
    """The tail cuts depend on the finish, so each trial finish gets a relaxation of its own."""
    ceiling = board.problem.horizon
    for trial in range(tuning.BISECTIONS):
        floor, ceiling = max(board.bound, 0.0), min(ceiling, board.value * (1 - board.settings.gap / 2))
        finish = (floor + ceiling) / 2 if trial else ceiling
        if finish <= floor:
            return
        relaxation = Relaxation(board.problem, choose_cuts(board.problem, finish, *cuts), finish)
        answer = relaxation.lp.matrix().prove(board.allow(tuning.BISECTION_SHARE * seconds), board.settings.gap / 4)
        board.post(Bounded(min(answer.bound, finish) if finish < board.problem.horizon else answer.bound))
        if answer.bound < math.inf:
            ceiling = finish
        yield
