"""Bounds from the event-free relaxation, and the plan of work that it suggests."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from idaes_batch.backends.matrix import Vector
from idaes_batch.problem.operations import Operation, has_curved_capital
from idaes_batch.problem.schedule import Item
from idaes_batch.search.board import Board, Bounded, Refused
from idaes_batch.search.models.relaxation import Relaxation, choose_cuts

MAX_BATCHES = 5000


@dataclass(frozen=True)
class Plan:
    """What the plant would run if capacity were all that mattered: (operation, batches, total amount)."""

    work: tuple[tuple[Operation, int, float], ...]
    equipment: tuple[Item, ...]

    @property
    def batches(self) -> int:
        return sum(count for _, count, _ in self.work)

    def busiest(self) -> tuple[float, int]:
        """The longest working time, and the most batches, of any unit."""
        times: dict[str, float] = defaultdict(float)
        counts: dict[str, int] = defaultdict(int)
        for operation, count, total in self.work:
            times[operation.unit] += count * operation.duration(total / count)
            counts[operation.unit] += count
        return max(times.values(), default=0.0), max(counts.values(), default=0)


@lru_cache(maxsize=2)
def capacity_plan(board: Board) -> Plan:
    """Solve the one-period relaxation, post its bound, and return its leanest solution."""
    relaxation = Relaxation(board.plant, [])
    matrix = relaxation.lp.matrix()
    answer = matrix.prove(board.allow(0.02 * board.settings.time_limit + 0.3), board.settings.gap / 10)
    board.post(Bounded(answer.bound))
    if answer.x is None and answer.bound < math.inf:
        answer = replace(matrix, integer=np.zeros_like(matrix.integer)).solve(board.allow(5))
    if answer.x is None:
        return Plan((), ())
    lp = relaxation.lp
    lp.at_most(list(enumerate(lp.cost)), answer.value - lp.offset + 1e-7 * (1 + abs(answer.value)))
    lp.minimise_only([term for group in relaxation.groups for term in group.work])
    lean = lp.matrix().solve(board.allow(0.3), 0.01, start=answer.x).x
    plan = _read_plan(relaxation, answer.x if lean is None else lean)
    if plan.batches > MAX_BATCHES:
        reason = f"horizon: the plant would run about {plan.batches} batches, and the limit is {MAX_BATCHES}."
        board.post(Refused(f"{reason} Shorten the horizon, and scale the demand with it."))
    return plan


def _read_plan(relaxation: Relaxation, x: Vector) -> Plan:
    work = tuple(
        (group.operation, max(math.ceil(x[group.batches] - 1e-6), 1), float(x[group.amount]))
        for group in relaxation.groups
        if x[group.amount] > 1e-6
    )
    return Plan(work, relaxation.design.built(x))


def first_bound(board: Board) -> Iterator[None]:
    capacity_plan(board)
    yield


def tighter_bounds(board: Board) -> Iterator[None]:
    """More cuts in time, and a capital cost that is exact at the sizes that matter."""
    capacity_plan(board)
    yield
    knots: dict[str, set[float]] = defaultdict(set)
    # Most of the gain comes as a relaxation is finished, so each gets one long attempt.
    seconds = 0.06 * board.settings.time_limit + 0.2
    for cuts in ((5, 0), (6, 4)):
        if board.plant.objective == "makespan":
            yield from _bisect_makespan(board, cuts, seconds)
            continue
        for _ in range(4 if has_curved_capital(board.plant) else 1):
            for name, size in board.best.schedule.equipment if board.best else ():
                knots[name].add(size)
            relaxation = Relaxation(board.plant, choose_cuts(board.plant, board.plant.horizon, *cuts), knots=knots)
            answer = relaxation.lp.matrix().prove(board.allow(seconds), board.settings.gap / 4)
            board.post(Bounded(answer.bound))
            yield
            if answer.x is None or not answer.finished:
                break
            for name, size in relaxation.design.built(answer.x):
                knots[name].add(size)


def _bisect_makespan(board: Board, cuts: tuple[int, int], seconds: float) -> Iterator[None]:
    """The tail cuts depend on the finish, so each trial finish gets a relaxation of its own."""
    ceiling = board.plant.horizon
    for trial in range(6):
        floor, ceiling = max(board.bound, 0.0), min(ceiling, board.value * (1 - board.settings.gap / 2))
        finish = (floor + ceiling) / 2 if trial else ceiling
        if finish <= floor:
            return
        relaxation = Relaxation(board.plant, choose_cuts(board.plant, finish, *cuts), finish)
        answer = relaxation.lp.matrix().prove(board.allow(seconds / 4), board.settings.gap / 4)
        board.post(Bounded(min(answer.bound, finish) if finish < board.plant.horizon else answer.bound))
        if answer.bound < math.inf:
            ceiling = finish
        yield
