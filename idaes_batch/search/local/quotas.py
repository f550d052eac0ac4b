"""How much of each task to run and of each demand to serve, if only totals mattered. It picks among recipes."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from idaes_batch.backends.matrix import Builder, Terms
from idaes_batch.problem.core import Problem
from idaes_batch.problem.schedule import Batch
from idaes_batch.search.models.linear_parts import Market

# What fixed batches move balances only to this.
_NOISE = 1e-7
# Of equally cheap totals, those that take the least time.
_WORK_PRICE = 1e-3


class Quotas(NamedTuple):
    tasks: Mapping[str, float]
    orders: list[float]
    sales: Mapping[str, float]
    finals: Mapping[str, float]


def find_quotas(problem: Problem, sizes: Mapping[str, float], seconds: float) -> Quotas | None:
    """Beyond the fixed batches. None if the equipment cannot meet the firm demand, even with no time lost."""
    lp = Builder()
    market = Market(lp, problem)
    change: dict[str, Terms] = defaultdict(list)
    amounts: dict[str, list[int]] = defaultdict(list)
    work: Terms = []
    for pool in problem.pools:
        unit, load = problem.units[pool[0]], []
        for op in unit.operations.values() if pool[0] in sizes else ():
            full = op.limits_in(sizes[op.unit], unit.min_fill)[1]
            if full < op.least or full <= 0:
                continue
            amount = lp.column(cost=op.cost(full) / full)
            amounts[op.task].append(amount)
            load.append((amount, op.duration(full) / full))
            for sign, shares in ((-1, op.recipe.inputs), (1, op.recipe.outputs)):
                for name, share in shares.items():
                    change[name].append((amount, sign * share))
        lp.at_most(load, len(pool) * unit.open_time(0, problem.horizon))
        work += load
    orders = [market.delivery(order.material, k) for k, order in enumerate(problem.orders)]
    sales = {name: market.delivery(name) for name in problem.markets}
    for name, column in (*zip((order.material for order in problem.orders), orders, strict=True), *sales.items()):
        change[name].append((column, -1))
    finals = _add_final_stocks(lp, problem, market, sizes, change)
    market.close()
    for (name, order), shipped in shipped_totals(problem).items():
        lp.lower[sales[name] if order is None else orders[order]] = shipped * (1 - _NOISE)
    if problem.minimises_makespan:
        lp.minimise_only(work)
    else:
        lp.charge(work, _WORK_PRICE)
    x = lp.matrix().solve(seconds).x
    if x is None:
        return None
    return Quotas(
        {task: float(x[columns].sum()) for task, columns in amounts.items()},
        [float(x[column]) for column in orders],
        {name: float(x[column]) for name, column in sales.items()},
        {name: float(x[column]) for name, column in finals.items()},
    )


def shipped_totals(problem: Problem) -> dict[tuple[str, int | None], float]:
    totals: dict[tuple[str, int | None], float] = defaultdict(float)
    for row in problem.shipped:
        totals[row.material, row.order] += row.amount
    return totals


def _add_final_stocks(
    lp: Builder, problem: Problem, market: Market, sizes: Mapping[str, float], change: Mapping[str, Terms]
) -> dict[str, int]:
    supply = {name: s.initial + (s.inflow - s.outflow) * problem.horizon for name, s in problem.stocks.items()}
    room = {name: stock.room for name, stock in problem.stocks.items()}
    for arrival in problem.arrivals:
        supply[arrival.material] += arrival.amount
    for op, amount, start, end, *_ in problem.pins:
        for name, _, _, share in problem.transfers_of(Batch(*op.key, amount, start, end, end)):
            supply[name] += share * amount
    for name, vessel in problem.vessels.items():
        for material in vessel.materials:
            room[material] += problem.room_in(sizes.get(name, 0.0), material)
    finals = {}
    for name in problem.stocks:
        if supply[name] < math.inf:
            room[name] = 0.0 if problem.year else room[name]
            final = finals[name] = lp.column(
                -_NOISE if problem.pins else 0, room[name] + (_NOISE if problem.pins else 0)
            )
            lp.equal([(final, -1), *change[name]], -supply[name])
            market.final_stock(name, [(final, 1)])
    return finals
