"""The keys of design decisions: in files, in workbooks and in blocks."""

import math

import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from idaes_batch.plant.variations import resolve, varied
from tests.support import counted_solve, design, line

ECONOMICS = {"cycle": 4, "economics": {"life": 10, "rate": 0.1, "tax": 0.25}}
REACTOR = {"sizes": [100, 200, 500], "cost": [250, 240, 260], "tasks": {"React": {"duration": 4}}}
EVERY_KEY = ECONOMICS | {
    "campaigns": 2,
    "start_up": True,
    "max_capital": 50,
    "materials.Mid.carry_over": True,
    "utilities.Steam": {"sizes": [1, 2], "cost": [3, 4], "price": 0.5, "size_measure": "kW"},
    "utilities.Brine": {"size": [1, 2], "cost": {"fixed": 1, "coefficient": 2, "exponent": 0.6}},
    "units.First": {"sizes": [5, 10], "cost": [0, 7], "size_measure": "m2", "tasks": {"Make": {"duration": 2}}},
    "vessels.Tank": {"sizes": [5, 10], "cost": [1, 2], "materials": ["Mid"]},
}


@pytest.mark.parametrize("suffix", [".toml", ".xlsx"])
@pytest.mark.parametrize("factor", [{}, {"capital_factor": 1}], ids=["annuity", "given"])
def test_every_key_survives_a_file(tmp_path, suffix, factor):
    plant = line(EVERY_KEY | factor)
    ib.write_plant(plant, tmp_path / f"plant{suffix}")
    assert ib.read_plant(tmp_path / f"plant{suffix}") == plant == ib.Plant.from_frames(**plant.to_frames())


def test_the_capital_factor_follows_the_economics_unless_it_is_given():
    follows, given = line(ECONOMICS), line(ECONOMICS | {"capital_factor": 1})
    assert follows.capital_factor == pytest.approx(0.1627454)
    at_no_interest = (varied(plant, [(resolve(plant, "economics.rate"), 0)]) for plant in (follows, given))
    assert [plant.capital_factor for plant in at_no_interest] == [0.1, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"units.First.cost": [1, 2]}, r"units.First.cost: is a list, which needs 'sizes'"),
        (EVERY_KEY | {"units.First.cost": [1]}, r"units.First.cost: has 1 prices for 2 sizes"),
        (EVERY_KEY | {"units.First.cost": [1, -2]}, r"units.First.cost\[1\]: is negative"),
        (EVERY_KEY | {"units.First.sizes": [5, 5]}, "lists a size twice"),
        ({"utilities.Steam": {"sizes": [1, 2]}}, "utilities.Steam.cost: is missing"),
        ({"utilities.Steam": {"cost": 1}}, "what is drawn has a 'price'"),
        ({"utilities.Steam": {"limit": 1, "size": 2, "cost": 1}}, "utilities.Steam.limit: is given beside a size"),
        ({"utilities.First": {"size": 2, "cost": 1}}, "has the name of a unit or vessel"),
        ({"max_capital": -1}, "max_capital: is negative"),
        ({"start_up": True}, "start_up: is for a year of campaigns"),
        ({"cycle": 4, "start_up": "perhaps"}, "start_up: must be true or false"),
        ({"materials.Mid.carry_over": True}, "materials.Mid.carry_over: is for a year"),
        ({"cycle": 4, "materials.Mid": {"carry_over": True, "shelf_life": 3}}, "cannot be used with 'min_age'"),
        ({"economics": {"life": 10, "rate": 0.1}}, "economics: is for a year"),
        (ECONOMICS | {"economics.rate": 10}, "economics.rate: is 10. Give a share"),
        ({"scenarios.Rich": {"probability": 1, "set": {"max_capital": 9}}}, "the same in all scenarios"),
    ],
)
def test_a_fault_is_named(changes, message):
    with pytest.raises(ib.InputError, match=message):
        line(changes)


def test_a_workbook_takes_yes_and_refuses_a_price_list_with_a_gap():
    frames = line(EVERY_KEY).to_frames()
    frames["materials"]["carry_over"] = ["no", "Yes", None]
    assert ib.Plant.from_frames(**frames).materials["Mid"].carry_over
    frames["standard_sizes"].loc[0, "cost"] = math.nan
    with pytest.raises(ib.InputError, match="'cost' is empty"):
        ib.Plant.from_frames(**frames)


def test_the_blocks_hold_a_price_list_and_a_budget():
    m = ib.build_model(design("within-budget", {"units.Reactor": REACTOR}), events=4)
    assert counted_solve(m, 10).objective == pytest.approx(1200 - 240)
    m.fs.plant.budget.deactivate()
    assert counted_solve(m, 10).objective == pytest.approx(3000 - 260)
    assert pyo.value(m.fs.plant.capital_cost) == pytest.approx(260)


def test_the_blocks_size_a_utility():
    m = ib.build_model(design("how-large-a-chiller"), events=5)
    assert counted_solve(m, 10).objective == pytest.approx(110)
    assert m.fs.plant.utility["Chiller"].size.value == pytest.approx(200)
