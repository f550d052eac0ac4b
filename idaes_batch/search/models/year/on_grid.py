"""A year whose patterns lie on grids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from idaes_batch.backends.matrix import Builder, Vector
from idaes_batch.problem.core import Problem
from idaes_batch.problem.schedule import Campaign, Schedule
from idaes_batch.search.models.grid_model import Grid, GridModel
from idaes_batch.search.models.linear_parts import Design, Knots
from idaes_batch.search.models.year.totals import YearRows, running_time


class Outline(NamedTuple):
    """A campaign's grid, and the range of its repeats."""

    grid: Grid
    least: float
    most: float


class YearOnGrid:
    """In ``tags`` the patterns follow each other on one axis of time."""

    def __init__(
        self,
        problem: Problem,
        outlines: Sequence[Outline],
        knots: Knots | None = None,
        ranges: Mapping[str, tuple[float, float]] = {},
    ) -> None:
        lp = Builder()
        self.design, self.year = Design(lp, problem, knots), YearRows(lp, problem, elastic=True)
        for name, (low, high) in ranges.items():
            lp.at_least([(self.design.size[name], 1), (self.design.exists[name], -low)])
            lp.at_most([(self.design.size[name], 1), (self.design.exists[name], -high)])
        self.tags: dict[int, tuple[float, str | None]] = {}
        self.bulk: dict[int, float] = {}
        self._turns = [GridModel(problem, outline.grid) for outline in outlines]
        offset = 0.0
        for turn, (grid, least, most) in zip(self._turns, outlines, strict=True):
            totals = self.year.add(turn.lp, turn.market, turn.lp.column(grid.finish, grid.finish), least, most)
            totals.tie_design(problem, self.design, turn.frame.design, ranges)
            for column, (time, unit) in turn.tags.items():
                self.tags[totals.binaries.get(column, totals.column(column))] = offset + time, unit
            offset += grid.finish
        self.year.close(len(outlines), len(outlines))
        for name, item in problem.items.items():
            if item.is_ranged and len(outlines) > 1:
                self._share_size(name, *ranges.get(name, (item.min_size, item.max_size)))
        self.shortfalls = self.year.shortfalls
        self.matrix = lp.matrix()

    def _share_size(self, name: str, low: float, high: float) -> None:
        """The year's length times the size's distance from each end of its range.

        Without these rows each campaign may take the item for larger than it is, all at once.
        """
        time = running_time(self.year.problem, len(self._turns))
        for end, sign in ((low, 1.0), (high, -1.0)):
            terms = [(self.design.size[name], -sign), (self.design.exists[name], sign * end)]
            for turn, totals in zip(self._turns, self.year.campaigns, strict=True):
                own, weight = turn.frame.design, sign * totals.most * turn.frame.grid.finish / time
                terms += totals.of([(own.size[name], weight), (own.exists[name], -weight * end)])
            self.year.lp.at_most(terms)

    def worst_product(self, x: Vector) -> tuple[float, int, str]:
        """(error, campaign, item) where a campaign's view of a size is furthest from the size."""
        errors = (
            (abs(x[totals.column(turn.frame.design.size[name])] / size - x[totals.share]), k, name)
            for k, (turn, totals) in enumerate(zip(self._turns, self.year.campaigns, strict=True))
            for name, size in self.design.built(x)
            if size > 0
        )
        return max(errors, default=(0.0, 0, ""))

    def draft(self, x: Vector) -> Schedule:
        campaigns = tuple(
            Campaign(
                turn.frame.grid.finish,
                totals.repeats(x),
                {},
                replace(turn.draft(totals.turn(x)), equipment=(), pipes=()),
            )
            for turn, totals in zip(self._turns, self.year.campaigns, strict=True)
        )
        return Schedule(self.design.built(x), campaigns=campaigns, pipes=self.design.pipes_built(x))
