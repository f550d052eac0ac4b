"""Random plants with random scenarios, against an independent model."""

import copy
import math
import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import strategies as st

import idaes_batch as ib
from idaes_batch.scenarios.joint_models import Aim, relaxed_together
from tests.differential.checks import minimised, slack
from tests.differential.planned_plants import planned_curves, planned_plants, planned_years
from tests.differential.plants import Dice, piped_plants, whole_time_plants
from tests.differential.reference_planning import planned_optimum, planned_year_model
from tests.differential.reference_scenarios import expected_optimum, futures
from tests.differential.test_planning import whole_times_suffice
from tests.support import plant_of


def with_scenarios(keys):
    dice = Dice(random.Random(str(keys)))
    keys.setdefault("pipes", [])
    name, unit = dice.pick(list(keys["units"].items()))
    if "count" not in unit and not keys["pipes"] and dice.chance(0.5):
        # Twins that only a scenario tells apart.
        unit.setdefault("cost", 4)
        keys["units"][f"{name} twin"] = copy.deepcopy(unit)
    shares = dice.pick([(0.5, 0.5), (0.9, 0.1), (0.2, 0.5, 0.3)])
    scenarios = {f"Case {k}": {"probability": p, "set": dict(_changes(keys, dice))} for k, p in enumerate(shares)}
    return keys | {"scenarios": scenarios}


def _changes(keys, dice):
    def scaled(place, table, *names):
        for name in (name for name in names if name in table and dice.chance(0.35)):
            yield f"{place}.{name}", table[name] * dice.pick([0.25, 0.5, 1] if name == "demand" else [1, 1.5, 8])

    for name, data in keys["materials"].items():
        yield from scaled(f"materials.{name}", data, "demand", "max_demand", "price", "cost", "storage")
    for k, order in enumerate(keys["orders"]):
        yield from scaled(f"orders.{k}", order, "penalty")
        yield from [(f"orders.{k}.amount", order["amount"] * dice.pick([0.25, 0.5, 1.5]))] * dice.chance(0.4)
    pinned = {batch["unit"].split()[0] for batch in keys.get("fixed", ())}
    for name, unit in ((name, unit) for name, unit in keys["units"].items() if name.split()[0] not in pinned):
        if "cycle" not in keys and dice.chance(0.25):
            since = dice.between(0, 3)
            yield f"units.{name}.downtime", [[since, since + dice.pick([1, 3, 9])]]
        task, run = dice.pick(list(unit["tasks"].items()))
        if isinstance(run["duration"], int) and dice.chance(0.15):
            yield f"units.{name}.tasks.{task}.duration", run["duration"] + 1
        yield from [(f"units.{name}.min_fill", 0.9)] * dice.chance(0.08)
    if "cycle" not in keys and not keys.get("calendars") and dice.chance(0.15):
        yield "horizon", keys["horizon"] + 1


def solved(plant, seconds):
    with ThreadPoolExecutor(1) as executor:
        solution = ib.solve(plant, seconds, executor=executor, workers=1)
    assert not any("verification" in message or "part of the search" in message for message in solution.messages)
    return solution


def joint_bounds(plant):
    return [relaxed_together(plant, cuts, Aim(5, 1e-4, math.inf, [])).bound for cuts in ((0, 0), (5, 0))]


def test_the_search_matches_the_reference(for_each):
    def check(keys):
        plant, best = plant_of(keys), expected_optimum(keys)
        is_exact = all(map(whole_times_suffice, plant.each_scenario().values()))
        if best is None:
            if is_exact:
                solution = solved(plant, 60)
                named = {
                    name for name in keys["scenarios"] if f"Scenario {name} has no schedule" in str(solution.messages)
                }
                assert solution.status == "infeasible"
                assert all(planned_optimum(futures(keys)[name]) is None for name in named)
            return
        solution = solved(plant, 60 if is_exact else 2)
        margin = max(slack(own, best) for own in plant.each_scenario().values())
        assert solution.status != "infeasible"
        assert max([minimised(plant, solution.bound), *joint_bounds(plant)]) <= minimised(plant, best) + margin
        if is_exact:
            assert (solution.status, solution.objective) == ("optimal", pytest.approx(best, abs=margin))

    for_each(st.one_of(whole_time_plants(), piped_plants(), planned_plants()).map(with_scenarios), check, share=0.5)


def test_no_bound_cuts_off_a_design_with_curved_laws(for_each):
    def check(keys):
        plant = plant_of(keys)
        solution = solved(plant, 1)
        if solution.has_schedule:
            value = minimised(plant, solution.objective)
            assert max(joint_bounds(plant)) <= value + 1e-5 * (1 + abs(value))

    for_each(planned_curves().map(with_scenarios), check, share=0.2)


def test_no_bound_cuts_off_a_pattern_of_the_reference(for_each):
    def check(keys):
        cycle = keys["cycle"][0] if isinstance(keys["cycle"], list) else keys["cycle"]
        keys |= {"cycle": cycle, "campaigns": 1, "between_campaigns": {}}
        plant, repeats = plant_of(keys), keys["horizon"] / cycle
        best = expected_optimum(keys, lambda own: planned_year_model(own, cycle, repeats))
        if best is not None:
            solution = solved(plant, 2)
            margin = slack(plant, best) * (keys["horizon"] if any(u.changeovers for u in plant.units.values()) else 1)
            bounds = [*joint_bounds(plant), *([] if solution.bound is None else [minimised(plant, solution.bound)])]
            assert solution.status != "infeasible"
            assert max(bounds) <= minimised(plant, best) + margin

    for_each(planned_years().map(with_scenarios), check, share=0.2)
