"""The design and market columns that all matrix models share."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from idaes_batch.backends.matrix import Builder, Terms, Vector
from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Equipment, copy_names
from idaes_batch.problem.operations import Operation, typical_amount
from idaes_batch.problem.schedule import Item
from idaes_batch.search.models.envelopes import secant, tangent

# By item: sizes at which a curved capital cost is to be exact.
Knots = Mapping[str, Iterable[float]]


class Design:
    """``exists`` and ``size`` columns. A curved capital cost is underestimated, so that bounds stay valid."""

    def __init__(self, builder: Builder, plant: Plant, knots: Knots | None = None) -> None:
        self.builder = builder
        self.plant = plant
        self.exists: dict[str, int] = {}
        self.size: dict[str, int] = {}
        typical = typical_amount(plant)
        for family, item in (*plant.units.items(), *plant.vessels.items()):
            names = copy_names(family, item.count)
            exact_at = {typical, *(size for name in names for size in (knots or {}).get(name, ()))}
            for name in names:
                self._add_item(name, item, exact_at)
            # Identical copies are built in order, largest first.
            for first, second in pairwise(names if item.is_candidate else ()):
                builder.at_least([(self.exists[first], 1), (self.exists[second], -1)])
                builder.at_least([(self.size[first], 1), (self.size[second], -1)])

    def built(self, x: Vector) -> tuple[Item, ...]:
        return tuple(Item(name, float(x[self.size[name]])) for name, column in self.exists.items() if x[column] > 0.5)

    def _add_item(self, name: str, item: Equipment, exact_at: set[float]) -> None:
        builder, law, factor = self.builder, item.cost, self.plant.capital_factor
        if law is None:
            self.exists[name], self.size[name] = builder.column(1, 1), builder.column(item.max_size, item.max_size)
            return
        exists = self.exists[name] = builder.binary()
        size = self.size[name] = builder.column(0, item.max_size)
        low, high = item.min_size, item.max_size
        points = sorted({*np.linspace(low, high, 5).tolist(), *(point for point in exact_at if low < point < high)})
        if item.sizes:
            choices = {standard: builder.binary(factor * law(standard)) for standard in set(item.sizes)}
            builder.equal([(exists, -1), *((choice, 1) for choice in choices.values())])
            builder.equal([(size, -1), *((choice, standard) for standard, choice in choices.items())])
            return
        self._keep_in_range(exists, size, low, high)
        if law.is_linear or low == high:
            builder.charge(secant([law], low, high).of(exists, size), factor)
        elif law.exponent > 1:
            cost = builder.column(cost=factor)
            for point in {*points, *np.linspace(low, high, 17).tolist()}:
                builder.at_most([*tangent([law], point).of(exists, size), (cost, -1)])
        else:
            pieces = [(builder.binary(), builder.column(), *ends) for ends in pairwise(points)]
            for on, part, start, end in pieces:
                self._keep_in_range(on, part, start, end)
                builder.charge(secant([law], start, end).of(on, part), factor)
            builder.equal([(exists, -1), *((piece[0], 1) for piece in pieces)])
            builder.equal([(size, -1), *((piece[1], 1) for piece in pieces)])

    def _keep_in_range(self, on: int, size: int, low: float, high: float) -> None:
        self.builder.at_least([(size, 1), (on, -low)])
        self.builder.at_most([(size, 1), (on, -high)])


def purchase_price(plant: Plant, operation: Operation) -> float:
    """What the net consumption of one unit of batch costs."""
    recipe, materials = operation.recipe, plant.materials
    bought = sum(materials[name].cost * share for name, share in recipe.inputs.items())
    return bought - sum(materials[name].cost * share for name, share in recipe.outputs.items())


def useful_hold(plant: Plant, operation: Operation) -> float:
    """Waiting in the unit gains nothing when every output has unlimited room."""
    outputs = [name for name in operation.recipe.outputs if name not in operation.recipe.release]
    return operation.data.max_hold if any(plant.free_room(name) < math.inf for name in outputs) else 0.0


class Market:
    """Delivery columns, and the demands, orders and final stocks that bind them.

    With ``elastic``, each firm requirement gets a column for its shortfall. The caller prices or fixes those.
    """

    def __init__(self, builder: Builder, plant: Plant, elastic: bool = False) -> None:
        self.builder = builder
        self.plant = plant
        self.elastic = elastic
        self.shortfalls: list[int] = []
        self._sold: dict[str, Terms] = {name: [] for name in plant.materials}
        self._collected: list[Terms] = [[] for _ in plant.orders]

    def delivery(self, material: str, order: int | None = None) -> int:
        column = self.builder.column(cost=-(self.plant.materials[material].price or 0.0))
        (self._sold[material] if order is None else self._collected[order]).append((column, 1.0))
        return column

    def final_stock(self, material: str, stock: Terms, constant: float = 0.0) -> None:
        data = self.plant.materials[material]
        self.builder.charge(stock, -data.final_value)
        self.builder.offset -= data.final_value * constant
        if data.min_final or data.max_final < math.inf:
            self._require(stock, data.min_final - constant, data.max_final - constant, bool(data.min_final))

    def close(self) -> None:
        """Call once, after the last delivery."""
        for name, data in self.plant.materials.items():
            self.builder.offset -= (data.price or 0.0) * data.outflow * self.plant.horizon
            least, most = self.plant.market_limits(name)
            self._require(self._sold[name], least, most, least > 0)
        for order, collected in zip(self.plant.orders, self._collected, strict=True):
            if order.penalty is None:
                self._require(collected, order.amount, order.amount, True)
            else:
                self.builder.equal([*collected, (self.builder.column(cost=order.penalty), 1.0)], order.amount)

    def _require(self, terms: Terms, least: float, most: float, can_fall_short: bool) -> None:
        if self.elastic and can_fall_short:
            self.shortfalls.append(self.builder.column())
            terms = [*terms, (self.shortfalls[-1], 1.0)]
        self.builder.row(terms, least, most)
