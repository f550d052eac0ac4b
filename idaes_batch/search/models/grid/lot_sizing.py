"""Rows that every schedule meets, and that tie the cost of stock to the cost of changeovers.

If no unit is set up for a product from some time until an order for it is due, that order is in stock at that time.
The idea is that of Wolsey (1989), for lot sizing with start-ups. Without these rows, the linear relaxation keeps each
unit a little set up for everything.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from idaes_batch.backends.matrix import Terms
from idaes_batch.search.models.grid.changeovers import ChangeoversOnGrid
from idaes_batch.search.models.grid.frame import Frame

# An order is followed back over so many points at most.
_REACH = 24


def add_lot_sizing(frame: Frame, units: Sequence[ChangeoversOnGrid], stocks: Mapping[tuple[str, int], int]) -> None:
    """``stocks`` has the column of each stock that costs money to hold, by point."""
    problem, lp = frame.problem, frame.lp
    running = {pin.operation.unit for pin in problem.pins if pin.start < 0}
    followed = {own.part.name: own for own in units if not own.unit.crews and own.part.name not in running}
    supplied = {row.material for row in problem.arrivals} | {row.material for row in problem.shipped}
    wanted: dict[tuple[str, int], Terms] = defaultdict(list)
    for order in problem.orders:
        name, stock = order.material, problem.stocks[order.material]
        makers = [op for op in problem.operations if name in op.recipe.outputs]
        is_plain = order.penalty is None and not stock.inflow and name not in supplied
        if not (stock.holding_cost and is_plain and makers and all(op.unit in followed for op in makers)):
            continue
        opens = frame.at_or_after(order.opens)
        for p in range(max(opens - _REACH, 0), opens):
            is_set_up: Terms = []
            for op in makers:
                entered, left = followed[op.unit].switches(op.task)
                last = frame.at_or_before(order.due - op.recipe.release.get(name, op.shortest))
                is_set_up += [(entered[max(last, p)], 1.0), (left[p], -1.0)]
            in_stock = lp.column()
            lp.at_least([(in_stock, 1), *is_set_up], 1)
            wanted[name, p].append((in_stock, order.amount))
    for key, terms in wanted.items():
        lp.at_most([*terms, (stocks[key], -1)])
