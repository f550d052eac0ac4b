"""The closed hours in re-timing. Each moment of a batch stays between the same two closed periods as in the draft."""

import math
from typing import NamedTuple

from idaes_batch.plant.calendars import Windows
from idaes_batch.problem.hours import RESUMING_MARGIN, Hours, closed_time, free_span
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Batch

Span = tuple[float, float]

# A drafted time may miss the closing by this share of the horizon.
_NOISE = 1e-7


class Leeway(NamedTuple):
    """The spans of a batch's moments, the time that it is paused, and the delay of each early output."""

    start: Span
    end: Span
    discharge: Span
    paused: float
    releases: dict[str, float]


def leeway_of(batch: Batch, op: Operation, downtime: Windows, horizon: float) -> Leeway:
    hours, noise = op.hours or Hours(downtime), _NOISE * horizon
    stay = free_span(hours.away, (max(batch.start, 0.0) + batch.discharge) / 2)
    work = free_span(hours.dry, (batch.start + batch.end) / 2)
    opened = free_span(hours.shut, batch.start, noise)

    def after(time: float) -> tuple[Span, float]:
        """The span of a moment on the batch's own clock, and the pauses until then."""
        span = free_span(hours.shut, time, noise)
        if not hours.pauses:
            return (-math.inf, math.inf), 0.0
        if span == opened:
            return span, 0.0
        return (span[0] + RESUMING_MARGIN * horizon, span[1]), closed_time(hours.shut, opened[1], span[0])

    starts, releases = [stay, work, opened], {}
    for name, delay in op.recipe.release.items():
        (first, last), paused = after(hours.advance(batch.start, delay))
        releases[name] = delay + paused
        starts.append((first - releases[name], last - releases[name]))
    ends, paused = after(batch.end)
    leaves = free_span(hours.shut, batch.discharge, noise)
    return Leeway(common(*starts), common(stay, work, ends), common(stay, leaves), paused, releases)


def common(*spans: Span) -> Span:
    return max(span[0] for span in spans), min(span[1] for span in spans)
