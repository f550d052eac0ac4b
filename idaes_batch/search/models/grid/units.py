"""One unit on the grid: its possible batches, and their waiting."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from idaes_batch.backends.matrix import Terms, Vector, scaled
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Batch
from idaes_batch.search.models.envelopes import secant, total_below
from idaes_batch.search.models.grid.frame import Frame
from idaes_batch.search.models.time_grid import ROUNDING_GRACE


class Slot(NamedTuple):
    """A possible batch, from one point to another, and its two columns."""

    operation: Operation
    start: int
    end: int
    on: int
    amount: int


class UnitOnGrid:
    """``busy`` says by cell whether a batch is in it; ``starting`` and ``leaving``, by task and point."""

    def __init__(self, frame: Frame, name: str, earliest: dict[tuple[str, str], float]) -> None:
        self.frame, self.name, self.unit = frame, name, frame.problem.units[name]
        self.closed = {
            p for since, to in self.unit.downtime for p in range(frame.at_or_after(since), frame.at_or_after(to))
        }
        self.slots: list[Slot] = []
        self.busy: dict[int, Terms] = defaultdict(list)
        self.starting: dict[tuple[str, int], Terms] = defaultdict(list)
        self.leaving: dict[tuple[str, int], Terms] = {}
        self._load: dict[int, Terms] = defaultdict(list)
        self._waits: dict[tuple[str, int], int] = {}
        for op in self.unit.operations.values():
            slots = list(self._slots(op, earliest.get(op.key, 0.0)))
            self.slots += slots
            for slot in slots:
                self._occupy(slot)
                self._draw(slot)
            self._add_discharges(op, slots)
        lp, design = frame.lp, frame.design
        for p, terms in self.busy.items():
            lp.at_most([*terms, (design.exists[name], -1)])
            if self.unit.min_size < self.unit.max_size:
                lp.at_most([*self._load[p], (design.size[name], -1)])

    def batches(self, x: Vector) -> Iterator[Batch]:
        frame, points = self.frame, self.frame.points
        for op, start, end, on, amount in self.slots:
            if x[on] > 0.5 and x[amount] > 1e-7:
                discharge = end
                while (waits := self._waits.get((op.task, frame.wrap(discharge)))) is not None and x[waits] > 0.5:
                    discharge += 1
                yield Batch(*op.key, float(x[amount]), points[start], points[end], points[discharge])

    def _slots(self, op: Operation, earliest: float) -> Iterator[Slot]:
        frame, lp, points = self.frame, self.frame.lp, self.frame.points
        grace = 0 if frame.grid.is_exact else ROUNDING_GRACE
        for start in frame.instants[frame.at_or_after(earliest) :]:
            ends = {frame.at_or_after(points[start] + length * (1 - grace)) for length in frame.grid.lengths[op.key]}
            for end in sorted(ends):
                if end > frame.last_end(start) or not self.closed.isdisjoint(range(start, end)):
                    continue
                most = op.amount_within((points[end] - points[start] + frame.blur) / (1 - grace))
                if most <= 0 or most < op.least:
                    continue
                on, amount = lp.binary(), lp.column(0, most, op.price)
                lp.at_most([(amount, 1), (on, -most)])
                if op.least:
                    lp.at_least([(amount, 1), (on, -op.least)])
                for law in op.costs:
                    lp.charge(total_below(lp, law, op.least, most, on, amount))
                frame.tags[on] = frame.tags[amount] = points[start], op.unit
                for name, share in op.recipe.inputs.items():
                    frame.take(op.unit, name, start, [(amount, share)])
                for name, delay in op.recipe.release.items():
                    lands = min(frame.at_or_after(points[start] + delay), end)
                    frame.give(op.unit, name, lands, [(amount, op.recipe.outputs[name])])
                yield Slot(op, start, end, on, amount)

    def _occupy(self, slot: Slot) -> None:
        frame, unit, filled = self.frame, self.unit, (slot.amount, slot.operation.size_factor)
        self.starting[slot.operation.task, slot.start].append((slot.on, 1))
        for p in frame.between(slot.start, slot.end):
            self.busy[p].append((slot.on, 1))
            self._load[p].append(filled)
        if unit.min_fill and unit.min_size < unit.max_size:
            floor = unit.min_fill * unit.max_size
            frame.lp.at_least([filled, (frame.design.size[self.name], -unit.min_fill), (slot.on, -floor)], -floor)

    def _draw(self, slot: Slot) -> None:
        frame, op = self.frame, slot.operation
        for name, law in op.uses.items():
            if frame.grid.is_exact:
                rate = total_below(frame.lp, law, op.least, op.most, slot.on, slot.amount)
            else:
                rate = secant([law], op.least, frame.lp.upper[slot.amount]).of(slot.on, slot.amount)
            for p in frame.between(slot.start, slot.end):
                frame.rates[name][p] += rate

    def _add_discharges(self, op: Operation, slots: list[Slot]) -> None:
        """A batch may first wait, whole, in the unit."""
        frame, lp, points = self.frame, self.frame.lp, self.frame.points
        leaves: dict[int, Terms] = defaultdict(list)
        amount: dict[int, Terms] = defaultdict(list)
        for slot in slots:
            leaves[frame.wrap(slot.end)].append((slot.on, 1))
            amount[frame.wrap(slot.end)].append((slot.amount, 1))
        hold, ends = op.max_hold, {p: list(terms) for p, terms in leaves.items()}
        cells = frame.cells if frame.is_circle else range(min(ends, default=0), frame.last_end(0))
        for p in cells if hold and ends else ():
            since = frame.at_or_after(points[p + 1] - min(hold, frame.grid.finish))
            if p in self.closed or since > p:
                continue
            waits, waiting = lp.binary(), lp.column()
            self._waits[op.task, p] = waits
            frame.tags[waits] = points[p], op.unit
            self.busy[p].append((waits, 1))
            lp.at_most([(waiting, 1), (waits, -op.most)])
            if since > 0 or frame.is_circle:
                lp.at_least([(waits, -1), *(term for q in frame.between(since, p + 1) for term in ends.get(q, ()))])
            for point, sign in ((p, -1), (frame.wrap(p + 1), 1)):
                leaves[point].append((waits, sign))
                amount[point].append((waiting, sign))
        for p, terms in amount.items():
            self.leaving[op.task, p] = leaves[p]
            if hold:
                lp.at_least(terms)
                lp.at_most([*terms, *scaled(leaves[p], -op.most)])
            for name, share in op.recipe.outputs.items():
                if name not in op.recipe.release:
                    frame.give(op.unit, name, p, scaled(terms, share))
