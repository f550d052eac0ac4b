"""Scenarios in plants, their files and their tables."""

import math
import tomllib
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import idaes_batch as ib
from tests.plant.test_workbook import round_trip
from tests.support import line

pytestmark = pytest.mark.filterwarnings("ignore::idaes_batch.PlantWarning")

DATED = {
    "start": datetime(2027, 3, 1, 6),
    "horizon": date(2027, 3, 5),
    "orders": [{"material": "Product", "amount": 5, "due": date(2027, 3, 2), "name": "SO-1"}],
    "calendars": {"007": {"open": ["Mon-Fri 06:00-22:00"]}},
    "units.Second.cost": 3,
    "pipes": [{"from": "First", "to": "Second", "cost": 1}],
}
EVERY_KIND = {
    "=Boom": {
        "materials.Product.max_demand": math.inf,
        "materials.Product.price": 0.1 + 0.2,
        "orders.SO-1.due": date(2027, 3, 3),
        "orders.SO-1.name": "[1] 2,5",
        "units.First.calendar": "007",
        "units.First.tasks.Make.duration": {"fixed": 1, "coefficient": 0.25},
        "units.First.downtime": [[1, 2.5], [datetime(2027, 3, 4, 12), math.inf]],
    },
    "2027": {
        "start": date(2027, 2, 28),
        "horizon": datetime(2027, 3, 5),
        "orders": [{"material": "Product", "amount": 7, "due": "3 March 2027", "name": 'The "big" one'}],
        "materials.Product.price": "50%",
        "calendars.007.open[0]": "Sat, Sun",
        "units.First.downtime": [],
    },
    "Usual": {},
    "From Python": {
        "units": {"First": {"tasks": {"Make": {"duration": ib.PowerLaw(1, 2), "max_hold": np.int64(3)}}}},
        "units.First.downtime": ((np.float64(1), pd.Timestamp("2027-03-02 10:00")),),
    },
}


def futures(settings, changes=None):
    scenarios = {name: {"probability": 1 / len(settings), "set": own} for name, own in settings.items()}
    return line({**(changes or {}), "scenarios": scenarios})


def test_every_kind_of_value_survives_conversion(tmp_path):
    plant = futures(EVERY_KIND, DATED)
    for copy in (round_trip(plant, tmp_path), ib.Plant.from_frames(**plant.to_frames())):
        assert copy == plant
        assert list(copy.each_scenario().items()) == list(plant.each_scenario().items())
    assert (tmp_path / "c.toml").read_text().count("2027-03-03") == 1


def test_dates_keep_their_meaning():
    plants = futures(EVERY_KIND | {"Early": {"start": datetime(2027, 3, 1)}}, DATED).each_scenario()
    assert {name: (plant.horizon, plant.orders[0].due) for name, plant in plants.items()} == {
        "=Boom": (114, 66),
        "2027": (120, 96),
        "Usual": (114, 42),
        "From Python": (114, 42),
        "Early": (120, 48),
    }
    assert plants["=Boom"].units["First"].downtime == ((1, 2.5), (78, math.inf))


def test_scenarios_share_what_they_leave_unchanged():
    """So hundreds of them are quick to read and small."""
    plant = futures({"Down": {"units.First.downtime": [[1, 2]]}}, DATED)
    assert plant.each_scenario()["Down"].units["Second"] is plant.units["Second"]
    assert plant.units["First"].downtime == ()


def test_dotted_keys_need_no_quotes():
    given = tomllib.loads("orders.0.amount = 9\norders.SO-1.penalty = 2\nmaterials.Product.price = 4")
    plant = futures({"Only": given}, DATED).each_scenario()["Only"]
    assert (plant.orders[0].amount, plant.orders[0].penalty, plant.materials["Product"].price) == (9, 2, 4)


@pytest.mark.parametrize(
    ("probabilities", "message"),
    [
        ((0.5, 0.4), "scenarios: the probabilities add up to 0.9"),
        ((0.333, 0.333, 0.333), "add up to 0.999"),
        ((30, 70), r"scenarios.0.probability: is 30.*0.3 for 30%"),
        ((1, 0), "scenarios.1.probability: is 0"),
        ((-0.5, 1), "is -0.5"),
        ((math.nan, 1), "NaN"),
    ],
)
def test_bad_probabilities_are_refused(probabilities, message):
    with pytest.raises(ib.InputError, match=message):
        line({"scenarios": {str(k): {"probability": p} for k, p in enumerate(probabilities)}})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"units.Second.size": 5}, 'set."units.Second.size": says what can be bought'),
        ({"units": {"Second": {"cost": {"fixed": 5}}}}, "cost.fixed.*what can be bought"),
        ({"units.First.count": 2}, "what can be bought"),
        ({"pipes[0].cost": 2}, "what can be bought"),
        ({"capital_factor": 2}, "what can be bought"),
        ({"units.Second": {"size": 10, "tasks": {"Finish": {"duration": 1}}}}, "changes units.Second.cost"),
        ({"objective": "cost"}, "same in all scenarios"),
        ({"materials.Produkt.price": 1}, "Did you mean 'Product'"),
        ({"orders": [], "orders[0].amount": 1}, "sets the same thing as orders"),
        ({"materials.Mid.cost": 1, "materials": {"Mid": {"cost": 2}}}, "given twice"),
        ({"horizon": 100, "materials.Mid.cost": -1}, 'set."materials.Mid.cost": is negative'),
        ({"orders": [{"material": "Product", "amount": 1}]}, r"set.orders: in this scenario, orders\[0\].due: is miss"),
    ],
)
def test_a_faulty_key_is_refused_by_name(settings, message):
    with pytest.raises(ib.InputError, match=f"scenarios.Odd.*{message}"):
        futures({"Odd": settings}, DATED)


def test_what_no_file_can_hold_is_refused(tmp_path):
    with pytest.raises(ib.InputError, match=r"Odd.*price.*is None"):
        ib.write_plant(futures({"Odd": {"materials.Product.price": None}}), tmp_path / "a.toml")
    many = [{"material": "Product", "amount": 1, "due": 8}] * 800
    with pytest.raises(ib.InputError, match="orders of scenario Odd would not fit in a cell"):
        ib.write_plant(futures({"Odd": {"orders": many}}), tmp_path / "a.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.fixture
def typed(tmp_path):
    def read(*rows):
        ib.write_plant(line(DATED), tmp_path / "plant.xlsx")
        book = openpyxl.load_workbook(tmp_path / "plant.xlsx")
        sheet = book.create_sheet("Scenarios")
        for row in rows:
            sheet.append(row)
        sheet["B3"].number_format = "0%"
        book.save(tmp_path / "plant.xlsx")
        return ib.read_plant(tmp_path / "plant.xlsx")

    return read


def test_a_sheet_is_read_as_people_type_it(typed):
    plant = typed(
        ["Next year"],
        [
            "Name",
            "Probability (%)",
            "Materials.PRODUCT.Max demand [kg]",
            "units.First.downtime",
            "Orders[0].due",
            "Notes",
        ],
        ["Boom", 0.25, "12,5", "[[2027-03-01 08:00, 2027-03-01]]", "03.03.2027 06:00", "#N/A"],
        ["Usual", "75 %"],
    )
    boom, usual = plant.each_scenario().values()
    assert [scenario.probability for scenario in plant.scenarios.values()] == [0.25, 0.75]
    assert (boom.materials["Product"].max_demand, boom.units["First"].downtime) == (12.5, ((2, 18),))
    assert (boom.orders[0].due, usual) == (48, line(DATED))


@pytest.mark.parametrize(
    ("key", "row", "message"),
    [
        ("horizon", ["B", 50], "cell B3.*0.3 for 30%"),
        ("horizon", ["B", 0.4], "sheet 'scenarios'.*add up to 0.9"),
        ("horizon", ["B", None, 9], "cell A3.*'probability' is empty"),
        ("horizon", ["A", 0.5], "cell A3.*given twice"),
        ("horizon", ["B", 0.5, "#REF!"], "cell C3.*#REF!"),
        ("horizon", ["B", 0.5, 9], r"cell A3.*in this scenario, orders\[0\]"),
        ("materials.Mid+.cost", ["B", 0.5], "cell C1.*Did you mean 'Mid'"),
        ("horizn", ["B", 0.5], "cell C1.*Did you mean 'horizon'"),
        ("units.Second.cost", ["B", 0.5, 9], "cell C3.*what can be bought"),
        ("materials.Mid.cost", ["B", 0.5, -1], "cell C3.*is negative"),
        ("materials.Mid.cost", ["B", 0.5, date(2027, 3, 1)], "cell C3.*holds a date"),
        ("units.First.downtime", ["B", 0.5, "3-7"], "cell C3.*square brackets"),
        ("units.First.downtime", ["B", 0.5, "[[3; 7]]"], "cell C3.*no list or table"),
    ],
)
def test_a_fault_names_its_cell(typed, key, row, message):
    with pytest.raises(ib.InputError, match=message):
        typed(["scenario", "probability", key], ["A", 0.5], row)


def test_a_frame_may_hold_lists_and_have_the_names_as_its_index():
    table = pd.DataFrame({"probability": [0.5, 0.5], "units.First.downtime": [[(1, 2)], None]}, index=["Down", "Up"])
    plant = ib.Plant.from_frames(**line().to_frames(), scenarios=table)
    assert plant == futures({"Down": {"units.First.downtime": [[1, 2]]}, "Up": {}})
