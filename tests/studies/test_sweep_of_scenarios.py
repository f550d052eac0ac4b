from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime

import pytest

import idaes_batch as ib
from idaes_batch.plant.variations import resolve, varied
from tests.support import line

MARKETS = {
    "Slump": {"probability": 0.25, "set": {"materials.Product.max_demand": 3, "units.First.downtime": [[7, 8]]}},
    "Usual": {"probability": 0.25},
    "Boom": {"probability": 0.5, "set": {"materials": {"Product": {"max_demand": 30}}}},
}
PLANT = line(
    {
        "materials.Product.max_demand": 3,
        "units.Second.size": [1, 10],
        "units.Second.cost": {"coefficient": 1},
        "scenarios": MARKETS,
    }
)


def test_the_other_probabilities_make_room():
    """A unit of size sells 3 more in the boom, and costs 1."""
    with ThreadPoolExecutor(1) as pool:
        table = ib.sweep(PLANT, {"scenarios.Boom.probability": [0.6, 1, "often"]}, time_limit=20, executor=pool)
    assert list(table["status"]) == ["optimal", "failed", "failed"]
    assert list(table.loc[0, ["objective", "capital", "size: Second"]]) == pytest.approx(
        [0.4 * 3 + 0.6 * 30 - 10, 10, 10]
    )
    assert "no probability for scenario Slump" in table.loc[1, "reason"]
    assert "scenarios.Boom.probability: must be a number" in table.loc[2, "reason"]


@pytest.mark.parametrize(
    "key",
    [
        "scenarios.Slump.set.materials.Product.max_demand",
        'scenarios.Slump.set."materials.Product.max_demand"',
        'scenarios.Boom.set.materials."Product".max_demand',
        "scenarios.Usual.set.materials.Product.max_demand",
        "scenarios.Usual.set.'materials.Product.max_demand'",
    ],
)
def test_a_key_reaches_into_one_scenario(key):
    plants = varied(PLANT, [(resolve(PLANT, key), 7)]).each_scenario()
    assert [name for name, plant in plants.items() if plant.materials["Product"].max_demand == 7] == [key.split(".")[1]]


def test_a_part_of_a_list_is_varied_in_a_copy():
    changed = varied(PLANT, [(resolve(PLANT, "scenarios.Slump.set.units.First.downtime[0][0]"), 5)])
    assert changed.each_scenario()["Slump"].units["First"].downtime == ((5, 8),)
    assert PLANT.scenarios["Slump"].set["units.First.downtime"] == [[7, 8]]
    for key in ("units.First.downtime[1]", "materials.Product.prize"):
        with pytest.raises(ib.InputError, match=r"vary scenarios.Slump.*has no '(1|prize)' there"):
            resolve(PLANT, f"scenarios.Slump.set.{key}")


def test_the_dates_of_a_scenario_stay_when_the_start_is_varied():
    scenarios = {"Short": {"probability": 1, "set": {"horizon": date(2027, 3, 1)}}}
    plant = line({"start": datetime(2027, 3, 1, 6), "scenarios": scenarios})
    assert varied(plant, [(["start"], datetime(2027, 3, 1, 12))]).each_scenario()["Short"].horizon == 12
