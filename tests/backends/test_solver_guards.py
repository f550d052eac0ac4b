"""Refusals, unknown solvers, and stand-ins for programs and mistakes that cannot be had for real."""

import math
import os
import sys
import tempfile
import time

import psutil
import pyomo.environ as pyo
import pytest
from idaes.core.solvers import get_solver
from pyomo.opt import TerminationCondition as Ending
from pyomo.solvers.plugins.solvers.ASL import ASL

import idaes_batch as ib
from idaes_batch.backends import solver_call, solvers
from idaes_batch.backends.nlp import solve_nlp
from idaes_batch.backends.solver_call import Reply, call_solver
from idaes_batch.backends.solver_table import SOLVERS
from idaes_batch.backends.solvers import minimised_value, run_solver, usable_solver
from tests.backends.models import knapsack, with_open_profit

needs_scripts = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in programs are shell scripts")


@pytest.fixture
def register():
    yield lambda kind: pyo.SolverFactory.register("homemade")(kind)
    pyo.SolverFactory.unregister("homemade")


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return str(path)


def test_the_table_names_only_what_pyomo_has():
    assert [name for name in SOLVERS if name not in pyo.SolverFactory] == []


@pytest.mark.parametrize("name", ["gdpopt", "gdpopt.loa", "mindtpy", "mindtpy.oa", "multistart", "gams", "_mock_cbc"])
def test_refused_by_name(name):
    for use in (usable_solver, lambda name: run_solver(knapsack(), name, 1, 0), lambda n: solve_nlp(knapsack(), n)):
        with pytest.raises(ib.InputError, match=f"solver: '{name}' .* Use '"):
            use(name)


def test_an_unknown_solver_runs_with_a_warning_and_proves_nothing(register):
    register(lambda **_: get_solver("highs"))
    with pytest.warns(UserWarning, match="'homemade' are not known"):
        assert usable_solver("homemade") == "homemade"
    m = knapsack()
    assert run_solver(m, "homemade", 5, 0) == (True, -math.inf)
    assert minimised_value(m) == pytest.approx(-61)
    assert run_solver(with_open_profit(knapsack(), feasible=False), "homemade", 5, 0) == (False, -math.inf)


@needs_scripts
def test_an_unknown_program_is_stopped_at_the_limit(register, tmp_path, monkeypatch):
    program = script(tmp_path / "slow", f'[ "$1" = -v ] && echo 1.0 && exit\necho $$ > {tmp_path}/pid\nexec sleep 30')
    register(lambda **_: ASL(executable=program, options={"solver": program}))
    (tmp_path / "files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "files"))
    began = time.monotonic()
    assert run_solver(knapsack(), "homemade", 0.1, 0) == (False, -math.inf)
    assert time.monotonic() - began < 10
    assert not psutil.pid_exists(int((tmp_path / "pid").read_text()))
    assert os.listdir(tmp_path / "files") == []


@needs_scripts
@pytest.mark.parametrize(
    ("name", "record", "lines"),
    [
        ("baron", 'cat "$1"', ["MaxTime: 7", "EpsR: 0.25"]),
        ("cplex", "cat", ["set timelimit 7", "set mip tolerances mipgap 0.25"]),
    ],
)
def test_the_limits_reach_a_program_and_its_crash_is_named(name, record, lines, tmp_path, monkeypatch):
    program = script(tmp_path / name, f'[ "$1" = -c ] && exit\n{record} >> {tmp_path}/input\nexit 3')

    def with_program(name, options):
        solver = pyo.SolverFactory(name, executable=program)
        solver.options.update(options)
        return solver

    monkeypatch.setattr(solver_call, "get_solver", with_program)
    with pytest.raises(ib.InputError, match=f"'{name}' failed on this model .*did not exit normally"):
        run_solver(knapsack(), name, 7, 0.25)
    assert [line for line in lines if line not in (tmp_path / "input").read_text()] == []


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize], ids=str)
@pytest.mark.parametrize(("most", "false_bound"), [(1, -34), (-1, math.inf)])
def test_the_cross_check_undoes_a_faulty_presolve(monkeypatch, sense, most, false_bound):
    def faulty(m, name, seconds, options, warm):
        m.wrong_cut = pyo.Constraint(expr=sum(m.x.values()) <= (5 if options.get("presolve") == "off" else most))
        reply = call_solver(m, name, seconds + 5, options, warm)
        m.del_component(m.wrong_cut)
        return reply

    monkeypatch.setattr(solvers, "call_solver", faulty)
    m = knapsack(sense)
    assert run_solver(m, None, 5, 0).bound == pytest.approx(false_bound)
    assert run_solver(m, None, 5, 0, proves=True) == (True, pytest.approx(-61))
    assert minimised_value(m) == pytest.approx(-61)


def saying_first(monkeypatch, *endings):
    replies = [Reply(ending) for ending in endings]
    monkeypatch.setattr(solvers, "call_solver", lambda *given: replies.pop(0) if replies else call_solver(*given))


def test_an_unbounded_model_is_never_infeasible(monkeypatch):
    saying_first(monkeypatch, Ending.infeasible)
    with pytest.raises(ib.InputError, match="unbounded"):
        run_solver(with_open_profit(knapsack()), None, 5, 0)
    saying_first(monkeypatch, Ending.infeasibleOrUnbounded, Ending.maxTimeLimit)
    assert run_solver(with_open_profit(knapsack()), None, 5, 0) == (False, -math.inf)


def test_a_bounded_model_is_never_unbounded(monkeypatch):
    m = with_open_profit(knapsack())
    m.market = pyo.Constraint(expr=m.sold <= 3)
    saying_first(monkeypatch, Ending.infeasibleOrUnbounded)
    assert run_solver(m, None, 5, 0) == (False, -math.inf)


def test_a_solver_plugin_that_does_not_load_is_named(monkeypatch, tmp_path):
    (tmp_path / "pyomo_pounce.py").write_text("from math import Bridge")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pyomo_pounce", raising=False)
    monkeypatch.setattr("idaes_batch.backends.nlp.is_available", lambda name: False)
    with pytest.raises(ib.InputError, match=r"POUNCE does not load.*Bridge.*extra 'nlp'"):
        ib.nlp_solver()
