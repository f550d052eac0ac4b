"""What the differential tests share."""

from idaes_batch.problem.compiling import compile_plant
from idaes_batch.search.bounds.fleets import fleets
from idaes_batch.search.bounds.rounded_grid import rounded_grid, rounded_model
from idaes_batch.search.bounds.workloads import workload_model, workloads
from idaes_batch.search.instance import Instance
from idaes_batch.search.local.search import local_search
from idaes_batch.search.messages import Bounded, Found
from idaes_batch.search.models.fleet import Fleet
from idaes_batch.search.models.relaxation import Relaxation, choose_cuts
from tests.support import run_alone


def minimised(plant, value):
    return -value if plant.objective == "profit" else value


def slack(plant, value):
    """The two models differ in how small a batch may be, which matters only where there are changeovers."""
    return 2e-4 * abs(value) + (0.02 if any(unit.changeovers for unit in plant.units.values()) else 1e-5)


def news_of(method, plant, effort=10):
    """All that a method says by itself, with its values in the plant's units, as minima."""
    instance, news = Instance.of(plant), []
    run_alone(method, instance, effort, news.append)
    return [
        item._replace(value=minimised(plant, instance.objective(item.value)))
        for item in news
        if isinstance(item, Found | Bounded)
    ]


def bounds_of(method, plant):
    return [news.value for news in news_of(method, plant) if isinstance(news, Bounded)]


def event_free_bounds(plant):
    problem = compile_plant(plant)
    for cuts in ((0, 0), (5, 0), (6, 4)):
        relaxation = Relaxation(problem, choose_cuts(problem, plant.horizon, *cuts))
        yield relaxation.lp.matrix().prove(2).bound
    if fleets.suits(problem):
        yield Fleet(problem).lp.matrix().prove(2).bound
    if problem.minimises_makespan and workloads.suits(problem):
        yield workload_model(problem).prove(2).bound
    if problem.operations and rounded_grid.suits(problem):
        # These steps divide no time of the plant's, or all of them.
        for steps in (int(plant.horizon) + 3, 2 * int(plant.horizon)):
            yield rounded_model(problem, plant.horizon, steps).prove(0.5).bound


def check_local_search(plant, best, is_exact):
    """It never beats the reference, unless that misses the times between whole ones."""
    instance = Instance.of(plant)
    state = run_alone(local_search, instance, 0.3)
    if state.best and is_exact:
        assert minimised(plant, instance.objective(state.value)) >= minimised(plant, best) - slack(plant, best)
