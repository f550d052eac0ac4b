"""The first bound, and the plan of work that it suggests."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from idaes_batch.backends.matrix import Vector
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Connection, Item
from idaes_batch.search import tuning
from idaes_batch.search.messages import Bounded, Refused
from idaes_batch.search.models.relaxation import RELAXED_FEATURES, Relaxation
from idaes_batch.search.models.year.relaxation import YearRelaxation
from idaes_batch.search.state import SearchState

# (operation, batches, total amount)
Work = tuple[tuple[Operation, float, float], ...]


@dataclass(frozen=True)
class YearPlan:
    """What a year would run and sell, if capacity were all that mattered."""

    work: Work = ()
    equipment: tuple[Item, ...] = ()
    sales: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """What the plant would run if capacity were all that mattered: (operation, batches, total amount)."""

    work: tuple[tuple[Operation, int, float], ...]
    equipment: tuple[Item, ...]
    pipes: tuple[Connection, ...] = ()

    @property
    def batches(self) -> int:
        return sum(count for _, count, _ in self.work)

    def busiest(self) -> tuple[float, int]:
        """The longest working time, and the most batches, of any unit."""
        times: dict[str, float] = defaultdict(float)
        counts: dict[str, int] = defaultdict(int)
        for operation, count, total in self.work:
            times[operation.unit] += count * operation.duration(total / count)
            counts[operation.unit] += count
        return max(times.values(), default=0.0), max(counts.values(), default=0)


@lru_cache(maxsize=2)
def capacity_plan(state: SearchState) -> Plan:
    """Solve the one-period relaxation, post its bound, and return its leanest solution."""
    if not state.problem.features <= RELAXED_FEATURES:
        return Plan((), ())
    relaxation = Relaxation(state.problem, [])
    matrix = relaxation.lp.matrix()
    answer = matrix.prove(
        state.allow(tuning.PLAN_SHARE * state.settings.time_limit + tuning.PLAN_SECONDS), state.settings.gap / 10
    )
    state.post(Bounded(answer.bound))
    if answer.x is None and answer.bound < math.inf:
        answer = replace(matrix, integer=np.zeros_like(matrix.integer)).solve(state.allow(tuning.QUOTA_SECONDS))
    if answer.x is None:
        return Plan((), ())
    lp = relaxation.lp
    lp.at_most(list(enumerate(lp.cost)), answer.value - lp.offset + 1e-7 * (1 + abs(answer.value)))
    lp.minimise_only([term for group in relaxation.groups for term in group.work])
    lean = lp.matrix().solve(state.allow(tuning.PLAN_SECONDS), tuning.LEAN_PLAN_GAP, start=answer.x).x
    plan = _read_plan(relaxation, answer.x if lean is None else lean)
    if plan.batches > tuning.MOST_BATCHES:
        reason = f"horizon: the plant would run about {plan.batches} batches, and the limit is {tuning.MOST_BATCHES}."
        state.post(Refused(f"{reason} Shorten the horizon, and scale the demand with it."))
    return plan


def _read_plan(relaxation: Relaxation, x: Vector) -> Plan:
    work = tuple(
        (group.operation, max(math.ceil(x[group.batches] - 1e-6), 1), float(x[group.amount]))
        for group in relaxation.groups
        if x[group.amount] > 1e-6
    )
    return Plan(work, relaxation.design.built(x), relaxation.design.pipes_built(x))


@lru_cache(maxsize=2)
def year_plan(state: SearchState) -> YearPlan:
    """The leanest solution of the workload relaxation."""
    relaxation = YearRelaxation(state.problem)
    lp, totals, seconds = (
        relaxation.lp,
        relaxation.totals,
        tuning.PLAN_SHARE * state.settings.time_limit + tuning.PLAN_SECONDS,
    )
    answer = lp.matrix().solve(state.allow(seconds), tuning.LEAN_PLAN_GAP)
    if answer.x is None:
        return YearPlan()
    lp.at_most(list(enumerate(lp.cost)), answer.value - lp.offset + 1e-7 * (1 + abs(answer.value)))
    lp.minimise_only(totals.of([(load.batches, load.operation.longest) for load in relaxation.loads]))
    matrix = lp.matrix()
    lean = matrix.fixing(matrix.integer, answer.x[matrix.integer].round()).solve(state.allow(seconds)).x
    x = answer.x if lean is None else lean
    turn, turns = totals.turn(x), totals.repeats(x)
    work = (
        (op, turns * turn[batches], turns * turn[amount])
        for op, batches, amount in relaxation.loads
        if turn[amount] > 1e-6
    )
    sold = {name: sum(turn[column] for column, _ in terms) for name, terms in relaxation.market.sold.items()}
    return YearPlan(
        tuple(work), relaxation.design.built(x), {name: turns * sale for name, sale in sold.items() if sale > 1e-6}
    )
