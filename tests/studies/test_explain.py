"""Explaining a design, and the figures for a capital committee."""

import math

import openpyxl
import pytest
from click.testing import CliRunner

import idaes_batch as ib
from idaes_batch.cli import main
from idaes_batch.search.portfolio import quick_search
from tests.support import AWKWARD, DESIGNS, counted_solve, design, line, plant_of

FILTER = {"sizes": [10, 20], "cost": [100_000, 150_000], "tasks": {"Finish": {"duration": 4}}}
RETROFIT = {
    "horizon": 8000,
    "cycle": 4,
    "economics": {"life": 10, "rate": 0.1, "tax": 0.2},
    "materials.Product.price": 2,
    "units.Second.tasks.Finish.duration": 4,
    "units.Filter": FILTER,
}


def explained(solution, effort=30):
    explanation = ib.explain(solution, effort=effort)
    for table in ("changes", "alternatives", "limits"):
        for number, row in enumerate(explanation.rows(table)):
            behind = explanation.solution_of(table, number)
            assert (behind is None) == (row.status in ("infeasible", "no_solution"))
            assert behind is None or ib.verify(behind.plant, behind) == []
            assert behind is None or table == "limits" or behind.objective == row.objective
    return explanation


@pytest.fixture(scope="module")
def chiller():
    return explained(quick_search(design("how-large-a-chiller"), effort=20))


@pytest.fixture(scope="module")
def retrofit():
    return explained(quick_search(line(RETROFIT), effort=20))


def test_each_change_has_its_figure_or_its_proof(chiller):
    changes = chiller.changes.set_index(["item", "change"])
    assert changes.loc["Chiller", "larger"].tolist() == [300, "optimal", 120, 10]
    assert changes.loc[[("Chiller", "smaller"), ("Reactor 1", "drop")], "status"].tolist() == ["infeasible"] * 2
    assert changes.loc["Reactor 3", "add"].tolist() == [100, "optimal", 150, 40]
    assert chiller.better is None


def test_the_runner_up_is_one_large_reactor(chiller):
    best = chiller.alternatives.iloc[0]
    assert (best["objective"], best["difference"]) == pytest.approx((120, 10))
    assert "160 kg" in best["adds"] + best["resizes"]


def test_with_firm_demand_the_limits_are_in_the_demand_that_could_be_met(chiller):
    assert chiller.limits.set_index("item")["demand"].to_dict() == pytest.approx(
        {"Reactor 1": 20, "Reactor 2": 20, "Chiller": 0}
    )
    assert chiller.bottleneck in ("Reactor 1", "Reactor 2")


def test_a_better_design_is_announced_and_returned():
    plant = design("how-large-a-chiller")
    wasteful = quick_search(plant, effort=20)
    wasteful.equipment.loc[wasteful.equipment["name"] == "Chiller", "size"] = 300
    wasteful.objective, wasteful.bound = 120, None
    explanation = explained(wasteful)
    assert (explanation.better.objective, ib.verify(plant, explanation.better)) == (110, [])
    assert explanation.findings()[0].startswith("A better design was found: its cost is 110, in place of 120.")


def test_the_return_is_after_tax_and_written_off_evenly(retrofit):
    cash = 80_000 - 0.2 * (80_000 - 10_000)
    figures = retrofit.solution.economics
    assert figures[["capital", "margin", "cash_flow"]].tolist() == pytest.approx([100_000, 80_000, cash])
    assert figures["net_present_value"] == pytest.approx(sum(cash / 1.1**year for year in range(1, 11)) - 100_000)
    assert sum(cash / (1 + figures["rate_of_return"]) ** year for year in range(1, 11)) == pytest.approx(100_000)
    assert figures["payback"] == pytest.approx(100_000 / cash)


def test_a_retrofit_is_judged_by_what_it_adds(retrofit):
    assert any("the purchase adds 40,000 a year" in finding for finding in retrofit.findings())


def test_each_product_has_its_batch_its_limiting_step_and_its_cycle_time():
    changes = {"horizon": 120, "cycle": 6, "units.First.count": 2, "units.First.tasks.Make.duration": 6}
    row = quick_search(line(changes), effort=10).products.iloc[0]
    assert (row["limiting_step"], row["units"], row["batches"] * row["batch_size"]) == ("Make", 2, pytest.approx(400))
    assert row["cycle_time"] * row["batches"] == pytest.approx(120)


def test_a_unit_whose_twin_stands_idle_is_not_the_bottleneck():
    changes = {"units.First.count": 2, "units.First.tasks.Make.duration": 2.2, "materials.Product.max_demand": 20}
    solution = quick_search(line(changes), effort=5)
    solution.batches.loc[solution.batches["task"] == "Make", "unit"] = "First 1"
    assert solution.bottleneck == "Second"


def test_the_page_is_for_a_committee(retrofit, tmp_path):
    retrofit.write_report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for words in ("The capital is 100,000 in all", "net present value is 305,541", "Limiting step", "The runners-up"):
        assert words in page


def test_scenarios_are_explained_by_their_expected_result():
    futures = {"Boom": {"probability": 0.5}, "Bust": {"probability": 0.5, "set": {"materials.Resin.demand": 100}}}
    explanation = explained(counted_solve(design("how-large-a-chiller", {"scenarios": futures}), 20))
    changes = explanation.changes.set_index(["item", "change"])
    assert (changes.loc[("Chiller", "smaller"), "status"], changes.loc[("Chiller", "larger"), "difference"]) == (
        "infeasible",
        10,
    )


def test_users_names_stay_text(tmp_path):
    explanation = explained(quick_search(plant_of(AWKWARD), effort=5), 10)
    explanation.write_report(tmp_path / "page.html")
    explanation.write_excel(tmp_path / "book.xlsx")
    assert "<img src=x" not in (tmp_path / "page.html").read_text(encoding="utf-8")
    cell = openpyxl.load_workbook(tmp_path / "book.xlsx")["changes"]["A2"]
    assert (cell.value, cell.data_type) == ("=A1", "s")


def test_what_cannot_be_explained_is_refused(chiller):
    invalid = quick_search(design("within-budget"), effort=5)
    invalid.objective = math.pi
    for solution, reason in ((invalid, "not valid"), (chiller.solution.plant, "takes a Solution")):
        with pytest.raises(ib.InputError, match=reason):
            ib.explain(solution)


def test_the_command_prints_the_tables_and_writes_the_files(chiller, tmp_path):
    chiller.solution.write_json(tmp_path / "design.json")
    files = {option: str(tmp_path / name) for option, name in (("--report", "why.html"), ("--excel", "why.xlsx"))}
    command = [
        "explain",
        str(DESIGNS / "how-large-a-chiller.toml"),
        str(tmp_path / "design.json"),
        "--time-limit",
        "60",
    ]
    result = CliRunner().invoke(main, [*command, *(word for pair in files.items() for word in pair)])
    assert (result.exit_code, "none exists" in result.stdout) == (0, True)
    assert openpyxl.load_workbook(files["--excel"]).sheetnames == ["findings", "changes", "alternatives", "limits"]


def test_what_got_no_turn_is_not_passed_off_as_searched():
    why = ib.explain(quick_search(design("how-large-a-chiller"), effort=20), effort=1e-3, workers=1)
    assert set(why.changes["status"]) | set(why.limits["status"]) == {"not_tried"}
    assert not any(line.startswith(("No schedule was found", "No one item")) for line in why.findings())
    assert any(line.startswith("There was no time to ask") for line in why.findings())
