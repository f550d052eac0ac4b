"""Solutions with scenarios in JSON and in the workbook, and the commands that read them."""

import json
from datetime import datetime

import openpyxl
import pytest

import idaes_batch as ib
from idaes_batch.results.solution_file import to_json
from tests.support import line
from tests.test_cli import run
from tests.verification.scenario_solutions import PLANT, two_markets

pytestmark = pytest.mark.filterwarnings("ignore::idaes_batch.PlantWarning")


@pytest.fixture
def files(tmp_path):
    def write(solution):
        ib.write_plant(solution.plant, tmp_path / "plant.toml")
        solution.write_json(tmp_path / "out.json")
        solution.write_excel(tmp_path / "out.xlsx")
        return tmp_path / "plant.toml", tmp_path / "out.json", tmp_path / "out.xlsx"

    return write


@pytest.mark.parametrize(
    ("years", "changes"),
    [((), {}), (("Boom",), {}), (("=Slump", "Boom"), {"cycle": 6}), ((), {"start": datetime(2027, 3, 1)})],
)
def test_both_files_read_back_whole(files, years, changes):
    solution = two_markets(years, changes)
    plant_file, *outputs = files(solution)
    for path in outputs:
        back = ib.read_solution(path, solution.plant)
        assert json.loads(to_json(back)) == json.loads(to_json(solution))
        assert back.scenarios["=Slump"].own_design == solution.scenarios["=Slump"].own_design
        assert (back.scenarios["Boom"].own_design, back.scenarios["Boom"].messages) == (None, ["Sold out."])
        result = run("check", plant_file, path)
        assert result.exit_code == 0, result.output
        assert result.stdout.endswith(f"in each scenario. The expected profit is {solution.objective:g}.\n")


def test_the_layout_of_the_files(files):
    plant_file, json_file, workbook = files(two_markets())
    document = json.loads(json_file.read_text())
    assert (document["batches"], document["deliveries"], document["storage"]) == ([], [], [])
    assert [(own["name"], own["objective"], len(own["batches"])) for own in document["scenarios"]] == [
        ("=Slump", 1, 2),
        ("Boom", 17, 2),
    ]
    book = openpyxl.load_workbook(workbook)
    assert list(book["scenarios"].values)[1] == ("=Slump", 0.25, 1, "optimal", 1.6, "no_solution", None)
    assert [row[0] for row in book["batches"].values] == ["scenario", "=Slump", "=Slump", "Boom", "Boom"]
    assert (book["batches"]["A2"].data_type, book["work_list"]["A1"].value) == ("s", "scenario")
    assert "scenarios: 2" in run("check", plant_file).stdout
    without_plant = ib.read_solution(workbook)
    without_plant.write_excel(workbook)
    assert to_json(ib.read_solution(workbook)) == to_json(without_plant)


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "code", "message"),
    [
        ("deliveries", "C3", 6, 0, "The expected profit is 7. Before the edits it was 13."),
        ("deliveries", "C2", 5, 1, "(scenario =Slump)"),
        ("equipment", "B3", 5, 1, "overfull unit"),
        ("equipment", "A3", "Secnd", 1, "Did you mean 'Second'"),
        ("batches", "A4", "Bom", 2, "cell A4: the sheet 'scenarios' lists no 'Bom'. Did you mean 'Boom'?"),
        ("batches", "A4", None, 2, "the column 'scenario' is empty"),
        ("batches", "D4", "unlimited", 2, "cell D4 (amount): must be finite"),
        ("scenarios", "A3", "=Slump", 2, "cell A3"),
        ("scenarios", "D2", "best", 2, "cell D2 (status)"),
        ("other_designs", "B2", "own", 2, "cell B2: unknown design"),
    ],
)
def test_check_follows_edits(files, sheet, cell, value, code, message):
    plant_file, _, workbook = files(two_markets())
    book = openpyxl.load_workbook(workbook)
    book[sheet][cell] = value
    book.save(workbook)
    result = run("check", plant_file, workbook)
    assert (result.exit_code, message in result.output) == (code, True), result.output


def test_check_names_the_scenario_with_a_short_order(files):
    order = {"material": "Product", "amount": 1, "due": 8, "penalty": 1, "late_cost": 1}
    plant_file, _, workbook = files(two_markets(changes={"orders": [order], "materials.Product.max_demand": 10}))
    assert "\nScenario Boom: " in run("check", plant_file, workbook).stdout


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda own: own.update(name="=Slump"), r"scenarios\[1\].name: '=Slump' is given twice"),
        (lambda own: own.pop("name"), r"scenarios\[1\].name: is missing"),
        (lambda own: own["batches"][0].update(amount="much"), r"scenarios\[1\].batches\[0\].amount"),
    ],
)
def test_a_fault_in_the_json_file_is_placed(tmp_path, edit, message):
    document = json.loads(to_json(two_markets()))
    edit(document["scenarios"][1])
    (tmp_path / "out.json").write_text(json.dumps(document))
    with pytest.raises(ib.InputError, match=message):
        ib.read_solution(tmp_path / "out.json")


def test_a_scenario_with_other_equipment_is_not_hidden(tmp_path):
    solution = two_markets()
    solution.scenarios["=Slump"].equipment.loc[1, "size"] = 4
    solution.write_json(tmp_path / "out.json")
    assert ib.verify(solution.plant, ib.read_solution(tmp_path / "out.json"))[0].startswith("wrong equipment")
    with pytest.raises(ib.InputError, match="one design for all scenarios, but =Slump differs"):
        solution.write_excel(tmp_path / "out.xlsx")


def test_a_plant_without_scenarios_refuses_what_is_for_them(files):
    plant_file, json_file, workbook = files(two_markets())
    ib.write_plant(line(PLANT), plant_file)
    assert "'Boom' is no scenario" in run("check", plant_file, workbook).stdout
    assert "this plant has no scenarios" in run("solve", plant_file, "--from", json_file).stderr
    refused = run("solve", plant_file, "--scheduler", "")
    assert (refused.exit_code, "--scheduler: runs a plant's scenarios" in refused.stderr) == (2, True)
