"""Which closed hours a plant would have to work."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from idaes_batch.diagnosis.changes import changed
from idaes_batch.diagnosis.cures import Attempt, Limit, fewest
from idaes_batch.diagnosis.wording import MOST_LISTED, listed, period
from idaes_batch.plant.calendars import DAYS, Calendar, Windows, merged, shifts
from idaes_batch.plant.data import Plant
from idaes_batch.problem.hours import without
from idaes_batch.problem.schedule import Schedule

_OVERTIME_HOURS = (2, 8)


class Opening(NamedTuple):
    since: float
    to: float
    calendar: str


def calendar_limits(plant: Plant) -> Iterator[Limit]:
    """All calendars are one limit, since a unit's extra shift may need its crew's too."""
    used = {unit.calendar for unit in plant.units.values()} | {data.calendar for data in plant.utilities.values()}
    closed = {name: plant.closed_times(name) for name in plant.calendars if name in used}
    everything = _openings(plant, closed)
    opened = partial(_opened, plant, closed)

    def cure(schedule: Schedule, attempt: Attempt) -> str:
        title, openings = "longer working hours", everything
        for kind, milder in _usual_extras(plant, closed):
            if milder and (found := attempt(opened(milder), schedule)) is not None:
                title, openings, schedule = kind, milder, found
                break
        openings, _ = fewest(openings, opened, schedule, attempt)
        periods = defaultdict(list)
        for since, to, calendar in openings:
            periods[calendar].append(period(plant, since, to))
        hours = ", and ".join(f"calendar {name} {listed(own)}" for name, own in periods.items())
        if len(openings) > MOST_LISTED:
            span = period(plant, openings[0].since, max(opening.to for opening in openings))
            extent = "at all hours" if openings == everything else f"in {len(openings)} of the closed periods"
            hours = f"{listed(f'calendar {name}' for name in periods)} {extent} {span}"
        return f"{title}: it is enough to open {hours}"

    if everything:
        yield Limit(opened(everything), cure)


def _openings(plant: Plant, windows: dict[str, Windows]) -> list[Opening]:
    """Only what is still to come can be opened."""
    clipped = (
        Opening(max(since, plant.past.until), min(to, plant.horizon), name)
        for name, own in windows.items()
        for since, to in own
    )
    return sorted(opening for opening in clipped if opening.since < opening.to)


def _opened(plant: Plant, closed: dict[str, Windows], openings: list[Opening]) -> Plant:
    calendars = {
        name: Calendar.model_construct(closed=without(own, merged(o[:2] for o in openings if o.calendar == name)))
        for name, own in closed.items()
    }
    result: Plant = changed(plant, calendars=plant.calendars | calendars)
    return result


def _usual_extras(plant: Plant, closed: dict[str, Windows]) -> Iterator[tuple[str, list[Opening]]]:
    """What a planner would try before working round the clock."""

    def gained(calendars: Iterable[tuple[str, Calendar]]) -> list[Opening]:
        wider = changed(plant, calendars=dict(calendars))
        return _openings(plant, {name: without(own, wider.closed_times(name)) for name, own in closed.items()})

    def on_days_off(days: Iterable[int]) -> list[Opening]:
        return gained((name, _with_days(plant.calendars[name], days)) for name in closed)

    for day in (5, 6, 0, 1, 2, 3, 4):
        yield f"the {DAYS[day]} shift", on_days_off([day])
    yield "work in a closed period", gained((name, changed(plant.calendars[name], closed=())) for name in closed)
    for hours in _OVERTIME_HOURS if plant.clock else ():
        length = hours * 3600 / plant.clock.seconds if plant.clock else 0.0
        extra = {name: tuple((since, min(to, since + length)) for since, to in own) for name, own in closed.items()}
        yield "overtime", _openings(plant, extra)
    yield "shifts on the days off", on_days_off(range(7))


def _with_days(calendar: Calendar, days: Iterable[int]) -> Calendar:
    """Each of these days that is off gets the hours of the last working day before it."""
    by_day = defaultdict(list)
    for day, since, to in (shift for text in calendar.open or () for shift in shifts(text)):
        by_day[day].append("-".join(f"{minute // 60 % 24:02}:{minute % 60:02}" for minute in (since, to)))
    if not by_day:
        return calendar
    added = [
        f"{DAYS[day]} {hours}"
        for day in days
        if day not in by_day
        for hours in by_day[min(by_day, key=lambda other: (day - other) % 7)]
    ]
    wider: Calendar = changed(calendar, open=(*(calendar.open or ()), *added))
    return wider
