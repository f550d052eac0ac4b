"""The load on each utility over time. Loads are tuples, so that a copy of a part-built schedule costs nothing."""

from bisect import bisect_left, bisect_right

from idaes_batch.problem.hours import TIME_TOL

# The times at which a load changes, and the load from each on.
Load = tuple[tuple[float, ...], tuple[float, ...]]

NO_LOAD: Load = (0.0,), (0.0,)


def first_fit(load: Load, start: float, duration: float, most: float) -> float:
    """The first start from this one on from which the load is at most so much for so long."""
    times, levels = load
    start = max(start, times[0])
    for k in range(bisect_right(times, start + TIME_TOL) - 1, len(times) - 1):
        if times[k] >= start + duration - TIME_TOL:
            break
        if levels[k] > most + TIME_TOL:
            start = times[k + 1]
    return start


def with_load(load: Load, start: float, end: float, rate: float, kept: int) -> Load:
    """Only so many of the last changes are ``kept``."""
    times, levels = load
    first, last = bisect_left(times, start - TIME_TOL), bisect_right(times, end + TIME_TOL)
    inside = [k for k in range(first, last) if start + TIME_TOL < times[k] < end - TIME_TOL]
    opening = levels[bisect_right(times, start + TIME_TOL) - 1]
    times = (*times[:first], start, *(times[k] for k in inside), end, *times[last:])
    levels = (*levels[:first], opening + rate, *(levels[k] + rate for k in inside), levels[last - 1], *levels[last:])
    return times[-kept:], levels[-kept:]
