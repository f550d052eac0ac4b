"""What there is to do at each unit and vessel, day by day."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import NamedTuple

from idaes_batch.results.labels import Label
from idaes_batch.results.moments import moment
from idaes_batch.results.tanks import Tanks
from idaes_batch.results.timeline import Bar, bars
from idaes_batch.results.tracing import Served, trace
from idaes_batch.results.wording import listed, when
from idaes_batch.verification.filling import fill_end
from idaes_batch.verification.replay import Replay


class Work(NamedTuple):
    """Times are dates if the plant has a start, and else there is no ``day``. A discharge has no ``end``.

    ``source`` and ``target`` name the vessels and units that a batch draws from and gives to.
    """

    unit: str
    day: date | None
    start: datetime | float
    end: datetime | float | None
    work: str
    task: str
    amount: float | None
    orders: str
    note: str
    source: str = ""
    target: str = ""
    id: int | str | None = None


def work_rows(replay: Replay, labels: Sequence[Label]) -> list[Work]:
    """By unit, then in order of time."""
    served, places, shown = trace(replay), {name: k for k, name in enumerate(replay.plant.each_item())}, bars(replay)
    tanks = Tanks(replay, shown)
    ids = {k: label.id for k, label in enumerate(labels)} | {None: None}
    rows = [row._replace(id=ids[bar.batch]) for bar in shown for row in _rows(replay, bar, served, tanks)]
    return sorted(rows, key=lambda row: (places[row.unit], row.start, row.work != "discharge"))


def _rows(replay: Replay, bar: Bar, served: list[Served], tanks: Tanks) -> Iterator[Work]:
    plant = replay.plant
    orders = "" if bar.batch is None else listed([plant.order_name(k) for k in served[bar.batch].orders], 8)

    def row(work: str, since: float, to: float | None, note: str = "") -> Work:
        start, end = moment(plant, since), None if to is None else moment(plant, to)
        done = Work(bar.item, _day(start), start, end, work, bar.name, bar.amount or None, orders, note)
        if bar.batch is None or work in ("drain", "hand over"):
            return done
        batch = replay.schedule.batches[bar.batch]
        if bar.kind == "holding":
            done = done._replace(amount=batch.amount - sum(own.amount for own in replay.portions.get(batch, ())))
        gives = to is None or to >= batch.discharge - replay.instant
        sources, targets = tanks.sources(batch) * (work == "run"), tanks.targets(batch, to or since) * gives
        return done._replace(source=listed(sources), target=listed(targets))

    if bar.kind == "changeover":
        yield row("clean", bar.start, bar.end, bar.note)
    elif bar.kind in ("drain", "downtime"):
        yield row(bar.kind, bar.start, bar.end)
    elif bar.kind == "handing over":
        yield row("hand over", bar.start, bar.end)
    elif bar.kind == "portion":
        yield row("discharge", bar.start, None, "a part of the batch")
    elif bar.kind == "holding":
        yield row("discharge", bar.end, None)
    elif bar.kind == "batch" and bar.batch is not None:
        batch = replay.schedule.batches[bar.batch]
        is_first, is_last = bar.start <= batch.start + replay.instant, bar.end >= batch.end - replay.instant
        is_held = batch.discharge > batch.end
        notes = [f"running since {when(plant, batch.start)}" if bar.note == "running" else bar.note]
        filled = fill_end(replay, batch)
        notes.append(f"fills until {when(plant, filled)}" if is_first and batch.start < filled < batch.end else "")
        notes.append("then pauses" if not is_last else "then waits in the unit" if is_held else "")
        yield row("run" if is_first else "continue", bar.start, bar.end, "; ".join(filter(None, notes)))
        # Whoever has only that day's list must know of it too.
        if is_last and not is_held and _day(moment(plant, bar.start)) != _day(moment(plant, bar.end)):
            yield row("discharge", bar.end, None)


def _day(time: datetime | float) -> date | None:
    return time.date() if isinstance(time, datetime) else None
