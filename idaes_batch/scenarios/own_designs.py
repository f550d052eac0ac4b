"""Which scenarios are solved with a design of their own, and for how long."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from idaes_batch.processes.executors import Call
from idaes_batch.scenarios import pacing
from idaes_batch.scenarios.budget import Budget
from idaes_batch.scenarios.cases import Outcome, bound_alone, solve_alone
from idaes_batch.scenarios.ledger import Ledger


class OwnDesigns:
    def __init__(self, ledger: Ledger, budget: Budget) -> None:
        self.ledger, self.budget = ledger, budget
        self._tries = Counter[str]()

    def calls(self, is_decided: Callable[[], bool], deepens: bool) -> Iterator[Call]:
        """Each scenario, and if it ``deepens`` those with the dearest designs again, which the others may share."""
        ledger, ends_with = self.ledger, (1 - pacing.ALONE_PHASE_SHARE) * self.budget.time_left()
        seconds = self.budget.seconds(pacing.ALONE_SHARE, pacing.ALONE_SECONDS)
        latest: list[str] = []

        def call(name: str, others: Iterable[str], seconds: float) -> Call:
            given = (ledger.alone.get(each, Outcome()).schedule for each in (name, *others))
            arguments = name, ledger.plants[name], list(filter(None, given)), self.budget.effort(seconds)
            return Call(solve_alone, arguments, partial(take, name))

        def take(name: str, outcome: Outcome) -> None:
            ledger.note_alone(name, outcome)
            latest.append(name)

        def is_open(name: str) -> bool:
            return not ledger.alone.get(name, Outcome()).is_settled

        for name in self._sample(seconds):
            if self.budget.time_left() > ends_with and is_open(name):
                # Scenarios are often alike, so the design that was found last is a good start.
                self._tries[name] += 1
                yield call(name, latest[-1:], seconds)
        longer = max(seconds, self.budget.share(pacing.DEAREST_SHARE))
        deepened: set[str] = set()
        for _ in range(pacing.DEAREST_DESIGNS * self.budget.caller.at_once * deepens):
            ranked = sorted(self.solved(), key=lambda name: -ledger.offer.capital(ledger.alone[name].needs))
            waiting = [name for name in ranked if name not in deepened]
            if not waiting or is_decided():
                return
            deepened.add(name := waiting[0])
            if is_open(name):
                yield call(name, [other for other in ranked if other != name][: pacing.MOST_OWN_FITS], longer)

    def bound_calls(self) -> Iterator[Call]:
        """The bound on the whole needs one for each scenario, so it is all or none."""
        ledger, budget = self.ledger, self.budget
        seconds = budget.share(pacing.BOUND_SHARE) * budget.caller.at_once / len(ledger.plants)
        for name, plant in ledger.plants.items() if seconds >= pacing.SHORTEST_BOUND_SECONDS else ():
            yield Call(bound_alone, (plant, budget.effort(seconds).settings), partial(ledger.note_alone, name))

    def _sample(self, seconds: float) -> list[str]:
        """As many scenarios as there is time for: the likeliest, those that fail most, and a spread of the others."""
        ledger = self.ledger
        most = round(self.budget.share(pacing.ALONE_SHARE) * self.budget.caller.at_once / seconds)
        most = max(most, pacing.SMALLEST_SAMPLE)
        outcomes = max((trial.outcomes for trial in ledger.trials.values()), key=len, default={})
        if most >= len(outcomes):
            return sorted(ledger.plants, key=lambda name: (self._tries[name], -ledger.probability[name]))
        failing = sorted(filter(ledger.failures.get, ledger.plants), key=lambda name: -ledger.failures[name])
        ranked = sorted(outcomes, key=lambda name: outcomes[name].value)
        spread = (ranked[round(k * (len(ranked) - 1) / (most - 1))] for k in (0, most - 1, *range(1, most - 1)))
        return list(dict.fromkeys([ledger.likeliest, *failing[: most // 2], *spread]))

    def solved(self) -> list[str]:
        """The others have no design but what is left of a shared one."""
        return [name for name, own in self.ledger.alone.items() if own.schedule and self._tries[name]]
