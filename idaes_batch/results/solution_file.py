"""Solution files in strict JSON."""

from __future__ import annotations

import json
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, create_model, field_validator

from idaes_batch.errors import InputError
from idaes_batch.files import FilePath, read_text
from idaes_batch.plant.data import FORMAT, check_format
from idaes_batch.plant.records import Name, Number, Record, Whole, as_choice, plain_errors, plain_keys
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule, Storage

if TYPE_CHECKING:
    from idaes_batch.results.solution import Solution

TABLES: dict[str, Any] = {"equipment": Item, "batches": Batch, "deliveries": Delivery, "storage": Storage}
TEXT_COLUMNS = frozenset({"name", "unit", "task", "material", "vessel"})


class _Head(BaseModel):
    """Other top-level keys are let through: programs may add their own notes to a solution."""

    format: Whole = FORMAT
    status: Literal["optimal", "optimal_for_events", "feasible", "infeasible", "no_solution"]
    objective: Number | None = None
    bound: Number | None = None
    events: Whole | None = None
    messages: list[str] = []
    equipment: list[dict[str, Any]] = []
    batches: list[dict[str, Any]] = []
    deliveries: list[dict[str, Any]] = []
    storage: list[dict[str, Any]] = []

    _check_format = field_validator("format")(check_format)
    _fold_status = field_validator("status", mode="before")(as_choice)


def to_json(solution: Solution) -> str:
    schedule = solution.current_schedule()
    document = {
        "format": FORMAT,
        **{key: getattr(solution, key) for key in ("status", "objective", "bound", "events")},
        **{name: [row._asdict() for row in getattr(schedule, name)] for name in TABLES},
        "messages": solution.messages,
    }
    try:
        return json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    except ValueError:
        raise InputError("The solution holds a cell that is not a finite number. Mend it; verify names it.") from None


def read_json(path: FilePath) -> tuple[dict[str, Any], Schedule]:
    text = read_text(path)
    try:
        return parse(json.loads(text, object_pairs_hook=_without_repeats))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}. Mend that line, or solve again with --json.") from None


def parse(document: Any) -> tuple[dict[str, Any], Schedule]:
    """The keywords of a ``Solution``, and its schedule."""
    with plain_errors():
        head = _Head.model_validate(plain_keys(document))
    tables = {}
    for name, row in TABLES.items():
        record = _record_type(row)
        rows = []
        for position, cells in enumerate(getattr(head, name)):
            # Programs may add notes of their own, but a key that is nearly a missing one is a slip.
            missing = [column for column in row._fields if column not in cells]
            own = {key: value for key, value in cells.items() if key in row._fields or get_close_matches(key, missing)}
            with plain_errors(name, position):
                rows.append(row(**record.model_validate(own).model_dump()))
        tables[name] = tuple(rows)
    return head.model_dump(exclude={"format", *TABLES}), Schedule(**tables)


def _record_type(row: Any) -> type[Record]:
    fields: dict[str, Any] = {column: (Name if column in TEXT_COLUMNS else Number, ...) for column in row._fields}
    if "order" in fields:
        fields["order"] = (Whole | None, None)
    return create_model(row.__name__, __base__=Record, **fields)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r} is given twice in one object. Keep one.")
        table[key] = value
    return table
