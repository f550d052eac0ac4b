"""Trying a design on the scenarios, one call for each."""

from collections.abc import Iterable, Iterator
from functools import partial

from idaes_batch.problem.schedule import Schedule
from idaes_batch.processes.executors import Call
from idaes_batch.scenarios import pacing
from idaes_batch.scenarios.budget import Budget
from idaes_batch.scenarios.cases import Outcome, solve_with
from idaes_batch.scenarios.designs import Purchase
from idaes_batch.scenarios.joint_models import Proposal, fitted
from idaes_batch.scenarios.ledger import Ledger, Trial


class Trials:
    def __init__(self, ledger: Ledger, budget: Budget) -> None:
        self.ledger, self.budget = ledger, budget
        self._fitted: set[tuple[Purchase, float]] = set()

    def of_own_design(self, name: str) -> Trial:
        """The scenario's own design. Its schedule there needs no further search, and is a start for the others."""
        ledger, own = self.ledger, self.ledger.alone[name]
        assert own.schedule
        trial = ledger.trial(own.needs, f"design for {name}")
        trial.drafts = dict.fromkeys(ledger.plants, own.schedule) | trial.drafts
        if own.value < trial.outcomes.get(name, Outcome()).value:
            ledger.note(trial, name, own._replace(schedule=ledger.offer.equipped(own.schedule, own.needs)))
        return trial

    def calls(self, trials: Iterable[Trial], is_sure: bool = False) -> Iterator[Call]:
        """A design is given up once it fails a scenario, or has no prospect of being the best."""
        ledger = self.ledger
        for trial in trials:
            calls = self.calls_for(trial)
            while trial.failed_in < self.budget.growth and not ledger.is_proven:
                if not ledger.can_gain(ledger.outlook(trial, is_sure)) or (call := next(calls, None)) is None:
                    break
                yield call

    def comparison_calls(self, effort: float = 1.0) -> Iterator[Call]:
        """The report tells how the likeliest scenario's design does in all others, however badly."""
        if self.ledger.alone.get(self.ledger.likeliest, Outcome()).schedule:
            trial = self.of_own_design(self.ledger.likeliest)
            trial.is_compared = True
            yield from self.calls_for(trial, effort)

    def calls_for(self, trial: Trial, effort: float = 1.0) -> Iterator[Call]:
        """The scenarios that are likeliest to fail come first."""
        ledger, seconds = self.ledger, effort * self.budget.seconds(pacing.TRIAL_SHARE, pacing.TRIAL_SECONDS)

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
            arguments = name, ledger.plants[name], trial.purchase, drafts, self.budget.effort(seconds)
            yield Call(solve_with, arguments, partial(self._note, trial, name))

    def fit(self, trials: list[Trial]) -> None:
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

        seconds = self.budget.share(pacing.JOINT_SHARE)
        calls = (Call(fitted, (ledger.plant, *start, self.budget.allowed(seconds)), take) for start in starts)
        self.budget.make(call for call in calls if not ledger.is_proven)
        for trial in sorted(promises, key=promises.__getitem__):
            if ledger.can_gain(promises[trial]):
                self.budget.make(self.calls([trial], is_sure=True))

    def _note(self, trial: Trial, name: str, outcome: Outcome) -> None:
        self.ledger.note(trial, name, outcome)
        if trial.outcomes[name].schedule is None:
            trial.failed_in = self.budget.growth
