"""Random plants with a cycle against an independent model, which is given the cycles and the repeats."""

import math
import random

import pytest

from idaes_batch.search.bounds.fleets import fleets
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.portfolio import quick_search
from tests.differential.checks import bounds_of, minimised, slack
from tests.differential.plants import Dice, _plant, _year, curved_years, years
from tests.differential.reference_year import year_optimum
from tests.support import plant_of


def some_years(keys):
    """A full year of one campaign, and a few at random."""
    chance, cycle = random.Random(str(keys)), keys["cycle"]
    cycles = range(cycle[0], cycle[1] + 1) if isinstance(cycle, list) else [cycle]
    yield from ([(cycle, keys["horizon"] / cycle)] for cycle in cycles)
    for _ in range(3):
        count = chance.randint(1, keys["campaigns"])
        time = keys["horizon"] - (count - 1) * keys.get("between_campaigns", {}).get("time", 0)
        time *= chance.choice([1, chance.random()])
        weights = [chance.random() for _ in range(count)]
        year = [(c, time * w / sum(weights) / c) for w, c in zip(weights, chance.choices(cycles, k=count), strict=True)]
        if all(repeats >= 1 for _, repeats in year):
            yield year


def test_a_lot_that_never_comes_out_even_leaves_time_for_the_proof():
    assert quick_search(plant_of(_year(_plant, Dice(random.Random(110)))), effort=4).status == "optimal"


def test_two_campaigns_cannot_both_take_a_unit_for_larger_than_it_is():
    assert quick_search(plant_of(_year(_plant, Dice(random.Random(318)))), effort=8).status == "optimal"


def test_the_solvers_tolerance_over_many_repeats_does_not_pass_for_a_profit():
    solution = quick_search(plant_of(_year(_plant, Dice(random.Random(18931)))), effort=4)
    assert (solution.status, solution.objective) == ("optimal", 0)


def test_the_search_matches_the_reference(for_each):
    def check(keys):
        plant = plant_of(keys)
        is_provable = not isinstance(keys["cycle"], list)
        solution = quick_search(plant, effort=30 if is_provable else 1)
        values = [value for year in some_years(keys) if (value := year_optimum(keys, year)) is not None]
        best = min((minimised(plant, value) for value in values), default=math.inf)
        margin = (
            slack(plant, best) * (keys["horizon"] if any(u.changeovers for u in plant.units.values()) else 1)
            if values
            else 0
        )
        bounds = [*bounds_of(year_workloads, plant), *bounds_of(fleets, plant)]
        bounds += [math.inf] if solution.status == "infeasible" else []
        bounds += [] if solution.bound is None else [minimised(plant, solution.bound)]
        assert max(bounds) <= best + margin
        if is_provable:
            assert solution.status in ("optimal", "infeasible")
        campaigns = solution.current_schedule().campaigns
        if is_provable and campaigns:
            own = year_optimum(keys, [(keys["cycle"], campaign.repeats) for campaign in campaigns])
            assert solution.objective == pytest.approx(own, abs=max(margin, slack(plant, own)))

    for_each(years(), check)


def test_no_bound_cuts_off_a_year_with_curved_laws_or_steady_flows(for_each):
    def check(keys):
        plant = plant_of(keys)
        solution = quick_search(plant, effort=0.6)
        assert not any("verification" in message for message in solution.messages)
        if solution.has_schedule:
            value = minimised(plant, solution.objective)
            assert max(*bounds_of(year_workloads, plant), *bounds_of(fleets, plant), -math.inf) <= value + 1e-5 * (
                1 + abs(value)
            )

    for_each(curved_years(), check)
