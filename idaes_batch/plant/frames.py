"""A plant from and to pandas DataFrames, in the layout of the workbook."""

import re
from datetime import date
from typing import Any

import pandas as pd

from idaes_batch.errors import InputError, suggest
from idaes_batch.plant.cells import Cell, Grid, cleaned
from idaes_batch.plant.data import Plant
from idaes_batch.plant.headings import is_note, joined_heading
from idaes_batch.plant.matrices import is_for_changeovers
from idaes_batch.plant.spelling import heading_key
from idaes_batch.plant.table_reader import plant_from_tables, tables_in
from idaes_batch.plant.tables import COLUMNS, plant_tables


def to_frames(plant: Plant) -> dict[str, pd.DataFrame]:
    return {name: _frame(rows[0], rows[1:]) for name, rows in plant_tables(plant).items()}


def _frame(columns: list[str], rows: list[list[Any]]) -> pd.DataFrame:
    """Dates stay objects, since a column of timestamps cannot tell a bare date from its midnight."""
    frame = pd.DataFrame(rows, columns=columns)
    for position, column in enumerate(columns):
        if any(isinstance(row[position], date) for row in rows):
            frame[column] = pd.Series([row[position] for row in rows], dtype=object)
    return frame


def from_frames(given: dict[str, Any]) -> Plant:
    frames = {name: value for name, value in given.items() if isinstance(value, pd.DataFrame)}
    for name in frames:
        if heading_key(name) not in COLUMNS and not is_note(name) and not is_for_changeovers(name):
            raise InputError(f"from_frames: unknown table {name!r}. {suggest(name, COLUMNS)}")
    tables = tables_in({name: _grid(name, frame) for name, frame in frames.items() if not is_note(name)})
    return plant_from_tables(tables, {}, {key: value for key, value in given.items() if key not in frames})


def _joined(levels: tuple[Any, ...], columns: list[str]) -> str:
    """pandas makes up a name for each blank cell among headings of several rows."""
    given = [cleaned(str(level)) for level in levels if pd.notna(level)]
    return joined_heading([part for part in given if part and not re.match(r"Unnamed: \d+_level_", part)], columns)


def _values(column: pd.Series) -> list[Any]:
    """Timestamps are bare dates where pandas shows them so: if the whole column is at midnight."""
    if pd.api.types.is_datetime64_dtype(column) and column.dropna().dt.normalize().equals(column.dropna()):
        column = column.dt.date
    return column.astype(object).where(column.notna(), None).tolist()


def _grid(name: str, frame: pd.DataFrame) -> Grid:
    """An index counts as a column if it has a name, or if the table's first column is missing."""
    columns = COLUMNS["changeovers" if is_for_changeovers(name) else heading_key(name)]
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([_joined(levels, columns) for levels in frame.columns], axis="columns")
    keys = set(map(heading_key, frame.columns))
    first = "from" if is_for_changeovers(name) and not keys & {"from", "to", "from_to"} else columns[0]
    if any(frame.index.names):
        frame = frame.reset_index()
    elif first not in keys and not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.rename_axis(first).reset_index()
    rows = zip(*(_values(column) for _, column in frame.items()), strict=True)
    head = [Cell(cleaned(str(column)), f"table {name!r}") for column in frame.columns]
    return [head] + [
        [
            Cell(cleaned(value), f"table {name!r}, row {r}, column {column!r}")
            for column, value in zip(frame.columns, row, strict=True)
        ]
        for r, row in enumerate(rows)
    ]
