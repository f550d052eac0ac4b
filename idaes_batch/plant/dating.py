"""The points in time among a plant's keys. They may be given as dates, and are kept as numbers."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

from idaes_batch.plant.dates import Clock, as_point, as_start, seconds_in
from idaes_batch.plant.records import MisplacedError

Place = tuple[str | int, ...]
# From a value, its place, and whether a bare date there is the end of its day.
Convert = Callable[[Any, Place, bool], Any]

# A star stands for each name or position.
POINTS: dict[Place, bool] = {
    ("horizon",): True,
    ("orders", "*", "due"): True,
    ("orders", "*", "latest"): True,
    ("orders", "*", "earliest"): False,
    ("arrivals", "*", "time"): False,
    ("fixed", "*", "start"): False,
    ("units", "*", "cleans_from"): False,
    ("vessels", "*", "cleans_from"): False,
    ("units", "*", "downtime", "*", 0): False,
    ("units", "*", "downtime", "*", 1): True,
    ("vessels", "*", "downtime", "*", 0): False,
    ("vessels", "*", "downtime", "*", 1): True,
    ("utilities", "*", "tariffs", "*", "from"): False,
    ("utilities", "*", "tariffs", "*", "to"): True,
    ("calendars", "*", "closed", "*", 0): False,
    ("calendars", "*", "closed", "*", 1): True,
}
_FARTHEST_SECONDS = 1e10
# A date before the start is refused in the first, and is the start itself in the second.
_NEVER_PAST = ("horizon", "latest", "time")
_FROM_THE_START = ("earliest", "cleans_from")


def _with_each_point(keys: dict[str, Any], convert: Convert) -> dict[str, Any]:
    """A copy of the keys with each point in time converted."""
    for path, is_end in POINTS.items():
        keys = converted(keys, path, (), lambda value, place, is_end=is_end: convert(value, place, is_end))
    return keys


def without_dates(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys of a plant with a number for each date."""
    clock = _clock(keys)

    def number(value: Any, place: Place, is_end: bool) -> Any:
        moment = _moment(value, place)
        if moment is None:
            return value
        if clock is None:
            raise MisplacedError(place, "is a date, but the plant has no 'start'. Give the date and time of time 0")
        when = clock.time_of(moment, is_end)
        if (when < 0 and place[-1] in _NEVER_PAST) or (when == 0 and place == ("horizon",)):
            raise MisplacedError(place, f"{moment} is not after the start, {clock.start}. Mend one of them")
        return max(when, 0.0) if place[-1] in _FROM_THE_START else when

    def whole_day(value: Any, place: Place) -> Any:
        moment = _moment(value, place)
        if isinstance(moment, datetime):
            raise MisplacedError(place, "is one instant. Give a date for a whole day, or [from, to]")
        return value if moment is None else [moment, moment]

    def from_the_start(periods: Any, place: Place) -> Any:
        """Dated downtime may begin in the past, or be over."""
        if clock is None or not isinstance(periods, list):
            return periods
        for position, period in enumerate(periods):
            if _is_numeric_period(period) and period[0] >= period[1]:
                raise MisplacedError([*place, position], "does not begin before it ends. Write [from, to]")
        return [_clipped(period) for period in periods if not _is_over(period)]

    keys = _with_each_point(converted(keys, ("calendars", "*", "closed", "*"), (), whole_day), number)
    for table in ("units", "vessels"):
        keys = converted(keys, (table, "*", "downtime"), (), from_the_start)
    return keys


def with_dates(keys: dict[str, Any], clock: Clock) -> dict[str, Any]:
    """With a date for each time that is a whole second, and a bare date for the end of a day."""

    def dated(value: Any, _: Place, is_end: bool) -> Any:
        if not isinstance(value, int | float) or not abs(seconds := value * clock.seconds) < _FARTHEST_SECONDS:
            return value
        moment = clock.moment_of(value)
        if abs(seconds - round(seconds)) > 1e-6:
            return value
        return moment.date() - timedelta(days=1) if is_end and moment.time() == time() else moment

    return _with_each_point(keys, dated)


def _is_numeric_period(period: Any) -> bool:
    return isinstance(period, list) and len(period) == 2 and all(isinstance(end, int | float) for end in period)


def _is_over(period: Any) -> bool:
    return _is_numeric_period(period) and period[0] < period[1] <= 0


def _clipped(period: Any) -> Any:
    return [max(period[0], 0.0), period[1]] if _is_numeric_period(period) else period


def _moment(value: Any, place: Place) -> date | None:
    try:
        return as_point(value)
    except ValueError as error:
        raise MisplacedError(place, str(error)) from None


def _clock(keys: dict[str, Any]) -> Clock | None:
    if keys.get("start") is None:
        return None
    measures = keys.get("measures")
    measure = measures.get("time", "h") if isinstance(measures, dict) else getattr(measures, "time", "h")
    try:
        start = as_start(keys["start"])
    except ValueError as error:
        raise MisplacedError(["start"], str(error)) from None
    return Clock(start, seconds_in(str(measure)))


def converted(value: Any, path: Sequence[str | int], place: Place, convert: Callable[..., Any]) -> Any:
    """What has another shape than the path expects is left for validation to name."""
    if not path:
        return convert(value, place)
    members = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list | tuple) else None
    )
    if members is None:
        return value
    result = {
        key: converted(member, path[1:], (*place, key), convert) if path[0] in ("*", key) else member
        for key, member in members
    }
    return result if isinstance(value, dict) else list(result.values())
