"""Pyomo quantities and mutable Params wherever a number goes."""

import math

import pandas as pd
import pyomo.environ as pyo
import pytest
from idaes.core import register_idaes_currency_units
from idaes.core.solvers import get_solver
from idaes.core.surrogate.pysmo.sampling import UniformSampling
from idaes.core.util.parameter_sweep import ParameterSweepSpecification, SequentialSweepRunner
from pyomo.environ import units
from pyomo.util.check_units import assert_units_consistent

import idaes_batch as ib
from tests.solving.reactors import reactors
from tests.support import LINE, counted_solve, line, long_for

register_idaes_currency_units()
DOLLARS = units.USD_2018


def test_quantities_are_converted():
    run = {
        "duration": ib.PowerLaw(120 * units.min, 10 * units.h / units.t),
        "min_batch": 500 * units.g,
        "cost": 0.001 * units.kUSD_2018,
        "uses": {"Power": 2000 * units.W},
    }
    m = reactors(
        product={"demand": 0.6 * units.t, "max_demand": 700 * units.kg, "price": 10 * DOLLARS / units.t},
        a={"size": (10, 0.5 * units.t), "tasks": {"React": run}, "downtime": [(0.5 * units.day, 13)]},
        horizon=0.5 * units.day,
        measures={"money": "USD_2018"},
        utilities={"Power": {"limit": 5 * units.kW, "price": 100 * DOLLARS / units.MWh}},
    )
    assert_units_consistent(m)
    solution = counted_solve(m)
    plant, task = solution.plant, solution.plant.units["A"].tasks["React"]
    assert (plant.horizon, plant.materials["Product"].demand, plant.units["A"].downtime) == (12, 600, ((12, 13),))
    assert (task.duration, task.min_batch, task.uses["Power"]) == (ib.PowerLaw(2, 0.01), 0.5, ib.PowerLaw(2))
    assert solution.objective == pytest.approx(210 + 3 + 12 * 2 * 0.1 - 6)


@pytest.mark.parametrize(
    ("options", "fragment"),
    [
        ({"horizon": 12 * units.kg}, "horizon: is in kg, which cannot be converted to h"),
        ({"a": {"cost": 5 * DOLLARS}}, r"A\.cost\.fixed: .* money has no unit"),
        ({"product": {"demand": 1 * units.t}, "measures": {"amount": "crates"}}, "demand: .* amount has no unit"),
        ({"product": {"demand": 1 * units.t, "max_demand": 900}}, "demand 1000 is above max_demand 900"),
        ({"product": {"demnd": 1 * units.t}}, "Did you mean 'demand'"),
        ({"a": {"size": pyo.Var()}}, r"A\.size: is a variable"),
    ],
)
def test_a_bad_quantity_is_named(options, fragment):
    with pytest.raises(ib.InputError, match=fragment):
        reactors(**options)


def test_a_plant_takes_no_quantity():
    keys = LINE | {"units": {"One": {"size": 1, "tasks": {"Make": {"duration": ib.PowerLaw(30 * units.min)}}}}}
    with pytest.raises(ib.InputError, match="only a Recipe and the blocks"):
        ib.Plant(**keys)
    with pytest.raises(ib.InputError, match="horizon"):
        line({"horizon": 8 * units.h})


def run(p, **keys):
    return {"tasks": {"React": {"duration": 4, **keys}}}


def order(**keys):
    return {"product": {}, "orders": [{"material": "Product", "amount": 600, "due": 12, **keys}]}


# How the Param is used, and the optimum for each of its values. The first is the one at building.
PARAMS = {
    "demand": (lambda p: {"product": {"demand": p}}, {0: 0, 600: 210, 900: 310}),
    "price": (lambda p: {"product": {"price": p, "max_demand": 600}}, {0: 0, 1: -390}),
    "purchase": (lambda p: {"feed": {"initial": math.inf, "cost": p}}, {0: 210, 2: 1410}),
    "initial": (lambda p: {"product": {"demand": 600, "initial": p}}, {0: 210, 300: 110}),
    "feed": (lambda p: {"feed": {"initial": p, "storage": 1000}}, {0: None, 600: 210, 1400: 410}),
    "order": (lambda p: order(amount=p), {300: 110, 600: 210}),
    "penalty": (lambda p: order(penalty=p), {0: 0, 0.1: 60, 1: 210}),
    "capital": (lambda p: {"b": {"cost": ib.PowerLaw(3, p)}}, {1: 210, 0.1: 33}),
    "batch cost": (lambda p: {"a": run(p, cost=p)}, {0: 210, 10: 240, 100: 330}),
    "duration": (lambda p: {"a": run(p, duration=60 * p * units.min)}, {4: 210, 2: 110, 7: 330}),
    "slope": (lambda p: {"a": run(p, duration={"fixed": 2, "coefficient": p})}, {0: 110, 0.01: 210}),
    "utility": (lambda p: {"a": run(p, uses={"Steam": 1}), "utilities": {"Steam": {"price": p}}}, {0: 210, 1: 222}),
    "factor": (lambda p: {"capital_factor": p}, {1: 210, 0.5: 105}),
}


@pytest.mark.parametrize("name", long_for(PARAMS, "purchase", "feed", "penalty", "batch cost", "slope", "factor"))
def test_a_param_is_followed_by_every_route(name):
    options, optima = PARAMS[name]
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=next(iter(optima)), mutable=True, domain=pyo.Reals)
    reactors(m, **options(m.p))
    for value, optimum in optima.items():
        m.p = value
        solution = counted_solve(m)
        if optimum is None:
            assert solution.status == "infeasible"
            continue
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, abs=0.05))
        get_solver("highs").solve(m)
        assert m.fs.plant.solution().objective == pytest.approx(optimum, abs=0.05)


def test_a_changed_param_makes_the_result_stale_and_a_bad_one_is_named():
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=0.6, mutable=True, units=units.t)
    copy = reactors(m, product={"demand": m.demand}).clone()
    counted_solve(m)
    m.demand = 0.9
    with pytest.raises(ib.InputError, match=r"demand\. Solve the model again"):
        m.fs.plant.solution()
    m.demand = -1
    with pytest.raises(ib.InputError, match=r"materials\.Product\.demand: is negative"):
        counted_solve(m)
    copy.demand = 0.3
    assert counted_solve(copy).objective == pytest.approx(110)


def test_a_param_that_shapes_the_equations_may_not_change():
    m = pyo.ConcreteModel()
    m.horizon = pyo.Param(initialize=12, units=units.h)
    assert counted_solve(reactors(m, horizon=m.horizon)).objective == pytest.approx(210)
    m.horizon = 24
    with pytest.raises(ib.InputError, match="horizon: its Param has changed from 12 to 24"):
        counted_solve(m)
    assert not pyo.check_optimal_termination(get_solver("highs").solve(m, load_solutions=False))


def test_idaes_sweeps_a_param():
    def build():
        m = pyo.ConcreteModel()
        m.demand = pyo.Param(initialize=600, mutable=True)
        return reactors(m, product={"demand": m.demand})

    samples = ParameterSweepSpecification()
    samples.set_sampling_method(UniformSampling)
    samples.add_sampled_input("demand", 300, 900)
    samples.set_sample_size([3])
    samples.generate_samples()
    runner = SequentialSweepRunner(
        build_model=build,
        rebuild_model=False,
        input_specification=samples,
        solver=get_solver("highs"),
        build_outputs=lambda m, _: m.fs.plant.solution().objective,
    )
    results = pd.DataFrame(runner.execute_parameter_sweep()).T
    assert list(results["results"]) == pytest.approx([110, 210, 310])
