"""All that leaves the stock other than into the search's own batches, and all that comes in unasked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

from idaes_batch.problem.core import Pin, Problem
from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.problem.operations import HANDOVER_MARGIN
from idaes_batch.search.local.kernel.rows import AMOUNT_TOL, FOREVER
from idaes_batch.search.local.quotas import Quotas, shipped_totals

# A steady flow is taken as so many parts, each leaving at the beginning of its period or coming at the end.
STEADY_PARTS = 64


class Purpose(Enum):
    DELIVERY = "an order or a sale"
    USE = "a fixed batch or a steady outflow"
    FINAL = "the stock at the horizon"
    STOCK = "other lots"


@dataclass(frozen=True, eq=False)
class Demand:
    """An optional demand has a ``most``, and each unit that is served gains its ``worth``. A ``pin`` is the taker."""

    material: str
    purpose: Purpose
    opens: float
    due: float
    wanted_by: float
    order: int | None = None
    worth: float = 0.0
    most: float | None = None
    late_from: float = FOREVER
    late_cost: float = 0.0
    pin: Pin | None = None


class Part(NamedTuple):
    demand: Demand
    amount: float


class Supply(NamedTuple):
    material: str
    amount: float
    time: float
    rest: float
    arrival: int = -1
    age: float = 0.0


def for_stock(material: str, date: float) -> Demand:
    return Demand(material, Purpose.STOCK, 0.0, FOREVER, date)


def sale(problem: Problem, material: str, most: float | None = None) -> Demand:
    worth = 0.0 if problem.minimises_makespan else problem.stocks[material].price
    return Demand(material, Purpose.DELIVERY, problem.opens, problem.horizon, problem.horizon, None, worth, most)


def demands_of(problem: Problem, quotas: Quotas) -> Iterator[Part]:
    """Each firm demand in full, and each optional one with its quota."""
    shipped, horizon, counts_money = shipped_totals(problem), problem.horizon, not problem.minimises_makespan

    def at(time: float, material: str, purpose: Purpose = Purpose.USE, order: int | None = None) -> Demand:
        return Demand(material, purpose, time, time, time, order)

    for row in problem.shipped:
        yield Part(at(row.time, row.material, Purpose.DELIVERY, row.order), row.amount)
    for pin in (pin for pin in problem.pins if pin.start > -TIME_TOL):
        yield from (
            Part(replace(at(pin.start, name), pin=pin), share * pin.amount)
            for name, share in pin.operation.recipe.inputs.items()
        )
    for k, order in enumerate(problem.orders):
        done, opens = shipped.get((order.material, k), 0.0), max(order.opens, problem.opens)
        left, is_firm = order.amount - done, order.penalty is None
        if left > 100 * AMOUNT_TOL and (is_firm or opens <= order.due):
            worth = counts_money * (problem.stocks[order.material].price + (order.penalty or 0.0))
            dates, lateness = (opens, order.due, max(order.wanted_by, opens)), (order.late_from, order.late_cost)
            demand = Demand(order.material, Purpose.DELIVERY, *dates, k, worth, None if is_firm else left, *lateness)
            yield Part(demand, left if is_firm else min(max(quotas.orders[k] - done, 0.0), left))
    for name, stock in problem.stocks.items():
        done = shipped.get((name, None), 0.0)
        firm, end = max(stock.least_sold, done), horizon * (1 + HANDOVER_MARGIN)
        if firm - done > 100 * AMOUNT_TOL:
            yield Part(sale(problem, name), firm - done)
        if stock.has_market and stock.price > 0 and stock.most_sold > firm and counts_money:
            yield Part(sale(problem, name, stock.most_sold - firm), max(quotas.sales[name] - firm, 0.0))
        final = Demand(name, Purpose.FINAL, end, end, end, None, counts_money * stock.final_value)
        # A safety stock is set aside first of all. One that spoils has to turn over instead.
        reserve, least = (
            replace(final, wanted_by=end if stock.spoils else 0.0),
            min(stock.safety_stock, stock.min_final),
        )
        for demand, amount in ((reserve, least), (final, stock.min_final - least)):
            yield from [Part(demand, amount)] * bool(amount and not stock.is_endless)
        if (more := min(stock.safety_stock, stock.max_final) - least) > 0:
            yield Part(replace(reserve, most=more), more)
        if stock.final_value > 0 and counts_money and not stock.is_endless:
            demand = Demand(
                name, Purpose.FINAL, end, end, end, None, stock.final_value, stock.max_final - stock.min_final
            )
            yield Part(demand, max(quotas.finals[name] - stock.min_final, 0.0))
        if stock.outflow > stock.inflow:
            rate = stock.outflow - stock.inflow
            yield from (Part(at(since, name), rate * (until - since)) for since, until in _periods(horizon))


def supplies_of(problem: Problem) -> Iterator[Supply]:
    """Other than the outputs of the fixed batches."""
    for name, stock in problem.stocks.items():
        if 0 < stock.initial < math.inf:
            yield Supply(name, stock.initial, 0.0, 0.0)
        if stock.inflow > stock.outflow:
            rate = stock.inflow - stock.outflow
            yield from (Supply(name, rate * (b - a), b, stock.min_age) for a, b in _periods(problem.horizon))
    for k, (name, amount, time, age) in enumerate(problem.arrivals):
        if not problem.stocks[name].is_endless:
            yield Supply(name, amount, time, max(problem.stocks[name].min_age - age, 0.0), k, age)


def _periods(horizon: float) -> Iterator[tuple[float, float]]:
    return pairwise(horizon * k / STEADY_PARTS for k in range(STEADY_PARTS + 1))
