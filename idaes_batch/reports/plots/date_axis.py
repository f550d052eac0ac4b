"""Dates on an axis whose data stay the plant's own numbers, so that users can draw on it with those."""

import math
from collections.abc import Sequence
from datetime import datetime, time, timedelta

from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator

from idaes_batch.plant.dates import Clock
from idaes_batch.results.moments import moment_text

_HOUR, _DAY, _WEEK = 3600, 86_400, 604_800
_STEPS = (60, 300, 900, 1800, _HOUR, 2 * _HOUR, 3 * _HOUR, 6 * _HOUR, 12 * _HOUR, _DAY, 2 * _DAY, _WEEK)
_INCHES_FOR_A_LABEL = 0.62


def show_dates(ax: Axes, clock: Clock) -> None:
    ax.xaxis.set_major_locator(_RoundTimes(ax, clock))
    ax.xaxis.set_major_formatter(_Dates(clock))
    ax.tick_params(axis="x", labelsize=9)
    ax.set_xlabel(f"From {moment_text(clock.start)}")


class _RoundTimes(Locator):
    """Ticks on round clock times, midnights or Mondays, as many as fit at the present zoom."""

    def __init__(self, ax: Axes, clock: Clock) -> None:
        self.ax, self.clock = ax, clock
        self.monday = clock.time_of(clock.start.date() - timedelta(days=clock.start.weekday()))

    def __call__(self) -> Sequence[float]:
        first, last = sorted(self.ax.get_xlim())
        labels = max(self.ax.bbox.width / self.ax.figure.dpi / _INCHES_FOR_A_LABEL, 2)
        least = (last - first) * self.clock.seconds / labels
        step = next((step for step in _STEPS if step >= least), _WEEK * math.ceil(least / _WEEK)) / self.clock.seconds
        counts = range(
            math.ceil((first - self.monday) / step - 1e-9), math.floor((last - self.monday) / step + 1e-9) + 1
        )
        return [self.monday + count * step for count in counts]


class _Dates(Formatter):
    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def __call__(self, x: float, pos: int | None = None) -> str:
        return moment_text(self.clock.moment_of(x))

    def format_ticks(self, values: list[float]) -> list[str]:
        """Among clock times, the day is named where it changes."""
        moments = [self.clock.moment_of(value) for value in values]
        if all(moment.time() == time() for moment in moments):
            spans_years = bool(moments) and moments[-1] - moments[0] > timedelta(days=300)
            return [f"{_day(m)}\n{m.year}" if spans_years else f"{m:%a}\n{_day(m)}" for m in moments]
        return [
            f"{moment:%H:%M}"
            + ("" if k and moments[k - 1].date() == moment.date() else f"\n{moment:%a} {_day(moment)}")
            for k, moment in enumerate(moments)
        ]


def _day(moment: datetime) -> str:
    return f"{moment.day} {moment:%b}"
