"""Patterns for plants of any size: a turn's demand is built as an ordinary schedule, and then closed into a circle.

Re-timing keeps its order, and lets its last batches overlap the first ones of the next turn.
"""

import math
import random
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import ANNUAL_NETWORK, PIPING, UNDATED_PLANNING, Feature
from idaes_batch.problem.schedule import Campaign, Item, Schedule
from idaes_batch.search import tuning
from idaes_batch.search.builders.annual.shares import Share, shares_of_the_year
from idaes_batch.search.local.annealing import Annealer
from idaes_batch.search.local.construction import Construction, Rules
from idaes_batch.search.local.demands import demands_of
from idaes_batch.search.local.network import NEVER, Design, Network
from idaes_batch.search.local.quotas import find_quotas
from idaes_batch.search.methods import method
from idaes_batch.search.models.retime import refine
from idaes_batch.search.models.year.totals import planned_time
from idaes_batch.search.plan import YearPlan, year_plan
from idaes_batch.search.state import SearchState

# The line on which a turn is built is so many spans long for each task, so that its horizon is no limit.
_LINE_SPANS = 20


@method(handles=(ANNUAL_NETWORK - {Feature.STEADY_FLOWS}) | PIPING | UNDATED_PLANNING)
def folding(state: SearchState) -> Iterator[None]:
    problem, plan, rng = state.problem, year_plan(state), random.Random(state.seed)
    assert problem.year
    if not plan.work:
        return
    counts = sorted({1, min(problem.year.campaigns, len(plan.sales)) or 1})
    for is_mixed, sizes, campaigns in product((False, True), _designs(problem, plan), counts):
        shares = shares_of_the_year(problem, plan, campaigns, rng)
        time = planned_time(problem, len(shares))
        patterns = [_campaign(state, sizes, share, time * share.time, is_mixed) for share in shares]
        if all(patterns):
            equipment = tuple(Item(*entry) for entry in sizes.items())
            refine(state, Schedule(equipment, campaigns=tuple(filter(None, patterns))), "folded schedule", rounds=2)
        yield


def _designs(problem: Problem, plan: YearPlan) -> list[dict[str, float]]:
    """The plan's units and larger ones, with every vessel, and then all that is on offer."""

    def enlarged(name: str, size: float) -> float:
        item = problem.items[name]
        return min((standard for standard in item.sizes or [size] if standard >= size), default=item.max_size)

    vessels = {name: vessel.max_size for name, vessel in problem.vessels.items()}
    designs = [
        {name: min(enlarged(name, size * factor), problem.items[name].max_size) for name, size in plan.equipment}
        | vessels
        for factor in tuning.FOLDING_SIZES
    ]
    designs.append({name: item.max_size for name, item in problem.items.items()})
    return [design for k, design in enumerate(designs) if design not in designs[:k]]


def _campaign(
    state: SearchState, sizes: Mapping[str, float], share: Share, time: float, is_mixed: bool
) -> Campaign | None:
    """As long a turn as is allowed: it rounds the number of batches least, and needs the fewest changeovers."""
    problem = state.problem
    batches = sum(count for _, count, _ in share.work)
    repeats = max(time / problem.span, batches / tuning.MOST_FOLDED_BATCHES, 1.0)
    stocks = {
        name: replace(
            stock, least_sold=share.sales.get(name, 0.0) / repeats, most_sold=math.inf if stock.has_market else 0.0
        )
        for name, stock in problem.stocks.items()
    }
    horizon = _LINE_SPANS * problem.span * len(problem.recipes)
    line = replace(problem, year=None, horizon=horizon, minimises_makespan=True, stocks=stocks)
    quotas = find_quotas(line, sizes, state.allow(tuning.QUOTA_SECONDS))
    if quotas is None:
        return None
    network = Network(line, Design(sizes), quotas.tasks, NEVER)
    annealer = Annealer(network, list(demands_of(line, quotas)), random.Random(state.seed))
    annealer.adopt(Construction(annealer.decoder, annealer.demands).build(Rules(2, 1.0, False, is_mixed)))
    pattern = annealer.schedule(annealer.current)
    if annealer.best is None or not pattern.batches:
        return None
    cycle = max(batch.discharge for batch in pattern.batches) * (1 + 1e-3)
    storage = tuple(period._replace(end=min(period.end, cycle)) for period in pattern.storage if period.start < cycle)
    return Campaign(cycle, repeats, {}, replace(pattern, equipment=(), storage=storage))
