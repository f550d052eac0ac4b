"""A plant as flat tables, one for each kind of thing. Workbooks and DataFrames share this layout."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from idaes_batch.plant.data import Change, Measures, Plant
from idaes_batch.plant.economics import Economics
from idaes_batch.plant.keys import plant_keys
from idaes_batch.plant.materials import Material
from idaes_batch.plant.name_lists import joined_names
from idaes_batch.plant.order_import import USUAL_HEADINGS, OrderImport
from idaes_batch.plant.scenario_sheet import OWN_COLUMNS, scenario_table

LAW_PARTS = {"": "fixed", "_coefficient": "coefficient", "_exponent": "exponent"}
# Each key of the sheet 'plant', and its place among the plant's keys.
SETTINGS: dict[str, tuple[Any, ...]] = {
    **{key: (key,) for key in ("format", "name", "horizon", "objective", "capital_factor")},
    **{f"{kind}_unit": ("measures", kind) for kind in Measures.model_fields},
    "start": ("start",),
    "cycle": ("cycle",),
    "min_cycle": ("cycle", 0),
    "max_cycle": ("cycle", 1),
    "campaigns": ("campaigns",),
    **{f"between_campaigns_{part}": ("between_campaigns", part) for part in Change.model_fields},
    **{key: (key,) for key in ("start_up", "max_capital")},
    **{f"economics_{part}": ("economics", part) for part in Economics.model_fields},
    **{f"import_{part}": ("order_import", part) for part in OrderImport.model_fields if part != "columns"},
    **{f"import_{key}_column": ("order_import", "columns", key) for key in USUAL_HEADINGS},
}
RUN_LAWS = ("duration", "cost", "fill")
CYCLE_RANGE = ("min_cycle", "max_cycle")


def _law(name: str) -> list[str]:
    return [name + suffix for suffix in LAW_PARTS]


_SIZING = ["size", "min_size", "max_size", *_law("cost"), "count"]
COLUMNS: dict[str, list[str]] = {
    "plant": ["key", "value"],
    "materials": ["material", *Material.model_fields],
    "tasks": ["task", "material", "input", "output", "release", "family"],
    "units": [
        "unit",
        *_SIZING,
        "min_fill",
        "calendar",
        "last_task",
        "size_measure",
        "cleaned",
        "cleans_from",
        "cleans_repeats",
    ],
    "unit_tasks": [
        "unit",
        "task",
        *_law("duration"),
        "min_batch",
        "max_batch",
        "max_hold",
        *_law("cost"),
        "size_factor",
        "when_closed",
        "drain",
        *_law("fill"),
        "in_parts",
    ],
    "vessels": ["vessel", *_SIZING, "size_measure", "last_material", "cleaned", "cleans_from"],
    "vessel_materials": ["vessel", "material"],
    "standard_sizes": ["equipment", "size", "cost"],
    "changeovers": ["unit", "from", "to", "time", "cost", "utility", "rate"],
    "downtime": ["unit", "from", "to"],
    "utilities": ["utility", "limit", "price", "calendar", *_SIZING[:-1], "size_measure"],
    "utility_use": ["unit", "task", "utility", *_law("rate"), "from", "to"],
    "tariffs": ["utility", "from", "to", "calendar", "price"],
    "orders": ["material", "amount", "due", "earliest", "penalty", "name", "late_cost", "latest"],
    "arrivals": ["material", "amount", "time", "age"],
    "calendars": ["calendar", "open"],
    "closed": ["calendar", "from", "to"],
    "fixed": ["unit", "task", "amount", "start"],
    "pipes": ["from", "to", "cost", "materials"],
    "scenarios": OWN_COLUMNS,
}


def plant_tables(plant: Plant) -> dict[str, list[list[Any]]]:
    """Each table as its headings and then its rows. A default is None."""
    tables: dict[str, list[list[Any]]] = {name: [list(columns)] for name, columns in COLUMNS.items()}
    keys = plant_keys(plant)
    for table, cells in _records(plant, keys):
        tables[table].append([cells.get(column) for column in COLUMNS[table]])
    tables["scenarios"] = scenario_table(plant, keys.get("scenarios", {}))
    return {name: rows for name, rows in tables.items() if name not in ("pipes", "scenarios", "tariffs") or rows[1:]}


def _records(plant: Plant, keys: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    settings = {
        **keys,
        **({} if plant.economics else {"capital_factor": plant.capital_factor}),
        **{f"economics_{part}": value for part, value in keys.get("economics", {}).items()},
        **{f"import_{part}": value for part, value in keys.get("order_import", {}).items()},
        **{f"import_{key}_column": heading for key, heading in plant.order_import.columns.items()},
        **{f"{kind}_unit": label for kind, label in plant.measures},
        **{f"between_campaigns_{part}": lost for part, lost in keys.get("between_campaigns", {}).items()},
    }
    if isinstance(settings.get("cycle"), list):
        settings |= zip(CYCLE_RANGE, settings.pop("cycle"), strict=True)
    shown = (key for key in SETTINGS if key in settings or not key.startswith("import_"))
    yield from (("plant", {"key": key, "value": settings.get(key)}) for key in shown)
    yield from (("materials", {"material": name, **data}) for name, data in keys["materials"].items())
    for name, task in plant.tasks.items():
        for position, material in enumerate({**task.inputs, **task.outputs}):
            shares = {"input": task.inputs.get(material), "output": task.outputs.get(material)}
            others = {"release": task.release.get(material), "family": None if position else task.family}
            yield "tasks", {"task": name, "material": material, **shares, **others}
    for table, kind in (("units", "unit"), ("vessels", "vessel"), ("utilities", "utility")):
        for name, item in keys.get(table, {}).items():
            size = item.get("size")
            sizing = {"size": None, "min_size": size[0], "max_size": size[1]} if isinstance(size, list) else {}
            prices = item.pop("cost") if isinstance(item.get("cost"), list) else ()
            yield table, {kind: name, **item, **sizing, **_law_cells("cost", item.get("cost"))}
            for size, price in zip_longest(item.get("sizes", ()), prices):
                yield "standard_sizes", {"equipment": name, "size": size, "cost": price}
            yield from (("vessel_materials", {"vessel": name, "material": s}) for s in item.get("materials", ()))
            for entry in item.get("changeovers", ()):
                for utility, rate in entry.get("uses", {None: None}).items():
                    yield "changeovers", {"unit": name, **entry, "utility": utility, "rate": rate}
            yield from (("downtime", {"unit": name, "from": a, "to": b}) for a, b in item.get("downtime", ()))
            yield from (("tariffs", {"utility": name, **row}) for row in item.get("tariffs", ()))
            for task, run in item.get("tasks", {}).items():
                laws = {key: cell for law in RUN_LAWS for key, cell in _law_cells(law, run.get(law)).items()}
                yield "unit_tasks", {"unit": name, "task": task, **run, **laws}
                for utility, use in run.get("uses", {}).items():
                    for draw in ({"from": 0, **own} for own in use) if isinstance(use, list) else [{"rate": use}]:
                        cells = {"unit": name, "task": task, "utility": utility, **draw}
                        yield "utility_use", cells | _law_cells("rate", draw["rate"])
    yield from ((table, entry) for table in ("orders", "arrivals", "fixed") for entry in keys.get(table, ()))
    for name, calendar in keys.get("calendars", {}).items():
        yield from (("calendars", {"calendar": name, "open": hours}) for hours in calendar.get("open", [None]))
        for period in calendar.get("closed", ()):
            since, to = period if isinstance(period, list) else (period, None)
            yield "closed", {"calendar": name, "from": since, "to": to}
    for pipe in keys.get("pipes", ()):
        yield "pipes", {**pipe, "materials": joined_names(pipe.get("materials", ())) or None}


def _law_cells(name: str, law: Any) -> dict[str, Any]:
    parts = {"fixed": 0, **law} if isinstance(law, dict) else {"fixed": law}
    return {name + suffix: parts.get(part) for suffix, part in LAW_PARTS.items()}
