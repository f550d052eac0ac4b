"""What a batch draws in a part of its time, and what that costs at the time."""

import math
from bisect import bisect_right
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

from idaes_batch.plant.calendars import Windows
from idaes_batch.plant.draws import Draw
from idaes_batch.plant.tariffs import Prices


class Tariff(NamedTuple):
    """A price that is never negative, from each of the ``times`` on. ``totals`` is a rate of 1's cost until then."""

    times: tuple[float, ...]
    prices: tuple[float, ...]
    totals: tuple[float, ...]

    @classmethod
    def of(cls, steps: Prices, paid: float) -> Self | None:
        """What is beyond a price that is ``paid`` in some other way. None if nothing is."""
        times, prices = tuple(time for time, _ in steps), tuple(price - paid for _, price in steps)
        costs = (price * (until - since) for price, (since, until) in zip(prices, pairwise(times), strict=False))
        return cls(times, prices, tuple(accumulate(costs, initial=0.0))) if any(prices) else None

    def period_at(self, time: float) -> tuple[float, float, float]:
        """From when to when the price is as at this time, and that price."""
        k = max(bisect_right(self.times, time) - 1, 0)
        return self.times[k], self.times[k + 1] if k + 1 < len(self.times) else math.inf, self.prices[k]

    def cost(self, since: float, until: float) -> float:
        return self._total(until) - self._total(since)

    def _total(self, time: float) -> float:
        k = max(bisect_right(self.times, time) - 1, 0)
        return self.totals[k] + self.prices[k] * (time - self.times[k])


class Phase(NamedTuple):
    """What of a draw is not in its operation's ``uses``, ``hours`` and ``costs``. So a bound may ignore it.

    It counts against the utility's limit if it ``is_limited``, and is not drawn while that is ``dry``.
    """

    utility: str
    draw: Draw
    is_limited: bool
    dry: Windows
    tariff: Tariff | None
