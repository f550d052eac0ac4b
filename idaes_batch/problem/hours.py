"""When an operation may start, work and be discharged."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from idaes_batch.plant.calendars import Windows

# Times this close are the same, in the units of a scaled plant.
TIME_TOL = 1e-9
# A batch that works on after a pause does so for at least this share of the horizon, or it would have ended before.
RESUMING_MARGIN = 4e-6
# It is left this share of its work where there is a choice.
WORTH_RESUMING = 0.1


def blocked_until(windows: Windows, start: float, end: float) -> float | None:
    """The end of the last window that reaches into this period. For an instant, of the one that it lies within."""
    k = bisect_left(windows, (end - TIME_TOL,))
    return windows[k - 1][1] if k and windows[k - 1][1] > start + TIME_TOL else None


def free_span(windows: Windows, time: float, noise: float = TIME_TOL) -> tuple[float, float]:
    """The time between two windows that holds this instant, or else follows it."""
    k = bisect_left(windows, (time - noise,))
    return windows[k - 1][1] if k else -math.inf, windows[k][0] if k < len(windows) else math.inf


def closed_time(windows: Windows, start: float, end: float) -> float:
    first, last = max(bisect_right(windows, (start,)) - 1, 0), bisect_right(windows, (end,))
    return sum(max(min(to, end) - max(since, start), 0.0) for since, to in windows[first:last])


def without(windows: Windows, others: Windows) -> Windows:
    def parts(since: float, to: float) -> Iterator[tuple[float, float]]:
        for first, last in others[max(bisect_right(others, (since,)) - 1, 0) : bisect_right(others, (to,))]:
            yield since, min(first, to)
            since = max(since, last)
        yield since, to

    return tuple((since, to) for window in windows for since, to in parts(*window) if to - since > TIME_TOL)


@dataclass(frozen=True)
class Hours:
    """No batch is in the unit while it is ``away``, starts or leaves while it is ``shut``, or runs while it is ``dry``.

    With ``pauses``, a batch's clock stops while the unit is shut.
    """

    away: Windows = ()
    shut: Windows = ()
    dry: Windows = ()
    pauses: bool = False

    def advance(self, start: float, work: float, resumes: bool = False) -> float:
        """The first time by which a batch has had so much work. With ``resumes``, the last."""
        grace = -TIME_TOL if resumes else TIME_TOL
        for k in range(max(bisect_right(self.shut, (start,)) - 1, 0), len(self.shut) if self.pauses else 0):
            since, to = self.shut[k]
            if to > start:
                if work <= max(since - start, 0.0) + grace:
                    break
                start, work = to, work - max(since - start, 0.0)
        return start + work

    def retreat(self, end: float, work: float) -> float:
        """The last start from which a batch has had so much work by this time."""
        for k in reversed(range(bisect_left(self.shut, (end,)) if self.pauses else 0)):
            since, to = self.shut[k]
            if work <= max(end - to, 0.0) + TIME_TOL:
                break
            end, work = since, work - max(end - to, 0.0)
        return end - work

    def worked(self, start: float, end: float) -> float:
        return end - start - (closed_time(self.shut, start, end) if self.pauses else 0.0)

    def next_open(self, time: float) -> float:
        return blocked_until(self.shut, time, time) or time

    def first_fit(self, start: float, work: float, hold: float, leave: float, margin: float) -> tuple[float, float]:
        """The first start from this one on, and its discharge, which is not before ``leave``."""
        while start < math.inf:
            start = self.next_open(start)
            end = self.advance(start, work)
            discharge = self.next_open(max(end, leave))
            if discharge - end > hold + TIME_TOL:
                ends = discharge - hold
                if self.pauses and (reopens := blocked_until(self.shut, ends - 3 * TIME_TOL, ends)):
                    ends = reopens + margin
                start = max(self.retreat(ends, work), start + 2 * TIME_TOL) if ends < math.inf else ends
            elif until := blocked_until(self.away, start, discharge) or blocked_until(self.dry, start, end):
                start = until
            else:
                return start, discharge
        return math.inf, math.inf
