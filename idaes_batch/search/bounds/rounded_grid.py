"""A bound for short horizons whose times share no step: the grid model with every time rounded down.

Move each start of a valid schedule back to the grid, and let each batch last for its duration rounded down. No batch
then ends later than its own end rounded down, so the order on each unit stands, supplies still come before their uses,
and batches that share a cell did overlap. Stock may come sooner than it did, so room is ignored,
and with it the pipes.

Rounding gives each batch up to a step for nothing. Most of that is won back by also counting the true durations: those
of the batches that start from any point on must fit before the end.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from idaes_batch.backends.matrix import BOUND_ONLY, Matrix, Terms
from idaes_batch.problem.core import Problem, Unit
from idaes_batch.problem.features import BATCH_NETWORK, PIPING, Feature
from idaes_batch.problem.lead_times import earliest_starts, tails
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.piping import Piping
from idaes_batch.problem.steps import exact_step
from idaes_batch.search import tuning
from idaes_batch.search.messages import Awaited, Bounded
from idaes_batch.search.methods import method
from idaes_batch.search.models.envelopes import total_below
from idaes_batch.search.models.grid_model import Grid, GridModel
from idaes_batch.search.state import SearchState, within_gap

# A time this share of a step below a point of the grid is at that point.
_ROUNDING = 1e-7


@method(
    handles=BATCH_NETWORK - {Feature.CANDIDATES, Feature.CURVED_CAPITAL},
    ignores={Feature.LIMITED_ROOM, Feature.HOLDING, Feature.VESSELS, Feature.SHARED_VESSELS} | PIPING,
)
def rounded_grid(state: SearchState) -> Iterator[None]:
    """One attempt on the finest grid that is within reach. Most of its worth is in the first node."""
    if exact_step(state.problem) is not None or _steps(state) is None:
        return
    state.post(Awaited("rounded grid", True))
    limit = state.settings.time_limit
    while state.best is None or state.elapsed() < min(tuning.ROUNDED_SECONDS, tuning.ROUNDED_SHARE * limit):
        yield
    steps, best = _steps(state), state.value
    is_short = max(map(len, state.best.schedule.by_unit().values()), default=0) <= tuning.ROUNDED_BATCHES_ON_A_UNIT
    if steps and is_short and not within_gap(best, state.bound, tuning.ROUNDED_WORTH_GAP):
        seconds = state.allow(tuning.ROUNDED_SECONDS * state.stretch)
        answer = rounded_model(state.problem, _finish(state), steps).prove(
            seconds, tuning.ROUNDED_GAP, keep_going=lambda _: not state.is_over, **BOUND_ONLY
        )
        state.post(Bounded(min(answer.bound, best)))
    state.post(Awaited("rounded grid", False))


def _finish(state: SearchState) -> float:
    horizon = state.problem.horizon
    return min(horizon, state.value) if state.problem.minimises_makespan else horizon


def _steps(state: SearchState) -> int | None:
    """None if even the finest grid within reach is too coarse. A makespan's is known only from a first schedule."""
    operations, finish = state.problem.operations, _finish(state)
    if state.problem.minimises_makespan and state.best is None:
        return tuning.MOST_ROUNDED_STEPS
    for steps in range(tuning.MOST_ROUNDED_STEPS, 0, -1):
        step = finish / steps
        if not operations or step > tuning.ROUNDED_STEP_SHARE * min(op.shortest for op in operations):
            break
        slots = [(steps * (1 + (op.longest - op.shortest) / step), op) for op in operations]
        cells = sum(count * op.longest / step * (1 + 2 * len(op.uses)) for count, op in slots)
        if sum(count for count, _ in slots) <= tuning.ROUNDED_BINARIES and cells <= tuning.ROUNDED_CELLS:
            return steps
    return None


def rounded_model(problem: Problem, finish: float, steps: int) -> Matrix:
    """No step may exceed a batch."""
    model = GridModel(*_rounded_down(problem, finish, steps))
    lp, operations = model.lp, {op.key: op for op in problem.operations}
    heads, ends = earliest_starts(problem), tails(problem) if _waste_can_go(problem) else dict.fromkeys(operations, 0.0)
    work: dict[str, dict[int, Terms]] = defaultdict(lambda: defaultdict(list))
    for slot in model.slots:
        op = operations[slot.operation.key]
        left = (finish - ends[op.key] - max(model.points[slot.start], heads[op.key])) * (1 + _ROUNDING)
        if left < max(op.shortest, model.points[slot.end] - model.points[slot.start]):
            lp.upper[slot.on] = 0
            continue
        if op.amount_within(left) < lp.upper[slot.amount]:
            lp.at_most([(slot.amount, 1), (slot.on, -max(op.amount_within(left), op.least, 1e-3 * op.most))])
        work[op.unit][slot.start] += total_below(lp, op.duration, op.least, op.most, slot.on, slot.amount)
    for name, by_start in work.items():
        head, tail = (min(times[name, task] for task in problem.units[name].operations) for times in (heads, ends))
        later: Terms = []
        for start in sorted(by_start, reverse=True):
            total = lp.column(0, finish - tail - max(model.points[start], head))
            lp.equal([(total, -1), *later, *by_start[start]])
            later = [(total, 1.0)]
    return lp.matrix().fixing(model.market.shortfalls, 0)


def _waste_can_go(problem: Problem) -> bool:
    """Whether a batch whose output never becomes anything wanted can be struck out at no loss, if room is ignored."""
    needs_using_up = any(stock.max_final < math.inf or stock.final_value < 0 for stock in problem.stocks.values())
    has_shortcut = any(unit.has_shortcut for unit in problem.units.values())
    return not (needs_using_up or has_shortcut or any(op.price < 0 for op in problem.operations))


def _rounded_down(problem: Problem, finish: float, steps: int) -> tuple[Problem, Grid]:
    """The grid model rounds durations up, so each is first cut by just under a step."""
    step = finish / steps

    def down(time: float) -> float:
        return step * math.floor(time / step + _ROUNDING) if time < math.inf else time

    def shortened(op: Operation) -> Operation:
        duration = op.duration.model_copy(update={"fixed": op.duration.fixed - step * (1 - _ROUNDING)})
        recipe = op.recipe._replace(release={name: down(delay) for name, delay in op.recipe.release.items()})
        return replace(op, duration=duration, recipe=recipe, max_hold=0.0)

    def relaxed(unit: Unit) -> Unit:
        return replace(
            unit,
            operations={task: shortened(op) for task, op in unit.operations.items()},
            downtime=tuple((down(since), down(to)) for since, to in unit.downtime),
            changeovers=unit.changeovers.mapped(lambda entry: (down(entry[0]), entry[1])),
        )

    result = replace(
        problem,
        stocks={name: replace(stock, room=math.inf) for name, stock in problem.stocks.items()},
        piping=Piping(),
        units={name: relaxed(unit) for name, unit in problem.units.items()},
        orders=tuple(order._replace(opens=down(order.opens), due=down(order.due)) for order in problem.orders),
        arrivals=tuple(arrival._replace(time=down(arrival.time)) for arrival in problem.arrivals),
    )
    lengths = {
        op.key: [k * step for k in range(math.ceil(op.shortest / step), math.ceil(op.longest / step) + 1)]
        for op in result.operations
    }
    return result, Grid(step, finish, lengths, is_exact=True)
