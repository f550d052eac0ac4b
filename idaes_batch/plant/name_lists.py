"""Several names in one cell, with commas between them."""

import csv
from collections.abc import Collection, Iterable


def joined_names(names: Iterable[str]) -> str:
    """As in CSV, a name that holds a comma or a quote stands in quotes."""
    return ", ".join('"' + name.replace('"', '""') + '"' if {",", '"'} & set(name) else name for name in names)


def split_names(text: str, known: Collection[str]) -> list[str]:
    """A lone name such as '1,4-Dioxane' needs no quotes, unless its parts are names too."""
    names = [name.strip() for name in next(csv.reader([text], skipinitialspace=True)) if name.strip()]
    return [text] if text in known and not all(name in known for name in names) else names
