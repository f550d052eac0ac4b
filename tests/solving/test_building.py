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


def test_without_a_schedule_the_count_must_be_given():
    m = ib.build_model(line({"materials.Product.demand": 1e6}))
    assert ib.solve(m).status == "infeasible"
    with pytest.raises(ib.InputError, match="ended 'infeasible', and so could not choose"):
        m.fs.plant.add_events()
