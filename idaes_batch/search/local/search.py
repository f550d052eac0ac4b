"""The local search as a method: first plans, ever longer rounds of annealing, and a race among designs."""

import math
import random
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import lru_cache

from idaes_batch.backends import clock
from idaes_batch.problem.features import (
    ANNUAL_NETWORK,
    DECISIONS,
    FLOWING_NETWORK,
    PIPING,
    PLANNING,
    TIMED,
    UNDER_WAY,
    Feature,
)
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.local.annealing import COLD, HOT, Aim
from idaes_batch.search.local.books import Book
from idaes_batch.search.local.designs import Catalogue, largest_design
from idaes_batch.search.local.lots import NOISE as AMOUNT_NOISE
from idaes_batch.search.local.network import AMPLE, NEVER, SCANT, SHARINGS
from idaes_batch.search.local.racing import Race, Trial
from idaes_batch.search.local.starts import first_walks, planned_designs, walk_of, workshop
from idaes_batch.search.local.walks import Walk, Workshop, batches_of, quotas_on
from idaes_batch.search.messages import Awaited, Exhausted, Found
from idaes_batch.search.methods import method
from idaes_batch.search.models.retime import refine
from idaes_batch.search.state import MENDING, NOISE, SearchState

_SOURCE = "local search"
# The first round, in seconds. Each later one is twice as long as all before it, and the last takes what is left.
_FIRST_ROUND = 0.3
# It rests after so many rounds that gained nothing, if they tried so many moves for each lot.
_ROUNDS_IN_VAIN, _THOROUGH = 3, 300
# A list settles in so many tries for each lot. Half of a round goes to restarts, if so many fit in that.
_SETTLING_TRIES, _FEWEST_RESTARTS, _MOST_RESTARTS = 500, 2, 20
# So many times as long as verifying or re-timing a schedule takes passes before the next is handed in.
_WORK_BETWEEN_OFFERS = 10
# The share of the objective that a schedule made afresh may be expected to gain on a repaired one, at most.
_LIKELY_GAIN = 0.25
# Re-timing may mend a design with so small a violation.
_NEARLY_VALID = 0.2


@method(
    handles=FLOWING_NETWORK
    | ANNUAL_NETWORK
    | PIPING
    | PLANNING
    | DECISIONS
    | TIMED
    | UNDER_WAY
    | {Feature.ROUNDED_STARTS}
)
def local_search(state: SearchState) -> Iterator[None]:
    """Steady flows on a circle are left to the grids: their amounts change with the cycle."""
    problem = state.problem
    if problem.year and Feature.STEADY_FLOWS in problem.features:
        return
    shop = workshop(state, random.Random(state.seed))
    rounds, catalogue = _Rounds(shop), Catalogue(problem)
    if problem.former and not problem.year and (walk := rounds.load(problem.former, Aim.MEND)):
        yield from rounds.mend(walk)
    if state.is_repairing:
        state.post(Awaited(MENDING, False))
    yield from _Designing(shop, catalogue).run() if problem.year or catalogue.is_open else rounds.run()


@method(handles=local_search.handles)
def tidying(state: SearchState) -> Iterator[None]:
    """At no cost: fewer batches, and fewer cleanings."""
    if state.best and state.may_be_untidy:
        ends, rounds = (
            state.elapsed() + state.allow(state.tidying_seconds),
            _Rounds(workshop(state, random.Random(state.seed))),
        )
        if walk := rounds.load(state.best.schedule, Aim.TIDY):
            yield from rounds.anneal(walk, max(ends - state.elapsed(), NOISE), until_stale=True)


@lru_cache(maxsize=2)
def batches_needed(state: SearchState) -> float:
    """With all equipment at its largest, and every batch full."""
    design = largest_design(state.problem)
    quotas = quotas_on(state, design)
    return batches_of(state.problem, design, quotas) if quotas else 0.0


class _Paced:
    """Work that is done again only when many times as long as it took has passed."""

    def __init__(self, state: SearchState) -> None:
        self.state, self.seconds, self._done_at = state, 0.0, 0.0

    @property
    def is_due(self) -> bool:
        waited = self.state.elapsed() - self._done_at
        is_last_call = self.state.allow(math.inf) < 3 * self.seconds + 2 * tuning.STEP_SECONDS
        return waited > (1 if is_last_call else _WORK_BETWEEN_OFFERS) * self.seconds

    def __enter__(self) -> None:
        self._began = clock.now()

    def __exit__(self, *_: object) -> None:
        self.seconds, self._done_at = clock.now() - self._began, self.state.elapsed()


@dataclass(eq=False)
class _Entrant:
    """A walk, the value of the best schedule that it has handed in, and the time that such a list takes to settle."""

    book: Book
    value: float = math.inf
    rounds: int = 0
    offered: Schedule | None = None
    settling_seconds: float = math.inf


class _Rounds:
    """On one design."""

    def __init__(self, shop: Workshop) -> None:
        self.shop, self.state, self.problem = shop, shop.state, shop.problem
        self.walks: list[_Entrant] = []
        self._loaded: Found | None = None
        self._offering = _Paced(shop.state)

    def run(self) -> Iterator[None]:
        state = self.state
        for walk in filter(None, map(self.load, state.hints)):
            self.walks.append(walk)
            self._offer(walk)
            yield
        for sharing in SHARINGS if state.lane % 2 == 0 else (NEVER, SCANT, AMPLE):
            yield from self._construct(sharing)
        in_vain, began = 0, state.elapsed()
        while True:
            yield
            is_new = self._take_up_best()
            if not self.walks or (in_vain >= _ROUNDS_IN_VAIN and state.best and not is_new):
                continue
            walk = min(self.walks, key=lambda walk: (walk.rounds > 0, walk.value, walk.book.annealer.violation))
            seconds = max(_FIRST_ROUND, 2 * (state.elapsed() - began))
            annealer, left = walk.book.annealer, state.allow(math.inf) - 2 * self._offering.seconds
            if in_vain and not state.best:
                # A short list that cannot be mended has gone astray, and another start is the better use of the time.
                self.walks[self.walks.index(walk)] = walk = self._restarted(walk)
                annealer, seconds = walk.book.annealer, min(_FIRST_ROUND * (1 + in_vain / 4), left)
            elif not all(other.rounds for other in self.walks):
                seconds = min(_FIRST_ROUND + state.elapsed() / 10, left)
            elif 3 * seconds > left:
                seconds = left
            value = walk.value
            if state.best and seconds > 2 * _FEWEST_RESTARTS * walk.settling_seconds:
                seconds /= 2
                walk = yield from self._best_of_restarts(walk, seconds)
                annealer = walk.book.annealer
            steps = annealer.steps
            yield from self.anneal(walk, max(seconds, tuning.STEP_SECONDS))
            is_thorough = annealer.steps - steps >= _THOROUGH * len(annealer.current.lots) or steps == annealer.steps
            in_vain = (
                in_vain + 1 if (is_thorough or (in_vain and not state.best)) and walk.value >= value - NOISE else 0
            )
            if in_vain == _ROUNDS_IN_VAIN:
                state.post(Exhausted())

    def mend(self, walk: _Entrant) -> Iterator[None]:
        """Where moving every batch would cost more than a new schedule could well gain, there is no other work."""
        state, in_vain = self.state, 0
        self._offer(walk)
        yield
        with self.shop.working():
            walk.book.annealer.weave_in_late_lots()
        yield from self.anneal(walk, tuning.MENDING_SHARE * state.time_left(), until_stale=True)
        movable = len(walk.book.schedule().batches) - len(self.problem.pins)
        while state.best and (self.problem.held or state.move_cost * movable > _LIKELY_GAIN * abs(state.value)):
            if in_vain == _ROUNDS_IN_VAIN:
                state.post(Awaited(MENDING, False))
                state.post(Exhausted())
            # Each round begins at the former schedule or at the best repair of it, in turn.
            best = state.best
            walk = (walk.rounds % 2 == 0 and self.load(self.problem.former or best.schedule, Aim.MEND)) or walk
            yield from self.anneal(walk, max(state.allow(math.inf) / 2, tuning.STEP_SECONDS), until_stale=True)
            in_vain = in_vain + 1 if state.best is best else 0

    def load(self, schedule: Schedule, aim: Aim = Aim.IMPROVE) -> _Entrant | None:
        catalogue = Catalogue(self.problem)
        for design in filter(
            catalogue.holds_fixed_batches, (catalogue.design_of(schedule), largest_design(self.problem))
        ):
            if book := Book.of(self.shop, design, schedule, aim):
                return _Entrant(book)
        return None

    def anneal(self, walk: _Entrant, seconds: float, until_stale: bool = False) -> Iterator[None]:
        state, annealer, began = self.state, walk.book.annealer, self.state.elapsed()
        if walk.rounds:
            walk.book.resume()
        merit, gained_at, tries = math.inf, 0, annealer.tries
        while (progress := (state.elapsed() - began) / seconds) < 1:
            walk.book.step(tuning.STEP_SECONDS / 2, HOT * (COLD / HOT) ** progress)
            if self._offering.is_due or state.best is None:
                self._offer(walk)
            yield
            if annealer.best_merit < merit:
                merit, gained_at = annealer.best_merit, annealer.tries
            elif until_stale and annealer.best and annealer.tries - gained_at > 30 * len(annealer.current.lots):
                break
        if annealer.tries > tries and annealer.decoder.is_compiled:
            pace = (state.elapsed() - began) / (annealer.tries - tries)
            walk.settling_seconds = max(_SETTLING_TRIES * len(annealer.current.lots) * pace, _FIRST_ROUND)
        walk.rounds += 1
        self._offer(walk, retimes=annealer.aim is not Aim.TIDY)

    def _construct(self, sharing: float) -> Iterator[None]:
        book = Book.on(self.shop, largest_design(self.problem), sharing)
        if book and all(other.book.annealer.network.shared != book.annealer.network.shared for other in self.walks):
            self.walks.append(walk := _Entrant(book))
            for _ in book.construct(_FIRST_ROUND):
                if self.state.best is None:
                    self._offer(walk)
                yield
            self._offer(walk, retimes=True)

    def _restarted(self, walk: _Entrant) -> _Entrant:
        book = walk.book.afresh(walk.book.design, self.shop.rng.choice(SHARINGS))
        return _Entrant(book, rounds=1) if book else walk

    def _best_of_restarts(self, walk: _Entrant, seconds: float) -> Generator[None, None, _Entrant]:
        """A short list seldom leaves the valley that it first settles in, however long the round."""
        position, each = self.walks.index(walk), walk.settling_seconds
        for _ in range(min(int(seconds / each), _MOST_RESTARTS)):
            if (rival := self._restarted(walk)) is not walk:
                yield from self.anneal(rival, each)
                self.walks[position] = walk = min(walk, rival, key=lambda own: own.value)
        return walk

    def _take_up_best(self) -> bool:
        """Go on from another method's schedule, if it is better than all of this one's."""
        best = self.state.best
        if best is None or best is self._loaded or any(walk.value <= best.value + NOISE for walk in self.walks):
            return False
        self._loaded = best
        if walk := self.load(best.schedule):
            self._offer(walk)
            walk.rounds = 1
            self.walks = [*sorted(self.walks, key=lambda walk: walk.value)[:2], walk]
        return walk is not None

    def _offer(self, walk: _Entrant, retimes: bool = False) -> None:
        """Re-timing can fill batches and mend a little lateness. On a long book it is too slow."""
        state, annealer = self.state, walk.book.annealer
        if retimes and annealer.best:
            nodes = sum(len(lot.nodes) for lot in annealer.best.lots)
            retimes = (
                bool(self.problem.sells_freely or self.problem.former or self.problem.prices_time)
                or nodes < tuning.MOST_RETIMED_NODES
            )
        elif retimes:
            retimes = state.best is None and annealer.violation < tuning.VIOLATION_WORTH_RETIMING
        if not retimes and (annealer.best is None or walk.book.schedule() is walk.offered):
            return
        with self._offering:
            draft = walk.offered = walk.book.schedule()
            found = state.offer(draft, _SOURCE) if annealer.best else None
        if state.best is None:
            # The verifier has the last word, so any other list that seems valid is worth a try.
            annealer.best_merit = math.inf
        if retimes and not state.is_over:
            found = refine(state, draft, _SOURCE, rounds=2)
        walk.value = min(walk.value, found.value if found else math.inf)


class _Designing:
    """Among designs, or for a year. ``_value`` is that of the best schedule that the race has been seen to hold."""

    def __init__(self, shop: Workshop, catalogue: Catalogue) -> None:
        self.shop, self.state, self.catalogue = shop, shop.state, catalogue
        self.race = Race([catalogue], [1.0], shop.rng)
        self._offering, self._retiming, self._loading = (_Paced(shop.state) for _ in range(3))
        self._value, self._offered, self._retimed = math.inf, list[Schedule](), list[Schedule]()

    def run(self) -> Iterator[None]:
        state, race = self.state, self.race
        for hint in (*state.hints, *filter(None, [state.problem.former])):
            if hinted := walk_of(self.shop, self.catalogue.design_of(hint), hint):
                self._enter(hinted)
                yield
        designs, gave_way = planned_designs(state, self.catalogue), state.elapsed()
        race.entrants = ([walk] for design in designs for walk in first_walks(self.shop, design))
        while True:
            self._take_up_best()
            for _ in race.turn(state.allow(math.inf)):
                if race.trials:
                    self._hand_in(race.leader)
                # A very short step would be taken for a wait.
                if not race.trials or state.elapsed() - gave_way > tuning.STEP_SECONDS / 4:
                    yield
                    gave_way = state.elapsed()
                # Only now, since it can take seconds, and another method may have done better in its turn.
                if race.trials and (state.value >= self._value - NOISE or not self._loading.is_due):
                    self._retime(race.leader)

    def _enter(self, walk: Walk) -> None:
        self.race.enter([walk])
        self._hand_in(self.race.leader)
        self._retime(self.race.leader)

    def _hand_in(self, leader: Trial) -> None:
        state, drafts = self.state, leader.schedules()
        if not leader.violation and not _are_same(drafts, self._offered) and (self._offering.is_due or not state.best):
            with self._offering:
                self._offered, found = drafts, state.offer(drafts[0], _SOURCE)
            if found:
                self._note(leader, found)
            else:
                leader.walks[0].forget()
                self.race.assess(leader)

    def _retime(self, leader: Trial) -> None:
        """It can shrink equipment and fill batches, and may mend a plan that is nearly valid."""
        state, problem, drafts = self.state, self.state.problem, leader.schedules()
        is_ranged = any(problem.items[name].is_ranged for name in leader.needs.sizes)
        pays = is_ranged or problem.sells_freely or problem.year or len(drafts[0].batches) < tuning.MOST_RETIMED_NODES
        if leader.violation:
            pays = state.best is None and leader.rounds > 0 and leader.violation < _NEARLY_VALID
        if pays and self._retiming.is_due and not _are_same(drafts, self._retimed) and not state.is_over:
            with self._retiming:
                self._retimed, found = drafts, refine(state, drafts[0], _SOURCE, rounds=2)
            if found:
                self._note(leader, found)

    def _note(self, leader: Trial, found: Found) -> None:
        """Verifying may show that less will do, above all of vessels and pipes."""
        catalogue, design = self.catalogue, self.catalogue.design_of(found.schedule)
        self._value = min(self._value, found.value)
        if catalogue.capital(design) < catalogue.capital(leader.needs) * (1 - 1e-3) - AMOUNT_NOISE:
            self.race.attempt(leader, design)

    def _take_up_best(self) -> None:
        best = self.state.best
        if best and best.value < self._value - NOISE and self._loading.is_due:
            with self._loading:
                self._value, design = best.value, self.catalogue.design_of(best.schedule)
                if walk := walk_of(self.shop, design, best.schedule):
                    self.race.enter([walk])


def _are_same(drafts: list[Schedule], others: list[Schedule]) -> bool:
    return list(map(id, drafts)) == list(map(id, others))
