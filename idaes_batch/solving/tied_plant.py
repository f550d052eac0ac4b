"""From the plant of each tied flowsheet to one plant with scenarios."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import PrivateAttr

from idaes_batch.errors import InputError, PlantWarning
from idaes_batch.plant.data import Plant
from idaes_batch.plant.modelled import ModelledPlant
from idaes_batch.plant.records import key_path
from idaes_batch.plant.scenarios import Scenario
from idaes_batch.plant.variations import Path, all_keys, varied


class TiedPlant(ModelledPlant):
    """Its scenarios differ in ways that no ``set`` can state."""

    _own_plants: dict[str, Plant] = PrivateAttr(default_factory=dict)

    def each_scenario(self) -> dict[str, Plant]:
        return dict(self._own_plants)


def plant_with_scenarios(plants: dict[str, Plant], probabilities: dict[str, float]) -> Plant:
    """The first plant, with the others as changes to it. It is a ``TiedPlant`` only if no file could hold it."""
    base = next(iter(plants.values()))
    keys = {name: _own_keys(plant) for name, plant in plants.items()}
    first = _own_keys(base)
    changes = {name: dict(_changes(first, own, [])) for name, own in keys.items()}
    scenarios = {name: {"probability": probabilities[name], "set": own} for name, own in changes.items()}
    is_plain = not any(isinstance(plant, ModelledPlant) for plant in plants.values())
    if is_plain and not any(None in own.values() for own in changes.values()):
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=PlantWarning):
            whole = varied(base, [(["scenarios"], scenarios)])
            if {name: _own_keys(plant) for name, plant in whole.each_scenario().items()} == keys:
                return whole
    bare = {name: Scenario(probability=probability) for name, probability in probabilities.items()}
    tied = TiedPlant.of(base.model_copy(update={"scenarios": bare}), {}, 0.0)
    tied._own_plants = dict(plants)
    return tied


def _own_keys(plant: Plant) -> dict[str, Any]:
    """Without the label, and with the pipes in any order."""
    return {**all_keys(plant), "name": "", "pipes": sorted(map(repr, plant.pipes))}


def _changes(before: Any, after: Any, path: Path) -> Iterator[tuple[str, Any]]:
    """A table is set whole if it gains or loses a key, since a file cannot say 'none'."""
    if before == after:
        return
    is_table = isinstance(before, dict) and isinstance(after, dict) and before.keys() == after.keys()
    if is_table and not (path and any(after[key] is None and before[key] is not None for key in after)):
        for key in after:
            yield from _changes(before[key], after[key], [*path, key])
    else:
        yield key_path(path), _stated(after)


def _stated(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _stated(member) for key, member in value.items() if member is not None}
    return [_stated(member) for member in value] if isinstance(value, list) else value
