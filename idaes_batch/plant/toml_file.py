"""Plant files in TOML."""

import tomllib
from pathlib import Path

from idaes_batch.errors import InputError
from idaes_batch.files import FilePath, read_text
from idaes_batch.plant.data import Plant


def read_plant(path: FilePath) -> Plant:
    """Read and validate a plant file. Raises ``InputError`` with the place, the cause and the fix."""
    try:
        keys = tomllib.loads(read_text(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Mend that line: text and names with spaces need quotes, "
            "and decimals take a point."
        ) from None
    try:
        return Plant(**{"name": Path(path).stem, **keys})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
