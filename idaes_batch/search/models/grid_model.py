"""The State-Task Network on a time grid, with every feature of a plant.

On an exact grid its optimum is the plant's. On any other its solutions are drafts, which re-timing makes exact.
"""

from itertools import pairwise

import numpy as np

from idaes_batch.backends.matrix import Vector
from idaes_batch.problem.core import Problem
from idaes_batch.problem.lead_times import earliest_starts
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search.models.grid.changeovers import ChangeoversOnGrid
from idaes_batch.search.models.grid.frame import Frame, Grid
from idaes_batch.search.models.grid.lot_sizing import add_lot_sizing
from idaes_batch.search.models.grid.pins import PinOnGrid
from idaes_batch.search.models.grid.stocks import StocksOnGrid
from idaes_batch.search.models.grid.units import UnitOnGrid
from idaes_batch.search.models.grid.vessels import VesselsOnGrid
from idaes_batch.search.models.linear_parts import Knots

__all__ = ["Grid", "GridModel"]


class GridModel:
    """With ``outlook`` periods, work may also be booked in bulk, to stand for a future that is not yet scheduled.

    With a cycle it is one turn, whose design and demands are left to the model of the year.
    """

    def __init__(self, problem: Problem, grid: Grid, knots: Knots | None = None, outlook: int = 0) -> None:
        self.frame = frame = Frame(problem, grid, knots)
        self.lp, self.points, self.market, self.tags = frame.lp, frame.points, frame.market, frame.tags
        self.bulk: dict[int, float] = {}
        earliest = {} if frame.is_circle else earliest_starts(problem)
        self._units = [UnitOnGrid(frame, name, earliest) for name, unit in problem.units.items() if unit.operations]
        self.slots = [slot for part in self._units for slot in part.slots]
        parts = {part.name: part for part in self._units}
        self._pins = [PinOnGrid(parts[pin.operation.unit], pin) for pin in problem.pins]
        self._changeovers = [ChangeoversOnGrid(part) for part in self._units if part.unit.changeovers]
        for part in self._units:
            part.close()
            self._add_bulk(part, outlook)
        self._vessels = VesselsOnGrid(frame)
        for name, rates in frame.rates.items():
            for terms in rates.values():
                frame.design.within_limit(name, terms)
        self._stocks = StocksOnGrid(frame, self._vessels)
        if not frame.is_circle:
            self.market.close()
        if grid.is_exact and not frame.is_circle:
            add_lot_sizing(frame, self._changeovers, self._stocks.levels)
        if problem.minimises_makespan:
            self._minimise_makespan()
        self.matrix = self.lp.matrix()

    @property
    def shortfalls(self) -> list[int]:
        return self.market.shortfalls

    def draft(self, x: Vector) -> Schedule:
        batches = tuple(batch for part in self._units for batch in part.batches(x))
        batches += tuple(pin.batch(x) for pin in self._pins)
        cleanings = tuple(row for own in self._changeovers for row in own.cleanings(x))
        cleanings += tuple(self._vessels.cleanings(x))
        portions = tuple(row for part in self._units for row in part.portions(x))
        portions += tuple(row for pin in self._pins for row in pin.portions(x))
        design, stocks = self.frame.design, self._stocks
        return Schedule(
            design.built(x),
            batches,
            stocks.deliveries(x),
            tuple(self._vessels.storage(x)),
            pipes=design.pipes_built(x),
            cleanings=cleanings,
            portions=portions,
        )

    def _minimise_makespan(self) -> None:
        lp = self.lp
        running = [lp.binary() for _ in self.frame.cells]
        for part in self._units:
            for p, terms in part.busy.items():
                lp.at_most([*terms, (running[p], -1)])
        for earlier, later in pairwise(running):
            lp.at_least([(earlier, 1), (later, -1)])
        lp.minimise_only([(on, b - a) for on, (a, b) in zip(running, pairwise(self.points), strict=True)])

    def _add_bulk(self, part: UnitOnGrid, periods: int) -> None:
        """Work booked in bulk is netted at its period's end. It is taken to be slower, so that none is put off."""
        if not periods:
            return
        frame, lp, points, last = self.frame, self.lp, self.points, self.frame.last_end(0)
        cleaning = float(np.mean([time for time, _ in part.unit.changeovers.values()] or [0])) / 2
        for first, end in pairwise(sorted({round(last * k / periods) for k in range(periods + 1)})):
            available = 0.8 * sum(points[p + 1] - points[p] for p in range(first, end) if p not in part.closed)
            work, volume = [], []
            for op in part.unit.operations.values():
                amount = lp.column(cost=op.price + sum(law(op.most) for law in op.costs) / op.most)
                self.bulk[amount] = points[first]
                work.append((amount, (op.longest + cleaning) / op.most))
                volume.append((amount, op.shortest * op.size_factor))
                for move, shares in ((frame.take, op.recipe.inputs), (frame.give, op.recipe.outputs)):
                    for material, share in shares.items():
                        move(None, material, end, [(amount, share)])
            lp.at_most([*work, (frame.design.exists[part.name], -available)])
            lp.at_most([*volume, (frame.design.size[part.name], -available)])
