"""Finds a table's headings, in one row or merged over several, and the column that each one means."""

from collections.abc import Sequence

from idaes_batch.errors import InputError, suggest
from idaes_batch.plant.cells import Cell, Fault, Grid
from idaes_batch.plant.spelling import heading_key

TITLE_ROWS = 10
_NOTES = ("note", "comment", "remark", "readme", "read_me", "description")


def is_note(heading: object) -> bool:
    """Sheets and columns with such headings are the user's own, and are passed over."""
    return heading_key(heading).startswith(_NOTES)


def row_keys(row: Sequence[Cell]) -> set[str]:
    return {heading_key(cell.value) for cell in row if isinstance(cell.value, str)}


def split_headings(title: str, grid: Grid, columns: Sequence[str]) -> tuple[list[str | None], Grid]:
    """The key of each column, or None where it has no heading, and the rows below, whose cells know their heading."""
    filled = [row for row in grid if any(cell.value is not None for cell in row)]
    matches = [len(row_keys(row) & set(columns)) for row in filled[:TITLE_ROWS]]
    if not any(matches):
        _refuse_faults([cell for row in filled[:TITLE_ROWS] for cell in row])
        raise InputError(f"sheet {title!r} has no row of headings. It needs these: {', '.join(columns)}.")
    first = last = main = matches.index(max(matches))
    while first > 0 and _belong_together(filled[first - 1], filled[first], columns):
        first -= 1
    while last + 1 < len(filled) and _belong_together(filled[last], filled[last + 1], columns):
        last += 1
    for row in filled[:first]:
        values = {cell.value for cell in row} - {None}
        if len(values) > 1 and any(isinstance(value, int | float) for value in values):
            raise InputError(f"{row[0].where}: there are data above the headings. Move the headings to the top.")
        # With a name beside it, this may be a row of data whose numbers are unknown.
        if len(values) > 1:
            _refuse_faults(row)
    stacks = list(zip(*filled[first : last + 1], strict=True))
    keys = [_key(stack, main - first, columns) for stack in stacks]
    for position, (key, stack) in enumerate(zip(keys, stacks, strict=True)):
        if key in columns and key in keys[:position] and not _widens(stacks[position - 1], stack):
            raise InputError(f"{stack[-1].where}: the column {key!r} is there twice. Keep one.")
    typed = [[cell.value for cell in stack if isinstance(cell.value, str)] for stack in stacks]
    headings = [next((text for text in reversed(own) if text.endswith((")", "]"))), "") for own in typed]
    return keys, [
        [cell._replace(heading=heading) if heading else cell for cell, heading in zip(row, headings, strict=True)]
        for row in filled[last + 1 :]
    ]


def joined_heading(parts: Sequence[object], columns: Sequence[str]) -> str:
    """One heading for several, from the top down: 'size' over 'min' is ``min_size``."""
    keys = [key for key in dict.fromkeys(map(heading_key, parts)) if key]
    if len(keys) > 1 and (compound := _compound(keys[-2], keys[-1], columns)):
        return compound
    if keys and (keys[-1] in columns or keys[-1].removesuffix("s") in _NOTES):
        return keys[-1]
    whole = " ".join(dict.fromkeys(map(str, parts)))
    # 'Note: per kg' below 'price' must not turn the prices into notes.
    return whole if set(keys) & set(columns) else next(filter(is_note, keys), whole)


def _compound(upper: str, lower: str, columns: Sequence[str]) -> str | None:
    if lower == "fixed" and f"{upper}_coefficient" in columns:
        return upper
    return next((key for key in (f"{upper}_{lower}", f"{lower}_{upper}") if key in columns), None)


def _belong_together(upper: list[Cell], lower: list[Cell], columns: Sequence[str]) -> bool:
    """Whether a heading is merged over both rows, or a merged one is completed by the word below it."""
    for above, below in zip(upper, lower, strict=True):
        if above.merge and isinstance(above.value, str) and isinstance(below.value, str):
            key = heading_key(above.value)
            if key in columns if above.merge == below.merge else _compound(key, heading_key(below.value), columns):
                return True
    return False


def _key(stack: Sequence[Cell], main: int, columns: Sequence[str]) -> str | None:
    _refuse_faults(stack)
    cells = [cell for cell in stack if cell.value is not None]
    heading = joined_heading([cell.value for cell in cells], columns)
    if heading in columns or is_note(heading):
        return heading
    # A label over a group of columns may reach past them.
    if all(cell.value is None for cell in stack[main:]):
        return None
    raise InputError(f"{cells[-1].where}: unknown column {heading!r}. {suggest(heading_key(heading), columns)}")


def _widens(left: Sequence[Cell], right: Sequence[Cell]) -> bool:
    """Whether a column has no heading but that which is merged into it from the left."""
    return all(b.value is None or (b.merge and a.merge == b.merge) for a, b in zip(left, right, strict=True))


def _refuse_faults(cells: Sequence[Cell]) -> None:
    for cell in cells:
        if isinstance(cell.value, Fault):
            raise InputError(cell.value.message)
