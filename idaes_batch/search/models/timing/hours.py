"""The closed hours in re-timing. Each moment of a batch stays between the same two closed periods as in the draft."""

import math
from typing import NamedTuple

from idaes_batch.plant.calendars import Windows
from idaes_batch.problem.hours import RESUMING_MARGIN, WORTH_RESUMING, Hours, closed_time, free_span
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Batch

Span = tuple[float, float]

# A drafted time may miss the closing by this share of the horizon.
_NOISE = 1e-7
# With only this share of a batch's work left, a pause is storage in disguise.
_SLIVER = 0.01


class Leeway(NamedTuple):
    """The spans of a batch's moments, the time that it is paused, and the delay of each early output.

    If the draft leaves only a sliver of work after a pause, ``better_end`` is the first end that would leave more.
    """

    start: Span
    end: Span
    discharge: Span
    paused: float
    releases: dict[str, float]
    better_end: float | None


def leeway_of(batch: Batch, op: Operation, downtime: Windows, horizon: float) -> Leeway:
    hours, noise = op.hours or Hours(downtime), _NOISE * horizon
    stay = free_span(hours.away, (max(batch.start, 0.0) + batch.discharge) / 2)
    work = free_span(hours.dry, (batch.start + batch.end) / 2)
    opened, duration = free_span(hours.shut, batch.start, noise), op.duration(batch.amount)

    def after(time: float) -> tuple[Span, float]:
        """The span of a moment on the batch's own clock, and the pauses until then."""
        span = free_span(hours.shut, time, noise)
        if not hours.pauses:
            return (-math.inf, math.inf), 0.0
        if span == opened:
            return span, 0.0
        # Never more than the draft has left, so that a proven optimum stays within reach.
        left = max(min(time - span[0], WORTH_RESUMING * duration), RESUMING_MARGIN * horizon)
        return (span[0] + left, span[1]), closed_time(hours.shut, opened[1], span[0])

    starts, releases = [stay, work, opened], {}
    for name, delay in op.recipe.release.items():
        (first, last), paused = after(hours.advance(batch.start, delay))
        releases[name] = delay + paused
        starts.append((first - releases[name], last - releases[name]))
    end = batch.end
    if hours.pauses and end < hours.next_open(end) - noise:
        # An end that was rounded up into closed hours does not put the batch across them.
        end = hours.advance(batch.start, (1 - _SLIVER) * duration)
    ends, paused = after(end)
    reopens = free_span(hours.shut, end, noise)[0]
    better_end = reopens + WORTH_RESUMING * duration if paused and end < reopens + _SLIVER * duration else None
    leaves = free_span(hours.shut, batch.discharge, noise)
    return Leeway(common(*starts), common(stay, work, ends), common(stay, leaves), paused, releases, better_end)


def common(*spans: Span) -> Span:
    return max(span[0] for span in spans), min(span[1] for span in spans)
