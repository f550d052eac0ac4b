"""The blocks of random plants with pipes against an independent model."""

import math

import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from idaes_batch.search.models.event_model import solve_event_model
from idaes_batch.search.portfolio import quick_search
from tests.differential.checks import minimised, slack
from tests.differential.plants import piped, piped_plants, years
from tests.differential.reference_pipes import piped_optimum, piped_year_optimum
from tests.differential.test_pipes import has_a_shared_conduit
from tests.support import plant_of


def value_of(m, plant):
    """Of the model's optimum, as a minimum. Whatever the model allows must pass the verifier."""
    outcome = solve_event_model(m, None, 20, 1e-6)
    assert outcome.found or outcome.bound == math.inf
    if not outcome.found:
        return math.inf
    value = minimised(plant, m.fs.plant.solution().objective)
    assert value == pytest.approx(outcome.bound, abs=slack(plant, value))
    return value


def test_the_event_model_holds_the_optimum_and_nothing_better(for_each):
    def check(keys):
        plant, best = plant_of(keys), piped_optimum(keys)
        value, is_exact = value_of(ib.build_model(plant, 4), plant), not has_a_shared_conduit(plant)
        if best is None:
            assert value == math.inf or not is_exact
            return
        assert value >= minimised(plant, best) - slack(plant, best) or not is_exact
        solution = quick_search(plant, effort=30 if is_exact else 1)
        if is_exact or solution.has_schedule:
            held = pytest.approx(best if is_exact else solution.objective, abs=slack(plant, best))
            m = ib.build_model(plant, solution.events)
            m.fs.plant.load_solution(solution)
            assert pyo.value(m.objective) == held
            assert m.fs.plant.solution().objective == held

    for_each(piped_plants(), check, share=0.2)


def test_the_circle_holds_nothing_better_than_the_reference(for_each):
    def check(keys):
        cycle = keys["cycle"][0] if isinstance(keys["cycle"], list) else keys["cycle"]
        keys |= {"cycle": cycle, "campaigns": 1, "between_campaigns": {}}
        plant, repeats = plant_of(keys), keys["horizon"] / cycle
        m = ib.build_model(plant, 3)
        m.fs.plant.repeats.fix(repeats)
        value, best = value_of(m, plant), piped_year_optimum(keys, [(cycle, repeats)])
        if value < math.inf and not has_a_shared_conduit(plant):
            margin = slack(plant, best) * (keys["horizon"] if any(u.changeovers for u in plant.units.values()) else 1)
            assert value >= minimised(plant, best) - margin

    for_each(piped(years()), check, share=0.1)
