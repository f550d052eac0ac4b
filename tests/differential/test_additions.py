"""Random rules and costs on a model without event points, against a plain solver on the same model with them."""

import math
import random

import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from idaes_batch.solving import pacing
from idaes_batch.solving.event_choice import count_for
from tests.differential.checks import slack
from tests.differential.plants import Dice, whole_time_plants, with_decisions
from tests.differential.test_edits import plain_optimum
from tests.support import counted_solve, plant_of


def limit_count(m, items, units, dice):
    m.rules.add(sum(item.exists for item in items) + m.zero <= max(len(items) - 1, 1))


def limit_sizes(m, items, units, dice):
    m.rules.add(sum(dice.pick([1, 2]) * item.size for item in items) + m.zero <= dice.pick([10, 20, 30]))


def imply(m, items, units, dice):
    for first, second in [dice.sample(items, 2)] if items[1:] else ():
        m.rules.add(first.exists <= second.exists)


def charge_a_hall(m, items, units, dice):
    hall = m.choices.add()
    for item in dice.sample(items, min(len(items), 2)):
        m.rules.add(hall >= item.exists)
    return dice.pick([1, 8]) * hall


def reprice(m, items, units, dice):
    for item in items:
        item.capital_cost.set_value(dice.pick([0, 0.5, 2]) * item.capital_cost.expr + dice.pick([0, 0.4]) * item.size)


def limit_a_task(m, items, units, dice):
    task = dice.pick(list(dice.pick(units).tasks))
    m.rules.add(sum(unit.total_amount[task] for unit in units if task in unit.tasks) <= dice.pick([4, 9, 15]))


def limit_batches(m, items, units, dice):
    m.rules.add(sum(dice.pick(units).total_batches.values()) <= dice.pick([1, 2]))


def tax(m, items, units, dice):
    unit = dice.pick(units)
    return 0.7 * sum(unit.total_amount.values()) + sum(unit.total_batches.values())


EDITS = [limit_count, limit_sizes, imply, charge_a_hall, reprice, limit_a_task, limit_batches, tax]


def edited(keys, events):
    m, dice = ib.build_model(plant_of(keys), events), Dice(random.Random(str(keys)))
    m.rules, m.choices, m.zero = pyo.ConstraintList(), pyo.VarList(domain=pyo.Binary), pyo.Var(bounds=(0, 0))
    items = [item for item in m.fs.plant.sized() if item.data.is_candidate]
    for edit in dice.sample(EDITS, dice.between(1, 3)):
        cost = edit(m, items, m.fs.plant.batch_units(), dice)
        if cost is not None and keys["objective"] != "makespan":
            m.objective.set_value(m.objective.expr + int(m.objective.sense) * cost)
    return m


@pytest.mark.filterwarnings("ignore::idaes_batch.PlantWarning")
def test_the_search_gives_a_point_of_the_model_and_claims_no_more(for_each, monkeypatch):
    monkeypatch.setattr(pacing, "MODERATE_SIZE", 0)

    def check(keys):
        m, plant = edited(keys, None), plant_of(keys)
        solution, sense = counted_solve(m, 0.6), m.objective.sense
        events = count_for(plant, solution.current_schedule())
        best = plain_optimum(edited(keys, max(events, 4)))
        claim = math.inf if solution.status == "infeasible" else -math.inf
        claim = claim if solution.bound is None else sense * solution.bound
        assert claim <= best + slack(plant, best)
        if solution.has_schedule:
            value = sense * solution.model_objective
            assert best <= value + slack(plant, value) < math.inf
            m.fs.plant.add_events()
            assert sense * m.fs.plant.solution().model_objective == pytest.approx(value, abs=slack(plant, value))

    for_each(with_decisions(whole_time_plants()), check, share=0.4)
