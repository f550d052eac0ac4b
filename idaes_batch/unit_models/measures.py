"""The plant's measures as Pyomo units."""

import re
import warnings
from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core import register_idaes_currency_units

from idaes_batch.errors import PlantWarning
from idaes_batch.plant.data import Measures

# Only these spellings become units. Pint reads many more, but "mt" as a millitonne and "bbl" as 31.5 gallons.
_PREFIX = "(micro|milli|centi|deci|hecto|kilo|mega)?"
_SAFE = {
    "time": rf"ms|s|d|h|(sec|min|hr|yr|{_PREFIX}second|minute|hour|day|week|year)s?",
    "amount": (
        rf"[uµmk]?g|t|[uµmk]?mol|[uµmcdhk]?[lL]|({_PREFIX}(gram|tonne|mole|liter|litre)|lb|pound)s?"
        r"|((metric|short|long)_ton|(avoirdupois|troy)_ounce|oil_barrel|(US_liquid|imperial)_gallon)s?"
        r"|([mcd]?m|meter|metre|ft|foot|inch)\*\*3"
    ),
}
_DIMENSIONS = {"time": ("[time]",), "amount": ("[mass]", "[substance]", "[length] ** 3")}
_SPELLINGS = {
    "time": {"months?|mo": "'day' or 'week'", "m": "'min'", "a|y": "'year'", "w|wks?": "'week'"},
    "amount": {
        "mts?": "'tonne'",
        "kt": "'kilotonne'",
        "tons?": "'tonne', 'short_ton' or 'long_ton'",
        "bbls?|barrels?": "'oil_barrel'",
        "gals?|gallons?": "'US_liquid_gallon' or 'imperial_gallon'",
        "oz|ounces?": "'avoirdupois_ounce' or 'troy_ounce'",
        "mg": "'mg' or 'tonne'",
        "ml": "'mL' or 'megaliter'",
        "mmol": "'mmol' or 'megamole'",
    },
}
_USUAL = {"time": "a unit such as 'min', 'h' or 'day'", "amount": "a unit such as 'kg', 'tonne', 'kmol' or 'm3'"}


class PyomoMeasures(NamedTuple):
    """The plant's measures as Pyomo units. A label, such as "crates", "k$" or the ambiguous "ton", is the number 1."""

    time: Any
    amount: Any
    money: Any
    size: Any

    @classmethod
    def of(cls, measures: Measures) -> "PyomoMeasures":
        currency = currency_named(measures.money)
        time, amount = _pyomo_unit("time", measures.time), _pyomo_unit("amount", measures.amount)
        return cls(
            time,
            amount,
            currency if currency is not None and _dimension_of(measures.money) == "[currency]" else 1,
            amount if measures.of_size == measures.amount else _pyomo_unit("amount", measures.of_size, "size"),
        )

    def bulk(self, size_factor: float) -> Any:
        """A size factor with its units: size per amount."""
        return size_factor if self.size is self.amount else size_factor * self.size / self.amount


def currency_named(name: str) -> Any:
    """The Pyomo unit of a currency of IDAES or of the user, or None. A user's may have a dimension of its own."""
    if "USD_" in name:
        register_idaes_currency_units()
    dimension, registry = _dimension_of(name), pyo.units.pint_registry
    physical = ("time", "mass", "substance", "length", "temperature", "current", "luminosity", "printing_unit")
    if not re.fullmatch(r"\[\w+\]", dimension) or dimension[1:-1] in physical:
        return None
    # In money an "m" may stand for a million.
    prefix = registry.parse_unit_name(name)[0][0]
    return getattr(pyo.units, name) if prefix in ("", "kilo", "mega", "giga") else None


def clear_spelling(kind: str, label: str) -> str:
    """What to write for a time or an amount that was not taken as a unit."""
    lower = label.lower()
    return _known_spelling(kind, label) or (repr(lower) if _is_safe(kind, lower) else _USUAL[kind])


def _known_spelling(kind: str, label: str) -> str | None:
    return next((text for form, text in _SPELLINGS[kind].items() if re.fullmatch(form, label.lower())), None)


def _pyomo_unit(kind: str, label: str, key: str | None = None) -> Any:
    if _is_safe(kind, label):
        base, cubed, _ = _with_powers(label).partition("**3")
        return getattr(pyo.units, base) ** 3 if cubed else getattr(pyo.units, base)
    if _known_spelling(kind, label) or _is_safe(kind, label.lower()) or _dimension_of(label) in _DIMENSIONS[kind]:
        warnings.warn(
            f"measures.{key or kind}: {label!r} is ambiguous, so it is only a label and nothing is converted to it. "
            f"For a Pyomo unit, write {clear_spelling(kind, label)}.",
            PlantWarning,
            stacklevel=3,
        )
    return 1


def _is_safe(kind: str, label: str) -> bool:
    return re.fullmatch(_SAFE[kind], _with_powers(label)) is not None


def _with_powers(label: str) -> str:
    return re.sub(r"(\*\*3|\^3|³|3)$", "**3", label)


def _dimension_of(name: str) -> str:
    registry = pyo.units.pint_registry
    if not name.isidentifier() or name.startswith("_") or name.endswith("__") or not registry.parse_unit_name(name):
        return ""
    _, unit, _ = registry.parse_unit_name(name)[0]
    return str(registry.get_dimensionality(unit))
