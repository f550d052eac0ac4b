"""Every interface of the table that is installed, run for real."""

import math
import os
import time
from functools import cache

import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from idaes_batch.backends.solver_table import ALIASES, SOLVERS
from idaes_batch.backends.solvers import is_available, minimised_value, run_solver, usable_solver
from tests.backends.models import knapsack, market_split, oversized, with_open_profit
from tests.support import line

available = cache(is_available)


@pytest.fixture(params=SOLVERS)
def solver(request):
    name = request.param
    if not available(ALIASES.get(name, name)):
        required = name in ("glpk", "cbc") and os.environ.get("REQUIRE_SOLVERS")
        (pytest.fail if required else pytest.skip)(f"needs {name}")
    return name


def only(*names):
    return pytest.mark.parametrize("solver", names, indirect=True)


def test_the_optimum_and_its_bound(solver):
    for sense in (pyo.maximize, pyo.minimize):
        m = knapsack(sense)
        found, bound = run_solver(m, solver, 10, 0, strict=sense == pyo.minimize, warm=True, proves=True)
        assert found
        assert (minimised_value(m), bound) == pytest.approx((-61, -61))
        assert list(m.component_objects(pyo.Objective)) == [m.goal]


@only(*SOLVERS, *ALIASES)
def test_a_flowsheet_with_its_units(solver):
    found, bound = run_solver(ib.build_model(line(), 3), solver, 10, 0, strict=True)
    assert (found, bound) == (True, pytest.approx(-10))


def test_a_wide_gap_gives_no_false_bound(solver):
    m = knapsack()
    found, bound = run_solver(m, solver, 10, 0.3)
    assert found
    assert -61 / 0.7 - 1e-6 <= bound <= -61 + 1e-6


@pytest.mark.parametrize("domain", [pyo.Binary, pyo.UnitInterval], ids=str)
def test_infeasible_and_unbounded_are_told_apart(solver, domain):
    assert run_solver(with_open_profit(knapsack(domain=domain), feasible=False), solver, 10, 0) == (False, math.inf)
    m = with_open_profit(knapsack(domain=domain))
    with pytest.raises(ib.InputError, match=r"unbounded.*lack a bound: sold\."):
        run_solver(m, solver, 10, 0, proves=True)
    assert m.goal.active


def test_the_time_limit_holds_and_proves_nothing_false(solver):
    m, began = market_split(), time.monotonic()
    found, bound = run_solver(m, solver, 0.1, 0)
    assert time.monotonic() - began < 5
    assert bound <= -100 + 1e-6
    if found:
        assert all(abs(x.value - round(x.value)) < 1e-5 for x in m.x.values())


@only("glpk", "cbc", "appsi_highs", "gurobi", "gurobi_direct", "cplex_direct", "xpress_direct")
def test_a_time_out_without_a_point_is_not_infeasible(solver):
    m = market_split(slack=False)
    found, bound = run_solver(m, solver, 0.1, 0)
    assert not found
    assert bound <= -100 + 1e-6
    assert m.x[0].value is None


def test_the_gap_reaches_the_solver(solver):
    m, began = market_split(), time.monotonic()
    m.goal.expr += 1e5
    found, bound = run_solver(m, solver, 20, 0.2)
    assert time.monotonic() - began < 10
    assert found
    assert -2e5 < bound <= -100100 + 1e-3


@only("gurobi", "gurobi_direct", "gurobi_direct_v2", "cplex_direct", "xpress_direct")
def test_a_size_limited_licence(solver):
    try:
        outcome = run_solver(oversized(), solver, 10, 0)
    except ib.InputError as error:
        assert f"too large for the size-limited licence of {solver!r}" in str(error)
    else:
        # A full licence.
        assert outcome == (True, pytest.approx(-2500))


@only("gurobi", "gurobi_persistent", "cplex_direct", "xpress_direct")
def test_a_model_that_the_interface_cannot_write(solver):
    m = knapsack()
    m.curve = pyo.Constraint(expr=pyo.exp(m.x[0]) <= 2)
    with pytest.raises(ib.InputError, match=solver):
        run_solver(m, solver, 10, 0)


@only("cplex_direct")
def test_cplex_is_the_library_if_there_is_no_program(solver):
    assert usable_solver("cplex") == ("cplex" if available("cplex") else solver)


@only("glpk", "cbc")
def test_a_plant(solver):
    solution = ib.solve(line(), events=5, solver=solver, workers=1)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(30))
