"""A bound on the makespan from each unit's work, its changeovers, and the time before and after.

Only the useful batches of a schedule are counted: those whose output, first in and first out, goes to a firm demand or
to another useful batch. They alone cover the firm demand, and from each a chain of batches leads to it. So on each
unit the first useful batch starts no sooner than its inputs can be there, and the last leaves time for its chain.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from idaes_batch.backends.matrix import Builder, Matrix, Terms
from idaes_batch.problem.core import Problem, Unit
from idaes_batch.problem.features import BATCH_NETWORK, DESIGN, PIPING, PLANNING_LIMITS, PURCHASE_TERMS, TIMED, Feature
from idaes_batch.problem.lead_times import earliest_starts, tails
from idaes_batch.search import tuning
from idaes_batch.search.bounds.stage_ends import stage_ends
from idaes_batch.search.messages import Bounded
from idaes_batch.search.methods import method
from idaes_batch.search.models.envelopes import total_below
from idaes_batch.search.state import SearchState

# Restrictions, and costs that a makespan does not feel. Every candidate is taken to be there, at its largest.
_IGNORED = (
    DESIGN
    | PIPING
    | PURCHASE_TERMS
    | {
        Feature.CHANGEOVER_COSTS,
        Feature.DOWNTIME,
        Feature.UTILITY_LIMITS,
        Feature.LIMITED_ROOM,
        Feature.FINAL_VALUE,
    }
)


@method(handles=BATCH_NETWORK, ignores=_IGNORED | PLANNING_LIMITS | TIMED | {Feature.PAUSES})
def workloads(state: SearchState) -> Iterator[None]:
    if not state.problem.minimises_makespan:
        return
    matrix = workload_model(state.problem)
    for attempt, share in enumerate(tuning.WORKLOAD_SHARES):
        seconds = state.allow(share * state.settings.time_limit)
        answer = matrix.prove(seconds, state.settings.gap / 4, keep_going=lambda _: not state.is_over)
        state.post(Bounded(answer.bound))
        yield
        # The ends of the stages climb from the first bound. Where they gain, a longer attempt seldom catches up.
        is_overtaken = attempt == 0 and (yield from stage_ends(state))
        if answer.finished or is_overtaken:
            return


def workload_model(problem: Problem) -> Matrix:
    lp = Builder()
    makespan = lp.column(0, problem.horizon, cost=1.0)
    heads, ends = earliest_starts(problem), tails(problem)
    change: dict[str, Terms] = defaultdict(list)
    for unit in problem.units.values():
        operations = [op for op in unit.operations.values() if heads[op.key] + ends[op.key] < math.inf]
        busy: Terms = [(makespan, -1)]
        uses = {}
        for op in operations:
            most = math.floor(problem.horizon / op.shortest + 1e-6) if op.shortest else math.inf
            count, amount, uses[op.task] = lp.column(0, most, integer=most < math.inf), lp.column(), lp.binary()
            lp.at_most([(amount, 1), (count, -op.most)])
            lp.at_least([(amount, 1), (count, -op.least)])
            work = total_below(lp, op.duration, op.least, op.most, count, amount)
            lp.at_most([*work, (uses[op.task], -problem.horizon)])
            lp.at_least([(count, 1), (uses[op.task], -1)])
            busy += work
            for sign, shares in ((-1, op.recipe.inputs), (1, op.recipe.outputs)):
                for name, share in shares.items():
                    change[name].append((amount, sign * share))
        opens, closes = _one_of(lp, uses), _one_of(lp, uses)
        busy += [
            term for op in operations for term in ((opens[op.task], heads[op.key]), (closes[op.task], ends[op.key]))
        ]
        lp.at_most(busy + _changeovers(lp, unit, uses, opens, closes))
    for name, missing in _firm_needs(problem).items():
        lp.at_least(change[name], missing)
    return lp.matrix()


def _one_of(lp: Builder, uses: dict[str, int]) -> dict[str, int]:
    """A column for each task, which picks one of those that the unit uses."""
    picks = {task: lp.column(0, 1) for task in uses}
    total = lp.column(0, 1)
    lp.equal([(total, -1), *((pick, 1) for pick in picks.values())])
    for task, used in uses.items():
        lp.at_least([(used, 1), (picks[task], -1)])
        lp.at_least([(total, 1), (used, -1)])
    return picks


def _changeovers(lp: Builder, unit: Unit, uses: dict[str, int], opens: dict[str, int], closes: dict[str, int]) -> Terms:
    """Tasks that free changeovers join are a family. The unit enters each that it uses, unless it opens with it.

    Likewise it leaves each, unless it closes with it. This holds only where no batch between two others saves time.
    """
    if unit.has_shortcut or not unit.changeovers or not uses:
        return []
    tasks = list(uses)
    table = np.array([[unit.changeover(before, after)[0] for after in tasks] for before in tasks])
    count, labels = connected_components(table == 0, directed=False)
    members = [np.flatnonzero(labels == family) for family in range(count)]
    moves = {(a, b): lp.column() for a in range(count) for b in range(count) if a != b}
    for family, own in enumerate(members):
        used = lp.column(0, 1)
        for k in own:
            lp.at_least([(used, 1), (uses[tasks[k]], -1)])
        enters = [(moves[other, family], 1.0) for other in range(count) if other != family]
        leaves = [(moves[family, other], -1.0) for other in range(count) if other != family]
        enters += [(opens[tasks[k]], 1.0) for k in own]
        lp.at_least([(used, -1), *enters])
        lp.equal([*enters, *leaves, *((closes[tasks[k]], -1.0) for k in own)])
    return [(move, float(table[np.ix_(members[a], members[b])].min())) for (a, b), move in moves.items()]


def _firm_needs(problem: Problem) -> dict[str, float]:
    """What the useful batches must add to each stock, or may take from it."""
    needs = {name: stock.least_sold + stock.min_final - stock.initial for name, stock in problem.stocks.items()}
    for order in problem.orders:
        needs[order.material] += order.amount if order.penalty is None else 0.0
    for arrival in problem.arrivals:
        needs[arrival.material] -= arrival.amount
    return {name: need for name, need in needs.items() if need > -math.inf}
