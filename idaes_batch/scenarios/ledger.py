"""What is known so far: each scenario's own best design, the trials of shared designs, and the bounds."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.statistics import Tally, by_method
from idaes_batch.scenarios.cases import Outcome, sign_of
from idaes_batch.scenarios.designs import Offer, Purchase
from idaes_batch.search.state import BOUND_NOISE
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.verifier import violations

_NOISE = 1e-9


@dataclass(eq=False)
class Trial:
    """One design. By scenario: the best outcome, the longest search begun, and a schedule to start from."""

    purchase: Purchase
    capital: float
    source: str
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    efforts: dict[str, float] = field(default_factory=dict)
    drafts: dict[str, Schedule] = field(default_factory=dict)
    # Expected, and inf until each scenario has a schedule.
    value: float = math.inf
    # The length of the last round in which it left a scenario without a schedule.
    failed_in: float = 0.0
    # Whether it has been the likeliest scenario's own design.
    is_compared: bool = False

    def schedules(self) -> dict[str, Schedule]:
        return {name: outcome.schedule for name, outcome in self.outcomes.items() if outcome.schedule}


class Ledger:
    """All values are minimised, and in the user's units."""

    def __init__(self, plant: Plant, gap: float) -> None:
        self.plant, self.gap, self.offer = plant, gap, Offer(plant)
        self.plants = plant.each_scenario()
        self.probability = {name: scenario.probability for name, scenario in plant.scenarios.items()}
        self.likeliest = max(self.probability, key=self.probability.__getitem__)
        self.alone: dict[str, Outcome] = {}
        self.tallies: tuple[Tally, ...] = ()
        self.trials: dict[Purchase, Trial] = {}
        self.best: Trial | None = None
        self.joint_bounds: list[float] = []
        # By scenario: how often a design has left it without a schedule, and its lowest value without the capital.
        self.failures: dict[str, int] = defaultdict(int)
        self._running: dict[str, float] = {}
        self._noise = _NOISE * min(self.offer.capital(self.offer.everything()) or 1.0, 1.0)

    @property
    def value(self) -> float:
        return self.best.value if self.best else math.inf

    @property
    def bound(self) -> float:
        """No shared design does better in a scenario than its own. A bound that the best design beats is thrown out."""
        apart = (
            math.inf if self.hopeless() else self._expected({n: own.bound for n, own in self.alone.items()}, -math.inf)
        )
        highest = self.value + BOUND_NOISE * abs(self.value) + self._noise
        return max((bound for bound in (apart, *self.joint_bounds) if bound <= highest), default=-math.inf)

    @property
    def is_proven(self) -> bool:
        return self.best is not None and not self.can_gain(self.bound)

    def can_gain(self, value: float) -> bool:
        """Whether this value would beat the best by more than the gap."""
        if self.best is None:
            return value < math.inf
        return self.value - value > max(self.gap, _NOISE) * abs(self.value) + self._noise

    def hopeless(self) -> list[str]:
        """The scenarios that have no schedule under any design."""
        return [name for name, outcome in self.alone.items() if outcome.bound == math.inf]

    def likeliest_trial(self) -> Trial | None:
        """That of the likeliest scenario's own design, or of an earlier one if there was no time to try it on all."""
        tried = [trial for trial in self.trials.values() if len(trial.outcomes) == len(self.plants)]
        own = self.trials.get(self.alone.get(self.likeliest, Outcome()).needs)
        if own in tried and own.outcomes[self.likeliest].schedule:
            return own
        compared = [trial for trial in tried if trial.is_compared]
        return min(compared, key=lambda trial: trial.outcomes[self.likeliest].value, default=own)

    def trial(self, purchase: Purchase, source: str, drafts: Mapping[str, Schedule] = {}) -> Trial:
        if purchase not in self.trials:
            self.trials[purchase] = Trial(purchase, self.offer.capital(purchase), source)
        trial = self.trials[purchase]
        trial.drafts |= drafts
        # New drafts deserve another look.
        for name in drafts:
            trial.efforts.pop(name, None)
            trial.failed_in = 0.0
        return trial

    def outlook(self, trial: Trial, is_sure: bool) -> float:
        """What the design could come to. Unless sure, each scenario is taken to do no better than it ever has."""
        floors = {}
        for name in self.plants:
            own, known = self.alone.get(name, Outcome()), trial.outcomes.get(name, Outcome())
            floors[name] = max(own.bound, known.bound)
            if not is_sure and own.schedule:
                usual = max(own.value, trial.capital + self._running[name])
                floors[name] = max(floors[name], known.value if known.schedule else usual)
        return math.inf if math.inf in floors.values() else self._expected(floors, -math.inf)

    def note_alone(self, name: str, outcome: Outcome) -> None:
        """A design that gains no more than noise does not replace the known one, which has been tried on others."""
        known, self.tallies = self.alone.get(name, Outcome()), by_method((*self.tallies, *outcome.tallies))
        if known.schedule and outcome.value > known.value - _NOISE * abs(known.value):
            outcome = outcome._replace(value=known.value, schedule=known.schedule, needs=known.needs)
        self.alone[name] = outcome.joined(known)
        if outcome.schedule:
            running = outcome.value - self.offer.capital(outcome.needs)
            self._running[name] = min(running, self._running.get(name, running))

    def note(self, trial: Trial, name: str, outcome: Outcome) -> None:
        trial.outcomes[name] = trial.outcomes.get(name, Outcome()).joined(outcome)
        self.tallies = by_method((*self.tallies, *outcome.tallies))
        self.failures[name] += trial.outcomes[name].schedule is None
        if outcome.schedule:
            value = outcome.value - trial.capital + self.offer.capital(outcome.needs)
            lean = self.offer.equipped(outcome.schedule, outcome.needs)
            self.note_alone(name, Outcome(value, schedule=lean, needs=outcome.needs))
        trial.value = self._expected({name: own.value for name, own in trial.outcomes.items()}, math.inf)
        if trial.value < math.inf:
            self.best = trial if trial.value < self.value else self.best
            self._trim(trial)

    def _trim(self, trial: Trial) -> None:
        """The same schedules, without what none of them needs."""
        needs = self.offer.largest(outcome.needs for outcome in trial.outcomes.values())
        value = trial.value - trial.capital + self.offer.capital(needs)
        if needs == trial.purchase or value > self.value + self._noise:
            return
        outcomes = {}
        for name, schedule in trial.schedules().items():
            plant, schedule = self.plants[name], self.offer.equipped(schedule, needs)
            if violations(plant, schedule):
                return
            outcomes[name] = Outcome(sign_of(plant) * objective_value(plant, schedule), schedule=schedule, needs=needs)
        lean = self.trial(needs, trial.source)
        for name, outcome in outcomes.items():
            lean.outcomes[name] = lean.outcomes.get(name, Outcome()).joined(outcome)
        lean.value = self._expected({name: own.value for name, own in lean.outcomes.items()}, math.inf)
        self.best = lean if lean.value <= self.value + self._noise else self.best

    def _expected(self, values: Mapping[str, float], missing: float) -> float:
        if len(values) < len(self.plants):
            return missing
        return math.fsum(self.probability[name] * value for name, value in values.items())
