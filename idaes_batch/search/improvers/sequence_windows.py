"""Improvement with CP-SAT: keep the amounts and who feeds whom, and free the units and order of some batches."""

import itertools
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from idaes_batch.backends import cp_sat
from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import BATCH_NETWORK, PIPING, Feature
from idaes_batch.problem.schedule import Schedule
from idaes_batch.problem.steps import exact_step
from idaes_batch.search import tuning
from idaes_batch.search.messages import Found
from idaes_batch.search.methods import method
from idaes_batch.search.models.pegging import pegged
from idaes_batch.search.models.retime import refine
from idaes_batch.search.models.sequence_model import Frame, Network, Point, SequenceModel
from idaes_batch.search.neighbourhood import Neighbourhood, Window
from idaes_batch.search.state import NOISE, SearchState


@method(handles=(BATCH_NETWORK - {Feature.SHARED_VESSELS}) | PIPING | {Feature.LATE_ORDERS, Feature.LAST_TASKS})
def sequence_windows(state: SearchState) -> Iterator[None]:
    """It interleaves batches that block their units, as no list of lots can.

    Once it is stuck, only a better schedule from elsewhere gives it more to do.
    """
    if _order_matters(state.problem):
        windows = _Windows(state)
        while True:
            if windows.takes_up_best():
                yield from windows.descend()
            yield


class _Windows(Neighbourhood):
    """The width is a number of batches."""

    narrowest = tuning.FEWEST_FREE_BATCHES
    current: Found

    def __init__(self, state: SearchState) -> None:
        self.state, self.rng, self.step = state, random.Random(state.seed), exact_step(state.problem)
        self.width, self._lowest, self._is_whole = tuning.FIRST_FREE_BATCHES, math.inf, False

    @property
    def extent(self) -> float:
        return len(self.current.schedule.batches)

    def takes_up_best(self) -> bool:
        best = self.state.best
        if best is None or best.value >= self._lowest - NOISE:
            return False
        self.current, self._lowest, self._is_whole = best, best.value, False
        return True

    def is_worth_trying(self, idle: int) -> bool:
        sweeps = 0.0 if self._is_whole else tuning.WINDOWS_IN_VAIN * max(self.extent / self.width, 1)
        is_outdone = self.state.value < self._lowest - NOISE
        return 1 < self.extent <= tuning.MOST_BATCHES_TO_SEQUENCE and idle < sweeps and not is_outdone

    def search(self, idle: int) -> Window:
        current, rng = self.current, self.rng
        network = pegged(self.state.problem, current.schedule)
        free = rng.choice(_NEIGHBOURHOODS)(rng, current.schedule, network, round(self.width))
        found, is_finished = _search(self.state, current, _restricted(network, current.schedule, free), self.step, rng)
        has_gained = found is not None and found.value < current.value - NOISE
        self._is_whole = is_finished and len(free) == self.extent and not has_gained
        if found and found.value <= current.value + NOISE:
            self.current, self._lowest = found, min(self._lowest, found.value)
        return Window(has_gained, is_finished)


def _order_matters(problem: Problem) -> bool:
    """With the amounts kept, only the makespan, changeovers, lateness and the choice of units can gain."""
    costs: dict[str, set[object]] = defaultdict(set)
    for op in problem.operations:
        costs[op.task].add(op.costs)
    has_choices = any(len(own) > 1 for own in costs.values())
    felt = {Feature.MAKESPAN, Feature.CHANGEOVER_COSTS, Feature.LATE_ORDERS}
    return has_choices or not problem.features.isdisjoint(felt)


def _search(
    state: SearchState, current: Found, network: Network, step: float | None, rng: random.Random
) -> tuple[Found | None, bool]:
    """The best schedule of a neighbourhood, and whether all of it was searched."""
    problem, schedule = state.problem, current.schedule
    tick = step or tuning.TICK_SHARE * min(batch.end - batch.start for batch in schedule.batches)
    finish = current.value if problem.minimises_makespan else problem.horizon
    model = SequenceModel(problem, network, tick, finish, whole_costs=True)
    # Without the hint it may end elsewhere at the same value, which is how it crosses a plateau.
    if rng.random() < 0.5:
        _hint(model, schedule)
    outcome = cp_sat.solve(
        model.cp,
        state.allow(tuning.SEQUENCE_SECONDS + tuning.SECONDS_FOR_A_STAY * len(network.stays)),
        seed=rng.randrange(2**31),
        style=cp_sat.Style.BRIEF,
        keep_going=lambda: not state.is_over,
    )
    if outcome.value_of is None:
        return None, outcome.finished
    draft = _draft(model, schedule, outcome.value_of)
    found = state.offer(draft, "sequence windows") if step else None
    return found or refine(state, draft, "sequence windows", rounds=1), outcome.finished


def _hint(model: SequenceModel, schedule: Schedule) -> None:
    times = [batch.start for batch in schedule.batches] + [row.time for row in schedule.deliveries]
    times += [arrival.time for arrival in model.problem.arrivals]
    model.hint({k: batch.unit for k, batch in enumerate(schedule.batches)}, times)


def _draft(model: SequenceModel, schedule: Schedule, value_of: Callable[[Any], int]) -> Schedule:
    deliveries = tuple(
        row._replace(time=model.tick * value_of(start))
        for row, start in zip(schedule.deliveries, model.starts[len(schedule.batches) :], strict=False)
    )
    return replace(schedule, batches=tuple(model.batches(value_of).values()), deliveries=deliveries)


def _restricted(network: Network, schedule: Schedule, free: set[int]) -> Network:
    """The other batches keep their units and their order."""
    stays, links, sequences = network.stays[:], network.links[:], defaultdict(list)
    opens, closes = (pick(schedule.batches[k].start for k in free) for pick in (min, max))
    for k, batch in enumerate(schedule.batches):
        if k not in free:
            stays[k] = stays[k]._replace(operations=[op for op in stays[k].operations if op.unit == batch.unit])
            sequences[batch.unit].append(k)
    frames = {}
    for unit, kept in sequences.items():
        first = [k for k in kept if schedule.batches[k].start <= opens]
        last = [k for k in kept[len(first) :] if schedule.batches[k].start >= closes]
        frames[unit] = Frame(first, last)
        links += [(Point(a, True), Point(b)) for a, b in itertools.pairwise(kept[len(first) : len(kept) - len(last)])]
    return Network(stays, links, frames, network.feeds, network.lates)


def _window(rng: random.Random, candidates: list[int], size: int) -> set[int]:
    """Batches are numbered in order of their start."""
    first = min(max(rng.randint(-size // 2, len(candidates) - size // 2), 0), max(len(candidates) - size, 0))
    return set(candidates[first : first + size])


def _in_time(rng: random.Random, schedule: Schedule, _: Network, size: int) -> set[int]:
    return _window(rng, list(range(len(schedule.batches))), size)


def _on_some_units(rng: random.Random, schedule: Schedule, network: Network, size: int) -> set[int]:
    """The batches of a few units, with those of the units that could take them over, for a longer time."""
    units: set[str] = set()
    candidates: list[int] = []
    everything = range(len(schedule.batches))
    while len(candidates) < min(size, len(everything)) or len(candidates) < len(everything) // 4:
        units |= {op.unit for op in network.stays[rng.choice(everything)].operations}
        candidates = [k for k, batch in enumerate(schedule.batches) if batch.unit in units]
    return _window(rng, candidates, size)


def _along_routes(rng: random.Random, schedule: Schedule, network: Network, size: int) -> set[int]:
    """A few batches that are near in time, and those that they feed or are fed by."""
    neighbours, count = defaultdict(list), len(schedule.batches)
    for (a, *_), (b, *_) in network.links:
        if max(a, b) < count:
            neighbours[a].append(b)
            neighbours[b].append(a)
    seeds = list(_in_time(rng, schedule, network, 3 * size))
    rng.shuffle(seeds)
    free: set[int] = set()
    while seeds and len(free) < size:
        if (k := seeds.pop()) not in free:
            free.add(k)
            seeds += neighbours[k]
    return free


_NEIGHBOURHOODS = (_in_time, _on_some_units, _along_routes)
