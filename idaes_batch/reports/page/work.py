"""The work list as the page shows it: a sheet for each unit, with a block for each day."""

from datetime import date, datetime
from typing import Any

from idaes_batch.results.labels import Label
from idaes_batch.results.moments import clock_text, report_clock
from idaes_batch.results.wording import cell_text
from idaes_batch.results.work_list import work_rows
from idaes_batch.verification.replay import Replay


def work_sheets(replay: Replay, labels: list[Label]) -> dict[str, Any]:
    """A plant without a start has one day, whose name is empty."""
    rows, measures = work_rows(replay, labels), replay.plant.measures
    has_tanks = any(row.source or row.target for row in rows)
    units: dict[str, dict[str, list[list[str]]]] = {}
    for row in rows:
        times = [_time(time, row.day) for time in (row.start, row.end)]
        cells = [*times, row.work, row.task, cell_text(row.amount or ""), row.orders, row.note]
        cells[5:5] = [row.source, row.target] * has_tanks
        cells.append(str(row.id or ""))
        units.setdefault(row.unit, {}).setdefault(_day(row.day), []).append(cells)
    start = "From" if report_clock(replay.plant) else f"From ({measures.time})"
    return {
        "headings": [
            start,
            "To",
            "Work",
            "Task",
            f"Amount ({measures.amount})",
            *["Out of", "Into"] * has_tanks,
            "Orders",
            "Note",
            "Batch",
        ],
        "units": units,
        "days": [_day(day) for day in sorted({row.day for row in rows if row.day})],
    }


def _day(day: date | None) -> str:
    return f"{day:%A %Y-%m-%d}" if day else ""


def _time(time: datetime | float | None, day: date | None) -> str:
    if isinstance(time, datetime) and time.date() == day:
        return clock_text(time)
    return "" if time is None else cell_text(time)
