"""A model whose number of events is chosen by a search."""

import pytest

import idaes_batch as ib
from tests.support import line


def test_the_chosen_count_holds_the_optimum():
    assert ib.solve(ib.build_model(line())).objective == pytest.approx(ib.solve(line(), workers=1).objective)


def test_with_scenarios_it_holds_the_busiest():
    futures = {"Long": {"probability": 0.5, "set": {"materials.Product.price": 2}}, "Short": {"probability": 0.5}}
    plant = line({"scenarios": futures})
    assert ib.solve(ib.build_model(plant)).objective == pytest.approx(ib.solve(plant, workers=1).objective)


def test_with_a_cycle_it_holds_the_pattern():
    plant = line({"horizon": 100, "cycle": 4})
    assert ib.solve(ib.build_model(plant)).objective == pytest.approx(ib.solve(plant, workers=1).objective)


def test_a_plant_with_no_schedule_is_built_and_then_refuted():
    m = ib.build_model(line({"materials.Product.demand": 1e6}))
    assert ib.solve(m).status == "infeasible"
