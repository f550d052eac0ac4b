"""The time and the workers of a search for one design."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.processes.executors import Call, Caller
from idaes_batch.scenarios import pacing
from idaes_batch.scenarios.cases import Effort
from idaes_batch.scenarios.ledger import Ledger
from idaes_batch.search import tuning
from idaes_batch.search.instance import Settings


class Budget:
    """``growth`` is the length of this round against the first. ``began`` is on the search's clock."""

    def __init__(
        self, ledger: Ledger, caller: Caller, settings: Settings, began: float, report: Callable[[], Any]
    ) -> None:
        self.ledger, self.caller, self.settings, self.began, self.report = ledger, caller, settings, began, report
        self.growth = 1.0

    def time_left(self) -> float:
        """Less what is kept for the last verification."""
        kept = min(tuning.HAND_IN_SECONDS, tuning.HAND_IN_SHARE * self.settings.time_limit)
        return self.began + self.settings.time_limit - kept - clock.now()

    def goes_on(self) -> bool:
        self.report()
        ledger, left = self.ledger, self.time_left()
        needs_reason = ledger.best is None and not all(outcome.schedule for outcome in ledger.alone.values())
        kept = (1 - tuning.GIVE_UP_SHARE) * self.settings.time_limit if needs_reason else 0.0
        return left > kept and not stop_requested()

    def make(self, calls: Iterable[Call]) -> None:
        self.caller.run(calls, self.goes_on)

    def seconds(self, share: float, limits: tuple[float, float]) -> float:
        """For one scenario in this round."""
        fair = share * self.settings.time_limit * self.caller.at_once / len(self.ledger.plants)
        return self.growth * min(max(fair, limits[0]), limits[1])

    def allowed(self, seconds: float) -> float:
        """A call that ends after the limit is lost."""
        return max(min(seconds, (1 - tuning.HAND_IN_SHARE) * self.time_left()), tuning.SHORTEST_SOLVE_SECONDS)

    def effort(self, seconds: float) -> Effort:
        settings = replace(self.settings, time_limit=self.allowed(seconds), gap=self.settings.gap / 2, workers=1)
        # Where no design serves all, it only remains to find the scenarios that are to blame.
        settings = replace(settings, any_schedule=self.ledger.bound == math.inf)
        return Effort(settings, self.allowed(pacing.UNSOLVED_EFFORT * seconds))

    def share(self, share: float) -> float:
        """So much of the time limit in the first round, and more in later ones."""
        return self.growth * share * self.settings.time_limit
