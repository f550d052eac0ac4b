"""Workbooks as other programs and other hands leave them."""

import json
import re
import zipfile

import pandas as pd
import pytest
import xlsxwriter

import idaes_batch as ib
from idaes_batch.results.workbook import read_workbook

pytestmark = pytest.mark.filterwarnings("ignore::idaes_batch.PlantWarning")

PLANT = {
    "plant": [["key", "value"], ["horizon", 8], ["objective", "profit"]],
    "materials": [["material", "initial", "storage", "price"], ["Raw feed", 30, 30], ["Product", None, None, 2]],
    "tasks": [["task", "material", "input", "output"], ["Make", "Raw feed", 1], ["Make", "Product", None, 1]],
    "units": [["unit", "min_size", "max_size", "cost", "cost_coefficient"], ["Pot", 10, 10, 3, 0.5]],
    "unit_tasks": [["unit", "task", "duration"], ["Pot", "Make", 2]],
}
RESULTS = {
    "summary": [["key", "value"], ["status", "feasible"]],
    "batches": [["unit", "task", "amount", "start", "end", "discharge"], ["Big pot", "Make", 10, 1, 3, 3]],
}
TOML = """
horizon = 8
objective = "profit"
materials = { "Raw feed" = { initial = 30, storage = 30 }, Product = { price = 2 } }
tasks.Make = { inputs = { "Raw feed" = 1 }, outputs = { Product = 1 } }
units.Pot = { size = 10, cost = { fixed = 3, coefficient = 0.5 }, tasks.Make.duration = 2 }
"""
UNCALCULATED = "has a formula but no value.*Open the workbook.*save"


@pytest.fixture
def toml(tmp_path):
    def read(text):
        (tmp_path / "plant.toml").write_text(text, encoding="utf-8")
        return ib.read_plant(tmp_path / "plant.toml")

    return read


@pytest.fixture
def clean(toml):
    return toml(TOML)


@pytest.fixture
def book(tmp_path):
    """Writes with XlsxWriter. ``merge`` is like "units!B2:C2", and ``xml`` holds (pattern, replacement) pairs."""

    def write(base=PLANT, merge=(), edit=None, xml=(), **sheets):
        path = tmp_path / "plant.xlsx"
        with xlsxwriter.Workbook(path) as workbook:
            for name, rows in (base | sheets).items():
                sheet = workbook.add_worksheet(name)
                for cells in (entry.split("!")[1] for entry in merge if entry.startswith(f"{name}!")):
                    sheet.merge_range(cells, None)
                for number, row in enumerate(rows):
                    for column, value in enumerate(row):
                        if str(value).startswith("#"):
                            sheet.write_formula(number, column, "=NA()", None, value)
                        else:
                            sheet.write(number, column, value)
            if edit:
                edit(workbook)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).decode() for name in archive.namelist()}
        for pattern, replacement in xml:
            assert any(re.search(pattern, text) for text in parts.values())
            parts = {name: re.sub(pattern, replacement, text) for name, text in parts.items()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in parts.items():
                archive.writestr(name, text)
        return path

    return write


def feed(*cells, headings=()):
    return [[*PLANT["materials"][0], *headings], ["Raw feed", *cells], PLANT["materials"][2]]


def on(sheet, method, *arguments):
    return lambda workbook: getattr(workbook.get_worksheet_by_name(sheet), method)(*arguments)


NO_FLAG = (' fullCalcOnLoad="1"', "")
FORMULA = r"><f>25\+5</f><v>0</v>"


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"edit": lambda workbook: workbook.set_calc_mode("manual")},
        {"xml": [('fullCalcOnLoad="1"', 'fullCalcOnLoad="true"')]},
        {"xml": [NO_FLAG, ("</sheetData>", '</sheetData><sheetCalcPr fullCalcOnLoad="1"/>')]},
        {"xml": [(FORMULA, "><f>25+5</f><v>0.0</v>")]},
        {"xml": [(FORMULA, ' t="str"><f>25+5</f><v></v>')]},
        {"xml": [NO_FLAG, (FORMULA, "><f>25+5</f><v/>")]},
        {"xml": [NO_FLAG, (FORMULA, ' t="str"><f>25+5</f>')]},
        {"xml": [(' r="[AB][12]"', "")]},
        {"merge": ["materials!B2:C2"]},
    ],
)
def test_a_placeholder_is_never_read(book, how):
    with pytest.raises(ib.InputError, match=f"'materials', cell B2: {UNCALCULATED}"):
        ib.read_plant(book(materials=feed("=25+5"), **how))


def test_placeholders_in_arrays_names_headings_and_results(book):
    with pytest.raises(ib.InputError, match=f"cell C2: {UNCALCULATED}"):
        ib.read_plant(book(edit=on("materials", "write_array_formula", "B2:C2", "{={30,30}}", None, 30)))
    for cell in ("A2", "B1"):
        with pytest.raises(ib.InputError, match=f"cell {cell}: {UNCALCULATED}"):
            ib.read_plant(book(edit=on("materials", "write_formula", cell, "=Z9")))
    with pytest.raises(ib.InputError, match=f"'batches', cell D2: {UNCALCULATED}"):
        read_workbook(book(RESULTS, edit=on("batches", "write_formula", "D2", "=E2-2")), None)


@pytest.mark.parametrize(
    "settings",
    [
        '<calcPr calcId="191029"/>',
        '<calcPr calcId="191029" calcMode="manual" calcOnSave="0"/>',
        '<calcPr iterateCount="100" refMode="A1" iterate="false" iterateDelta="0.001"/>',
        '<calcPr fullCalcOnLoad="0"/>',
        "",
    ],
    ids=["Excel", "Excel, manual", "LibreOffice", "flag off", "no settings"],
)
def test_a_calculated_zero_or_blank_is_read(book, settings):
    saved = [("<calcPr[^>]*>", settings), ("4505", "22228"), ('><f>""</f><v>0</v>', ' t="str"><f>""</f><v></v>')]
    material = ib.read_plant(book(materials=feed(30, "=5-5", '=""'), xml=saved)).materials["Raw feed"]
    assert (material.storage, material.price) == (0, None)


def test_a_value_that_the_writer_supplied_is_read(book, clean):
    assert ib.read_plant(book(edit=on("materials", "write_formula", "B2", "=25+5", None, 30))) == clean
    assert ib.read_plant(book(materials=feed(30, 0))).materials["Raw feed"].storage == 0


@pytest.mark.parametrize("fault", ["#N/A", "#REF!", "=1+1"])
def test_faults_count_only_where_they_are_read(book, clean, fault):
    materials = [[fault], *feed(30, 30, None, fault, headings=["Notes"])]
    assert ib.read_plant(book(materials=materials, Scratch=[["sum", fault]])) == clean
    summary = [*RESULTS["summary"], ["my total", fault]]
    assert read_workbook(book(RESULTS, summary=summary, costs=[[fault]]), None) == read_workbook(book(RESULTS), None)
    with pytest.raises(ib.InputError, match=r"'materials', cell C2: (shows the error|has a formula)"):
        ib.read_plant(book(materials=feed(30, fault)))
    with pytest.raises(ib.InputError, match=r"'materials', cell B1: (shows the error|has a formula)"):
        ib.read_plant(book(materials=[["Salt", fault], *PLANT["materials"]]))


LAW = ["unit", "task", "duration", "duration_coefficient", "duration_exponent"]
UNITS = PLANT["units"]
MERGED = {
    "one number for two columns": ("materials", feed(30), "B2:C2"),
    "a range": ("units", [UNITS[0], ["Pot", 10, None, 3, 0.5]], "B2:C2"),
    "a size over its range": (
        "units",
        [["unit", "size", *UNITS[0][1:]], ["Pot", 10, None, None, 3, 0.5]],
        "B2:D2",
    ),
    "a constant over its law": ("unit_tasks", [LAW, ["Pot", "Make", 2]], "C2:E2"),
    "a wide name": ("materials", PLANT["materials"], "A3:C3"),
    "a title": ("units", [["Units of 2024"], [], *UNITS], "A1:E2"),
    "a wide note": ("units", [["notes", *UNITS[0]], ["Old pots"], [None, *UNITS[1]]], "A2:F2"),
    "a block": (
        "tasks",
        [["task", None, *PLANT["tasks"][0][1:]], ["Make", None, "Raw feed", 1], [None, None, "Product", None, 1]],
        "A1:B1 A2:B3",
    ),
    "a wide heading": ("unit_tasks", [LAW[:3], ["Pot", "Make", None, 2]], "C1:D1"),
    "tall headings": ("units", [UNITS[0], [], UNITS[1]], "A1:A2 B1:B2 C1:C2 D1:D2 E1:E2"),
    "units of measure below": ("units", [UNITS[0], [None, "(kg)", "(kg)"], UNITS[1]], "A1:A2 D1:D2 E1:E2"),
    "groups": (
        "units",
        [["Unit", "Size (kg)", None, "Cost"], [None, "Min", "Max", "Fixed", "Coefficient"], UNITS[1]],
        "A1:A2 B1:C1 D1:E1",
    ),
    "groups alone": (
        "units",
        [["Unit", "Size", None, "Cost"], [None, "Min", "Max", "Fixed", "Coefficient"], UNITS[1]],
        "B1:C1 D1:E1",
    ),
    "labels": ("units", [["unit", "Capacity", None, "Money"], [None, *UNITS[0][1:]], UNITS[1]], "A1:A2 B1:C1 D1:F1"),
}


@pytest.mark.parametrize("case", MERGED)
def test_merged_cells_read_as_the_clean_file(book, clean, case):
    sheet, rows, ranges = MERGED[case]
    assert ib.read_plant(book(merge=[f"{sheet}!{cells}" for cells in ranges.split()], **{sheet: rows})) == clean


def test_a_group_heading_changes_the_word_below_it(book):
    rows = [["material", "Max"], [None, "demand", "final"], ["Raw feed"], ["Product", 5, 6]]
    product = ib.read_plant(book(materials=rows, merge=["materials!A1:A2", "materials!B1:C1"])).materials["Product"]
    assert (product.demand, product.max_demand, product.max_final) == (None, 5, 6)


def test_a_tall_record_is_one_record(book):
    orders = [["material", "amount", "due"], ["Product", 5, 8]]
    assert len(ib.read_plant(book(orders=orders, merge=[f"orders!{c}2:{c}3" for c in "ABC"])).orders) == 1


@pytest.mark.parametrize(
    ("rows", "cells", "message"),
    [
        ([LAW, ["Pot", "Make", 2]], "C2:D2", "cell C2: is merged over a part of the law 'duration'"),
        ([LAW[:3], ["Pot", "Make", 2, 3]], "C1:D1", "cell D2: is a second value"),
        ([LAW[:3], [None, None, "least"], ["Pot", "Make", 2]], "A1:A2", "cell C2: unknown column 'duration least'"),
        ([LAW[:3], [None, None, "Note: in h"], ["Pot", "Make", 2]], "A1:A2", "cell C2: unknown column"),
    ],
)
def test_an_unclear_merge_is_refused(book, rows, cells, message):
    with pytest.raises(ib.InputError, match=message):
        ib.read_plant(book(unit_tasks=rows, merge=[f"unit_tasks!{cells}"]))


def test_merged_and_wrapped_results(book):
    expected = read_workbook(book(RESULTS), None)
    rows = [RESULTS["batches"][0], [None, None, "(kg)"], ["Big\npot", "Make\t", 10, 1, 3]]
    merge = ["batches!A1:A2", "batches!B1:B2", "batches!E3:F3"]
    assert read_workbook(book(RESULTS, batches=rows, merge=merge), None) == expected
    summary = [*RESULTS["summary"], ["message", "Two\nlines"]]
    assert read_workbook(book(RESULTS, summary=summary), None)[0]["messages"] == ["Two\nlines"]


def test_frames_that_pandas_read_from_a_workbook(book, clean):
    sheet, rows, ranges = MERGED["groups"]
    path = book(merge=[f"units!{cells}" for cells in ranges.split()], units=rows, Notes=[["a"], ["#N/A"]])
    frames = pd.read_excel(path, sheet_name=None) | {sheet: pd.read_excel(path, sheet, header=[0, 1])}
    frames["Unit tasks\u00a0"] = frames.pop("unit_tasks")
    assert ib.Plant.from_frames(**frames) == clean


@pytest.mark.parametrize("name", ["Raw\nfeed", "Raw \r\n feed", "Raw\tfeed", "Raw\vfeed", "Raw\u00a0feed\n"])
def test_a_name_is_one_line(book, toml, clean, name):
    rows = feed(30, 30)
    rows[1][0] = name
    assert ib.read_plant(book(materials=rows)) == clean
    assert toml(TOML.replace('"Raw feed"', json.dumps(name), 1)) == clean
    frames = clean.to_frames()
    frames["materials"].loc[0, "material"] = name
    assert ib.Plant.from_frames(**frames) == clean


def test_two_lines_are_not_one_number(book):
    with pytest.raises(ib.InputError, match="cell B2: must be a number"):
        ib.read_plant(book(materials=feed("20\n100")))


@pytest.mark.parametrize("word", ["PROFIT", "Profit\u00a0", " profit", "ｐｒｏｆｉｔ"])
def test_the_objective_in_any_case(book, toml, clean, word):
    assert toml(TOML.replace("profit", word)) == clean
    assert ib.read_plant(book(plant=[["key", "value"], ["Horizon (h)\u00a0", 8], ["objective\u00a0", word]])) == clean
    assert ib.Plant.from_frames(**clean.to_frames(), objective=word) == clean


@pytest.mark.parametrize("key", ["horizon", "initial", "fixed", "duration"])
@pytest.mark.parametrize("spelling", ["{}\u00a0", '"{}\u00a0"', '" {}"', "\u200b{}"])
def test_stray_spaces_around_a_key(toml, clean, key, spelling):
    assert toml(TOML.replace(key, spelling.format(key))) == clean


def test_a_key_is_not_given_twice_by_a_space(toml):
    assert toml(f'"name " = "Mine"\n{TOML}').name == "Mine"
    with pytest.raises(ib.InputError, match=r"plant\.toml: has 'horizon' twice"):
        toml(f'"horizon " = 9\n{TOML}')
