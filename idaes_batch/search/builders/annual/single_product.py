"""One product at a time: the classical design, and a few like it, as drafts for re-timing."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import ANNUAL_NETWORK, PIPING, Feature
from idaes_batch.problem.schedule import Campaign, Schedule
from idaes_batch.search import tuning
from idaes_batch.search.builders.annual.log_model import LogModel
from idaes_batch.search.builders.annual.trees import Run, own_campaign, recipe_tree, shared_campaign
from idaes_batch.search.methods import method
from idaes_batch.search.models.retime import refine
from idaes_batch.search.plan import year_plan
from idaes_batch.search.state import SearchState


@method(
    handles=ANNUAL_NETWORK - {Feature.STEADY_FLOWS},
    ignores={Feature.UTILITY_LIMITS, Feature.VESSELS, Feature.SHARED_VESSELS, Feature.CHANGEOVER_COSTS}
    | PIPING
    | {Feature.CLEANING_CREWS, Feature.SHELF_LIVES, Feature.CARRY_OVER, Feature.START_UP},
)
def single_product(state: SearchState) -> Iterator[None]:
    problem, plan = state.problem, year_plan(state)
    assert problem.year
    totals: dict[str, float] = defaultdict(float)
    for op, _, total in plan.work:
        totals[op.task] += total
    sales = {
        name: sold
        for name, sold in plan.sales.items()
        if problem.stocks[name].least_sold or problem.stocks[name].price > 0
    }
    trees = {name: tree for name in sales if (tree := recipe_tree(problem, name, totals))}
    if not 0 < len(trees) == len(sales):
        return
    if len(trees) <= problem.year.campaigns:
        classical, grouped = (LogModel(problem, trees, sales, most, 1.0) for most in (1, tuning.MOST_UNITS_IN_PHASE))
        models = [grouped, classical, *[grouped] * (tuning.SINGLE_PRODUCT_DESIGNS - 1)]
    else:
        choices = product((1, tuning.MOST_UNITS_IN_PHASE), tuning.SHARED_TURN_SHARES)
        models = [LogModel(problem, trees, sales, most, share) for most, share in choices]
    for model in models:
        x = model.solve(lambda: state.allow(tuning.SINGLE_PRODUCT_SECONDS))
        if x is not None:
            campaigns = _campaigns(problem, list(model.runs(x)), problem.year.campaigns, model.busy_share)
            refine(state, Schedule(model.equipment(x), campaigns=campaigns), "single-product runs", rounds=3)
            model.forbid_counts(x)
        yield


def _campaigns(problem: Problem, runs: list[Run], most: int, busy_share: float) -> tuple[Campaign, ...]:
    """With too few campaigns, products take turns within a pattern."""
    groups = [runs[k::most] for k in range(min(most, len(runs)))]
    return tuple(
        shared_campaign(problem, group, busy_share * problem.span) if group[1:] else own_campaign(problem, group[0])
        for group in groups
    )
