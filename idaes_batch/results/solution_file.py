"""Solution files in strict JSON."""

from __future__ import annotations

import json
from collections.abc import Collection
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, Field, TypeAdapter, create_model, field_validator

from idaes_batch.errors import InputError, suggest
from idaes_batch.files import FilePath, read_text
from idaes_batch.plant.data import FORMAT, check_format
from idaes_batch.plant.dates import as_start
from idaes_batch.plant.records import MisplacedError, Name, Number, Record, Whole, as_choice, plain_errors, plain_keys
from idaes_batch.problem.schedule import (
    Batch,
    Campaign,
    Cleaning,
    Connection,
    Delivery,
    Fact,
    Feed,
    Item,
    Move,
    Portion,
    Schedule,
    Storage,
)
from idaes_batch.results.alternatives import Alternative
from idaes_batch.results.labels import Label, as_id, highest_id

if TYPE_CHECKING:
    from idaes_batch.results.solution import Solution

# Each table is the field of that name in a Schedule. Files, workbooks and edits all follow these entries.
DESIGN_TABLES: dict[str, Any] = {"equipment": Item, "pipes": Connection}
PATTERN_TABLES: dict[str, Any] = {
    "batches": Batch,
    "deliveries": Delivery,
    "storage": Storage,
    "transfers": Move,
    "cleanings": Cleaning,
    "portions": Portion,
    "feeds": Feed,
}
TABLES = DESIGN_TABLES | PATTERN_TABLES | {"facts": Fact}
TEXT_COLUMNS = frozenset({"name", "unit", "task", "material", "vessel", "from", "to"})
ENDS = {"source": "from", "target": "to"}
# By table: the columns in which a blank has a meaning. The others of that kind hold a position in one of the plant's.
MAY_BE_BLANK = {"transfers": ("from", "to"), "feeds": ("from", "vessel", "to", "taken")}
NUMBERED = ("order", "arrival")


def columns_of(row: Any) -> tuple[str, ...]:
    """A row's fields as users see them. No field can be called ``from``."""
    return tuple(ENDS.get(field, field) for field in row._fields)


class _Head(BaseModel):
    """Other top-level keys are let through: programs may add their own notes to a solution."""

    format: Whole = FORMAT
    status: Literal["optimal", "optimal_for_events", "feasible", "infeasible", "no_solution"]
    objective: Number | None = None
    bound: Number | None = None
    events: Whole | None = None
    facts_until: Number = 0.0
    comes_closest: bool = False
    messages: list[str] = []
    campaigns: list[dict[str, Any]] = []
    scenarios: list[dict[str, Any]] = []

    _check_format = field_validator("format")(check_format)
    _fold_status = field_validator("status", mode="before")(as_choice)


class _CampaignHead(Record):
    cycle: Number
    repeats: Number
    stock: dict[Name, Number] = Field(default_factory=dict)


class _ScenarioHead(BaseModel):
    name: Name
    objective: Number | None = None
    messages: list[str] = []
    campaigns: list[dict[str, Any]] = []
    own_design: dict[str, Any] | None = None
    likeliest_design: dict[str, Any] | None = None


ALTERNATIVES = ("own_design", "likeliest_design")
_ROWS = TypeAdapter(list[dict[str, Any]])


def has_cycle(solution: Solution) -> bool:
    """Whether its files have a place for campaigns, even if none runs."""
    return bool(solution.campaigns or (solution.plant and solution.plant.cycle))


def tables_in_use(solution: Solution) -> dict[str, Any]:
    """Its files have a place for pipes and transfers only if it has any, or its plant has pipes.
    So it is with portions and feeds.

    A file without cleanings that was read without its plant stays so, since none can be worked out.
    """
    plant, parts = solution.plant, solution.current_schedule().parts()
    has_pipes = (plant and plant.pipes) or any(part.pipes or part.transfers for part in parts)
    unused: list[Any] = [] if has_pipes else [Connection, Move]
    unused += [] if plant or any(part.cleanings for part in parts) else [Cleaning]
    units, materials = (plant.units.values(), plant.materials.values()) if plant else ((), ())
    has_portions = any(run.in_parts for unit in units for run in unit.tasks.values()) or any(p.portions for p in parts)
    has_feeds = not all(data.mixing for data in materials) or any(part.feeds for part in parts)
    unused += [Portion] * (not has_portions) + [Feed] * (not has_feeds) + [Fact] * (not parts[0].facts)
    return {name: row for name, row in TABLES.items() if row not in unused}


def to_json(solution: Solution) -> str:
    scenarios = [_written_scenario(solution, name, own) for name, own in solution.scenarios.items()]
    document = {
        "format": FORMAT,
        **{key: getattr(solution, key) for key in ("status", "objective", "bound", "events")},
        **({"start": solution.start.isoformat()} if solution.start else {}),
        **({"last_id": solution.last_id} if solution.last_id > highest_id(solution.labels()) else {}),
        **state_of(solution.current_schedule()),
        **_written_schedule(solution),
        **({"scenarios": scenarios} if scenarios else {}),
        "messages": solution.messages,
    }
    try:
        return json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    except ValueError:
        raise InputError("The solution holds a cell that is not a finite number. Mend it; verify names it.") from None


def state_of(schedule: Schedule) -> dict[str, Any]:
    keys = {"facts_until": schedule.as_of, "comes_closest": schedule.is_closest}
    return {key: value for key, value in keys.items() if value}


def _written_schedule(solution: Solution) -> dict[str, Any]:
    schedule, tables = solution.current_schedule(), tables_in_use(solution)
    of_a_pattern = [name for name in tables if name in PATTERN_TABLES]
    campaigns = [
        {"cycle": cycle, "repeats": repeats, "stock": dict(stock), **_written(pattern, of_a_pattern)}
        for cycle, repeats, stock, pattern in schedule.campaigns
    ]
    rows = _written(schedule, tables)
    for row, label in zip(rows["batches"], solution.labels(), strict=True):
        row |= {"id": label.id} | ({"locked": True} if label.locked else {})
    return {**rows, **({"campaigns": campaigns} if has_cycle(solution) else {})}


def _written_scenario(whole: Solution, name: str, own: Solution) -> dict[str, Any]:
    """It lists equipment and pipes only where an edit has made them differ from those of the whole."""
    rows, shared = _written_schedule(own), _written(whole.current_schedule(), DESIGN_TABLES)
    alternatives = {
        key: {"status": other.status, "objective": other.objective, **_written(other, DESIGN_TABLES)}
        for key in ALTERNATIVES
        if (other := getattr(own, key))
    }
    own_rows = {key: table for key, table in rows.items() if table != shared.get(key)}
    return {"name": name, "objective": own.objective, **own_rows, **alternatives, "messages": own.messages}


def _written(schedule: Schedule | Alternative, names: Collection[str]) -> dict[str, Any]:
    return {name: [dict(zip(columns_of(row), row, strict=True)) for row in getattr(schedule, name)] for name in names}


def read_json(path: FilePath) -> tuple[dict[str, Any], Schedule]:
    text = read_text(path)
    try:
        return parse(json.loads(text, object_pairs_hook=_without_repeats))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}. Mend that line, or solve again with --json.") from None


def parse(document: Any) -> tuple[dict[str, Any], Schedule]:
    """The keywords of a ``Solution``, and its schedule. Among them, ``scenarios`` has such a pair for each."""
    with plain_errors():
        document = plain_keys(document)
        head = _Head.model_validate(document)
    tables = _tables(document, TABLES)
    campaigns = tuple(_campaign(keys, "campaigns", position) for position, keys in enumerate(head.campaigns))
    schedule = Schedule(**tables, campaigns=campaigns, as_of=head.facts_until, is_closest=head.comes_closest)
    scenarios = {}
    for position, own in enumerate(head.scenarios):
        name, keys, own_schedule = _scenario(own, schedule, "scenarios", position)
        if name in scenarios:
            raise MisplacedError(["scenarios", position, "name"], f"{name!r} is given twice. Keep one")
        scenarios[name] = keys, own_schedule
    keys = head.model_dump(exclude={"format", "campaigns", "scenarios", "facts_until", "comes_closest"})
    keys["_labels"] = tuple(map(Label.of, document.get("batches", ())))
    keys["_last_id"] = last if isinstance(last := as_id(document.get("last_id")), int) else 0
    # A file of an earlier release may have a note of this name.
    with suppress(ValueError):
        keys["_start"] = as_start(document.get("start"))
    return keys | ({"scenarios": scenarios} if scenarios else {}), schedule


def _scenario(given: dict[str, Any], shared: Schedule, *place: str | int) -> tuple[str, dict[str, Any], Schedule]:
    with plain_errors(*place):
        head = _ScenarioHead.model_validate(given)
    tables = _tables(given, TABLES, *place)
    tables |= {name: getattr(shared, name) for name in DESIGN_TABLES if name not in given}
    campaigns = tuple(_campaign(own, *place, "campaigns", position) for position, own in enumerate(head.campaigns))
    keys: dict[str, Any] = {"status": "feasible", "objective": head.objective, "messages": head.messages}
    keys["_labels"] = tuple(map(Label.of, given.get("batches", ())))
    for key in (key for key in ALTERNATIVES if getattr(head, key) is not None):
        with plain_errors(*place, key):
            other = _Head.model_validate(given[key])
        keys[key] = Alternative(other.status, other.objective, **_tables(given[key], DESIGN_TABLES, *place, key))
    return head.name, keys, Schedule(**tables, campaigns=campaigns)


def _campaign(keys: dict[str, Any], *place: str | int) -> Campaign:
    for name in DESIGN_TABLES:
        if name in keys:
            raise MisplacedError([*place, name], "is the same for all campaigns. Move it to the top level")
    known = [*_CampaignHead.model_fields, *PATTERN_TABLES]
    own = _without_notes(keys, known)
    for key in (key for key in own if key not in known):
        raise MisplacedError(place, f"unknown key {key!r}. {suggest(key, known)}")
    with plain_errors(*place):
        head = _CampaignHead.model_validate({key: own[key] for key in own if key not in PATTERN_TABLES})
    return Campaign(head.cycle, head.repeats, head.stock, Schedule(**_tables(keys, PATTERN_TABLES, *place)))


def _tables(keys: dict[str, Any], wanted: dict[str, Any], *place: str | int) -> dict[str, Any]:
    tables = {}
    for name, row in wanted.items():
        with plain_errors(*place, name):
            listed = _ROWS.validate_python(keys.get(name, []))
        record, rows = _record_type(row, MAY_BE_BLANK.get(name, ())), []
        for position, cells in enumerate(listed):
            with plain_errors(*place, name, position):
                rows.append(row(*record.model_validate(_without_notes(cells, columns_of(row))).model_dump().values()))
        tables[name] = tuple(rows)
    return tables


def _without_notes(cells: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    """Programs may add notes of their own, but a key that is nearly a missing one is a slip."""
    missing = [key for key in known if key not in cells]
    return {key: value for key, value in cells.items() if key in known or get_close_matches(key, missing)}


@cache
def _record_type(row: Any, may_be_blank: tuple[str, ...]) -> type[Record]:
    fields: dict[str, Any] = {column: (Name if column in TEXT_COLUMNS else Number, ...) for column in columns_of(row)}
    fields |= {column: (Whole | None, None) for column in NUMBERED if column in fields}
    fields |= {column: (fields[column][0] | None, ...) for column in may_be_blank}
    return create_model(row.__name__, __base__=Record, **fields)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r} is given twice in one object. Keep one.")
        table[key] = value
    return table
