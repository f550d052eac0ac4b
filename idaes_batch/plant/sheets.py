"""Excel workbooks as plain tables: one reader for what people save, and one writer that keeps text as text."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple

from idaes_batch.errors import InputError, PlantWarning, suggest
from idaes_batch.files import FilePath, read_bytes, write_file
from idaes_batch.plant.records import as_number
from idaes_batch.plant.spelling import decimal_mark, heading_key, parse_number, plain_name

MAX_UNPACKED_BYTES = 50_000_000
MAX_CELLS = 500_000
# Sheets and columns with these headings are the user's own, and are passed over.
_NOTES = ("note", "comment", "remark", "readme", "read_me", "description")
_TITLE_ROWS = 10


def is_workbook(path: FilePath) -> bool:
    return str(path).lower().endswith((".xlsx", ".xlsm"))


class Cell(NamedTuple):
    value: Any
    where: str


@dataclass
class Row:
    """The filled cells of a row, by column. ``mark`` is the workbook's decimal mark in text, if it shows one."""

    where: str
    cells: dict[str, Cell]
    mark: str | None = None

    def place(self, column: str) -> str:
        return self.cells[column].where if column in self.cells else self.where

    def text(self, column: str) -> str:
        if column not in self.cells:
            raise InputError(f"{self.where}: the column {column!r} is empty or missing. Fill it in.")
        value = self.cells[column].value
        if not isinstance(value, str | int | float) or isinstance(value, bool):
            raise InputError(
                f"{self.place(column)}: {value} is not a name. Format the cell as text, and type it again."
            )
        return value if isinstance(value, str) else f"{value:.15g}"

    def number(self, column: str) -> float:
        if column not in self.cells:
            self.text(column)
        value = self.cells[column].value
        if hasattr(value, "isoformat") or hasattr(value, "total_seconds"):
            raise InputError(
                f"{self.place(column)}: holds a date or a time of day. Type a plain number, in a General cell."
            )
        try:
            return as_number(parse_number(value, self.mark) if isinstance(value, str) else value)
        except ValueError as error:
            raise InputError(f"{self.place(column)}: {error}.") from None


Grid = list[list[Cell]]


def read_sheets(
    path: FilePath, columns: Mapping[str, Sequence[str]], others: Iterable[str] = ()
) -> dict[str, list[Row]]:
    """The rows of each known sheet. The sheets in ``others`` are allowed, but not read."""
    content = read_bytes(path)
    try:
        return tables_of(_grids(content), columns, others)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def tables_of(
    grids: Mapping[str, Grid], columns: Mapping[str, Sequence[str]], others: Iterable[str] = ()
) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {}
    for title, grid in grids.items():
        name = heading_key(title)
        if name.startswith(_NOTES) or name in others or not any(cell.value is not None for row in grid for cell in row):
            continue
        if name not in columns:
            _pass_over(title, grid, columns)
            continue
        if name in tables:
            raise InputError(f"two sheets are both named {name!r}. Merge them.")
        tables[name] = list(_rows(title, grid, columns[name]))
    values = (cell.value for rows in tables.values() for row in rows for cell in row.cells.values())
    # Long decimals are this package's own way of keeping every digit, and say nothing of the user's habits.
    marks = {decimal_mark(value) for value in values if isinstance(value, str) and len(value) < 17} - {None}
    for row in (row for rows in tables.values() for row in rows):
        row.mark = next(iter(marks)) if len(marks) == 1 else None
    return {name: tables.get(name, []) for name in columns}


def _pass_over(title: str, grid: Grid, columns: Mapping[str, Sequence[str]]) -> None:
    """A sheet of the user's own draws a warning. One that looks like ours, misnamed, must not go unread."""
    headings = [{heading_key(cell.value) for cell in row if cell.value is not None} for row in grid[:_TITLE_ROWS]]
    shared = {
        name: max((len(row & set(own)) for row in headings if own[0] in row), default=0)
        for name, own in columns.items()
    }
    # Its columns say more than its name does: 'Tanks' is nearer to 'tasks' than to 'vessels'.
    alike = sorted((name for name in shared if shared[name] > 1), key=lambda name: -shared[name])
    alike += get_close_matches(heading_key(title), list(columns), n=1, cutoff=0.75)
    if alike:
        raise InputError(f"unknown sheet {title!r}. Did you mean {alike[0]!r}? If not, start its name with 'notes'.")
    warnings.warn(
        f"The sheet {title!r} is not read. Start its name with 'notes' to say so.", PlantWarning, stacklevel=2
    )


def _rows(title: str, grid: Grid, columns: Sequence[str]) -> Iterator[Row]:
    filled = [row for row in grid if any(cell.value is not None for cell in row)]
    matches = [len({heading_key(cell.value) for cell in row} & set(columns)) for row in filled[:_TITLE_ROWS]]
    if not any(matches):
        raise InputError(f"sheet {title!r} has no row of headings. It needs these: {', '.join(columns)}.")
    head = matches.index(max(matches))
    for row in filled[:head]:
        if len({cell.value for cell in row} - {None}) > 1 and any(isinstance(cell.value, int | float) for cell in row):
            raise InputError(f"{row[0].where}: there are data above the headings. Move the headings to the top.")
    keys = [None if cell.value is None else heading_key(cell.value) for cell in filled[head]]
    for key, cell in zip(keys, filled[head], strict=True):
        if key is not None and key not in columns and not key.startswith(_NOTES):
            raise InputError(f"{cell.where}: unknown column {cell.value!r}. {suggest(key, columns)}")
        if key in columns and keys.count(key) > 1:
            raise InputError(f"{cell.where}: the column {key!r} is there twice. Keep one.")
    for row in filled[head + 1 :]:
        used = [(key, cell) for key, cell in zip(keys, row, strict=True) if cell.value is not None]
        for key, cell in used:
            if key is None:
                raise InputError(f"{cell.where}: is under no heading. Give its column one, such as 'notes'.")
        if cells := {key: cell for key, cell in used if key is not None and key in columns}:
            yield Row(next(iter(cells.values())).where, cells)


def cleaned(value: Any) -> Any:
    """None for a blank."""
    return plain_name(value) or None if isinstance(value, str) else value


def _grids(content: bytes) -> dict[str, Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. Is it the right file?"
                )
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (openpyxl.load_workbook(io.BytesIO(content), data_only=only) for only in (True, False))
    except InputError:
        raise
    # A damaged workbook makes openpyxl raise almost anything.
    except Exception as error:
        raise InputError(f"is not a readable workbook ({error}). Save it as .xlsx, with no password.") from None
    return {sheet.title: _grid(sheet, formulas[sheet.title]) for sheet in values.worksheets}


def _grid(sheet: Any, formulas: Any) -> Grid:
    from openpyxl.utils import get_column_letter

    def where(row: int, column: int) -> str:
        return f"sheet {sheet.title!r}, cell {get_column_letter(column)}{row}"

    if heading_key(sheet.title).startswith(_NOTES):
        return []
    # Formatting can stretch a sheet to a million rows, so only the cells that exist are visited.
    filled = {}
    for position, written in formulas._cells.items():
        cell = sheet.cell(*position)
        if cell.data_type == "e":
            raise InputError(f"{where(*position)}: shows the error {cell.value}. Mend its formula.")
        if written.data_type == "f" and cell.value is None and cell.data_type == "n":
            raise InputError(
                f"{where(*position)}: has a formula but no value. Open the workbook in Excel, and save it."
            )
        if (value := cleaned(cell.value)) is not None:
            filled[position] = value
    for merged in sheet.merged_cells.ranges:
        if (merged.min_row, merged.min_col) in filled and merged.min_col == merged.max_col:
            filled |= dict.fromkeys(merged.cells, filled[merged.min_row, merged.min_col])
    rows, columns = (sorted({position[axis] for position in filled}) for axis in (0, 1))
    if len(rows) * len(columns) > MAX_CELLS:
        raise InputError(f"sheet {sheet.title!r} has more than the limit of {MAX_CELLS} cells. Is it the right file?")
    return [[Cell(filled.get((row, column)), where(row, column)) for column in columns] for row in rows]


def write_sheets(path: FilePath, tables: Mapping[str, Sequence[Sequence[Any]]]) -> None:
    """Each table's first row holds its headings."""
    import openpyxl
    from openpyxl.styles import Font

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
        for cell, column in zip(sheet[1], zip(*rows, strict=True), strict=True):
            cell.font = Font(bold=True)
            widest = max(len(value) if isinstance(value, str) else 10 for value in column)
            sheet.column_dimensions[cell.column_letter].width = min(widest + 3, 80)
        sheet.freeze_panes = "A2"
    content = io.BytesIO()
    workbook.save(content)
    write_file(path, content.getvalue())


def _storable(value: Any) -> Any:
    return "unlimited" if value == math.inf else None if value == "" else value
