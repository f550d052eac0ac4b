"""The search for one design. Each round solves the scenarios alone and together, and then tries designs on all."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, count
from typing import Any

from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.problem.schedule import Schedule
from idaes_batch.scenarios.cases import Effort, Outcome, solve_alone, solve_with
from idaes_batch.scenarios.designs import Purchase
from idaes_batch.scenarios.joint_models import Aim, Proposal, fitted, relaxed_together, solved_whole
from idaes_batch.scenarios.ledger import Ledger, Trial
from idaes_batch.search import tuning
from idaes_batch.search.board import Settings
from idaes_batch.search.running.executors import Call, Caller


class Rounds:
    """``report`` is called now and then. The time limit counts from ``began``, on the monotonic clock."""

    def __init__(
        self, ledger: Ledger, caller: Caller, settings: Settings, began: float, report: Callable[[], Any]
    ) -> None:
        self.ledger, self.caller, self.settings, self.began, self.report = ledger, caller, settings, began, report
        self.has_stalled = self._has_exact_design = False
        self._growth = 1.0
        self._proposed: list[Trial] = list(ledger.trials.values())
        self._tries = Counter[str]()
        self._fitted: set[tuple[Purchase, float]] = set()
        self._joint_models: list[Callable[..., Proposal]] = [
            partial(solved_whole, ledger.plant),
            *(partial(relaxed_together, ledger.plant, cuts) for cuts in ((0, 0), tuning.PERIOD_CUTS[0])),
        ]

    def time_left(self) -> float:
        """Less what is kept for the last verification."""
        kept = min(tuning.HAND_IN_SECONDS, tuning.HAND_IN_SHARE * self.settings.time_limit)
        return self.began + self.settings.time_limit - kept - time.monotonic()

    def run(self) -> None:
        self._search()
        for effort in tuning.COMPARISON_EFFORTS if self.ledger.best else ():
            seconds = effort * self._seconds(tuning.TRIAL_SHARE, tuning.TRIAL_SECONDS) / self._growth
            if (
                seconds * len(self.ledger.plants) / self.caller.at_once
                < tuning.COMPARISON_SHARE * self.settings.time_limit
            ):
                self._make(self._comparison_calls(effort / self._growth))

    def _search(self) -> None:
        ledger, in_vain = self.ledger, 0
        for number in count():
            self._growth, value, bound = float(tuning.ROUND_GROWTH**number), ledger.value, ledger.bound
            self._make(chain(self._joint_calls(), self._first_calls(), self._alone_calls()))
            if ledger.bound == math.inf:
                return
            self._try_designs(is_sure=number > 0)
            self._make(self._comparison_calls())
            if ledger.is_proven or not self._goes_on():
                return
            has_gained = ledger.best is None or any(
                change > self.settings.gap * abs(ledger.value)
                for change in (value - ledger.value, ledger.bound - bound)
            )
            in_vain = 0 if has_gained else in_vain + 1
            # Without a design and with nothing left to try, more rounds would only spin.
            if in_vain >= tuning.ROUNDS_IN_VAIN or self._growth * tuning.TRIAL_SECONDS[0] > self.settings.time_limit:
                self.has_stalled = True
                return

    def _goes_on(self) -> bool:
        self.report()
        ledger, left = self.ledger, self.time_left()
        needs_reason = ledger.best is None and not all(outcome.schedule for outcome in ledger.alone.values())
        kept = (1 - tuning.GIVE_UP_SHARE) * self.settings.time_limit if needs_reason else 0.0
        return left > kept and not stop_requested()

    def _make(self, calls: Iterable[Call]) -> None:
        self.caller.run(calls, self._goes_on)

    def _seconds(self, share: float, limits: tuple[float, float]) -> float:
        """For one scenario in this round."""
        fair = share * self.settings.time_limit * self.caller.at_once / len(self.ledger.plants)
        return self._growth * min(max(fair, limits[0]), limits[1])

    def _allowed(self, seconds: float) -> float:
        """A call that ends after the limit is lost."""
        return max(min(seconds, (1 - tuning.HAND_IN_SHARE) * self.time_left()), tuning.SHORTEST_SOLVE_SECONDS)

    def _effort(self, seconds: float) -> Effort:
        settings = replace(self.settings, time_limit=self._allowed(seconds), gap=self.settings.gap / 2, workers=1)
        # Where no design serves all, it only remains to find the scenarios that are to blame.
        settings = replace(settings, any_schedule=self.ledger.bound == math.inf)
        return Effort(settings, self._allowed(tuning.UNSOLVED_EFFORT * seconds))

    def _joint_calls(self) -> Iterator[Call]:
        ledger = self.ledger

        def take(model: Callable[..., Proposal], proposal: Proposal) -> None:
            ledger.joint_bounds.append(proposal.bound)
            if proposal.is_final:
                self._joint_models.remove(model)
            if proposal.purchase:
                self._proposed.append(ledger.trial(proposal.purchase, "all scenarios together", proposal.drafts))
            self._has_exact_design |= proposal.is_final and bool(proposal.drafts)

        seconds = self._growth * tuning.JOINT_SHARE * self.settings.time_limit
        for model in self._joint_models[:] if ledger.offer.everything() != ((), ()) else ():
            known = [trial.purchase for trial in (*self._proposed, *filter(None, [ledger.best]))]
            aim = Aim(self._allowed(min(seconds, self.time_left() / 3)), self.settings.gap, ledger.value, known)
            yield Call(model, (aim,), partial(take, model))

    def _first_calls(self) -> Iterator[Call]:
        """Some design soon, in case the search is stopped."""
        ledger = self.ledger
        if ledger.best is None and not self._has_exact_design:
            formers = [trial for trial in self._proposed if trial.drafts]
            yield from self._trial_calls([*formers, ledger.trial(ledger.offer.everything(), "everything on offer")])

    def _alone_calls(self) -> Iterator[Call]:
        """Each scenario, and then for longer those with the dearest designs, which the others are likely to share."""
        ledger, ends_with = self.ledger, (1 - tuning.ALONE_PHASE_SHARE) * self.time_left()
        seconds = self._seconds(tuning.ALONE_SHARE, tuning.ALONE_SECONDS)

        solved: list[str] = []

        def call(name: str, others: Iterable[str], seconds: float) -> Call:
            given = (ledger.alone.get(each, Outcome()).schedule for each in (name, *others))
            arguments = name, ledger.plants[name], list(filter(None, given)), self._effort(seconds)
            return Call(solve_alone, arguments, partial(take, name))

        def take(name: str, outcome: Outcome) -> None:
            ledger.note_alone(name, outcome)
            solved.append(name)

        def is_open(name: str) -> bool:
            return not ledger.alone.get(name, Outcome()).is_settled

        for name in self._sample(seconds):
            if self.time_left() > ends_with and is_open(name):
                # Scenarios are often alike, so the design that was found last is a good start.
                self._tries[name] += 1
                yield call(name, solved[-1:], seconds)
        longer = max(seconds, self._growth * tuning.DEAREST_SHARE * self.settings.time_limit)
        deepened: set[str] = set()
        for _ in range(tuning.DEAREST_DESIGNS * self.caller.at_once):
            ranked = sorted(self._solved_alone(), key=lambda name: -ledger.offer.capital(ledger.alone[name].needs))
            waiting = [name for name in ranked if name not in deepened]
            if not waiting or ledger.is_proven or ledger.bound == math.inf or self._has_exact_design:
                return
            deepened.add(name := waiting[0])
            if is_open(name):
                yield call(name, [other for other in ranked if other != name][: tuning.MOST_OWN_FITS], longer)

    def _sample(self, seconds: float) -> list[str]:
        """As many scenarios as there is time for: the likeliest, those that fail most, and a spread of the others."""
        ledger = self.ledger
        most = round(self._growth * tuning.ALONE_SHARE * self.settings.time_limit * self.caller.at_once / seconds)
        most = max(most, tuning.SMALLEST_SAMPLE)
        outcomes = max((trial.outcomes for trial in ledger.trials.values()), key=len, default={})
        if most >= len(outcomes):
            return sorted(ledger.plants, key=lambda name: (self._tries[name], -ledger.probability[name]))
        failing = sorted(filter(ledger.failures.get, ledger.plants), key=lambda name: -ledger.failures[name])
        ranked = sorted(outcomes, key=lambda name: outcomes[name].value)
        spread = (ranked[round(k * (len(ranked) - 1) / (most - 1))] for k in (0, most - 1, *range(1, most - 1)))
        return list(dict.fromkeys([ledger.likeliest, *failing[: most // 2], *spread]))

    def _solved_alone(self) -> list[str]:
        """The others have no design but what is left of a shared one."""
        return [name for name, own in self.ledger.alone.items() if own.schedule and self._tries[name]]

    def _own_trial(self, name: str) -> Trial:
        """The scenario's own design. Its schedule there needs no further search, and is a start for the others."""
        ledger, own = self.ledger, self.ledger.alone[name]
        assert own.schedule
        trial = ledger.trial(own.needs, f"design for {name}")
        trial.drafts = dict.fromkeys(ledger.plants, own.schedule) | trial.drafts
        if own.value < trial.outcomes.get(name, Outcome()).value:
            ledger.note(trial, name, own._replace(schedule=ledger.offer.equipped(own.schedule, own.needs)))
        return trial

    def _try_designs(self, is_sure: bool) -> None:
        ledger, offer = self.ledger, self.ledger.offer
        own = list(dict.fromkeys(self._own_trial(name) for name in self._solved_alone()))
        wished = offer.largest(trial.purchase for trial in own)
        # A design with drafts from the exact grid is likely to end the search.
        firsts = [*(trial for trial in self._proposed if trial.drafts), ledger.trial(wished, "largest of each")]
        self._make(self._trial_calls(firsts))
        self._make(self._comparison_calls())
        dearest = sorted(own, key=lambda trial: -trial.capital)
        self._fit([*dearest[: tuning.MOST_OWN_FITS], *firsts])
        promising = sorted([*own, *self._proposed], key=lambda trial: (ledger.outlook(trial, False), -trial.capital))
        self._make(self._trial_calls(promising))
        self._climb(wished)
        if is_sure:
            self._make(self._trial_calls(promising, is_sure=True))

    def _climb(self, wished: Purchase) -> None:
        """From the best design to a better neighbour, for as long as there is one."""
        ledger, step = self.ledger, tuning.FIRST_SIZE_STEP
        # Without a cycle, fitting finds the best sizes far sooner than small steps do.
        last_step = tuning.LAST_SIZE_STEP if ledger.plant.cycle else tuning.FIRST_SIZE_STEP / self._growth
        while (best := ledger.best) and not ledger.is_proven and self._goes_on() and step >= last_step:
            self._make(self._calls_for(best, tuning.FAVOURITE_EFFORT))
            value, near = ledger.value, ledger.value + tuning.NEAR_SHARE * abs(ledger.value)
            leaders = sorted((t for t in ledger.trials.values() if t.value <= near), key=lambda trial: trial.value)
            self._fit(leaders[: tuning.MOST_OWN_FITS])
            for_best = (
                ledger.trial(purchase, "neighbour")
                for purchase in ledger.offer.neighbours(best.purchase, wished, step)
                if ledger.best is best
            )
            self._make(self._trial_calls(for_best))
            if value - ledger.value <= self.settings.gap * abs(value):
                step /= 2

    def _fit(self, trials: list[Trial]) -> None:
        """Try the designs whose sizes are fitted to these trials' schedules."""
        ledger, starts, promises = self.ledger, [], dict[Trial, float]()
        for trial in trials:
            drafts = trial.drafts | trial.schedules()
            has_range = any(ledger.offer.is_ranged(name) for name, _ in trial.purchase.equipment)
            if has_range and len(drafts) == len(ledger.plants) and (trial.purchase, trial.value) not in self._fitted:
                self._fitted.add((trial.purchase, trial.value))
                starts.append((trial.purchase, drafts))

        def take(proposal: Proposal) -> None:
            if proposal.purchase and ledger.can_gain(proposal.value):
                promises[ledger.trial(proposal.purchase, "fitted sizes", proposal.drafts)] = proposal.value

        seconds = self._growth * tuning.JOINT_SHARE * self.settings.time_limit
        calls = (Call(fitted, (ledger.plant, *start, self._allowed(seconds)), take) for start in starts)
        self._make(call for call in calls if not ledger.is_proven)
        for trial in sorted(promises, key=promises.__getitem__):
            if ledger.can_gain(promises[trial]):
                self._make(self._trial_calls([trial], is_sure=True))

    def _trial_calls(self, trials: Iterable[Trial], is_sure: bool = False) -> Iterator[Call]:
        """A design is given up once it fails a scenario, or has no prospect of being the best."""
        ledger = self.ledger
        for trial in trials:
            calls = self._calls_for(trial)
            while trial.failed_in < self._growth and not ledger.is_proven:
                if not ledger.can_gain(ledger.outlook(trial, is_sure)) or (call := next(calls, None)) is None:
                    break
                yield call

    def _comparison_calls(self, effort: float = 1.0) -> Iterator[Call]:
        """The report tells how the likeliest scenario's design does in all others, however badly."""
        if self.ledger.alone.get(self.ledger.likeliest, Outcome()).schedule:
            trial = self._own_trial(self.ledger.likeliest)
            trial.is_compared = True
            yield from self._calls_for(trial, effort)

    def _calls_for(self, trial: Trial, effort: float = 1.0) -> Iterator[Call]:
        """The scenarios that are likeliest to fail come first."""
        ledger, seconds = self.ledger, effort * self._seconds(tuning.TRIAL_SHARE, tuning.TRIAL_SECONDS)

        def difficulty(name: str) -> tuple[bool, int, float]:
            has_failed = name in trial.outcomes and trial.outcomes[name].schedule is None
            return has_failed, ledger.failures[name], ledger.offer.capital(ledger.alone.get(name, Outcome()).needs)

        for name in sorted(ledger.plants, key=difficulty, reverse=True):
            known = trial.outcomes.get(name, Outcome())
            if known.is_settled or trial.efforts.get(name, 0.0) >= seconds:
                continue
            trial.efforts[name] = seconds
            best = ledger.best.outcomes[name] if ledger.best else Outcome()
            given = (
                known.schedule,
                trial.drafts.get(name),
                ledger.alone.get(name, Outcome()).schedule,
                best.schedule,
                *list(trial.schedules().values())[-1:],
            )
            drafts: list[Schedule] = list({id(schedule): schedule for schedule in given if schedule}.values())
            arguments = name, ledger.plants[name], trial.purchase, drafts, self._effort(seconds)
            yield Call(solve_with, arguments, partial(self._note, trial, name))

    def _note(self, trial: Trial, name: str, outcome: Outcome) -> None:
        self.ledger.note(trial, name, outcome)
        if trial.outcomes[name].schedule is None:
            trial.failed_in = self._growth
