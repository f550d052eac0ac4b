"""The sheets of an .xlsx file as grids of cells."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Collection
from datetime import datetime, time
from itertools import product
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import get_column_letter

from idaes_batch.errors import InputError
from idaes_batch.plant.cells import Cell, Fault, Grid, cleaned
from idaes_batch.plant.formulas import Position, awaits_calculation, uncalculated
from idaes_batch.plant.headings import is_note
from idaes_batch.plant.spelling import heading_key

MAX_UNPACKED_BYTES = 50_000_000
MAX_CELLS = 500_000

# LibreOffice may keep the stored 0 when it opens a file, and would then save it as if it were calculated.
_UNCALCULATED = (
    "has a formula but no value that was calculated. Open the workbook in Excel, and save it. "
    "In LibreOffice, press Ctrl+Shift+F9 before you save."
)


def read_grids(content: bytes, unread: Collection[str] = ()) -> dict[str, Grid]:
    """Every sheet but the user's notes and the unread ones."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. Is it the right file?"
                )
            reader = ExcelReader(io.BytesIO(content), data_only=True)
            reader.read()
            awaited = awaits_calculation(archive.read(reader.parser.workbook_part_name))
            parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            sheets = [
                (sheet, uncalculated(archive.read(parts[sheet.title]), awaited))
                for sheet in reader.wb.worksheets
                if not is_note(sheet.title) and heading_key(sheet.title) not in unread
            ]
    except InputError:
        raise
    # A damaged workbook makes openpyxl raise almost anything.
    except Exception as error:
        raise InputError(f"is not a readable workbook ({error}). Save it as .xlsx, with no password.") from None
    return {sheet.title: _grid(sheet, placeholders) for sheet, placeholders in sheets}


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


def _grid(sheet: Any, placeholders: set[Position]) -> Grid:
    """Only rows and columns with a value of their own: a record that is merged over two rows is still one."""
    values = _values(sheet, placeholders)
    rows, columns = (sorted({position[axis] for position in values}) for axis in (0, 1))
    if len(rows) * len(columns) > MAX_CELLS:
        raise InputError(f"sheet {sheet.title!r} has more than the limit of {MAX_CELLS} cells. Is it the right file?")
    merges = {}
    for merged in sheet.merged_cells.ranges:
        value = values.get((merged.min_row, merged.min_col))
        down, across = _within(rows, merged.min_row, merged.max_row), _within(columns, merged.min_col, merged.max_col)
        for position in product(down, across):
            values[position], merges[position] = value, None if value is None else merged.coord
    return [[Cell(values.get((r, c)), _where(sheet, r, c), merges.get((r, c))) for c in columns] for r in rows]


def _within(numbers: list[int], first: int, last: int) -> list[int]:
    return numbers[bisect_left(numbers, first) : bisect_right(numbers, last)]
