"""Plant files: TOML, or an Excel workbook."""

import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from idaes_batch.errors import InputError
from idaes_batch.files import FilePath, read_text, write_file
from idaes_batch.plant.data import Plant
from idaes_batch.plant.keys import plant_keys
from idaes_batch.plant.modelled import ModelledPlant
from idaes_batch.plant.records import MisplacedError, plain_keys
from idaes_batch.plant.sheets import LONGEST_TEXT, is_workbook, read_workbook_with, write_sheets
from idaes_batch.plant.spelling import plain_spaces
from idaes_batch.plant.table_reader import plant_from_tables, tables_in
from idaes_batch.plant.tables import plant_tables

_DEEP_KEY = re.compile(r"""\.(?:[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.){100}""")


def read_plant(path: FilePath) -> Plant:
    """Read and validate a plant.

    Args:
        path: A TOML file or an Excel workbook.

    Returns:
        The plant.

    Raises:
        InputError: With the place of the fault, its cause and the fix.

    Examples:
        >>> plant = ib.read_plant("plant.toml")
    """
    if Path(path).suffix.lower() in (".xls", ".ods", ".csv"):
        raise InputError(f"{path}: a plant is a .toml file or an .xlsx workbook. Save it as .xlsx.")
    defaults = {"name": Path(path).stem.strip() or "plant"}
    content: Any = read_workbook_with(path, tables_in) if is_workbook(path) else _read_toml(path)
    try:
        return plant_from_tables(content, defaults) if is_workbook(path) else Plant(**{**defaults, **content})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_plant(plant: Plant, path: FilePath) -> None:
    """Write a plant to a file, from which an equal plant can be read.

    Args:
        plant: The plant.
        path: Its ending, .toml or .xlsx, chooses the format.

    Examples:
        >>> ib.write_plant(plant, "plant.xlsx")
    """
    suffix = Path(path).suffix.lower()
    if isinstance(plant, ModelledPlant):
        raise InputError(
            f"{path}: this plant has batch times or costs from your own model, which no file can hold. "
            "Write m.fs.plant.declared_plant(), which lacks them."
        )
    if suffix == ".toml":
        write_file(path, tomli_w.dumps(plant_keys(plant)))
    elif suffix == ".xlsx":
        tables = {name: [list(map(_exact, row)) for row in rows] for name, rows in plant_tables(plant).items()}
        _check_lengths(path, tables.get("scenarios", []))
        write_sheets(path, tables)
    else:
        raise InputError(f"{path}: a plant is written as .toml or .xlsx. Give the name one of these endings.")


def _check_lengths(path: FilePath, scenarios: list[list[Any]]) -> None:
    """A workbook would cut a long list short."""
    for row in scenarios[1:]:
        for key, value in zip(scenarios[0], row, strict=True):
            if isinstance(value, str) and len(value) > LONGEST_TEXT:
                raise InputError(
                    f"{path}: the {key} of scenario {row[0]} would not fit in a cell, which holds {LONGEST_TEXT} "
                    "characters. Set only the entries that differ, or write .toml."
                )


def _exact(value: Any) -> Any:
    """A workbook keeps 16 digits of a number. One that needs 17 is stored as text."""
    return repr(value) if isinstance(value, float) and float(f"{value:.16g}") != value else value


def _read_toml(path: FilePath) -> dict[str, Any]:
    text = read_text(path)
    # The reader takes memory by the square of a key's depth.
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}, line {line}: has a key of over 100 parts. Is it the right file?")
    try:
        # Text pasted from a page or a document has spaces that TOML forbids. Names lose them in any case.
        return plain_keys(tomllib.loads(plain_spaces(text)))
    except MisplacedError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Mend that line: text and names with spaces need quotes, "
            "and decimals take a point."
        ) from None
