"""One campaign for each product: the classical design, and a few like it, as drafts for re-timing."""

from collections import defaultdict
from collections.abc import Iterator

from idaes_batch.problem.features import ANNUAL_NETWORK, Feature
from idaes_batch.search.board import Board
from idaes_batch.search.builders.annual.log_model import LogModel
from idaes_batch.search.builders.annual.trees import recipe_tree
from idaes_batch.search.methods import method
from idaes_batch.search.models.retime import refine
from idaes_batch.search.models.year import tuning
from idaes_batch.search.plan import year_plan


@method(
    handles=ANNUAL_NETWORK - {Feature.STEADY_FLOWS},
    ignores={Feature.UTILITY_LIMITS, Feature.VESSELS, Feature.SHARED_VESSELS, Feature.CHANGEOVER_COSTS},
)
def single_product(board: Board) -> Iterator[None]:
    problem, plan = board.problem, year_plan(board)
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
    if not 0 < len(trees) == len(sales) <= problem.year.campaigns:
        return
    models = [LogModel(problem, trees, sales, in_phase) for in_phase in (1, tuning.MOST_UNITS_IN_PHASE)]
    for model in [models[0], *models[1:] * tuning.SINGLE_PRODUCT_DESIGNS]:
        x = model.solve(lambda: board.allow(tuning.SINGLE_PRODUCT_SECONDS))
        if x is not None:
            refine(board, model.draft(x), "single-product campaigns")
            model.forbid_counts(x)
        yield
