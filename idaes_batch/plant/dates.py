"""Dates and clock times, as people write them, and their place on a plant's axis of time."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from idaes_batch.plant.records import MisplacedError
from idaes_batch.plant.spelling import is_number_text, plain_text

_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), 3600),
    **dict.fromkeys(("d", "day"), 86_400),
    **dict.fromkeys(("wk", "week"), 604_800),
}
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_DATE = r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<gap>[-/.]|\.? )(?P<b>\d{1,2}|[a-z]{3,9})(?:[-/.]|[.,]? )(?P<c>\d{1,4})"
_CLOCK = r"(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = rf"(?:(?P<weekday>{'|'.join(_WEEKDAYS)})[a-z]*[.,]? +)?"
_MOMENT = re.compile(rf"{_WEEKDAY}{_DATE}(?:(?:t|,? +){_CLOCK} ?(?P<zone>z|utc|gmt|[+-]\d\d:?\d\d)?)?")
_NO_ZONES = "has a time zone. All times are the plant's own clock time, so leave it out"


class Clock(NamedTuple):
    """The date and time of time 0, and the seconds in one unit of time."""

    start: datetime
    seconds: float

    def time_of(self, moment: date, is_end: bool = False) -> float:
        """A bare date is the beginning of its day, or with ``is_end`` the end."""
        if isinstance(moment, datetime):
            return (moment - self.start).total_seconds() / self.seconds
        return self.time_of(datetime.combine(moment, time())) + is_end * 86_400 / self.seconds

    def moment_of(self, when: float) -> datetime:
        """To the second."""
        return self.start + timedelta(seconds=round(when * self.seconds))


def seconds_in(measure: str) -> float:
    word = measure.strip().lower()
    if word not in _SECONDS and word.removesuffix("s") not in _SECONDS:
        raise MisplacedError(
            ["measures", "time"], f"{measure!r} is no length of time that dates can use. Give s, min, h, day or week"
        )
    return _SECONDS.get(word) or _SECONDS[word.removesuffix("s")]


def is_day(value: Any) -> bool:
    """Whether it is a bare date."""
    return isinstance(value, date) and not isinstance(value, datetime)


def as_moment(value: Any, day_first: bool | None = None) -> date | None:
    """A date or a date-time, or None if the value is meant as something else. ``day_first`` settles 02/03/2027."""
    if isinstance(value, datetime):
        if value != value:
            return None
        if value.tzinfo is not None:
            raise ValueError(_NO_ZONES)
        return datetime.combine(value.date(), value.time())
    if isinstance(value, time):
        raise ValueError(f"is a time of day, {value:%H:%M}, with no date. Add the date")
    return value if isinstance(value, date) else _read(value, day_first) if isinstance(value, str) else None


def as_point(value: Any, day_first: bool | None = None) -> date | None:
    """As ``as_moment``, where text can only be a date or a number."""
    moment = as_moment(value, day_first)
    if moment is None and isinstance(value, str) and not is_number_text(value):
        raise ValueError(
            f"must be a number or a date, not {value!r}. "
            "Write a number without a unit, and a date as in 2027-03-01 14:30"
        )
    return moment


def as_start(value: Any) -> datetime:
    moment = as_moment(value)
    if moment is None:
        raise ValueError(f"must be a date and time such as 2027-03-01T06:00:00, not {value!r}")
    return moment if isinstance(moment, datetime) else datetime.combine(moment, time())


def is_day_first(values: Iterable[Any]) -> bool | None:
    """What the dates in digits of one column show beyond doubt, if they agree."""
    matches = filter(None, (_match(value) for value in values if isinstance(value, str)))
    parts = (match.group("a", "b", "c") for match in matches)
    orders = (_readings(*own) for own in parts if "".join(own).isdigit() and len(own[2]) == 4 > len(own[0]))
    shown = {next(iter(own)) for own in orders if len(own) == 1}
    return shown.pop() if len(shown) == 1 else None


def _match(text: str) -> re.Match[str] | None:
    spelt = unicodedata.normalize("NFKC", plain_text(text)).lower()
    return _MOMENT.fullmatch(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", spelt))


def _read(text: str, day_first: bool | None) -> date | None:
    match = _match(text)
    # Digits in groups are a number.
    if not match or (match["gap"] in ". " and re.fullmatch(r"\d{1,3}([. ]\d{3})+", match[0])):
        return None
    if match["zone"]:
        raise ValueError(f"{text!r} {_NO_ZONES}")
    if max(len(part) for part in (match["a"], match["c"]) if part.isdigit()) < 4:
        raise ValueError(f"{text!r} has no year of four digits. Write it as in 2027-03-01")
    readings = _readings(*match.group("a", "b", "c"))
    days = [readings[day_first]] if day_first in readings else sorted(set(readings.values()))
    if not days:
        raise ValueError(f"{text!r} is no date. Write it as in 2027-03-01")
    if days[1:]:
        raise ValueError(f"{text!r} could be {days[0]} or {days[1]}. Write the one that you mean, with the year first")
    if match["weekday"] not in (None, _WEEKDAYS[days[0].weekday()]):
        raise ValueError(f"{text!r} is a {days[0]:%A}. Mend the weekday or the date")
    if match["h"] is None:
        return days[0]
    hour, minute, second = int(match["h"]), int(match["m"]), float(match["s"] or 0)
    if match["half"] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    elif match["half"] or (hour, minute, second) > (24, 0, 0) or minute > 59 or second >= 60:
        raise ValueError(f"{text!r} has no valid time of day. Write it as in 2027-03-01 14:30")
    return datetime.combine(days[0], time()) + timedelta(hours=hour, minutes=minute, seconds=second)


def _readings(a: str, b: str, c: str) -> dict[bool | None, date]:
    """By whether the day comes first. That is None if the year does."""
    orders: dict[bool | None, tuple[str, ...]]
    orders = {None: (a, b, c)} if a.isdigit() and len(a) == 4 else {True: (c, b, a), False: (c, a, b)}
    readings: dict[bool | None, date] = {}
    for order, (year, month, day) in orders.items():
        named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(month))
        with suppress(ValueError):
            readings[order] = date(int(year), next(named, None) or int(month), int(day))
    return readings
