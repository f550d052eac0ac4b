"""The search for one design. Each round solves the scenarios alone and together, and then tries designs on all."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, count

from idaes_batch.processes.executors import Call
from idaes_batch.scenarios import pacing
from idaes_batch.scenarios.budget import Budget
from idaes_batch.scenarios.designs import Purchase
from idaes_batch.scenarios.joint_models import Aim, Proposal, relaxed_together, solved_whole
from idaes_batch.scenarios.ledger import Ledger, Trial
from idaes_batch.scenarios.own_designs import OwnDesigns
from idaes_batch.scenarios.trials import Trials
from idaes_batch.search import tuning


class Rounds:
    def __init__(self, ledger: Ledger, budget: Budget) -> None:
        self.ledger, self.budget = ledger, budget
        self._own, self._trials = OwnDesigns(ledger, budget), Trials(ledger, budget)
        self.has_stalled = self._has_exact_design = False
        self._proposed: list[Trial] = list(ledger.trials.values())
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
            budget.make(chain(self._joint_calls(), self._first_calls(), self._own.calls(self._is_decided)))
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
        self._climb(wished)
        if is_sure:
            budget.make(self._trials.calls(promising, is_sure=True))

    def _climb(self, wished: Purchase) -> None:
        """From the best design to a better neighbour, for as long as there is one."""
        ledger, budget, step = self.ledger, self.budget, pacing.FIRST_SIZE_STEP
        # Without a cycle, fitting finds the best sizes far sooner than small steps do.
        last_step = pacing.LAST_SIZE_STEP if ledger.plant.cycle else pacing.FIRST_SIZE_STEP / budget.growth
        while (best := ledger.best) and not ledger.is_proven and budget.goes_on() and step >= last_step:
            budget.make(self._trials.calls_for(best, pacing.FAVOURITE_EFFORT))
            value, near = ledger.value, ledger.value + pacing.NEAR_SHARE * abs(ledger.value)
            leaders = sorted((t for t in ledger.trials.values() if t.value <= near), key=lambda trial: trial.value)
            self._trials.fit(leaders[: pacing.MOST_OWN_FITS])
            for_best = (
                ledger.trial(purchase, "neighbour")
                for purchase in ledger.offer.neighbours(best.purchase, wished, step)
                if ledger.best is best
            )
            budget.make(self._trials.calls(for_best))
            if value - ledger.value <= budget.settings.gap * abs(value):
                step /= 2
