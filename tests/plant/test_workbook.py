import datetime
import math
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings

import idaes_batch as ib
from idaes_batch.examples import example_paths
from idaes_batch.plant.spelling import parse_number
from tests.differential.plants import curved_plants
from tests.support import AWKWARD, example, line, plant_of

pytestmark = pytest.mark.filterwarnings("ignore::idaes_batch.PlantWarning")


def round_trip(plant, folder):
    for name in ("a.toml", "b.xlsx", "c.toml"):
        ib.write_plant(plant, folder / name)
        plant = ib.read_plant(folder / name)
    return plant


@pytest.mark.parametrize("name", example_paths())
def test_every_example_survives_conversion(name, tmp_path):
    assert round_trip(example(name), tmp_path) == example(name)


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(keys=curved_plants())
def test_every_feature_survives_conversion(keys, tmp_path_factory):
    plant = plant_of(keys)
    assert round_trip(plant, tmp_path_factory.mktemp("plant")) == plant
    assert ib.Plant.from_frames(**plant.to_frames()) == plant


def test_awkward_names_and_long_numbers_survive(tmp_path):
    plant = plant_of(AWKWARD, {"capital_factor": 0.1 + 0.2})
    assert round_trip(plant, tmp_path) == plant
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "b.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=A1"} == {"s"}


@pytest.fixture
def edited(tmp_path):
    """KPSLIN, read from a workbook after an edit."""

    def read(edit):
        ib.write_plant(example("kpslin"), tmp_path / "plant.xlsx")
        workbook = openpyxl.load_workbook(tmp_path / "plant.xlsx")
        edit(workbook)
        workbook.save(tmp_path / "plant.xlsx")
        return ib.read_plant(tmp_path / "plant.xlsx")

    return read


def test_a_workbook_as_people_keep_it(edited):
    def mess_up(workbook):
        for sheet in workbook:
            for cell in sheet[1]:
                cell.value = f" {cell.value.replace('_', ' ').title()} "
            for cell in (cell for row in sheet.iter_rows(min_row=2) for cell in row):
                if isinstance(cell.value, int | float):
                    cell.value = f"{cell.value} ".replace(".", ",")
                elif cell.value == "unlimited":
                    cell.value = "Unlimited"
            sheet.insert_rows(3)
            sheet.insert_rows(1, 2)
            sheet.insert_cols(1)
            sheet["A1"] = "Données de l'usine"
            sheet.title = sheet.title.replace("_", " ").title() + " "
        workbook.create_sheet("Notes")["A1"] = "=1/0"

    assert edited(mess_up) == example("kpslin")


def test_merged_names(edited):
    assert edited(lambda workbook: workbook["unit_tasks"].merge_cells("A3:A5")) == example("kpslin")


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "message"),
    [
        ("units", "D2", "1,500", "'units', cell D2: '1,500' could be 1.5 or 1500"),
        ("units", "D2", "50 kg", "'units', cell D2: must be a number"),
        ("units", "D2", "=C2*2", "cell D2: has a formula but no value"),
        ("units", "D2", "#DIV/0!", "cell D2: shows the error"),
        ("units", "D2", datetime.date(2024, 2, 1), "cell D2: holds a date"),
        ("units", "D2", 5, "cell C2 .*min 20 is above max 5"),
        ("units", "D1", "max sise", "cell D1: unknown column.*Did you mean 'max_size'"),
        ("units", "A3", "Heater", "cell A3: units.Heater is given twice"),
        ("units", "Z2", 3, "cell Z2: is under no heading"),
        ("unit_tasks", "A2", "Heatr", "cell A2: unknown unit.*Did you mean 'Heater'"),
        ("unit_tasks", "A3", None, "cell B3: the column 'unit' is empty"),
        ("unit_tasks", "C2", -1, "'unit_tasks', cell C2 .*negative"),
        ("plant", "B4", None, "sheet 'plant' .horizon.: is missing"),
    ],
)
def test_a_fault_names_its_cell(edited, sheet, cell, value, message):
    with pytest.raises(ib.InputError, match=message):
        edited(lambda workbook: workbook[sheet].__setitem__(cell, value))


@pytest.mark.parametrize(("sheet", "title"), [("vessels", "Tanks"), ("units", "Unit"), ("unit_tasks", "Durations")])
def test_a_misspelt_sheet_is_not_ignored(edited, sheet, title):
    with pytest.raises(ib.InputError, match=f"Did you mean '{sheet}'"):
        edited(lambda workbook: setattr(workbook[sheet], "title", title))


def test_a_sheet_of_the_users_own_draws_a_warning(edited):
    with pytest.warns(ib.PlantWarning, match="'Scratch' is not read"):
        assert edited(lambda workbook: workbook.create_sheet("Scratch").append(["sum", 3])) == example("kpslin")


def test_damaged_and_swollen_workbooks(tmp_path):
    path = tmp_path / "plant.xlsx"
    path.write_text("horizon = 3")
    with pytest.raises(ib.InputError, match="not a readable workbook"):
        ib.read_plant(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 50_000_001)
    with pytest.raises(ib.InputError, match="limit of 50 MB"):
        ib.read_plant(path)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("0,005", None, 0.005),
        ("1,5", None, 1.5),
        ("1.234,5", None, 1234.5),
        ("1,234.5", None, 1234.5),
        ("1\u202f234", None, 1234),
        ("1,234,567", None, 1234567),
        ("1,500", ",", 1.5),
        ("1,500", ".", 1500),
        ("1.500", ",", 1500),
        ("−2,5E-1", None, -0.25),
        ("50 %", None, 0.5),
        (" Unlimited", None, math.inf),
    ],
)
def test_numbers_as_text(text, mark, value):
    assert parse_number(text, mark) == value


def test_text_and_accents_in_plain_keys():
    assert line({"horizon": "8,0", "materials.Feed.initial": "unlimited"}) == line()
    assert line({"name": "My\u00a0plant"}).name == "My plant"
    with pytest.raises(ib.InputError, match="twice"):
        line({"materials.Café": {}, "materials.Cafe\u0301 ": {}})


def test_a_plant_from_data_frames():
    plant = ib.Plant.from_frames(
        horizon=8,
        objective="profit",
        materials=pd.DataFrame({"initial": {"Feed": math.inf, "Mid": None}, "Price": {"Product": 1}}),
        tasks=pd.DataFrame(
            [("Make", "Feed", 1, 0), ("Make", "Mid", 0, 1), ("Finish", "Mid", 1, 0), ("Finish", "Product", 0, 1)],
            columns=["task", "material", "input", "output"],
        ),
        units=pd.DataFrame({"unit": ["First", "Second"], "size": 10}),
        unit_tasks=pd.DataFrame({"unit": ["First", "Second"], "task": ["Make", "Finish"], "duration": 2}),
    )
    assert plant == line()
