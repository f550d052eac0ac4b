"""Improvement in continuous time: free a window of events, or a few units, and hold the rest of the schedule."""

import math
import random
from collections.abc import Iterator

import numpy as np

from idaes_batch.problem.event_assignment import assign_events
from idaes_batch.problem.features import FLOWING_NETWORK
from idaes_batch.search import tuning
from idaes_batch.search.board import Board, Found
from idaes_batch.search.methods import method
from idaes_batch.search.models.event_matrix import EventMatrix
from idaes_batch.search.models.event_neighbourhood import WINDOW_OPTIONS, first_width, next_width
from idaes_batch.search.models.retime import refine, retime


@method(handles=FLOWING_NETWORK)
def event_windows(board: Board) -> Iterator[None]:
    """Walk on from the best schedule, in ever larger windows. A walk that is stuck is shaken, or begun elsewhere."""
    chance, operations = random.Random(board.seed), len(board.problem.operations)
    walker = _Walker(board, chance, first_width(operations))
    largest = min(tuning.EVENT_SIZE_PER_SECOND * board.settings.time_limit, tuning.LARGEST_EVENT_WINDOWS)
    current: Found | None = None
    followed, idle = math.inf, 0
    while True:
        if board.best is None or board.best.events * operations > largest:
            yield
            continue
        if current is None or board.value < followed - 1e-6:
            current, idle = board.best, 0
        is_stuck = idle > tuning.EVENT_WINDOWS_IN_VAIN + current.events // 2
        if (
            is_stuck
            and board.drafts
            and current.events < tuning.MOST_EVENTS_TO_RESTART
            and chance.random() < tuning.RESTART_CHANCE
        ):
            current, idle, is_stuck = board.drafts.pop(), 0, False
        elif is_stuck:
            current = chance.choice((current, board.best))
        found = walker.step(
            current,
            tuning.EVENT_WINDOW_SECONDS
            * (1 + min(tuning.EVENT_WINDOW_GROWTH * idle / current.events, tuning.EVENT_WINDOW_MOST_GROWTH)),
            shake=is_stuck,
        )
        idle += 1
        if found and (is_stuck or found.value <= current.value + 1e-6):
            idle = 0 if is_stuck or found.value < current.value - 1e-5 else idle
            current = found
        followed = min(followed, current.value)
        yield


class _Walker:
    """Picks windows, and sizes them so that most can be searched in their time."""

    def __init__(self, board: Board, chance: random.Random, width: float) -> None:
        self.board, self.chance, self.width = board, chance, width
        self.problem = board.problem
        self.model: EventMatrix | None = None

    def step(self, current: Found, seconds: float, shake: bool) -> Found | None:
        """A schedule from one window. A shake forbids some of its batches."""
        board, chance = self.board, self.chance
        assignment = assign_events(board.problem, current.schedule)
        centre = chance.randrange(assignment.count)
        assignment = assignment.with_gap_at(centre, chance.choice(tuning.EVENTS_PUT_IN))
        # One model serves all smaller event counts: the surplus events stay empty.
        if self.model is None or self.model.events < assignment.count:
            self.model = EventMatrix(self.problem, assignment.count * 9 // 8 + 3, current.schedule)
        model, columns = self.model, self.model.columns
        is_on = model.pattern(current.schedule, assignment)
        width = self.width * (seconds / tuning.EVENT_WINDOW_SECONDS) ** tuning.WIDTH_BY_SECONDS
        free = model.binaries.window(centre, width, assignment.count, is_on, chance)
        matrix = model.matrix.fixing(columns[~free], is_on[~free])
        running = columns[free & is_on & (model.binaries.kind == "starts")].tolist()
        if shake and running:
            matrix = matrix.fixing(chance.sample(running, min(len(running), tuning.SHAKEN_BATCHES)), 0)
        start = np.full(len(matrix.cost), np.nan)
        start[columns] = is_on
        answer = matrix.solve(
            board.allow(seconds),
            start=None if shake else start,
            keep_going=lambda _: not board.is_over,
            **WINDOW_OPTIONS,
        )
        if not shake:
            self.width = next_width(self.width, answer.finished, assignment.count)
        if answer.x is None or np.array_equal(answer.x[columns] > 0.5, is_on):
            return None
        if self.problem is not board.problem:
            timed = retime(self.problem, model.draft(answer.x), board.allow(tuning.RETIMING_SECONDS), loosen=True)
            return board.offer(timed, "event windows") if timed else None
        return refine(board, model.draft(answer.x), "event windows", rounds=2)
