"""Materials, tasks and utilities, and what comes in and goes out by date."""

import math
from typing import Self

from pydantic import Field, model_validator

from idaes_batch.plant.equipment import Sized
from idaes_batch.plant.records import Amount, Limit, MisplacedError, Name, Number, Positive, Record
from idaes_batch.plant.tariffs import Tariff


class Material(Record):
    """A state of the State-Task Network. ``None`` means that the key is not given, which can differ from 0."""

    initial: Limit = 0.0
    storage: Limit | None = None
    cost: Amount = 0.0
    price: Number | None = None
    demand: Amount | None = None
    max_demand: Limit | None = None
    min_final: Amount = 0.0
    max_final: Limit = math.inf
    final_value: Number = 0.0
    inflow: Amount = 0.0
    outflow: Amount = 0.0
    size_factor: Positive = 1.0
    min_age: Amount = 0.0
    shelf_life: Limit = math.inf
    carry_over: bool = False
    family: Name | None = None
    mixing: bool = True
    holding_cost: Amount = 0.0
    safety_stock: Amount = 0.0
    safety_penalty: Amount | None = None

    @property
    def is_endless(self) -> bool:
        return math.isinf(self.initial)

    @property
    def ages(self) -> bool:
        return bool(self.min_age) or self.shelf_life < math.inf

    @property
    def least_stock(self) -> float:
        """A safety stock that has no penalty is firm."""
        return self.safety_stock if self.safety_penalty is None else 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.safety_penalty is not None and not self.safety_stock:
            raise MisplacedError(["safety_penalty"], "has no meaning without 'safety_stock'. Add that, or remove it")
        if self.least_stock > self.max_final:
            raise ValueError(f"safety_stock {self.safety_stock:g} is above max_final {self.max_final:g}. Mend one")
        if not self.mixing and (self.inflow or self.outflow or self.carry_over):
            raise MisplacedError(
                ["mixing"],
                "cannot be false with a steady flow or 'carry_over', which have no lots. Remove it, or those",
            )
        if self.demand is not None and self.max_demand is not None and self.demand > self.max_demand:
            raise ValueError(f"demand {self.demand:g} is above max_demand {self.max_demand:g}. Swap or mend them")
        if self.min_final > self.max_final:
            raise ValueError(f"min_final {self.min_final:g} is above max_final {self.max_final:g}. Swap or mend them")
        if self.is_endless:
            limited = {
                "storage": self.storage not in (None, math.inf),
                "max_final": self.max_final < math.inf,
                "final_value": self.final_value != 0,
                "min_age": self.min_age > 0,
                "shelf_life": self.shelf_life < math.inf,
                "carry_over": self.carry_over,
                "mixing": not self.mixing,
                "holding_cost": self.holding_cost > 0,
                "safety_stock": self.safety_stock > 0,
            }
            for key, is_set in limited.items():
                if is_set:
                    raise MisplacedError([key], "has no meaning with initial = inf. Remove it, or give a finite stock")
        if self.ages and (self.inflow or self.outflow):
            key = "min_age" if self.min_age else "shelf_life"
            raise MisplacedError([key], "cannot be used with a steady inflow or outflow. Give the flow in lots instead")
        if self.carry_over and (self.ages or self.inflow or self.outflow):
            raise MisplacedError(
                ["carry_over"], "cannot be used with 'min_age', 'shelf_life' or a steady flow. Remove it, or those"
            )
        return self


class Task(Record):
    inputs: dict[Name, Positive] = Field(default_factory=dict)
    outputs: dict[Name, Positive] = Field(default_factory=dict)
    release: dict[Name, Amount] = Field(default_factory=dict)
    family: Name | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.inputs and not self.outputs:
            raise ValueError("has neither 'inputs' nor 'outputs'. Say what it takes and makes")
        return self


class Utility(Sized):
    """With a size and a cost, its limit is chosen and paid for."""

    limit: Limit = math.inf
    price: Amount = 0.0
    calendar: Name | None = None
    tariffs: tuple[Tariff, ...] = ()

    @property
    def lowest_price(self) -> float:
        return min(self.price, *(row.price for row in self.tariffs)) if self.tariffs else self.price

    @property
    def highest_limit(self) -> float:
        return self.max_size if self.is_candidate else self.limit

    def with_limit(self, limit: float) -> Self:
        return self.model_copy(update={"limit": limit, "size": None, "sizes": None, "cost": None})

    @model_validator(mode="after")
    def _check(self) -> Self:
        has_size = self.size is not None or self.sizes is not None
        if has_size and self.limit < math.inf:
            raise MisplacedError(["limit"], "is given beside a size. Keep 'limit' for what stands, or the size to buy")
        if has_size and not self.is_candidate:
            raise MisplacedError(["cost"], "is missing. Say what the size costs, or give a 'limit' in its place")
        if self.is_candidate and not has_size:
            raise MisplacedError(["cost"], "is the price of a size. Add 'size' or 'sizes'; what is drawn has a 'price'")
        if has_size:
            self.check_sizes()
        return self


class Order(Record):
    material: Name
    amount: Amount
    due: Number
    earliest: Amount | None = None
    penalty: Amount | None = None
    name: Name | None = None
    late_cost: Amount | None = None
    latest: Amount | None = None

    @property
    def opens(self) -> float:
        return max(self.due, 0.0) if self.earliest is None else self.earliest

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.due < 0 and self.late_cost is None:
            raise MisplacedError(
                ["due"], f"is negative ({self.due:g}), so before the start. Mend it, or add 'late_cost'"
            )
        if self.opens > max(self.due, 0.0):
            raise ValueError(f"earliest {self.opens:g} is after due {self.due:g}. Swap or mend them")
        if self.latest is not None and self.late_cost is None:
            raise MisplacedError(["latest"], "has no meaning without 'late_cost'. Add that, if only as 0")
        if self.latest is not None and self.latest < self.due:
            raise MisplacedError(["latest"], "is before 'due'. Swap or mend them")
        return self


class Arrival(Record):
    material: Name
    amount: Amount
    time: Amount
    age: Amount = 0.0
