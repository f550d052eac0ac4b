"""The cells of a table, whether a workbook or a DataFrame holds it."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from idaes_batch.plant.spelling import plain_text


@dataclass(frozen=True)
class Fault:
    """Stands for a value that cannot be trusted. It is an error only where the value is needed."""

    message: str


class Cell(NamedTuple):
    """Each cell of a merged range holds its value. ``merge`` names the range, such as ``B2:C2``.

    ``heading`` is as it was typed, for the unit that it may state.
    """

    value: Any
    where: str
    merge: str | None = None
    heading: str = ""


Grid = list[list[Cell]]


def cleaned(value: Any) -> Any:
    """None for a blank."""
    if not isinstance(value, str):
        return value
    # Workbooks escape tabs and line breaks, and neither openpyxl nor pandas undoes that.
    return plain_text(re.sub("_x(000[9ABD])_", lambda code: chr(int(code[1], 16)), value)) or None
