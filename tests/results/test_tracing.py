import pytest

from idaes_batch.results.tracing import trace
from idaes_batch.verification.replay import Replay
from tests.results.schedules import fork, solution_of
from tests.support import line

MAKE, FINISH = ("First", "Make"), ("Second", "Finish")


def orders_of(*amounts):
    return [{"material": "Product", "amount": amount, "earliest": 0, "due": 8} for amount in amounts]


def traced(changes, batches, deliveries=()):
    return trace(Replay(*solution_of(line(changes), batches, deliveries).design()))


def test_stock_is_used_first_in_first_out():
    assert trace(Replay(*fork().design())) == [
        (pytest.approx({"A": 0.6, "B": 0.4}), (0, 1)),
        ({"B": 1}, (1, 2)),
        ({}, ()),
        ({"A": 1}, (0,)),
        ({"B": 1}, (1,)),
        ({"B": 1}, (2,)),
    ]


def test_each_of_many_orders_has_its_own_chain(large):
    assert trace(Replay(*large.design())) == [({f"P{k % 66}.4": 1}, (k,)) for k in range(200) for _ in range(4)]


@pytest.mark.parametrize(
    "supply",
    [
        {"materials.Mid.initial": 10},
        {"arrivals": [{"material": "Mid", "amount": 10, "time": 1}]},
        {"materials.Mid.inflow": 5},
    ],
)
def test_older_stock_goes_first(supply):
    batches = [(*MAKE, 10, 0.1), (*FINISH, 10, 3), (*FINISH, 10, 5)]
    served = traced({**supply, "orders": orders_of(10, 10)}, batches, [("Product", 10, 5, 0), ("Product", 10, 7, 1)])
    assert [own.orders for own in served] == [(1,), (0,), (1,)]


def test_rounding_links_nothing():
    batches = [(*MAKE, 10, 0), (*MAKE, 10, 2 + 1e-9), (*FINISH, 10 - 1e-8, 2), (*FINISH, 10, 4)]
    served = traced({"orders": orders_of(10, 10)}, batches, [("Product", 10, 4, 0), ("Product", 10, 6, 1)])
    assert [own.orders for own in served] == [(0,), (1,), (0,), (1,)]


def test_waste_is_no_product_but_unsold_stock_is():
    changes = {"materials.Waste.price": -1, "tasks.Finish.outputs": {"Product": 0.2, "Waste": 0.8}}
    assert traced(changes, [(*MAKE, 10, 0), (*FINISH, 10, 2)], [("Waste", 8, 4)]) == [({"Product": 1}, ())] * 2


def test_a_steady_outflow_takes_its_turn():
    changes = {"materials.Product": {"initial": 4, "outflow": 2}, "orders": orders_of(4), "units.Second.count": 2}
    changes |= {"materials.Mid.initial": 20}
    batches = [("Second 1", "Finish", 10, 0), ("Second 2", "Finish", 10, 1)]
    assert [own.orders for own in traced(changes, batches, [("Product", 4, 7, 0)])] == [(), (0,)]


def test_a_recycle_serves_later_orders():
    changes = {"tasks.Finish.outputs": {"Product": 0.5, "Mid": 0.5}, "orders": orders_of(5, 2.5)}
    batches = [(*MAKE, 10, 0), (*FINISH, 10, 2), (*FINISH, 5, 4)]
    served = traced(changes, batches, [("Product", 5, 4, 0), ("Product", 2.5, 6, 1)])
    assert [own.orders for own in served] == [(0, 1), (0, 1), (1,)]


@pytest.mark.parametrize("step", [1, -1])
def test_an_output_released_at_once_is_followed(step):
    batches = [(*MAKE, 10, 0), (*FINISH, 10, 0)][::step]
    assert traced({"tasks.Make.release": {"Mid": 0}}, batches) == [({"Product": 1}, ())] * 2


def test_an_edited_schedule_is_still_traced():
    solution = fork()
    solution.batches.loc[0, "amount"] = 0
    assert [own.orders for own in trace(Replay(*solution.design()))] == [(), (1, 2), (2,), (0,), (1,), (2,)]
