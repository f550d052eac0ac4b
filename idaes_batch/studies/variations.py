"""Changing a plant by the dotted path of one of its keys."""

import re
from typing import Any

from pydantic import BaseModel

from idaes_batch.errors import InputError, suggest
from idaes_batch.plant.data import Plant
from idaes_batch.plant.laws import PowerLaw

Path = list[str | int]


def all_keys(value: Any) -> Any:
    """The plant as nested dicts and lists, with every key that it could have."""
    if isinstance(value, BaseModel):
        return {field.alias or name: all_keys(getattr(value, name)) for name, field in type(value).model_fields.items()}
    if isinstance(value, dict):
        return {key: all_keys(member) for key, member in value.items()}
    return [all_keys(member) for member in value] if isinstance(value, tuple) else value


def resolve(plant: Plant, key: str) -> Path:
    """The steps of a key such as ``units."Unit 2".size`` or ``orders[0].amount``. Names need no quotes."""
    table, rest = all_keys(plant), key.strip()
    path: Path = []
    while rest:
        if table is None and path[-1] == "cost":
            table = all_keys(PowerLaw())
        steps: dict[str, Any] = {}
        if isinstance(table, dict):
            steps = {form: name for name in table for form in (name, f'"{name}"', f"'{name}'")}
        elif isinstance(table, list):
            steps = {form: k for k in range(len(table)) for form in (str(k), f"[{k}]")}
        form = max((form for form in steps if re.match(rf"{re.escape(form)}($|[.\[])", rest)), key=len, default=None)
        if form is None:
            name = rest.split(".")[0].strip("\"'")
            raise InputError(
                f"vary {key}: the plant has no {name!r} there. {suggest(name, dict.fromkeys(map(str, steps.values())))}"
            )
        path.append(steps[form])
        table, rest = table[steps[form]], rest[len(form) :].removeprefix(".")
    if not path:
        raise InputError("vary: the key is empty. Give one such as horizon or materials.NAME.demand.")
    return path


def varied(plant: Plant, changes: list[tuple[Path, Any]]) -> Plant:
    keys = all_keys(plant)
    for path, value in changes:
        table = keys
        for step in path[:-1]:
            if table[step] is None:
                table[step] = {}
            table = table[step]
        table[path[-1]] = value
    return Plant(**keys)
