"""Random plants against an independent model. ``--plants 500`` is the long mode."""

import math
import random

import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from idaes_batch.backends.solvers import run_solver
from idaes_batch.problem.scaling import Scale
from idaes_batch.search.bounds.forced_batches import forced_batches
from idaes_batch.search.messages import Bounded, Found
from idaes_batch.search.models.event_model import polish
from idaes_batch.search.portfolio import quick_search
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.verifier import violations
from tests.differential.checks import check_local_search, event_free_bounds, minimised, news_of, slack
from tests.differential.plants import curved_plants, order_books, paper_plants, whole_time_plants
from tests.differential.plenty import plants_with_plenty
from tests.differential.reference import optimum
from tests.support import counted_solve, plant_of


def event_model_value(plant, events, formulation=None):
    """The minimised value of the bare model, whose schedule must be valid and worth what the model says."""
    m = ib.build_model(plant, events, formulation)
    outcome = run_solver(m, None, 5, 1e-6)
    if not outcome.found:
        return math.inf, outcome.bound
    polish(m, None, 5)
    schedule = m.fs.plant.current_schedule()
    assert violations(plant, schedule) == []
    value, claimed = (minimised(plant, x) for x in (objective_value(plant, schedule), pyo.value(m.objective)))
    assert value <= claimed + 1e-4
    assert value >= outcome.bound - 1e-4 * (1 + abs(value))
    return value, outcome.bound


@pytest.mark.parametrize("plants", [whole_time_plants, order_books])
def test_the_search_matches_the_reference(for_each, plants):
    def check(keys):
        plant, best = plant_of(keys), optimum(keys)
        # Two plants in three are given in other units, whose numbers have no exact binary form.
        scale = [Scale(1, 1, 1), Scale(1 / 60, 1e-3, 1e-2), Scale(24, 1e3, 1e4)][len(str(keys)) % 3]
        given_plant, factor = scale.shrink(plant), scale.objective(plant)
        solution = counted_solve(given_plant, effort=60 if best is not None else 3)
        if best is None:
            # Most of a large effort would go into the diagnosis, but the first lists alone may use up a small one.
            solution = counted_solve(given_plant) if solution.status == "no_solution" else solution
            assert solution.status == "infeasible"
            return
        assert solution.status == "optimal"
        assert factor * solution.objective == pytest.approx(best, abs=slack(plant, best))
        assert ib.verify(given_plant, solution) == []
        for bound in (abs(factor) * solution.bound, *event_free_bounds(plant)):
            assert bound <= minimised(plant, best) + slack(plant, best)
        check_local_search(plant, best, is_exact=True)

    for_each(plants(), check)


def test_rows_of_nines_change_nothing(for_each):
    def check(pair):
        plant, best = plant_of(pair.large), optimum(pair.plain)
        if best is None and pair.needs_schedule:
            return
        solution = quick_search(plant, effort=30)
        assert solution.status == ("infeasible" if best is None else "optimal"), solution.messages
        if best is not None:
            value, bound = (minimised(plant, x) - pair.offset for x in (solution.objective, solution.bound))
            assert value == pytest.approx(minimised(plant, best), abs=slack(plant, best))
            assert bound <= minimised(plant, best) + slack(plant, best)

    for_each(plants_with_plenty(), check)


def test_units_of_measure_change_nothing(for_each):
    def check(keys):
        plant, best = plant_of(keys), optimum(keys)
        scale = Scale(*random.Random(str(keys)).choices([1e-6, 1e-3, 1e3, 1e6], [3, 1, 1, 3], k=3))
        solution = quick_search(scale.shrink(plant), effort=30)
        assert solution.status == ("infeasible" if best is None else "optimal"), solution.messages
        if best is not None:
            assert scale.objective(plant) * solution.objective == pytest.approx(best, abs=slack(plant, best))

    for_each(whole_time_plants(), check)


def test_forced_batches_cut_off_no_schedule_and_are_exact_for_job_shops(for_each):
    def check(keys):
        plant, best = plant_of(keys), optimum(keys)
        news = news_of(forced_batches, plant)
        bound = max((item.value for item in news if isinstance(item, Bounded)), default=-math.inf)
        assert best is None or bound <= best + slack(plant, best)
        is_job_shop = not keys["orders"] and not keys["utilities"] and plant.objective == "makespan"
        if is_job_shop and news:
            found = min((item.value for item in news if isinstance(item, Found)), default=math.inf)
            assert [bound, found] == pytest.approx([math.inf if best is None else best] * 2)

    for_each(order_books(), check)


def test_the_event_model_holds_the_optimum_and_nothing_better(for_each):
    def check(keys):
        plant, best = plant_of(keys), optimum(keys)
        value, _ = event_model_value(plant, 4)
        if best is None:
            assert value == math.inf
            return
        assert value >= minimised(plant, best) - slack(plant, best)
        solution = quick_search(plant, effort=30)
        m = ib.build_model(plant, solution.events)
        m.fs.plant.load_solution(solution)
        assert pyo.value(m.objective) == pytest.approx(best, abs=slack(plant, best))
        assert m.fs.plant.solution().objective == pytest.approx(best, abs=slack(plant, best))

    for_each(whole_time_plants(), check)


def test_no_bound_cuts_off_a_schedule_with_curved_laws(for_each):
    def check(keys):
        plant = plant_of(keys)
        value, _ = event_model_value(plant, 4)
        solution = quick_search(plant, effort=0.4)
        if solution.has_schedule:
            value = min(value, minimised(plant, solution.objective))
        bounds = [*event_free_bounds(plant), math.inf if solution.status == "infeasible" else -math.inf]
        bounds += [] if solution.bound is None else [minimised(plant, solution.bound)]
        assert max(bounds) <= value + 1e-5 * (1 + abs(value))

    for_each(curved_plants(), check)


def test_the_default_formulation_is_never_worse_than_the_papers(for_each):
    def check(keys):
        plant = plant_of(keys)
        for events in (3, 5):
            paper, _ = event_model_value(plant, events, "lin-floudas")
            _, default_bound = event_model_value(plant, events)
            assert default_bound <= paper + 1e-5 * (1 + abs(paper))

    for_each(paper_plants(), check)
