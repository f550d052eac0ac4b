"""A unit in a heading's brackets, and a duration that is typed as a time of day, in the plant's own measures."""

import re
import unicodedata
import warnings
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import Any

from idaes_batch.errors import InputError, PlantWarning
from idaes_batch.plant.data import Measures
from idaes_batch.plant.sheets import Row

# Each unit with its kind, in seconds, kilograms or litres. A ton may be any of three weights.
_UNITS: dict[str, tuple[str, float | None]] = {
    name: (kind, size)
    for kind, sizes in {
        "time": {"s sec second": 1, "min minute": 60, "h hr hour": 3600, "d day": 86_400, "wk week": 604_800},
        "mass": {"mg": 1e-6, "g gram": 1e-3, "kg kilo kilogram": 1, "t mt tonne": 1e3, "kt": 1e6}
        | {"lb pound": 0.45359237, "ton": None},
        "volume": {"ml": 1e-3, "l litre liter": 1, "hl": 100, "m3": 1e3, "gal gallon": None},
    }.items()
    for names, size in sizes.items()  # type: ignore[attr-defined]
    for name in names.split()
}
_POINTS = "due earliest latest from to start horizon cleans_from"
_DURATIONS = (
    "age cleaned duration fill max_hold drain min_age shelf_life release "
    "time cycle min_cycle max_cycle between_campaigns_time"
)
# By column: the measures that it has above the line of a fraction, and below.
_MEASURES: dict[str, tuple[str | None, str | None]] = {
    column: sides
    for columns, sides in {
        f"{_POINTS} {_DURATIONS}": ("time", None),
        "amount initial storage demand max_demand min_final max_final min_batch max_batch safety_stock": (
            "amount",
            None,
        ),
        "size min_size max_size": ("size", None),
        "price cost final_value penalty cost_coefficient": (None, "amount"),
        "late_cost": (None, "time"),
        "inflow outflow": ("amount", "time"),
        "duration_coefficient fill_coefficient": ("time", "amount"),
        "size_factor": ("size", "amount"),
    }.items()
    for column in columns.split()
}
_CARRYING_COSTS = ("holding_cost", "safety_penalty")
_MONEY_MULTIPLE = re.compile(r"(k|m|t|1[,. ]?000|thousands?( of)?|millions?( of)?) ?([€$£¥]|eur|usd|gbp|chf)")
# A spreadsheet counts the hours of a time from here. Its first two months are a day off.
_DAY_ZERO, _FIRST_DATE = datetime(1899, 12, 31), datetime(1900, 2, 28)


def _unit(word: str) -> tuple[str, float | None] | None:
    word = unicodedata.normalize("NFKC", word).casefold().replace("^", "").strip()
    return _UNITS.get(word) or _UNITS.get(word.removesuffix("s"))


def amount_factor(unit: str | None, heading: str, own: str) -> float:
    """From an exported row's unit, or else the one in brackets after its heading, to the plant's own."""
    stated = re.search(r"[(\[]([^()\[\]]*)[)\]]$", heading)
    unit = unit or (stated[1] if stated and _unit(stated[1]) else own)
    given, wanted = _unit(unit), _unit(own)
    if unit.casefold() == own.casefold():
        return 1.0
    if not (given and wanted and given[0] == wanted[0] and given[1] and wanted[1]):
        raise InputError(
            f"the amount is in {unit}, and the plant counts {own}. Export it in {own}, or mend 'measures'."
        )
    return given[1] / wanted[1]


def _seconds(value: Any) -> float | None:
    """Of a cell that shows hours and minutes, or has them as text."""
    if isinstance(value, str) and (parts := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", value)):
        return 3600.0 * int(parts[1]) + 60 * int(parts[2]) + int(parts[3] or 0)
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, datetime) and value < _FIRST_DATE:
        value -= _DAY_ZERO
    return value.total_seconds() if isinstance(value, timedelta) else None


class Converter:
    """``stated`` has the measures that the plant names itself. The others are only defaults, and uncertain."""

    def __init__(self, stated: Mapping[str, Any]) -> None:
        self._own = {name: str(stated.get(name) or getattr(Measures(), name) or "") for name in Measures.model_fields}
        self._stated = {name for name, label in stated.items() if label}
        if not self._own["size"]:
            self._own["size"] = self._own["amount"]
            self._stated |= {"size"} if "amount" in self._stated else set()
        # By kind of unit that none of the plant's measures has: the one that the headings use.
        self._foreign: dict[str, str] = {}

    def convert(self, table: str, row: Row, column: str, key: str, heading: str) -> None:
        """``key`` is what the column means. A date, and all that is no number, are left for the reader."""
        is_name = key in ("from", "to") and table not in ("downtime", "closed", "tariffs", "utility_use")
        if key in _CARRYING_COSTS:
            self._convert_carrying_cost(row, column, heading)
        if key not in _MEASURES or is_name or table == "utilities" or (table, key) == ("tariffs", "price"):
            return
        cell, is_duration = row.cells[column], key in _DURATIONS.split() and (table, key) != ("arrivals", "time")
        is_duration |= table == "utility_use"
        if is_duration and (seconds := _seconds(cell.value)) is not None:
            own = _unit(self._own["time"])
            if not own or own[0] != "time" or not own[1]:
                raise InputError(
                    f"{cell.where}: holds hours and minutes, but time is in {self._own['time']!r}. Type a number."
                )
            row.cells[column] = cell._replace(value=seconds / own[1])
        elif (stated := re.search(r"( ?)[(\[]([^()\[\]]*)[)\]]$", heading)) and row.holds_number(column):
            above, below = _MEASURES[key]
            below = "size" if below == "amount" and table in ("units", "vessels") else below
            if (
                factor := self._factor(f"{cell.where}: its heading says {stated[0].strip()}", stated, above, below)
            ) != 1:
                if key.endswith("_coefficient") and key.replace("coefficient", "exponent") in row.cells:
                    raise InputError(
                        f"{cell.where}: a law with an exponent is not converted. Use the plant's measures."
                    )
                row.cells[column] = cell._replace(value=float(f"{row.number(column) * factor:.15g}"))

    def _convert_carrying_cost(self, row: Row, column: str, heading: str) -> None:
        """It is money for an amount and a time, which the heading may name in either order."""
        cell, stated = row.cells[column], re.search(r"[(\[]([^()\[\]]*)[)\]]$", heading)
        if stated and row.holds_number(column):
            said, factor = f"{cell.where}: its heading says {stated[0]}", 1.0
            if re.search(r"%|\b(months?|years?|yr|p\.a)\b", stated[1].casefold()):
                raise InputError(f"{said}. Give money for one {self._own['amount']} and one {self._own['time']}.")
            for word in re.split(r"/|\bper\b|\ban?\b|\band\b|[·*]|(?<=[a-z]) (?=[a-z])", stated[1].casefold())[1:]:
                factor *= self._ratio(said, word, "amount") * self._ratio(said, word, "time")
            row.cells[column] = cell._replace(value=float(f"{row.number(column) / factor:.15g}"))

    def _factor(self, said: str, stated: re.Match[str], above: str | None, below: str | None) -> float:
        text = stated[2].casefold().strip()
        if _MONEY_MULTIPLE.match(text) and not text.startswith(self._own["money"].casefold() or "\0"):
            raise InputError(f"{said}, which is not the plant's 'money_unit'. Give all money in one unit.")
        top, bottom, *_ = (*re.split(r"/|\bper\b|\ba\b", text.removeprefix("in ")), "")
        if text == "s" and not stated[1] and above == "time" and _unit(self._own["time"]) != _unit("s"):
            raise InputError(f"{said}, which could be seconds or a plural. Write (sec), or leave it out.")
        return self._ratio(said, top, above) / self._ratio(said, bottom, below)

    def _ratio(self, said: str, words: str, measure: str | None) -> float:
        """Of the unit in these words to the plant's own."""
        multiple, word = re.fullmatch(r" *([\d.,' ]*)(.*?) *", words, re.DOTALL).groups()  # type: ignore[union-attr]
        unit = _unit(word)
        if measure is None or unit is None or (unit[0] == "time") != (measure == "time"):
            return 1.0
        label = self._own[measure]
        own = _unit(label)
        if words.strip() == label.casefold() or (unit == own and unit[1] and not multiple):
            return 1.0
        fix = f"Give all in one unit, and name it as '{measure}_unit' on the sheet 'plant'."
        if multiple or (own and own[0] == unit[0] and not (unit[1] and own[1] and measure in self._stated)):
            default = "" if measure in self._stated else ", unless the plant names another unit"
            raise InputError(f"{said}, but each {measure} is read in {label}{default}. {fix}")
        if own and own[0] == unit[0] and unit[1] and own[1]:
            return unit[1] / own[1]
        if unit[0] not in self._foreign and measure != "size":
            warnings.warn(f"{said}, but it is read as {label}. {fix}", PlantWarning, stacklevel=2)
        if _unit(self._foreign.setdefault(unit[0], word)) != unit:
            raise InputError(f"{said}, and another heading says {self._foreign[unit[0]]}. {fix}")
        return 1.0
