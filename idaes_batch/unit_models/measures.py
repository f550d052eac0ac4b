"""The plant's measures as Pyomo units."""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core import register_idaes_currency_units

from idaes_batch.plant.data import Measures


class PyomoMeasures(NamedTuple):
    """The plant's measures as Pyomo units. A label that Pyomo does not know, such as "crates", is the number 1."""

    time: Any
    amount: Any
    money: Any

    @classmethod
    def of(cls, measures: Measures) -> "PyomoMeasures":
        return cls(
            _pyomo_unit(measures.time, "[time]"),
            _pyomo_unit(measures.amount, "[mass]", "[substance]", "[length] ** 3"),
            _pyomo_unit(measures.money, "[currency]"),
        )


def _pyomo_unit(label: str, *dimensions: str) -> Any:
    name = label.replace("m3", "m**3").replace("³", "**3").replace("^", "**")
    if name.startswith("USD_"):
        register_idaes_currency_units()
    base, cubed, rest = name.partition("**3")
    registry = pyo.units.pint_registry
    if rest or not base.isidentifier() or base.startswith("_") or base not in registry:
        return 1
    if str(registry.Unit(base + cubed).dimensionality) not in dimensions:
        return 1
    unit = getattr(pyo.units, base)
    return unit**3 if cubed else unit
