"""Excel workbooks as plain tables: one reader for what people save, and one writer that keeps text as text."""

import io
import math
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from typing import Any

from idaes_batch.errors import InputError, PlantWarning
from idaes_batch.files import FilePath, read_bytes, write_file
from idaes_batch.plant.cells import Cell, Fault, Grid
from idaes_batch.plant.dates import as_point, is_day, is_day_first
from idaes_batch.plant.headings import TITLE_ROWS, is_note, row_keys, split_headings
from idaes_batch.plant.merges import cells_by_column
from idaes_batch.plant.records import as_number
from idaes_batch.plant.spelling import decimal_mark, heading_key, is_number_text, parse_number, plain_name

# A date cell before this year is a number that was typed into the wrong format.
_FIRST_YEAR = 1950
_YES, _NO = ("true", "yes", "1"), ("false", "no", "0")
# Excel's own limits.
LONGEST_TEXT = 32_767
_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384


def is_workbook(path: FilePath) -> bool:
    return str(path).lower().endswith((".xlsx", ".xlsm"))


@dataclass
class Row:
    """The filled cells of a row, by column. ``mark`` is the workbook's decimal mark in text, if it shows one.

    ``day_first`` has, for each column whose dates show it, whether the day comes before the month.
    """

    where: str
    cells: dict[str, Cell]
    mark: str | None = None
    day_first: Mapping[str, bool | None] = field(default_factory=dict)

    def place(self, column: str) -> str:
        return self.cells[column].where if column in self.cells else self.where

    def _value(self, column: str) -> Any:
        if column not in self.cells:
            raise InputError(f"{self.where}: the column {column!r} is empty or missing. Fill it in.")
        value = self.cells[column].value
        if isinstance(value, Fault):
            raise InputError(value.message)
        return value

    def text(self, column: str) -> str:
        return plain_name(self.lines(column))

    def lines(self, column: str) -> str:
        """The text with its line breaks."""
        value = self._value(column)
        if not isinstance(value, str | int | float) or isinstance(value, bool):
            raise InputError(
                f"{self.place(column)}: {value} is not a name. Format the cell as text, and type it again."
            )
        return value if isinstance(value, str) else f"{value:.15g}"

    def holds_number(self, column: str) -> bool:
        value = self.cells[column].value
        return is_number_text(value) if isinstance(value, str) else isinstance(value, int | float)

    def number(self, column: str) -> float:
        value = self._value(column)
        if hasattr(value, "isoformat") or hasattr(value, "total_seconds"):
            raise InputError(
                f"{self.place(column)}: holds a date or a time of day. Type a plain number, in a General cell."
            )
        try:
            return as_number(parse_number(value, self.mark, is_local=True) if isinstance(value, str) else value)
        except ValueError as error:
            raise InputError(f"{self.place(column)}: {error}.") from None

    def flag(self, column: str) -> bool:
        value = self._value(column)
        word = value.casefold() if isinstance(value, str) else value
        if word not in (True, False, *_YES, *_NO):
            raise InputError(f"{self.place(column)}: must be true or false, not {value!r}.")
        return word in (True, *_YES)

    def point(self, column: str) -> date | float:
        """A point in time: a date, a date and time, or a number."""
        value = self._value(column)
        try:
            moment = as_point(value, self.day_first.get(column))
        except ValueError as error:
            raise InputError(f"{self.place(column)}: {error}.") from None
        if isinstance(value, date) and value.year < _FIRST_YEAR:
            raise InputError(
                f"{self.place(column)}: holds {value}, which is how a cell formatted for dates shows a plain number. "
                "Type a date, or format the cell as General."
            )
        return moment or self.number(column)


Tables = dict[str, list[Row]]


def read_workbook_with(
    path: FilePath, read: Callable[[dict[str, Grid]], Tables], unread: Collection[str] = ()
) -> Tables:
    # Only workbooks need openpyxl, which is slow to load.
    from idaes_batch.plant.xlsx import read_grids

    content = read_bytes(path)
    try:
        return read(read_grids(content, unread))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def tables_of(grids: Mapping[str, Grid], columns: Mapping[str, Sequence[str]]) -> Tables:
    """The rows of each known sheet."""
    tables: Tables = {}
    for title, grid in grids.items():
        name = heading_key(title)
        if is_note(title) or not any(cell.value is not None for row in grid for cell in row):
            continue
        if name not in columns:
            _pass_over(title, grid, columns)
            continue
        if name in tables:
            raise InputError(f"two sheets are both named {name!r}. Merge them.")
        tables[name] = list(table_rows(title, grid, columns[name]))
        share_date_order(tables[name])
    share_decimal_mark(tables)
    return {name: tables.get(name, []) for name in columns}


def share_decimal_mark(tables: Tables) -> None:
    values = (cell.value for rows in tables.values() for row in rows for cell in row.cells.values())
    # Long decimals are this package's own way of keeping every digit, and say nothing of the user's habits.
    marks = {decimal_mark(value) for value in values if isinstance(value, str) and len(value) < 17} - {None}
    for row in (row for rows in tables.values() for row in rows):
        row.mark = next(iter(marks)) if len(marks) == 1 else None


def share_date_order(rows: Sequence[Row]) -> None:
    """One 26.02.2027 in a column settles its 02.03.2027."""
    columns = {column for row in rows for column in row.cells}
    orders = {key: is_day_first(row.cells[key].value for row in rows if key in row.cells) for key in columns}
    for row in rows:
        row.day_first = orders


def _pass_over(title: str, grid: Grid, columns: Mapping[str, Sequence[str]]) -> None:
    """A sheet of the user's own draws a warning. One that looks like ours, misnamed, must not go unread."""
    headings = [row_keys(row) for row in grid[:TITLE_ROWS]]
    shared = {
        name: max((len(row & set(own)) for row in headings if own[0] in row), default=0)
        for name, own in columns.items()
    }
    # Its columns say more than its name does: 'Tanks' is nearer to 'tasks' than to 'vessels'.
    alike = sorted((name for name in shared if shared[name] > 1), key=lambda name: -shared[name])
    alike += get_close_matches(heading_key(title), list(columns), n=1, cutoff=0.75)
    if alike:
        raise InputError(f"unknown sheet {title!r}. Did you mean {alike[0]!r}? If not, start its name with 'notes'.")
    warn_unread(title)


def warn_unread(title: str) -> None:
    warnings.warn(
        f"The sheet {title!r} is not read. Start its name with 'notes' to say so.", PlantWarning, stacklevel=2
    )


def table_rows(title: str, grid: Grid, columns: Sequence[str]) -> Iterator[Row]:
    keys, rows = split_headings(title, grid, columns)
    for row in rows:
        if cells := cells_by_column(heading_key(title), keys, row, columns):
            yield Row(next(iter(cells.values())).where, cells)


def write_sheets(path: FilePath, tables: Mapping[str, Sequence[Sequence[Any]]]) -> None:
    """Each table's first row holds its headings."""
    import openpyxl
    from openpyxl.styles import Font

    for title, rows in tables.items():
        if len(rows) > _MOST_ROWS or len(rows[0]) > _MOST_COLUMNS:
            raise InputError(f"{path}: the sheet {title!r} would be larger than Excel allows. Write TOML or JSON.")
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in tables.items():
        sheet = workbook.create_sheet(title)
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row, 1):
                cell = sheet.cell(r, c, _storable(value))
                if isinstance(cell.value, str):
                    # Else a name such as "=A1" would become a formula.
                    cell.data_type, cell.quotePrefix = "s", cell.value.startswith(("=", "+", "-", "@", "#"))
                elif isinstance(cell.value, date):
                    cell.number_format = _date_format(cell.value)
        for cell, column in zip(sheet[1], zip(*rows, strict=True), strict=True):
            cell.font = Font(bold=True)
            widest = max(len(str(value)) if isinstance(value, str | date) else 10 for value in column)
            sheet.column_dimensions[cell.column_letter].width = min(widest + 3, 80)
        sheet.freeze_panes = "A2"
    content = io.BytesIO()
    workbook.save(content)
    write_file(path, content.getvalue())


def _date_format(moment: Any) -> str:
    """The format is all that tells a bare date from its midnight."""
    return "yyyy-mm-dd" if is_day(moment) else "yyyy-mm-dd hh:mm" + ":ss" * bool(moment.second)


def _storable(value: Any) -> Any:
    if isinstance(value, date) and (value.year < _FIRST_YEAR or getattr(value, "microsecond", 0) % 1000):
        return value.isoformat()
    return "unlimited" if value == math.inf else None if value == "" else value
