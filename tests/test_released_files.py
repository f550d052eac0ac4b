"""Files that earlier releases wrote open whole: two plants from commit 6ef45e0, and four from 53ded99."""

import openpyxl
import pytest

import idaes_batch as ib
from tests.support import ROOT, example, expected, line

FOLDER = ROOT / "tests" / "plants" / "format-1"


@pytest.mark.parametrize("name", ["shared-silo", "long-setups"])
@pytest.mark.parametrize(("plant_ending", "solution_ending"), [("toml", "json"), ("xlsx", "xlsx")])
def test_a_released_plant_and_its_solution(name, plant_ending, solution_ending):
    plant = ib.read_plant(FOLDER / f"{name}.{plant_ending}")
    assert plant == example(name)
    solution = ib.read_solution(FOLDER / f"{name}-solution.{solution_ending}", plant)
    assert (ib.verify(plant, solution), solution.objective) == ([], pytest.approx(expected(name)))


@pytest.mark.parametrize(
    ("name", "cost"), [("paint-week", 1030), ("bm-year", 163.56), ("bm-pipes", 200.68), ("spare-reactor", 129.2)]
)
@pytest.mark.parametrize(("plant_ending", "solution_ending"), [("toml", "json"), ("xlsx", "xlsx")])
def test_files_with_dates_patterns_pipes_and_scenarios_open_and_get_ids(name, cost, plant_ending, solution_ending):
    plant = ib.read_plant(FOLDER / f"{name}.{plant_ending}")
    assert plant == example(name)
    solution = ib.read_solution(FOLDER / f"{name}-solution.{solution_ending}", plant)
    assert (ib.verify(plant, solution), solution.objective) == ([], pytest.approx(cost))
    assert sorted(solution.batches["id"]) == list(range(1, len(solution.batches) + 1))


@pytest.mark.parametrize("title", ["Scenarios", "Calendar", "closed", "Fixed", "pipes"])
def test_a_sheet_of_the_users_own_may_have_a_name_that_was_free(title, tmp_path):
    plant, path = line(), tmp_path / "plant.xlsx"
    ib.write_plant(plant, path)
    workbook = openpyxl.load_workbook(path)
    for name in set(workbook.sheetnames) & {title.lower(), "calendars"}:
        del workbook[name]
    workbook.create_sheet(title).append(["Who", "What", "Cost"])
    workbook.save(path)
    with pytest.warns(ib.PlantWarning, match=f"{title!r} is not read"):
        assert ib.read_plant(path) == plant
