"""Options of the bridges and of costing that may be numbers or Pyomo quantities."""

import math
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr import identify_mutable_parameters
from pyomo.core.expr.numvalue import NumericValue

from idaes_batch.unit_models.base import BlockError


def has_units(given: Any) -> bool:
    return isinstance(given, NumericValue) and bool(pyo.units._get_pint_units(given)._units)


def dimension(given: Any) -> str:
    return str(pyo.units._get_pint_units(given).dimensionality) if has_units(given) else "dimensionless"


def follows_params(given: Any) -> bool:
    return isinstance(given, NumericValue) and any(hasattr(p, "set_value") for p in identify_mutable_parameters(given))


def quantity(place: str, given: Any, unit: Any) -> Any:
    """An expression in ``unit``, which follows any mutable Params. A plain number is in ``unit`` already."""
    if isinstance(given, bool) or not isinstance(given, Real | NumericValue):
        raise BlockError(f"{place} must be a number or a Pyomo quantity, not {given!r}.")
    if isinstance(given, NumericValue) and given.is_potentially_variable():
        raise BlockError(f"{place} cannot depend on a variable or a named Expression. Give a number or a quantity.")
    try:
        converted = pyo.units.convert(given, unit) if has_units(given) else given * unit
    except UnitsError:
        raise BlockError(
            f"{place} is in {pyo.units.get_units(given)}, which cannot be converted to {unit}. Give it in such units."
        ) from None
    value = pyo.value(converted, exception=False)
    if value is None or math.isnan(value) or value < 0:
        raise BlockError(f"{place} must be 0 or more, not {value}.")
    return converted


def number(place: str, given: Any, unit: Any) -> float:
    """The value in ``unit`` of an option that is read once."""
    converted = quantity(place, given, unit)
    if follows_params(given):
        raise BlockError(f"{place} is read once, and would not follow a mutable Param. Give a number or a quantity.")
    return float(pyo.value(converted))
