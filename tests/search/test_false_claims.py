"""Plants on which a proof, a figure or a verdict could mislead."""

import json
import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from idaes_batch.problem.changeovers import OPENING, changeover_table, has_shortcut
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.results.product_costs import divided_costs
from idaes_batch.search.models.fleet import Fleet
from idaes_batch.verification.costs import cost_breakdown
from idaes_batch.verification.verifier import violations
from tests.differential.checks import event_free_bounds
from tests.support import FAULTS, counted_solve, fault, line, plant_of, toml_keys


@pytest.mark.parametrize(("name", "best"), [("crew-and-nines", 1200), ("trace-additive", 0), ("two-flows-one-pipe", 1)])
def test_no_hidden_limit_cuts_off_the_optimum(name, best):
    solution = counted_solve(fault(name))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(best))
    assert not any("proven for batches" in message for message in solution.messages)


@pytest.mark.parametrize(("name", "best"), [("crew-and-nines", 1200), ("trace-additive", 0)])
def test_a_least_batch_that_must_stay_is_small_enough_and_is_stated(name, best):
    keys = toml_keys(FAULTS / f"{name}.toml")
    unit = keys["units"].get("Packer") or keys["units"]["Mixer"]
    first = next(iter(unit["tasks"]))
    unit["changeovers"].append({"from": first, "to": first, "cost": 1e-3})
    solution = counted_solve(plant_of(keys))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(best, abs=0.01))
    assert any(message.startswith("This is proven for batches of at least") for message in solution.messages)


@pytest.mark.parametrize(
    ("rows", "is_shortcut"),
    [
        ([{"from": "*", "to": "*", "time": 1, "uses": {"Crew": 1}}], False),
        ([{"from": "Make", "to": "Make", "time": 1, "uses": {"Crew": 1}}], True),
        ([{"from": "*", "to": "*", "time": 1}, {"from": "Make", "to": "Make", "time": 1, "uses": {"Crew": 1}}], True),
        ([{"from": "Make", "to": "Make", "time": 3}], True),
        ([{"from": "Make", "to": "Make", "time": 2}], False),
    ],
)
def test_only_a_detour_that_spares_something_is_a_shortcut(rows, is_shortcut):
    changes = {"utilities.Crew.limit": 1, "units.First.tasks.Finish.duration": 2, "units.First.changeovers": rows}
    plant = line(changes)
    assert has_shortcut(plant, plant.units["First"]) == is_shortcut


def many_tasks(number, rows, **more):
    names = [f"P{k}" for k in range(number)]
    tasks = {name: {"inputs": {"Feed": 1}, "outputs": {name: 1}} for name in names}
    runs = {name: {"duration": 1, "drain": 0.5 * (k % 5 == 4)} for k, name in enumerate(names)}
    for k, name in enumerate(names[:9]):
        tasks[name]["family"] = "ABC"[k % 3]
    return {
        "horizon": 100,
        "materials": {"Feed": {"initial": math.inf}, **{name: {} for name in names}},
        "tasks": tasks,
        "units": {"Mixer": {"size": 10, "tasks": runs, "changeovers": rows, **more}},
        "orders": [{"material": name, "amount": 10, "due": 100} for name in names[-10:]],
    }


@pytest.mark.parametrize("last_task", ["P1", "P2", "P11"])
def test_the_table_by_groups_agrees_with_the_rules_for_every_pair(last_task):
    pairs = [("*", "*"), ("A", "B"), ("P3", "*"), ("*", "P10"), ("B", "B"), ("P4", "P1")]
    rows = [{"from": a, "to": b, "time": k + 1, "cost": k} for k, (a, b) in enumerate(pairs)]
    plant = plant_of(many_tasks(16, rows, last_task=last_task))
    unit = plant.units["Mixer"]
    table, rules = changeover_table(plant, unit), plant.changeover_rules(unit)
    for before in (OPENING, *unit.tasks):
        for after in unit.tasks:
            row, drain = rules.between(before or last_task, after), unit.tasks[before].drain if before else 0
            assert table.get((before, after), (0, 0)) == (drain + (row.time if row else 0), row.cost if row else 0)
    for task in unit.tasks:
        entries = [
            {table.get((other, task)) for other in others if other != task}
            for others in (unit.tasks, table.groups.predecessors(task))
        ]
        assert entries[0] == entries[1]


def test_a_thousand_tasks_with_one_rule_make_a_small_table():
    plant = plant_of(many_tasks(1000, [{"from": "*", "to": "*", "time": 1, "cost": 5}], count=2))
    assert len(changeover_table(plant, plant.units["Mixer"]).values()) < 20
    solution = counted_solve(plant, 1, gap=0.5)
    assert solution.objective == 40


@pytest.mark.parametrize("unit", ["J", "MJ", "GJ", "TJ"])
def test_a_users_row_holds_in_any_unit(unit):
    first = {"size": [10, 500], "cost": {"coefficient": 0.01}, "tasks": {"Make": {"duration": 2}}}
    m = ib.build_model(line({"units.First": first, "units.Second.size": 500}), 4)
    m.heat, joule, own = pyo.Var(units=pyo.units.J), pyo.units.J, getattr(pyo.units, unit)
    m.heating = pyo.Constraint(expr=m.heat == 1e7 * joule / pyo.units.kg * m.fs.plant.unit["First"].size)
    limit = pyo.units.convert_value(2, pyo.units.GJ, own)
    m.limit = pyo.Constraint(expr=pyo.units.convert(m.heat, own) <= limit * own)
    written = str(m.limit.expr)
    assert counted_solve(m).has_schedule
    assert (m.heat.value, str(m.limit.expr)) == (pytest.approx(2e9), written)


def test_a_row_that_no_scaling_saves_is_refused_by_name():
    m = ib.build_model(line(), 4)
    m.other = pyo.Var(bounds=(0, 1))
    m.mixed = pyo.Constraint(expr=1e-9 * m.fs.plant.unit["First"].amount["Make", 0] + 1e9 * m.other <= 1)
    with pytest.raises(ib.InputError, match="mixed: its coefficients run from 1e-09 to 1e"):
        counted_solve(m)


def test_a_change_of_campaign_takes_the_cleaning_unless_it_is_given(tmp_path):
    keys = toml_keys(FAULTS / "cleaning-between-campaigns.toml")
    plant, free = plant_of(keys), plant_of(keys, {"between_campaigns": {"time": 0}})
    solution, hasty = counted_solve(plant, 2), counted_solve(free, 2)
    assert (list(solution.equipment["size"]), list(hasty.equipment["size"])) == ([1600], [1000])
    assert solution.objective == pytest.approx(10_000 * 1600**0.6 + 50_000)
    assert [row.end - row.start for row in solution.year.itertuples() if row.kind == "change"] == pytest.approx([200])
    assert any("takes 0 h, but Reactor needs 200 h from Make" in message for message in hasty.messages)
    assert [each.kind for each in violations(plant, hasty.current_schedule())] == ["year too long"]
    for name in ("plant.toml", "plant.xlsx"):
        for own in (plant, free):
            ib.write_plant(own, tmp_path / name)
            assert ib.read_plant(tmp_path / name).between_campaigns.is_given == (own is free)


@pytest.mark.parametrize(("price", "cost"), [(0, 100), (-1, 109)])
def test_waste_bears_no_cost_and_its_disposal_is_no_sale(price, cost):
    plant = plant_of(
        toml_keys(FAULTS / "waste-bears-the-cost.toml"), {"materials.Liquor": {"price": price, "storage": 0}}
    )
    schedule = counted_solve(plant, 5).current_schedule()
    assert [(row.product, row.cost_per_amount) for row in divided_costs(plant, schedule)] == [
        ("API", pytest.approx(cost))
    ]
    parts = cost_breakdown(plant, schedule)
    assert (parts["sales"], parts.get("disposal", 0)) == (0, pytest.approx(-90_000 * price))


def test_a_kept_batch_that_runs_late_is_refused_with_a_way_that_works(tmp_path):
    plant, path = fault("running-late"), tmp_path / "plan.json"
    counted_solve(plant).write_json(path)
    stored = json.loads(path.read_text())
    mix = next(row for row in stored["batches"] if row["task"] == "Mix")
    mix |= {"end": 7, "discharge": 7}
    path.write_text(json.dumps(stored))
    with pytest.raises(
        ib.InputError, match=r"Mix in Mixer at Mon 2027-03-01 06:00 is kept and still .* in the actuals"
    ):
        counted_solve(plant, start_from=path, keep_until=3)
    mix |= {"end": 4, "discharge": 4}
    path.write_text(json.dumps(stored))
    late = counted_solve(plant, 1, start_from=path, keep_until=3, actuals=[{"id": mix["id"], "end": 7}])
    assert late.objective == pytest.approx(320)


@pytest.mark.parametrize(
    ("deleted", "words"),
    [
        ("Finish", "Make in First at 0 is kept, but at 2 10 kg of its Mid has nowhere to go"),
        ("Make", "Finish in Second at 2 is kept, but at 2 10 kg of the Mid for it is not there"),
    ],
)
def test_a_past_that_cannot_be_continued_names_its_batch_with_no_search(deleted, words):
    plant = line({"materials.Mid.storage": 0})
    former = counted_solve(plant)
    schedule = former.current_schedule()
    first = next(batch for batch in schedule.batches if batch.task == deleted)
    edited = replace(former, _schedule=replace(schedule, batches=tuple(b for b in schedule.batches if b != first)))
    solution = counted_solve(plant, start_from=edited, keep_until=3)
    assert (solution.status, len(solution.statistics)) == ("infeasible", 0)
    assert solution.messages[0].startswith(words)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (
            "line-fill",
            "That takes 300 h, and 76 h of the year are idle. "
            "If the line starts empty even once, only about 6.76 of the 9",
        ),
        ("spoils-in-the-vat", "Cream keeps 4 h, but waits"),
    ],
)
def test_what_is_valid_only_by_the_letter_is_said(name, words):
    assert any(words in message for message in counted_solve(fault(name), 5).messages)


def test_a_batch_may_end_after_the_order_that_its_release_serves():
    order = {"material": "Mid", "amount": 10, "due": 1}
    plant = line({"orders": [order], "tasks.Make.release": {"Mid": 1}, "units.First.cost": 3, "materials.Product": {}})
    assert Fleet(compile_plant(plant)).lp.matrix().prove(5).bound == pytest.approx(3)


def test_rounded_times_do_not_part_batches_that_a_pipe_joins():
    plant = fault("rounded-off-its-pipes")
    assert counted_solve(plant).objective == pytest.approx(120)
    assert max(event_free_bounds(plant)) <= -120 + 1e-6


def test_a_year_with_nothing_to_run_carries_nothing_over():
    assert counted_solve(fault("carried-over-with-no-budget"), 1).objective == 0
