"""Ids, facts, locks, rolling on and promising."""

from datetime import datetime

import openpyxl
import pytest
from click.testing import CliRunner

import idaes_batch as ib
from idaes_batch.cli import main
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule
from idaes_batch.search.portfolio import quick_search
from tests.support import REAL, ROOT, counted_solve, line

# Three lots, each made and finished just in time for its order.
WEEK = {
    "start": datetime(2027, 3, 1, 6),
    "horizon": 40,
    "objective": "cost",
    "materials.Mid": {"storage": 0},
    "materials.Product": {},
    "units.First.tasks.Make.cost": 10,
    "orders": [
        {"material": "Product", "amount": 10, "due": due, "late_cost": 1, "name": f"A{due}"} for due in (4, 14, 24)
    ],
}


def week(changes=None):
    return line(WEEK | (changes or {}))


@pytest.fixture
def plan():
    batches = [
        Batch(unit, task, 10, t + k, t + k + 2, t + k + 2)
        for t in (0, 10, 20)
        for unit, task, k in (("First", "Make", 0), ("Second", "Finish", 2))
    ]
    deliveries = tuple(Delivery("Product", 10, 10 * k + 4, k) for k in range(3))
    schedule = Schedule((Item("First", 10), Item("Second", 10)), tuple(batches), deliveries)
    return ib.Solution("feasible", 30, plant=week(), _schedule=schedule)


def replanned(plan, now, changes=None, **options):
    solution = counted_solve(week(changes), 1, start_from=plan, keep_until=now, **options)
    assert ib.verify(week(changes), solution) == []
    return solution


def starts(solution):
    return dict(zip(solution.batches["id"], solution.batches["start"].round(6), strict=True))


def test_a_late_batch_pushes_only_its_taker(plan):
    solution = replanned(plan, 1, actuals=[{"id": 1, "end": "2027-03-01 11:00"}])
    assert starts(solution) == starts(plan) | {2: 5}
    assert solution.objective == pytest.approx(33)
    late = solution.orders.iloc[0]
    assert (late["ready"], late["slack"], late["reason"]) == (7, -3, "ran long in First until Mon 2027-03-01 11:00")


@pytest.mark.parametrize("has_spare", [True, False])
def test_a_running_batch_whose_taker_is_held_up_goes_to_a_spare_unit_or_else_waits(has_spare):
    spare = {"units.Spare": {"size": 10, "tasks": {"Finish": {"duration": 2, "cost": 50}}}}
    orders = [{"material": "Product", "amount": 10, "due": 20}] * 2
    plant = week({"orders": orders, "materials.Product.min_final": 10} | (spare if has_spare else {}))
    batches = [
        Batch(unit, task, 10, t + k, t + k + 2, t + k + 2)
        for t in (0, 2, 12)
        for unit, task, k in (("First", "Make", 0), ("Second", "Finish", 2))
    ]
    deliveries = tuple(Delivery("Product", 10, 20, k) for k in range(2))
    schedule = Schedule(tuple(Item(name, 10) for name in plant.units), tuple(batches), deliveries)
    plan = ib.Solution("feasible", plant=plant, _schedule=schedule)
    late = plan.batches.query("unit == 'Second'")["id"].iloc[0]
    solution = counted_solve(plant, 1, start_from=plan, keep_until=3, actuals=[{"id": late, "end": 7}])
    assert ib.verify(plant, solution) == []
    finishing = solution.batches.query("task == 'Finish'").sort_values("start")
    assert list(zip(finishing["unit"], finishing["start"].round(6), strict=True))[1:] == [
        ("Spare", 4) if has_spare else ("Second", 7),
        ("Second", 14),
    ]
    assert ["(Make) waits 3 h in First" in text for text in solution.messages] == ([] if has_spare else [True])
    assert ib.verify(*ib.roll(plant, solution, to=10)) == []
    assert ib.promise(plant, solution, "Product", 10, effort=1, workers=1).time is not None


def test_the_progress_of_a_replanning_counts_the_past(plan):
    seen = []
    solution = replanned(plan, 13, actuals=[{"id": 4, "end": 15}], progress=seen.append)
    assert seen[-1].objective == pytest.approx(solution.objective) == 31


def test_a_batch_that_cannot_have_begun_is_planned_anew(plan):
    solution = replanned(plan, 6, actuals=[{"id": 1, "end": 5}])
    assert starts(solution) == starts(plan) | {2: 6}
    assert "planned anew: 2" in " ".join(solution.messages)


@pytest.mark.parametrize(("fact", "lost"), [({"scrapped": True}, 10), ({"good_amount": 6}, 4)])
def test_what_is_lost_is_made_again(plan, fact, lost):
    solution = replanned(plan, 1, actuals=[{"id": 1, **fact}])
    assert solution.batches.query("task == 'Make'")["amount"].sum() == pytest.approx(30 + lost)
    assert list(solution.facts["good_amount"]) == [10 - lost]
    assert all(starts(solution)[k] == starts(plan)[k] for k in (1, 3, 4, 5, 6))


def test_a_batch_goes_on_after_a_breakdown_and_its_unit_is_washed_after_that(plan):
    wash = [{"from": "Make", "to": "Make", "time": 1}]
    solution = replanned(plan, 1.5, {"units.First.downtime": [[1, 5]], "units.First.changeovers": wash})
    assert starts(solution) == starts(plan) | {2: 6}
    assert "caught by downtime" in solution.messages[0]


def test_a_firm_order_that_is_lost_is_named_in_the_plan_that_comes_closest(plan, tmp_path):
    firm = {"orders": [{key: value for key, value in row.items() if key != "late_cost"} for row in WEEK["orders"]]}
    solution = replanned(plan, 1, firm, actuals=[{"id": 1, "end": 5}])
    assert "The firm order A4 (Product) is 3 h late." in solution.messages
    solution.write_excel(tmp_path / "plan.xlsx")
    assert ib.verify(week(firm), ib.read_solution(tmp_path / "plan.xlsx", week(firm))) == []


def test_the_plan_that_comes_closest_keeps_a_final_stock_that_it_can(plan):
    firm = {"orders": [{key: value for key, value in row.items() if key != "late_cost"} for row in WEEK["orders"]]}
    solution = replanned(plan, 1, firm | {"materials.Product.min_final": 10}, actuals=[{"id": 1, "end": 5}])
    assert solution.messages[1:] == ["The firm order A4 (Product) is 3 h late."]
    assert solution.batches.query("task == 'Finish'")["amount"].sum() == pytest.approx(40)


@pytest.mark.parametrize("gain", [0, 0.01])
def test_a_fact_leaves_the_later_unmixed_lots_as_they_were_planned(gain):
    plant = ib.read_plant(ROOT / "tests" / "plants" / "vessels" / "cosmetics.toml")
    plan = quick_search(plant, effort=5, any_schedule=True)
    batch = plan.batches.query("task.str.startswith('Mix')").iloc[4]
    now, actuals = batch["start"] + 1, [{"id": batch["id"], "end": batch["end"] - gain}]
    solution = counted_solve(plant, 0.3, start_from=plan, keep_until=now, actuals=actuals, move_cost=1e4)
    assert "moved" not in set(solution.changes["change"])


def test_facts_do_not_excuse_the_rest_of_a_plan(plan):
    solution = replanned(plan, 1, actuals=[{"id": 1, "end": 5}])
    solution.batches.loc[solution.batches["id"] == 2, ["start", "end", "discharge"]] -= 1
    assert "negative stock" in {fault.kind for fault in ib.verify(week(), solution)}


def test_one_error_names_every_fault_of_the_actuals(plan):
    rows = [{"id": 9}, {"id": 1, "good_amount": -1}, {"id": 3, "start": 12}]
    with pytest.raises(ib.InputError, match=r"(?s)3 to mend.*no batch 9.*0 or more.*no fact yet"):
        replanned(plan, 1, actuals=rows)


RUSH = {
    "orders": [*WEEK["orders"], {"material": "Product", "amount": 10, "due": 14, "late_cost": 50}],
    "units.First.downtime": [[2, 9]],
}


@pytest.mark.parametrize("way", ["free", "locked", "frozen", "dear"])
def test_a_rush_order_moves_only_what_may_move(plan, way):
    plan.batches["locked"] = plan.batches["id"].isin([3, 4]) & (way == "locked")
    options = {"frozen": {"freeze": "12 h"}, "dear": {"move_cost": 1000}}.get(way, {})
    solution = replanned(plan, 3, RUSH, **options)
    stays = {(row.unit, round(row.start, 6)) for row in solution.batches.itertuples()}
    assert way == "free" or {("First", 10), ("Second", 12)} <= stays
    assert solution.orders["late"].iloc[3] == 0
    assert starts(solution)[5] == 20


def test_a_planner_works_in_the_dated_workbook(plan, tmp_path):
    plan.write_excel(path := tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    assert [cell.value for cell in book["batches"][3]][3:7] == [datetime(2027, 3, 1, hour) for hour in (8, 10, 10)] + [
        2
    ]
    book["actuals"].append([1, None, datetime(2027, 3, 1, 11)])
    book["batches"]["H7"] = "yes"
    book.save(path)
    solution = replanned(path, 1)
    assert starts(solution) == starts(plan) | {2: 5}
    assert list(solution.batches.query("locked")["id"]) == [6]


def test_an_earlier_plan_keeps_its_dates_under_a_new_start(plan):
    later = week(
        {"start": datetime(2027, 3, 1, 14), "orders": [row | {"due": row["due"] - 8} for row in WEEK["orders"][1:]]}
    )
    assert starts(counted_solve(later, 1, start_from=plan)) == {3: 2, 4: 4, 5: 12, 6: 14}


def test_a_file_of_an_earlier_release_is_given_ids():
    solution = ib.read_solution(ROOT / "tests" / "plants" / "format-1-solution.json")
    assert sorted(solution.batches["id"]) == list(range(1, len(solution.batches) + 1))


def test_the_commands_roll_a_late_plan_on_and_promise_a_date(plan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ib.write_plant(week(), "week.toml")
    plan.write_json("plan.json")
    (tmp_path / "actuals.csv").write_text(
        "id;end\n3;01.03.2027 19:30\n1;2027-03-01 08:00\n".replace("01.03.2027", "1 March 2027")
    )
    lines = [
        "roll week.toml plan.json next.xlsx rest.xlsx --to 2027-03-01T17:00 --actuals actuals.csv --time-limit 20",
        "check next.xlsx rest.xlsx",
    ]
    results = [CliRunner().invoke(main, own.split()) for own in lines]
    assert [result.exit_code for result in results] == [0, 0], [result.output for result in results]
    plant = ib.read_plant("next.xlsx")
    assert "Warning" not in results[1].output
    rest = ib.read_solution("rest.xlsx", plant)
    assert (plant.start, [order.name for order in plant.orders]) == (datetime(2027, 3, 1, 17), ["A14", "A24"])
    assert starts(rest) == {3: -1, 4: 2.5, 5: 9, 6: 11}
    answer = ib.promise(plant, rest, "Product", 10, effort=1, workers=1)
    assert (answer.date, ib.verify(answer.plant, answer.solution)) == (datetime(2027, 3, 1, 23, 30), [])


def test_rolling_on_keeps_the_ages_of_the_stocks():
    plant = ib.read_plant(REAL / "yoghurt-40.toml")
    plan = quick_search(plant, effort=5, any_schedule=True)
    made = plan.batches[
        [any(plant.materials[name].ages for name in plant.tasks[task].outputs) for task in plan.batches["task"]]
    ]
    new_plant, rest = ib.roll(plant, plan, made["discharge"].median() + 1)
    assert ib.verify(new_plant, rest) == []
    ages = {round(row.age, 6) for row in new_plant.arrivals if not row.time}
    assert ages and ages - {round(made["discharge"].median() + 1, 6)} <= set(
        (made["discharge"].median() + 1 - made["discharge"]).round(6)
    )
    assert set(rest.batches["id"]) == set(plan.batches.query(f"discharge >= {made['discharge'].median() + 1}")["id"])
