"""One unit of the event-point matrix. The equations are those of ``formulations.unit_clock``."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from idaes_batch.backends.matrix import Terms, Vector, scaled
from idaes_batch.problem.core import Unit
from idaes_batch.problem.event_assignment import Assignment
from idaes_batch.problem.schedule import Batch
from idaes_batch.search.models.envelopes import tangent
from idaes_batch.search.models.event_columns import EventBuilder


class Flow(NamedTuple):
    """What a unit puts into, or takes from, a material's balance at one event."""

    whether: Terms
    amount: Terms
    time: Terms


class Transit(NamedTuple):
    """By step: a quantity that sets out with a batch, and lands whole at that step or a later one."""

    stays: list[Terms]
    lands: list[Terms]
    landed: list[Terms]
    under_way: list[Terms]


def total(terms: Terms, x: Vector) -> float:
    return float(sum(x[column] * coefficient for column, coefficient in terms))


class UnitEvents:
    """A batch's whole time is charged to the step at which it starts. The unit's laws must be straight."""

    def __init__(self, lp: EventBuilder, name: str, unit: Unit, exists: int, size: int) -> None:
        self.lp, self.name, self.unit = lp, name, unit
        self.starts = {i: [lp.decision("starts", name, i, n) for n in lp.steps] for i in unit.operations}
        self.amount = {i: [lp.column(0, op.most) for _ in lp.steps] for i, op in unit.operations.items()}
        self.batch = {i: self._carry(i, i) for i in unit.operations}
        self.stays = [[term for batch in self.batch.values() for term in batch.stays[n]] for n in lp.steps]
        self.start: list[Terms] = [[(lp.time(), 1.0)] for _ in lp.steps]
        self.end = [list(start) for start in self.start]
        self._add_batches(exists, size)
        self.discharge = [self.end[n] + self._hold(n) for n in lp.steps]
        self._add_sequence()
        self._add_downtime()

    def takes(self, material: str) -> Iterator[tuple[int, Flow]]:
        shares = {i: share for i, op in self.unit.operations.items() if (share := op.recipe.inputs.get(material))}
        for n in self.lp.steps if shares else ():
            amount = [(self.amount[i][n], share) for i, share in shares.items()]
            yield n, Flow([(self.starts[i][n], 1) for i in shares], amount, self.start[n])

    def gives(self, material: str) -> Iterator[tuple[int, Flow]]:
        """Call once for each material: an early output gets its columns here."""
        makers = {i: op.recipe for i, op in self.unit.operations.items() if material in op.recipe.outputs}
        late = {i: self.batch[i] for i, recipe in makers.items() if material not in recipe.release}
        early = {i: self._carry(i, (i, material)) for i in makers if i not in late}
        for i, transit in early.items():
            self._keep_within(transit, self.batch[i].stays)
        charged = self._charge_times() if early else []
        for n in self.lp.steps:
            for group in filter(None, (late, early)):
                flow = Flow([], [], list(self.discharge[n]) if group is late else [(charged[n], 1)])
                for i, transit in group.items():
                    flow.whether.extend(transit.lands[n])
                    flow.amount.extend(scaled(transit.landed[n], makers[i].outputs[material]))
                    flow.time.extend(scaled(transit.lands[n], makers[i].release[material]) if group is early else [])
                yield n + 1, flow

    def draw(self, utility: str, clock: list[int]) -> list[Terms]:
        """The rate at each step. A batch that draws over steps n to m lies within clock[n] to clock[m+1]."""
        lp, operations = self.lp, self.unit.operations
        lines = {i: tangent([op.uses[utility]], 1) for i, op in operations.items() if utility in op.uses}
        if not lines:
            return [[] for _ in lp.steps]
        begins: list[Terms] = [[(self.starts[i][n], 1) for i in lines] for n in lp.steps]
        rates = [
            [t for i, line in lines.items() for t in line.of(self.starts[i][n], self.amount[i][n])] for n in lp.steps
        ]
        most = max(operations[i].uses[utility](operations[i].most) for i in lines)
        transit = self._transit(("draw", utility, None), begins, rates, most)
        self._keep_within(transit, self.stays)
        for n in lp.steps:
            lp.precedes([(clock[n], 1)], self.start[n], begins[n])
            lp.precedes(self.end[n], [(clock[n + 1], 1)], transit.lands[n])
        return transit.under_way

    def batches(self, x: Vector) -> Iterator[Batch]:
        for i, starts in self.starts.items():
            for n in (n for n, column in enumerate(starts) if x[column] > 0.5):
                last = next(m for m in self.lp.steps[n:] if total(self.batch[i].lands[m], x) > 0.5)
                times = (total(terms, x) for terms in (self.start[n], self.end[n], self.discharge[last]))
                yield Batch(self.name, i, max(float(x[self.amount[i][n]]), 0.0), *times)

    def at_one(self, b: int, batch: Batch, assignment: Assignment) -> Iterator[int]:
        """The binaries that this batch of a schedule sets."""
        event, op = assignment.event, self.unit.operations[batch.task]
        first = event["start", b]
        yield self.starts[batch.task][first]
        landings: dict[Hashable, int] = {batch.task: event["discharge", b]}
        landings |= {(batch.task, material): event["release", b, material] for material in op.recipe.release}
        landings |= {("draw", utility, None): event.get(("end", b, utility), 0) for utility in op.uses}
        for subject, landing in landings.items():
            yield from (self.lp.decided("stays", self.name, subject, n) for n in range(first, landing - 1))
        for k, (since, to) in enumerate(self.unit.downtime):
            if batch.start > (since + to) / 2:
                yield from (self.lp.decided("past_downtime", self.name, k, n) for n in self.lp.steps[first:])

    def _carry(self, task: str, subject: Hashable) -> Transit:
        starts, amounts = ([[(column, 1.0)] for column in columns[task]] for columns in (self.starts, self.amount))
        return self._transit(subject, starts, amounts, self.unit.operations[task].most)

    def _transit(self, subject: Hashable, begins: list[Terms], amounts: list[Terms], most: float) -> Transit:
        lp, transit = self.lp, Transit([], [], [], [])
        stays: Terms = []
        carried: Terms = []
        for n in lp.steps:
            lands, landed = begins[n] + stays, amounts[n] + carried
            transit.under_way.append(landed)
            stays = []
            if n < lp.steps[-1]:
                stays, carried = [(lp.decision("stays", self.name, subject, n), 1)], [(lp.column(), 1)]
                lands, landed = lands + scaled(stays, -1), landed + scaled(carried, -1)
                lp.at_least(landed)
                lp.at_most(landed + scaled(lands, -most))
                lp.at_most(carried + scaled(stays, -most))
                lp.at_least(lands)
            transit.stays.append(stays)
            transit.lands.append(lands)
            transit.landed.append(landed)
        return transit

    def _keep_within(self, transit: Transit, stays: list[Terms]) -> None:
        for own, limit in zip(transit.stays, stays, strict=True):
            self.lp.at_most(own + scaled(limit, -1))

    def _add_batches(self, exists: int, size: int) -> None:
        lp, unit = self.lp, self.unit
        for i, op in unit.operations.items():
            duration, cost = tangent([op.duration], 1), tangent(op.costs, 1)
            for n, starts, amount in zip(lp.steps, self.starts[i], self.amount[i], strict=True):
                lp.at_most([(amount, 1), (starts, -op.most)])
                if op.least:
                    lp.at_least([(amount, 1), (starts, -op.least)])
                lp.charge([*cost.of(starts, amount), (amount, op.price)])
                self.end[n] += duration.of(starts, amount)
        for n in lp.steps:
            begins = [(row[n], 1.0) for row in self.starts.values()]
            filled = [(self.amount[i][n], op.size_factor) for i, op in unit.operations.items()]
            lp.at_most([*begins, *(self.stays[n - 1] if n else []), (exists, -1)])
            if unit.min_size < unit.max_size:
                lp.at_most([*filled, (size, -1)])
                if fill := unit.min_fill:
                    lp.at_least([*filled, (size, -fill), *scaled(begins, -fill * unit.max_size)], -fill * unit.max_size)

    def _hold(self, n: int) -> Terms:
        limits = {i: min(op.max_hold, self.lp.horizon) for i, op in self.unit.operations.items() if op.max_hold}
        if not limits:
            return []
        hold: Terms = [(self.lp.time(), 1)]
        self.lp.at_most(hold + [t for i, limit in limits.items() for t in scaled(self.batch[i].lands[n], -limit)])
        return hold

    def _add_sequence(self) -> None:
        lp, cleaning = self.lp, self._changeovers()
        for n in lp.steps[1:]:
            lp.at_most(self.discharge[n - 1] + cleaning[n] + scaled(self.start[n], -1))
            lp.precedes(self.start[n], self.discharge[n - 1], self.stays[n - 1])
        lp.at_most(self.discharge[-1], lp.horizon)

    def _changeovers(self) -> dict[int, Terms]:
        """The time before each step. One token rests on the latest task, so idle steps hide no changeover."""
        lp, tasks = self.lp, list(self.starts)
        cleaning: dict[int, Terms] = defaultdict(list)
        latest = {a: self.starts[a][0] for a in tasks}
        for n in lp.steps[1:] if self.unit.changeovers else ():
            follows = {(a, b): lp.column(0, 1, self.unit.changeover(a, b)[1]) for a in tasks for b in tasks}
            cleaning[n] = [(column, self.unit.changeover(*pair)[0]) for pair, column in follows.items()]
            before, latest = latest, {a: lp.column(0, 1) for a in tasks}
            for a in tasks:
                kept = [(before[a], 1), *((follows[a, b], -1.0) for b in tasks)]
                lp.at_least(kept)
                lp.equal([*kept, (self.starts[a][n], 1), (latest[a], -1)])
                lp.at_least([(self.starts[a][n], 1), *((follows[b, a], -1) for b in tasks)])
            lp.at_most([(column, 1) for column in latest.values()], 1)
        return cleaning

    def _add_downtime(self) -> None:
        lp = self.lp
        for k, (since, to) in enumerate(self.unit.downtime):
            past = [lp.decision("past_downtime", self.name, k, n) for n in lp.steps]
            for n in lp.steps:
                lp.at_most([*self.discharge[n], (past[n], since - lp.horizon)], since)
                lp.at_least([*self.start[n], (past[n], -min(to, lp.horizon))])
                if n:
                    lp.at_least([(past[n], 1), (past[n - 1], -1)])

    def _charge_times(self) -> list[int]:
        """When the batch that is in the unit at each step was started."""
        lp, charged = self.lp, self.lp.clock()
        for n in lp.steps:
            stayed = self.stays[n - 1] if n else []
            lp.row([*self.start[n], (charged[n], -1)], lower=0)
            lp.at_most([*self.start[n], (charged[n], -1), *scaled(stayed, -lp.horizon)])
            if n:
                lp.precedes([(charged[n], 1)], [(charged[n - 1], 1)], stayed)
        return charged
