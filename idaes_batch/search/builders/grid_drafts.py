"""Schedules drafted on a time grid, improved window by window, and re-timed exactly."""

import math
import random
import time
from collections import defaultdict
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from idaes_batch.backends.matrix import QUICK, Mask, Matrix, Vector
from idaes_batch.problem.features import FLOWING_NETWORK
from idaes_batch.problem.steps import exact_step
from idaes_batch.search import tuning
from idaes_batch.search.board import Board, Found
from idaes_batch.search.methods import method
from idaes_batch.search.models.grid_model import Grid, GridModel
from idaes_batch.search.models.retime import refine
from idaes_batch.search.models.time_grid import good_steps, slot_lengths
from idaes_batch.search.plan import Plan, capacity_plan


@method(handles=FLOWING_NETWORK)
def grid_drafts(board: Board) -> Iterator[None]:
    plan = capacity_plan(board)
    chance = random.Random(board.seed)
    for grid in _grids(board, plan, chance, board.seed):
        if not grid.is_within_reach(board.problem):
            return
        yield from _Drafter(board, grid, chance).run()


def _grids(board: Board, plan: Plan, chance: random.Random, skip: int) -> Iterator[Grid]:
    """Coarse grids first. Short horizons go on to finer ones, with several batch lengths for each task."""
    problem, operations = board.problem, board.problem.operations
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
        finish = _finish(board, plan, typical, attempt)
        is_short = finish < tuning.SHORT_HORIZON_BATCHES * typical
        fineness, modes = tuning.STEPS_IN_A_BATCH[0], 1
        if attempt >= (1 if is_short else tuning.COARSE_DRAFTS):
            fineness, modes = chance.choice(tuning.STEPS_IN_A_BATCH), chance.choice(tuning.BATCH_LENGTHS)
        shortest = max(typical / fineness, finish * len(operations) * modes / tuning.DRAFT_BINARIES)
        steps = good_steps(work, shortest, max(typical / tuning.FEWEST_STEPS_IN_A_BATCH, shortest))
        step = steps[min(attempt, len(steps) - 1)] if attempt < 2 else chance.choice(steps[: 2 + attempt // 2])
        if exact and exact >= shortest / tuning.EXACT_STEP_BONUS:
            step = exact
        yield Grid(step, finish, {op.key: slot_lengths(op, step, modes, usual[op.key]) for op in operations})


def _finish(board: Board, plan: Plan, typical: float, attempt: int) -> float:
    """A horizon far longer than the work needs would only make the grid large."""
    problem = board.problem
    if problem.minimises_makespan and board.best:
        return min(problem.horizon, tuning.MAKESPAN_MARGIN * board.value + typical)
    cleaning = max((time for unit in problem.units.values() for time, _ in unit.changeovers.values()), default=0.0)
    hours, batches = plan.busiest()
    needed = 2 * hours + batches * cleaning + tuning.SPARE_BATCHES * typical + max(problem.dates, default=0.0)
    if any(material.inflow or material.outflow for material in problem.stocks.values()):
        return problem.horizon
    return min(problem.horizon, needed * 2 ** min(attempt, 20) if board.best is None else 2 * needed)


class _Drafter:
    """The work on one grid. Requirements may fall short at a high price, so there is always a draft to improve."""

    def __init__(self, board: Board, grid: Grid, chance: random.Random) -> None:
        self.board, self.grid, self.chance = board, grid, chance
        self.found: Found | None = None
        longest = max((max(lengths) for lengths in grid.lengths.values()), default=grid.step)
        self.width = max(
            grid.finish * tuning.GRID_WINDOW_BINARIES / max(grid.size(), 1), tuning.NARROWEST_WINDOW_BATCHES * longest
        )
        self.periods = (
            0 if self.width > tuning.WHOLE_GRID_SHARE * grid.finish else math.ceil(2 * grid.finish / self.width)
        )
        self.model = GridModel(board.problem, grid, outlook=self.periods)
        matrix, tags = self.model.matrix, self.model.tags
        cost = matrix.cost.copy()
        cost[self.model.market.shortfalls] = tuning.SHORTFALL_PRICE * max(np.abs(cost).max(initial=0.0), 1.0)
        self.matrix = replace(matrix, cost=cost)
        self.columns = np.array(list(tags), dtype=int)
        self.times = np.array([when for when, _ in tags.values()])
        self.units = np.array([unit or "" for _, unit in tags.values()])
        self.bulk = np.array(list(self.model.bulk), dtype=int)

    def run(self) -> Iterator[None]:
        if self.periods:
            x = yield from self._roll()
            finished = False
        else:
            answer = self.matrix.solve(
                self.board.allow(tuning.WHOLE_GRID_SECONDS), 1e-4, keep_going=self._is_wanted, **QUICK
            )
            x, finished = answer.x, answer.finished
        if x is not None:
            self._hand_in(x)
        yield
        if x is not None and not finished:
            yield from self._improve(x)
        if self.found and self.found.value > self.board.value + 1e-6:
            self.board.drafts[:] = [*self.board.drafts[-4:], self.found]

    def _is_wanted(self, _: float) -> bool:
        return not self.board.is_over

    def _hand_in(self, x: Vector) -> None:
        self.found = refine(self.board, self.model.draft(x), "time grid") or self.found

    def _roll(self) -> Generator[None, None, Vector | None]:
        """Schedule two periods with the rest in bulk, keep the first, and move on."""
        last = self.model.points.index(
            max(point for point in self.model.points if point <= self.grid.finish * (1 + 1e-9))
        )
        edges = [self.model.points[round(last * k / self.periods)] for k in range(self.periods + 1)]
        bulk_times = np.array(list(self.model.bulk.values()))
        budget = time.monotonic() + tuning.ROLLING_SHARE * self.board.time_left()
        x, (least, most) = np.zeros(len(self.matrix.cost)), tuning.ROLLING_SECONDS
        for k in range(self.periods - 1):
            closes = edges[k + 2] if k + 2 < self.periods else math.inf
            matrix = self._holding(x, self.times < edges[k], edges[k] - self.width)
            matrix = matrix.fixing(self.columns[(self.times >= closes) & (self.units != "")], 0)
            matrix = matrix.fixing(self.bulk[bulk_times < closes], 0)
            integer = matrix.integer.copy()
            integer[self.columns[self.times >= closes]] = False
            seconds = min(max((budget - time.monotonic()) / (self.periods - 1 - k), least), most)
            for patience in tuning.ROLLING_PATIENCE:
                found = (
                    replace(matrix, integer=integer)
                    .solve(self.board.allow(patience * seconds), tuning.ROLLING_GAP, **QUICK)
                    .x
                )
                if found is not None:
                    break
            else:
                return None
            x = found
            yield
        return x

    def _holding(self, x: Vector, held: Mask, amounts_before: float = -math.inf) -> Matrix:
        """The model with these timed decisions as in x. Amounts stay free, but for those long past."""
        is_binary = self.matrix.integer[self.columns]
        binaries, amounts = (
            self.columns[held & is_binary],
            self.columns[held & ~is_binary & (self.times < amounts_before)],
        )
        unused = self.columns[held & ~is_binary & (x[self.columns] < 1e-9)]
        return self.matrix.fixing(binaries, np.round(x[binaries])).fixing(amounts, x[amounts]).fixing(unused, 0)

    def _improve(self, x: Vector) -> Iterator[None]:
        """Free a window of time, or some units for longer, until several windows in a row bring nothing."""
        value, width, idle, pending = float(self.matrix.cost @ x), self.width, 0, False
        names, span, handed_at, handing = (
            sorted(set(self.units.tolist()) - {""}),
            self.grid.finish,
            time.monotonic(),
            0.0,
        )
        while idle < tuning.GRID_WINDOWS_IN_VAIN * (1 + span / self.width) + 1:
            share = self.chance.choice(tuning.GRID_UNIT_SHARES) if len(names) > tuning.FEW_UNITS else 1
            chosen = ["", *self.chance.sample(names, max(round(share * len(names)), min(len(names), 2)))]
            reach = width * len(names) / (len(chosen) - 1) if names else width
            opens = min(max(self.chance.uniform(-reach / 2, span - reach / 2), 0), max(span - reach, 0))
            free = (self.times >= opens) & (self.times <= opens + reach) & np.isin(self.units, chosen)
            matrix = self._holding(x, ~free).fixing(self.bulk, 0)
            answer = matrix.solve(
                self.board.allow(tuning.GRID_WINDOW_SECONDS), 1e-5, start=x, keep_going=self._is_wanted, **QUICK
            )
            width = min(width * (tuning.GRID_WIDER if answer.finished else tuning.GRID_NARROWER), span)
            idle += 1
            if answer.x is not None and (gain := value - float(self.matrix.cost @ answer.x)) > -1e-7:
                x, value = answer.x, value - gain
                if gain > 1e-6 * (1 + abs(value)):
                    idle, pending = 0, True
            is_last_chance = self.board.time_left() < 2 * (handing + tuning.GRID_WINDOW_SECONDS)
            if pending and (time.monotonic() - handed_at > tuning.WORK_BETWEEN_RETIMINGS * handing or is_last_chance):
                began = time.monotonic()
                self._hand_in(x)
                handed_at, handing, pending = time.monotonic(), time.monotonic() - began, False
            yield
        if pending:
            self._hand_in(x)
