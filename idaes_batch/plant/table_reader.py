"""A plant from its flat tables. Each error names the cell."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, timedelta
from difflib import get_close_matches
from typing import Any

from idaes_batch.errors import InputError, PlantWarning, fold_alike, suggest
from idaes_batch.plant.cells import Grid
from idaes_batch.plant.data import Measures, Plant
from idaes_batch.plant.dates import is_day
from idaes_batch.plant.headings import TITLE_ROWS, row_keys
from idaes_batch.plant.matrices import MatrixReader, may_be_matrix
from idaes_batch.plant.name_lists import split_names
from idaes_batch.plant.records import MisplacedError, key_path
from idaes_batch.plant.scenario_sheet import key_of, scenario_rows, takes_a_date, value_of
from idaes_batch.plant.sheets import Row, Tables, share_decimal_mark, tables_of, warn_unread
from idaes_batch.plant.spelling import heading_key, is_number_text, plain_name
from idaes_batch.plant.stated_units import Converter
from idaes_batch.plant.tables import COLUMNS, CYCLE_RANGE, LAW_PARTS, RUN_LAWS, SETTINGS

_ADDED_SHEETS = ("calendars", "closed", "fixed", "pipes", "scenarios", "tariffs")
_TEXT_SETTINGS = ("name", "objective", "measures", "columns", "date_format", "decimal")
_RUN_KEYS = ("min_batch", "max_batch", "max_hold", "size_factor", "when_closed", "drain", "in_parts")
_CLEANING_KEYS = ("last_task", "last_material", "cleaned", "cleans_from", "cleans_repeats")
_ITEM_KEYS = ("size", "count", "min_fill", "calendar", "size_measure", "limit", "price", *_CLEANING_KEYS)
_NAMES = ("material", "task", "unit", "vessel", "equipment", "utility")
_TEXTS = ("name", "calendar", "last_task", "last_material", "when_closed", "size_measure", "family")
_FLAGS = ("carry_over", "start_up", "mixing", "in_parts", "cleans_repeats")
_SIZES = ("size", "min_size", "max_size", "size_factor")
_POINTS = ("due", "earliest", "latest", "time", "start", "cleans_from")
# Day 0 of a spreadsheet, and the days around the start in which one of its day numbers is suspect.
_DAY_ZERO = datetime(1899, 12, 30)
_NEAR = (-31, 366)


def tables_in(grids: Mapping[str, Grid]) -> Tables:
    """A matrix of changeovers becomes rows of their list."""
    if {"summary", "batches"} <= grids.keys() and "materials" not in map(heading_key, grids):
        raise InputError("holds results, not a plant. Give the plant that they were solved from.")
    for title in (own := [title for title, grid in grids.items() if _is_the_users_own(title, grid)]):
        warn_unread(title)
    grids = {title: grid for title, grid in grids.items() if title not in own}
    matrices = {title: grid for title, grid in grids.items() if may_be_matrix(title, grid)}
    futures = [title for title in grids if heading_key(title) == "scenarios"]
    if futures[1:]:
        raise InputError("two sheets are both named 'scenarios'. Merge them.")
    tables = tables_of({title: grid for title, grid in grids.items() if title not in (*matrices, *futures)}, COLUMNS)
    tables["scenarios"] = [row for title in futures for row in scenario_rows(title, grids[title])]
    if matrices:
        reader = MatrixReader(tables)
        tables["changeovers"] += [row for title, grid in matrices.items() for row in _of_matrix(reader, title, grid)]
    if matrices or futures:
        share_decimal_mark(tables)
    return tables


def _of_matrix(reader: MatrixReader, title: str, grid: Grid) -> Iterator[Row]:
    """Its unit may stand in the sheet's name, or in a line above it."""
    texts = [title, *(cell.value for row in grid[:TITLE_ROWS] for cell in row if isinstance(cell.value, str))]
    stated = {text for text in texts if text.endswith((")", "]")) and text not in {*reader.names, *reader.runs}}
    for row in reader.rows(title, grid):
        for kind in row.cells.keys() & {"time", "cost"} if len(stated) == 1 else ():
            row.cells[kind] = row.cells[kind]._replace(heading=min(stated))
        yield row


def _converter_for(tables: Tables, overrides: Mapping[str, Any]) -> Converter:
    """It has converted all tables but that of the scenarios."""
    settings = {heading_key(row.text("key")): row for row in tables["plant"] if "value" in row.cells}
    stated = {key.removesuffix("_unit"): row.text("value") for key, row in settings.items() if key.endswith("_unit")}
    given = overrides.get("measures")
    converter = Converter(dict(given) if isinstance(given, Mapping | Measures) else stated)
    for key, row in settings.items():
        converter.convert("plant", row, "value", key, row.text("key"))
    # A unit in a heading is not for the sizes that have a measure of their own.
    named = ((row, kind) for kind in ("unit", "vessel") for row in tables[kind + "s"] if "size_measure" in row.cells)
    apart = {row.text(kind) for row, kind in (*named, *((row, "utility") for row in tables["utilities"]))}
    for table, rows in tables.items():
        for row in rows if table not in ("plant", "scenarios") else ():
            is_apart = any(
                row.cells[name].value in apart for name in ("equipment", "unit", "vessel") if name in row.cells
            )
            for column, cell in row.cells.items():
                if column not in _SIZES or not (is_apart or table == "utilities"):
                    converter.convert(table, row, column, column, cell.heading)
    return converter


def _is_the_users_own(title: str, grid: Grid) -> bool:
    """Workbooks from before these sheets had a meaning may use their names. Such a sheet lacks their headings."""
    names = get_close_matches(heading_key(title), COLUMNS, n=1, cutoff=0.75)
    if not names or names[0] not in _ADDED_SHEETS or not any(cell.value is not None for row in grid for cell in row):
        return False
    return all(len(row_keys(row).intersection(COLUMNS[names[0]])) < 2 for row in grid[:TITLE_ROWS]) and not any(
        "probability" in row_keys(row) for row in grid[:TITLE_ROWS]
    )


def plant_from_tables(tables: Tables, defaults: dict[str, Any], overrides: dict[str, Any] | None = None) -> Plant:
    """Errors name the cell that the faulty key came from."""
    converter = _converter_for(tables, overrides or {})
    reader = _Reader(tables)

    def built() -> Plant:
        return Plant(**{**defaults, **reader.keys, **(overrides or {})})

    try:
        if tables["scenarios"][1:]:
            # Their headings are keys of the rest of the plant.
            with warnings.catch_warnings(action="ignore", category=PlantWarning):
                reader.read_scenarios(built(), converter, *tables["scenarios"])
        plant = built()
    except MisplacedError as error:
        place = next(
            (error.place[:k] for k in range(len(error.place), 0, -1) if error.place[:k] in reader.places), None
        )
        if place is None:
            raise
        raise InputError(f"{reader.places[place]} ({key_path(error.place)}): {error.cause}") from None
    for doubt in fold_alike(_day_numbers(reader.numbered_points, plant)):
        warnings.warn(doubt, PlantWarning, stacklevel=2)
    return plant


def _day_numbers(points: list[tuple[float, str]], plant: Plant) -> Iterator[tuple[str, str]]:
    """(kind, message) for each time that looks like a date whose cell has lost its format."""
    for number, where in points:
        if plant.start and _NEAR[0] <= number - (plant.start - _DAY_ZERO).days <= _NEAR[1]:
            yield (
                "times that may be dates",
                f"{where}: {number:g} is read as {plant.measures.time} after the start. "
                f"If it is the date {_DAY_ZERO + timedelta(number):%Y-%m-%d}, format the cell as a date.",
            )


def _is_range(value: Any) -> bool:
    """Such as '4-100', '4 to 100' or '[4, 100]'."""
    if isinstance(value, str):
        return not is_number_text(value) and len(re.findall(r"\d[\d.,]*", value)) == 2
    return isinstance(value, list | tuple)


class _Reader:
    """Builds the keys of a plant, and remembers where each came from."""

    def __init__(self, tables: Tables) -> None:
        self.keys: dict[str, Any] = {"materials": {}, "tasks": {}, "units": {}, "vessels": {}, "utilities": {}}
        self.places: dict[tuple[Any, ...], str] = {(name,): f"sheet {name!r}" for name in COLUMNS}
        self.places["horizon",] = "sheet 'plant'"
        self.numbered_points: list[tuple[float, str]] = []
        self._read_settings(tables["plant"])
        for row in tables["materials"]:
            self._values(self._new(["materials", row.text("material")], row), row, row.cells)
        for row in tables["tasks"]:
            self._read_share(row)
        for table, kind in (("units", "unit"), ("vessels", "vessel"), ("utilities", "utility")):
            for row in tables[table]:
                self._read_item(self._new([table, row.text(kind)], row), row)
        self._read_details(tables)
        for table in ("orders", "arrivals"):
            for row in tables[table]:
                self._values(self._append([table], {"material": row.text("material")}, row), row, row.cells)
        for row in tables["fixed"]:
            path = self._append(["fixed"], {}, row)
            for column in ("unit", "task"):
                self._put([*path, column], row.text(column), row.place(column))
            self._values(path, row, row.cells)
        self._read_calendars(tables)
        self._read_changeovers(tables["changeovers"])
        for row in tables["pipes"]:
            self._read_pipe(self._append(["pipes"], {}, row), row)

    def read_scenarios(self, plant: Plant, converter: Converter, headings: Row, *rows: Row) -> None:
        keys = {column: key_of(plant, headings, column) for column in headings.cells}
        for row in rows:
            own = self._new(["scenarios", row.text("scenario")], row)
            self._put([*own, "probability"], row.number("probability"), row.place("probability"))
            self.places[*own, "set"] = row.where
            for column in (column for column in row.cells if column in keys):
                key, path = keys[column]
                meant = path[-2] if path[-1] == "fixed" else path[-1]
                table = "utilities" if "uses" in path else str(path[0])
                converter.convert(table, row, column, str(meant), headings.text(column))
                value = value_of(row, column, path)
                self._put([*own, "set", key], value, row.place(column))
                if isinstance(value, float) and takes_a_date(path):
                    self.numbered_points.append((value, row.place(column)))

    def _at(self, path: list[Any]) -> Any:
        table: Any = self.keys
        for key in path:
            table = table[key] if isinstance(key, int) else table.setdefault(key, {})
        return table

    def _put(self, path: list[Any], value: Any, where: str) -> list[Any]:
        if path[-1] in self._at(path[:-1]):
            raise InputError(f"{where}: {key_path(path)} is given twice, also in {self.places[tuple(path)]}. Keep one.")
        self._at(path[:-1])[path[-1]] = value
        self.places[tuple(path)] = where
        self.places.setdefault(tuple(path[:-1]), where)
        return path

    def _new(self, path: list[Any], row: Row) -> list[Any]:
        return self._put(path, {}, row.where)

    def _append(self, path: list[Any], value: Any, row: Row) -> list[Any]:
        entries = self._at(path[:-1]).setdefault(path[-1], [])
        entries.append(value)
        self.places.setdefault(tuple(path), row.where)
        self.places[*path, len(entries) - 1] = row.where
        return [*path, len(entries) - 1]

    def _values(self, path: list[Any], row: Row, columns: Iterable[str]) -> None:
        for column in columns:
            if column in row.cells and column not in _NAMES:
                read = Row.text if column in _TEXTS else self._point if column in _POINTS else Row.number
                value = row.flag(column) if column in _FLAGS else read(row, column)
                self._put([*path, column], value, row.place(column))

    def _point(self, row: Row, column: str) -> date | float:
        point = row.point(column)
        if isinstance(point, float):
            self.numbered_points.append((point, row.place(column)))
        return point

    def _period(self, path: list[Any], row: Row) -> None:
        """A bare date with no end is that whole day."""
        since = self._point(row, "from")
        to = since if is_day(since) and "to" not in row.cells else self._point(row, "to")
        path = self._append(path, [since, to], row)
        self.places |= {(*path, 0): row.place("from"), (*path, 1): row.place("to")}
        self.places[tuple(path)] = row.place("from")

    def _law(self, path: list[Any], row: Row, name: str) -> None:
        for suffix, part in LAW_PARTS.items():
            if name + suffix in row.cells:
                self._put([*path, part], row.number(name + suffix), row.place(name + suffix))

    def _known(self, row: Row, column: str, *path: str) -> list[Any]:
        """The path to the entry that a cell refers to."""
        name, known = row.text(column), self._at(list(path))
        if name not in known:
            raise InputError(f"{row.place(column)}: unknown {column} {name!r}. {suggest(name, known)}")
        return [*path, name]

    def _read_settings(self, rows: list[Row]) -> None:
        ends: dict[str, Row] = {}
        for row in rows:
            key = heading_key(row.text("key"))
            if key not in SETTINGS:
                raise InputError(f"{row.place('key')}: unknown key {row.text('key')!r}. {suggest(key, SETTINGS)}")
            if "value" not in row.cells:
                continue
            path, where = list(SETTINGS[key]), row.place("value")
            if key in ends:
                raise InputError(f"{where}: {key} is given twice, also in {ends[key].place('value')}. Keep one.")
            if key in CYCLE_RANGE:
                ends[key] = row
            elif key == "cycle" and _is_range(row.cells["value"].value):
                raise InputError(f"{where}: 'cycle' takes one number. Give a range as 'min_cycle' and 'max_cycle'.")
            elif key == "start":
                self._put(path, self._start(row), where)
            elif key in _FLAGS:
                self._put(path, row.flag("value"), where)
            elif key == "horizon":
                self._put(path, self._point(row, "value"), where)
            else:
                is_text = not set(path[:2]).isdisjoint(_TEXT_SETTINGS)
                self._put(path, row.text("value") if is_text else row.number("value"), where)
        if ends:
            self._read_cycle_range(ends)

    def _start(self, row: Row) -> date:
        start = row.point("value")
        if not isinstance(start, date):
            raise InputError(
                f"{row.place('value')}: 'start' takes a date, not the number {start:g}. "
                "Format the cell as a date, or write it as in 2027-03-01 06:00."
            )
        return start

    def _read_cycle_range(self, ends: dict[str, Row]) -> None:
        where = next(iter(ends.values())).place("value")
        if "cycle" in self.keys:
            raise InputError(f"{where}: gives a range, but {self.places['cycle',]} gives a fixed cycle. Clear one.")
        for key in CYCLE_RANGE:
            if key not in ends:
                raise InputError(f"{where}: a range needs {key!r} too. Fill it in, or give a fixed 'cycle'.")
            self.places[SETTINGS[key]] = ends[key].place("value")
        self._put(["cycle"], [ends[key].number("value") for key in CYCLE_RANGE], where)

    def _read_share(self, row: Row) -> None:
        task, material = row.text("task"), self._known(row, "material", "materials")[-1]
        if "input" not in row.cells and "output" not in row.cells:
            raise InputError(f"{row.where}: gives {material!r} neither an input nor an output share. Fill one in.")
        self.places.setdefault(("tasks", task), row.where)
        for column, side in (("input", "inputs"), ("output", "outputs"), ("release", "release")):
            # In a table, a share of 0 is the natural way to say "not on this side".
            if column in row.cells and (row.number(column) or column == "release"):
                self._put(["tasks", task, side, material], row.number(column), row.place(column))
        if "family" in row.cells and self._at(["tasks", task]).get("family") != row.text("family"):
            self._put(["tasks", task, "family"], row.text("family"), row.place("family"))

    def _read_item(self, path: list[Any], row: Row) -> None:
        self._values(path, row, _ITEM_KEYS)
        if "min_size" in row.cells or "max_size" in row.cells:
            self._put([*path, "size"], [row.number("min_size"), row.number("max_size")], row.place("min_size"))
        self._law([*path, "cost"], row, "cost")

    def _read_pipe(self, path: list[Any], row: Row) -> None:
        for end in ("from", "to"):
            self._put([*path, end], row.text(end), row.place(end))
        self._values(path, row, ["cost"])
        if "materials" in row.cells:
            names = split_names(row.text("materials"), self.keys["materials"])
            self._put([*path, "materials"], names, row.place("materials"))

    def _read_details(self, tables: Tables) -> None:
        for row in tables["unit_tasks"]:
            path = self._new([*self._known(row, "unit", "units"), "tasks", self._known(row, "task", "tasks")[-1]], row)
            self._values(path, row, _RUN_KEYS)
            fill = row.cells["fill"].value if "fill" in row.cells else None
            if is_word := isinstance(fill, str) and not is_number_text(fill):
                self._put([*path, "fill"], row.text("fill"), row.place("fill"))
                for column in row.cells.keys() & {"fill_coefficient", "fill_exponent"}:
                    raise InputError(f"{row.place(column)}: is given beside fill = {fill!r}. Clear one of them.")
            for law in (law for law in RUN_LAWS if law != "fill" or not is_word):
                self._law([*path, law], row, law)
        self._read_uses(tables["utility_use"])
        for row in tables["tariffs"]:
            path = self._append([*self._known(row, "utility", "utilities"), "tariffs"], {}, row)
            self._values(path, row, ("calendar", "price"))
            for end in (end for end in ("from", "to") if end in row.cells):
                self._put([*path, end], self._point(row, end), row.place(end))
        for row in tables["vessel_materials"]:
            material = self._known(row, "material", "materials")[-1]
            self._append([*self._known(row, "vessel", "vessels"), "materials"], material, row)
        priced = {row.text("equipment") for row in tables["standard_sizes"] if "cost" in row.cells}
        for row in tables["standard_sizes"]:
            name = row.text("equipment")
            table = next((table for table in ("vessels", "units", "utilities") if name in self.keys[table]), "units")
            path = self._known(row, "equipment", table)
            self._append([*path, "sizes"], row.number("size"), row)
            if name in priced and isinstance(self._at(path).get("cost"), dict):
                where = self.places[*path, "cost"]
                raise InputError(
                    f"{row.place('cost')}: {name} has a price for each size, and a cost in {where}. Keep one."
                )
            if name in priced:
                self._append([*path, "cost"], row.number("cost"), row)
        for row in tables["downtime"]:
            self._period([*self._item(row), "downtime"], row)

    def _item(self, row: Row) -> list[Any]:
        """The column 'unit' may name a vessel."""
        return self._known(row, "unit", "vessels" if row.text("unit") in self.keys["vessels"] else "units")

    def _read_uses(self, rows: list[Row]) -> None:
        """Rows with a 'from' or a 'to' make up a list."""
        uses = []
        for row in rows:
            run = self._known(row, "task", *self._known(row, "unit", "units"), "tasks")
            uses.append(((*run, "uses", self._known(row, "utility", "utilities")[-1]), row))
        in_phases = {path for path, row in uses if row.cells.keys() & {"from", "to"}}
        for path, row in uses:
            if path in in_phases:
                draw = self._append(list(path), {}, row)
                self._values(draw, row, ("from", "to"))
                self._law([*draw, "rate"], row, "rate")
            else:
                self._law(self._new(list(path), row), row, "rate")

    def _read_calendars(self, tables: Tables) -> None:
        for row in tables["calendars"]:
            path = ["calendars", row.text("calendar")]
            self._at(path)
            self.places.setdefault(tuple(path), row.where)
            # A comma or a line break parts two periods only after a time, as days may be listed too.
            listed = re.split(r";|(?<=\d) *[,\r\n]", row.lines("open")) if "open" in row.cells else []
            for hours in filter(None, map(plain_name, listed)):
                self.places[tuple(self._append([*path, "open"], hours, row))] = row.place("open")
        for row in tables["closed"]:
            self._period([*self._known(row, "calendar", "calendars"), "closed"], row)

    def _read_changeovers(self, rows: list[Row]) -> None:
        """Several rows may make up one changeover: one for each utility, or a time and a cost from two matrices."""
        paths: dict[tuple[str, ...], list[Any]] = {}
        for row in rows:
            unit, pair = self._item(row), (row.text("from"), row.text("to"))
            if (key := (unit[-1], *pair)) not in paths:
                paths[key] = self._append([*unit, "changeovers"], {}, row)
                for end in ("from", "to"):
                    self._put([*paths[key], end], row.text(end), row.place(end))
            path = paths[key]
            draws = "utility" in row.cells or "rate" in row.cells
            for column in (column for column in ("time", "cost") if column in row.cells):
                if not draws or self._at(path).get(column) != row.number(column):
                    self._put([*path, column], row.number(column), row.place(column))
            if draws:
                utility = self._known(row, "utility", "utilities")[-1]
                if self._at([*path, "uses"]).get(utility) != row.number("rate"):
                    self._put([*path, "uses", utility], row.number("rate"), row.place("rate"))
