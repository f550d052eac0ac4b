"""Files that the release of format 1 wrote open whole."""

import pytest

import idaes_batch as ib
from tests.support import ROOT, example, expected

FOLDER = ROOT / "tests" / "plants" / "format-1"


@pytest.mark.parametrize("name", ["shared-silo", "long-setups"])
@pytest.mark.parametrize(("plant_ending", "solution_ending"), [("toml", "json"), ("xlsx", "xlsx")])
def test_a_released_plant_and_its_solution(name, plant_ending, solution_ending):
    plant = ib.read_plant(FOLDER / f"{name}.{plant_ending}")
    assert plant == example(name)
    solution = ib.read_solution(FOLDER / f"{name}-solution.{solution_ending}", plant)
    assert (ib.verify(plant, solution), solution.objective) == ([], pytest.approx(expected(name)))
