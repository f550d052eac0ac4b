"""What the page's chart needs to know of dates."""

from datetime import datetime, timedelta

from idaes_batch.plant.data import Plant
from idaes_batch.results.moments import report_clock

_MOST_WEEKS = 110


def script_clock(plant: Plant) -> dict[str, float] | None:
    """Time 0 and one unit of time in milliseconds. The script takes clock time for UTC, which has no summer time."""
    clock = report_clock(plant)
    if clock is None:
        return None
    return {"start": 1000 * (clock.start - datetime(1970, 1, 1)).total_seconds(), "step": 1000 * clock.seconds}


def weeks(plant: Plant, end: float) -> list[tuple[str, float, float]]:
    """(label, from, to) for the weeks up to the end, each from its Monday."""
    clock = report_clock(plant)
    if clock is None:
        return []
    first = clock.start.date() - timedelta(days=clock.start.weekday())
    mondays = (first + timedelta(weeks=k) for k in range(_MOST_WEEKS))
    return [
        (f"week of {monday}", max(start, 0.0), min(clock.time_of(monday + timedelta(weeks=1)), end))
        for monday in mondays
        if (start := clock.time_of(monday)) < end
    ]
