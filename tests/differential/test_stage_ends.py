"""The bound from the ends of a stage, by itself against the reference, on plants whose units contend."""

import math
import random
from itertools import pairwise, permutations

import numpy as np
import pytest

from idaes_batch.backends import cp_sat
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.search.bounds.family_tours import Tour, family_tours
from idaes_batch.search.bounds.stage_ends import StageModel, stages
from idaes_batch.search.bounds.workloads import workload_model, workloads
from idaes_batch.search.tuning import MOST_FAMILIES
from tests.benchmarks import families
from tests.differential.plants import Dice
from tests.differential.reference import optimum
from tests.differential.test_differential import news_of
from tests.support import changed, plant_of


def flow_line(dice):
    """A wide stage between narrow ones. Batches may be split and merged, steps skipped, and units visited twice."""
    widths = dice.pick([(1, 2), (2, 1), (1, 3), (3, 1), (1, 2, 1), (1, 3, 1), (2, 3), (1, 1, 2), (2, 1, 1)])
    groups = [[f"U{k}{n}" for n in range(width)] for k, width in enumerate(widths)]
    routes = {
        product: [str(k) for k in range(len(widths)) if widths[k] == max(widths) or dice.chance(0.95)]
        for product in "PQRS"[: dice.pick([2, 3, 3, 4])]
    }
    keys = families.chains(routes, dice.pick(["store", "hold", "zero-wait"]))
    keys |= {"horizon": 13, "objective": "makespan", "utilities": {}, "vessels": {}, "orders": [], "arrivals": []}
    units = {name: {"size": dice.pick([10] * 9 + [6]), "tasks": {}} for group in groups for name in group}
    # The wait shows where the wide stage is evenly loaded.
    batches = [*routes, *(dice.pick(list(routes)) for _ in range(-len(routes) % max(widths)))]
    slow = dice.pick([[3], [4], [3, 4]])
    for product, steps in routes.items():
        demand = 10 * batches.count(product) - dice.pick([0, 0, 6])
        keys["materials"][product] = {"demand": demand} | dice.some(0.1, initial=lambda: 3)
        if dice.chance(0.15):
            keys["materials"][f"Raw {product}"] = {}
            keys["arrivals"].append({"material": f"Raw {product}", "amount": 20, "time": dice.pick([1, 2])})
        for step in steps:
            group = groups[int(step)] if dice.chance(0.93) else dice.pick(groups)
            for name in dice.sample(group, max(len(group) - dice.chance(0.15), 1)):
                run = {"duration": dice.pick(slow) if len(group) == max(widths) else dice.pick([1, 1, 2])}
                run |= dice.some(0.2, max_hold=lambda: dice.pick([1, math.inf]), min_batch=lambda: 4)
                units[name]["tasks"][f"{step} of {product}"] = run
    for unit in units.values():
        if dice.chance(0.5):
            pairs = permutations(unit["tasks"], 2)
            unit["changeovers"] = [
                {"from": a, "to": b, "time": dice.pick([0, 0, 1, 1, 2]), "cost": 0} for a, b in pairs
            ]
    return keys | {"units": {name: unit for name, unit in units.items() if unit["tasks"]}}


def stage_bound(keys):
    problem = compile_plant(plant_of(keys))
    models = [StageModel(problem, stage, 0, problem.horizon) for stage in stages(problem)]
    return max((model.bound(cp_sat.solve(model.cp, 10)) for model in models), default=-math.inf)


def funnel(steps):
    """Four batches pass two reactors and one small unit, in the order of these steps."""
    keys = families.chains(dict.fromkeys("AB", steps), "store") | {"horizon": 20, "objective": "makespan"}
    keys["materials"] |= {"A": {"demand": 30}, "B": {"demand": 10}}
    keys["units"] = {
        step: {"size": 10, "count": count, "tasks": {f"{step} of {name}": {"duration": time} for name in "AB"}}
        for step, count, time in (("Small", 1, 1), ("React", 2, 3))
    }
    return keys


def test_the_ends_of_a_stage_cut_off_no_schedule(request):
    dice = Dice(random.Random(request.config.getoption("--plant-seed")))
    for _ in range(request.config.getoption("--plants") // 4):
        keys = flow_line(dice)
        best = optimum(keys) or math.inf
        posted = [item.value for item in news_of(workloads, plant_of(keys))]
        assert max([stage_bound(keys), *posted]) <= best + 1e-4, keys


@pytest.mark.parametrize("steps", [("Small", "React"), ("React", "Small")])
def test_one_of_two_reactors_waits_for_the_small_unit(steps):
    # Each reactor has two batches of 3. The small unit serves one of them after 1, and the other after 2.
    plant = plant_of(funnel(steps))
    assert workload_model(compile_plant(plant)).prove(10).bound == pytest.approx(7)
    assert max(item.value for item in news_of(workloads, plant)) == pytest.approx(8)


@pytest.mark.parametrize(("horizon", "bound"), [(8, 8), (7.5, math.inf)])
def test_a_horizon_is_refuted_only_if_it_is_too_short(horizon, bound):
    plant = plant_of(funnel(("Small", "React")), {"horizon": horizon})
    assert max(item.value for item in news_of(workloads, plant)) == pytest.approx(bound)


def test_times_without_a_common_step_are_rounded_down():
    changes = {f"units.React.tasks.React of {name}.duration": math.pi for name in "AB"}
    assert 2 * math.pi + 1.999 < stage_bound(changed(funnel(("Small", "React")), changes)) <= 2 * math.pi + 2


def test_no_order_of_tasks_beats_its_tour():
    chance = np.random.default_rng(1)
    for size in (1, 3, MOST_FAMILIES, MOST_FAMILIES + 3):
        table = chance.integers(1, 30, (size, size)) * (1 - np.eye(size, dtype=int))
        labels, tours = family_tours(table)
        assert len(set(labels)) <= MOST_FAMILIES
        for length in chance.integers(1, 8, 300):
            tasks = chance.integers(size, size=length)
            visited = [labels[task] for task in tasks]
            tour = Tour(frozenset(visited), visited[0], visited[-1])
            assert tours[tour] <= sum(table[leg] for leg in pairwise(tasks))


def test_a_tour_cannot_leave_out_the_way_to_a_distant_pair():
    labels, tours = family_tours(np.array([[0, 5, 5], [5, 0, 1], [5, 1, 0]]))
    assert tours[Tour(frozenset(labels), labels[0], labels[0])] == 11
