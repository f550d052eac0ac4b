"""Working hours: weekly shifts, and the days that are closed besides."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from idaes_batch.plant.dates import Clock
from idaes_batch.plant.records import AnyNumber, MisplacedError, Name, Number, Record

# Sorted periods (from, to) that do not touch.
Windows = tuple[tuple[float, float], ...]

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MAX_WEEKS = 1000
_DAY, _WEEK = 1440, 7 * 1440
_SHIFT = re.compile(r"(?P<days>[a-z][a-z ,-]*?)(?: +(\d\d?):(\d\d) ?- ?(\d\d?):(\d\d))?")


def merged(windows: Iterable[tuple[float, float]]) -> Windows:
    joined: list[tuple[float, float]] = []
    for since, to in sorted(windows):
        if joined and since <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], to)
        else:
            joined.append((since, to))
    return tuple(joined)


def shifts(text: str) -> list[tuple[int, int, int]]:
    """(weekday, from, to) in minutes of that day, for weekly hours such as "Mon-Fri 06:00-22:00"."""
    match = _SHIFT.fullmatch(re.sub("[‐-―−]", "-", unicodedata.normalize("NFKC", text)).lower())
    if not match:
        raise ValueError(f'{text!r} is no weekly period. Write it as in "Mon-Fri 06:00-22:00"')
    hour, minute, last_hour, last_minute = (int(part or 0) for part in match.groups()[1:])
    since, to = 60 * hour + minute, 60 * last_hour + last_minute
    if max(minute, last_minute) > 59 or since >= _DAY or to > _DAY:
        raise ValueError(f"{text!r} has no valid times of day. They run from 00:00 to 24:00")
    return [(day, since, to if to > since else to + _DAY) for day in _days(match["days"], text)]


def _days(listed: str, text: str) -> Iterator[int]:
    for part in listed.split(","):
        ends = [_day(word.strip(), text) for word in part.split("-", 1)]
        yield from ((ends[0] + k) % 7 for k in range((ends[-1] - ends[0]) % 7 + 1))


def _day(word: str, text: str) -> int:
    for number, name in enumerate(DAYS):
        if len(word) >= 2 and name.lower().startswith(word):
            return number
    raise ValueError(f"{text!r} has an unknown day, {word!r}. Use Mon, Tue, Wed, Thu, Fri, Sat or Sun")


def _valid_shifts(text: str) -> str:
    shifts(text)
    return text


def _as_period(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"must be a date or [from, to], not {value!r}")
    return value


class Calendar(Record):
    """Without ``open`` it is open at all hours."""

    open: tuple[Annotated[Name, AfterValidator(_valid_shifts)], ...] | None = None
    closed: tuple[Annotated[tuple[Number, AnyNumber], BeforeValidator(_as_period)], ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.open == ():
            raise MisplacedError(["open"], "is empty. List the weekly hours, or leave the key out for all hours")
        for position, (since, to) in enumerate(self.closed):
            if since >= to:
                raise MisplacedError(["closed", position], "does not begin before it ends. Write [from, to]")
        return self

    def closed_times(self, clock: Clock | None, first: float, last: float) -> Windows:
        """Each closed period that touches the time from ``first`` to ``last``, whole."""
        weekly = self._off_hours(clock, first, last) if self.open and clock else ()
        return tuple((since, to) for since, to in merged([*self.closed, *weekly]) if to >= first and since <= last)

    def _off_hours(self, clock: Clock, first: float, last: float) -> Iterator[tuple[float, float]]:
        start = clock.start
        offset = 60 * (_DAY * start.weekday() + 60 * start.hour + start.minute) + start.second
        weeks = range(
            math.floor(first * clock.seconds / 60 / _WEEK) - 2, math.ceil(last * clock.seconds / 60 / _WEEK) + 3
        )
        own = [shift for text in self.open or () for shift in shifts(text)]
        opened = merged(
            (week * _WEEK + day * _DAY + since, week * _WEEK + day * _DAY + to)
            for week in weeks
            for day, since, to in own
        )
        for (_, closes), (opens, _) in pairwise(opened):
            yield (60 * closes - offset) / clock.seconds, (60 * opens - offset) / clock.seconds
