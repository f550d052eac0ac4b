"""Small pieces of algebra that the constraint families share."""

from collections.abc import Callable, Iterable
from typing import Any

import pyomo.environ as pyo

from idaes_batch.plant.laws import PowerLaw


def rows(block: Any, name: str, relations: Iterable[tuple[Any, Any]]) -> None:
    """Add one named family of constraints from (index, relation) pairs. An empty family adds nothing."""
    _add_family(block, name, pyo.Constraint, {index: row for index, row in relations if row is not True})


def expressions(block: Any, name: str, definitions: Iterable[tuple[Any, Any]]) -> None:
    _add_family(block, name, pyo.Expression, dict(definitions))


def _add_family(block: Any, name: str, kind: Callable[..., Any], members: dict[Any, Any]) -> None:
    if members:
        family = kind(list(members))
        block.add_component(name, family)
        for index, member in members.items():
            family[index] = member


def law_of(law: PowerLaw, on: Any, x: Any, least: float, most: float) -> Any:
    """``fixed·on + coefficient·x^exponent`` for a plain number x that is 0 when ``on`` is, and else in its range."""
    if law.is_constant or least == most:
        return law(most) * on
    return law.fixed * on + law.coefficient * (x if law.exponent == 1 else x**law.exponent)


def is_on(binary: Any) -> bool:
    return bool(pyo.value(binary) > 0.5)
