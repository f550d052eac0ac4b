"""Sizes, shares and rows of very unlike magnitude, against answers that need no such numbers."""

import math
import random

import pyomo.environ as pyo
import pytest
from hypothesis import strategies as st

import idaes_batch as ib
from idaes_batch.search.portfolio import quick_search
from tests.differential.test_edits import plain_optimum
from tests.support import counted_solve, line, plant_of


def test_crews_with_unequal_sizes_and_trace_amounts(for_each):
    """A reactor feeds a packer, or an additive a blender, with no room between. The second stage never waits."""

    def check(rng):
        small, large, share = rng.choice([0.5, 8, 80]), 10.0 ** rng.randint(2, 6), 10.0 ** -rng.choice([0, 2, 3, 4, 5])
        rows = [{"from": "*", "to": "*", "time": 1, "uses": {"Crew": 1}}]
        rows += [{"from": task, "to": task, "cost": 1e-6} for task in ("Make", "Finish") if rng.random() < 0.4]

        def unit(size, task, hours):
            own = [row for row in rows if row["from"] in ("*", task)]
            return {"size": size, "tasks": {task: {"duration": hours}, "Rinse": {"duration": 1}}, "changeovers": own}

        inputs = {"Mid": share} | ({"Feed": 1 - share} if share < 1 else {})
        sizes = (small, large) if share == 1 else (large, small)
        keys = {
            "horizon": (horizon := rng.randint(4, 10)),
            "objective": "profit",
            "utilities": {"Crew": {"limit": 1}},
            "materials": {"Feed": {"initial": math.inf}, "Mid": {"storage": 0}, "Product": {"price": 1}},
            "tasks": {
                "Make": {"inputs": {"Feed": 1}, "outputs": {"Mid": 1}},
                "Finish": {"inputs": inputs, "outputs": {"Product": 1}},
                "Rinse": {"inputs": {"Feed": 1}, "outputs": {"Feed": 1}},
            },
            "units": {"First": unit(sizes[0], "Make", 3), "Second": unit(sizes[1], "Finish", 1)},
        }
        best, solution = small * ((horizon - 1) // 3), quick_search(plant_of(keys), effort=2)
        assert solution.status != "infeasible"
        assert solution.bound is None or solution.bound >= best * (1 - 1e-3)
        assert solution.status != "optimal" or solution.objective == pytest.approx(best, rel=1e-3)

    for_each(st.integers(0, 10**9).map(random.Random), check, share=0.5)


def with_limit(exponents, limit):
    """A limit on a size, which goes through two variables in units of their own. The row itself has a third unit."""
    first = {"size": [1, 500], "cost": {"coefficient": 0.01}, "tasks": {"Make": {"duration": 2}}}
    m = ib.build_model(line({"units.First": first, "units.Second.size": 500}), 4)
    size, (a, b, c) = m.fs.plant.unit["First"].size / pyo.units.kg, (10.0**exponent for exponent in exponents)
    m.heat, m.steam = pyo.Var(), pyo.Var()
    m.heating = pyo.Constraint(expr=m.heat == a * size)
    m.raising = pyo.Constraint(expr=m.steam * (a / b) == m.heat)
    m.limit = pyo.Constraint(expr=c / b * m.steam <= c * limit)
    return m


def test_a_users_rows_hold_across_eighteen_orders_of_magnitude(for_each):
    def check(rng):
        exponents, limit = [rng.randint(-4, 7), rng.randint(-4, 7), rng.randint(-9, 9)], rng.randint(10, 400)
        best, m = -plain_optimum(with_limit([0, 0, 0], limit)), with_limit(exponents, limit)
        solution = counted_solve(m, 5)
        assert solution.objective == pytest.approx(best, rel=2e-4), (exponents, limit)
        assert m.fs.plant.unit["First"].size.value <= limit * (1 + 1e-5)

    for_each(st.integers(0, 10**9).map(random.Random), check, share=0.5)
