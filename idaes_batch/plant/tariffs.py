"""A utility's price over time."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Self

from pydantic import Field, model_validator

from idaes_batch.plant.calendars import Windows
from idaes_batch.plant.records import Amount, AnyNumber, MisplacedError, Name, Number, Record

# (time, price from then on), from time 0.
Prices = tuple[tuple[float, float], ...]


class Tariff(Record):
    """The price in a period, or while a calendar is open."""

    since: Number | None = Field(None, alias="from")
    until: AnyNumber | None = Field(None, alias="to")
    calendar: Name | None = None
    price: Amount

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.calendar is not None:
            if self.since is not None or self.until is not None:
                raise ValueError("has both a period and a 'calendar'. Keep one, or give two rows")
        elif self.since is None or self.until is None:
            key = "from" if self.since is None else "to"
            raise MisplacedError([key], "is missing. Give 'from' and 'to', or a 'calendar'")
        elif self.since >= self.until:
            raise ValueError("does not begin before it ends. Swap or mend 'from' and 'to'")
        return self


def prices_of(base: float, rows: Sequence[Tariff], closed: Callable[[str], Windows], horizon: float) -> Prices:
    """The last row that applies wins."""
    times, prices = [0.0], [base]

    def split(time: float) -> int:
        k = bisect_right(times, time)
        if times[k - 1] == time:
            return k - 1
        times.insert(k, time)
        prices.insert(k, prices[k - 1])
        return k

    for row in rows:
        edges = [row.since or 0.0, row.until or 0.0]
        if row.calendar:
            edges = [-math.inf, *(time for window in closed(row.calendar) for time in window), math.inf]
        for since, until in zip(edges[::2], edges[1::2], strict=True):
            if max(since, 0.0) < min(until, horizon):
                first = split(max(since, 0.0))
                beyond = split(until) if until < horizon else len(times)
                prices[first:beyond] = [row.price] * (beyond - first)
    return tuple(step for k, step in enumerate(zip(times, prices, strict=True)) if not k or step[1] != prices[k - 1])
