"""One unit on the grid: its possible batches, and their waiting."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from idaes_batch.backends.matrix import Terms, Vector, scaled
from idaes_batch.problem.hours import TIME_TOL, Hours, blocked_until
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Batch, Portion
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
        self.closed = frame.cells_in(self.unit.downtime)
        self.slots: list[Slot] = []
        self.busy: dict[int, Terms] = defaultdict(list)
        self.starting: dict[tuple[str, int], Terms] = defaultdict(list)
        self.leaving: dict[tuple[str, int], Terms] = {}
        self._load: dict[int, Terms] = defaultdict(list)
        self._waits: dict[tuple[str, int], int] = {}
        self._portions: list[tuple[float, Terms, int]] = []
        for op in self.unit.operations.values():
            slots = list(self._slots(op, max(earliest.get(op.key, 0.0), frame.problem.opens)))
            self.slots += slots
            for slot in slots:
                self._occupy(slot)
                self._draw(slot)
            self._add_discharges(op, slots)

    def close(self) -> None:
        """Call once, when all that occupies the unit is there."""
        lp, design, name = self.frame.lp, self.frame.design, self.name
        for (_, p), terms in () if self.unit.changeovers else self.starting.items():
            self.frame.needed[name, p] += terms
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

    def portions(self, x: Vector) -> Iterator[Portion]:
        for time, terms, waits in self._portions:
            if (amount := sum(x[column] * factor for column, factor in terms)) > 1e-7 and x[waits] > 0.5:
                yield Portion(self.name, float(amount), time)

    def _slots(self, op: Operation, earliest: float) -> Iterator[Slot]:
        frame, lp, points = self.frame, self.frame.lp, self.frame.points
        grace, hours = 0 if frame.grid.is_exact else ROUNDING_GRACE, op.hours or Hours()
        barred = self.closed | frame.cells_in(hours.away) | frame.cells_in(hours.dry)
        for start in frame.instants[frame.at_or_after(earliest) :]:
            lengths = (length * (1 - grace) for length in frame.grid.lengths[op.key])
            for end, *releases in sorted(
                {own for length in lengths for own in self._timings(op, hours, start, length)}
            ):
                if end > frame.last_end(start) or not barred.isdisjoint(range(start, end)):
                    continue
                if not op.max_hold and self.is_shut(op, end):
                    continue
                worked = hours.worked(points[start], points[end])
                most = op.amount_within((worked + frame.blur) / (1 - grace))
                if most <= 0 or most < op.least or self.runs_dry(op, points[start], worked):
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
                if op.fill:
                    frame.fill(op, start, min(frame.at_or_after(op.filled(points[start], most)), end), amount)
                for phase in op.phases:
                    rate = total_below(lp, phase.draw.rate, op.least, most, on, amount)
                    lp.charge(rate, op.surcharge(phase, points[start], worked))
                    frame.draw(phase.utility, op.spells(phase, points[start], worked) * phase.is_limited, rate)
                for name, lands in zip(op.recipe.release, releases, strict=True):
                    frame.give(op.unit, name, lands, [(amount, op.recipe.outputs[name])])
                yield Slot(op, start, end, on, amount)

    def _timings(self, op: Operation, hours: Hours, start: int, length: float) -> Iterator[tuple[int, ...]]:
        """The points of the end and of each early output.

        A batch that would be done just at a pause is done after it if it starts a moment later. A proof must allow it.
        """
        frame, time = self.frame, self.frame.points[start]
        if self.is_shut(op, start):
            return
        may_resume = hours.pauses and frame.grid.is_exact and not blocked_until(hours.shut, time, time + 3 * TIME_TOL)
        may_resume = may_resume and any(frame.problem.stocks[name].is_watched for name in op.recipe.outputs)
        for resumes in (False, True)[: 1 + may_resume]:
            end, *early = (
                frame.at_or_after(hours.advance(time, work, resumes)) for work in (length, *op.recipe.release.values())
            )
            yield end, *(min(p, end) for p in early)

    def runs_dry(self, op: Operation, start: float, work: float) -> bool:
        spells = ((phase.dry, spell) for phase in op.phases if phase.dry for spell in op.spells(phase, start, work))
        return any(blocked_until(dry, *spell) for dry, spell in spells)

    def is_shut(self, op: Operation, p: int) -> bool:
        time = self.frame.points[p]
        return op.hours is not None and blocked_until(op.hours.shut, time, time) is not None

    def working(self, op: Operation, start: int, end: int) -> list[int]:
        """The cells in which a batch draws its utilities."""
        cells, points = self.frame.between(start, end), self.frame.points
        if op.hours and op.hours.pauses:
            return [p for p in cells if not blocked_until(op.hours.shut, points[p], points[p + 1])]
        return cells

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
            for p in self.working(op, slot.start, slot.end):
                frame.rates[name][p] += rate

    def _add_discharges(self, op: Operation, slots: list[Slot]) -> None:
        """A batch may first wait in the unit: whole, unless it leaves in parts."""
        frame, lp, points = self.frame, self.frame.lp, self.frame.points
        leaves: dict[int, Terms] = defaultdict(list)
        amount: dict[int, Terms] = defaultdict(list)
        for slot in slots:
            leaves[frame.wrap(slot.end)].append((slot.on, 1))
            amount[frame.wrap(slot.end)].append((slot.amount, 1))
        hold, ends = op.max_hold, {p: list(terms) for p, terms in leaves.items()}
        cells = frame.cells if frame.is_circle else range(min(ends, default=0), frame.last_end(0))
        away = self.closed | frame.cells_in(op.hours.away) if op.hours else self.closed
        for p in cells if hold and ends else ():
            since = frame.at_or_after(points[p + 1] - min(hold, frame.grid.finish))
            if p in away or since > p:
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
                if self.is_shut(op, p):
                    lp.at_most(leaves[p])
                if op.in_parts and not self.is_shut(op, p) and (op.task, p) in self._waits:
                    lp.at_least(leaves[p])
                    self._portions.append((points[p], terms, self._waits[op.task, p]))
                else:
                    lp.at_most([*terms, *scaled(leaves[p], -op.most)])
            for name, share in op.recipe.outputs.items():
                if name not in op.recipe.release:
                    frame.give(op.unit, name, p, scaled(terms, share))
