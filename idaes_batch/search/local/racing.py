"""The search among designs. Each is tried with the leader's plan, and those that show promise race it for longer."""

import math
import random
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

from idaes_batch.backends import clock
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.local.annealing import COLD, HOT
from idaes_batch.search.local.designs import Catalogue, Change, Design
from idaes_batch.search.local.kernel.decoding import UNPLACED
from idaes_batch.search.local.walks import Walk

# The shares of the time for trying new designs, for those that break a rule or are dearer so far, and for the leader.
_SHARES = {"screening": 0.35, "broken": 0.25, "dearer": 0.15, "leader": 0.25}
# So many of each kind stay in the race, and so many with the same equipment.
_MOST_RIVALS, _MOST_ALIKE = 30, 2
# The chance of a descent from another design, and how many changes it tries at each point.
_DESCENT_CHANCE, _DESCENT_CHANGES = 0.7, 12
# A change is taken to give up at least this share of an item.
_LEAST_LOSS = 0.3
# Counted work, in seconds: for choosing what to do next, and for thinking of a change.
_SCREENING_WORK, _CHANGE_WORK = 1e-3, 1e-4
# A round of so many seconds or more begins at the full temperature.
_FULL_HEAT_SECONDS = 2.0
# Sizes are scaled to fill a year, at most so many times in a row, unless it is this nearly full.
_SCALINGS, _FULL = 3, 2e-3


@dataclass(eq=False)
class Trial:
    """A design with a walk for each scenario. ``cost`` includes the capital of what they use, which is ``needs``."""

    design: Design
    walks: list[Walk]
    needs: Design
    cost: float = math.inf
    violation: float = math.inf
    load: float = 1.0
    effort: float = 0.0
    rounds: int = 0

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost

    def schedules(self) -> list[Schedule]:
        return [walk.schedule() for walk in self.walks]


class Race:
    """Each scenario has a catalogue, which differ only in their tasks, and its probability in ``weights``."""

    def __init__(self, catalogues: Sequence[Catalogue], weights: Sequence[float], rng: random.Random) -> None:
        self.catalogues, self.catalogue, self.weights, self.rng = catalogues, catalogues[0], weights, rng
        self.trials: list[Trial] = []
        # First walks that are yet to be built. That takes long, so they join one by one.
        self.entrants: Iterator[Sequence[Walk]] = iter(())
        self._entering = 0.0
        self._tried: set[Hashable] = set()
        self._failures = Counter[tuple[str, ...]]()
        self._spent = dict.fromkeys(_SHARES, 0.0)
        # The changes that are still to be tried, last first, and the trial that they are changes to.
        self._waiting: list[Change] = []
        self._parent: Trial | None = None
        self._led: tuple[Trial, Hashable] | None = None

    @property
    def leader(self) -> Trial:
        return min(self.trials, key=lambda trial: trial.rank)

    def holds_fixed_batches(self, design: Design) -> bool:
        return all(catalogue.holds_fixed_batches(design) for catalogue in self.catalogues)

    def enter(self, walks: Sequence[Walk]) -> Trial:
        design = walks[0].design
        self.trials.append(trial := Trial(design, list(walks), design))
        self._tried.add(self.catalogue.key(design))
        self.assess(trial)
        return trial

    def assess(self, trial: Trial) -> None:
        catalogue, scores = self.catalogue, [walk.score() for walk in trial.walks]
        # The first scenario that breaks a rule is the one that is being mended.
        trial.violation, trial.needs = next((score.violation for score in scores if score.violation), 0.0), trial.design
        if not trial.violation:
            trial.needs = catalogue.joined(
                map(Catalogue.trimmed, self.catalogues, repeat(trial.design), trial.schedules())
            )
        running = sum(weight * score.cost for weight, score in zip(self.weights, scores, strict=True))
        trial.cost, trial.load = catalogue.capital(trial.needs) + running, max(score.load for score in scores)
        trial.violation += catalogue.overspent(trial.needs)

    def attempt(self, parent: Trial, design: Design, scalings: int = _SCALINGS) -> Trial | None:
        """The parent's plan on another design. If it leaves the year too short or too long, sizes are scaled to fit."""
        catalogue, walks = self.catalogue, list[Walk]()
        self._tried.add(catalogue.key(design))
        for walk in parent.walks:
            if not (moved := self.holds_fixed_batches(design) and walk.moved_to(design)):
                return None
            walks.append(moved)
        trial = self.enter(walks)
        if trial is not self.leader and scalings == _SCALINGS and any(walk.is_stale for walk in walks):
            self._renew(trial)
        scaled = catalogue.scaled(trial.needs, trial.load * (1 + _FULL / 4))
        outlook = trial.cost + catalogue.capital(scaled) - catalogue.capital(trial.needs)
        is_new = scalings and abs(trial.load - 1) > _FULL * (trial.load < 1) and scaled != trial.needs
        if is_new and (self.leader.violation or outlook < self.leader.cost + 0.03 * catalogue.capital(scaled)):
            return self.attempt(trial, scaled, scalings - 1)
        return trial

    def turn(self, seconds_left: float) -> Iterator[None]:
        """One piece of work, of the kind that is furthest behind its share of the time."""
        if not self.trials or self._entering <= (1 + bool(self.leader.violation)) * sum(self._spent.values()):
            began, walks = clock.now(), next(self.entrants, None)
            self._entering += clock.now() - began
            if walks:
                self.enter(walks)
            if walks or not self.trials:
                yield
                return
        leader = self.leader
        rivals = [trial for trial in self.trials if trial is not leader]
        broken = [
            t for t in rivals if t.violation and (leader.violation or (t.cost < leader.cost and t.violation < UNPLACED))
        ]
        broken = [trial for trial in broken if not self.catalogue.overspent(trial.needs)]
        dearer, alike = [], Counter([self.catalogue.key(leader.needs)])
        for trial in sorted((trial for trial in rivals if not trial.violation), key=lambda trial: trial.cost):
            alike[key := self.catalogue.key(trial.needs)] += 1
            dearer += [trial] * (alike[key] <= _MOST_ALIKE)
        queues = {
            "leader": [leader],
            "broken": sorted(broken, key=lambda trial: trial.rank)[:_MOST_RIVALS],
            "dearer": dearer[:_MOST_RIVALS],
        }
        self.trials = [trial for queue in queues.values() for trial in queue]
        kinds = [kind for kind in _SHARES if queues.get(kind, self.catalogue.is_open)]
        kind = min(kinds, key=lambda kind: self._spent[kind] / _SHARES[kind])
        if kind == "screening":
            work = self._screen(leader, dearer)
        else:
            # The k-th of a queue gets a k-th of the time that the first gets.
            _, trial = min(enumerate(queues[kind], 1), key=lambda e: e[0] * (e[1].effort + tuning.STEP_SECONDS / 4))
            longest = max(sum(self._spent.values()) / 8, tuning.STEP_SECONDS)
            work = self._round(trial, min(max(trial.effort, tuning.STEP_SECONDS / 2), longest, seconds_left))
        began = clock.now()
        for _ in work:
            self._spent[kind] += clock.now() - began
            yield
            began = clock.now()
        # What had nothing to do saves up no time.
        for idle in _SHARES.keys() - kinds:
            self._spent[idle] = max(self._spent[idle], self._spent[kind] * _SHARES[idle] / _SHARES[kind] - 0.1)

    def _screen(self, leader: Trial, others: list[Trial]) -> Iterator[None]:
        """Changes to the leader. Once they have all been tried, a descent from another design, by savings alone."""
        catalogue = self.catalogue
        clock.spend(_SCREENING_WORK)
        if self._led != (led := (leader, catalogue.key(leader.needs))):
            self._led = led
            self._queue_changes(leader, leader.needs)
        elif not self._waiting and others and self.rng.random() < _DESCENT_CHANCE:
            self._queue_changes(other := self.rng.choice(others), other.design)
        elif not self._waiting:
            self._queue_changes(leader, leader.needs)
        if self._waiting and (parent := self._parent):
            change = self._waiting.pop()
            trial = self.attempt(parent, change.design)
            if parent is leader:
                self._failures[change.name] += self.leader is leader
            elif trial and not trial.violation and self._untrimmed(trial) < self._untrimmed(parent):
                self._queue_changes(trial, trial.design)
        else:
            # With better plans, what has dropped out of the race deserves another look.
            self._tried = {catalogue.key(trial.design) for trial in self.trials}
            self._spent["screening"] += tuning.STEP_SECONDS
        yield

    def _untrimmed(self, trial: Trial) -> float:
        return trial.cost + self.catalogue.capital(trial.design) - self.catalogue.capital(trial.needs)

    def _queue_changes(self, parent: Trial, design: Design) -> None:
        """First those that have failed least, and of them those that save most for the capacity that they give up."""
        catalogue, changes, is_leader = self.catalogue, dict[Hashable, Change](), parent is self.leader
        spent, capital, self._parent = catalogue.overspent(design), catalogue.capital(design), parent
        filled = Change(("fill",), catalogue.scaled(design, parent.load * (1 + _FULL / 4)))
        for change in (filled, *catalogue.changes(design, self.rng)):
            clock.spend(_CHANGE_WORK)
            if (key := catalogue.key(change.design)) not in self._tried and catalogue.overspent(change.design) <= spent:
                changes.setdefault(key, change)

        def order(change: Change) -> tuple[float, float]:
            saving = capital - catalogue.capital(change.design)
            saving += (1 + capital) * (spent - catalogue.overspent(change.design))
            is_hopeful = saving > 0 or (parent.violation and not spent)
            promise = saving / (_LEAST_LOSS + catalogue.loss(design, change.design)) * self.rng.uniform(0.5, 1)
            return -self._failures[change.name] * is_leader - (0 if is_hopeful else 1.5), promise

        self._waiting = sorted(changes.values(), key=order)[0 if is_leader else -_DESCENT_CHANGES :]

    def _renew(self, trial: Trial) -> None:
        first, *others = trial.walks
        before = first.score()
        first.renew()
        for walk in others if first.score().rank < before.rank and not first.score().violation else ():
            walk.follow(first.schedule())
        self.assess(trial)

    def _round(self, trial: Trial, seconds: float) -> Iterator[None]:
        """A short round stays cool: it could not undo what the heat had done."""
        was_leader, spent = trial is self.leader, 0.0
        heat = (HOT / COLD) ** (0.4 + 0.6 * min(seconds / len(trial.walks) / _FULL_HEAT_SECONDS, 1))
        began, trial.rounds = clock.now(), trial.rounds + 1
        if trial.rounds <= 2 and not was_leader:
            self._renew(trial)
        for walk in trial.walks:
            walk.resume()
        while spent < seconds:
            # Scenarios are often alike, so one is mended at a time, and the others try its plan.
            broken = [walk for walk in trial.walks if walk.score().violation]
            for walk in (stepping := broken[:1] or trial.walks):
                walk.step(tuning.STEP_SECONDS / 2 / len(stepping), COLD * heat ** (1 - spent / seconds))
            for walk in broken[1:] if broken and not broken[0].score().violation else ():
                walk.follow(broken[0].schedule())
            self.assess(trial)
            spent, trial.effort = spent + clock.now() - began, trial.effort + clock.now() - began
            yield
            began = clock.now()
            if not was_leader and trial is self.leader:
                return
