"""Known batches with plain precedences, for CP-SAT: it chooses their units and their order.

Times are whole ticks. On a tick that divides all the plant's times nothing is lost. On any other, durations are rounded
up, and a solution is a draft for re-timing.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise, permutations, product
from typing import Any, NamedTuple

from idaes_batch.backends import cp_sat
from idaes_batch.problem.changeovers import OPENING
from idaes_batch.problem.core import Problem, Unit
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Batch
from idaes_batch.problem.steps import common_step

# Costs and rates become whole numbers in these parts, unless they have a common step.
# They are rounded down, so that a bound stays one.
PARTS = 100_000
_ROUNDING = 1e-6
# Sums of many such numbers still fit in CP-SAT's integers.
_MOST_PARTS = 2**44
# A horizon with more ticks is so wide a span that no bound is taken from the plant.
_MOST_TICKS = 2**44


class Stay(NamedTuple):
    """A batch that may run as any of its operations. With none it is an instant, such as a delivery."""

    operations: Sequence[Operation]
    amount: float
    earliest: float = 0.0
    latest: float = math.inf


class Point(NamedTuple):
    """The start or the discharge of a stay, and a delay after that."""

    stay: int
    is_discharge: bool = False
    delay: float = 0.0


class Frame(NamedTuple):
    """The stays that keep their order at the beginning of a unit, and at its end. The others come between."""

    first: Sequence[int] = ()
    last: Sequence[int] = ()


class Feed(NamedTuple):
    """One stay hands over to another, so they share a unit or are joined by one of these pipes."""

    giver: int
    taker: int
    pipes: Container[tuple[str, str]]


class Late(NamedTuple):
    """``cost`` is paid for each unit of time by which the last of these points comes after ``due``."""

    points: Sequence[Point]
    due: float
    cost: float


@dataclass
class Network:
    """Each link's first point is no later than its second. A store's changes never add up to less than nothing."""

    stays: list[Stay] = field(default_factory=list)
    links: list[tuple[Point, Point]] = field(default_factory=list)
    frames: Mapping[str, Frame] = field(default_factory=dict)
    feeds: list[Feed] = field(default_factory=list)
    lates: list[Late] = field(default_factory=list)
    stores: list[list[tuple[Point, float]]] = field(default_factory=list)


class _Choice(NamedTuple):
    stay: int
    operation: Operation
    is_taken: Any


class SequenceModel:
    """The objective is the makespan in ticks, or the fixed costs of batches, changeovers and lateness.

    ``grain`` is what one of its units is worth.

    With ``whole_costs`` a batch is charged for its amount too. Like units without changeovers or frames are a pool:
    only the number of batches in progress is limited, and the units are named afterwards.
    """

    def __init__(self, problem: Problem, network: Network, tick: float, finish: float, whole_costs: bool) -> None:
        self.problem, self.network, self.tick = problem, network, tick
        self.cp = cp_sat.new_model()
        self.finish = self._down(finish)
        self._pools = {
            pool[0]: pool
            for pool in problem.pools
            if pool[1:] and not problem.units[pool[0]].changeovers and not any(map(network.frames.get, pool))
        }
        self._spares = {name for pool in self._pools.values() for name in pool[1:]}
        self._costs: list[tuple[float, Any]] = []
        self.starts: list[Any] = []
        self.discharges: list[Any] = []
        self._choices: dict[str, list[_Choice]] = defaultdict(list)
        for k, stay in enumerate(network.stays):
            self._add_stay(k, stay, whole_costs)
        for first, second in network.links:
            self.cp.add(self._time(first) <= self._time(second))
        for name, choices in self._choices.items():
            self._add_unit(name, problem.units[name], choices)
        self._add_utilities()
        self._add_feeds()
        self._add_stores()
        if problem.minimises_makespan:
            self.objective = self.cp.new_int_var(0, self.finish, "")
            ends = [end for end, stay in zip(self.discharges, network.stays, strict=True) if stay.operations]
            self.cp.add_max_equality(self.objective, ends)
            self.grain = tick
        else:
            self._add_lateness()
            self.grain = common_step({abs(cost) for cost, _ in self._costs}) or 1 / PARTS
            self.objective = sum(_parts(cost, 1 / self.grain) * count for cost, count in self._costs)
        self.cp.minimize(self.objective)

    def hint(self, units: Mapping[int, str], starts: Sequence[float]) -> None:
        for start, time in zip(self.starts, starts, strict=True):
            self.cp.add_hint(start, round(time / self.tick))
        for name, choices in self._choices.items():
            for k, _, is_taken in choices:
                if is_taken is not True:
                    self.cp.add_hint(is_taken, units[k] in self._pools.get(name, (name,)))

    def batches(self, value_of: Callable[[Any], int]) -> dict[int, Batch]:
        """By stay."""
        batches = {}
        for name, choices in self._choices.items():
            free = dict.fromkeys(self._pools.get(name, (name,)), 0)
            taken = [(value_of(self.starts[c.stay]), c) for c in choices if c.is_taken is True or value_of(c.is_taken)]
            for start, (k, op, _) in sorted(taken, key=lambda entry: entry[0]):
                unit, amount = min(free, key=free.__getitem__), self.network.stays[k].amount
                free[unit] = value_of(self.discharges[k])
                times = start, start + self._length(op, amount), free[unit]
                batches[k] = Batch(unit, op.task, amount, *(time * self.tick for time in times))
        return batches

    def _up(self, time: float) -> int:
        return math.ceil(min(min(time, 2 * self.problem.horizon) / self.tick, 2 * _MOST_TICKS) - _ROUNDING)

    def _down(self, time: float) -> int:
        return math.floor(min(min(time, self.problem.horizon) / self.tick, _MOST_TICKS) + _ROUNDING)

    def _length(self, op: Operation, amount: float) -> int:
        return max(self._up(op.duration(amount)), 1)

    def _time(self, point: Point) -> Any:
        return (self.discharges if point.is_discharge else self.starts)[point.stay] + self._up(point.delay)

    def _add_stay(self, k: int, stay: Stay, whole_costs: bool) -> None:
        cp, operations = self.cp, [op for op in stay.operations if op.unit not in self._spares]
        latest = self.finish if operations else self._down(math.inf)
        start = discharge = cp.new_int_var(0, latest, "")
        lengths = {self._length(op, stay.amount) for op in operations}
        is_rigid = len(lengths) == 1 and not any(op.max_hold for op in operations)
        if operations:
            discharge = start + min(lengths) if is_rigid else cp.new_int_var(0, latest, "")
            cp.add(discharge >= start + min(lengths))
        cp.add(start >= self._up(stay.earliest))
        cp.add(discharge <= min(self._down(stay.latest), latest))
        self.starts.append(start)
        self.discharges.append(discharge)
        choices = [_Choice(k, op, cp.new_bool_var("") if operations[1:] else True) for op in operations]
        if operations[1:]:
            cp.add_exactly_one(choice.is_taken for choice in choices)
        for choice in choices:
            op = choice.operation
            self._choices[op.unit].append(choice)
            cost = op.cost(stay.amount) if whole_costs else sum(law.fixed for law in op.costs)
            self._costs.append((cost, choice.is_taken))

    def _interval(self, choice: _Choice) -> Any:
        """The time for which a batch occupies its unit."""
        cp, (k, op, is_taken) = self.cp, choice
        size = length = self._length(op, self.network.stays[k].amount)
        if op.max_hold:
            size = cp.new_int_var(length, length + self._down(op.max_hold), "")
        return cp.new_optional_interval_var(self.starts[k], size, self.discharges[k], is_taken, "")

    def _add_unit(self, name: str, unit: Unit, choices: list[_Choice]) -> None:
        cp, frame, size = self.cp, self.network.frames.get(name, Frame()), len(self._pools.get(name, (name,)))
        intervals = [self._interval(choice) for choice in choices]
        closed = [
            cp.new_fixed_size_interval_var(self._down(since), self._up(to) - self._down(since), "")
            for since, to in _apart(unit.downtime, self._down, self._up)
        ]
        if size > 1:
            cp.add_cumulative(intervals + closed, [1] * len(intervals) + [size] * len(closed), size)
            return
        by_stay = {choice.stay: choice for choice in choices}
        first, last = ([by_stay.pop(k) for k in part] for part in frame)
        free = list(by_stay.values())
        if free or closed:
            cp.add_no_overlap(intervals + closed)
        for opener in first[:1]:
            self._opens(unit, opener, True)
        for before, after in (*pairwise(first), *pairwise(last)):
            self._follows(unit, before, after, [])
        has_costs = not self.problem.minimises_makespan and any(cost for _, cost in unit.changeovers.values())
        if has_costs or unit.has_shortcut:
            self._add_circuit(unit, first[-1:], free, last[:1])
        else:
            self._add_pairs(unit, first[-1:], free, last[:1])

    def _follows(self, unit: Unit, before: _Choice, after: _Choice, conditions: list[Any]) -> None:
        pause = self._up(unit.changeover(before.operation.task, after.operation.task)[0])
        rule = self.cp.add(self.starts[after.stay] >= self.discharges[before.stay] + pause)
        rule.only_enforce_if([condition for condition in conditions if condition is not True])

    def _opens(self, unit: Unit, choice: _Choice, condition: Any) -> None:
        """The changeover from the unit's last task."""
        pause, cost = unit.changeover(OPENING, choice.operation.task)
        if pause or cost:
            rule = self.cp.add(self.starts[choice.stay] >= self._up(pause))
            rule.only_enforce_if([] if condition is True else [condition])
            self._costs.append((cost, condition))

    def _add_lateness(self) -> None:
        for points, due, cost in self.network.lates:
            first = self._up(due)
            late = self.cp.new_int_var(0, max(self._down(math.inf) - first, 0), "")
            for point in points:
                self.cp.add(late >= self._time(point) - first)
            self._costs.append((cost * self.tick, late))

    def _add_pairs(self, unit: Unit, first: list[_Choice], free: list[_Choice], last: list[_Choice]) -> None:
        """Without a shortcut, the changeover between two batches is due whatever runs between them."""
        framed = [(a, b) for a in first for b in free + last] + [(a, b) for a in free for b in last]
        for opener in () if first else free + last:
            self._opens(unit, opener, opener.is_taken)
        for before, after in framed:
            self._follows(unit, before, after, [before.is_taken, after.is_taken])
        for a, b in combinations(free if unit.changeovers else (), 2):
            tasks = a.operation.task, b.operation.task
            if unit.changeover(*tasks)[0] or unit.changeover(*reversed(tasks))[0]:
                is_in_order = self.cp.new_bool_var("")
                self._follows(unit, a, b, [a.is_taken, b.is_taken, is_in_order])
                self._follows(unit, b, a, [a.is_taken, b.is_taken, ~is_in_order])

    def _add_circuit(self, unit: Unit, first: list[_Choice], free: list[_Choice], last: list[_Choice]) -> None:
        """A tour from the frame through the batches that the unit takes. One that it does not take loops to itself."""
        arcs = [(n, n, ~choice.is_taken) for n, choice in enumerate(free, 1) if choice.is_taken is not True]
        for a, b in ((0, 0), *permutations(range(len(free) + 1), 2)):
            follows = self.cp.new_bool_var("")
            arcs.append((a, b, follows))
            for before in free[a - 1 : a] if a else first:
                for after in free[b - 1 : b] if b else last:
                    self._follows(unit, before, after, [follows])
                    self._costs.append((unit.changeover(before.operation.task, after.operation.task)[1], follows))
            for opener in (free[b - 1 : b] if b else last) if not (a or first) else ():
                self._opens(unit, opener, follows)
        self.cp.add_circuit(arcs)
        # Without this, the batches could form a tour of their own that leaves the frame out.
        is_idle = next(literal for a, b, literal in arcs if a == b == 0)
        for choice in free:
            self.cp.add_bool_or([~is_idle] if choice.is_taken is True else [~is_idle, ~choice.is_taken])

    def _add_feeds(self) -> None:
        by_stay = defaultdict(list)
        for choice in (choice for choices in self._choices.values() for choice in choices):
            by_stay[choice.stay].append(choice)
        for giver, taker, pipes in self.network.feeds:
            for a, b in product(by_stay[giver], by_stay[taker]):
                if a.operation.unit != b.operation.unit and (a.operation.unit, b.operation.unit) not in pipes:
                    self.cp.add_bool_or([~choice.is_taken for choice in (a, b) if choice.is_taken is not True])

    def _add_stores(self) -> None:
        """Changes are rounded up, so that a bound stays one."""
        for store in self.network.stores:
            changes = [-_parts(-change) for _, change in store]
            most = sum(change for change in changes if change > 0)
            self.cp.add_reservoir_constraint([self._time(point) for point, _ in store], changes, 0, most)

    def _add_utilities(self) -> None:
        for name, limit in self.problem.utility_limits.items():
            intervals, rates = [], []
            for k, op, is_taken in (choice for choices in self._choices.values() for choice in choices):
                if name in op.uses:
                    amount = self.network.stays[k].amount
                    length = self._length(op, amount)
                    intervals.append(self.cp.new_optional_fixed_size_interval_var(self.starts[k], length, is_taken, ""))
                    rates.append(_parts(op.uses[name](amount)))
            self.cp.add_cumulative(intervals, rates, min(math.ceil(limit * PARTS), _MOST_PARTS))


def _parts(number: float, parts: float = PARTS) -> int:
    """Fixed costs and rates are never negative, so cutting off a huge one keeps a bound true."""
    return math.floor(min(max(number * parts + _ROUNDING, -_MOST_PARTS), _MOST_PARTS))


def _apart(
    windows: Sequence[tuple[float, float]], down: Callable[[float], int], up: Callable[[float], int]
) -> list[tuple[float, float]]:
    """The windows, with those joined that rounding would make overlap."""
    joined: list[tuple[float, float]] = []
    for since, to in windows:
        if joined and down(since) < up(joined[-1][1]):
            since = joined.pop()[0]
        joined.append((since, to))
    return joined
