"""The local search by itself."""

import math
import random
from pathlib import Path

import pytest

import idaes_batch as ib
from idaes_batch.search.conclusion import conclude
from idaes_batch.search.improvers.sequence_windows import sequence_windows
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.local import compiling, moves
from idaes_batch.search.local.annealing import Annealer
from idaes_batch.search.local.demands import Part, sale
from idaes_batch.search.local.designs import largest_design
from idaes_batch.search.local.lots import Lot, make_lot
from idaes_batch.search.local.network import NEVER, Network
from idaes_batch.search.local.search import local_search
from idaes_batch.search.local.starts import workshop
from idaes_batch.search.messages import Bounded
from idaes_batch.search.state import SearchState
from tests.benchmarks import families
from tests.differential.reference import optimum
from tests.support import LINE, changed, example, line, long_for, plant_of, run_alone


def order(amount, due=40, material="Product", **more):
    return {"material": material, "amount": amount, "due": due, "earliest": 0, **more}


BOOK = changed(LINE, {"horizon": 40, "objective": "makespan", "materials.Product": {}, "orders": [order(30)]})
SLOW = {"units.Second.tasks.Finish.duration": 3}
BY_PRODUCT = {"tasks.Make.outputs": {"Mid": 1, "Sludge": 0.5}, "materials.Sludge": {"storage": 0}}
TREATMENT = {
    "tasks.Treat": {"inputs": {"Sludge": 1}, "outputs": {"Water": 1}},
    "materials.Water": {},
    "units.Third": {"size": 10, "tasks": {"Treat": {"duration": 4}}},
}
STEAM = {"utilities.Steam.limit": 1, "units.First.tasks.Make.uses.Steam": 1, "units.Second.tasks.Finish.uses.Steam": 1}


def improved(plant, goal, effort=30, method=local_search, known=(), seed=0):
    """It stops at the goal. The verifier turns down none of its drafts."""
    instance = Instance.of(plant)
    reached = Bounded(goal / abs(instance.scale.objective(plant)))
    state = run_alone(method, instance, effort, known=[*known, reached], gap=1e-6, seed=seed)
    assert sum(tally.invalid for tally in state.tallies()) == 0
    return conclude(state)


@pytest.mark.parametrize(
    ("changes", "batches", "makespan"),
    [
        pytest.param({}, 6, 8, id="several batches to an order"),
        pytest.param({"orders": [order(3)] * 10}, 6, 8, id="small orders pooled"),
        pytest.param({"materials.Product.initial": 10, "materials.Mid.initial": 10}, 3, 4, id="stock on hand"),
        pytest.param({"orders": [order(21)], "units.Second.min_fill": 0.5}, 6, 8, id="a rest too small to run"),
        pytest.param({"materials.Mid.storage": 0, **SLOW}, 6, 11, id="zero wait"),
        pytest.param({"materials.Mid.storage": 0, "units.First.tasks.Make.max_hold": 1, **SLOW}, 6, 11, id="holding"),
        pytest.param({"materials.Mid.storage": 0, "units.First.size": 5}, 12, 14, id="a small feeder"),
        pytest.param({"materials.Mid.storage": 5, "units.First.size": 5}, 9, 14, id="a small tank"),
        pytest.param({"units.Second.downtime": [[3, 9]]}, 6, 15, id="downtime"),
        pytest.param({"units.First.changeovers": [{"from": "Make", "to": "Make", "time": 1}]}, 6, 10, id="cleaning"),
        pytest.param({"materials.Feed": {"inflow": 2}}, 6, 19, id="a steady feed"),
        pytest.param({"materials.Product": {"initial": 10, "outflow": 1}, "orders": []}, 6, 8, id="a steady use"),
        pytest.param(STEAM, 6, 12, id="a utility"),
        pytest.param({"units.First.count": 3, "units.Second.count": 3}, 6, 4, id="like units"),
        pytest.param({"tasks.Make.release": {"Mid": 1}, "materials.Mid.storage": 0}, 6, 7, id="early release"),
        pytest.param({**BY_PRODUCT, "materials.Sludge.price": -1}, 6, 8, id="a by-product that is sold"),
        pytest.param(BY_PRODUCT | TREATMENT, 9, 14, id="a by-product that cannot wait"),
        pytest.param({**BY_PRODUCT, **TREATMENT, "materials.Sludge.storage": 10}, 7, 8, id="a tank to clear"),
        pytest.param(
            {"materials.Feed.initial": 10, "arrivals": [{"material": "Feed", "amount": 20, "time": 9}]},
            6,
            15,
            id="scarce feed",
        ),
    ],
)
def test_an_order_is_exploded_and_placed(changes, batches, makespan):
    schedule = improved(plant_of(BOOK, changes), 0, 0.5).current_schedule()
    assert (len(schedule.batches), max(batch.discharge for batch in schedule.batches)) == pytest.approx(
        (batches, makespan)
    )


def test_a_shared_tank_passes_from_one_product_to_the_next():
    changes = {
        "materials.Other": {},
        "tasks.Finish other": {"inputs": {"Mid": 1}, "outputs": {"Other": 1}},
        "units.Second.tasks.Finish other": {"duration": 2},
        "vessels.Silo": {"size": 20, "materials": ["Product", "Other"]},
        "orders": [order(20, 8, earliest=8), order(20, 16, "Other", earliest=16)],
    }
    storage = improved(plant_of(BOOK, changes), 0, 0.5).current_schedule().storage
    assert [(period.material, period.start) for period in storage] == [("Product", 4), ("Other", 8)]


@pytest.mark.parametrize("storage", families.STORAGE)
def test_a_book_of_two_hundred_orders_is_met(storage):
    solution = improved(plant_of(families.order_book(200, storage, seed=1, products=20)), 0)
    assert solution.objective == 0
    assert solution.deliveries["order"].nunique() == 200


@pytest.mark.parametrize("keys", [families.brewery(60, seed=1), families.network(10, seed=1)], ids=["beer", "tanks"])
def test_every_order_is_met(keys):
    solution = improved(plant_of(keys), 0)
    assert solution.deliveries["amount"].sum() == pytest.approx(sum(row["amount"] for row in keys["orders"]))


def test_like_units_run_the_fewest_batches():
    keys = families.like_units(seed=1)
    needs = {name: sum(o["amount"] for o in keys["orders"] if o["material"] == name) for name in keys["materials"]}
    for task in reversed(keys["tasks"].values()):
        (made,) = task["outputs"]
        for name, share in task["inputs"].items():
            needs[name] += share * needs[made]
    fewest = sum(math.ceil(needs[name] / 100) for task in keys["tasks"].values() for name in task["outputs"])
    assert fewest <= improved(plant_of(keys), fewest, 1.5).objective <= 1.02 * fewest


def test_of_two_orders_that_cannot_both_be_met_the_cheaper_goes_short():
    changes = {
        "objective": "cost",
        "materials.Other": {},
        "tasks.Finish other": {"inputs": {"Mid": 1}, "outputs": {"Other": 1}},
        "units.Second.tasks.Finish other": {"duration": 2},
        "orders": [order(10, 4, penalty=1), order(10, 5, "Other", penalty=3)],
    }
    assert improved(plant_of(BOOK, changes), 10).objective == pytest.approx(10)


def test_it_finds_a_schedule_for_the_cheapest_design():
    values = (improved(example("kps-24h"), 570.695, effort=8, seed=seed).objective for seed in (2, 3, 4))
    assert pytest.approx(570.695) in values


@pytest.mark.parametrize("storage", long_for(families.STORAGE, "hold"))
def test_sequence_windows_reach_the_optimum_of_a_job_shop(storage):
    keys = families.job_shop(4, 3, storage, seed=4, longest=4)
    first = run_alone(local_search, Instance.of(plant_of(keys)), 30, any_schedule=True)
    horizon = int(conclude(first).objective)
    best = optimum({"orders": [], "arrivals": [], "vessels": {}, "utilities": {}} | keys | {"horizon": horizon})
    assert improved(plant_of(keys), best, method=sequence_windows, known=[first.best]).objective == best


def test_a_lot_without_batches_has_no_unit_to_change():
    assert moves.change_unit(None, Lot([], [], {}, 0.0)) is False


def test_the_compiled_kernel_is_kept_outside_the_package():
    for entry in compiling.ENTRY_POINTS:
        assert Path(ib.__file__).parent not in Path(compiling._dispatchers(entry)[entry].stats.cache_path).parents


def test_a_lot_that_finds_no_place_earns_nothing_however_large():
    state = SearchState(Instance.of(line({"materials.Mid": {"storage": 0, "min_age": 1}})), Settings())
    design, shop = largest_design(state.problem), workshop(state, random.Random(0))
    network = Network(state.problem, design, {"Make": 1, "Finish": 1}, NEVER)
    annealer, merits = Annealer(shop.decoder, network, [], shop.rng), []
    for batches in (1, 50):
        lot = make_lot(network, [Part(sale(state.problem, "Product", math.inf), batches * network.most("Make"))])
        merits.append(annealer.decoder.accepts([lot]))
        assert lot.worth > 0 and not annealer.decoder.is_placed(lot)
    assert merits[1] == pytest.approx(merits[0])


def test_a_surplus_that_grows_with_each_push_is_left_as_it_is():
    tasks = {
        "Make": {"inputs": {"Feed": 1}, "outputs": {"Mid": 0.5, "Side": 0.5}},
        "Finish": {"inputs": {"Mid": 0.9, "Side": 0.1}, "outputs": {"Product": 1}},
    }
    problem = Instance.of(line({"materials.Mid.storage": 0, "materials.Side": {"storage": 0}, "tasks": tasks})).problem
    network = Network(problem, largest_design(problem), {"Make": 1, "Finish": 1}, NEVER)
    lot = make_lot(network, [Part(sale(problem, "Product", math.inf), network.most("Finish") / 2)])
    finished = sum(node.amount for node in lot.nodes if node.modes1 and node.modes0 in network.modes_of["Finish"])
    assert finished == pytest.approx(network.most("Finish") / 2)
