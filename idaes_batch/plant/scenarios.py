"""Several futures for one plant, each as a few changed keys."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from idaes_batch.errors import InputError, PlantWarning
from idaes_batch.plant.records import MisplacedError, Number, Record, key_path
from idaes_batch.plant.variations import Path, overlap, steps_of, varied

if TYPE_CHECKING:
    from idaes_batch.plant.data import Plant

MAX_SCENARIOS = 2000
# Probabilities may miss 1 by the rounding of six decimals.
_ROUNDING = 5e-7
_OF_THE_OFFER = ("size", "sizes", "cost", "count")
_OF_THE_WHOLE = ("format", "name", "objective", "measures", "scenarios")
_BOUGHT_ONCE = (
    "says what can be bought or at what price, which is the same in all scenarios. "
    "Take it out, and compare such cases with sweep"
)


class Scenario(Record):
    """``set`` has the dotted paths of keys, with their values."""

    probability: Number
    set: dict[str, Any] = Field(default_factory=dict)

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
    with warnings.catch_warnings(action="ignore", category=PlantWarning):
        return {
            name: _changed(base, scenario, ["scenarios", name, "set"]) for name, scenario in plant.scenarios.items()
        }


def settings_of(scenario: Scenario) -> Iterator[tuple[str, Any]]:
    """(key, value). In TOML, a dotted key without quotes arrives as tables within tables."""

    def leaves(steps: list[str], value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict) and value:
            for step, member in value.items():
                yield from leaves([*steps, str(step)], member)
        else:
            yield ".".join(step if step.isidentifier() else f'"{step}"' for step in steps), value

    for key, value in scenario.set.items():
        yield from leaves([key], value) if key.isidentifier() else [(key, value)]


def _changed(base: Plant, scenario: Scenario, place: Path) -> Plant:
    changes: dict[str, tuple[Path, Any]] = {}
    for key, value in settings_of(scenario):
        try:
            path = steps_of(base, key)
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
        raise MisplacedError(place, f"in this scenario, {error}") from None
    before, after = _offer(base), _offer(plant)
    for path_of_item in (key for key in {**before, **after} if before.get(key) != after.get(key)):
        raise MisplacedError(place, f"changes {path_of_item}. That {_BOUGHT_ONCE}")
    return plant


def _is_of_the_offer(path: Path) -> bool:
    if path[0] in ("units", "vessels"):
        return len(path) > 2 and path[2] in _OF_THE_OFFER
    return path[0] in ("capital_factor", "pipes")


def _offer(plant: Plant) -> dict[str, Any]:
    """A whole unit or vessel may be set, with these keys inside it."""
    return {
        key_path([table, name, key]): getattr(item, key)
        for table in ("units", "vessels")
        for name, item in getattr(plant, table).items()
        for key in _OF_THE_OFFER
    }
