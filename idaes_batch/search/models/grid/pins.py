"""A fixed batch on the grid. Only its discharge may be open."""

from collections.abc import Iterator

from idaes_batch.backends.matrix import Vector
from idaes_batch.problem.core import Pin
from idaes_batch.problem.hours import Hours
from idaes_batch.problem.schedule import Batch, Portion
from idaes_batch.search.models.grid.units import UnitOnGrid

# What is kept from an earlier plan may be off by the verifier's tolerance, which must not make a bound false.
PIN_NOISE = 1e-6


class PinOnGrid:
    def __init__(self, part: UnitOnGrid, pin: Pin) -> None:
        self.part, self.pin, frame, op = part, pin, part.frame, pin.operation
        self._batch = Batch(*op.key, pin.amount, pin.start, pin.end, pin.end)
        self._start, self._end = (frame.at_or_after(max(time, 0.0)) for time in (pin.start, pin.end))
        lp, size = frame.lp, frame.design.size[op.unit]
        on, amount = lp.column(1, 1, pin.cost), lp.column(pin.amount * (1 - PIN_NOISE), pin.amount * (1 + PIN_NOISE))
        lp.at_least([(frame.design.exists[op.unit], 1)], 1)
        lp.at_least([(size, 1), (amount, -op.size_factor)])
        lp.at_least([(amount, op.size_factor), (size, -part.unit.min_fill)])
        if pin.start >= 0:
            part.starting[op.task, self._start].append((on, 1))
        for name, kind, time, share in frame.problem.transfers_of(self._batch):
            if kind != "discharge":
                move = frame.give if share > 0 else frame.take
                move(op.unit, name, min(frame.at_or_after(time), frame.instants[-1]), [(amount, abs(share))])
        for p in part.working(op, self._start, min(self._end, frame.instants[-1])):
            for name, law in op.uses.items():
                frame.rates[name][p].append((on, law(pin.amount) * (1 - PIN_NOISE)))
        duration, last = op.duration(pin.amount), frame.instants[-1]
        if op.fill and pin.start >= 0:
            frame.fill(op, self._start, min(frame.at_or_after(op.filled(pin.start, pin.amount)), last), amount)
        for phase in (phase for phase in op.phases if phase.is_limited):
            rate = phase.draw.rate(pin.amount) * (1 - PIN_NOISE)
            frame.draw(phase.utility, op.spells(phase, pin.start, duration), [(on, rate)])
        self._choices = {p: self._add_discharge(p) for p in self._discharges()}
        points = range(self._end, max(self._choices, default=0)) if op.in_parts else ()
        self._portions = {p: self._add_portion(p) for p in points if not part.is_shut(op, p)}
        lp.equal([(leaves, 1) for leaves, _ in self._choices.values()], 1)
        lp.equal(
            [
                (amount, -1),
                *((left, 1) for left in (*(left for _, left in self._choices.values()), *self._portions.values())),
            ]
        )

    def batch(self, x: Vector) -> Batch:
        p = max(self._choices, key=lambda p: x[self._choices[p][0]])
        return self._batch._replace(discharge=self.part.frame.points[p])

    def portions(self, x: Vector) -> Iterator[Portion]:
        for p in (p for p, left in self._portions.items() if x[left] > 1e-7):
            yield Portion(self.part.name, float(x[self._portions[p]]), self.part.frame.points[p])

    def _discharges(self) -> list[int]:
        part, pin, frame, op = self.part, self.pin, self.part.frame, self.pin.operation
        hours, start = op.hours or Hours(), self._start
        if (pin.start >= 0 and part.is_shut(op, start)) or frame.cells_in(hours.dry) & set(range(start, self._end)):
            return []
        if part.runs_dry(op, pin.start, op.duration(pin.amount)):
            return []
        first, last = max(pin.end, frame.problem.opens), pin.end + op.max_hold
        if pin.discharge is not None:
            first = last = pin.discharge
        away = part.closed | frame.cells_in(hours.away)
        points = range(frame.at_or_after(first), frame.at_or_before(min(last, frame.grid.finish)) + 1)
        return [p for p in points if away.isdisjoint(range(start, p)) and not part.is_shut(op, p)]

    def _add_discharge(self, p: int) -> tuple[int, int]:
        """Whether it leaves then, and with what amount."""
        part, lp, op = self.part, self.part.frame.lp, self.pin.operation
        leaves, left = lp.binary(), lp.column()
        lp.at_most([(left, 1), (leaves, -self.pin.amount * (1 + PIN_NOISE))])
        part.leaving[op.task, p] = [*part.leaving.get((op.task, p), ()), (leaves, 1)]
        for cell in range(self._start, p):
            part.busy[cell].append((leaves, 1))
        self._give(p, left)
        return leaves, left

    def _add_portion(self, p: int) -> int:
        lp, most = self.part.frame.lp, self.pin.amount * (1 + PIN_NOISE)
        left = lp.column()
        lp.at_most([(left, 1), *((leaves, -most) for later, (leaves, _) in self._choices.items() if later > p)])
        self._give(p, left)
        return left

    def _give(self, p: int, amount: int) -> None:
        op = self.pin.operation
        for name, share in op.recipe.outputs.items():
            if name not in op.recipe.release:
                self.part.frame.give(op.unit, name, p, [(amount, share)])
