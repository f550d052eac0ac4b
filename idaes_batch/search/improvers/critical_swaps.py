"""Simulated annealing on the order within each unit, where late orders are the cost and stock can wait.

A move swaps two neighbours on a unit that lie on the longest path to a late order. No other swap can make one sooner.
"""

import math
import random
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count, pairwise
from statistics import fmean

from idaes_batch.backends import clock
from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import Feature
from idaes_batch.problem.operations import OPENING
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.methods import method
from idaes_batch.search.models.pegging import pegged
from idaes_batch.search.state import NOISE, SearchState

_NONE = -1


@method(
    handles={Feature.ORDERS, Feature.LATE_ORDERS, Feature.ARRIVALS, Feature.EARLY_RELEASE, Feature.LAST_TASKS}
    | {Feature.CHANGEOVER_TIMES},
    # It keeps the amounts, the units and the equipment, and no batch gains by waiting.
    ignores={Feature.CANDIDATES, Feature.CURVED_CAPITAL, Feature.LEAST_BATCHES, Feature.SIZE_FACTORS, Feature.HOLDING}
    | {Feature.VARIABLE_TIMES, Feature.CURVED_BATCHES, Feature.OPEN_MARKET, Feature.PENALTIES}
    | {Feature.FINAL_LIMITS, Feature.FINAL_VALUE},
)
def critical_swaps(state: SearchState) -> Iterator[None]:
    """Ever longer sweeps, each from the best schedule, until several in a row bring nothing."""
    if Feature.LATE_ORDERS not in state.problem.features:
        return
    rng, in_vain = random.Random(state.seed), 0
    for sweep in count():
        while state.best is None or len(state.best.schedule.batches) > tuning.MOST_BATCHES_TO_SWAP:
            yield
        value, graph = state.value, _Graph(state.problem, state.best.schedule)
        moves = len(graph.order) * tuning.FIRST_SWAPS * tuning.SWAPS_GROWTH ** min(sweep, tuning.GROWING_SWAP_SWEEPS)
        starts = yield from _anneal(state, graph, rng, moves)
        state.offer(graph.schedule(starts), "critical swaps")
        in_vain = 0 if state.value < value - NOISE else in_vain + 1
        if in_vain >= tuning.SWAP_SWEEPS_IN_VAIN:
            return
        yield


def _anneal(
    state: SearchState, graph: "_Graph", rng: random.Random, moves: float
) -> Generator[None, None, list[float]]:
    """Returns the starts of the best order."""
    began = paused = clock.now()
    seconds, cost = tuning.SWEEP_SHARE_OF_TIME_LEFT * state.time_left(), graph.cost()
    best, lowest, progress, done = graph.starts, cost, 0.0, 0
    first, last = (share * graph.typical_cost for share in tuning.SWAP_TEMPERATURES)
    while progress < 1 and (late := graph.late_ends()):
        heat = first * (last / first) ** progress
        for _ in range(tuning.SWAPS_AT_ONE_TEMPERATURE):
            path = graph.swappable(rng.choices(late, [graph.urgency[k] for k in late])[0]) if late else ()
            undo = graph.swap(rng.choice(path)) if path else None
            if undo and (trial := graph.cost()) <= cost - heat * math.log(1 - rng.random()):
                cost, late = trial, graph.late_ends()
                if cost < lowest:
                    best, lowest = graph.starts, cost
            elif undo:
                graph.restore(*undo)
        done, now = done + tuning.SWAPS_AT_ONE_TEMPERATURE, clock.now()
        progress = max(done / moves, (now - began) / max(seconds, 1e-6))
        if now - paused > tuning.STEP_SECONDS:
            yield
            paused = clock.now()
    return best


class _Graph:
    """Stays with their earliest ``starts``, in an ``order`` in which each comes after all that it waits for."""

    def __init__(self, problem: Problem, schedule: Schedule) -> None:
        network, batches = pegged(problem, schedule), schedule.batches
        stays, self._problem, self._schedule = network.stays, problem, schedule
        self._lengths = [batch.end - batch.start for batch in batches] + [0.0] * (len(stays) - len(batches))
        self._earliest = [stay.earliest for stay in stays]
        self._feeders: list[list[tuple[int, float]]] = [[] for _ in stays]
        for giver, taker in network.links:
            self._feeders[taker.stay].append((giver.stay, self._lengths[giver.stay] * giver.is_discharge + giver.delay))
        # By batch: the one before and after it on its unit, and the least time between the starts.
        self._before, self._after, self._lags = [_NONE] * len(stays), [_NONE] * len(stays), [0.0] * len(stays)
        for unit in {batch.unit for batch in batches}:
            for a, b in pairwise([_NONE, *(k for k, batch in enumerate(batches) if batch.unit == unit), _NONE]):
                self._join(a, b)
        self._dues = [([point.stay for point in points], due, cost) for points, due, cost in network.lates if points]
        self.typical_cost = fmean([cost for *_, cost in self._dues] or [1]) * fmean(
            self._lengths[: len(batches)] or [1]
        )
        # By stay: how often the path to it is tried when it is late.
        self.urgency = [max((cost for *_, cost in self._dues), default=0.0) or 1.0] * len(stays)
        for parts, _, cost in self._dues:
            for k in parts:
                self.urgency[k] = cost or NOISE
        steep = tuning.OVERDUE_WEIGHT * max((cost for *_, cost in self._dues), default=1.0)
        firm = (k for k in range(len(batches), len(batches) + len(schedule.deliveries)))
        self._dues += [([k], min(stays[k].latest, problem.horizon), steep) for k in firm]
        times = [b.start for b in batches] + [
            row.time for rows in (schedule.deliveries, problem.arrivals) for row in rows
        ]
        # An arrival comes before what takes it at the same instant.
        self.order = sorted(range(len(stays)), key=lambda k: (times[k], bool(self._feeders[k]) or k < len(batches)))
        self.starts = [0.0] * len(stays)
        self._retime(0)

    def cost(self) -> float:
        starts, total = self.starts, 0.0
        for parts, due, cost in self._dues:
            if (late := (starts[parts[0]] if len(parts) == 1 else max(starts[k] for k in parts)) - due) > 0:
                total += cost * late
        return total

    def late_ends(self) -> list[int]:
        starts = self.starts
        return [k for parts, due, _ in self._dues for k in parts if starts[k] > due + NOISE]

    def swappable(self, k: int) -> list[int]:
        """The batches on the longest path to a stay that wait for the one before them on their unit."""
        starts, found = self.starts, []
        while k != _NONE:
            start, before = starts[k], self._before[k]
            if before != _NONE and starts[before] + self._lags[k] == start:
                found.append(k)
                k = before
            else:
                k = next((giver for giver, lag in self._feeders[k] if starts[giver] + lag == start), _NONE)
        return found

    def swap(self, second: int) -> tuple[int, list[int], list[float]] | None:
        """Put a batch before its predecessor. Returns what restores them, or None if that one feeds it."""
        first, order = self._before[second], self.order
        opens = order.index(first)
        closes = order.index(second, opens)
        waiting, ahead, behind = {first}, [], [first]
        for k in order[opens + 1 : closes + 1]:
            if (k != second and self._before[k] in waiting) or any(giver in waiting for giver, _ in self._feeders[k]):
                waiting.add(k)
                behind.append(k)
            else:
                ahead.append(k)
        if second in waiting:
            return None
        undo = first, order, self.starts
        self.order, self.starts = [*order[:opens], *ahead, *behind, *order[closes + 1 :]], self.starts[:]
        self._exchange(second)
        self._retime(opens)
        return undo

    def restore(self, first: int, order: list[int], starts: list[float]) -> None:
        self._exchange(first)
        self.order, self.starts = order, starts

    def schedule(self, starts: list[float]) -> Schedule:
        old = self._schedule
        batches = (
            batch._replace(start=start, end=start + length, discharge=start + length)
            for batch, start, length in zip(old.batches, starts, self._lengths, strict=False)
        )
        times = starts[len(old.batches) :]
        deliveries = (row._replace(time=time) for row, time in zip(old.deliveries, times, strict=False))
        return replace(old, batches=tuple(batches), deliveries=tuple(deliveries), cleanings=())

    def _exchange(self, second: int) -> None:
        first, after = self._before[second], self._after[second]
        self._join(self._before[first], second)
        self._join(second, first)
        self._join(first, after)

    def _join(self, a: int, b: int) -> None:
        batches = self._schedule.batches
        if a != _NONE:
            self._after[a] = b
        if b != _NONE:
            unit = self._problem.units[batches[b].unit]
            pause = unit.changeover(OPENING if a == _NONE else batches[a].task, batches[b].task)[0]
            self._before[b], self._lags[b] = a, pause if a == _NONE else self._lengths[a] + pause

    def _retime(self, position: int) -> None:
        starts, before, lags, feeders, earliest = self.starts, self._before, self._lags, self._feeders, self._earliest
        for k in self.order[position:]:
            start = earliest[k] + lags[k] if before[k] == _NONE else starts[before[k]] + lags[k]
            for giver, lag in feeders[k]:
                if starts[giver] + lag > start:
                    start = starts[giver] + lag
            starts[k] = start
