"""The results workbook. A planner may edit its first sheets, and have them checked."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from idaes_batch.errors import InputError
from idaes_batch.files import FilePath
from idaes_batch.plant.data import FORMAT, Plant
from idaes_batch.plant.records import MisplacedError
from idaes_batch.plant.sheets import Row, read_sheets, write_sheets
from idaes_batch.plant.spelling import heading_key
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results import solution_file
from idaes_batch.results.shortfalls import shortfalls
from idaes_batch.results.wording import orders_sentence

if TYPE_CHECKING:
    from idaes_batch.results.solution import Solution

_COLUMNS = {"summary": ("key", "value"), **{name: row._fields for name, row in solution_file.TABLES.items()}}
_DERIVED = ("costs", "utilisation", "orders", "inventory")
_FIGURES = ("format", "objective", "bound", "events")


def write_workbook(solution: Solution, path: FilePath) -> None:
    summary = [
        ("format", FORMAT),
        *((key, getattr(solution, key)) for key in ("status", "objective", "bound", "events")),
    ]
    if solution.plant:
        summary += [
            ("plant", solution.plant.name),
            *((f"{kind}_unit", label) for kind, label in solution.plant.measures),
        ]
    if solution.has_schedule and solution.plant and solution.plant.orders:
        design = solution.design()
        summary += [("orders", orders_sentence(*design)), ("orders_short", len(shortfalls(*design)))]
    schedule = solution.current_schedule()
    tables: dict[str, list[Any]] = {
        "summary": [_COLUMNS["summary"], *summary, *(("message", text) for text in solution.messages)]
    }
    tables |= {name: [_COLUMNS[name], *getattr(schedule, name)] for name in solution_file.TABLES}
    for name in _DERIVED if solution.has_schedule and solution.plant else ():
        frame = getattr(solution, name)
        tables[name] = [list(frame.columns), *frame.astype(object).to_numpy().tolist()]
    write_sheets(path, tables)


def read_workbook(path: FilePath, plant: Plant | None) -> tuple[dict[str, Any], Schedule]:
    tables = read_sheets(path, _COLUMNS, _DERIVED)
    try:
        document: dict[str, Any] = {"status": "feasible", "messages": []}
        for row in (row for row in tables["summary"] if "value" in row.cells):
            key = heading_key(row.text("key"))
            if key == "message":
                document["messages"].append(row.lines("value"))
            elif key in ("status", *_FIGURES):
                document[key] = row.number("value") if key in _FIGURES else heading_key(row.text("value"))
        document |= {name: [_cells(row, name, plant) for row in tables[name]] for name in solution_file.TABLES}
        return solution_file.parse(document)
    except MisplacedError as error:
        table, *rest = error.place
        where = tables[str(table)][int(rest[0])].place(str(rest[-1])) if table in tables and rest else "sheet 'summary'"
        raise InputError(f"{path}: {where} ({error.place[-1]}): {error.cause}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _cells(row: Row, table: str, plant: Plant | None) -> dict[str, Any]:
    """A batch whose end or discharge is left blank takes the time that it needs, and does not wait."""
    cells: dict[str, Any] = {c: row.text(c) if c in solution_file.TEXT_COLUMNS else row.number(c) for c in row.cells}
    if table == "batches" and plant and "end" not in cells:
        unit = plant.each_unit().get(row.text("unit"))
        run = unit.tasks.get(row.text("task")) if unit else None
        cells["end"] = row.number("start") + (run.duration(row.number("amount")) if run else 0.0)
    if table == "batches" and "end" in cells:
        cells.setdefault("discharge", cells["end"])
    return cells
