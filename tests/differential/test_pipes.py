"""Random plants with pipes against an independent model."""

import math

import pytest

from idaes_batch.search.bounds.fleets import fleets
from idaes_batch.search.bounds.forced_batches import forced_batches
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.portfolio import quick_search
from tests.differential.checks import bounds_of, check_local_search, event_free_bounds, minimised, slack
from tests.differential.plants import curved_plants, instant_releases, piped, piped_plants, years
from tests.differential.reference_pipes import piped_optimum, piped_year_optimum
from tests.support import plant_of


def has_a_shared_conduit(plant):
    """Such a vessel could change hands between two whole times, so no grid is exact."""
    return any(v.is_shared and any(map(plant.is_piped, v.materials)) for v in plant.vessels.values())


@pytest.mark.parametrize(("plants", "share"), [(piped_plants, 1), (instant_releases, 0.5)])
def test_the_search_matches_the_reference(for_each, plants, share):
    def check(keys):
        plant, best = plant_of(keys), piped_optimum(keys)
        is_exact = not has_a_shared_conduit(plant)
        solution = quick_search(plant, effort=30 if is_exact else 2)
        if best is None:
            assert solution.status == "infeasible" or not is_exact
            return
        worst = minimised(plant, best) + slack(plant, best)
        assert minimised(plant, solution.objective) <= worst
        if is_exact:
            assert (solution.status, solution.objective) == ("optimal", pytest.approx(best, abs=slack(plant, best)))
        bounds = bounds_of(forced_batches, plant)
        bounds += [] if solution.bound is None else [minimised(plant, solution.bound)]
        assert max(*bounds, *event_free_bounds(plant)) <= worst
        check_local_search(plant, best, is_exact)

    for_each(plants(), check, share)


def test_no_bound_cuts_off_a_schedule_with_curved_laws_or_steady_flows(for_each):
    def check(keys):
        plant = plant_of(keys)
        solution = quick_search(plant, effort=0.4)
        assert not any("verification" in message for message in solution.messages)
        if solution.has_schedule:
            value = minimised(plant, solution.objective)
            assert max(event_free_bounds(plant)) <= value + 1e-5 * (1 + abs(value))

    for_each(piped(curved_plants()), check, share=0.4)


def test_a_pattern_matches_the_reference(for_each):
    def check(keys):
        cycle = keys["cycle"][0] if isinstance(keys["cycle"], list) else keys["cycle"]
        keys |= {"cycle": cycle, "campaigns": 1, "between_campaigns": {}}
        plant, best = plant_of(keys), piped_year_optimum(keys, [(cycle, keys["horizon"] / cycle)])
        is_exact = not has_a_shared_conduit(plant)
        solution = quick_search(plant, effort=1.5, gap=0.01)
        margin = slack(plant, best or 0) * (keys["horizon"] if any(u.changeovers for u in plant.units.values()) else 1)
        if best is not None:
            bounds = [*bounds_of(year_workloads, plant), *bounds_of(fleets, plant)]
            assert solution.status != "infeasible"
            assert max(minimised(plant, solution.bound), *bounds) <= minimised(plant, best) + margin
        if is_exact and (campaigns := solution.current_schedule().campaigns):
            own = piped_year_optimum(keys, [(cycle, campaigns[0].repeats)])
            loss = minimised(plant, solution.objective) - minimised(plant, own)
            margin = max(margin, slack(plant, own))
            assert -margin <= loss <= (margin + 0.0102 * abs(own) if solution.status == "optimal" else math.inf)

    for_each(piped(years()), check, share=0.4)
