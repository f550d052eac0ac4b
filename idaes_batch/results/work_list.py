"""What there is to do at each unit, day by day."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import NamedTuple

from idaes_batch.results.moments import moment
from idaes_batch.results.timeline import Bar, bars
from idaes_batch.results.tracing import Served, trace
from idaes_batch.results.wording import listed, when
from idaes_batch.verification.replay import Replay


class Work(NamedTuple):
    """Times are dates if the plant has a start, and else there is no ``day``. A discharge has no ``end``."""

    unit: str
    day: date | None
    start: datetime | float
    end: datetime | float | None
    work: str
    task: str
    amount: float | None
    orders: str
    note: str


def work_rows(replay: Replay) -> list[Work]:
    """By unit, then in order of time."""
    served, places = trace(replay), {name: k for k, name in enumerate(replay.units)}
    rows = [row for bar in bars(replay) for row in _rows(replay, bar, served)]
    return sorted(rows, key=lambda row: (places[row.unit], row.start, row.work != "discharge"))


def _rows(replay: Replay, bar: Bar, served: list[Served]) -> Iterator[Work]:
    plant = replay.plant
    orders = "" if bar.batch is None else listed([plant.order_name(k) for k in served[bar.batch].orders], 8)

    def row(work: str, since: float, to: float | None, note: str = "") -> Work:
        start, end = moment(plant, since), None if to is None else moment(plant, to)
        return Work(bar.item, _day(start), start, end, work, bar.name, bar.amount or None, orders, note)

    if bar.kind == "changeover":
        yield row("clean", bar.start, bar.end, bar.note)
    elif bar.kind in ("drain", "downtime"):
        yield row(bar.kind, bar.start, bar.end)
    elif bar.kind == "holding":
        yield row("discharge", bar.end, None)
    elif bar.kind == "batch" and bar.batch is not None:
        batch = replay.schedule.batches[bar.batch]
        is_first, is_last = bar.start <= batch.start + replay.instant, bar.end >= batch.end - replay.instant
        is_held = batch.discharge > batch.end
        notes = [f"running since {when(plant, batch.start)}" if bar.note == "running" else bar.note]
        notes.append("then pauses" if not is_last else "then waits in the unit" if is_held else "")
        yield row("run" if is_first else "continue", bar.start, bar.end, "; ".join(filter(None, notes)))
        # Whoever has only that day's list must know of it too.
        if is_last and not is_held and _day(moment(plant, bar.start)) != _day(moment(plant, bar.end)):
            yield row("discharge", bar.end, None)


def _day(time: datetime | float) -> date | None:
    return time.date() if isinstance(time, datetime) else None
