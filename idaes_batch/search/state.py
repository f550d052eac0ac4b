"""What the methods of one search share: the best schedule, the bound, and the time that is left."""

import math
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, takewhile

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.problem.event_assignment import events_needed
from idaes_batch.problem.features import EVENT_NETWORK
from idaes_batch.problem.former import count_changes, stays_put
from idaes_batch.problem.schedule import Item, Schedule
from idaes_batch.problem.steps import on_exact_steps
from idaes_batch.results.merging import merged
from idaes_batch.results.statistics import Tally, by_method
from idaes_batch.results.tidy import tidy, trim_equipment
from idaes_batch.search import tuning
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.messages import Awaited, Bounded, Exhausted, Found, Message, Refused, Remark, Tallied, Warmed
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.replay import time_tolerance
from idaes_batch.verification.verifier import violations

# Differences this small are the solvers' noise, in the units of a scaled plant.
NOISE = 1e-7
# A solver's bound may be too high by this share.
BOUND_NOISE = 1e-5
# The search awaits the first repair of a former schedule, if moving its batches has a price.
MENDING = "mending"
# Counted work, in seconds: for any step, so that the count always moves, and for verifying a schedule and each batch.
_STEP_WORK = 1e-4
_APPRAISAL_WORK = 1e-3
_BATCH_WORK = 2e-4
# A step this short only waited, or found that the method does not suit the plant.
_IDLE_SECONDS = 1e-3


def within_gap(value: float, bound: float, gap: float) -> bool:
    """Whether a minimised value is no more than the gap above a bound."""
    return math.isfinite(value) and value - bound <= max(gap, 1e-9) * abs(value) + 1e-9


class SearchState:
    """Each search process keeps its own state. ``publish`` passes its news on to the others."""

    def __init__(
        self, instance: Instance, settings: Settings, publish: Callable[[Message], None] | None = None, seed: int = 0
    ) -> None:
        self.instance = instance
        self.plant, self.problem = instance.scaled, instance.problem
        # ``seed`` tells the processes of one search apart. CP-SAT takes no more than 31 bits.
        self.lane, self.seed = seed, (settings.seed * 1_000_003 + seed) % 2**31
        self.settings = settings
        self._now = clock.reader()
        self.started = self._now()
        self.best: Found | None = None
        self.improved_at = 0.0
        # How often this process has lowered the value.
        self.gains = 0
        # Valid schedules other than the best, from which this process may begin anew.
        self.drafts: list[Found] = []
        # Schedules of a plant much like this one, which need not be valid here.
        self.hints: list[Schedule] = []
        self.remarks: list[str] = []
        self.refusal: str | None = None
        self.warmed_at: float | None = None
        self.is_exhausted = False
        self.move_cost = settings.move_cost / abs(instance.scale.objective(instance.plant))
        self.is_repairing = bool(self.move_cost or self.problem.held)
        self._awaited: dict[str, bool] = {MENDING: self.is_repairing}
        self._bounds: list[Bounded] = []
        self._tallies: dict[str, Tally] = {}
        self._tallies_by_lane: dict[int, tuple[Tally, ...]] = {}
        # The method that is taking a step, and since when.
        self._step: tuple[str, float] | None = None
        self._publish = publish
        self._lock = threading.Lock()

    def elapsed(self) -> float:
        return self._now() - self.started

    @contextmanager
    def step(self, method: str) -> Iterator[None]:
        """Books the time inside, and the schedules offered there, to a method. Steps do not nest."""
        before, began = self._tallies.get(method), self._now()
        self._step = method, began
        clock.spend(_STEP_WORK)
        try:
            yield
        finally:
            seconds, self._step = self._now() - began, None
            if seconds >= _IDLE_SECONDS or self._tallies.get(method) is not before:
                self.book(Tally(method, seconds, 1))

    def book(self, tally: Tally) -> None:
        with self._lock:
            self._tallies[tally.method] = tally.plus(self._tallies.get(tally.method, Tally("")))

    def tallies(self) -> tuple[Tally, ...]:
        """With the step that is under way, since a process may be ended in the middle of one."""
        with self._lock:
            under_way = [Tally(step[0], self._now() - step[1], 1)] if (step := self._step) else []
            return by_method(chain(self._tallies.values(), under_way, *self._tallies_by_lane.values()))

    def _method(self, source: str) -> str:
        return step[0] if (step := self._step) else source

    def time_left(self) -> float:
        return self.settings.time_limit - self.elapsed()

    def allow(self, seconds: float) -> float:
        """So many seconds, or fewer if the result could otherwise not be handed in."""
        kept = min(tuning.HAND_IN_SECONDS, tuning.HAND_IN_SHARE * self.settings.time_limit)
        return max(min(seconds, self.time_left() - kept), tuning.SHORTEST_SOLVE_SECONDS)

    @property
    def stretch(self) -> float:
        """How much more patient a time limit beyond the usual one makes the search."""
        return max(self.settings.time_limit / Settings.time_limit, 1)

    @property
    def value(self) -> float:
        return self.best.value if self.best else math.inf

    @property
    def bound(self) -> float:
        return self.bound_for(math.inf)

    def bound_for(self, events: float) -> float:
        """The best bound on schedules of so many events. One that a verified schedule beats is thrown out."""
        best = self.best

        def stands(bound: Bounded) -> bool:
            refutable = best is not None and (bound.events is None or best.events <= bound.events)
            return not refutable or bound.value <= self.value + 1e-5 * abs(self.value) + 100 * NOISE

        covering = [bound for bound in self._bounds if bound.events is None or bound.events >= events]
        return max((bound.value for bound in covering if stands(bound)), default=-math.inf)

    def meets(self, bound: float) -> bool:
        return within_gap(self.value, bound + NOISE, self.settings.gap)

    @property
    def is_infeasible(self) -> bool:
        return self.bound == math.inf

    @property
    def has_stalled(self) -> bool:
        """Whether nothing better has turned up for long, given the size of the schedule and the time limit."""
        if self.best is None:
            fitting = tuning.FITTING_SHARE * self.settings.time_limit if self.settings.most_events else math.inf
            return self.elapsed() > min(fitting, self.settings.gives_way_after)
        if self.warmed_at is None or self.settings.events is not None:
            return False
        if any(self._awaited.values()):
            return False
        patience = (
            tuning.PATIENCE + tuning.PATIENCE_BY_BATCHES * len(self.best.schedule.all_batches()) ** 2
        ) * self.stretch
        if (self.is_repairing or self.problem.rounding) and self.is_exhausted:
            patience = tuning.PATIENCE * self.stretch
        elif not self.meets(self.bound_for(self.best.events + 1)):
            patience *= tuning.PATIENCE_UNPROVEN
        quiet_since = max(self.improved_at, self.warmed_at)
        return self.elapsed() - quiet_since > max(
            patience, tuning.PATIENCE_BY_EFFORT * (self.improved_at - self.warmed_at)
        )

    @property
    def is_settled(self) -> bool:
        """Whether there is nothing left to win."""
        has_enough = self.settings.any_schedule and self.best is not None
        is_proven = self.meets(self.bound) and not (self.best and self.best.changes and self._awaited[MENDING])
        return self.is_infeasible or is_proven or self.refusal is not None or has_enough or self.has_stalled

    @property
    def may_be_untidy(self) -> bool:
        """Whether a schedule for an operator has cleanings or part-filled batches that another order might spare."""
        settings, problem = self.settings, self.problem
        is_means = settings.any_schedule or settings.most_events or settings.event_model_only
        if self.best is None or is_means or problem.former or problem.year:
            return False
        room: dict[str, float] = defaultdict(float)
        for batch in self.best.schedule.batches:
            room[batch.task] += 1 - batch.amount / max(problem.units[batch.unit].operations[batch.task].most, NOISE)
        counts = Counter(batch.task for batch in self.best.schedule.batches)
        return len(self.best.schedule.cleanings) > 1 or any(room[task] >= 1 < counts[task] for task in counts)

    @property
    def tidying_seconds(self) -> float:
        return min(tuning.TIDYING_SECONDS, tuning.TIDYING_SHARE * self.settings.time_limit)

    @property
    def is_over(self) -> bool:
        return self.is_settled or self.time_left() <= 0 or stop_requested()

    def offer(self, schedule: Schedule, source: str, events: int | None = None) -> Found | None:
        """Verify a schedule, and keep it if it is the best. Returns it tidied and valued, or None if it is invalid."""
        found = self.appraise(schedule, source, events)
        if found:
            self.submit(found)
        return found

    def submit(self, found: Found) -> None:
        if found.events <= (self.settings.most_events or found.events) and self._beats_best(found):
            self.book(Tally(self._method(found.source), improvements=1))
            self.gains += found.value < self.value - NOISE
            self.post(found)

    def appraise(self, schedule: Schedule, source: str, events: int | None = None) -> Found | None:
        clock.spend(_APPRAISAL_WORK + _BATCH_WORK * len(schedule.all_batches()))
        finished = self._finish(tidy(self.plant, on_exact_steps(self.problem, schedule.without_transfers())))
        excess, price = 0.0, 0.0
        if finished and (rules := self.problem.rules):
            sizes = rules.trimmed(schedule.sizes(), finished.sizes(), list(finished.pipes))
            finished = replace(finished, equipment=tuple(Item(*entry) for entry in sizes.items()))
            excess, price = rules.judge(sizes, finished.pipes)
        if excess:
            return None
        if finished is None or violations(self.plant, finished):
            self.book(Tally(self._method(source), invalid=1))
            return None
        schedule = finished
        if not (self.settings.most_events or self.problem.features <= EVENT_NETWORK):
            events = events or 0
        elif events is None or not self.settings.event_model_only:
            events = min(events_needed(self.problem, schedule), events or 10**9)
        former, span = self.problem.former, self.problem.span
        changes = count_changes(former.all_batches(), schedule.all_batches(), span) if former else (0, 0)
        upset = sum(not any(stays_put(old, new, span) for new in schedule.batches) for old in self.problem.held)
        return Found(objective_value(self.plant, schedule) + price, schedule, events, source, *changes, upset)

    def merge_equipment(self) -> None:
        """Do without each item whose batches fit, as they are, into the others."""
        settings, ends = self.settings, self._now() + tuning.MERGING_SECONDS
        is_wanted = not (settings.any_schedule or settings.most_events or settings.event_model_only)
        best = self.best if is_wanted and (self.problem.minimises_makespan or not self.meets(self.bound)) else None
        while best:
            drafts = takewhile(lambda _: self._now() < ends, merged([(self.plant, best.schedule)]))
            valid = filter(None, (self.appraise(own[0], "merging") for own in drafts))
            best = next((found for found in valid if found.value <= self.value + NOISE), None)
            self.best = best or self.best

    def _finish(self, schedule: Schedule) -> Schedule | None:
        """With its transfers, and no more equipment than it needs. Where pipes restrict, the transfers decide that."""
        plant, piping = self.plant, self.problem.piping
        if not piping.restricted:
            schedule = trim_equipment(plant, schedule)
        if not plant.pipes:
            return schedule
        # It loads HiGHS and SciPy, for which the start of every other solve would wait.
        from idaes_batch.problem.routing import route

        routed = route(self.problem, schedule, time_tolerance(plant) / 2, tuning.ROUTING_SECONDS)
        return routed and trim_equipment(plant, tidy(plant, routed))

    def summary(self) -> list[Message]:
        """What a process that joins late needs to know."""
        return [*self._bounds, *([self.best] if self.best else [])]

    def post(self, news: Message) -> None:
        self.take(news)
        if self._publish:
            self._publish(news)

    def take(self, news: Message) -> None:
        """Note news, from this process or another."""
        with self._lock:
            if isinstance(news, Found) and self._beats_best(news):
                if not within_gap(self.value, news.value, self.settings.gap / 2) or self.is_repairing:
                    self.improved_at = self.elapsed()
                self.best = news
            elif isinstance(news, Bounded):
                # A false bound would end the search too soon.
                if not self.instance.clamps.doubts:
                    self._bounds.append(news)
            elif isinstance(news, Remark):
                self.remarks.append(news.text)
            elif isinstance(news, Refused):
                self.refusal = news.reason
            elif isinstance(news, Awaited):
                self._awaited = {**self._awaited, news.method: news.is_awaited}
            elif isinstance(news, Exhausted):
                self.is_exhausted = True
            elif isinstance(news, Tallied):
                self._tallies_by_lane[news.lane] = news.tallies
            elif isinstance(news, Warmed):
                self.warmed_at = self.warmed_at or self.elapsed()

    def _beats_best(self, found: Found) -> bool:
        """Among equals, the one that changes least wins. Then fewer events do, until there is nothing left to prove."""
        if self.best is None:
            return True
        if found.upset != self.best.upset:
            return found.upset < self.best.upset
        margin = NOISE + 1e-9 * abs(self.value)
        if abs(loss := found.value - self.value + self.move_cost * (found.moved - self.best.moved)) > margin:
            return loss < 0
        is_proven = self.meets(self.bound)
        return _bulk(found, is_proven) < _bulk(self.best, is_proven)


def _bulk(found: Found, is_proven: bool) -> tuple[int, ...]:
    schedule = found.schedule
    work = len(schedule.all_batches()) + len(schedule.cleanings)
    return found.changes, len(schedule.campaigns), 0 if is_proven else found.events, work, found.events
