"""Simulated annealing on the demand builder's decisions: the order of the lots, their units and their sizing.

Lateness is a cost here, so there is always something to improve. A long list is annealed a window at a time, each
judged by the floor at its own end, so that a move costs the same however long the list is.
"""

import math
import random
import time
from collections.abc import Callable, Generator, Iterator
from itertools import accumulate, count
from statistics import fmean
from typing import NamedTuple

from idaes_batch.problem.features import FLOWING_NETWORK, PIPING, PLANNING
from idaes_batch.search import tuning
from idaes_batch.search.builders.demand.floor import Floor
from idaes_batch.search.builders.demand.listing import (
    LEFT_TO_OTHERS,
    Listing,
    equipment_choices,
    first_listing,
    hand_in,
    is_demand_led,
)
from idaes_batch.search.builders.demand.shop import Lot
from idaes_batch.search.improvers.lot_moves import random_move
from idaes_batch.search.methods import method
from idaes_batch.search.state import SearchState


class _Aim(NamedTuple):
    """``score`` judges a floor, and ``outlook`` one part-way. Both are in units of the first temperature."""

    score: Callable[[Floor], float]
    outlook: Callable[[Floor], float]
    window: int
    only_repairs: bool = False


@method(handles=FLOWING_NETWORK | PIPING | PLANNING, ignores=LEFT_TO_OTHERS)
def annealing(state: SearchState) -> Iterator[None]:
    """Each choice of equipment in turn. The capacity plan's comes first: a schedule for it is likely to be the best."""
    listings = [first_listing(state, outfit) for outfit in equipment_choices(state)]
    running = [_sweeps(state, listing) for listing in reversed(listings) if listing and listing.lots]
    while running:
        for sweeps in running[:]:
            if next(sweeps, StopIteration) is StopIteration:
                running.remove(sweeps)
            yield


def _sweeps(state: SearchState, best: Listing) -> Iterator[None]:
    """Ever longer sweeps, each from the best list so far, until several in a row bring nothing."""
    annealer, own, misses = _Annealer(state, best), math.inf, 0
    strict = best.under(is_strict=True)
    for sweep in count():
        effort, before = tuning.FIRST_SWEEP_MOVES * tuning.SWEEP_GROWTH ** min(sweep, tuning.GROWING_SWEEPS), own
        annealer.heat = tuning.REPAIR_HEATS[sweep % len(tuning.REPAIR_HEATS)]
        result = yield from annealer.sweep(best, effort)
        gains = result.merit < best.merit
        best = result if result.merit <= best.merit else best
        own = min(own, hand_in(state, result))
        if best.last.lateness and best.last.shop.has_optional_wants:
            strict = min(strict, best.under(is_strict=True), key=lambda listing: listing.merit)
            result = yield from annealer.sweep(strict, effort)
            strict = min(result, strict, key=lambda listing: listing.merit)
            own = min(own, hand_in(state, result))
        yield
        is_behind = own > state.value + tuning.BEHIND_SHARE * abs(state.value) and not (gains and own == math.inf)
        misses = misses + 1 if is_behind or not (gains or own < before) else 0
        is_needed = state.best is None and is_demand_led(state)
        if not is_needed and misses >= (tuning.SWEEPS_BEHIND if is_behind else tuning.SWEEPS_IN_VAIN):
            return


class _Annealer:
    def __init__(self, state: SearchState, listing: Listing) -> None:
        self.state, self.rng = state, random.Random(state.seed)
        batches = listing.last.schedule().batches
        self.degree = tuning.FIRST_TEMPERATURE * fmean([batch.end - batch.start for batch in batches] or [1.0])
        self.units = max(sum(map(len, listing.last.shop.pools)), 1)
        self.heat = 1.0
        self.paused_at = time.monotonic()

    def sweep(self, listing: Listing, effort: float) -> Generator[None, None, Listing]:
        """``effort`` is in moves for each lot."""
        aim, lots, floors = self._aim(listing), listing.lots[:], listing.floors[:1]
        stride = aim.window // 2
        begins = range(0, max(len(lots) - stride, 1), stride)
        for position, begin in enumerate(begins):
            end = min(begin + aim.window, len(lots))
            floors[begin:] = accumulate(lots[begin:end], Floor.with_lot, initial=floors[begin])
            moves = effort * (end - begin) * (1 if len(begins) == 1 or aim.only_repairs else 0.5)
            seconds = tuning.SWEEP_SHARE_OF_TIME_LEFT * self.state.time_left() / (len(begins) - position)
            lots[begin:end], floors[begin:] = yield from self._anneal(
                aim, lots[begin:end], floors[begin:], moves, seconds, is_last=end == len(lots)
            )
        return Listing(lots, floors)

    def _aim(self, listing: Listing) -> _Aim:
        degree, units = self.degree, self.units

        def pace(floor: Floor) -> float:
            return (floor.timetable.booked / units + tuning.LATENESS_WEIGHT * floor.lateness) / degree

        if listing.last.lateness:
            degree *= self.heat
            return _Aim(pace, pace, tuning.REPAIR_WINDOW, only_repairs=True)
        if self.state.problem.minimises_makespan:

            def finish(floor: Floor) -> float:
                return pace(floor) + tuning.FINISH_WEIGHT * (floor.finish - floor.timetable.booked / units) / degree

            return _Aim(finish, pace, tuning.WINDOW)
        coin = tuning.FIRST_COST_TEMPERATURE * self._cost_step(listing)

        def cost(floor: Floor) -> float:
            hurry = tuning.PACE_WEIGHT * pace(floor)
            return floor.cost / coin + hurry + tuning.LATENESS_WEIGHT * floor.lateness / degree

        return _Aim(cost, cost, tuning.WINDOW)

    def _cost_step(self, listing: Listing) -> float:
        """A small change of cost, of the size that moves make."""
        lots, floors, changes = listing.lots[: tuning.WINDOW], listing.floors[: tuning.WINDOW + 1], []
        for _ in range(tuning.TRIAL_MOVES):
            if move := random_move(self.rng, lots, floors):
                *_, floor = accumulate(move.lots[move.first :], Floor.with_lot, initial=floors[move.first])
                changes.append(abs(floor.cost - floors[-1].cost))
        felt = sorted(change for change in changes if change > 1e-6)
        return felt[len(felt) // 4] if felt else 1.0

    def _anneal(
        self, aim: _Aim, lots: list[Lot], floors: list[Floor], moves: float, seconds: float, is_last: bool
    ) -> Generator[None, None, tuple[list[Lot], list[Floor]]]:
        """The best order found for these lots, and the floors before and after each."""

        def merit(floor: Floor) -> tuple[float, float]:
            return Listing([], [floor]).merit if is_last else (floor.lateness, aim.score(floor))

        rng, score, began = self.rng, aim.score(floors[-1]), time.monotonic()
        best = lots, floors
        for done in count():
            now = time.monotonic()
            progress = max(done / moves, (now - began) / max(seconds, 1e-6))
            if progress >= 1 or (aim.only_repairs and best[1][-1].lateness <= floors[0].lateness):
                break
            if now - self.paused_at > tuning.STEP_SECONDS:
                yield
                self.paused_at = time.monotonic()
            move = random_move(rng, lots, floors)
            if move is None:
                continue
            allowed = -(tuning.COOLING**progress) * math.log(1 - rng.random())
            trial = floors[: move.first + 1]
            for k in range(move.first, len(lots)):
                trial.append(trial[k].with_lot(move.lots[k]))
                # Most moves show themselves to be bad a little after the lots that they changed.
                if k > move.last + 1 and aim.outlook(trial[-1]) - aim.outlook(floors[k + 1]) > allowed + tuning.LEEWAY:
                    break
            else:
                if merit(trial[-1]) < merit(best[1][-1]):
                    best = move.lots, trial
                if (value := aim.score(trial[-1])) <= score + allowed:
                    lots, floors, score = move.lots, trial, value
        return best
