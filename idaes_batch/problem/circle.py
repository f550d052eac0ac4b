"""Patterns as rows on a circle."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from idaes_batch.problem.schedule import ROW_TABLES, Batch, Campaign, Feed, Schedule, Storage

# A time this share of the cycle before the end of a turn is at its end.
_NOISE = 1e-9


def turn_of(time: float, cycle: float) -> int:
    return math.floor(time / cycle + _NOISE)


def shifted(pattern: Schedule, by: float) -> Schedule:
    return pattern.with_times(lambda time: time + by)


def on_circle(campaign: Campaign) -> Campaign:
    """The same pattern with every row beginning in the first turn. A vessel's period is cut at the seam."""
    cycle, pattern = campaign.cycle, campaign.pattern

    def back(time: float) -> float:
        return max(-cycle * turn_of(time, cycle), -time)

    def cut(period: Storage) -> Iterator[Storage]:
        start, end = period.start + back(period.start), period.end + back(period.start)
        if end > start:
            yield period._replace(start=start, end=min(end, cycle))
        if end > cycle * (1 + _NOISE):
            yield period._replace(start=0.0, end=min(end - cycle, cycle))

    def fed(row: Feed) -> Feed:
        return row.with_times(lambda time: time + back(row.given))

    return campaign._replace(
        pattern=replace(
            pattern,
            batches=tuple(later(batch, back(batch.start)) for batch in pattern.batches),
            deliveries=tuple(row._replace(time=row.time + back(row.time)) for row in pattern.deliveries),
            transfers=tuple(row._replace(time=row.time + back(row.time)) for row in pattern.transfers),
            cleanings=tuple(
                row._replace(start=row.start + back(row.start), end=row.end + back(row.start))
                for row in pattern.cleanings
            ),
            portions=tuple(row._replace(time=row.time + back(row.time)) for row in pattern.portions),
            feeds=tuple(map(fed, pattern.feeds)),
            storage=tuple(part for period in pattern.storage for part in cut(period)),
        )
    )


def tiled(campaign: Campaign, shortest: float, longest: float) -> Campaign:
    """A pattern that is too short, run so many times in each turn as brings its cycle into the range, or near it."""
    count = math.ceil(shortest / campaign.cycle * (1 - 1e-6))
    if count * campaign.cycle > longest * (1 + 1e-6):
        count = round((shortest + longest) / 2 / campaign.cycle)
    if count <= 1:
        return campaign
    copies = [shifted(campaign.pattern, k * campaign.cycle) for k in range(count)]
    rows: dict[str, Any] = {
        table: tuple(row for copy in copies for row in getattr(copy, table)) for table in ROW_TABLES
    }
    return Campaign(count * campaign.cycle, campaign.repeats / count, campaign.stock, Schedule(**rows))


def later(batch: Batch, by: float) -> Batch:
    return batch._replace(start=batch.start + by, end=batch.end + by, discharge=batch.discharge + by)
