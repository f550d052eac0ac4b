"""The results workbook. A planner may edit its first sheets, and have them checked."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from idaes_batch.errors import InputError
from idaes_batch.files import FilePath
from idaes_batch.plant.cells import Grid
from idaes_batch.plant.data import FORMAT, Plant
from idaes_batch.plant.dates import Clock, as_moment, as_start, seconds_in
from idaes_batch.plant.records import MisplacedError
from idaes_batch.plant.sheets import Row, Tables, read_workbook_with, tables_of, write_sheets
from idaes_batch.plant.spelling import heading_key
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results import scenario_sheets, solution_file
from idaes_batch.results.labels import ACTUAL_COLUMNS, Label, highest_id
from idaes_batch.results.moments import TIME_COLUMNS, report_clock
from idaes_batch.results.product_costs import DIVISION
from idaes_batch.results.scenario_sheets import Places
from idaes_batch.results.shortfalls import delays, shortfalls
from idaes_batch.results.solution_file import DESIGN_TABLES, MAY_BE_BLANK, PATTERN_TABLES, TABLES, columns_of
from idaes_batch.results.wording import changes_sentence, orders_sentence, year_sentence
from idaes_batch.verification.replay import time_tolerance
from idaes_batch.verification.working_time import time_after

if TYPE_CHECKING:
    from idaes_batch.results.solution import Solution

_COLUMNS = {
    "summary": ("key", "value", "scenario"),
    **{name: columns_of(row) for name, row in DESIGN_TABLES.items()},
    "campaigns": ("campaign", "cycle", "repeats", "scenario"),
    **{name: (*columns_of(row), "campaign", "scenario") for name, row in PATTERN_TABLES.items()},
    "batches": (*columns_of(TABLES["batches"]), *Label._fields, "campaign", "scenario"),
    "facts": columns_of(TABLES["facts"]),
    "opening_stock": ("campaign", "material", "stock", "scenario"),
    **scenario_sheets.COLUMNS,
}
_DERIVED = ("work_list", "costs", "utilisation", "orders", "inventory")
_DERIVED_FOR_A_YEAR = ("year", "costs", "products", "product_costs", "utilisation", "inventory")
_DERIVED_FOR_PIPES = ("pipe_use",)
_FIGURES = ("format", "objective", "bound", "events", "facts_until")
# A date cell keeps milliseconds. Where the verifier tells apart times that are closer than this, they stay numbers.
_FINEST_SECONDS = 0.004


def write_workbook(solution: Solution, path: FilePath) -> None:
    head: list[tuple[str, Any]] = [
        ("format", FORMAT),
        *((key, getattr(solution, key)) for key in ("status", "objective", "bound", "events")),
    ]
    if solution.plant:
        head += [
            ("plant", solution.plant.name),
            *((f"{kind}_unit", label) for kind, label in solution.plant.measures if label is not None),
        ]
    head += [("start", solution.start)] if solution.start else []
    head += [("last_id", solution.last_id)] if solution.last_id > highest_id(solution.labels()) else []
    head += solution_file.state_of(solution.current_schedule()).items()
    sheets = _sheets(solution)
    sheets["summary"][1:1] = head
    if solution.scenarios:
        scenario_sheets.check_one_design(solution, path)
        own = {name: _sheets(scenario) for name, scenario in solution.scenarios.items()}
        sheets = scenario_sheets.joined(solution, sheets, own)
    write_sheets(path, sheets)


def _sheets(solution: Solution) -> dict[str, list[Any]]:
    """Of one schedule. The summary has only what is said about it in words."""
    from idaes_batch.results.tables import with_dates

    summary: list[tuple[str, Any]] = []
    is_shown = solution.has_schedule and solution.plant is not None and not solution.scenarios
    if is_shown and solution.known_plant().orders:
        design = solution.design()
        summary += [("orders", orders_sentence(*design)), ("orders_short", len(shortfalls(*design)))]
        if any(order.late_cost is not None for order in solution.known_plant().orders):
            summary.append(("orders_late", len(delays(*design))))
    if solution.is_replanned and not solution.scenarios:
        summary.append(("changes", changes_sentence(solution)))
    schedule, has_cycle = solution.current_schedule(), solution_file.has_cycle(solution)
    if is_shown and has_cycle:
        summary += [("year", year_sentence(*solution.design())), ("product_costs", DIVISION)]
    if solution.has_schedule and solution.plant and solution.plant.economics:
        summary += [(key, None if value != value else value) for key, value in solution.economics.items()]
    tables: dict[str, list[Any]] = {
        "summary": [("key", "value"), *summary, *(("message", text) for text in solution.messages)]
    }
    in_use = solution_file.tables_in_use(solution)
    has_changeovers = solution.plant and any(item.changeovers for item in solution.plant.each_item().values())
    if not has_changeovers and not any(part.cleanings for part in schedule.parts()):
        in_use.pop("cleanings", None)
    own = {name: row for name, row in in_use.items() if name in DESIGN_TABLES or not has_cycle}
    tables |= {name: _dated(solution, columns_of(row), getattr(schedule, name)) for name, row in own.items()}
    if not has_cycle:
        labels = [Label._fields, *((label.id, label.locked or None) for label in solution.labels())]
        tables["batches"] = [(*row, *label) for row, label in zip(tables["batches"], labels, strict=True)]
    if is_shown and not has_cycle and not solution.scenario:
        tables["actuals"] = [ACTUAL_COLUMNS]
    tables |= _campaign_sheets(schedule, in_use) if has_cycle else {}
    derived = (_DERIVED_FOR_A_YEAR if has_cycle else _DERIVED) + (_DERIVED_FOR_PIPES if "pipes" in in_use else ())
    derived += ("changes",) if solution.is_replanned else ()
    for name in derived if is_shown else ():
        frame = with_dates(solution.known_plant(), getattr(solution, name))
        tables[name] = [list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    return tables


def _dated(solution: Solution, columns: tuple[str, ...], rows: Sequence[Sequence[Any]]) -> list[Any]:
    """The headings, and the rows with a date for each point in time if the plant has a start."""
    plant = solution.plant
    clock = report_clock(plant) if plant and not solution.scenario and solution.start == plant.start else None
    if not (plant and clock and time_tolerance(plant) * clock.seconds > _FINEST_SECONDS):
        return [columns, *rows]

    def shown(column: str, cell: Any) -> Any:
        is_point = column in TIME_COLUMNS and cell is not None and abs(cell) <= 2 * plant.horizon
        return clock.start + timedelta(milliseconds=round(1000 * cell * clock.seconds)) if is_point else cell

    return [columns, *(tuple(map(shown, columns, row)) for row in rows)]


def _campaign_sheets(schedule: Schedule, in_use: dict[str, Any]) -> dict[str, list[Any]]:
    """One sheet for each table, whose first column says which campaign a row belongs to."""
    numbered = list(enumerate(schedule.campaigns, 1))
    sheets: dict[str, list[Any]] = {
        "campaigns": [("campaign", "cycle", "repeats"), *((k, c.cycle, c.repeats) for k, c in numbered)]
    }
    for name in (name for name in PATTERN_TABLES if name in in_use):
        rows = [(k or None, *cells) for k, part in enumerate(schedule.parts()) for cells in getattr(part, name)]
        sheets[name] = [("campaign", *columns_of(TABLES[name])), *rows]
    stocks = [(k, *stock) for k, campaign in numbered for stock in campaign.stock.items()]
    return sheets | {"opening_stock": [("campaign", "material", "stock"), *stocks]}


def _tables_in(grids: dict[str, Grid]) -> Tables:
    names = set(map(heading_key, grids))
    if {"materials", "tasks"} <= names and "batches" not in names:
        raise InputError("holds a plant, not results. Give a file that solve wrote with --excel or --json.")
    return tables_of(grids, _COLUMNS)


def read_workbook(path: FilePath, plant: Plant | None) -> tuple[dict[str, Any], Schedule]:
    tables = read_workbook_with(
        path, _tables_in, (*_DERIVED, *_DERIVED_FOR_A_YEAR, *_DERIVED_FOR_PIPES, "changes", "actuals")
    )
    # The cell or row that each place in the document came from.
    places: Places = {}
    try:
        shared, scenarios = scenario_sheets.divided(tables)
        said = {heading_key(row.text("key")): row for row in shared["summary"] if "value" in row.cells}
        clock = _clock(said, plant)
        document = {"status": "feasible", **_read_schedule(shared, plant, clock, places)}
        document |= {"start": clock.start} if clock else {}
        for key, row in said.items():
            if key == "last_id":
                document[key] = row.text("value")
            elif key == "comes_closest":
                document[key] = row.flag("value")
            elif key in ("status", *_FIGURES):
                document[key] = row.number("value") if key in _FIGURES else heading_key(row.text("value"))
        plants = plant.each_scenario() if plant else {}
        for position, (name, own) in enumerate(scenarios.items()):
            keys = _read_schedule(
                own, future := plants.get(name, plant), _clock({}, future), places, "scenarios", position
            )
            keys |= scenario_sheets.read_results(own, places, "scenarios", position)
            document.setdefault("scenarios", []).append(keys)
        return solution_file.parse(document)
    except MisplacedError as error:
        where = places.get(error.place) or places.get(error.place[:-1], "sheet 'summary'")
        raise InputError(f"{path}: {where} ({error.place[-1]}): {error.cause}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _clock(summary: dict[str, Row], plant: Plant | None) -> Clock | None:
    """The workbook's own, since its numbers count from its own start."""
    if "start" in summary and not (plant and plant.cycle):
        with suppress(ValueError):
            measure = summary["time_unit"].text("value") if "time_unit" in summary else "h"
            return Clock(as_start(summary["start"].cells["value"].value), seconds_in(measure))
    return report_clock(plant) if plant else None


def _read_schedule(
    tables: Tables, plant: Plant | None, clock: Clock | None, places: Places, *within: str | int
) -> dict[str, Any]:
    """The rows and the messages of a solution, or of one of its scenarios."""
    said = (row for row in tables["summary"] if "value" in row.cells and heading_key(row.text("key")) == "message")
    campaigns = _read_campaigns(tables, places, *within)
    document: dict[str, Any] = {"messages": [row.lines("value") for row in said], "campaigns": campaigns}
    for name in TABLES:
        for row in tables[name]:
            holder, place = document, within
            if name in PATTERN_TABLES and (campaigns or "campaign" in row.cells):
                position = _position(row, len(campaigns))
                holder, place = campaigns[position], (*within, "campaigns", position)
            rows = holder.setdefault(name, [])
            places[*place, name, len(rows)] = row.where
            places |= {(*place, name, len(rows), column): row.place(column) for column in row.cells}
            rows.append(_cells(row, name, plant, clock))
    return document


def _read_campaigns(tables: Tables, places: Places, *place: str | int) -> list[dict[str, Any]]:
    """They run in the order of their numbers, however the sheet is sorted."""
    campaigns: list[dict[str, Any]] = [{} for _ in tables["campaigns"]]
    for row in tables["campaigns"]:
        position = _position(row, len(campaigns))
        if campaigns[position]:
            raise InputError(f"{row.place('campaign')}: campaign {position + 1} is given twice. Keep one.")
        campaigns[position] = {"cycle": row.number("cycle"), "repeats": row.number("repeats"), "stock": {}}
        places |= {(*place, "campaigns", position, column): row.place(column) for column in row.cells}
    for row in tables["opening_stock"]:
        position, material = _position(row, len(campaigns)), row.text("material")
        if material in campaigns[position]["stock"]:
            raise InputError(f"{row.where}: campaign {position + 1} has the stock of {material!r} twice. Keep one.")
        campaigns[position]["stock"][material] = row.number("stock")
        places[*place, "campaigns", position, "stock", material] = row.place("stock")
    return campaigns


def _position(row: Row, count: int) -> int:
    number = row.number("campaign")
    if not (number.is_integer() and 1 <= number <= count):
        fix = f"Number the campaigns from 1 to {count}" if count else "List it there"
        raise InputError(
            f"{row.place('campaign')}: there is no campaign {number:g}; the sheet 'campaigns' lists {count}. {fix}."
        )
    return int(number) - 1


def _cells(row: Row, table: str, plant: Plant | None, clock: Clock | None) -> dict[str, Any]:
    """A batch whose end or discharge is left blank takes the time that it needs, and does not wait."""
    cells: dict[str, Any] = {
        c: row.text(c)
        if c in solution_file.TEXT_COLUMNS
        else _time(row, c, clock)
        if c in TIME_COLUMNS
        else row.number(c)
        for c in row.cells
        if c not in ("campaign", "scenario", *Label._fields)
    }
    cells |= {"id": row.text("id")} if "id" in row.cells else {}
    cells |= {"locked": row.cells["locked"].value in ("x", "X") or row.flag("locked")} if "locked" in row.cells else {}
    if table == "batches" and plant and "end" not in cells:
        unit = plant.each_unit().get(row.text("unit"))
        run = unit.tasks.get(row.text("task")) if unit else None
        pauses = plant.closed_times(unit.calendar) if unit and run and run.when_closed == "pauses" else ()
        work = run.duration(row.number("amount")) if run else 0.0
        cells["end"] = time_after(pauses, _time(row, "start", clock), work, time_tolerance(plant) if pauses else 0.0)
    if table == "batches" and "end" in cells:
        cells.setdefault("discharge", cells["end"])
    return dict.fromkeys(MAY_BE_BLANK.get(table, ())) | cells


def _time(row: Row, column: str, clock: Clock | None) -> float:
    """A date, or a number."""
    try:
        moment = (
            as_moment(row.cells[column].value, row.day_first.get(column)) if clock and column in row.cells else None
        )
    except ValueError as error:
        raise InputError(f"{row.place(column)}: {error}.") from None
    return clock.time_of(moment) if clock and moment else row.number(column)
