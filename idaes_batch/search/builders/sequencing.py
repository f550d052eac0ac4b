"""Take the relaxation's batch counts and totals as given, and only look for an order, with CP-SAT.

Where demand sets the work, such an order meets the bound and is optimal. The result is a draft: amounts and times are
whole numbers here, and re-timing makes them exact.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise, permutations
from typing import Any, NamedTuple

from idaes_batch.backends import cp_sat
from idaes_batch.problem.core import Problem, Unit
from idaes_batch.problem.features import BATCH_NETWORK, PIPING, Feature
from idaes_batch.problem.operations import Operation, Recipe
from idaes_batch.problem.schedule import Batch, Delivery, Schedule, Storage
from idaes_batch.problem.steps import common_step, exact_step
from idaes_batch.search import tuning
from idaes_batch.search.methods import method
from idaes_batch.search.models.envelopes import secant
from idaes_batch.search.models.retime import refine
from idaes_batch.search.plan import Plan, capacity_plan
from idaes_batch.search.state import SearchState

# Recipe shares and rates become whole numbers in these parts.
_PARTS = 1000
# Larger numbers are cut off, so that sums and products fit in CP-SAT's integers. The result is only a draft.
_LARGEST = 2**40


@method(handles=BATCH_NETWORK - {Feature.SHARED_VESSELS}, ignores=PIPING | {Feature.LATE_ORDERS, Feature.LAST_TASKS})
def sequencing(state: SearchState) -> Iterator[None]:
    plan = capacity_plan(state)
    if not 0 < plan.batches <= tuning.MOST_BATCHES_TO_ORDER or not _can_express(state.problem):
        return
    model = _Sequence(cp_sat.new_model(), state.problem, plan)
    for attempt, seconds in enumerate(tuning.SEQUENCING_SECONDS):
        outcome = cp_sat.solve(model.cp, state.allow(seconds), seed=attempt, keep_going=lambda: not state.is_over)
        if outcome.value_of:
            refine(state, model.draft(outcome.value_of), "sequencing")
        yield
        if outcome.value_of or outcome.finished:
            return


def _can_express(problem: Problem) -> bool:
    """Open-ended sales make the relaxation fill every hour, which no order of batches can."""
    sells_all = not problem.minimises_makespan and any(
        data.price > 0 and data.has_market and data.most_sold == math.inf and not data.least_sold
        for name, data in problem.stocks.items()
    )
    return not sells_all


def _whole(number: float) -> int:
    return round(min(max(number, -_LARGEST), _LARGEST))


class _Job(NamedTuple):
    """A batch of a task. ``places`` pairs each operation that may run it with whether it does."""

    places: list[tuple[Operation, Any]]
    amount: Any
    start: Any
    length: Any
    end: Any
    discharge: Any

    @property
    def recipe(self) -> Recipe:
        return self.places[0][0].recipe


class _Sequence:
    def __init__(self, cp: Any, problem: Problem, plan: Plan) -> None:
        self.cp, self.problem, self.plan = cp, problem, plan
        self.sizes = dict(plan.equipment)
        self.tick = exact_step(problem) or min(op.longest for op, _, _ in plan.work) / 50
        whole = common_step(round(x, 6) for op, _, total in plan.work for x in (total, op.least, self._most(op)))
        smallest = min(total / count for _, count, total in plan.work)
        self.is_rounded = whole is None or whole < smallest / 500
        self.grain = smallest / 100 if whole is None or self.is_rounded else whole / math.ceil(10 * whole / smallest)
        self.horizon = int(min(problem.horizon / self.tick + 1e-9, _LARGEST))
        self.jobs = [job for work in self._pooled_work() for job in self._add_jobs(*work)]
        for name, unit in problem.units.items():
            self._add_unit(unit, [(job, op, on) for job in self.jobs for op, on in job.places if op.unit == name])
        for name in problem.stocks:
            self._add_material(name)
        self._add_utilities()
        if problem.minimises_makespan:
            makespan = cp.new_int_var(0, self.horizon, "")
            cp.add_max_equality(makespan, [job.discharge for job in self.jobs])
            cp.minimize(makespan)

    def _most(self, op: Operation) -> float:
        return min(op.most, self.sizes.get(op.unit, math.inf) / op.size_factor)

    def _ticks(self, time: float) -> int:
        return math.ceil(min(time / self.tick, self.horizon + 1) - 1e-9)

    def _pooled_work(self) -> Iterator[tuple[list[Operation], int, float]]:
        """The relaxation splits a task at random among units that cost the same, so that choice is left open."""
        pools = defaultdict(list)
        for op in self.problem.operations:
            if op.unit in self.sizes:
                pools[op.task, () if self.problem.minimises_makespan else op.costs].append(op)
        for operations in pools.values():
            work = [(count, total) for op, count, total in self.plan.work if op in operations]
            if work:
                yield operations, sum(count for count, _ in work), sum(total for _, total in work)

    def _add_jobs(self, operations: list[Operation], count: int, total: float) -> list[_Job]:
        cp, jobs = self.cp, []
        most = max(_whole(max(map(self._most, operations)) / self.grain), 1)
        for _ in range(count):
            times = (cp.new_int_var(0, self.horizon, "") for _ in range(4))
            job = _Job([(op, cp.new_bool_var("")) for op in operations], cp.new_int_var(1, most, ""), *times)
            cp.add(job.end == job.start + job.length)
            cp.add_exactly_one(on for _, on in job.places)
            for op, on in job.places:
                for rule in self._rules(job, op):
                    rule.only_enforce_if(on)
            jobs.append(job)
        cp.add(sum(job.amount for job in jobs) == min(_whole(total / self.grain), most * count))
        for first, second in pairwise(jobs):
            cp.add(first.start <= second.start)
        return jobs

    def _rules(self, job: _Job, op: Operation) -> Iterator[Any]:
        """The amount, duration and wait of a job that runs as this operation."""
        within = self.cp.add_linear_constraint
        least = op.limits_in(self.sizes[op.unit], self.problem.units[op.unit].min_fill)[0]
        yield within(job.amount, _whole(least / self.grain), _whole(self._most(op) / self.grain))
        fixed, slope = (_PARTS * part / self.tick for part in secant([op.duration], op.least, self._most(op)))
        yield within(_PARTS * job.length - _whole(fixed) - _whole(slope * self.grain) * job.amount, 0, _PARTS - 1)
        yield within(job.discharge - job.end, 0, int(min(op.max_hold / self.tick + 1e-9, self.horizon)))

    def _add_unit(self, unit: Unit, jobs: list[tuple[_Job, Operation, Any]]) -> None:
        cp, table = self.cp, unit.changeovers
        stays = [
            cp.new_optional_interval_var(job.start, cp.new_int_var(0, self.horizon, ""), job.discharge, on, "")
            for job, _, on in jobs
        ]
        cp.add_no_overlap(stays)
        for since, to in unit.downtime:
            opens = int(min(since / self.tick + 1e-9, self.horizon))
            cp.add_no_overlap([*stays, cp.new_fixed_size_interval_var(opens, max(self._ticks(to) - opens, 0), "")])
        if not table or not jobs:
            return
        arcs = [(a, b, cp.new_bool_var("")) for a, b in permutations(range(len(jobs) + 1), 2)]
        for a, b, follows in arcs:
            if a and b:
                (first, before, _), (second, after, _) = jobs[a - 1], jobs[b - 1]
                pause = self._ticks(table.get((before.task, after.task), (0.0, 0.0))[0])
                cp.add(second.start >= first.discharge + pause).only_enforce_if(follows)
        # A node that loops to itself is left out of the circuit.
        cp.add_circuit([*arcs, (0, 0, cp.new_bool_var("")), *((a, a, ~on) for a, (_, _, on) in enumerate(jobs, 1))])

    def _transfers(self, name: str) -> Iterator[tuple[Any, float, Any]]:
        """(time, share, amount) for each batch that takes or makes the material."""
        for job in self.jobs:
            recipe = job.recipe
            if name in recipe.inputs:
                yield job.start, -recipe.inputs[name], job.amount
            if name in recipe.outputs:
                time = job.start + self._ticks(recipe.release[name]) if name in recipe.release else job.discharge
                yield time, recipe.outputs[name], job.amount

    def _add_material(self, name: str) -> None:
        problem, data, part = self.problem, self.problem.stocks[name], self.grain / _PARTS
        transfers = list(self._transfers(name))
        firm = [order for order in problem.orders if order.material == name and order.penalty is None]
        if data.is_endless or not (firm or any(share < 0 for _, share, _ in transfers)):
            return
        changes = [(time, _whole(share * _PARTS) * amount) for time, share, amount in transfers]
        changes += [(self._ticks(a.time), _whole(a.amount / part)) for a in problem.arrivals if a.material == name]
        changes += [(int(min(o.due / self.tick + 1e-9, self.horizon)), -_whole(o.amount / part)) for o in firm]
        changes.append((0, _whole(data.initial / part)))
        room = problem.stocks[name].room
        room += problem.vessel_room(self.sizes, name)
        slack = 2 * _PARTS if self.is_rounded else 0
        top = _LARGEST * _PARTS if data.has_market or room / part > _LARGEST else round(room / part)
        self.cp.add_reservoir_constraint(*zip(*changes, strict=True), -slack, top + slack)

    def _add_utilities(self) -> None:
        for name, limit in self.problem.utility_limits.items():
            intervals, rates = [], []
            for job, op, on in ((each, *place) for each in self.jobs for place in each.places):
                if name in op.uses:
                    fixed, slope = (_PARTS * part for part in secant([op.uses[name]], op.least, op.most))
                    intervals.append(self.cp.new_optional_interval_var(job.start, job.length, job.end, on, ""))
                    rates.append(max(_whole(fixed), 0) + _whole(slope * self.grain) * job.amount)
            if intervals:
                self.cp.add_cumulative(intervals, rates, _whole(_PARTS * limit))

    def draft(self, value_of: Callable[[Any], int]) -> Schedule:
        problem = self.problem

        def at(time: Any) -> float:
            return float(value_of(time) * self.tick)

        batches = tuple(
            Batch(*op.key, value_of(job.amount) * self.grain, at(job.start), at(job.end), at(job.discharge))
            for job in self.jobs
            for op, on in job.places
            if value_of(on)
        )
        deliveries = [Delivery(order.material, order.amount, order.due, k) for k, order in enumerate(problem.orders)]
        made = defaultdict(list)
        for name in problem.markets:
            made[name] = [at(time) for time, share, _ in self._transfers(name) if share > 0]
        deliveries += [
            Delivery(name, 0.0, time) for name in made if problem.stocks[name].room < math.inf for time in made[name]
        ]
        vessels = problem.vessels
        storage = (
            Storage(name, vessels[name].materials[0], 0.0, problem.horizon) for name in self.sizes if name in vessels
        )
        return Schedule(self.plan.equipment, batches, tuple(deliveries), tuple(storage))
