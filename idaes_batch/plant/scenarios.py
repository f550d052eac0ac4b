"""Several futures for one plant, each as a few changed keys."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel, Field, field_validator, model_validator

from idaes_batch.errors import InputError, PlantWarning
from idaes_batch.plant.records import MisplacedError, Number, Record, key_path
from idaes_batch.plant.spelling import plain_name
from idaes_batch.plant.variations import Path, all_keys, overlap, steps_of, varied

if TYPE_CHECKING:
    from idaes_batch.plant.data import Plant

MAX_SCENARIOS = 2000
# Probabilities may miss 1 by the rounding of six decimals.
_ROUNDING = 5e-7
_OF_THE_OFFER = ("size", "sizes", "cost", "count", "size_measure")
_SIZED = ("units", "vessels", "utilities")
_OF_THE_WHOLE = ("format", "name", "objective", "measures", "economics", "scenarios")
_BOUGHT_ONCE = (
    "says what can be bought or at what price, which is the same in all scenarios. "
    "Take it out, and compare such cases with sweep"
)


class Scenario(Record):
    """``set`` has the dotted paths of keys, with their values."""

    probability: Number
    set: dict[str, Any] = Field(default_factory=dict)

    @field_validator("set")
    @classmethod
    def _flatten(cls, given: dict[str, Any]) -> dict[str, Any]:
        """One form for all ways of writing it, so that a plant equals what its file reads as."""
        plain = {key: _as_in_a_file(value) for key, value in _flat(given).items()}
        return _flat(plain)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < self.probability <= 1:
            raise MisplacedError(
                ["probability"], f"is {self.probability:g}. Give a share above 0 and at most 1, such as 0.3 for 30%"
            )
        return self


def scenario_plants(plant: Plant) -> dict[str, Plant]:
    """Each is checked like any plant, and has no scenarios of its own."""
    count, total = len(plant.scenarios), math.fsum(scenario.probability for scenario in plant.scenarios.values())
    if count > MAX_SCENARIOS:
        raise MisplacedError(["scenarios"], f"there are {count}, and the limit is {MAX_SCENARIOS}. Give fewer")
    if count and abs(total - 1) > _ROUNDING * count:
        raise MisplacedError(
            ["scenarios"], f"the probabilities add up to {total:.8g}. Mend each 'probability', so that they add up to 1"
        )
    base = plant.model_copy(update={"scenarios": {}})
    steps = cache(partial(steps_of, base))
    with warnings.catch_warnings(action="ignore", category=PlantWarning):
        return {
            name: _changed(base, scenario, ["scenarios", name, "set"], steps)
            for name, scenario in plant.scenarios.items()
        }


def settings_of(scenario: Scenario) -> Iterator[tuple[str, Any]]:
    """(dotted key, value)."""
    return iter(scenario.set.items())


def _flat(given: dict[str, Any]) -> dict[str, Any]:
    """In TOML, a dotted key without quotes arrives as tables within tables."""

    def leaves(steps: list[str], value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict) and value:
            for step, member in value.items():
                yield from leaves([*steps, plain_name(str(step))], member)
        else:
            yield key_path(steps), value

    flat = {}
    for first, whole in given.items():
        name = plain_name(first)
        for key, value in leaves([name], whole) if name.isidentifier() else [(name, whole)]:
            if key in flat:
                raise MisplacedError([key], "is given twice. Keep one")
            flat[key] = value
    return flat


def _as_in_a_file(value: Any) -> Any:
    """Python may give records, tuples, and the numbers and dates of numpy and pandas."""
    if isinstance(value, BaseModel):
        value = all_keys(value)
    if isinstance(value, dict):
        return {key: _as_in_a_file(member) for key, member in value.items() if member is not None}
    if isinstance(value, list | tuple):
        return list(map(_as_in_a_file, value))
    if isinstance(value, datetime) and value == value:
        return datetime.combine(value.date(), value.timetz())
    return _as_in_a_file(value.tolist()) if hasattr(value, "tolist") else value


def _changed(base: Plant, scenario: Scenario, place: Path, steps: Callable[[str], Path]) -> Plant:
    changes: dict[str, tuple[Path, Any]] = {}
    for key, value in settings_of(scenario):
        try:
            path = steps(key)
        except ValueError as error:
            raise MisplacedError([*place, key], str(error)) from None
        if path[0] in _OF_THE_WHOLE:
            raise MisplacedError([*place, key], "is the same in all scenarios. Take it out, and set it for the plant")
        if _is_of_the_offer(path):
            raise MisplacedError([*place, key], _BOUGHT_ONCE)
        for other in (other for other, (known, _) in changes.items() if overlap(path, known)):
            raise MisplacedError([*place, key], f"sets the same thing as {other}. Keep one")
        changes[key] = path, value
    try:
        plant = varied(base, list(changes.values()))
    except InputError as error:
        at_fault = getattr(error, "place", ())
        causes = [key for key, (path, _) in changes.items() if overlap(path, list(at_fault))]
        if len(causes) != 1:
            raise MisplacedError(place, f"in this scenario, {error}") from None
        is_its_value = isinstance(error, MisplacedError) and list(at_fault) == changes[causes[0]][0]
        raise MisplacedError(
            [*place, *causes], getattr(error, "cause", "") if is_its_value else f"in this scenario, {error}"
        ) from None
    before, after = _offer(base), _offer(plant)
    for path_of_item in (key for key in {**before, **after} if before.get(key) != after.get(key)):
        cause = [key for key, (path, _) in changes.items() if overlap(path, list(path_of_item))]
        raise MisplacedError([*place, *cause[:1]], f"changes {key_path(path_of_item)}. That {_BOUGHT_ONCE}")
    return plant


def _is_of_the_offer(path: Path) -> bool:
    if path[0] in _SIZED:
        return len(path) > 2 and path[2] in _OF_THE_OFFER
    return path[0] in ("capital_factor", "max_capital", "pipes")


def _offer(plant: Plant) -> dict[tuple[str, str, str], Any]:
    """A whole unit or vessel may be set, with these keys inside it."""
    return {
        (table, name, key): getattr(item, key, None)
        for table in _SIZED
        for name, item in getattr(plant, table).items()
        for key in _OF_THE_OFFER
    }
