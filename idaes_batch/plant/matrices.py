"""Changeovers laid out as a matrix, with a row for each 'from' and a column for each 'to'."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from idaes_batch.errors import InputError, suggest
from idaes_batch.plant.cells import Cell, Fault, Grid
from idaes_batch.plant.changeovers import ANY_TASK
from idaes_batch.plant.headings import TITLE_ROWS, is_note, row_keys
from idaes_batch.plant.name_lists import split_names
from idaes_batch.plant.sheets import Row
from idaes_batch.plant.spelling import heading_key, is_number_text, plain_name

_LABELS = ("unit", "utility", "rate")
_KINDS = {"time": "time", "times": "time", "cost": "cost", "costs": "cost"}
_FILLERS = {*_KINDS, *"changeover changeovers cleaning matrix unit units for of on and".split()}  # noqa: SIM905
_DASHES = ("-", "–", "—")


def is_for_changeovers(title: str) -> bool:
    return heading_key(title).startswith("changeover")


def may_be_matrix(title: str, grid: Grid) -> bool:
    """A sheet of changeovers that lacks the headings of a list."""
    keys = map(row_keys, grid[:TITLE_ROWS])
    return is_for_changeovers(title) and not any(
        ("to" in row and row & {"unit", "time", "cost"}) or row >= {"unit", "from", "time"} for row in keys
    )


@dataclass
class _Matrix:
    headings: Sequence[Cell]
    corner: int
    titles: list[Cell]
    rows: Grid


class MatrixReader:
    """Turns matrices into rows of the sheet 'changeovers'. ``tables`` holds the other sheets."""

    def __init__(self, tables: Mapping[str, list[Row]]) -> None:
        self.tasks = {row.text("task") for row in tables["tasks"]}
        self.families = {row.text("family") for row in tables["tasks"] if "family" in row.cells}
        self.names = self.tasks | self.families | {ANY_TASK}
        self.runs: dict[str, set[str]] = {row.text("unit"): set() for row in tables["units"]}
        for row in tables["unit_tasks"]:
            self.runs.get(row.text("unit"), set()).add(row.text("task"))
        self.last = {row.text("unit"): row.text("last_task") for row in tables["units"] if "last_task" in row.cells}

    def rows(self, title: str, grid: Grid) -> Iterator[Row]:
        kind = "time"
        for matrix in self._matrices(title, [row for row in grid if _filled(row)]):
            units, stated = self._subject(title, matrix)
            if stated is None and kind == "cost":
                raise InputError(
                    f"{matrix.headings[matrix.corner].where}: follows a matrix of costs, and could hold times or "
                    "costs. Say which in the line above it, or in the sheet's name."
                )
            kind = stated or "time"
            for row in matrix.rows:
                yield from self._read_row(matrix, row, units, kind)

    def _matrices(self, title: str, grid: Grid) -> list[_Matrix]:
        """One below another. The lines of text just above each are its titles."""
        found: list[_Matrix] = []
        above: Grid = []
        for row, following in zip(grid, [*grid[1:], []], strict=True):
            has_units = bool(found) and "unit" in row_keys(found[-1].headings)
            corner = self._marked_corner(row)
            if corner is None and not has_units:
                corner = self._plain_corner(row, following)
            if corner is None:
                above.append(row)
                continue
            titles = []
            while above and all(self._is_title(cell) for cell in _filled(above[-1])):
                titles += _filled(above.pop())
            if above and not found:
                raise InputError(f"{_filled(above[-1])[0].where}: there are data above the headings of the matrix.")
            found.append(_Matrix(row, corner, titles, above := []))
        if grid and not found:
            for first, *others in map(_filled, grid):
                if others and {"from", "to"} <= set(_words(_text(first))):
                    self._check_name(others[0])
            raise InputError(
                f"sheet {title!r} has no row of headings. A list needs these: unit, from, to, time. "
                "A matrix needs 'from/to', with tasks or families to its right and below it."
            )
        return found

    def _is_title(self, cell: Cell) -> bool:
        text = _text(cell)
        return text in self.runs or (isinstance(cell.value, str) and text not in self.names and not _is_entry(cell))

    def _are_headings(self, cells: Sequence[Cell]) -> bool:
        known = [_text(cell) in self.names for cell in cells]
        return any(known) and all(is_name or not _is_entry(cell) for cell, is_name in zip(cells, known, strict=True))

    def _marked_corner(self, row: Sequence[Cell]) -> int | None:
        for position, cell in enumerate(row):
            words = _words(_text(cell))
            if (words == ["from"] or {"from", "to"} <= set(words)) and self._are_headings(row[position + 1 :]):
                if "to" in words and words.index("to") < words.index("from"):
                    raise _turned(cell)
                # 'From' may stand beside a row whose cells are all blank.
                if words != ["from"] or len(_filled(row)) > 2 or not cell.merge:
                    return position
        return None

    def _plain_corner(self, row: Sequence[Cell], following: Sequence[Cell]) -> int | None:
        """A corner that is blank or names the unit. It stands above the first name of the following row."""
        corner = next((position for position, cell in enumerate(following) if _text(cell) in self.names), None)
        if corner is None or not self._are_headings(row[corner + 1 :]):
            return None
        text = _text(row[corner])
        is_row = text in self.names and (text not in self.runs or any(map(_is_entry, row)))
        return None if is_row else corner

    def _subject(self, title: str, matrix: _Matrix) -> tuple[list[str], str | None]:
        """The units, and whether the cells are times or costs. The nearest text that says so decides."""
        axes = [cell for cell in matrix.titles if heading_key(_text(cell)) in ("from", "to")]
        if axes and heading_key(_text(axes[-1])) == "from":
            raise _turned(axes[-1])
        if self._units_in(title) is None:
            raise InputError(
                f"sheet {title!r} names no unit of the plant. Name it 'changeovers', with a unit or 'cost' after it "
                "if you like. If it is not to be read, start its name with 'notes'."
            )
        texts = [*(_text(cell) for cell in (matrix.headings[matrix.corner], *matrix.titles)), title]
        units = next(filter(None, map(self._units_in, texts)), list(self.runs) if len(self.runs) == 1 else [])
        own = {word for unit in units for word in _words(unit)}
        for text in texts:
            kinds = {_KINDS[word] for word in _words(text) if word in _KINDS and word not in own}
            if len(kinds) > 1:
                raise InputError(f"sheet {title!r}: {text!r} speaks of both time and cost. Give each its own matrix.")
            if kinds:
                return units, kinds.pop()
        return units, None

    def _units_in(self, text: str) -> list[str] | None:
        """The units in a title such as 'Cleaning times: Mixer, Kettle (h)', or None if it holds other words."""
        if text in self.runs:
            return [text]
        spelt = [(_words(unit), unit) for unit in sorted(self.runs, key=len, reverse=True)]
        for words in (_words(text), heading_key(text).split("_")):
            units = []
            while words:
                fits = [(own, unit) for own, unit in spelt if own and words[: len(own)] == own]
                if fits and sum(own == fits[0][0] for own, _ in fits) == 1:
                    units.append(fits[0][1])
                    words = words[len(fits[0][0]) :]
                elif words[0] in _FILLERS:
                    words = words[1:]
                else:
                    break
            if not words:
                return list(dict.fromkeys(units))
        return None

    def _read_row(self, matrix: _Matrix, row: Sequence[Cell], units: list[str], kind: str) -> Iterator[Row]:
        if is_note(_text(first := _filled(row)[0])) and _text(first) not in {*self.names, *self.runs}:
            return
        labels, entries = self._cells(matrix, row)
        before = row[matrix.corner]
        if before.value is None:
            raise InputError(f"{before.where}: is empty. Name the task or family that this row changes from.")
        self._check_name(before)
        if "unit" in labels:
            listed = Row(first.where, labels).text("unit")
            is_all = listed == ANY_TASK and listed not in self.runs
            units = list(self.runs) if is_all else split_names(listed, self.runs)
        if not units:
            raise InputError(
                f"{before.where}: the matrix does not say which unit it is for. Name the unit in its corner or in "
                "the line above it, or add a column 'unit', where * is every unit."
            )
        for after, cell in entries:
            self._check_name(after)
            for unit in [unit for unit in units if self._applies(unit, _text(before), _text(after))]:
                named = Cell(unit, labels.get("unit", cell).where)
                yield Row(cell.where, {**labels, "unit": named, "from": before, "to": after, kind: cell})

    def _cells(self, matrix: _Matrix, row: Sequence[Cell]) -> tuple[dict[str, Cell], list[tuple[Cell, Cell]]]:
        """What holds for the whole row, by column, and (heading, cell) for each changeover."""
        labels: dict[str, Cell] = {}
        entries = []
        for position, (heading, cell) in enumerate(zip(matrix.headings, row, strict=True)):
            if position == matrix.corner or cell.value is None or cell.value in _DASHES:
                continue
            key, is_right = heading_key(_text(heading)), position > matrix.corner
            if is_right and _text(heading) in self.names:
                entries.append((heading, cell))
            elif key in _LABELS:
                if labels.setdefault(key, cell) is not cell:
                    raise InputError(f"{heading.where}: the column {key!r} is there twice. Keep one.")
            elif not is_right and heading_key(_text(cell)) == "to":
                raise _turned(cell)
            elif is_note(key) or (not is_right and heading_key(_text(cell)) == "from"):
                continue
            elif heading.value is None:
                raise InputError(f"{cell.where}: is under no heading. Give its column one, such as 'notes'.")
            elif is_right:
                self._check_name(heading)
            else:
                raise InputError(f"{heading.where}: unknown column {_text(heading)!r}. {suggest(key, _LABELS)}")
        return labels, entries

    def _check_name(self, cell: Cell) -> None:
        name = Row(cell.where, {"name": cell}).text("name")
        if name not in self.names:
            raise InputError(f"{cell.where}: unknown task or family {name!r}. {suggest(name, sorted(self.names))}")

    def _applies(self, unit: str, before: str, after: str) -> bool:
        """Units may share a matrix, though each runs only some of its tasks. An unknown unit is refused later."""
        if unit not in self.runs:
            return True
        foreign = self.tasks - self.families - self.runs[unit]
        return after not in foreign and (before not in foreign or before == self.last.get(unit))


def _filled(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if cell.value is not None]


def _text(cell: Cell) -> str:
    if isinstance(cell.value, str):
        return plain_name(cell.value)
    return f"{cell.value:.15g}" if isinstance(cell.value, int | float) else ""


def _is_entry(cell: Cell) -> bool:
    """Whether it is filled with anything but words."""
    if isinstance(cell.value, str):
        return is_number_text(cell.value) or cell.value in _DASHES
    return cell.value is not None and not isinstance(cell.value, Fault)


def _words(text: str) -> list[str]:
    return [word for word in heading_key(re.sub(r"[][()]", " ", text)).split("_") if word]


def _turned(cell: Cell) -> InputError:
    return InputError(f"{cell.where}: this matrix has 'from' in its columns. Transpose it: each row is a 'from'.")
