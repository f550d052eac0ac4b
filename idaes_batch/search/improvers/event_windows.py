"""Improvement in continuous time: free a window of events, or a few units, and hold the rest of the schedule."""

import math
import random
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from idaes_batch.backends import clock
from idaes_batch.backends.matrix import Mask, Matrix
from idaes_batch.problem.core import Problem
from idaes_batch.problem.event_assignment import Assignment, assign_events
from idaes_batch.problem.features import EVENT_NETWORK
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.messages import Found
from idaes_batch.search.methods import method
from idaes_batch.search.models.event_matrix import EventMatrix
from idaes_batch.search.models.event_neighbourhood import WINDOW_OPTIONS, first_width
from idaes_batch.search.models.retime import refine, retime
from idaes_batch.search.neighbourhood import Neighbourhood, Window
from idaes_batch.search.state import SearchState

_SOURCE = "event windows"


@method(handles=EVENT_NETWORK)
def event_windows(state: SearchState) -> Iterator[None]:
    """Climb from the best schedule until stuck. Then take a detour and climb again, each time with more patience."""
    while state.best is None or not _is_within_reach(state, state.best):
        yield
    rng = random.Random(state.seed)
    walker = _Walker(state, state.problem, rng)
    origin = current = state.best
    for climbs in count():
        patience = min(climbs, tuning.EVENT_WINDOWS_IN_VAIN)
        current = yield from walker.climb(current, patience)
        if walker.has_news:
            current = state.best
        elif _is_short(current) and (tilted := _tilted(state.problem, rng)) and rng.random() < tuning.TILT_CHANCE:
            current = yield from _Walker(state, tilted, rng).climb(rng.choice((current, state.best)), patience)
        elif _is_short(current) and rng.random() < tuning.RESTART_CHANCE:
            current = state.drafts.pop() if state.drafts else origin
        else:
            current = rng.choice((current, state.best))
            if _is_within_reach(state, current):
                current = walker.step(current, tuning.EVENT_WINDOW_SECONDS, shake=True)[0] or current
        yield


def _is_within_reach(state: SearchState, found: Found) -> bool:
    largest = min(tuning.EVENT_SIZE_PER_SECOND * state.settings.time_limit, tuning.LARGEST_EVENT_WINDOWS)
    return 0 < found.events * len(state.problem.operations) <= largest


def _is_short(found: Found) -> bool:
    """Whether a climb is so quick that many are better than one."""
    return found.events < tuning.MOST_EVENTS_TO_RESTART


def _tilted(problem: Problem, rng: random.Random) -> Problem | None:
    """The problem with one of several products made cheaper. That leads to mixes which no single window pays for."""
    products = [name for name, stock in problem.stocks.items() if stock.price > 0]
    if len(products) < 2 or not problem.sells_freely:
        return None
    name = rng.choice(products)
    cheaper = replace(problem.stocks[name], price=tuning.TILT * problem.stocks[name].price)
    return replace(problem, stocks={**problem.stocks, name: cheaper})


class _Walker(Neighbourhood):
    """Its prices may be tilted."""

    narrowest = tuning.FEWEST_FREE_EVENTS

    def __init__(self, state: SearchState, problem: Problem, rng: random.Random) -> None:
        self.state, self.problem, self.rng = state, problem, rng
        self.width = first_width(len(problem.operations))
        self.model: EventMatrix | None = None
        self.lowest = math.inf

    @property
    def has_news(self) -> bool:
        """Whether the best schedule beats all that this walker has stood on."""
        return self.state.value < self.lowest - 1e-6

    def climb(self, current: Found, patience: int) -> Generator[None, None, Found]:
        self.current, self.patience = current, patience
        yield from self.descend()
        return self.current

    @property
    def extent(self) -> float:
        return self.current.events + 1

    def is_worth_trying(self, idle: int) -> bool:
        """For the patience and half a sweep. A long climb gives way to a better one."""
        current, self.lowest = self.current, min(self.lowest, self.current.value)
        is_outdone = self.has_news and not _is_short(current)
        return idle < self.patience + current.events / 2 and _is_within_reach(self.state, current) and not is_outdone

    def search(self, idle: int) -> Window:
        growth = min(tuning.EVENT_WINDOW_GROWTH * idle / self.current.events, tuning.EVENT_WINDOW_MOST_GROWTH)
        found, is_finished = self.step(self.current, tuning.EVENT_WINDOW_SECONDS * (1 + growth))
        gain = self._value(self.current) - self._value(found) if found else -math.inf
        if found and gain >= -1e-6:
            self.current = found
        return Window(gain > 1e-5, is_finished)

    def step(self, current: Found, seconds: float, shake: bool = False) -> tuple[Found | None, bool]:
        """A schedule from one window, and whether all of that was searched. A shake forbids some of its batches."""
        state, rng = self.state, self.rng
        assignment = assign_events(state.problem, current.schedule)
        centre = rng.randrange(assignment.count)
        if not _is_short(current) and rng.random() < tuning.END_WINDOW_CHANCE:
            centre = rng.choice((centre % tuning.END_EVENTS, assignment.count - 1 - centre % tuning.END_EVENTS))
        assignment = assignment.with_gap_at(centre, rng.choice(tuning.NEW_EVENTS))
        # One model serves all smaller event counts: the surplus events stay empty.
        if self.model is None or self.model.events < assignment.count:
            self.model = EventMatrix(self.problem, assignment.count * 9 // 8 + 3, current.schedule)
        model, columns = self.model, self.model.columns
        is_on = model.pattern(current.schedule, assignment)
        width = self.width * (seconds / tuning.EVENT_WINDOW_SECONDS) ** tuning.WIDTH_BY_SECONDS
        free = model.binaries.window(
            centre,
            width,
            assignment.count,
            is_on,
            rng,
            tuning.NEW_STAYS_CHANCE,
            _weights(state.problem, current.schedule),
        )
        matrix = _held_outside(model, free, is_on, current, assignment)
        running = columns[free & is_on & (model.binaries.kind == "starts")].tolist()
        if shake and running:
            matrix = matrix.fixing(rng.sample(running, min(len(running), tuning.SHAKEN_BATCHES)), 0)
        start = np.full(len(matrix.cost), np.nan)
        start[columns] = is_on
        # The clock is the processor's: on a busy machine, windows would else shrink until they hold nothing.
        ends = clock.busy() + seconds
        answer = matrix.solve(
            state.allow(tuning.EVENT_WINDOW_DELAY * seconds),
            start=None if shake else start,
            keep_going=lambda _: clock.busy() < ends and not state.is_over,
            **WINDOW_OPTIONS,
        )
        if answer.x is None or np.array_equal(answer.x[columns] > 0.5, is_on):
            return None, answer.finished
        return self._timed(model.draft(answer.x)), answer.finished

    def _timed(self, draft: Schedule) -> Found | None:
        state = self.state
        if self.problem is state.problem:
            return refine(state, draft, _SOURCE, rounds=2)
        timed = retime(self.problem, draft, state.allow(tuning.RETIMING_SECONDS), loosen=True)
        # The same order of batches is also tried at the true prices.
        return state.appraise(timed, _SOURCE) if timed and refine(state, timed, _SOURCE, rounds=1) else None

    def _value(self, found: Found) -> float:
        true, own = self.state.problem.stocks, self.problem.stocks
        sales = found.schedule.deliveries
        return found.value + sum((true[sale.material].price - own[sale.material].price) * sale.amount for sale in sales)


def _weights(problem: Problem, schedule: Schedule) -> dict[str, float]:
    """Busy units are set free more often: the others seldom hold anything up."""
    work = dict.fromkeys(problem.units, 0.0)
    for batch in schedule.batches:
        work[batch.unit] += batch.end - batch.start
    most = max(work.values()) or 1.0
    return {unit: tuning.IDLE_UNIT_WEIGHT + (hours / most) ** tuning.BUSY_UNIT_POWER for unit, hours in work.items()}


def _held_outside(model: EventMatrix, free: Mask, is_on: Mask, current: Found, assignment: Assignment) -> Matrix:
    """The model with the other binaries held. In a long schedule, full batches far from the window stay full."""
    matrix = model.matrix.fixing(model.columns[~free], is_on[~free])
    opened = model.binaries.event[free & ~model.binaries.loose]
    if _is_short(current) or not len(opened):
        return matrix
    first, last, full = opened.min() - tuning.END_EVENTS, opened.max() + tuning.END_EVENTS, []
    for b, batch in enumerate(current.schedule.batches):
        n = assignment.event["start", b]
        amount = model.units[batch.unit].amount[batch.task][n]
        if (n < first or last < n < assignment.count - tuning.END_EVENTS) and batch.amount >= matrix.upper[amount]:
            full.append(amount)
    return matrix.fixing(full, matrix.upper[full])
