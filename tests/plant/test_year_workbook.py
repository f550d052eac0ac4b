"""The keys of annual design in workbooks and DataFrames."""

import pandas as pd
import pytest

import idaes_batch as ib
from tests.plant.test_workbook import round_trip
from tests.results.years import YEAR
from tests.support import plant_of


@pytest.mark.parametrize("cycle", [7.5, [5, 10]])
def test_every_key_survives_conversion(cycle, tmp_path):
    plant = plant_of(YEAR, {"cycle": cycle})
    assert round_trip(plant, tmp_path) == plant
    assert ib.Plant.from_frames(**plant.to_frames()) == plant


def with_settings(*rows):
    frames = plant_of(YEAR).to_frames()
    frames["plant"] = pd.DataFrame([("horizon", 500), *rows], columns=["key", "value"])
    return ib.Plant.from_frames(**frames)


def test_settings_are_read_as_people_type_them():
    plant = with_settings(("Max cycle (h)", "12,5"), ("MIN CYCLE", 4), ("Between campaigns: time", "24"))
    assert (plant.cycle, plant.between_campaigns.time) == ((4, 12.5), 24)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("cycle", "4-100")], "row 1.*Give a range as 'min_cycle' and 'max_cycle'"),
        ([("min_cycle", 4)], "row 1.*needs 'max_cycle' too"),
        ([("cycle", 5), ("min_cycle", 4), ("max_cycle", 9)], "row 2.*row 1.*gives a fixed cycle"),
        ([("min_cycle", 4), ("min_cycle", 5)], "row 2.*given twice"),
        ([("min_cycle", 4), ("max_cycle", -1)], "row 2.*must be above 0"),
        ([("min_cycle", 9), ("max_cycle", 4)], "row 1.*min 9 is above max 4"),
        ([("cycle", 5), ("campaigns", 1.5)], "row 2.*whole number"),
        ([("between_campaigns_cost", 3)], "row 1.*no meaning without 'cycle'"),
    ],
)
def test_a_faulty_setting_names_its_cell(rows, message):
    with pytest.raises(ib.InputError, match=message):
        with_settings(*rows)
