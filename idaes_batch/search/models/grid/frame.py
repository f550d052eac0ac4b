"""The points of a grid, on a line or on a circle, and what all parts of its model share."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from idaes_batch.backends.matrix import Builder, Terms, scaled
from idaes_batch.plant.calendars import Windows
from idaes_batch.problem.core import Problem
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.pipe_flows import Node
from idaes_batch.search import tuning
from idaes_batch.search.models.linear_parts import Design, Knots, Market, SharedDesign


class Grid(NamedTuple):
    """Batches lie on multiples of ``step`` and on the plant's dates, end by ``finish``, and take one of ``lengths``.

    In a problem with a cycle, ``finish`` is the period, and a multiple of the step.
    """

    step: float
    finish: float
    lengths: Mapping[tuple[str, str], list[float]]
    is_exact: bool = False

    def size(self) -> float:
        """About how many binaries the model has."""
        return self.finish / self.step * sum(map(len, self.lengths.values()))

    def is_within_reach(self, problem: Problem) -> bool:
        """Whether it can be built in a few seconds. Each date is a point, and changeovers pair a unit's tasks."""
        pairs = sum(len(unit.operations) ** 2 for unit in problem.units.values() if unit.changeovers)
        pairs += sum(len(vessel.materials) ** 2 for vessel in problem.vessels.values() if vessel.washes)
        spoils = problem.year is None and any(stock.spoils for stock in problem.stocks.values())
        points = (problem.horizon if spoils else self.finish) / self.step + len(problem.dates)
        return (
            points * (pairs + tuning.COLUMNS_FOR_A_SLOT * sum(map(len, self.lengths.values()))) <= tuning.GRID_COLUMNS
        )


class Frame:
    """Cell p runs from point p to the next. On a circle ``points`` goes round twice, and ``wrap`` names the first."""

    def __init__(self, problem: Problem, grid: Grid, knots: Knots | None) -> None:
        self.problem, self.grid = problem, grid
        self.is_circle = problem.year is not None
        self.blur = 1e-9 * grid.step
        # What spoils may have to be delivered at some time after the last batch.
        spoils = not self.is_circle and any(stock.spoils for stock in problem.stocks.values())
        steps = int((problem.horizon if spoils else grid.finish) / grid.step + 1e-9)
        if self.is_circle:
            self.points = [k * grid.step for k in range(2 * steps + 1)]
        else:
            times = sorted({*(k * grid.step for k in range(steps + 1)), *problem.dates, problem.horizon})
            self.points = [time for time, after in pairwise([*times, math.inf]) if after - time > self.blur]
        self.cells = range(steps if self.is_circle else len(self.points) - 1)
        self.instants = range(steps if self.is_circle else len(self.points))
        self.lp = Builder()
        self.design = SharedDesign(self.lp, problem) if self.is_circle else Design(self.lp, problem, knots)
        self.market = Market(self.lp, problem, elastic=True)
        # Columns by what they decide: (time, unit or None) for each that belongs to a point in time.
        self.tags: dict[int, tuple[float, str | None]] = {}
        # By material and point: what is added to its stock.
        self.change: dict[str, dict[int, Terms]] = defaultdict(lambda: defaultdict(list))
        # By material that is restricted, ages or takes time to draw, and point:
        # what each unit, or the outside, gives and takes.
        ageing = (name for name, stock in problem.stocks.items() if stock.min_age or stock.spoils)
        self._traced = problem.piping.restricted.union(ageing, problem.filled_materials)
        self.gives: dict[tuple[str, int], dict[Node, Terms]] = defaultdict(lambda: defaultdict(list))
        self.takes: dict[tuple[str, int], dict[Node, Terms]] = defaultdict(lambda: defaultdict(list))
        # By material, and by the points at which a fill begins and ends: the amount.
        self.fills: dict[str, dict[tuple[int, int], Terms]] = defaultdict(lambda: defaultdict(list))
        # By unit and point: whether it is needed from then on for its next batch, or the cleaning before that.
        self.needed: dict[tuple[str, int], Terms] = defaultdict(list)
        # By utility and cell: the rate drawn.
        self.rates: dict[str, dict[int, Terms]] = defaultdict(lambda: defaultdict(list))

    def at_or_after(self, time: float) -> int:
        if self.is_circle:
            return math.ceil((time - self.blur) / self.grid.step)
        return bisect_left(self.points, time - self.blur)

    def at_or_before(self, time: float) -> int:
        if self.is_circle:
            return math.floor((time + self.blur) / self.grid.step)
        return bisect_right(self.points, time + self.blur) - 1

    def wrap(self, p: int) -> int:
        return p % len(self.cells) if self.is_circle else p

    def between(self, start: int, end: int) -> list[int]:
        """The cells from one point to another."""
        return [self.wrap(p) for p in range(start, end)]

    def cells_in(self, windows: Windows) -> set[int]:
        return {p for since, to in windows for p in range(self.at_or_after(since), self.at_or_after(to))}

    def last_end(self, start: int) -> int:
        """The last point at which a batch from this one may end."""
        return start + len(self.cells) if self.is_circle else self.at_or_before(self.grid.finish)

    def fill(self, op: Operation, start: int, end: int, amount: int) -> None:
        for name, share in op.recipe.inputs.items() if end > start else ():
            if name in self.problem.filled_materials:
                self.fills[name][start, end].append((amount, share))

    def draw(self, utility: str, spells: Windows, rate: Terms) -> None:
        for since, until in spells:
            for p in self.between(self.at_or_before(since), self.at_or_after(until)):
                self.rates[utility][p] += rate

    def give(self, node: Node, material: str, p: int, amount: Terms) -> None:
        self.change[material][self.wrap(p)] += amount
        if material in self._traced:
            self.gives[material, self.wrap(p)][node] += amount

    def take(self, node: Node, material: str, p: int, amount: Terms) -> None:
        self.change[material][self.wrap(p)] += scaled(amount, -1)
        if material in self._traced:
            self.takes[material, self.wrap(p)][node] += amount
