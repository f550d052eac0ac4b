"""The rate between a plant's money and a costing package's currency."""

import re
from typing import Any

import pyomo.environ as pyo

from idaes_batch.unit_models.base import BlockError
from idaes_batch.unit_models.measures import currency_named

_MULTIPLES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}


def exchange_rate(plant: Any, package: Any) -> float:
    """What 1 of the plant's money is in the package's base currency."""
    label, base = plant.site.measures.money, package.base_currency
    if not label:
        return 1.0
    rate = _rate(currency_named(label), base)
    if rate is None and (dollars := re.fullmatch(r"([kKMG]?) ?(?:\$|US\$|USD)", label)):
        # Dollars without a year are those of the package, whose own currency may be a multiple.
        year = re.fullmatch(r"(?:[kMG]|kilo|mega|giga)?(USD(?:_\w+)?)", str(base))
        if year and (one := _rate(currency_named(year[1]), base)):
            rate = _MULTIPLES[dollars[1]] * one
    if rate is None:
        raise BlockError(
            f"{plant.name}: its money, {label!r}, cannot be converted to {base}, the currency of {package.name}. "
            f"State the plant's money in {str(base)!r}, or first give its currency a name and a rate, as in "
            f"pyo.units.load_definitions_from_strings(['EUR = 1.1 * {base}']), and use that name."
        )
    return rate


def check_one_currency(plant: Any, packages: list[Any]) -> None:
    """Money that takes its meaning from a package can have only one."""
    names = sorted({str(package.base_currency) for package in packages})
    if len(names) > 1 and currency_named(plant.site.measures.money) is None:
        raise BlockError(
            f"{plant.name} is costed in {' and '.join(names)}, and its own money names neither. "
            f"Give it measures={{'money': {names[0]!r}}}."
        )


def _rate(source: Any, target: Any) -> float | None:
    if source is None:
        return None
    # Pint would convert at par between two currencies that were each defined as "[currency]".
    roots = [pyo.units.pint_registry.get_root_units(pyo.units._get_pint_units(end))[1] for end in (source, target)]
    return float(pyo.units.convert_value(1.0, source, target)) if roots[0] == roots[1] else None
