"""Price lists, utilities to size, budgets, carried stock and start-up, against the reference models."""

import math

import pytest

from idaes_batch.problem.start_up import time_to_start_up
from idaes_batch.search.bounds.fleets import fleets
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.instance import Instance
from idaes_batch.search.local.search import local_search
from idaes_batch.search.portfolio import quick_search
from idaes_batch.verification.costs import replays
from idaes_batch.verification.start_up import start_up_time
from tests.differential.checks import bounds_of, check_local_search, event_free_bounds, minimised, slack
from tests.differential.plants import curved_plants, whole_time_plants, with_decisions, years
from tests.differential.reference import Model, optimum
from tests.differential.reference_scenarios import expected_optimum
from tests.differential.reference_year import year_optimum
from tests.differential.test_scenarios import solved, with_scenarios
from tests.differential.test_years import some_years
from tests.support import plant_of, run_alone


def test_the_search_matches_the_reference(for_each):
    def check(keys):
        plant, best = plant_of(keys), optimum(keys)
        solution = quick_search(plant, effort=30)
        assert solution.status == ("infeasible" if best is None else "optimal"), solution.messages
        if best is not None:
            assert solution.objective == pytest.approx(best, abs=slack(plant, best))
            assert max(event_free_bounds(plant)) <= minimised(plant, best) + slack(plant, best)
            check_local_search(plant, best, is_exact=True)

    for_each(with_decisions(whole_time_plants()), check, share=0.7)


def test_scenarios_match_the_reference(for_each):
    def check(keys):
        plant, best = plant_of(keys), expected_optimum(keys, Model)
        solution = solved(plant, 60)
        assert solution.status == ("infeasible" if best is None else "optimal"), solution.messages
        if best is not None:
            assert solution.objective == pytest.approx(best, abs=slack(plant, best))

    plain = with_decisions(whole_time_plants()).map(lambda keys: keys | {"pipes": []})
    for_each(plain.map(with_scenarios), check, share=0.2)


def test_no_bound_cuts_off_a_design_with_curved_laws(for_each):
    def check(keys):
        plant = plant_of(keys)
        solution = quick_search(plant, effort=0.4)
        assert not any("verification" in message for message in solution.messages)
        if solution.has_schedule:
            value = minimised(plant, solution.objective)
            assert max(event_free_bounds(plant)) <= value + 1e-5 * (1 + abs(value))

    for_each(with_decisions(curved_plants()), check, share=0.3)


def test_no_bound_cuts_off_a_year_of_the_reference(for_each):
    def check(keys):
        plant = plant_of(keys)
        solution = quick_search(plant, effort=1)
        assert not any("verification" in message for message in solution.messages)
        values = [minimised(plant, x) for year in some_years(keys) if (x := year_optimum(keys, year)) is not None]
        bounds = [*bounds_of(year_workloads, plant), *bounds_of(fleets, plant)]
        bounds += [math.inf] if solution.status == "infeasible" else []
        bounds += [] if solution.bound is None else [minimised(plant, solution.bound)]
        if values:
            scale = keys["horizon"] if any(unit.changeovers for unit in plant.units.values()) else 1
            assert max(bounds) <= min(values) + scale * slack(plant, min(values))

    for_each(with_decisions(years()), check, share=0.4)


def test_the_search_sets_aside_the_start_up_that_the_verifier_asks_for(for_each):
    def check(keys):
        instance = Instance.of(plant_of(keys | {"start_up": True}))
        if best := run_alone(local_search, instance, 0.3).best:
            for campaign, (_, replay) in zip(
                best.schedule.campaigns, replays(instance.scaled, best.schedule), strict=True
            ):
                assert time_to_start_up(instance.problem, campaign) == pytest.approx(start_up_time(replay), abs=1e-6)

    for_each(years(), check, share=0.5)
