"""Random plants with timed transfers and prices over time, against an independent model."""

import pytest

from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.features import Feature
from idaes_batch.search.bounds.exact_grid import exact_grid
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.portfolio import quick_search
from tests.differential.checks import bounds_of, check_local_search, event_free_bounds, minimised, slack
from tests.differential.planned_plants import planned_curves, planned_years
from tests.differential.plants import piped_plants
from tests.differential.reference_timed import timed_optimum
from tests.differential.test_planning import whole_times_suffice
from tests.differential.timed_plants import timed, timed_plants
from tests.support import plant_of


def is_exact(plant):
    """Lots are not on the grid. With prices over time, a vessel may best change hands a moment before the horizon."""
    problem = compile_plant(plant)
    is_late = problem.prices_time and any(len(vessel.materials) > 1 for vessel in problem.vessels.values())
    return whole_times_suffice(plant) and Feature.UNMIXED not in problem.features and not is_late


def test_the_search_matches_the_reference(for_each):
    def check(keys):
        plant, best = plant_of(keys), timed_optimum(keys)
        solution = quick_search(plant, effort=30 if is_exact(plant) else 1)
        assert not any("verification" in message for message in solution.messages)
        if best is None:
            assert solution.status == "infeasible" or not is_exact(plant)
            return
        if is_exact(plant):
            assert (solution.status, solution.objective) == ("optimal", pytest.approx(best, abs=slack(plant, best)))
        elif solution.has_schedule and whole_times_suffice(plant) and not keys["vessels"]:
            assert minimised(plant, solution.objective) >= minimised(plant, best) - slack(plant, best)
        bounds = [*bounds_of(exact_grid, plant), *event_free_bounds(plant)]
        assert max(bounds) <= minimised(plant, best) + slack(plant, best)
        check_local_search(plant, best, is_exact(plant))

    for_each(timed_plants(), check)


@pytest.mark.parametrize("plants", [piped_plants, planned_curves, planned_years])
def test_no_bound_cuts_off_a_schedule_beyond_the_reference(for_each, plants):
    def check(keys):
        plant = plant_of(keys)
        solution = quick_search(plant, effort=1)
        assert not any("verification" in message for message in solution.messages)
        if solution.has_schedule:
            value = minimised(plant, solution.objective)
            bounds = (
                bounds_of(year_workloads, plant)
                if plant.cycle
                else [*bounds_of(exact_grid, plant), *event_free_bounds(plant)]
            )
            assert max(bounds, default=value) <= value + slack(plant, value)

    for_each(timed(plants()), check, share=0.25)
