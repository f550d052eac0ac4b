"""A plant as flat tables, one for each kind of thing. Workbooks and DataFrames share this layout."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from idaes_batch.errors import InputError, suggest
from idaes_batch.plant.data import Change, Measures, Plant
from idaes_batch.plant.keys import plant_keys
from idaes_batch.plant.materials import Material
from idaes_batch.plant.name_lists import joined_names, split_names
from idaes_batch.plant.records import MisplacedError, key_path
from idaes_batch.plant.sheets import Row
from idaes_batch.plant.spelling import heading_key, is_number_text

_LAW_PARTS = {"": "fixed", "_coefficient": "coefficient", "_exponent": "exponent"}
# Each key of the sheet 'plant', and its place among the plant's keys.
_SETTINGS: dict[str, tuple[Any, ...]] = {
    **{key: (key,) for key in ("format", "name", "horizon", "objective", "capital_factor")},
    **{f"{kind}_unit": ("measures", kind) for kind in Measures.model_fields},
    "cycle": ("cycle",),
    "min_cycle": ("cycle", 0),
    "max_cycle": ("cycle", 1),
    "campaigns": ("campaigns",),
    **{f"between_campaigns_{part}": ("between_campaigns", part) for part in Change.model_fields},
}
_TEXT_SETTINGS = ("name", "objective", "measures")
_CYCLE_RANGE = ("min_cycle", "max_cycle")
_RUN_NUMBERS = ("min_batch", "max_batch", "max_hold", "size_factor")
_NAMES = ("material", "task", "unit", "vessel", "equipment", "utility")


def _law(name: str) -> list[str]:
    return [name + suffix for suffix in _LAW_PARTS]


_SIZING = ["size", "min_size", "max_size", *_law("cost"), "count"]
COLUMNS: dict[str, list[str]] = {
    "plant": ["key", "value"],
    "materials": ["material", *Material.model_fields],
    "tasks": ["task", "material", "input", "output", "release"],
    "units": ["unit", *_SIZING, "min_fill"],
    "unit_tasks": [
        "unit",
        "task",
        *_law("duration"),
        "min_batch",
        "max_batch",
        "max_hold",
        *_law("cost"),
        "size_factor",
    ],
    "vessels": ["vessel", *_SIZING],
    "vessel_materials": ["vessel", "material"],
    "standard_sizes": ["equipment", "size"],
    "changeovers": ["unit", "from", "to", "time", "cost"],
    "downtime": ["unit", "from", "to"],
    "utilities": ["utility", "limit", "price"],
    "utility_use": ["unit", "task", "utility", *_law("rate")],
    "orders": ["material", "amount", "due", "earliest", "penalty"],
    "arrivals": ["material", "amount", "time"],
    "pipes": ["from", "to", "cost", "materials"],
}


def plant_tables(plant: Plant) -> dict[str, list[list[Any]]]:
    """Each table as its headings and then its rows. A default is None."""
    tables: dict[str, list[list[Any]]] = {name: [list(columns)] for name, columns in COLUMNS.items()}
    for table, cells in _records(plant):
        tables[table].append([cells.get(column) for column in COLUMNS[table]])
    return {name: rows for name, rows in tables.items() if name != "pipes" or plant.pipes}


def _records(plant: Plant) -> Iterator[tuple[str, dict[str, Any]]]:
    keys = plant_keys(plant)
    settings = {
        **keys,
        "capital_factor": plant.capital_factor,
        **{f"{kind}_unit": label for kind, label in plant.measures},
        **{f"between_campaigns_{part}": lost for part, lost in keys.get("between_campaigns", {}).items()},
    }
    if isinstance(settings.get("cycle"), list):
        settings |= zip(_CYCLE_RANGE, settings.pop("cycle"), strict=True)
    yield from (("plant", {"key": key, "value": settings.get(key)}) for key in _SETTINGS)
    yield from (("materials", {"material": name, **data}) for name, data in keys["materials"].items())
    for name, task in plant.tasks.items():
        for material in {**task.inputs, **task.outputs}:
            shares = {"input": task.inputs.get(material), "output": task.outputs.get(material)}
            yield "tasks", {"task": name, "material": material, **shares, "release": task.release.get(material)}
    for table, kind in (("units", "unit"), ("vessels", "vessel")):
        for name, item in keys.get(table, {}).items():
            size = item.get("size")
            sizing = {"size": None, "min_size": size[0], "max_size": size[1]} if isinstance(size, list) else {}
            yield table, {kind: name, **item, **sizing, **_law_cells("cost", item.get("cost"))}
            yield from (("standard_sizes", {"equipment": name, "size": size}) for size in item.get("sizes", ()))
            yield from (("vessel_materials", {"vessel": name, "material": s}) for s in item.get("materials", ()))
            yield from (("changeovers", {"unit": name, **entry}) for entry in item.get("changeovers", ()))
            yield from (("downtime", {"unit": name, "from": a, "to": b}) for a, b in item.get("downtime", ()))
            for task, run in item.get("tasks", {}).items():
                laws = _law_cells("duration", run["duration"]) | _law_cells("cost", run.get("cost"))
                yield "unit_tasks", {"unit": name, "task": task, **run, **laws}
                for utility, rate in run.get("uses", {}).items():
                    yield "utility_use", {"unit": name, "task": task, "utility": utility, **_law_cells("rate", rate)}
    yield from (("utilities", {"utility": name, **data}) for name, data in keys.get("utilities", {}).items())
    yield from ((table, entry) for table in ("orders", "arrivals") for entry in keys.get(table, ()))
    for pipe in keys.get("pipes", ()):
        yield "pipes", {**pipe, "materials": joined_names(pipe.get("materials", ())) or None}


def _law_cells(name: str, law: Any) -> dict[str, Any]:
    parts = {"fixed": 0, **law} if isinstance(law, dict) else {"fixed": law}
    return {name + suffix: parts.get(part) for suffix, part in _LAW_PARTS.items()}


def plant_from_tables(
    tables: dict[str, list[Row]], defaults: dict[str, Any], overrides: dict[str, Any] | None = None
) -> Plant:
    """Errors name the cell that the faulty key came from."""
    reader = _Reader(tables)
    try:
        return Plant(**{**defaults, **reader.keys, **(overrides or {})})
    except MisplacedError as error:
        place = next(
            (error.place[:k] for k in range(len(error.place), 0, -1) if error.place[:k] in reader.places), None
        )
        if place is None:
            raise
        raise InputError(f"{reader.places[place]} ({key_path(error.place)}): {error.cause}") from None


def _is_range(value: Any) -> bool:
    """Such as '4-100', '4 to 100' or '[4, 100]'."""
    if isinstance(value, str):
        return not is_number_text(value) and len(re.findall(r"\d[\d.,]*", value)) == 2
    return isinstance(value, list | tuple)


class _Reader:
    """Builds the keys of a plant, and remembers where each came from."""

    def __init__(self, tables: dict[str, list[Row]]) -> None:
        self.keys: dict[str, Any] = {"materials": {}, "tasks": {}, "units": {}, "vessels": {}, "utilities": {}}
        self.places: dict[tuple[Any, ...], str] = {(name,): f"sheet {name!r}" for name in COLUMNS}
        self.places["horizon",] = "sheet 'plant'"
        self._read_settings(tables["plant"])
        for table, kind in (("materials", "material"), ("utilities", "utility")):
            for row in tables[table]:
                self._numbers(self._new([table, row.text(kind)], row), row, row.cells)
        for row in tables["tasks"]:
            self._read_share(row)
        for table, kind in (("units", "unit"), ("vessels", "vessel")):
            for row in tables[table]:
                self._read_item(self._new([table, row.text(kind)], row), row)
        self._read_details(tables)
        for table in ("orders", "arrivals"):
            for row in tables[table]:
                self._numbers(self._append([table], {"material": row.text("material")}, row), row, row.cells)
        for row in tables["pipes"]:
            self._read_pipe(self._append(["pipes"], {}, row), row)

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

    def _numbers(self, path: list[Any], row: Row, columns: Iterable[str]) -> None:
        for column in columns:
            if column in row.cells and column not in _NAMES:
                self._put([*path, column], row.number(column), row.place(column))

    def _law(self, path: list[Any], row: Row, name: str) -> None:
        for suffix, part in _LAW_PARTS.items():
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
            if key not in _SETTINGS:
                raise InputError(f"{row.place('key')}: unknown key {row.text('key')!r}. {suggest(key, _SETTINGS)}")
            if "value" not in row.cells:
                continue
            path, where = list(_SETTINGS[key]), row.place("value")
            if key in ends:
                raise InputError(f"{where}: {key} is given twice, also in {ends[key].place('value')}. Keep one.")
            if key in _CYCLE_RANGE:
                ends[key] = row
            elif key == "cycle" and _is_range(row.cells["value"].value):
                raise InputError(f"{where}: 'cycle' takes one number. Give a range as 'min_cycle' and 'max_cycle'.")
            else:
                self._put(path, row.text("value") if path[0] in _TEXT_SETTINGS else row.number("value"), where)
        if ends:
            self._read_cycle_range(ends)

    def _read_cycle_range(self, ends: dict[str, Row]) -> None:
        where = next(iter(ends.values())).place("value")
        if "cycle" in self.keys:
            raise InputError(f"{where}: gives a range, but {self.places['cycle',]} gives a fixed cycle. Clear one.")
        for key in _CYCLE_RANGE:
            if key not in ends:
                raise InputError(f"{where}: a range needs {key!r} too. Fill it in, or give a fixed 'cycle'.")
            self.places[_SETTINGS[key]] = ends[key].place("value")
        self._put(["cycle"], [ends[key].number("value") for key in _CYCLE_RANGE], where)

    def _read_share(self, row: Row) -> None:
        task, material = row.text("task"), self._known(row, "material", "materials")[-1]
        if "input" not in row.cells and "output" not in row.cells:
            raise InputError(f"{row.where}: gives {material!r} neither an input nor an output share. Fill one in.")
        self.places.setdefault(("tasks", task), row.where)
        for column, side in (("input", "inputs"), ("output", "outputs"), ("release", "release")):
            # In a table, a share of 0 is the natural way to say "not on this side".
            if column in row.cells and (row.number(column) or column == "release"):
                self._put(["tasks", task, side, material], row.number(column), row.place(column))

    def _read_item(self, path: list[Any], row: Row) -> None:
        self._numbers(path, row, ("size", "count", "min_fill"))
        if "min_size" in row.cells or "max_size" in row.cells:
            self._put([*path, "size"], [row.number("min_size"), row.number("max_size")], row.place("min_size"))
        self._law([*path, "cost"], row, "cost")

    def _read_pipe(self, path: list[Any], row: Row) -> None:
        for end in ("from", "to"):
            self._put([*path, end], row.text(end), row.place(end))
        self._numbers(path, row, ["cost"])
        if "materials" in row.cells:
            names = split_names(row.text("materials"), self.keys["materials"])
            self._put([*path, "materials"], names, row.place("materials"))

    def _read_details(self, tables: dict[str, list[Row]]) -> None:
        for row in tables["unit_tasks"]:
            path = self._new([*self._known(row, "unit", "units"), "tasks", self._known(row, "task", "tasks")[-1]], row)
            self._numbers(path, row, _RUN_NUMBERS)
            for law in ("duration", "cost"):
                self._law([*path, law], row, law)
        for row in tables["utility_use"]:
            run = self._known(row, "task", *self._known(row, "unit", "units"), "tasks")
            self._law(self._new([*run, "uses", self._known(row, "utility", "utilities")[-1]], row), row, "rate")
        for row in tables["vessel_materials"]:
            material = self._known(row, "material", "materials")[-1]
            self._append([*self._known(row, "vessel", "vessels"), "materials"], material, row)
        for row in tables["standard_sizes"]:
            table = "vessels" if row.text("equipment") in self.keys["vessels"] else "units"
            self._append([*self._known(row, "equipment", table), "sizes"], row.number("size"), row)
        for row in tables["downtime"]:
            self._append([*self._known(row, "unit", "units"), "downtime"], [row.number("from"), row.number("to")], row)
        for row in tables["changeovers"]:
            pair = {"from": row.text("from"), "to": row.text("to")}
            self._numbers(
                self._append([*self._known(row, "unit", "units"), "changeovers"], pair, row), row, ("time", "cost")
            )
