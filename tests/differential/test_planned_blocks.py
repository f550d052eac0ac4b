"""The blocks of random plants with planning keys against an independent model."""

import math

import pyomo.environ as pyo
import pytest
from hypothesis import strategies as st

import idaes_batch as ib
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.event_assignment import assign_events, events_needed
from idaes_batch.search.models.event_model import solve_event_model
from idaes_batch.search.portfolio import quick_search
from idaes_batch.solving.loading import take_schedule
from tests.differential.checks import minimised, slack
from tests.differential.planned_plants import planned_plants, planned_years
from tests.differential.plants import curved_years, piped, whole_time_plants, with_decisions, years
from tests.differential.reference_planning import planned_optimum, planned_year_optimum
from tests.differential.reference_year import year_optimum
from tests.differential.test_piped_blocks import value_of
from tests.differential.test_pipes import has_a_shared_conduit
from tests.differential.test_planning import whole_times_suffice
from tests.support import plant_of


def model_of(plant, events):
    """None if a key is refused by name."""
    try:
        return ib.build_model(plant, events)
    except ib.InputError as error:
        assert any(key in str(error) for key in ("when_closed:", "carry_over:", "between_campaigns:"))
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


def test_several_campaigns_hold_nothing_better_than_the_reference(for_each):
    def check(keys):
        cycle = keys["cycle"][0] if isinstance(keys["cycle"], list) else keys["cycle"]
        keys |= {"cycle": cycle, "campaigns": 2, "between_campaigns": {"cost": 1}, "horizon": 4 * cycle}
        plant, year = plant_of(keys), [(cycle, 2.5), (cycle, 1.5)]
        if (m := model_of(plant, 3)) is None:
            return
        for variable, (_, repeats) in zip(m.fs.plant.repeats.values(), year, strict=True):
            variable.fix(repeats)
        if solve_event_model(m, None, 20, 1e-6).found:
            # A campaign that the model runs empty is left out of the solution, and so is its change.
            solution, best = m.fs.plant.solution(), year_optimum(keys, year)
            worth, empty = minimised(plant, pyo.value(m.objective)), len(solution.current_schedule().campaigns) < 2
            assert minimised(plant, solution.objective) == pytest.approx(worth - empty, abs=4 * slack(plant, worth))
            assert worth >= minimised(plant, best) - 4 * slack(plant, best)

    for_each(with_decisions(years()), check, share=0.2)


def test_each_schedule_of_the_search_is_a_point_of_the_event_model(for_each):
    def check(keys):
        plant = plant_of(keys)
        solution = quick_search(plant, effort=0.3)
        schedule = solution.current_schedule()
        if solution.has_schedule and (m := model_of(plant, events_needed(compile_plant(plant), schedule))):
            assert take_schedule(m.fs.plant, schedule, 20) == pytest.approx(0, abs=1e-5)
            held = pytest.approx(solution.objective, abs=slack(plant, solution.objective))
            assert (pyo.value(m.objective), m.fs.plant.solution().objective) == (held, held)

    by_changeovers = planned_years().map(lambda keys: {key: keys[key] for key in keys.keys() - {"between_campaigns"}})
    decided = with_decisions(st.one_of(years(), whole_time_plants()))
    for_each(st.one_of(planned_years(), by_changeovers, curved_years(), piped(years()), decided), check, share=0.5)
