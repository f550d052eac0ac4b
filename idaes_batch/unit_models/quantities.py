"""Pyomo quantities and Params among a block's options: converted to the plant's measures, and followed."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import pyomo.environ as pyo
from pyomo.core.base.param import ParamData
from pyomo.core.base.units_container import UnitsError
from pyomo.core.expr import identify_mutable_parameters

from idaes_batch.errors import PlantWarning
from idaes_batch.plant.draws import is_draw
from idaes_batch.plant.laws import PowerLaw, is_pyomo
from idaes_batch.plant.records import MisplacedError, Record, key_path, plain_errors
from idaes_batch.plant.spelling import plain_name
from idaes_batch.unit_models.measures import PyomoMeasures

AnyRecord = TypeVar("AnyRecord", bound=Record)
Place = tuple[str | int, ...]

# Each key's powers of time, amount, money, size and the utility's rate. "*" is a name or a position.
_TIME, _AMOUNT, _MONEY, _SIZE = (1, 0, 0, 0, 0), (0, 1, 0, 0, 0), (0, 0, 1, 0, 0), (0, 0, 0, 1, 0)
_PRICE, _SHARE = (0, -1, 1, 0, 0), (0, 0, 0, 0, 0)
_DIMENSIONS = {
    **dict.fromkeys(("horizon", "orders.*.due", "orders.*.earliest", "arrivals.*.time", "tasks.*.release.*"), _TIME),
    **dict.fromkeys(("tasks.*.duration", "tasks.*.max_hold", "downtime.*.*", "changeovers.*.time"), _TIME),
    **dict.fromkeys(("cycle", "cycle.*", "between_campaigns.time"), _TIME),
    **dict.fromkeys(("orders.*.latest", "fixed.*.start", "calendars.*.closed.*.*", "tasks.*.drain"), _TIME),
    **dict.fromkeys(
        ("materials.*.min_age", "materials.*.shelf_life", "arrivals.*.age", "cleaned", "cleans_from"), _TIME
    ),
    **dict.fromkeys(("size", "size.*", "sizes.*"), _SIZE),
    **dict.fromkeys(("tasks.*.size_factor", "materials.*.size_factor"), (0, -1, 0, 1, 0)),
    **dict.fromkeys(("tasks.*.min_batch", "tasks.*.max_batch", "fixed.*.amount"), _AMOUNT),
    **dict.fromkeys(("orders.*.amount", "arrivals.*.amount", "materials.*.initial", "materials.*.storage"), _AMOUNT),
    **{f"materials.*.{key}": _AMOUNT for key in ("demand", "max_demand", "min_final", "max_final")},
    **dict.fromkeys(("materials.*.cost", "materials.*.price", "materials.*.final_value", "orders.*.penalty"), _PRICE),
    **dict.fromkeys(("cost", "tasks.*.cost", "changeovers.*.cost", "between_campaigns.cost"), _MONEY),
    **dict.fromkeys(("cost.*", "max_capital"), _MONEY),
    **dict.fromkeys(("materials.*.inflow", "materials.*.outflow"), (-1, 1, 0, 0, 0)),
    **dict.fromkeys(("utilities.*.limit", "tasks.*.uses.*", "changeovers.*.uses.*"), (0, 0, 0, 0, 1)),
    **dict.fromkeys(("capital_factor", "min_fill", "tasks.*.inputs.*", "tasks.*.outputs.*"), _SHARE),
    **dict.fromkeys(("utilities.*.price", "utilities.*.tariffs.*.price"), (-1, 0, 1, 0, -1)),
    **dict.fromkeys(("utilities.*.tariffs.*.from", "utilities.*.tariffs.*.to", "tasks.*.fill"), _TIME),
    **dict.fromkeys(("tasks.*.uses.*.*.from", "tasks.*.uses.*.*.to"), _TIME),
    **dict.fromkeys(("materials.*.holding_cost", "materials.*.safety_penalty"), (-1, -1, 1, 0, 0)),
    "materials.*.safety_stock": _AMOUNT,
    "tasks.*.uses.*.*.rate": (0, 0, 0, 0, 1),
    "orders.*.late_cost": (-1, 0, 1, 0, 0),
}
_LAWS = ("cost", "tasks.*.cost", "tasks.*.duration", "tasks.*.fill", "tasks.*.uses.*", "tasks.*.uses.*.*.rate")
# These only ever stand as numbers in the equations. The others also decide which equations there are.
_FOLLOWED = {
    *("max_capital", "cost.*", "tasks.*.inputs.*", "tasks.*.outputs.*"),
    *("capital_factor", "cost", "tasks.*.cost", "tasks.*.duration", "changeovers.*.cost", "utilities.*.price"),
    *("orders.*.amount", "orders.*.penalty", "orders.*.late_cost", "arrivals.*.amount"),
    *(f"materials.*.{key}" for key in ("initial", "cost", "price", "final_value", "demand", "max_demand")),
    *("materials.*.min_final", "materials.*.max_final"),
}
_NAMED_BY = ("materials", "tasks", "utilities", "inputs", "outputs", "release", "uses", "calendars")


class Reading(Generic[AnyRecord]):
    """``data`` is a block's options as plain numbers, and ``terms`` the same with the user's Params in their places.

    ``held`` has the Params that cannot be followed, each with the value that was read.
    """

    def __init__(
        self,
        options: Mapping[str, Any],
        make: Callable[..., AnyRecord],
        measures: PyomoMeasures,
        rates: Mapping[str, Any],
        has_laws: bool = True,
    ) -> None:
        self.has_laws = has_laws
        self.followed: dict[Place, Any] = {}
        self.held: dict[Place, tuple[Any, float]] = {}
        self.data = make(**_Converter(self, measures, rates).plain(dict(options), (), ""))
        self.terms = self.data
        for place, term in self.followed.items():
            self.terms = _replaced(self.terms, place, term)

    def current(self) -> AnyRecord:
        """The data with the Params' present values."""
        if not self.followed:
            return self.data
        keys = self.data.model_dump(by_alias=True)
        for place, term in self.followed.items():
            keys = _replaced(keys, place, _finite_value(term, place))
        with plain_errors(), warnings.catch_warnings(action="ignore", category=PlantWarning):
            return type(self.data)(**keys)

    def check_held(self) -> None:
        for place, (term, value) in self.held.items():
            if not math.isclose(now := _value(term, place), value, rel_tol=1e-12):
                raise MisplacedError(
                    place,
                    f"its Param has changed from {value:g} to {now:g}. This number shapes the equations, so the model "
                    "cannot follow it. Build the model again for each value",
                )


@contextmanager
def placed_in(name: str) -> Iterator[None]:
    try:
        yield
    except MisplacedError as error:
        raise MisplacedError([name, *error.place], error.cause) from None


def rate_units(utilities: Any, measures: PyomoMeasures) -> dict[str, Any]:
    """A utility is measured as its limit is, or else as its price implies. With neither it has no unit."""
    rates = {}
    for name, keys in utilities.items() if isinstance(utilities, dict) else ():
        limit, price = (keys.get(key) if isinstance(keys, dict) else None for key in ("limit", "price"))
        if _has_units(limit):
            rates[name] = pyo.units.get_units(limit)
        elif limit is None and _has_units(price) and not isinstance(measures.money, int):
            rates[name] = pyo.units.get_units(measures.money / measures.time / price)
    return rates


class _Converter:
    def __init__(self, reading: Reading, measures: PyomoMeasures, rates: Mapping[str, Any]) -> None:
        self.reading, self.measures, self.rates = reading, measures, rates

    def plain(self, value: Any, place: Place, key: str) -> Any:
        """``key`` is the place with "*" for names and positions."""
        if key == "tasks.*.uses.*" and is_draw(value):
            value = [value]
        if key in _LAWS and self.reading.has_laws and (isinstance(value, dict | PowerLaw) or is_pyomo(value)):
            return self._law(value, place, key)
        if isinstance(value, dict):
            is_named = key.rpartition(".")[2] in _NAMED_BY
            return {
                name: self.plain(part, (*place, name), f"{key}.{'*' if is_named else name}".lstrip("."))
                for name, part in value.items()
            }
        if isinstance(value, list | tuple):
            return [self.plain(part, (*place, k), f"{key}.*") for k, part in enumerate(value)]
        if not is_pyomo(value):
            return value
        # At a key that takes no quantity, the record's own check names the fault.
        return self._number(value, place, key, _DIMENSIONS[key]) if key in _DIMENSIONS else value

    def _law(self, law: Any, place: Place, key: str) -> Any:
        parts = {"fixed": law} if is_pyomo(law) else dict(law)
        if not any(map(is_pyomo, parts.values())):
            return law
        if is_pyomo(parts.get("exponent")):
            parts["exponent"] = self._number(parts["exponent"], (*place, "exponent"), "", _SHARE)
        # A capital cost is a law of the size, and every other of the batch amount.
        argument = _SIZE if key == "cost" else _AMOUNT
        for name in ("fixed", "coefficient"):
            if is_pyomo(parts.get(name)):
                power = parts.get("exponent", 1) if name == "coefficient" else 0
                powers = tuple(own - power * of for own, of in zip(_DIMENSIONS[key], argument, strict=True))
                parts[name] = self._number(parts[name], (*place, name), key, powers)
        return parts

    def _number(self, value: Any, place: Place, key: str, powers: tuple[float, ...]) -> float:
        if value.is_potentially_variable():
            raise MisplacedError(
                place, "is a variable or a named expression. Give a number, a quantity or a Param(mutable=True)"
            )
        term = self._converted(value, place, powers) if _has_units(value) else value
        number = _value(term, place)
        if any(isinstance(leaf, ParamData) for leaf in identify_mutable_parameters(value)):
            place = tuple(plain_name(part) if isinstance(part, str) else part for part in place)
            if key in _FOLLOWED:
                _finite_value(term, place)
                self.reading.followed[place] = term
            else:
                self.reading.held[place] = term, number
        return number

    def _converted(self, quantity: Any, place: Place, powers: tuple[float, ...]) -> Any:
        given = pyo.units.get_units(quantity)
        utility = next((place[k + 1] for k, part in enumerate(place[:-1]) if part in ("utilities", "uses")), "")
        target = pyo.units.dimensionless
        known = {**self.measures._asdict(), "rate": self.rates.get(str(utility), 1)}
        for (kind, unit), power in zip(known.items(), powers, strict=True):
            if power and isinstance(unit, int):
                kind = "amount" if kind == "size" and self.measures.size is self.measures.amount else kind
                fix = (
                    "Give the utility's limit with units too"
                    if kind == "rate"
                    else f"Give it one that Pyomo knows, as in measures={{'{kind}': {_SUCH_AS[kind]!r}}}"
                )
                raise MisplacedError(
                    place, f"is in {given}, but the plant's {kind} has no unit. {fix}, or give a number"
                )
            target = target * unit**power if power else target
        try:
            factor = pyo.units.convert_value(1.0, given, pyo.units.get_units(target))
        except (UnitsError, AttributeError, TypeError):
            wanted = pyo.units.get_units(target)
            may_lack_measure = powers[_SIZE.index(1)] and self.measures.size is self.measures.amount
            fix = ", or say what sizes are in, as in measures={'size': 'L'}" if may_lack_measure else ""
            raise MisplacedError(
                place, f"is in {given}, which cannot be converted to {wanted}. Mend its units{fix}"
            ) from None
        return quantity / given * factor


_SUCH_AS = {"time": "h", "amount": "kg", "money": "USD_2018", "size": "L"}


def _has_units(value: Any) -> bool:
    return is_pyomo(value) and str(pyo.units.get_units(value)) not in ("None", "dimensionless")


def _value(term: Any, place: Place) -> float:
    """To 15 digits, so that 30 min is exactly 0.5 h."""
    number = pyo.value(term, exception=False)
    if not isinstance(number, int | float):
        raise MisplacedError(place, "its Param has no value. Give it one")
    return float(f"{number:.15g}")


def _finite_value(term: Any, place: Place) -> float:
    if math.isinf(number := _value(term, place)):
        raise MisplacedError(place, f"its Param is {number}, which cannot stand in an equation. Give a number")
    return number


def _replaced(whole: Any, place: Place, value: Any) -> Any:
    """A copy with one part changed, and not validated."""
    if not place:
        return value
    key, rest = place[0], place[1:]
    if isinstance(whole, Record):
        return whole.model_copy(update={str(key): _replaced(getattr(whole, str(key)), rest, value)})
    part = _replaced(whole[key], rest, value)
    return {**whole, key: part} if isinstance(whole, dict) else (*whole[:key], part, *whole[int(key) + 1 :])


def guard_held(block: Any, reading: Reading) -> None:
    """No solver can ignore a change to a Param that is not followed: it makes this row impossible."""
    rows = {key_path(place): term - value for place, (term, value) in reading.held.items() if math.isfinite(value)}
    if rows:
        block.unchanged = pyo.Var(bounds=(-1e-9, 1e-9))
        block.param_unchanged = pyo.Constraint(list(rows), rule=lambda _, name: block.unchanged == rows[name])
