"""The sheets of an .xlsx file as grids of cells."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from datetime import datetime, time
from itertools import product
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.cell_range import CellRange

from idaes_batch.errors import InputError
from idaes_batch.plant.cells import Cell, Fault, Grid, cleaned
from idaes_batch.plant.formulas import Position, awaits_calculation, uncalculated
from idaes_batch.plant.headings import is_note
from idaes_batch.plant.repacking import MAX_CELLS, repacked
from idaes_batch.plant.spelling import heading_key

# LibreOffice may keep the stored 0 when it opens a file, and would then save it as if it were calculated.
_UNCALCULATED = (
    "has a formula but no value that was calculated. Open the workbook in Excel, and save it. "
    "In LibreOffice, press Ctrl+Shift+F9 before you save."
)


def read_grids(content: bytes, unread: Collection[str] = ()) -> dict[str, Grid]:
    """Every sheet but the user's notes and the unread ones."""
    try:
        content, merges = repacked(content)
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings(action="ignore"):
            reader = ExcelReader(io.BytesIO(content), data_only=True)
            reader.read()
            awaited = awaits_calculation(archive.read(reader.parser.workbook_part_name))
            parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            sheets = [
                (
                    sheet,
                    uncalculated(archive.read(parts[sheet.title]), awaited),
                    _ranges(sheet, merges.get(parts[sheet.title], [])),
                )
                for sheet in reader.wb.worksheets
                if not is_note(sheet.title) and heading_key(sheet.title) not in unread
            ]
    except InputError:
        raise
    # A damaged workbook makes openpyxl raise almost anything.
    except Exception as error:
        raise InputError(f"is not a readable workbook ({error}). Save it as .xlsx, with no password.") from None
    return {sheet.title: _grid(sheet, placeholders, ranges) for sheet, placeholders, ranges in sheets}


def _ranges(sheet: Any, addresses: list[str]) -> list[CellRange]:
    return [*sheet.merged_cells.ranges, *map(CellRange, addresses)]


def _where(sheet: Any, row: int, column: int) -> str:
    return f"sheet {sheet.title!r}, cell {get_column_letter(column)}{row}"


def _values(sheet: Any, placeholders: set[Position]) -> dict[Position, Any]:
    values: dict[Position, Any] = {}
    # Formatting can stretch a sheet to a million rows, so only the cells that exist are visited.
    for position, cell in sheet._cells.items():
        if cell.data_type == "e":
            values[position] = Fault(f"{_where(sheet, *position)}: shows the error {cell.value}. Mend its formula.")
        elif (value := cleaned(cell.value)) is not None:
            values[position] = value.date() if _shows_a_day(cell) else value
    return values | {position: Fault(f"{_where(sheet, *position)}: {_UNCALCULATED}") for position in placeholders}


def _shows_a_day(cell: Any) -> bool:
    """A date at midnight, in a format with no time of day."""
    if not isinstance(cell.value, datetime) or cell.value.time() != time():
        return False
    codes = re.sub(r'"[^"]*"|\[[^]]*]|[\\_*].', "", cell.number_format).split(";")[0]
    return not re.search("[hs]", codes.lower())


def _grid(sheet: Any, placeholders: set[Position], ranges: list[CellRange]) -> Grid:
    """Only rows and columns with a value of their own: a record that is merged over two rows is still one."""
    values = _values(sheet, placeholders)
    for merged, covered in _covered(sheet, ranges, *_lines(sheet, values)):
        for position in covered:
            if position != (merged.min_row, merged.min_col):
                values.pop(position, None)
    (rows, columns), merges = _lines(sheet, values), {}
    for merged, covered in _covered(sheet, ranges, rows, columns):
        value = values.get((merged.min_row, merged.min_col))
        for position in covered:
            values[position], merges[position] = value, None if value is None else merged.coord
    return [[Cell(values.get((r, c)), _where(sheet, r, c), merges.get((r, c))) for c in columns] for r in rows]


def _lines(sheet: Any, values: Collection[Position]) -> tuple[list[int], list[int]]:
    rows, columns = (sorted({position[axis] for position in values}) for axis in (0, 1))
    if len(rows) * len(columns) > MAX_CELLS:
        raise InputError(f"sheet {sheet.title!r} has more than the limit of {MAX_CELLS} cells. Is it the right file?")
    return rows, columns


def _covered(
    sheet: Any, ranges: list[CellRange], rows: list[int], columns: list[int]
) -> Iterator[tuple[CellRange, Iterator[Position]]]:
    left = 2 * len(rows) * len(columns)
    for merged in ranges:
        down, across = _within(rows, merged.min_row, merged.max_row), _within(columns, merged.min_col, merged.max_col)
        if (left := left - len(down) * len(across)) < 0:
            raise InputError(f"sheet {sheet.title!r} has merged ranges that overlap. Unmerge them.")
        yield merged, product(down, across)


def _within(numbers: list[int], first: int, last: int) -> list[int]:
    return numbers[bisect_left(numbers, first) : bisect_right(numbers, last)]
