"""An exported order book, as the orders of a plant."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from idaes_batch.errors import InputError, fold_alike, suggest
from idaes_batch.files import FilePath
from idaes_batch.plant.cells import Cell
from idaes_batch.plant.data import Plant
from idaes_batch.plant.dating import without_dates
from idaes_batch.plant.exports import Sheet, sheets_of
from idaes_batch.plant.keys import plant_keys, quiet_plant
from idaes_batch.plant.materials import Order
from idaes_batch.plant.order_import import USUAL_HEADINGS, strptime_pattern
from idaes_batch.plant.records import MisplacedError, plain_errors
from idaes_batch.plant.sheets import Row, share_date_order
from idaes_batch.plant.spelling import decimal_mark, heading_key, parse_number
from idaes_batch.plant.stated_units import amount_factor

_NEEDED = ("material", "amount", "due")
_NUMBERS, _POINTS = ("amount", "late_cost", "penalty"), ("due", "earliest", "latest")
_TOTALS = {"total", "totals", "subtotal", "sum", "summe", "zwischensumme", "gesamt", "gesamtsumme", "totaal", "totale"}
_TITLE_ROWS, _MOST_LISTED = 30, 100


class Imported(NamedTuple):
    """``notes`` say what was left out, and why."""

    plant: Plant
    notes: list[str]


class _Table(NamedTuple):
    sheet: Sheet
    heading_row: int
    columns: dict[str, int]


def import_orders(plant: Plant, path: FilePath) -> Imported:
    """They take the place of the plant's own. One error names all the faults of the file."""
    if plant.cycle:
        raise InputError(f"{path}: a plant with a 'cycle' has no dated orders. Give the year's totals as 'demand'.")
    table = _table_in(plant, path)
    book = _Book(plant, table)
    if book.faults:
        lines = [f"{path}: {len(book.faults)} to mend:", *(f"- {fault}" for fault in book.faults[:_MOST_LISTED])]
        lines += [f"- and {len(book.faults) - _MOST_LISTED} more."] * (len(book.faults) > _MOST_LISTED)
        raise InputError("\n".join(lines) if book.faults[1:] else f"{path}, {book.faults[0]}")
    notes = [f"{path}: {note}" for note in fold_alike(book.notes, most=10)]
    if not book.orders:
        raise InputError(" ".join([f"{path}: has no order to plan. Is it the right file?", *notes]))
    try:
        return Imported(quiet_plant(plant_keys(plant) | {"orders": book.orders}), notes)
    except InputError as error:
        raise InputError(f"{path}: the plant does not go with these orders: {error}") from None


def _table_in(plant: Plant, path: FilePath) -> _Table:
    """Its headings are the first row that has most of the columns."""
    named, tables = plant.order_import.columns, []
    for sheet in sheets_of(path):
        own = [_Table(sheet, k, _columns(row, named)) for k, row in enumerate(sheet.grid[:_TITLE_ROWS])]
        tables += [max(own, key=lambda table: (len(table.columns), _filled(table)))] if own else []
    if not tables:
        raise InputError(f"{path}: is empty. Export the orders again.")
    whole = [table for table in tables if {*_NEEDED, *named} <= set(table.columns)]
    whole = [table for table in whole if heading_key(table.sheet.title) == "orders"] or whole
    if whole[1:] and whole[0].sheet.title:
        titles = " and ".join(repr(table.sheet.title) for table in whole)
        raise InputError(f"{path}: the sheets {titles} all hold orders. Name the right one 'orders'.")
    best = max(whole or tables, key=lambda table: (len(table.columns), _filled(table)))
    headings = [str(cell.value) for cell in best.sheet.grid[best.heading_row] if cell.value is not None]
    if missing := [key for key in dict.fromkeys((*_NEEDED, *named)) if key not in best.columns]:
        wanted = ", ".join(f"{key} ({named[key]!r})" if key in named else key for key in missing)
        raise InputError(
            f"{path}: has no column for {wanted}. Its headings are {', '.join(map(repr, headings[:40]))}. "
            f'Name them under [order_import] in the plant, as in columns = {{ {missing[0]} = "Its heading" }}.'
        )
    for key, position in best.columns.items():
        heading = str(best.sheet.grid[best.heading_row][position].value)
        if headings.count(heading) > 1:
            raise InputError(f"{path}: has two columns {heading!r}, so the {key} is unclear. Rename one.")
    return best


def _filled(table: _Table) -> int:
    return sum(cell.value is not None for cell in table.sheet.grid[table.heading_row])


def _columns(row: list[Cell], named: dict[str, str]) -> dict[str, int]:
    """A heading that is named letter for letter goes before one that only differs in its unit or its case."""
    exact = {str(cell.value): k for k, cell in enumerate(row) if cell.value is not None}
    alike = {heading_key(text): k for text, k in reversed(exact.items())}
    columns = {key: exact.get(text, alike.get(heading_key(text))) for key, text in named.items()}
    for key, usual in ((key, usual) for key, usual in USUAL_HEADINGS.items() if key not in named):
        columns[key] = next((alike[w] for w in usual.split() if w in alike and alike[w] not in columns.values()), None)
    return {key: position for key, position in columns.items() if position is not None}


class _Book:
    def __init__(self, plant: Plant, table: _Table) -> None:
        self.plant, self.settings = plant, plant.order_import
        self.orders: list[dict[str, Any]] = []
        self.faults: list[str] = []
        self.notes: list[tuple[str, str]] = []
        headings = table.sheet.grid[table.heading_row]
        self._amount_heading = str(headings[table.columns["amount"]].value)
        rows, totals = self._rows(table)
        mark = self.settings.decimal or self._decimal_mark(rows, totals, table.sheet.separator)
        share_date_order(rows)
        for row in rows:
            row.mark = mark
            self._read(row)
        names, seen = Counter(order.get("name") for order in self.orders), Counter[str]()
        for order in (order for order in self.orders if "name" in order and names[order["name"]] > 1):
            seen[order["name"]] += 1
            order["name"] += f" ({seen[order['name']]})"
        if totals and not self.faults and not _adds_up(rows, totals, mark):
            self.notes.append(("", f"the total in {totals[-1].where} is not the sum of the rows. Are some missing?"))

    def _rows(self, table: _Table) -> tuple[list[Row], list[Row]]:
        """Those of orders, and those of totals."""
        headings, rows, totals = table.sheet.grid[table.heading_row], list[Row](), list[Row]()
        for line in table.sheet.grid[table.heading_row + 1 :]:
            filled = [cell for cell in line if cell.value is not None]
            cells = {key: line[k] for key, k in table.columns.items() if k < len(line) and line[k].value is not None}
            if not filled or [cell.value for cell in line] == [cell.value for cell in headings]:
                continue
            row = Row(filled[0].where, cells)
            # Some systems write the sign last.
            if "amount" in cells and (text := str(cells["amount"].value)).endswith("-"):
                cells["amount"] = cells["amount"]._replace(value=f"-{text[:-1]}")
            is_material = "material" in cells and str(cells["material"].value) in self.plant.materials
            if "due" not in cells and any(_says_total(cell) for cell in filled if not is_material or cell is filled[0]):
                totals += [row] * ("amount" in cells)
                self._leave_out(row, "totals", "it is a total")
            elif len(filled) == 1 and not is_material and "amount" not in cells:
                self._leave_out(row, "remarks", "it is no order")
            elif len(line) > len(headings) and any(cell.value is not None for cell in line[len(headings) :]):
                self.faults.append(f"{row.where}: has more cells than headings. Put quotes around a cell with a comma.")
            else:
                rows.append(row)
        return rows, totals

    def _decimal_mark(self, rows: list[Row], totals: list[Row], separator: str) -> str | None:
        texts = [cell.value for row in rows + totals for key, cell in row.cells.items() if key in _NUMBERS]
        marks = {decimal_mark(text) for text in texts if isinstance(text, str)} - {None}
        marks = marks or {mark for mark in ".," if totals and _adds_up(rows, totals, mark)}
        if len(marks) == 1:
            return marks.pop()
        unclear = next((text for text in texts if isinstance(text, str) and _has_two_readings(text)), None)
        if unclear:
            readings = " or ".join(f"{parse_number(unclear, mark):g}" for mark in ".,")
            fix = (
                f'Give the plant\'s [order_import] decimal = "{"," if separator == ";" else "."}", if that is its mark'
            )
            self.faults.append(f"numbers: {unclear!r} could be {readings}. {fix}.")
        return "."

    def _leave_out(self, row: Row, kind: str, why: str, name: str | None = None) -> None:
        self.notes.append((f"{kind} are left out", f"{row.where}{f' ({name})' if name else ''} is left out: {why}."))

    def _read(self, row: Row) -> None:
        order: dict[str, Any] = {
            key: value for key in _NUMBERS[1:] if (value := getattr(self.settings, key)) is not None
        }
        faults = []
        for key in (key for key in USUAL_HEADINGS if key in row.cells or key in _NEEDED):
            try:
                order[key] = self._value(row, key)
            except InputError as error:
                faults.append(str(error))
        line, unit = order.pop("line", None), order.pop("unit", None)
        if line and "name" in order:
            order["name"] += f"/{line}"
        name, clock = order.get("name"), self.plant.clock
        due = order.get("due", 0.0)
        due = due if isinstance(due, float) else clock.time_of(due, is_end=True) if clock else 0.0
        if order.get("amount", 1) <= 0:
            self._leave_out(
                row, "returns and empty orders", "it is a return" if order["amount"] else "it is for 0", name
            )
        elif due > self.plant.horizon * (1 + 1e-12):
            self._leave_out(row, "later orders", f"it is due on {order['due']}, past the horizon", name)
        elif faults := faults or list(self._misfits(row, order, unit)):
            self.faults += faults
        else:
            self.orders.append(order)

    def _value(self, row: Row, key: str) -> Any:
        if key in _NUMBERS:
            text = row.cells[key].value if key in row.cells else None
            if self.settings.decimal and isinstance(text, str) and decimal_mark(text) not in (None, row.mark):
                raise InputError(f"{row.place(key)}: {text!r} has another decimal mark than the plant's 'decimal'.")
            return row.number(key)
        if key in _POINTS:
            return self._point(row, key)
        text = row.text(key)
        if key == "material" and text not in self.plant.materials:
            raise InputError(f"{row.place(key)}: there is no material {text!r}. {suggest(text, self.plant.materials)}")
        return text

    def _point(self, row: Row, key: str) -> Any:
        given = self.settings.date_format
        if not given or key not in row.cells or hasattr(row.cells[key].value, "year"):
            point = row.point(key)
            if self.plant.clock and isinstance(point, float) and point > max(self.plant.horizon, 20_000):
                fix = "Give the plant's [order_import] a 'date_format', or format the cell as a date"
                raise InputError(f"{row.place(key)}: {point:.0f} looks like a date, and is a number. {fix}.")
            return point
        pattern, text = strptime_pattern(given), row.text(key)
        try:
            moment = datetime.strptime(text, pattern)
        except ValueError:
            raise InputError(f"{row.place(key)}: {text!r} is not a date of the form {given}. Mend it.") from None
        return moment if "%H" in pattern or "%I" in pattern else moment.date()

    def _misfits(self, row: Row, order: dict[str, Any], unit: str | None) -> Iterator[str]:
        """It converts the amount."""
        plant = self.plant
        try:
            order["amount"] *= amount_factor(unit, self._amount_heading, plant.measures.amount)
            [timed] = without_dates({"start": plant.start, "measures": plant.measures, "orders": [order]})["orders"]
            with plain_errors():
                checked = Order.model_validate(timed)
            if (checked.latest or 0.0) > plant.horizon:
                del order["latest"]
        except MisplacedError as error:
            key = str(error.place[-1]) if error.place else ""
            yield f"{row.place(key)}{f' ({key})' * bool(key)}: {error.cause.rstrip('.')}."
        except InputError as error:
            yield f"{row.place('unit')}: {error}"


def _says_total(cell: Cell) -> bool:
    return isinstance(cell.value, str) and not _TOTALS.isdisjoint(heading_key(cell.value).split("_"))


def _has_two_readings(text: str) -> bool:
    with suppress(ValueError):
        return parse_number(text, ".") != parse_number(text, ",")
    return False


def _adds_up(rows: list[Row], totals: list[Row], mark: str | None) -> bool:
    """The last total may be that of all rows, or of those that are no returns. Or else all are subtotals."""
    with suppress(InputError):
        amounts, sums = ([Row(row.where, row.cells, mark).number("amount") for row in own] for own in (rows, totals))
        wholes = math.fsum(amounts), math.fsum(x for x in amounts if x > 0)
        return any(math.isclose(x, whole, rel_tol=1e-6) for x in (sums[-1], math.fsum(sums)) for whole in wholes)
    return False
