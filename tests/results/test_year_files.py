"""A year's solution in JSON and in a workbook, and the command line on both."""

import json

import openpyxl
import pytest

import idaes_batch as ib
from tests.results.schedules import fork
from tests.results.years import five_campaigns, two_campaigns
from tests.test_cli import run


def kinds(solution):
    return {fault.kind for fault in ib.verify(solution.plant, solution)}


@pytest.mark.parametrize("ending", ["json", "xlsx"])
def test_a_year_reads_back_whole_and_passes_check(ending, tmp_path):
    solution, path = five_campaigns(), tmp_path / f"out.{ending}"
    (solution.write_json if ending == "json" else solution.write_excel)(path)
    assert ib.read_solution(path).current_schedule() == solution.current_schedule()
    ib.write_plant(solution.plant, tmp_path / "plant.xlsx")
    assert run("check", tmp_path / "plant.xlsx", path).exit_code == 0


def test_only_a_plant_with_a_cycle_writes_campaigns(tmp_path):
    def written(solution):
        solution.write_json(tmp_path / "out.json")
        return json.loads((tmp_path / "out.json").read_text())

    assert "campaigns" not in written(fork())
    assert written(ib.Solution("infeasible", plant=two_campaigns().plant))["campaigns"] == []
    year = written(two_campaigns())
    assert (year["batches"], year["deliveries"], year["storage"]) == ([], [], [])
    assert list(year["campaigns"][0]) == ["cycle", "repeats", "stock", "batches", "deliveries", "storage", "cleanings"]


def test_verify_sees_edits_to_a_campaign():
    solution = two_campaigns()
    solution.campaigns[1].batches.loc[0, "amount"] = 11
    assert "overfull unit" in kinds(solution)
    solution = two_campaigns()
    solution.campaigns[0].stock["Mid"] = 0
    assert kinds(solution) == {"negative stock"}
    solution = two_campaigns()
    solution.campaigns[0].repeats = 50
    assert "year too long" in kinds(solution)
    solution.campaigns[0].cycle = "ten"
    assert kinds(solution) == {"bad number"}
    del solution.campaigns[0]
    assert "missed demand" in kinds(solution)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda c: c.pop("repeats"), r"campaigns\[1\].repeats: is missing"),
        (lambda c: c.update(batchs=c.pop("batches")), r"campaigns\[1\]: unknown key 'batchs'. Did you mean 'batches'"),
        (lambda c: c.update(stock=[1]), r"campaigns\[1\].stock: must be a table"),
        (lambda c: c.update(stock={"Mid": None}), r"campaigns\[1\].stock.Mid: must be a number"),
        (lambda c: c.update(storage=None), r"campaigns\[1\].storage: must be a list"),
        (lambda c: c.update(equipment=[]), "Move it to the top level"),
        (lambda c: c["batches"][1].update(end="soon"), r"campaigns\[1\].batches\[1\].end: must be a number"),
    ],
)
def test_a_faulty_campaign_is_named(edit, message, tmp_path):
    path = tmp_path / "out.json"
    two_campaigns().write_json(path)
    document = json.loads(path.read_text())
    edit(document["campaigns"][1])
    path.write_text(json.dumps(document))
    with pytest.raises(ib.InputError, match=message):
        ib.read_solution(path)


@pytest.mark.parametrize(
    ("sheet", "cells", "code", "message"),
    [
        ("campaigns", {"C3": 21}, 0, "Before the edits it was"),
        ("batches", {"E2": 9, "F2": None, "G2": None}, 1, "(campaign 1)"),
        ("batches", {"A2": 3}, 2, "sheet 'batches', cell A2: there is no campaign 3"),
        ("batches", {"A2": None}, 2, "the column 'campaign' is empty"),
        ("batches", {"D7": "unlimited"}, 2, "sheet 'batches', cell D7 (amount): must be finite"),
        ("campaigns", {"A3": 1}, 2, "cell A3: campaign 1 is given twice"),
        ("campaigns", {"B3": "inf"}, 2, "sheet 'campaigns', cell B3 (cycle)"),
        ("opening_stock", {"A3": 1, "B3": "Mid", "C3": 1}, 2, "stock of 'Mid' twice"),
    ],
)
def test_a_planners_edits_to_a_year_are_checked(sheet, cells, code, message, tmp_path):
    solution = two_campaigns()
    ib.write_plant(solution.plant, tmp_path / "plant.toml")
    solution.write_excel(tmp_path / "out.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "out.xlsx")
    for cell, value in cells.items():
        workbook[sheet][cell] = value
    workbook.save(tmp_path / "out.xlsx")
    result = run("check", tmp_path / "plant.toml", tmp_path / "out.xlsx")
    assert result.exit_code == code
    assert message in result.output
