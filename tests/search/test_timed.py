"""Timed transfers, vessels and prices over time, from the plant to the results."""

import matplotlib.pyplot as plt
import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from idaes_batch.search.portfolio import quick_search
from tests.support import ROOT, counted_solve, plant_of, toml_keys

PLANTS = ROOT / "tests" / "plants"
# By the arithmetic in each file, or as published.
OPTIMA = {
    "vessels/transfer-holds-both": 17,
    "vessels/centrifuge-loads": 34,
    "vessels/no-pooling": 19,
    "vessels/heat-up-peak": 5,
    "prices/night-rate": 81,
    "prices/safety-stock": 102,
}


def plant(name, changes=None):
    return plant_of(toml_keys(PLANTS / f"{name}.toml"), changes)


@pytest.fixture(scope="module")
def ice_cream():
    return quick_search(plant("vessels/ice-cream"), effort=0.3)


@pytest.mark.parametrize("name", [*OPTIMA, pytest.param("prices/pigments", marks=pytest.mark.long)])
def test_a_small_case_is_proven(name):
    solution = counted_solve(plant(name))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(OPTIMA.get(name, 1195)))


def test_a_tank_is_washed_only_when_the_filler_has_emptied_it():
    solution = quick_search(plant("vessels/tank-feeds-filler"), effort=0.5)
    assert solution.objective == pytest.approx(19)
    work = solution.work_list
    assert work.query("work == 'clean'")[["unit", "start", "end"]].to_numpy().tolist() == [["Tank", 10, 11]]
    assert list(work.query("unit == 'Filler'")["from"]) == ["Tank", "Tank"]


def test_the_portions_of_a_batch_follow_an_edit():
    solution = counted_solve(plant("vessels/centrifuge-loads"))
    assert list(solution.portions["time"]) == pytest.approx([10, 12, 14, 26, 28, 30])
    solution.batches[["start", "end", "discharge"]] += 1
    solution.deliveries["time"] = 48
    assert {fault.kind for fault in ib.verify(solution.plant, solution)} <= {"wrong objective"}


def test_each_dried_lot_is_traced_to_its_own_batch():
    feeds = counted_solve(plant("vessels/no-pooling")).feeds
    assert feeds[["amount", "given", "taken"]].to_numpy().round(6)[:, [0, 2]].tolist() == [[60, 4], [60, 9], [60, 14]]
    assert feeds["given"].is_unique


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_solution_with_portions_feeds_and_washes_is_written_and_read_whole(ice_cream, tmp_path, suffix):
    path = tmp_path / f"plan.{suffix}"
    (ice_cream.write_json if suffix == "json" else ice_cream.write_excel)(path)
    read = ib.read_solution(path, ice_cream.plant)
    assert ib.verify(ice_cream.plant, read) == []
    assert (len(read.portions), len(read.feeds)) == (len(ice_cream.portions), len(ice_cream.feeds))
    assert len(read.portions) and len(read.feeds)


def test_the_results_show_holding_tariffs_and_safety_stocks(ice_cream):
    costs = dict(ice_cream.costs.to_numpy().tolist())
    assert min(costs["holding"], costs["safety stock"]) > 0
    figures = ice_cream.plot_stock().figure, ice_cream.plot_utilities().figure, ice_cream.plot_gantt().figure
    texts = " ".join(text.get_text().lower() for figure in figures for text in figure.findobj(plt.Text))
    plt.close("all")
    assert all(word in texts for word in ("safety stock", "price", "fill"))


def test_a_replanning_keeps_batches_that_are_filling_or_half_emptied(ice_cream):
    until = float(ice_cream.portions["time"].min()) + 0.25
    solution = counted_solve(ice_cream.plant, 0.5, start_from=ice_cream, keep_until=until)
    assert ib.verify(ice_cream.plant, solution) == []
    old, new = (own.batches.query(f"start < {until}").sort_values(["unit", "start"]) for own in (ice_cream, solution))
    assert list(new["start"]) == pytest.approx(list(old["start"]))


def test_blocks_hold_the_keys_under_a_rule_of_the_users():
    reactors = {"units.Reactor.count": 2, "units.Reactor.cost": 1}
    m = ib.build_model(plant("vessels/transfer-holds-both", reactors))
    assert counted_solve(m).objective == pytest.approx(13)
    m.one = pyo.Constraint(expr=sum(unit.exists for unit in m.fs.plant.unit.values()) <= 2)
    assert counted_solve(m, 5).objective == pytest.approx(17)


@pytest.mark.parametrize(
    ("name", "key"),
    [("vessels/transfer-holds-both", "fill"), ("vessels/no-pooling", "mixing"), ("prices/night-rate", "tariffs")],
)
def test_event_points_refuse_a_key_by_name(name, key):
    with pytest.raises(ib.InputError, match=f"{key}: a model on event points cannot hold"):
        ib.build_model(plant(name), events=4)


def test_one_design_serves_scenarios_with_other_fills_and_holding_costs():
    changes = {
        "horizon": 16,
        "objective": "cost",
        "units.Reactor.count": 2,
        "units.Reactor.cost": 10,
        "scenarios.Quick": {"probability": 0.5, "set": {"units.Dryer.tasks.Dry.fill": 0}},
        "scenarios.Slow": {"probability": 0.5, "set": {"materials.Dry.holding_cost": 0.01}},
    }
    solution = counted_solve(plant("vessels/transfer-holds-both", changes), 10)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(20))
