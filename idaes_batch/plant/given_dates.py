"""The dates that a plant was given with, so that it can be written and varied in them."""

from dataclasses import dataclass, field
from datetime import date
from functools import reduce
from operator import getitem
from typing import Any

from idaes_batch.plant.dates import as_moment
from idaes_batch.plant.dating import POINTS, Place, converted
from idaes_batch.plant.records import Record, as_number
from idaes_batch.plant.spelling import plain_name

# A list of periods is kept whole, as the plant drops those that are over.
_PATHS = dict.fromkeys(path[:-2] if isinstance(path[-1], int) else path for path in POINTS)


@dataclass(frozen=True)
class GivenDates:
    """Plants with the same times are equal, however these were written, so no field is compared."""

    clock: Any = field(default=None, compare=False)
    # By place: as it was given, and as the plant holds it.
    values: dict[Place, tuple[Any, Any]] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, keys: dict[str, Any], site: Any) -> "GivenDates":
        """``site`` was made from ``keys``, which are therefore valid."""
        values = {}

        def note(value: Any, place: Place) -> None:
            if _holds_a_date(value):
                place = tuple(plain_name(step) if isinstance(step, str) else step for step in place)
                values[place] = _as_given(value), _held(site, place)

        for path in _PATHS if site.start else ():
            converted(keys, path, (), note)
        return cls(site.clock, values)

    def places_in(self, site: Any) -> list[Place]:
        """A time that a copy of the site has changed stays a number."""
        given = self.values.items() if site.clock == self.clock else ()
        return [place for place, (_, held) in given if _held(site, place) == held]

    def put_into(self, keys: dict[str, Any], site: Any) -> dict[str, Any]:
        """Changes the site's keys in place."""
        for place in self.places_in(site):
            reduce(getitem, place[:-1], keys)[place[-1]] = _as_given(self.values[place][0])  # type: ignore[arg-type,index]
        return keys


def _holds_a_date(value: Any) -> bool:
    return any(map(_holds_a_date, value)) if isinstance(value, list | tuple) else as_moment(value) is not None


def _as_given(value: Any) -> Any:
    """A fresh copy. A whole day among periods is a period from that day to itself."""
    if not isinstance(value, list | tuple):
        return _point(value)
    periods = (period if isinstance(period, list | tuple) else (period, period) for period in value)
    return [[_point(end) for end in period] for period in periods]


def _point(value: Any) -> date | float:
    return as_moment(value) or as_number(value)


def _held(value: Any, place: Place) -> Any:
    try:
        for step in place:
            value = value.keys_given()[str(step)] if isinstance(value, Record) else value[step]
    except LookupError:
        return None
    return value
