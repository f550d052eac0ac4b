"""Scenarios in the results workbook. They share its sheets, whose first column says whose a row is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from idaes_batch.errors import InputError, suggest
from idaes_batch.files import FilePath
from idaes_batch.plant.sheets import Row, Tables
from idaes_batch.plant.spelling import heading_key
from idaes_batch.results.solution_file import ALTERNATIVES, DESIGN_TABLES
from idaes_batch.verification.scenario_rules import check_same_design

if TYPE_CHECKING:
    from idaes_batch.results.solution import Solution

Sheets = dict[str, list[Any]]
# The cell or row that each place in a solution's document came from.
Places = dict[tuple[Any, ...], str]

COLUMNS = {
    "scenarios": (
        "scenario",
        "probability",
        "objective",
        *(f"{design}_{figure}" for design in ALTERNATIVES for figure in ("status", "objective")),
    ),
    "other_designs": ("scenario", "design", "name", "size", "from", "to"),
}


def check_one_design(solution: Solution, path: FilePath) -> None:
    """An edit may have set a scenario apart, and the workbook would hide that."""
    whole = solution.current_schedule()
    for name, own in solution.scenarios.items():
        for fault in check_same_design(whole, own.current_schedule()):
            raise InputError(
                f"{path}: a workbook has one design for all scenarios, but {name} differs ({fault}). "
                "Mend that, or write JSON."
            )


def joined(solution: Solution, whole: Sheets, scenarios: dict[str, Sheets]) -> Sheets:
    """One set of sheets from those of the whole solution and those of each scenario."""
    sheets = {"summary": [], "scenarios": _results(solution)} | {t: whole[t] for t in DESIGN_TABLES if t in whole}
    parts: dict[str | None, Sheets] = {None: whole} | scenarios
    titles = dict.fromkeys(title for own in scenarios.values() for title in own)
    titles |= dict.fromkeys(title for title, rows in whole.items() if rows[1:])
    for title in (title for title in titles if title not in DESIGN_TABLES):
        # A scenario may have a cycle or late orders of its own, and with them more columns.
        tables = {name: own[title] for name, own in parts.items() if title in own and (name or own[title][1:])}
        widest_first = sorted((table[0] for table in tables.values()), key=len, reverse=True)
        columns = list(dict.fromkeys(column for headings in widest_first for column in headings))
        columns = [*columns, "scenario"] if title == "summary" else ["scenario", *columns]
        rows = (
            dict(zip(headings, row, strict=True), scenario=name)
            for name, (headings, *own) in tables.items()
            for row in own
        )
        sheets[title] = [columns, *([row.get(column) for column in columns] for row in rows)]
    return sheets | {"other_designs": _other_designs(solution)}


def _results(solution: Solution) -> list[Any]:
    given = solution.plant.scenarios if solution.plant else {}
    rows: list[Any] = [COLUMNS["scenarios"]]
    for name, own in solution.scenarios.items():
        others = (getattr(own, design) for design in ALTERNATIVES)
        figures = (cell for other in others for cell in ((other.status, other.objective) if other else (None, None)))
        rows.append((name, given[name].probability if name in given else None, own.objective, *figures))
    return rows


def _other_designs(solution: Solution) -> list[Any]:
    rows: list[Any] = [COLUMNS["other_designs"]]
    for name, own in solution.scenarios.items():
        for design in ALTERNATIVES:
            if other := getattr(own, design):
                rows += [(name, design, *item, None, None) for item in other.equipment]
                rows += [(name, design, None, None, *pipe) for pipe in other.pipes]
    return rows


def divided(tables: Tables) -> tuple[Tables, dict[str, Tables]]:
    """The rows that belong to no scenario, and those of each, in the order of the sheet 'scenarios'."""
    shared: Tables = {title: [] for title in tables}
    scenarios: dict[str, Tables] = {}
    for row in tables["scenarios"]:
        if (name := row.text("scenario")) in scenarios:
            raise InputError(f"{row.place('scenario')}: scenario {name!r} is given twice. Keep one.")
        scenarios[name] = {title: [] for title in tables}
    for title, rows in tables.items():
        is_divided = title in COLUMNS or (bool(scenarios) and title not in ("summary", *DESIGN_TABLES))
        for row in rows:
            if not is_divided and "scenario" not in row.cells:
                shared[title].append(row)
            elif (name := row.text("scenario")) in scenarios:
                scenarios[name][title].append(row)
            else:
                fix = suggest(name, scenarios) if scenarios else "List it there."
                raise InputError(f"{row.place('scenario')}: the sheet 'scenarios' lists no {name!r}. {fix}")
    return shared, scenarios


def read_results(tables: Tables, places: Places, *place: str | int) -> dict[str, Any]:
    """One scenario's name and figures, as keys of a solution file. Its probability is the plant's to say."""
    row = tables["scenarios"][0]
    keys: dict[str, Any] = {"name": row.text("scenario"), "objective": _figure(row, "objective")}
    places |= {place: row.where, (*place, "objective"): row.place("objective")}
    for design in ALTERNATIVES:
        status, objective = f"{design}_status", f"{design}_objective"
        if status in row.cells or objective in row.cells:
            keys[design] = {"status": heading_key(row.text(status)), "objective": _figure(row, objective)}
            places |= {(*place, design, "status"): row.place(status), (*place, design): row.place(objective)}
    for part in tables["other_designs"]:
        if (design := heading_key(part.text("design"))) not in ALTERNATIVES:
            raise InputError(f"{part.place('design')}: unknown design {design!r}. {suggest(design, ALTERNATIVES)}")
        if design not in keys:
            raise InputError(f"{row.where}: {design}_status is blank, but {part.where} lists that design. Fill it in.")
        cells: dict[str, Any]
        if "from" in part.cells or "to" in part.cells:
            table, cells = "pipes", {end: part.text(end) for end in ("from", "to")}
        else:
            table, cells = "equipment", {"name": part.text("name"), "size": part.number("size")}
        listed = keys[design].setdefault(table, [])
        places |= {(*place, design, table, len(listed), column): part.place(column) for column in cells}
        listed.append(cells)
    return keys


def _figure(row: Row, column: str) -> float | None:
    return row.number(column) if column in row.cells else None
