"""A year of campaigns, made from models of one turn.

Repeats × amount is bilinear. So every row of a turn's model is multiplied by its repeats, and its columns become totals
over the campaign. Only binaries and sizes are then still multiplied by the repeats, and ``Totals`` ties those.
"""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from idaes_batch.backends.matrix import Builder, Terms, Vector, scaled
from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import Feature
from idaes_batch.problem.schedule import Schedule
from idaes_batch.problem.start_up import time_to_start_up
from idaes_batch.search.models.linear_parts import Design, Market


class Totals:
    """One campaign of ``least`` to ``most`` repeats. Each column is the turn's, times ``share`` = repeats / most."""

    def __init__(self, lp: Builder, turn: Builder, least: float, most: float) -> None:
        self.lp, self.most, self.lowest = lp, most, min(least / most, 1.0)
        self.share = share = lp.column(self.lowest, 1.0, most * turn.offset)
        self._first, self._count = share + 1, len(turn.cost)
        # By the turn's integer column: the column that is integer here.
        self.binaries: dict[int, int] = {}
        is_fixed = self.lowest == 1
        for lower, upper, cost, integer in zip(turn.lower, turn.upper, turn.cost, turn.integer, strict=True):
            column = lp.column(lower * self.lowest, upper, most * cost, integer and is_fixed)
            if not is_fixed and (lower or (upper < math.inf and not integer)):
                self._row([(column, 1.0)], lower or -math.inf, upper)
        for terms, lower, upper in turn.rows():
            self._row(self.of(terms), lower, upper)
        for k in np.flatnonzero(turn.integer).tolist():
            self.binaries[k] = self.column(k) if is_fixed else lp.binary()
            if not is_fixed:
                self.tie_binary(self.binaries[k], self.column(k))

    def column(self, own: int) -> int:
        return self._first + own

    def of(self, terms: Terms) -> Terms:
        return [(self._first + column, factor) for column, factor in terms]

    def repeats(self, x: Vector) -> float:
        return self.most * float(x[self.share])

    def turn(self, x: Vector) -> Vector:
        """The values of the turn's own columns."""
        values = x[self._first : self._first + self._count] / x[self.share]
        values[list(self.binaries)] = x[list(self.binaries.values())]
        return values

    def tie_binary(self, binary: int, product: int) -> None:
        """product = share × binary, exactly."""
        self._tie([(binary, 1.0)], 0.0, [(product, 1.0)])
        self._tie([(binary, -1.0)], 1.0, [(product, -1.0), (self.share, 1.0)])

    def tie_design(
        self, problem: Problem, design: Design, own: Design, ranges: Mapping[str, tuple[float, float]] = {}
    ) -> None:
        """Exact, but for a size from a range with repeats that are not fixed. There it is McCormick's envelope."""
        lp = self.lp
        for pair, built in design.pipes.items():
            self.tie_binary(built, self.column(own.pipes[pair]))
        for name, item in problem.items.items():
            if not item.is_candidate:
                continue
            exists, size = design.exists[name], design.size[name]
            own_exists, own_size = self.column(own.exists[name]), self.column(own.size[name])
            if self.lowest == 1:
                lp.equal([(exists, 1), (own_exists, -1)])
                lp.equal([(size, 1), (own_size, -1)])
                continue
            self.tie_binary(exists, own_exists)
            for end, sign in zip(ranges.get(name, (item.min_size, item.max_size)), (1.0, -1.0), strict=True):
                self._tie([(size, sign), (exists, -sign * end)], 0.0, [(own_size, sign), (own_exists, -sign * end)])
            if choices := design.choices.get(name):
                products = {standard: lp.column() for standard in choices}
                for standard, product in products.items():
                    self.tie_binary(choices[standard], product)
                lp.equal([(own_size, -1), *((product, standard) for standard, product in products.items())])

    def _tie(self, plain: Terms, constant: float, product: Terms) -> None:
        """For an expression that is never negative: lowest × it ≤ its product with the share ≤ it."""
        self.lp.at_most([*product, *scaled(plain, -1)], constant)
        self.lp.at_least([*product, *scaled(plain, -self.lowest)], self.lowest * constant)

    def _row(self, terms: Terms, lower: float, upper: float) -> None:
        if lower == upper:
            self.lp.equal([*terms, (self.share, -lower)])
            return
        if lower > -math.inf:
            self.lp.at_least([*terms, (self.share, -lower)])
        if upper < math.inf:
            self.lp.at_most([*terms, (self.share, -upper)])


class YearRows:
    """The demands and the length of the year. Its rows are for one longest turn, however many the year has.

    With ``elastic``, each demand gets a column for its shortfall. The caller prices or fixes those.
    """

    def __init__(self, lp: Builder, problem: Problem, elastic: bool = False) -> None:
        assert problem.year
        self.lp, self.problem, self.year, self.elastic = lp, problem, problem.year, elastic
        self.turns = problem.horizon / problem.year.longest
        self.campaigns: list[Totals] = []
        self.shortfalls: list[int] = []
        self.time: Terms = []
        self._sold: dict[str, Terms] = defaultdict(list)

    def add(self, turn: Builder, market: Market, period: int, least: float, most: float) -> Totals:
        """``period`` is the turn's column for its cycle."""
        totals, weight = Totals(self.lp, turn, least, most), most / self.turns
        self.campaigns.append(totals)
        self.time.append((totals.column(period), weight))
        for name, sold in market.sold.items():
            self._sold[name] += scaled(totals.of(sold), weight)
        return totals

    def close(self, fewest: int, most: int, draft: Schedule | None = None) -> None:
        """Call once, with the number of campaigns that the model stands for. A draft says what is cleaned between."""
        lp, problem = self.lp, self.problem
        if draft:
            time, cost = lost_between(problem, draft)
            longest = shortest = (problem.horizon - time) / self.turns
        else:
            cost = self.year.change_cost * max(fewest - 1, 0)
            longest, shortest = (running_time(problem, count) / self.turns for count in (fewest, most))
        lp.offset += cost
        if self.year.cleans_between and draft is None:
            shortest = planned_time(problem, most) / self.turns
        flows = any(stock.flows_steadily for stock in problem.stocks.values())
        lp.row(self.time, shortest if flows else -math.inf, longest)
        for name, stock in problem.stocks.items():
            lp.charge(self.time, -stock.price * stock.outflow * self.turns)
            if self.elastic and stock.least_sold:
                self.shortfalls.append(lp.column())
                self._sold[name].append((self.shortfalls[-1], 1.0))
            lp.row(self._sold[name], stock.least_sold / self.turns, stock.most_sold / self.turns)


def running_time(problem: Problem, campaigns: int) -> float:
    """What the changes between so many campaigns leave of the year."""
    assert problem.year
    return problem.horizon - problem.year.change_time * max(campaigns - 1, 0)


def planned_time(problem: Problem, campaigns: int) -> float:
    """What a builder can count on, whichever changeovers the changes turn out to need."""
    assert problem.year
    times = [time for unit in problem.units.values() for time, _ in unit.changeovers.values()]
    longest = max(times, default=0.0) if problem.year.cleans_between else 0.0
    return running_time(problem, campaigns) - longest * max(campaigns - 1, 0)


def lost_between(problem: Problem, draft: Schedule) -> tuple[float, float]:
    """The time and the money that a year loses outside its patterns."""
    assert problem.year
    time, cost = _cleanings_between(problem, draft) if problem.year.cleans_between else (0.0, 0.0)
    time += sum(time_to_start_up(problem, campaign) for campaign in draft.campaigns if problem.year.starts_up)
    changes = max(len(draft.campaigns) - 1, 0)
    return time + changes * problem.year.change_time, cost + changes * problem.year.change_cost


def _cleanings_between(problem: Problem, draft: Schedule) -> tuple[float, float]:
    """Their time and cost in all. A unit that was idle for a campaign has had the time."""
    last: dict[str, str] = {}
    busy, time, cost = set[str](), 0.0, 0.0
    for campaign in draft.campaigns:
        by_unit, longest = campaign.pattern.by_unit(), 0.0
        for name in by_unit.keys() & last.keys():
            unit = problem.units[name]
            own, price = unit.changeover(last[name], by_unit[name][0].task)
            longest, cost = max(longest, (own - unit.drain(last[name])) * (name in busy)), cost + price
        last |= {name: batches[-1].task for name, batches in by_unit.items()}
        busy, time = set(by_unit), time + longest
    return time, cost


def can_fill_the_year(problem: Problem) -> bool:
    """Whether more turns, each with smaller batches, are as good as fewer. Then some optimum takes the whole year."""
    unlike = {Feature.LEAST_BATCHES, Feature.CURVED_BATCHES, Feature.CHANGEOVER_COSTS, Feature.VARIABLE_TIMES}
    return problem.features.isdisjoint(unlike) and not any(op.cost(0) for op in problem.operations)
