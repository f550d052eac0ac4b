"""The local search as a method: first lists on each design, and then ever longer rounds of annealing."""

import math
import random
from collections.abc import Iterator
from functools import lru_cache
from itertools import product

from idaes_batch.backends import clock
from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import FLOWING_NETWORK, PIPING, PLANNING, Feature
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.local import compiling
from idaes_batch.search.local.annealing import COLD, HOT, Aim, Annealer
from idaes_batch.search.local.construction import Construction, Rules
from idaes_batch.search.local.demands import demands_of
from idaes_batch.search.local.kernel.decoding import decode
from idaes_batch.search.local.listing import Listing
from idaes_batch.search.local.loading import load
from idaes_batch.search.local.lots import unanchored
from idaes_batch.search.local.network import AMPLE, NEVER, SCANT, SHARINGS, Design, Network
from idaes_batch.search.local.quotas import Quotas, find_quotas
from idaes_batch.search.methods import method
from idaes_batch.search.models.retime import refine
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.state import NOISE, Exhausted, Found, SearchState

RULES = [
    Rules(haste, reach, is_large, not is_large)
    for haste, reach, is_large in product((2, 0), (0.5, 0.15), (False, True))
]
RULES.insert(1, Rules(2, math.inf, False, True))
_SOURCE = "local search"
_LEAST_SOLD = 0.2
# The first round, in seconds. Each later one is twice as long as all before it, and the last takes what is left.
_FIRST_ROUND = 0.3
# It rests after so many rounds that gained nothing, if they tried so many moves for each lot.
_ROUNDS_IN_VAIN, _THOROUGH = 3, 300
# So many times as long as verifying a schedule takes passes before the next is handed in.
_WORK_BETWEEN_OFFERS = 10


@method(handles=FLOWING_NETWORK | PIPING | PLANNING)
def local_search(state: SearchState) -> Iterator[None]:
    return _Search(state).run()


@method(handles=local_search.handles)
def tidying(state: SearchState) -> Iterator[None]:
    """At no cost: fewer batches, and fewer cleanings."""
    if state.best and state.may_be_untidy:
        yield from _Search(state).tidy(state.best.schedule)


def buys_equipment(problem: Problem) -> bool:
    """Whether the objective pays for a choice of equipment or pipes."""
    has_choices = not problem.features.isdisjoint({Feature.CANDIDATES, Feature.CANDIDATE_PIPES})
    return has_choices and not problem.minimises_makespan


def largest_design(problem: Problem) -> Design:
    return Design({name: item.max_size for name, item in problem.items.items()})


@lru_cache(maxsize=2)
def batches_needed(state: SearchState) -> float:
    """With all equipment at its largest, and every batch full."""
    design = largest_design(state.problem)
    quotas = _quotas(state, design)
    return _batches(Network(state.problem, design, quotas.tasks, AMPLE)) if quotas else 0.0


def _quotas(state: SearchState, design: Design) -> Quotas | None:
    return _cached_quotas(state, tuple(design.sizes.items()))


@lru_cache(maxsize=2)
def _cached_quotas(state: SearchState, sizes: tuple[tuple[str, float], ...]) -> Quotas | None:
    return find_quotas(state.problem, dict(sizes), max(state.allow(tuning.QUOTA_SECONDS), 1.0))


def _batches(network: Network) -> float:
    return sum(network.quotas.get(task, 0.0) / network.most(task) for task in network.ranges)


class _Walk:
    """An annealer, and the value of the best schedule that it has handed in."""

    def __init__(self, annealer: Annealer) -> None:
        self.annealer, self.construction = annealer, Construction(annealer.decoder, annealer.demands)
        self.value, self.rounds = math.inf, 0
        self.offered: Listing | None = None

    def build(self, rules: Rules, sold: float) -> None:
        self.annealer.adopt(self.construction.build(rules, sold))
        if self.annealer.best is None:
            self.annealer.repair()

    def start_from_best_of(self, listings: list[Listing]) -> None:
        merits = [self.annealer.merit for listing in listings if self.annealer.adopt(listing)]
        self.annealer.adopt(listings[merits.index(min(merits))])


class _Search:
    def __init__(self, state: SearchState) -> None:
        self.state, self.problem, self.rng = state, state.problem, random.Random(state.seed)
        self.walks: list[_Walk] = []
        self._loaded: Found | None = None
        self._plain_seconds, self._offering, self._offered_at = 0.0, 0.0, 0.0

    def run(self) -> Iterator[None]:
        state, problem = self.state, self.problem
        if problem.former and (walk := self._load(problem.former, Aim.MEND)):
            yield from self._anneal(walk, tuning.MENDING_SHARE * state.time_left(), until_stale=True)
        for design in self._designs():
            for sharing in SHARINGS if state.lane % 2 == 0 else (NEVER, SCANT, AMPLE):
                yield from self._construct(design, sharing)
        in_vain, began = 0, state.elapsed()
        while True:
            yield
            is_new = self._take_up_best()
            if not self.walks or (in_vain >= _ROUNDS_IN_VAIN and not is_new):
                continue
            walk = min(self.walks, key=lambda walk: (walk.rounds > 0, walk.value, walk.annealer.violation))
            seconds, left = max(_FIRST_ROUND, 2 * (state.elapsed() - began)), state.allow(math.inf) - 2 * self._offering
            if not all(other.rounds for other in self.walks):
                seconds = min(_FIRST_ROUND + state.elapsed() / 10, left)
            elif 3 * seconds > left:
                seconds = left
            value, steps = walk.value, walk.annealer.steps
            yield from self._anneal(walk, max(seconds, tuning.STEP_SECONDS))
            is_thorough = (
                walk.annealer.steps - steps >= _THOROUGH * len(walk.annealer.current.lots)
                or steps == walk.annealer.steps
            )
            in_vain = in_vain + 1 if is_thorough and walk.value >= value - NOISE else 0
            if in_vain == _ROUNDS_IN_VAIN:
                state.post(Exhausted())

    def tidy(self, schedule: Schedule) -> Iterator[None]:
        ends = self.state.elapsed() + self.state.allow(self.state.tidying_seconds)
        if walk := self._load(schedule, Aim.TIDY):
            yield from self._anneal(walk, max(ends - self.state.elapsed(), NOISE), until_stale=True)

    def _designs(self) -> Iterator[Design]:
        """Everything at its largest, and then what the capacity plan would buy."""
        yield (largest := largest_design(self.problem))
        if buys_equipment(self.problem):
            plan = capacity_plan(self.state)
            planned = Design(dict(plan.equipment), frozenset(self.problem.piping.dear.keys() - set(plan.pipes)))
            if plan.equipment and planned != largest:
                yield planned

    def _walk_on(self, design: Design, sharing: float, aim: Aim = Aim.IMPROVE) -> _Walk | None:
        """None if the design cannot meet the firm demand, even with no time lost."""
        has_fixed = all(pin.operation.unit in design.sizes for pin in self.problem.pins)
        quotas = _quotas(self.state, design) if has_fixed else None
        network = quotas and Network(self.problem, design, quotas.tasks, sharing)
        if not quotas or not network or _batches(network) > tuning.MOST_BATCHES:
            return None
        return _Walk(Annealer(network, list(demands_of(self.problem, quotas)), self.rng, aim))

    def _construct(self, design: Design, sharing: float) -> Iterator[None]:
        walk = self._walk_on(design, sharing)
        known = [other.annealer.network for other in self.walks]
        if walk is None or any((own.design, own.shared) == (design, walk.annealer.network.shared) for own in known):
            return
        self.walks.append(walk)
        annealer, listings, spent = walk.annealer, list[tuple[float, Listing]](), 0.0
        sold = float(any(demand.most is not None and demand.order is None and x for demand, x in annealer.demands))
        for own in RULES:
            began, rules = clock.now(), own._replace(spares_stock=annealer.best is None and len(listings) % 2 == 1)
            walk.build(rules, sold)
            while annealer.best is None and sold:
                # The quotas of free sales leave no time to spare.
                sold *= min(max(self.problem.horizon / max(annealer.decoder.outcome().makespan, NOISE), 0.5), 0.8)
                sold *= sold > _LEAST_SOLD
                walk.build(rules, sold)
            listings.append((annealer.merit, annealer.current))
            annealer.shed()
            self._spent(walk, began)
            spent += clock.now() - began
            if self.state.best is None:
                self._offer(walk)
            yield
            if spent > _FIRST_ROUND and len(listings) > 1:
                break
        annealer.adopt(min(listings, key=lambda entry: entry[0])[1])
        self._offer(walk, retimes=True)

    def _load(self, schedule: Schedule, aim: Aim = Aim.IMPROVE) -> _Walk | None:
        problem, design = self.problem, largest_design(self.problem)
        if buys_equipment(problem):
            sizes = {name: size for name, size in schedule.equipment if name in problem.items}
            sizes |= {name: item.max_size for name, item in problem.items.items() if not item.is_candidate}
            design = Design(sizes, frozenset(problem.piping.dear.keys() - set(schedule.pipes)))
        walk = self._walk_on(design, AMPLE, aim) or self._walk_on(largest_design(problem), AMPLE, aim)
        if walk:
            listing = load(walk.construction, schedule)
            released = listing.copy()
            released.lots[:] = [unanchored(walk.annealer.network, lot) for lot in listing.lots]
            walk.start_from_best_of([listing] if aim is Aim.MEND else [listing, released])
            walk.annealer.repair()
        return walk

    def _take_up_best(self) -> bool:
        """Go on from another method's schedule, if it is better than all of this one's."""
        best = self.state.best
        if best is None or best is self._loaded or any(walk.value <= best.value + NOISE for walk in self.walks):
            return False
        self._loaded = best
        if walk := self._load(best.schedule):
            self._offer(walk)
            walk.rounds = 1
            self.walks = [*sorted(self.walks, key=lambda walk: walk.value)[:2], walk]
        return walk is not None

    def _anneal(self, walk: _Walk, seconds: float, until_stale: bool = False) -> Iterator[None]:
        state, annealer, began = self.state, walk.annealer, self.state.elapsed()
        if annealer.best and walk.rounds:
            annealer.adopt(annealer.best)
        merit, gained_at = math.inf, 0
        while (progress := (state.elapsed() - began) / seconds) < 1:
            started = clock.now()
            annealer.walk(tuning.STEP_SECONDS / 2, HOT * (COLD / HOT) ** progress)
            self._spent(walk, started)
            if state.elapsed() - self._offered_at > _WORK_BETWEEN_OFFERS * self._offering or state.best is None:
                self._offer(walk)
            yield
            if annealer.best_merit < merit:
                merit, gained_at = annealer.best_merit, annealer.tries
            elif until_stale and annealer.best and annealer.tries - gained_at > 30 * len(annealer.current.lots):
                break
        walk.rounds += 1
        self._offer(walk, retimes=annealer.aim is not Aim.TIDY)

    def _spent(self, walk: _Walk, since: float) -> None:
        decoder = walk.annealer.decoder
        decoder.count_work()
        if not decoder.is_compiled:
            self._plain_seconds += clock.now() - since
            if compiling.is_due(decode, self._plain_seconds, self.state):
                decoder.compile()

    def _offer(self, walk: _Walk, retimes: bool = False) -> None:
        """Re-timing can shrink equipment, fill batches and mend a little lateness. On a long book it is too slow."""
        state, annealer, began = self.state, walk.annealer, clock.now()
        listing = annealer.best or annealer.current
        gains_by_amounts = buys_equipment(self.problem) or self.problem.sells_freely or self.problem.former
        if retimes and annealer.best:
            retimes = bool(gains_by_amounts) or sum(len(lot.nodes) for lot in listing.lots) < tuning.MOST_RETIMED_NODES
        elif retimes:
            retimes = state.best is None and annealer.violation < tuning.VIOLATION_WORTH_RETIMING
        if not retimes and (annealer.best is None or listing is walk.offered):
            return
        walk.offered, draft = listing, annealer.schedule(listing)
        found = state.offer(draft, _SOURCE) if annealer.best else None
        if state.best is None:
            # The verifier has the last word, so any other list that seems valid is worth a try.
            annealer.best_merit = math.inf
        self._offering, self._offered_at = clock.now() - began, state.elapsed()
        if retimes and not state.is_over:
            found = refine(state, draft, _SOURCE, rounds=2)
        walk.value = min(walk.value, found.value if found else math.inf)
