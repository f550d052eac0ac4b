"""A record of every equation, expression and variable as we made it, and how the model differs from that now.

Pyomo's expressions never change in place. So whatever a user or a transformation does to the model shows here: a row
is no longer active or holds another object, a named expression holds another, or a variable has other limits.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_constant

_COSTS = frozenset(
    {
        "law_cost",
        "capital_cost",
        "operating_cost",
        "utility_cost",
        "equipment_cost",
        "running_cost",
        "cost_between",
        "total_cost",
        "profit",
    }
)


class Limits(NamedTuple):
    """Of a variable. Its bounds may hold Params."""

    lower: Any
    upper: Any
    domain: Any
    fixed_at: float | None

    @classmethod
    def of(cls, variable: Any) -> "Limits":
        return cls(variable.lower, variable.upper, variable.domain, variable.value if variable.fixed else None)

    def span(self) -> tuple[float, float]:
        if self.fixed_at is not None:
            return self.fixed_at, self.fixed_at
        lower, upper = self.lower, self.upper
        return -math.inf if lower is None else pyo.value(lower), math.inf if upper is None else pyo.value(upper)

    def apply_to(self, variable: Any) -> None:
        variable.domain, variable.bounds, variable.fixed = self.domain, (self.lower, self.upper), False
        if self.fixed_at is not None:
            variable.fix(self.fixed_at, skip_validation=True)


class Part(NamedTuple):
    """A row, expression or variable of ours, with what it held. It keeps its name even if it is deleted."""

    component: Any
    was: Any
    owner: Any
    family: str
    key: Any

    @property
    def is_changed(self) -> bool:
        """Of a named expression. A constant is a new object in a clone."""
        now = self.component.expr
        return now is not self.was and not (
            is_constant(now) and is_constant(self.was) and pyo.value(now) == pyo.value(self.was)
        )

    @property
    def is_in_model(self) -> bool:
        whole = self.component.parent_component()
        return whole is not None and whole.parent_block() is not None

    @property
    def name(self) -> str:
        if self.is_in_model:
            return str(self.component.name)
        return f"{self.owner.name}.{self.family}" + ("" if self.key is None else f"[{self.key}]")


@dataclass
class Edits:
    """``loosened`` may allow what the plant does not, ``narrowed`` only allows less, and ``costs`` alter no rule."""

    loosened: list[Part] = field(default_factory=list)
    narrowed: list[Part] = field(default_factory=list)
    costs: list[Part] = field(default_factory=list)


class AsBuilt:
    def __init__(self) -> None:
        self.rows: list[Part] = []
        self.expressions: list[Part] = []
        self.variables: list[Part] = []

    def __copy__(self) -> "AsBuilt":
        twin = AsBuilt()
        twin.rows, twin.expressions, twin.variables = list(self.rows), list(self.expressions), list(self.variables)
        return twin

    def parts(self) -> list[Part]:
        return [*self.rows, *self.expressions, *self.variables]

    def note(self, owner: Any, components: Iterable[Any]) -> "AsBuilt":
        """Add these components of a block, with all that is inside them."""
        for component in components:
            family = component.local_name
            if component.ctype is pyo.Constraint:
                self.rows += (Part(row, row.expr, owner, family, key) for key, row in component.items())
            elif component.ctype is pyo.Expression:
                self.expressions += (Part(part, part.expr, owner, family, key) for key, part in component.items())
            elif component.ctype is pyo.Var and not component.is_reference():
                self.variables += (Part(x, Limits.of(x), owner, family, key) for key, x in component.items())
            elif component.ctype is pyo.Block:
                for block in component.values():
                    self.note(owner, block.component_objects(descend_into=False))
        return self

    def compare(self, active: set[int], edits: Edits) -> None:
        """``active`` has the ids of the rows that a solver would see."""
        for part in self.rows:
            if part.component.expr is not part.was or (part.family not in _IDLE and id(part.component) not in active):
                edits.loosened.append(part)
        for part in self.expressions:
            if part.is_changed:
                (edits.costs if part.family in _COSTS else edits.loosened).append(part)
        for part in self.variables:
            if (now := Limits.of(part.component)) is not part.was and not _are_same(now, part.was):
                (edits.narrowed if _is_within(now, part.was) else edits.loosened).append(part)

    def replaced(self) -> Iterator[Part]:
        """Those that were taken out of the model, while our equations still use them."""
        return (part for part in (*self.expressions, *self.variables) if not part.is_in_model)


# The relaxation of a curve is built switched off.
_IDLE = frozenset({"curve_lower", "curve_secant"})


def _are_same(now: Limits, was: Limits) -> bool:
    if now.domain is not was.domain or now.fixed_at != was.fixed_at:
        return False
    return (now.lower is was.lower and now.upper is was.upper) or now.span() == was.span()


def _is_within(now: Limits, was: Limits) -> bool:
    (lower, upper), (least, most) = now.span(), was.span()
    is_whole = now.domain.isdiscrete() if now.fixed_at is None else float(now.fixed_at).is_integer()
    return least <= lower and upper <= most and (is_whole or not was.domain.isdiscrete())
