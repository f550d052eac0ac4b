"""Plants that one planning key keeps from having a schedule."""

from datetime import date, datetime

import pytest

from idaes_batch.diagnosis.explanation import explain
from idaes_batch.diagnosis.pipes import missing_pipes
from idaes_batch.diagnosis.shortfalls import shortfalls
from idaes_batch.plant.past import KeptBatch, KeptDelivery, Past
from idaes_batch.search.portfolio import quick_search
from tests.support import line

MAKE = "units.First.tasks.Make"
TEN = {"objective": "cost", "horizon": 4, "materials.Product": {"demand": 10}}
TWENTY = {**TEN, "horizon": 6, "materials.Product": {"demand": 20}}


def order(amount, due, **keys):
    return {"material": "Product", "amount": amount, "due": due, **keys}


def friday(amount, due, **calendar):
    """Friday's four hours make 10."""
    return {
        "objective": "cost",
        "start": datetime(2027, 3, 5, 8),
        "horizon": due,
        "calendars.Days": {"open": ["Mon-Fri 08:00-12:00"], **calendar},
        "units.First.calendar": "Days",
        "units.Second.calendar": "Days",
        "orders": [order(amount, due, name="A-17")],
    }


def cleaned(task):
    return [{"from": task, "to": task, "time": 2, "uses": {"Crew": 1}}]


CASES = {
    "saturday": (
        friday(30, date(2027, 3, 7)),
        "Order A-17 (30 kg of Product, due Mon 2027-03-08 00:00) falls short by 20 kg",
        "the Saturday shift: it is enough to open calendar Days from Sat 2027-03-06 08:00 to Sat 2027-03-06 12:00.",
    ),
    "holiday": (
        friday(10, date(2027, 3, 5), closed=[date(2027, 3, 5)]),
        "work in a closed period: it is enough to open calendar Days from Fri 2027-03-05 08:00 to Fri 2027-03-05 12:00",
    ),
    "overtime": (
        friday(20, date(2027, 3, 5)),
        "overtime: it is enough to open calendar Days from Fri 2027-03-05 12:00 to Fri 2027-03-05 14:00.",
    ),
    "pause": (
        {**TEN, "horizon": 5, "calendars.Days.closed": [[1, 2]], "units.First.calendar": "Days"},
        'letting Make in First pause, with when_closed = "pauses"',
        "open calendar Days from 1 to 2 h",
    ),
    "crew": (
        {
            **TEN,
            "horizon": 6,
            "materials.Mid": {"initial": 10, "min_final": 10},
            "utilities.Crew": {"limit": 1},
            "materials.Product": {"demand": 20},
            "units.First.changeovers": cleaned("Make"),
            "units.Second.changeovers": cleaned("Finish"),
        },
        "limit of Crew, which the cleanings draw on: 2 is enough, in place of 1",
    ),
    "shelf life": (
        {**TEN, "horizon": 8, "materials.Mid.shelf_life": 1, "units.First.downtime": [[2, 8]]}
        | {"units.Second.downtime": [[0, 4.5], [7.5, 8]]},
        "a longer shelf_life of Mid: 2.5 h will do, in place of 1",
        "dropping the downtime of Second from 0 to 4.5 h.",
    ),
    "min age": (
        {**TEN, "horizon": 5, "materials.Mid.min_age": 2},
        "a shorter min_age of Mid: 1 h will do, in place of 2",
    ),
    "fixed": (
        {**TWENTY, "fixed": [{"unit": "First", "task": "Make", "amount": a, "start": t} for a, t in ((1, 0), (1, 4))]},
        "dropping the fixed batch of Make in First at 0 h.",
    ),
    "fixed without its input": (
        {"fixed": [{"unit": "Second", "task": "Finish", "amount": 5, "start": 0}]},
        "Even with nothing to deliver, what is fixed does not fit",
        "dropping the fixed batch of Finish in Second at 0 h.",
    ),
    "drain": ({**TWENTY, f"{MAKE}.drain": 1}, "dropping the drain of Make in First."),
    "last task": (
        {
            **TEN,
            "units.First.last_task": "Make",
            "units.First.changeovers": [{"from": "Make", "to": "Make", "time": 1}],
        },
        "having First clean at the start, with no last_task",
    ),
    "late": ({"orders": [order(10, 3, name="A")]}, "order A: 4 h is enough, in place of 3; or by a late_cost"),
    "late, with no room to wait": (
        {"orders": [order(20, 4)], "horizon": 6, "materials.Product.storage": 0},
        "order 0: 6 h is enough, in place of 4, which becomes its 'earliest'",
    ),
    "latest": (
        {"orders": [order(10, 2, late_cost=1e3, latest=3)]},
        "due at 2 h, at the latest 3 h) falls short by 10",
        "a later 'latest' for order 0: 4 h is enough, in place of 3",
    ),
    "two late": (
        {"horizon": 4, "orders": [order(4, 2, name="A"), order(4, 3, name="B")]},
        "letting 2 orders be late, with a late_cost: A by 4 h and B by 4 h.",
    ),
    "one late in a long book": (
        {"orders": [*(order(1, 7) for _ in range(7)), order(1, 3, name="Rush")]},
        "a later due time for order Rush: 4 h is enough",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_key_and_its_cure_are_named(case):
    changes, *fragments = CASES[case]
    plant = line(changes)
    assert quick_search(plant, effort=3).status == "infeasible"
    text = "\n".join(explain(plant, 20, proven=True))
    assert all(fragment in text for fragment in fragments), text


def test_the_saturday_shift_that_is_advised_does_cure():
    plant = line(friday(30, date(2027, 3, 7), open=["Mon-Sat 08:00-12:00"]))
    assert quick_search(plant, effort=3, any_schedule=True).has_schedule


def kept_until_five(changes, order_number):
    """By then 10 were made and shipped, and First stood idle. No more can be finished by 8."""
    batches = KeptBatch("First", "Make", 10, 0, 2), KeptBatch("Second", "Finish", 10, 2, 4)
    return line(changes).with_past(Past(5, batches, (KeptDelivery("Product", 10, 4, order_number),)))


def test_kept_deliveries_stay_with_their_orders():
    plant = kept_until_five({"orders": [order(5, 8, penalty=1), order(10, 4), order(6, 8, name="Next")]}, 1)
    lines = list(explain(plant, 20, proven=True))
    assert lines[0].startswith("Order Next (6 kg of Product, due at 8 h) falls short by 6 kg")
    assert "It can be cured by keeping less of the earlier plan: until 4 h, in place of 5." in lines


def test_kept_deliveries_count_towards_the_demand():
    (text,) = shortfalls(kept_until_five({"materials.Product": {"demand": 14, "max_demand": 14}}, None), 3, proven=True)
    assert text.startswith("The demand of 14 kg of Product falls short by 4 kg")


def test_a_late_cost_is_no_reason_to_go_short():
    (text,) = shortfalls(line({"orders": [order(40, 1, late_cost=1e3)]}), 3, proven=True)
    assert "falls short by 10 kg" in text


@pytest.mark.parametrize(
    ("pipe", "advice"),
    [
        ({"from": "Second", "to": "First"}, ["a pipe from First to Second for Mid"]),
        (
            {"from": "First", "to": "Second", "materials": ["Product"]},
            ["letting the pipe from First to Second carry Mid"],
        ),
        ({"from": "First", "to": "Second"}, []),
    ],
)
def test_a_missing_pipe_is_named(pipe, advice):
    assert list(missing_pipes(line({**TEN, "materials.Mid.storage": 0, "pipes": [pipe]}), 3)) == advice
