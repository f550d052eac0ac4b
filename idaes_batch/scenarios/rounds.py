"""The search for one design. Each round solves the scenarios alone and together, and then tries designs on all."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, count, islice

from idaes_batch.processes.executors import Call
from idaes_batch.results.merging import merged
from idaes_batch.scenarios import pacing
from idaes_batch.scenarios.budget import Budget
from idaes_batch.scenarios.cases import Outcome
from idaes_batch.scenarios.joint_models import Aim, Proposal, relaxed_together, solved_whole
from idaes_batch.scenarios.ledger import Ledger, Trial
from idaes_batch.scenarios.own_designs import OwnDesigns
from idaes_batch.scenarios.racing import raced
from idaes_batch.scenarios.trials import Trials
from idaes_batch.search import tuning


class Rounds:
    def __init__(self, ledger: Ledger, budget: Budget) -> None:
        self.ledger, self.budget = ledger, budget
        self._own, self._trials = OwnDesigns(ledger, budget), Trials(ledger, budget)
        self.has_stalled = self._has_exact_design = False
        self._proposed: list[Trial] = list(ledger.trials.values())
        self._raced, self._lanes, plant = list[Trial](), count(), ledger.plants[ledger.likeliest]
        pairs = sum(len(unit.tasks) for unit in plant.each_unit().values())
        self._is_large = 2 * len(plant.orders) >= tuning.ORDER_BOOK_BATCHES or pairs >= pacing.LARGE_PLANT_PAIRS
        self._joint_models: list[Callable[..., Proposal]] = [
            partial(solved_whole, ledger.plant),
            *(partial(relaxed_together, ledger.plant, cuts) for cuts in ((0, 0), tuning.PERIOD_CUTS[0])),
        ]

    def run(self) -> None:
        self._search()
        budget, turns = self.budget, len(self.ledger.plants) / self.budget.caller.at_once
        budget.growth = 1.0
        for effort in pacing.COMPARISON_EFFORTS if self.ledger.best else ():
            seconds = effort * budget.seconds(pacing.TRIAL_SHARE, pacing.TRIAL_SECONDS)
            if seconds * turns < budget.share(pacing.COMPARISON_SHARE):
                budget.make(self._trials.comparison_calls(effort))

    def _is_decided(self) -> bool:
        return self.ledger.is_proven or self.ledger.bound == math.inf or self._has_exact_design

    def _search(self) -> None:
        ledger, budget, in_vain = self.ledger, self.budget, 0
        for number in count():
            budget.growth, value, bound = float(pacing.ROUND_GROWTH**number), ledger.value, ledger.bound
            if self._is_large:
                self._open_large(is_first=number == 0)
            else:
                budget.make(chain(self._joint_calls(), self._first_calls(), self._own.calls(self._is_decided, True)))
            if ledger.bound == math.inf:
                return
            self._try_designs(is_sure=number > 0)
            budget.make(self._trials.comparison_calls())
            if ledger.is_proven or not budget.goes_on():
                return
            has_gained = ledger.best is None or any(
                change > budget.settings.gap * abs(ledger.value)
                for change in (value - ledger.value, ledger.bound - bound)
            )
            in_vain = 0 if has_gained else in_vain + 1
            # Without a design and with nothing left to try, more rounds would only spin.
            if in_vain >= pacing.ROUNDS_IN_VAIN or budget.growth * pacing.TRIAL_SECONDS[0] > budget.settings.time_limit:
                self.has_stalled = True
                return

    def _open_large(self, is_first: bool) -> None:
        """The race gains most. The scenarios' own designs come after it, and start from its design."""
        budget, bounds = self.budget, self._own.bound_calls() if is_first else ()
        race = self._race_calls(budget.share(pacing.FIRST_RACE_SHARE), int(is_first))
        budget.make(chain(race, self._first_calls(), bounds, self._joint_calls()))
        self._try_raced()
        if self.ledger.best:
            self._improve()
        budget.make(self._own.calls(self._is_decided, False))

    def _joint_calls(self) -> Iterator[Call]:
        ledger, budget = self.ledger, self.budget

        def take(model: Callable[..., Proposal], proposal: Proposal) -> None:
            ledger.joint_bounds.append(proposal.bound)
            if proposal.is_final:
                self._joint_models.remove(model)
            if proposal.purchase:
                self._proposed.append(ledger.trial(proposal.purchase, "all scenarios together", proposal.drafts))
            self._has_exact_design |= proposal.is_final and bool(proposal.drafts)

        seconds = budget.share(pacing.JOINT_SHARE)
        for model in self._joint_models[:] if ledger.offer.everything() != ((), ()) else ():
            known = [trial.purchase for trial in (*self._proposed, *filter(None, [ledger.best]))]
            aim = Aim(budget.allowed(min(seconds, budget.time_left() / 3)), budget.settings.gap, ledger.value, known)
            yield Call(model, (aim,), partial(take, model))

    def _first_calls(self) -> Iterator[Call]:
        """Some design soon, in case the search is stopped."""
        ledger = self.ledger
        if (
            not any(trial.efforts and trial.value < math.inf for trial in ledger.trials.values())
            and not self._has_exact_design
        ):
            formers = [trial for trial in self._proposed if trial.drafts]
            yield from self._trials.calls([*formers, ledger.trial(ledger.offer.everything(), "everything on offer")])

    def _try_designs(self, is_sure: bool) -> None:
        ledger, budget, offer = self.ledger, self.budget, self.ledger.offer
        own = list(dict.fromkeys(self._trials.of_own_design(name) for name in self._own.solved()))
        wished = offer.largest(trial.purchase for trial in own)
        # A design with drafts from the exact grid is likely to end the search.
        firsts = [*(trial for trial in self._proposed if trial.drafts), ledger.trial(wished, "largest of each")]
        budget.make(self._trials.calls(firsts))
        budget.make(self._trials.comparison_calls())
        dearest = sorted(own, key=lambda trial: -trial.capital)
        self._trials.fit([*dearest[: pacing.MOST_OWN_FITS], *firsts])
        promising = sorted([*own, *self._proposed], key=lambda trial: (ledger.outlook(trial, False), -trial.capital))
        budget.make(self._trials.calls(promising))
        self._improve()
        if is_sure:
            budget.make(self._trials.calls(promising, is_sure=True))

    def _race_calls(self, seconds: float, lanes: int) -> Iterator[Call]:
        """On a few scenarios: the likeliest, and those that are hardest to serve."""
        ledger, budget = self.ledger, self.budget
        names = sorted(
            ledger.plants, key=lambda name: (name != ledger.likeliest, -ledger.failures[name], -self._need(name))
        )
        cases = {name: (ledger.probability[name], ledger.plants[name]) for name in names[: pacing.MOST_RACED]}

        def take(proposals: list[Proposal]) -> None:
            self._raced += [ledger.trial(own.purchase, "local search", own.drafts) for own in proposals if own.purchase]

        for _ in range(lanes if ledger.offer.everything() != ((), ()) else 0):
            start, settings = ledger.best.schedules() if ledger.best else {}, budget.effort(seconds).settings
            yield Call(raced, (cases, start, settings, next(self._lanes)), take)

    def _need(self, name: str) -> float:
        return self.ledger.offer.capital(self.ledger.alone.get(name, Outcome()).needs)

    def _try_raced(self) -> None:
        """Then the sizes of the best designs are fitted to their schedules."""
        ledger, trials, self._raced = self.ledger, self._raced, []
        self.budget.make(self._trials.calls(trials, is_sure=True))
        near = ledger.value + pacing.NEAR_SHARE * abs(ledger.value)
        leaders = sorted((t for t in ledger.trials.values() if t.value <= near < math.inf), key=lambda t: t.value)
        self._trials.fit(leaders[: pacing.MOST_OWN_FITS])

    def _improve(self) -> None:
        """Race from the best design, merge what its schedules leave half idle, and give its scenarios more time."""
        ledger, budget = self.ledger, self.budget
        if ledger.is_proven or not budget.goes_on():
            return
        seconds = min(budget.share(pacing.RACE_SHARES[self._is_large]), pacing.LONGEST_RACE * budget.time_left())
        budget.make(self._race_calls(seconds, budget.caller.at_once))
        self._try_raced()
        while (best := ledger.best) and budget.goes_on():
            for own in islice(merged([(ledger.plants[n], s) for n, s in best.schedules().items()]), pacing.MOST_MERGES):
                drafts = dict(zip(best.schedules(), own, strict=True))
                trial = ledger.trial(ledger.offer.purchase_in(own[0]), "merging", drafts)
                budget.make(self._trials.calls([trial] * (ledger.best is best), is_sure=True))
            if ledger.best is best:
                budget.make(self._trials.calls_for(best, pacing.FAVOURITE_EFFORT))
                return
