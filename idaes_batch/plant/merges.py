"""Gives each cell of a row to its column, and a cell that is merged across columns to those that it is meant for."""

from collections.abc import Sequence
from itertools import groupby

from idaes_batch.errors import InputError
from idaes_batch.plant.cells import Cell, Fault
from idaes_batch.plant.spelling import is_number_text

_NAMES = ("key", "name", "material", "task", "unit", "vessel", "equipment", "utility", "calendar", "scenario")


def cells_by_column(
    table: str, keys: Sequence[str | None], row: Sequence[Cell], columns: Sequence[str]
) -> dict[str, Cell]:
    names = (*_NAMES, "from", "to") if table in ("changeovers", "pipes", "transfers") else _NAMES
    cells: dict[str, Cell] = {}
    used = [(key, cell) for key, cell in zip(keys, row, strict=True) if cell.value is not None]
    for _, group in groupby(enumerate(used), lambda entry: entry[1][1].merge or entry[0]):
        span = [pair for _, pair in group]
        first, cell = span[0]
        if first is None:
            raise InputError(f"{cell.where}: is under no heading. Give its column one, such as 'notes'.")
        covered = {key: part for key, part in reversed(span) if key is not None and key in columns}
        for key in _meant(first, cell, list(reversed(covered)), names):
            if key in cells:
                raise InputError(
                    f"{covered[key].where}: is a second value under the merged heading {key!r}. "
                    "Give each column a heading of its own."
                )
            cells[key] = covered[key]
    return {key: cells[key] for key in keys if key in cells}


def _meant(first: str, cell: Cell, covered: list[str], names: Sequence[str]) -> list[str]:
    """A merged cell counts in each column that it covers, unless it is plainly just wide."""
    if covered in ([], [first]):
        return covered
    if first in names:
        return [key for key in covered if key in names]
    if first not in covered and isinstance(cell.value, str) and not is_number_text(cell.value):
        return []
    if "size" in covered:
        covered = [key for key in covered if key not in ("min_size", "max_size")]
    for law in [key for key in covered if f"{key}_coefficient" in covered or f"{key}_exponent" in covered]:
        parts = {f"{law}_coefficient", f"{law}_exponent"}
        if not parts <= set(covered) and cell.value != 0 and not isinstance(cell.value, Fault):
            raise InputError(
                f"{cell.where}: is merged over a part of the law {law!r} ({cell.merge}), and could be a constant or "
                "two equal numbers. Unmerge it, and type each number in its own cell."
            )
        covered = [key for key in covered if key not in parts]
    return covered
