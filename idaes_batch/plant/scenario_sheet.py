"""The table 'scenarios': a row for each, and a column for each key that any of them sets."""

import json
import re
import tomllib
from contextlib import suppress
from datetime import date
from typing import Any

from idaes_batch.errors import InputError
from idaes_batch.plant.cells import Cell, Fault, Grid
from idaes_batch.plant.data import Plant
from idaes_batch.plant.dating import POINTS
from idaes_batch.plant.headings import TITLE_ROWS, is_note, row_keys
from idaes_batch.plant.records import key_path, plain_keys
from idaes_batch.plant.sheets import Row, table_rows
from idaes_batch.plant.spelling import heading_key, is_number_text, plain_name
from idaes_batch.plant.variations import Path, steps_of

OWN_COLUMNS = ["scenario", "probability"]
_TOML_SIGNS = ("[", "{", '"')
_TEXT_KEYS = (
    "name",
    "material",
    "unit",
    "task",
    "family",
    "calendar",
    "last_task",
    "last_material",
    "when_closed",
    "from",
    "to",
)
_NUMBERS_BY_NAME = ("inputs", "outputs", "release", "uses")
_DATED = [*POINTS, ("start",), ("calendars", "*", "closed", "*")]


def scenario_table(plant: Plant, scenarios: dict[str, Any]) -> list[list[Any]]:
    """The headings and the rows, from the scenarios' plain keys."""
    keys = dict.fromkeys(key for own in scenarios.values() for key in own.get("set", ()))
    paths = {key: steps_of(plant, key) for key in keys}
    rows = [
        [name, own["probability"], *(_cell(own.get("set", {}).get(key), path) for key, path in paths.items())]
        for name, own in scenarios.items()
    ]
    return [[*OWN_COLUMNS, *keys], *rows]


def _cell(value: Any, path: Path) -> Any:
    if isinstance(value, str) and _takes_text(path) and value == plain_name(value) and value[0] not in _TOML_SIGNS:
        return value
    return _inline(value) if isinstance(value, str | list | dict) else value


def _inline(value: Any) -> str:
    """As TOML on one line."""
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key_path([key])} = {_inline(member)}" for key, member in value.items()) + "}"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return value.isoformat() if isinstance(value, date) else repr(value)


def _takes_text(path: Path) -> bool:
    if len(path) < 3 or takes_a_date(path) or "uses" in path[4:5]:
        return False
    if isinstance(path[-1], int):
        return path[-2] in ("open", "materials")
    return path[-1] in _TEXT_KEYS and (len(path) == 3 or path[-2] not in _NUMBERS_BY_NAME)


def takes_a_date(path: Path) -> bool:
    return any(len(own) == len(path) and all(a in ("*", b) for a, b in zip(own, path, strict=True)) for own in _DATED)


def scenario_rows(title: str, grid: Grid) -> list[Row]:
    """First a row with the headings of the keys, and then the scenarios. Such columns go by their numbers."""
    filled = [row for row in grid if any(cell.value is not None for cell in row)]
    if not filled:
        return []
    main = max((k for k, row in enumerate(filled[:TITLE_ROWS]) if "probability" in row_keys(row)), default=None)
    if main is None:
        raise InputError(
            f"sheet {title!r} has no row of headings. It needs 'scenario', 'probability', and one for each key to set. "
            "If it is a sheet of your own, start its name with 'notes'."
        )
    headings: dict[str, Cell] = {}

    def column_of(position: int, cell: Cell) -> Any:
        if cell.value is None or isinstance(cell.value, Fault) or is_note(cell.value):
            return cell.value
        if (key := heading_key(cell.value)) in (*OWN_COLUMNS, "name"):
            return "scenario" if key == "name" else key
        for column in (column for column, known in headings.items() if known.value == cell.value):
            if cell.merge and cell.merge == headings[column].merge:
                return column
            raise InputError(f"{cell.where}: the column {cell.value!r} is there twice. Keep one.")
        headings[f"column_{position}"] = cell
        return f"column_{position}"

    renamed = [cell._replace(value=column_of(position, cell)) for position, cell in enumerate(filled[main], 1)]
    # A heading that is merged upwards is in the rows above too.
    merged = {cell.merge: cell.value for cell in renamed if cell.merge}
    above = [[cell._replace(value=merged.get(cell.merge or "", cell.value)) for cell in row] for row in filled[:main]]
    rows = table_rows(title, [*above, renamed, *filled[main + 1 :]], [*OWN_COLUMNS, *headings])
    return [Row(filled[main][0].where, headings), *rows]


def key_of(plant: Plant, headings: Row, column: str) -> tuple[str, Path]:
    """Like any heading, that of a key may be in another case, and have a unit in brackets."""
    heading = headings.text(column)
    with suppress(ValueError):
        return heading, steps_of(plant, heading)
    try:
        path = steps_of(plant, re.sub(r" *(\([^()]*\)|\[[^][]*[^][\d][^][]*])$", "", heading), is_loose=True)
    except ValueError as error:
        raise InputError(f"{headings.place(column)} ({heading}): {error}") from None
    return key_path(path), path


def value_of(row: Row, column: str, path: Path) -> Any:
    """What is of the wrong kind for its key is left for the plant to name."""
    value = row.cells[column].value
    if isinstance(value, str) and value.startswith(_TOML_SIGNS):
        return _parsed(row, column)
    if not isinstance(value, str | int | float | date | Fault) or isinstance(value, bool):
        return value
    if _takes_text(path):
        return row.text(column)
    if takes_a_date(path):
        return row.point(column)
    return row.text(column) if isinstance(value, str) and not is_number_text(value) else row.number(column)


def _parsed(row: Row, column: str) -> Any:
    text = row.text(column)
    # People leave out the seconds that TOML asks for, and spreadsheets curl their quotes.
    mended = re.sub(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d)(?!:)", r"\1:00", re.sub("[“”„]", '"', text))
    for attempt in (text, mended):
        with suppress(ValueError, RecursionError):
            return plain_keys(tomllib.loads(f"value = {attempt}")["value"])
    raise InputError(
        f"{row.place(column)}: {text[:60]!r} is no list or table. Write it as in a plant file, such as "
        "[[3, 7.5], [10, 12]] or {fixed = 2, coefficient = 0.1}, with names in quotes."
    )
