"""The table in a file that another program has exported, as a CSV file or a workbook."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from idaes_batch.errors import InputError
from idaes_batch.files import FilePath, read_bytes, read_text
from idaes_batch.plant.cells import Cell, Grid, cleaned
from idaes_batch.plant.sheets import is_workbook

_SEPARATORS = ";,\t|"


class Sheet(NamedTuple):
    title: str
    grid: Grid
    separator: str = ""


def sheets_of(path: FilePath) -> Iterator[Sheet]:
    """A text file is read once with each separator that it may have."""
    if is_workbook(path):
        from idaes_batch.plant.xlsx import read_grids

        content = read_bytes(path)
        try:
            yield from (Sheet(*sheet) for sheet in read_grids(content).items())
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return
    if str(path).lower().endswith((".xls", ".ods")):
        raise InputError(f"{path}: cannot be read in this format. Save it as .xlsx or .csv.")
    text = _text_of(path)
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        with suppress(csv.Error):
            grid = [[Cell(cleaned(value), f"line {reader.line_num}") for value in row] for row in reader]
            yield Sheet("", grid, separator)


def _text_of(path: FilePath) -> str:
    """Excel and many ERP systems write the code page of Windows, and do not say so."""
    try:
        return read_text(path)
    except InputError:
        with suppress(UnicodeDecodeError):
            if "\0" not in (text := read_bytes(path).decode("cp1252")):
                return text
        raise
