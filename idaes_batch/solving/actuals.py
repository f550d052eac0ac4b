"""What a planner reports of the batches that have run, from a file or a table."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from idaes_batch.errors import InputError
from idaes_batch.plant.cells import Cell, cleaned
from idaes_batch.plant.data import Plant
from idaes_batch.plant.exports import sheets_of
from idaes_batch.plant.sheets import Row, is_workbook, share_date_order, share_decimal_mark, table_rows
from idaes_batch.plant.spelling import heading_key
from idaes_batch.results.labels import ACTUAL_COLUMNS, Label, as_id


class Actual(NamedTuple):
    """What is not given went to plan."""

    where: str
    start: float | None = None
    end: float | None = None
    good_amount: float | None = None


def read_actuals(given: Any, plant: Plant, labels: list[Label], until: float, is_optional: bool) -> dict[int, Actual]:
    """By position of the batch. One error names all the faults."""
    name = str(given) if isinstance(given, str | Path) else "actuals"
    rows = _rows_of_file(given, is_optional) if isinstance(given, str | Path) else _rows_of_table(given)
    share_decimal_mark({"actuals": rows})
    share_date_order(rows)
    positions, actuals, faults = {label.id: k for k, label in enumerate(labels)}, dict[int, Actual](), []
    for row in rows:
        try:
            position = positions.get(as_id(row.text("id")))
            if position is None:
                raise InputError(
                    f"{row.place('id')}: the plan has no batch {row.text('id')}. Give an id from its batches."
                )
            if position in actuals:
                raise InputError(f"{row.where}: batch {row.text('id')} is also in {actuals[position].where}. Keep one.")
            actuals[position] = _actual(row, plant, until)
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError(f"{name}: " + "\n- ".join([f"{len(faults)} to mend:"] * bool(faults[1:]) + faults))
    return actuals


def _actual(row: Row, plant: Plant, until: float) -> Actual:
    start, end = (_time(row, key, plant) if key in row.cells else None for key in ("start", "end"))
    good = row.number("good_amount") if "good_amount" in row.cells else None
    if "scrapped" in row.cells and (str(row.cells["scrapped"].value).casefold() == "x" or row.flag("scrapped")):
        if good:
            raise InputError(f"{row.place('good_amount')}: a scrapped batch gives nothing. Clear one of the two cells.")
        good = 0.0
    if good is not None and not 0 <= good < math.inf:
        raise InputError(f"{row.place('good_amount')}: must be 0 or more, not {good:g}.")
    if start is not None and start >= until:
        raise InputError(
            f"{row.place('start')}: {plant.when(start)} is not before {plant.when(until)}, so it is no fact yet. "
            "Keep until a later time, or move the batch in the plan and lock it."
        )
    if end is not None and not (start or 0.0) < end <= plant.horizon:
        raise InputError(f"{row.place('end')}: {plant.when(end)} is not between its start and the horizon. Mend it.")
    if start is not None and start < 0:
        raise InputError(f"{row.place('start')}: is before the plant's start. Give only the batch's end.")
    return Actual(row.where, start, end, good)


def _time(row: Row, column: str, plant: Plant) -> float:
    point = row.point(column)
    if isinstance(point, float):
        return point
    if plant.clock is None or not hasattr(point, "hour"):
        lack = "the plant has no 'start'. Give a number" if plant.clock is None else "no time of day. Add that"
        raise InputError(f"{row.place(column)}: is a date, but {'it has ' * bool(plant.clock)}{lack}.")
    return plant.clock.time_of(point)


def _rows_of_file(path: Any, is_optional: bool) -> list[Row]:
    """Of a workbook, the sheet of that name or else the only one."""
    sheets = list(sheets_of(path))
    if is_workbook(path):
        sheets = [sheet for sheet in sheets if heading_key(sheet.title) == "actuals"] or sheets[: not sheets[1:]]
        if not sheets and not is_optional:
            raise InputError(f"{path}: has no sheet 'actuals'. Add one with the columns {', '.join(ACTUAL_COLUMNS)}.")
    widest = sorted(sheets, key=lambda sheet: -max(map(len, sheet.grid), default=0))
    try:
        return [row for sheet in widest[:1] for row in table_rows("actuals", _square(sheet.grid), ACTUAL_COLUMNS)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _square(grid: list[list[Cell]]) -> list[list[Cell]]:
    width = max(map(len, grid), default=0)
    return [row + [Cell(None, row[0].where)] * (width - len(row)) for row in grid if row]


def _rows_of_table(given: Any) -> list[Row]:
    records = given.to_dict("records") if hasattr(given, "to_dict") else given
    records = list(records) if isinstance(records, Iterable) else [None]
    if not all(isinstance(row, Mapping) for row in records):
        raise InputError("actuals: must be a file, a DataFrame, or a list of rows such as {'id': 17, 'end': 30}.")
    headings = list(dict.fromkeys(key for row in records for key in row))
    grid = [[Cell(key, "the headings") for key in headings]]
    grid += [[Cell(_present(row.get(key)), f"row {k}") for key in headings] for k, row in enumerate(records)]
    return list(table_rows("actuals", grid, ACTUAL_COLUMNS)) if records else []


def _present(value: Any) -> Any:
    """None for the blanks of pandas, and a plain number for those of NumPy."""
    value = value.item() if hasattr(value, "item") else value
    with suppress(TypeError):
        return cleaned(value) if value == value else None
    return None
