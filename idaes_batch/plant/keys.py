"""A plant as the plain keys of its file, with the defaults left out."""

import warnings
from typing import Any

from idaes_batch.errors import PlantWarning
from idaes_batch.plant.data import FORMAT, Plant
from idaes_batch.plant.dates import is_day
from idaes_batch.plant.economics import Annuity
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.plant.records import MisplacedError, Record


def plant_keys(plant: Plant) -> dict[str, Any]:
    for name, scenario in plant.scenarios.items():
        for key in (key for key, value in scenario.set.items() if value is None):
            raise MisplacedError(
                ["scenarios", name, "set", key],
                "is None, which no file or table can hold. Leave the key out of the plant, and set it in the other "
                "scenarios",
            )
    keys = {
        "format": FORMAT,
        "name": plant.name,
        **({"start": plant.start} if plant.start else {}),
        "horizon": _plain(plant.horizon),
        "objective": plant.objective,
        **_plain(plant),
    }
    if keys.get("between_campaigns") == {}:
        keys["between_campaigns"] = {"time": 0}
    if plant.economics:
        # Without the key it follows the economics, so even the usual 1 must be written.
        keys["capital_factor"] = _plain(plant.capital_factor)
        if isinstance(plant.capital_factor, Annuity):
            del keys["capital_factor"]
    keys = plant.with_given_dates(keys)
    for calendar in keys.get("calendars", {}).values():
        if "closed" in calendar:
            calendar["closed"] = [a if is_day(a) and a == b else [a, b] for a, b in calendar["closed"]]
    return keys


def quiet_plant(keys: dict[str, Any]) -> Plant:
    """For a variant of a plant whose warnings the user has had."""
    with warnings.catch_warnings(action="ignore", category=PlantWarning):
        return Plant(**keys)


def _plain(value: Any) -> Any:
    if isinstance(value, PowerLaw) and value == PowerLaw(value.fixed):
        return _plain(value.fixed)
    if isinstance(value, Record):
        given = {
            field.alias or name: _plain(getattr(value, name))
            for name, field in type(value).model_fields.items()
            if getattr(value, name) != field.get_default(call_default_factory=True)
        }
        for key in ("size", "cycle"):
            if isinstance(ends := given.get(key), list) and ends[0] == ends[1]:
                given[key] = ends[0]
        return given
    if isinstance(value, dict):
        return {key: _plain(member) for key, member in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(member) for member in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
