import openpyxl
import pytest

import idaes_batch as ib
from tests.support import line
from tests.test_cli import run
from tests.verification.test_verifier import COSTS, PLANT, PROFIT, SCHEDULE


@pytest.fixture
def solution():
    plant = line({**PLANT, "units.First.downtime": [[6, 8]]})
    return ib.Solution("feasible", PROFIT, None, 5, ["=1+1"], plant, SCHEDULE)


def test_inventory(solution):
    mid = solution.inventory.query("material == 'Mid'")[["time", "stock", "room"]]
    assert mid.to_numpy().tolist() == [[0, 0, 0], [2, 10, 10], [3, 0, 10], [4, 10, 10], [5, 0, 0], [8, 0, 0]]


def test_costs_and_orders(solution):
    assert dict(solution.costs.to_numpy()) == pytest.approx({**COSTS, "final stock": 0})
    assert solution.orders.to_numpy().tolist() == [[0, "Product", 5, 8, 5, 3, 3, "short", 5, 0]]


def test_utilisation_leaves_out_downtime(solution):
    assert list(solution.utilisation["time_use"]) == pytest.approx([4 / 6, 4 / 8])
    assert list(solution.utilisation["size_use"]) == [1, 1]
    assert solution.bottleneck == "First"


@pytest.fixture
def check_edited(solution, tmp_path):
    def check(**cells):
        ib.write_plant(solution.plant, tmp_path / "plant.toml")
        solution.write_excel(tmp_path / "out.xlsx")
        workbook = openpyxl.load_workbook(tmp_path / "out.xlsx")
        for cell, value in cells.items():
            workbook["batches"][cell] = value
        workbook.save(tmp_path / "out.xlsx")
        return run("check", tmp_path / "plant.toml", tmp_path / "out.xlsx")

    return check


def test_the_results_workbook_reads_back_whole(solution, tmp_path):
    solution.write_excel(tmp_path / "out.xlsx")
    read = ib.read_solution(tmp_path / "out.xlsx")
    assert (read.status, read.objective, read.events, read.messages) == ("feasible", PROFIT, 5, ["=1+1"])
    assert read.current_schedule() == SCHEDULE


def test_a_planners_edits_are_checked(check_edited):
    assert check_edited().exit_code == 0
    moved = check_edited(D3=1, E3=None, F3=None)
    assert (moved.exit_code, "overlap: Make in First at 1" in moved.stdout) == (1, True)
    typo = check_edited(C2="ten")
    assert (typo.exit_code, "sheet 'batches', cell C2" in typo.stderr) == (2, True)
