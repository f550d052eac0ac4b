"""Finds the formulas that no program has calculated.

This reads the XML itself: openpyxl reports ``fullCalcOnLoad`` where a file lacks it, and takes no value for empty text.
"""

from collections.abc import Iterator
from itertools import product
from xml.etree.ElementTree import Element

from openpyxl.utils import coordinate_to_tuple, range_boundaries
from openpyxl.xml.functions import fromstring

Position = tuple[int, int]


def awaits_calculation(workbook_xml: bytes) -> bool:
    """Whether the writer left the formulas to whoever opens the file. Excel and LibreOffice save no such mark."""
    root = fromstring(workbook_xml)
    # In manual mode XlsxWriter sets no flag, and only the build of Excel that it poses as gives it away.
    return _asks_for_calculation(root.find("{*}calcPr")) or (
        root.find("{*}calcPr[@calcMode='manual'][@calcOnSave='0']") is not None
        and root.find("{*}fileVersion[@rupBuild='4505']") is not None
    )


def uncalculated(sheet_xml: bytes, awaited: bool) -> set[Position]:
    """The formula cells with no value, or with a 0 or a blank in a workbook that awaits calculation."""
    root = fromstring(sheet_xml)
    awaited = awaited or _asks_for_calculation(root.find("{*}sheetCalcPr"))
    cells = dict(_cells(root))
    corner = (max((row for row, _ in cells), default=0), max((column for _, column in cells), default=0))
    results: set[Position] = set()
    for position, cell in cells.items():
        if (formula := cell.find("{*}f")) is not None:
            results.update(_results(position, formula, corner))
    return {position for position in results if _is_placeholder(cells.get(position), awaited)}


def _asks_for_calculation(settings: Element | None) -> bool:
    return settings is not None and settings.get("fullCalcOnLoad") in ("1", "true")


def _cells(sheet: Element) -> Iterator[tuple[Position, Element]]:
    """A row or a cell without an address follows the one before it."""
    number = 0
    for row in sheet.iterfind("{*}sheetData/{*}row"):
        number = int(float(row.get("r", number + 1)))
        position = (number, 0)
        for cell in row.iterfind("{*}c"):
            position = coordinate_to_tuple(cell.get("r")) if cell.get("r") else (number, position[1] + 1)
            yield position, cell


def _results(position: Position, formula: Element, corner: Position) -> list[Position]:
    """An array formula is stored in its first cell alone. The others look like plain numbers."""
    if formula.get("t") not in ("array", "dataTable") or not formula.get("ref"):
        return [position]
    left, top, right, bottom = range_boundaries(formula.get("ref"))
    rows = range(top or 1, min(bottom or corner[0], corner[0]) + 1)
    return list(product(rows, range(left or 1, min(right or corner[1], corner[1]) + 1)))


def _is_placeholder(cell: Element | None, awaited: bool) -> bool:
    if cell is None:
        return True
    if cell.find("{*}is") is not None:
        return False
    stored = cell.findtext("{*}v")
    if not stored:
        # Empty text is a true result, as of =IF(A1, 5, "").
        return stored is None or awaited or cell.get("t") != "str"
    # For a shared string, the 0 is its place in the list.
    return awaited and cell.get("t") != "s" and not stored.strip("-0. ")
