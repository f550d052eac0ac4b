"""Changing a plant by the dotted path of one of its keys."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from idaes_batch.errors import InputError, suggest
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.plant.records import Record

if TYPE_CHECKING:
    from idaes_batch.plant.data import Plant

Path = list[str | int]


def all_keys(value: Any) -> Any:
    """The plant as nested dicts and lists, with every key that it could have."""
    if isinstance(value, Record):
        return all_keys(value.keys_given())
    if isinstance(value, dict):
        return {key: all_keys(member) for key, member in value.items()}
    return [all_keys(member) for member in value] if isinstance(value, tuple | list) else value


def _keys_of(plant: Plant) -> dict[str, Any]:
    """With its dates, so that they stay where they are when ``start`` is varied."""
    return plant.with_given_dates(all_keys(plant))


def _forms(name: str) -> tuple[str, ...]:
    return name, f'"{name}"', f"'{name}'", json.dumps(name, ensure_ascii=False)


def _named_orders(plant: Plant) -> dict[str, int]:
    """A name that several orders share is no key."""
    counts = Counter(order.name for order in plant.orders)
    named = ((order.name, k) for k, order in enumerate(plant.orders) if counts[order.name] == 1)
    return {form: k for name, k in named if name for form in _forms(name)}


def resolve(plant: Plant, key: str) -> Path:
    """The steps of a key such as ``units."Unit 2".size`` or ``orders[0].amount``. Names need no quotes."""
    try:
        return steps_of(plant, key)
    except ValueError as error:
        raise InputError(f"vary {key}".strip() + f": {error}") from None


def steps_of(plant: Plant, key: str, is_loose: bool = False) -> Path:
    """Raises a ``ValueError`` with the cause, for the caller to place. A loose key may differ in case and spacing."""
    table, rest = _keys_of(plant), key.strip()
    path: Path = []
    while rest:
        if path[::2] == ["scenarios", "set"] and len(path) == 3:
            return [*path, *_steps_in_set(plant, table, rest)]
        if table is None and path[-1] == "cost":
            table = all_keys(PowerLaw())
        if table is None and path == ["economics"]:
            raise ValueError("the plant has no 'economics'. Give it that table first.")
        if path[-1:] == ["uses"] and len(path) == 5:
            table = dict.fromkeys(plant.utilities, all_keys(PowerLaw()) if path[2] == "tasks" else None) | table
        steps: dict[str, Any] = {}
        if isinstance(table, dict):
            steps = {form: name for name in table for form in _forms(name)}
        elif isinstance(table, list):
            # A name wins over a position, which can always be had in brackets.
            steps = {form: k for k in range(len(table)) for form in _forms(str(k))}
            steps |= _named_orders(plant) if path == ["orders"] else {}
            steps |= {f"[{k}]": k for k in range(len(table))}
        beginnings = [rest[: end.start()] for end in re.finditer(r"[.\[]|$", rest) if end.start()]
        if is_loose and not any(form in steps for form in beginnings):
            steps |= _loose_forms(beginnings, steps)
        form = next((form for form in reversed(beginnings) if form in steps), None)
        if form is None:
            name = rest.split(".")[0].strip("\"'")
            known = [form for form in steps if form in steps.values() or form[0] not in "\"'["]
            raise ValueError(f"the plant has no {name!r} there. {suggest(name, known)}")
        if path == ["orders"] and sum(form in _forms(order.name) for order in plant.orders if order.name) > 1:
            raise ValueError(f"several orders are named {form}. Give the position of one, as in orders[0].")
        path.append(steps[form])
        table, rest = table[steps[form]], rest[len(form) :].removeprefix(".")
    if not path:
        raise ValueError("the key is empty. Give one such as horizon or materials.NAME.demand.")
    return path


def _loose_forms(beginnings: list[str], steps: dict[str, Any]) -> dict[str, Any]:
    """Those that are alike to just one step."""

    def folded(text: str) -> list[str]:
        return text.casefold().replace("_", " ").split()

    alike = {own: {step for form, step in steps.items() if folded(form) == folded(own)} for own in beginnings}
    return {own: found.pop() for own, found in alike.items() if len(found) == 1}


def _steps_in_set(plant: Plant, settings: dict[str, Any], key: str) -> Path:
    """Any key of the plant, however the scenario spells it, and whether or not it sets it yet."""
    if quoted := [own for own in settings if key in _forms(own)]:
        return [quoted[0]]
    key = key[1:-1] if re.fullmatch(r"\"[^\"]*\"|'[^']*'", key) else key
    for own, value in settings.items():
        if key.startswith(own) and isinstance(value, list | dict) and key[len(own) :].startswith((".", "[")):
            return [own, *_steps_in_value(value, key[len(own) :])]
    path = steps_of(plant, key)
    return [next((own for own in settings if steps_of(plant, own) == path), key)]


def _steps_in_value(value: Any, rest: str) -> Path:
    """Into a list or a table that a scenario sets as a whole."""
    path: Path = []
    for word in re.findall(r'"[^"]*"|[^.\[\]]+', rest):
        step = int(word) if isinstance(value, list) and word.isdecimal() else word.strip('"')
        if not isinstance(value, dict) and not (isinstance(step, int) and step < len(value)):
            raise ValueError(f"the scenario has no {word!r} there. Vary a part that it has, or the whole value.")
        path.append(step)
        value = value.get(step, {}) if isinstance(value, dict) else value[step]
    return path


def overlap(first: Path, second: Path) -> bool:
    """Whether one sets a part of what the other sets."""
    return first[: len(second)] == second[: len(first)]


def varied(plant: Plant, changes: list[tuple[Path, Any]]) -> Plant:
    """It shares the records that are not changed, so that many variants of a large plant are quick and small."""
    keys = _opened(plant)
    for place in plant.dated_places():
        _holder(keys, place)
    plant.with_given_dates(keys)
    for path, value in changes:
        _holder(keys, path)[path[-1]] = value
    return type(plant)(**keys)


def _holder(keys: dict[str, Any], path: Sequence[str | int]) -> Any:
    """The table or list with the path's last step, as a copy that may be changed."""
    table: Any = keys
    for step in path[:-1]:
        table[step] = _opened(table.get(step) if isinstance(table, dict) else table[step])
        table = table[step]
    return table


def _opened(value: Any) -> Any:
    if isinstance(value, Record):
        return value.keys_given()
    return list(value) if isinstance(value, tuple | list) else dict(value or {})
