"""Proofs, bounds and workers, through ``solve``."""

import math
import os

import pytest

import idaes_batch as ib
from idaes_batch.backends import cp_sat
from idaes_batch.backends.interrupts import request_stop
from idaes_batch.diagnosis.explanation import explain
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.schedule import Batch, Delivery, Item, Schedule
from idaes_batch.processes import operating_system
from idaes_batch.search.bounds.forced_batches import forced_batches, provable_batches
from idaes_batch.search.bounds.rounded_grid import rounded_model
from idaes_batch.search.bounds.workloads import workload_model
from idaes_batch.search.conclusion import conclude
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.local.critical_paths import critical_paths
from idaes_batch.search.local.search import local_search
from idaes_batch.search.messages import Bounded
from idaes_batch.search.state import SearchState
from tests.benchmarks import families
from tests.support import example, expected, line, plant_of, run_alone

# The 6 x 6 job shop of Fisher and Thompson (1963): (machine, time) for each step of each job.
FT06 = [
    [(2, 1), (0, 3), (1, 6), (3, 7), (5, 3), (4, 6)],
    [(1, 8), (2, 5), (4, 10), (5, 10), (0, 10), (3, 4)],
    [(2, 5), (3, 4), (5, 8), (0, 9), (1, 1), (4, 7)],
    [(1, 5), (0, 5), (2, 5), (3, 3), (4, 8), (5, 9)],
    [(2, 9), (1, 3), (4, 5), (5, 4), (0, 3), (3, 1)],
    [(1, 3), (3, 3), (5, 9), (0, 10), (4, 4), (2, 1)],
]
DEMAND = {"objective": "makespan", "horizon": 40, "materials.Product": {"demand": 25}}


@pytest.mark.parametrize(("storage", "workers", "makespan"), [("store", 1, 55), ("hold", 2, 63), ("zero-wait", 8, 73)])
def test_a_job_shop_is_proven(storage, workers, makespan):
    solution = ib.solve(plant_of(families.job_shop_of(FT06, storage)), workers=workers)
    assert (solution.status, solution.objective, solution.bound) == ("optimal", makespan, makespan)


def test_critical_paths_alone_reach_the_least_lateness_of_a_job_shop():
    plant = plant_of(families.late_job_shop(5, 4))
    proven = run_alone(forced_batches, Instance.of(plant), 60)
    first = run_alone(local_search, Instance.of(plant), 60, any_schedule=True)
    improved = run_alone(critical_paths, Instance.of(plant), 60, known=[first.best, Bounded(proven.bound)])
    assert first.value > improved.value == proven.value == proven.bound


def test_a_rising_bound_on_lateness_ends_at_the_optimum(monkeypatch):
    plant = plant_of(families.late_job_shop(5, 4))
    proven = run_alone(forced_batches, Instance.of(plant), 60)
    solve, styles = cp_sat.solve, []

    def only_rising(model, seconds, *, style, **options):
        styles.append(style)
        return solve(model, seconds if style is cp_sat.Style.RISING_BOUND else 0, style=style, **options)

    monkeypatch.setattr(cp_sat, "solve", only_rising)
    raised = run_alone(forced_batches, Instance.of(plant), 60)
    assert (styles[-1], raised.bound) == (cp_sat.Style.RISING_BOUND, proven.value)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_order_book_is_met(workers):
    solution = ib.solve(plant_of(families.order_book(30, "hold")), workers=workers)
    assert (solution.status, solution.deliveries["order"].nunique()) == ("optimal", 30)


def test_lanes_that_start_late_join_the_search():
    def stop_at_goal(state):
        if state.seconds > 6 and state.objective == pytest.approx(expected("line-8h")):
            request_stop()

    solution = ib.solve(example("line-8h"), workers=4, progress=stop_at_goal)
    assert solution.objective == pytest.approx(expected("line-8h"))


@pytest.mark.parametrize("workers", [0, 1.5, True, "all"])
def test_a_bad_number_of_workers(workers):
    with pytest.raises(ib.InputError, match="workers: must be a whole number"):
        ib.solve(line(), workers=workers)


@pytest.mark.parametrize(("quota", "cores"), [("max 100000", 16), ("250000 100000", 3)])
def test_a_containers_quota_limits_the_cores(monkeypatch, tmp_path, quota, cores):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(operating_system, "_CONTROL_GROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert operating_system.usable_cores() == cores


@pytest.mark.parametrize(
    ("changes", "stays"),
    [
        ({}, 6),
        ({"materials.Product.initial": 5}, 4),
        ({"materials.Mid.initial": 5}, None),
        ({"materials.Mid.demand": 5}, None),
        ({"tasks.Other": {"inputs": {"Feed": 1}, "outputs": {"Mid": 1}}, "units.First.tasks.Other.duration": 1}, None),
        ({"objective": "profit", "materials.Product.price": 1}, None),
    ],
)
def test_batches_are_forced_only_along_a_private_chain(changes, stays):
    forced = provable_batches(compile_plant(line(DEMAND | changes)))
    assert (forced and len(forced.network.stays)) == stays


def test_a_forced_batch_takes_the_time_of_its_own_units_fill():
    tasks = {"Make": {"duration": {"fixed": 1, "coefficient": 0.2}}}
    units = {"units.First": {"size": 10, "min_fill": 1, "tasks": tasks}}
    units |= {"units.Small": {"size": 5, "min_fill": 1, "tasks": tasks}}
    first = provable_batches(compile_plant(line(DEMAND | units))).network.stays[0]
    assert [op.duration(first.amount) for op in first.operations] == [3, 2]


def test_the_workload_bound_counts_head_tail_and_changeovers():
    # Mix takes 1, React 4 + 4 with a changeover of 2 at best, and Pack 3.
    steps = {"Mix": 1, "React": 4, "Pack": 3}
    keys = families.chains(dict.fromkeys("AB", tuple(steps)), "store") | {"horizon": 40, "objective": "makespan"}
    keys["materials"] |= {"A": {"demand": 10}, "B": {"demand": 10}}
    keys["units"] = {
        step: {"size": 10, "tasks": {f"{step} of {name}": {"duration": time} for name in "AB"}}
        for step, time in steps.items()
    }
    keys["units"]["React"]["changeovers"] = [
        {"from": "React of A", "to": "React of B", "time": 2},
        {"from": "React of B", "to": "React of A", "time": 3},
    ]
    assert workload_model(compile_plant(plant_of(keys))).prove(10).bound == pytest.approx(14)


@pytest.mark.long
def test_the_rounded_grid_bounds_a_short_horizon():
    bound = -rounded_model(compile_plant(example("line-8h")), 8, 24).prove(120, 0.002).bound
    assert expected("line-8h") <= bound <= 1.12 * expected("line-8h")


def test_a_solvers_noise_does_not_reach_the_objective():
    state = SearchState(Instance.of(line(DEMAND | {"materials.Product.demand": 10})), Settings())
    amount, noise = 10 / state.instance.scale.amount, 1e-6
    batches = Batch("First", "Make", amount, 0, 2, 2), Batch("Second", "Finish", amount, 2, 4 - noise, 4 - noise)
    state.offer(
        Schedule((Item("First", amount), Item("Second", amount)), batches, (Delivery("Product", amount, 9),)), ""
    )
    assert conclude(state).objective == 4


def test_many_shortfalls_are_one_line():
    orders = [{"material": "Product", "amount": 1, "due": 3}] * 9
    first = next(explain(line({"orders": orders, "materials.Feed.initial": math.inf}), 10, proven=True))
    assert first.startswith("9 requirements that fall short. The first: Order 0")
