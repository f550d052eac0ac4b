"""Changeovers as a from/to matrix."""

import openpyxl
import pandas as pd
import pytest

import idaes_batch as ib
from idaes_batch.plant.tables import plant_tables
from tests.support import plant_of

pytestmark = pytest.mark.filterwarnings("ignore::idaes_batch.PlantWarning")

RUN = {"duration": 1}
MAKE = {"inputs": {"Base": 1}, "outputs": {"Paint": 1}}
SHOP = {
    "horizon": 10,
    "materials": {"Base": {"initial": 10}, "Paint": {}},
    "utilities": {"Crew": {"limit": 1}},
    "tasks": {"Red": MAKE | {"family": "Dark"}, "Blue": MAKE, "101": MAKE},
    "units": {
        "Big pot": {"size": 1, "tasks": {"Red": RUN, "Blue": RUN, "101": RUN}},
        "Mill": {"size": 1, "tasks": {"Red": RUN, "Blue": RUN}},
    },
}
_ = None
BODY = [["Red", "-", 2], ["Blue", "1,5", _]]
TIMES = [{"from": "Red", "to": "Blue", "time": 2}, {"from": "Blue", "to": "Red", "time": 1.5}]
COSTS = [{"from": "Red", "to": "Blue", "cost": 2}, {"from": "Blue", "to": "Red", "cost": 1.5}]


def matrix(corner="From \\ To"):
    return [[corner, "Red", "Blue"], *BODY]


def shop(pot=(), mill=()):
    return plant_of(SHOP, {"units.Big pot.changeovers": pot, "units.Mill.changeovers": mill})


@pytest.fixture
def read(tmp_path):
    others = {name: rows for name, rows in plant_tables(shop()).items() if rows[1:]}

    def with_sheets(sheets):
        book = openpyxl.Workbook()
        for title, rows in (others | sheets).items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path := tmp_path / "plant.xlsx")
        return ib.read_plant(path)

    return with_sheets


@pytest.mark.parametrize(
    "sheets",
    [
        {"Changeovers Mill": matrix()},
        {"Changeover times (mill)": matrix(_)},
        {"changeovers": matrix("Mill")},
        {"changeovers": [["As agreed in March"], [], ["Cleaning times: Mill (h)"], *matrix("from"), ["Note: wet"]]},
        {"changeovers": [["Unit", "From/to", "Red", "Blue", "Notes"], *(["Mill", *row, "wet"] for row in BODY)]},
        {"Changeovers Mill": [[_, _, "To"], [_, _, "Red", "Blue"], ["From", *BODY[0]], [_, *BODY[1]]]},
    ],
)
def test_layouts(read, sheets):
    assert read(sheets) == shop(mill=TIMES)


def test_matrices_below_one_another(read):
    rows = [["Mill"], *matrix(), [], ["Big pot"], *matrix(_), [], ["Mill: costs"], *matrix()]
    assert read({"changeovers": rows}) == shop(TIMES, [a | b for a, b in zip(TIMES, COSTS, strict=True)])
    assert read({"changeover costs": [*matrix("Big pot"), *matrix("Mill")]}) == shop(COSTS, COSTS)


def test_a_shared_matrix_with_families_wildcards_and_a_crew(read):
    rows = [["unit", "utility", "rate", "from", 101, "*"], ["*", "Crew", 1, "Dark", 4, 0]]
    both = {"from": "Dark", "uses": {"Crew": 1}}
    assert read({"changeovers": rows}) == shop(
        [both | {"to": "101", "time": 4}, both | {"to": "*"}], [both | {"to": "*"}]
    )


def test_a_list_adds_to_a_matrix(read):
    listed = [["unit", "from", "to", "cost"], ["Mill", "Red", "Blue", 9]]
    assert read({"changeovers": listed, "changeovers Mill": matrix()}) == shop(mill=[TIMES[0] | {"cost": 9}, TIMES[1]])


@pytest.mark.parametrize(
    ("title", "rows", "message"),
    [
        ("changeovers", matrix(), "cell A2: the matrix does not say which unit"),
        ("changeovers old", matrix("Mill"), "names no unit of the plant"),
        ("changeovers Mill", matrix("To \\ From"), "cell A1.*Transpose it"),
        ("changeovers Mill", [[_, "From"], *matrix(_)], "cell B1.*Transpose it"),
        ("changeovers Mill", [["from", "Red", "Bleu"], *BODY], "cell C1.*Did you mean 'Blue'"),
        ("changeovers Mill", [["FROM/TO", "RED", "BLUE"], *BODY], "cell B1.*Did you mean 'Red'"),
        ("changeovers Mill", [*matrix(), ["Rad", 1]], "cell A4.*Did you mean 'Red'"),
        ("changeovers Mill", [*matrix(), [_, 1]], "cell A4: is empty"),
        ("changeovers Mill", [*matrix(), ["Red", _, 3]], "cell C4.*given twice.*cell C2"),
        ("changeovers Mill", [*matrix(), ["Dark", "x"]], "cell B4: must be a number"),
        ("changeovers Mill", [*matrix(), ["Dark", -1]], "cell B4.*negative"),
        ("changeovers Mill", [*matrix(), ["Dark", _, _, 1]], "cell D4: is under no heading"),
        ("changeovers Mill", [["Red", 1], *matrix()], "cell A1: there are data above"),
        ("changeovers Mill", [["Time and cost"], *matrix()], "both time and cost"),
        ("changeovers", [["Costs"], *matrix("Mill"), *matrix("Big pot")], "cell A5.*could hold times or costs"),
        ("changeovers", [["unit", "from", "Red"], ["Mil", "Blue", 1]], "cell A2.*Did you mean 'Mill'"),
        ("changeovers", [["a", "b"], [1, 2]], "no row of headings"),
    ],
)
def test_a_doubtful_matrix_is_refused(read, title, rows, message):
    with pytest.raises(ib.InputError, match=message):
        read({title: rows})


def test_a_data_frame_as_a_matrix():
    frame = pd.DataFrame([[None, 2], [1.5, None]], index=["Red", "Blue"], columns=["Red", "Blue"])
    assert ib.Plant.from_frames(**shop().to_frames(), changeovers_Mill=frame) == shop(mill=TIMES)
