"""The rules for a budget, a utility that is bought, and stock that is carried over."""

import pytest

from idaes_batch.problem.schedule import Batch, Campaign, Delivery, Item, Schedule
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.verifier import violations
from tests.support import design


def kinds(plant, schedule):
    return {fault.kind for fault in violations(plant, schedule)}


def chilled(*chiller):
    starts = ("Reactor 1", 0), ("Reactor 2", 0), ("Reactor 1", 4)
    batches = tuple(Batch(unit, "React", 100, start, start + 4, start + 4) for unit, start in starts)
    equipment = Item("Reactor 1", 100), Item("Reactor 2", 100), *(Item("Chiller", size) for size in chiller)
    return Schedule(equipment, batches, (Delivery("Resin", 300, 8),))


def drummed(made=50, used=50, stock=25_000):
    first = Schedule(batches=(Batch("Reactor", "Stage1", 500, 0, 20, 20),))
    second = Schedule(batches=(Batch("Reactor", "Stage2", 500, 0, 20, 20),), deliveries=(Delivery("Active", 500, 0),))
    campaigns = Campaign(20, made, {}, first), Campaign(20, used, {"Intermediate": stock}, second)
    return Schedule((Item("Reactor", 500),), campaigns=campaigns)


@pytest.mark.parametrize(
    ("sizes", "changes", "faults"),
    [
        ([200], {}, set()),
        ([100], {}, {"utility limit"}),
        ([], {}, {"utility limit"}),
        ([250], {}, {"wrong size"}),
        ([200], {"max_capital": 110}, set()),
        ([200], {"max_capital": 109.9, "capital_factor": 0.1}, {"over budget"}),
    ],
)
def test_the_limit_is_what_was_bought_and_the_budget_counts_it(sizes, changes, faults):
    assert kinds(design("how-large-a-chiller", changes), chilled(*sizes)) == faults


def test_a_price_list_and_a_utility_are_paid_for():
    assert objective_value(design("how-large-a-chiller"), chilled(300)) == 120


@pytest.mark.parametrize(
    ("keys", "changes", "faults"),
    [
        ({}, {}, set()),
        ({}, {"materials.Intermediate.carry_over": False}, {"open turn"}),
        ({"stock": 26_000}, {}, {"stock not carried over"}),
        ({"made": 49, "stock": 24_500}, {}, {"stock not carried over", "negative stock"}),
        ({"made": 51, "stock": 25_500}, {}, {"stock not carried over"}),
        ({}, {"materials.Intermediate.storage": 25_000}, set()),
        ({}, {"materials.Intermediate.storage": 24_600}, {"overfull tank"}),
    ],
)
def test_carried_stock_has_room_all_year_and_the_year_closes(keys, changes, faults):
    assert kinds(design("drummed-intermediate", changes), drummed(**keys)) == faults
