"""A plant from and to pandas DataFrames, in the layout of the workbook."""

import re
from typing import Any

import pandas as pd

from idaes_batch.errors import InputError, suggest
from idaes_batch.plant.cells import Cell, Grid, cleaned
from idaes_batch.plant.data import Plant
from idaes_batch.plant.headings import is_note, joined_heading
from idaes_batch.plant.sheets import tables_of
from idaes_batch.plant.spelling import heading_key
from idaes_batch.plant.tables import COLUMNS, plant_from_tables, plant_tables


def to_frames(plant: Plant) -> dict[str, pd.DataFrame]:
    return {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in plant_tables(plant).items()}


def from_frames(given: dict[str, Any]) -> Plant:
    frames = {name: value for name, value in given.items() if isinstance(value, pd.DataFrame)}
    for name in frames:
        if heading_key(name) not in COLUMNS and not is_note(name):
            raise InputError(f"from_frames: unknown table {name!r}. {suggest(name, COLUMNS)}")
    tables = tables_of({name: _grid(name, frame) for name, frame in frames.items() if not is_note(name)}, COLUMNS)
    return plant_from_tables(tables, {}, {key: value for key, value in given.items() if key not in frames})


def _joined(levels: tuple[Any, ...], columns: list[str]) -> str:
    """pandas makes up a name for each blank cell among headings of several rows."""
    given = [cleaned(str(level)) for level in levels if pd.notna(level)]
    return joined_heading([part for part in given if part and not re.match(r"Unnamed: \d+_level_", part)], columns)


def _grid(name: str, frame: pd.DataFrame) -> Grid:
    """An index counts as a column if it has a name, or if the table's first column is missing."""
    columns = COLUMNS[heading_key(name)]
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([_joined(levels, columns) for levels in frame.columns], axis="columns")
    if any(frame.index.names):
        frame = frame.reset_index()
    elif columns[0] not in map(heading_key, frame.columns) and not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.rename_axis(columns[0]).reset_index()
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    head = [Cell(cleaned(str(column)), f"table {name!r}") for column in frame.columns]
    return [head] + [
        [
            Cell(cleaned(value), f"table {name!r}, row {r}, column {column!r}")
            for column, value in zip(frame.columns, row, strict=True)
        ]
        for r, row in enumerate(rows)
    ]
