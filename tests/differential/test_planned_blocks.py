"""The blocks of random plants with planning keys against an independent model."""

import math

import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.event_assignment import assign_events
from idaes_batch.search.portfolio import quick_search
from tests.differential.checks import minimised, slack
from tests.differential.planned_plants import planned_plants, planned_years
from tests.differential.reference_planning import planned_optimum, planned_year_optimum
from tests.differential.test_piped_blocks import value_of
from tests.differential.test_pipes import has_a_shared_conduit
from tests.differential.test_planning import whole_times_suffice
from tests.support import plant_of


def model_of(plant, events):
    """None if a key is refused by name."""
    try:
        return ib.build_model(plant, events)
    except ib.InputError as error:
        assert "solve(plant) serves it" in str(error)
        assert "pauses" in str(error) or plant.cycle
        return None


def test_the_event_model_holds_the_optimum_and_nothing_better(for_each):
    def check(keys):
        plant = plant_of(keys)
        if (m := model_of(plant, 4)) is None:
            return
        best, value, is_exact = planned_optimum(keys), value_of(m, plant), whole_times_suffice(plant)
        if best is None:
            assert value == math.inf or not is_exact
            return
        assert value >= minimised(plant, best) - slack(plant, best) or not is_exact
        solution = quick_search(plant, effort=30 if is_exact else 1)
        if is_exact or solution.has_schedule:
            held = pytest.approx(best if is_exact else solution.objective, abs=slack(plant, best))
            m = ib.build_model(plant, assign_events(compile_plant(plant), solution.current_schedule()).count)
            m.fs.plant.load_solution(solution)
            assert pyo.value(m.objective) == held
            assert m.fs.plant.solution().objective == held

    for_each(planned_plants(), check, share=0.2)


def test_the_circle_holds_nothing_better_than_the_reference(for_each):
    def check(keys):
        cycle = keys["cycle"][0] if isinstance(keys["cycle"], list) else keys["cycle"]
        keys |= {"cycle": cycle, "campaigns": 1, "between_campaigns": {}}
        plant, repeats = plant_of(keys), keys["horizon"] / cycle
        if (m := model_of(plant, 3)) is None:
            return
        m.fs.plant.repeats.fix(repeats)
        value, best = value_of(m, plant), planned_year_optimum(keys, cycle, repeats)
        if value < math.inf and not has_a_shared_conduit(plant):
            margin = slack(plant, best) * (keys["horizon"] if any(u.changeovers for u in plant.units.values()) else 1)
            assert value >= minimised(plant, best) - margin

    for_each(planned_years(), check, share=0.1)
