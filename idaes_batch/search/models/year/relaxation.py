"""The workload relaxation of a year. Every valid set of patterns maps to one of its points, so it bounds them all.

Of each operation only the number of batches and their total amount are kept, for one longest turn on average. All that
is made is used or sold, and each unit's work fits in the time. A size range is cut into pieces, each with batches of
its own, which keeps amount ≤ size × batches linear.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from idaes_batch.backends.matrix import Builder, Terms
from idaes_batch.problem.core import Problem, Unit
from idaes_batch.problem.features import Feature
from idaes_batch.problem.operations import Operation
from idaes_batch.search.models.envelopes import product_laws, total_below
from idaes_batch.search.models.linear_parts import Design, Knots, Market, SharedDesign
from idaes_batch.search.models.pipe_totals import add_pipe_totals
from idaes_batch.search.models.year.totals import YearRows

# These only restrict a pattern, or change its times and not its totals.
UNSEEN_BY_WORKLOADS = frozenset({Feature.LIMITED_ROOM, Feature.HOLDING, Feature.EARLY_RELEASE, Feature.SHARED_VESSELS})
# Comparisons of times err on the side of keeping a batch.
_SLACK = 1e-9


class Load(NamedTuple):
    """An operation's columns, in the average turn."""

    operation: Operation
    batches: int
    amount: int


class YearRelaxation:
    def __init__(self, problem: Problem, knots: Knots | None = None) -> None:
        assert problem.year
        self.problem, self.turn, self.lp = problem, problem.year.longest, Builder()
        self.design, self.year = Design(self.lp, problem, knots), YearRows(self.lp, problem)
        self._own = own = Builder()
        self._design, self.market = SharedDesign(own, problem), Market(own, problem)
        self._running = own.column(0, self.turn)
        self.loads: list[Load] = []
        self._use: dict[str, Terms] = defaultdict(list)
        for name, unit in problem.units.items():
            self._add_unit(name, unit, set((knots or {}).get(name, ())))
        for name, terms in self._use.items():
            own.at_most([*terms, (self._running, -problem.utility_limits[name])])
            self._design.within_limit(name, terms, self.turn)
        self._add_balances()
        if problem.piping.restricted:
            amounts = ((load.operation, load.amount) for load in self.loads)
            add_pipe_totals(own, problem, self._design, amounts, self._running)
        self.totals = self.year.add(own, self.market, self._running, self.year.turns, self.year.turns)
        self.totals.tie_design(problem, self.design, self._design)
        self.year.close(1, problem.year.campaigns)

    def _add_unit(self, name: str, unit: Unit, knots: set[float]) -> None:
        lp, exists, size = self._own, self._design.exists[name], self._design.size[name]
        ranges = _size_ranges(unit, knots)
        if len(ranges) == 1:
            self._add_piece(unit, exists, size, *ranges[0])
            return
        pieces = [(lp.binary(), lp.column(), *ends) for ends in ranges]
        for on, part, low, high in pieces:
            lp.at_least([(part, 1), (on, -low)])
            lp.at_most([(part, 1), (on, -high)])
            self._add_piece(unit, on, part, low, high)
        lp.equal([(exists, -1), *((piece[0], 1) for piece in pieces)])
        lp.equal([(size, -1), *((piece[1], 1) for piece in pieces)])

    def _add_piece(self, unit: Unit, on: int, size: int, low: float, high: float) -> None:
        lp, work, volume, counts = self._own, [], [], []
        stays = []
        for op in unit.operations.values():
            least, most = op.limits_in(low, unit.min_fill)[0], op.limits_in(high, unit.min_fill)[1]
            # Each batch is followed by another, if only by itself in the next turn.
            pause, price = (min(unit.changeover(op.task, task)[k] for task in unit.operations) for k in (0, 1))
            stay = op.duration(least) + pause
            if least > most * (1 + _SLACK) or stay > self.turn * (1 + _SLACK):
                continue
            batches, amount = lp.column(cost=price), lp.column(cost=op.price)
            self.loads.append(Load(op, batches, amount))
            most = max(min(most, op.amount_within(self.turn * (1 + _SLACK))), least, 1e-3 * most)
            lp.at_most([(amount, 1), (batches, -most)])
            lp.at_least([(amount, 1), (batches, -least)])
            for law in op.costs:
                lp.charge(total_below(lp, law, least, most, batches, amount))
            for utility, rate in op.uses.items():
                for law in product_laws(rate, op.duration):
                    self._use[utility] += total_below(lp, law, least, most, batches, amount)
            time = [*total_below(lp, op.duration, least, most, batches, amount), (batches, pause)]
            work += time
            volume.append((amount, stay * op.size_factor))
            counts.append((batches, 1.0))
            stays.append(stay)
            self._limit_count([(batches, 1.0)], on, stay)
        lp.at_most([*work, (on, -self.turn)])
        lp.at_most([*work, (self._running, -1)])
        lp.at_most([*volume, (size, -self.turn)])
        self._limit_count(counts, on, min(stays, default=0.0))

    def _limit_count(self, batches: Terms, on: int, stay: float) -> None:
        """A turn holds a whole number of stays, which wastes time if no cycle within the limits is a multiple."""
        assert self.problem.year
        if stay:
            whole = math.floor(self.turn / stay * (1 + _SLACK))
            pace = whole / max(whole * stay, self.problem.year.shortest)
            self._own.at_most([*batches, (on, -pace * self.turn)])

    def _add_balances(self) -> None:
        change: dict[str, Terms] = defaultdict(list)
        for op, _, amount in self.loads:
            for sign, shares in ((-1, op.recipe.inputs), (1, op.recipe.outputs)):
                for name, share in shares.items():
                    change[name].append((amount, sign * share))
        for name, stock in self.problem.stocks.items():
            sold = [(self.market.delivery(name), -1.0)] if stock.has_market else []
            if not stock.is_endless:
                self._own.equal([*change[name], *sold, (self._running, stock.inflow - stock.outflow)])


def _size_ranges(unit: Unit, knots: set[float]) -> list[tuple[float, float]]:
    """One range serves where only the product of size and time matters."""
    operations = unit.operations.values()
    if unit.sizes:
        return [(size, size) for size in sorted(set(unit.sizes))]
    is_plain = not unit.min_fill and not unit.changeovers
    is_plain &= all(op.shortest == op.longest and not op.uses and not op.cost(0) for op in operations)
    if not unit.is_ranged or is_plain:
        return [(unit.min_size, unit.max_size)]
    low, high = unit.min_size, unit.max_size
    points = {low, high, *np.geomspace(max(low, high / 16), high, 5).tolist()[1:-1]}
    return list(pairwise(sorted(points | {knot for knot in knots if low < knot < high})))
