"""Modes fitted to a model whose answers are known in closed form."""

import math
from dataclasses import replace

import matplotlib.pyplot as plt
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

import idaes_batch as ib
from tests.support import counted_solve

MODES = {"Short": {"hours": 1}, "Long": {"hours": 3}}


def series(amount, elements, hours, slowing=0.0, is_charged=True):
    """A to B to C at 1 and 0.1 per hour, and slower in a large batch. Each kilogram of A gives off 0.2 kWh."""
    m, pace = pyo.ConcreteModel(), 1 / (1 + slowing * amount)
    m.t = ContinuousSet(bounds=(0, hours))
    m.a, m.b = (pyo.Var(m.t, initialize=amount) for _ in "ab")
    m.da, m.db = DerivativeVar(m.a), DerivativeVar(m.b)
    m.first = pyo.Constraint(m.t, rule=lambda m, t: m.da[t] == -pace * m.a[t])
    m.second = pyo.Constraint(m.t, rule=lambda m, t: m.db[t] == pace * (m.a[t] - 0.1 * m.b[t]))
    m.b[0].fix(0)
    if is_charged:
        m.a[0].fix(amount)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=elements, ncp=3)
    return m


def share_after(hours):
    return (math.exp(-0.1 * hours) - math.exp(-hours)) / 0.9


def fitted(modes=MODES, **options):
    usual = {"inputs": {"A": 1}, "outputs": {"B": lambda m, t: m.b[t]}, "rest": "Waste", "handling_time": 1}
    return ib.fit_modes(series, (100, 400), modes, **usual | options)


@pytest.fixture(scope="module")
def fit():
    return fitted(duties={"Water": lambda m, t: -0.2 * m.da[t], "Steam": lambda m, t: 0.2 * m.da[t]}, family="B")


def plant_with(fit, feed):
    materials = {"A": {"initial": feed}, "B": {"price": 1}, "Waste": {}}
    units = {"Reactor": {"size": 400, "tasks": fit.unit_tasks}}
    keys = {"horizon": 8, "objective": "profit", "utilities": {"Water": {}}}
    return ib.Plant(materials=materials, tasks=fit.tasks, units=units, **keys)


def test_each_mode_has_its_yields_its_time_and_its_rates(fit):
    for mode, hours in (("Short", 1), ("Long", 3)):
        made = {"B": share_after(hours), "Waste": 1 - share_after(hours)}
        assert fit.tasks[mode] == {"inputs": {"A": 1}, "outputs": pytest.approx(made, rel=1e-4), "family": "B"}
        run = fit.unit_tasks[mode]
        assert (run["duration"], run["min_batch"], run["max_batch"]) == (ib.PowerLaw(hours + 1), 100, 400)
        assert run["uses"] == fit.peak_rates[mode]
        assert list(run["uses"]) == ["Water"]
        assert run["uses"]["Water"](300) == pytest.approx(60, rel=3e-3)
        energy = fit.mean_rates[mode]["Water"](300) * run["duration"](300)
        assert energy == pytest.approx(60 * (1 - math.exp(-hours)), rel=3e-3)
    assert fit.error < 0.003


@pytest.mark.parametrize(("feed", "mode"), [(math.inf, "Short"), (700, "Long")])
def test_the_search_chooses_a_mode_and_the_model_agrees_with_its_batches(fit, feed, mode):
    solution = counted_solve(plant_with(fit, feed), 5)
    simulation = fit.simulate(solution, {"A": lambda m, t: m.a[t]})
    assert set(simulation.table["task"]) == {mode}
    assert simulation.error < 1e-3
    made = simulation.table.query("quantity == 'B'")
    assert (made["simulated"] * made["batches"]).sum() == pytest.approx(solution.objective, rel=1e-3)
    assert [ax.get_ylabel() for ax in simulation.plot().axes] == ["B", "Water", "Steam", "A"]
    plt.close("all")


def test_a_simulation_shows_where_the_plant_departs_from_the_model(fit):
    tasks = fit.tasks | {"Short": {"inputs": {"A": 1}, "outputs": {"B": 0.7, "Waste": 0.3}}}
    hopeful = plant_with(replace(fit, tasks=tasks), math.inf)
    assert fit.simulate(counted_solve(hopeful, 5)).error == pytest.approx(1 - 0.3 / (1 - share_after(1)), rel=1e-3)


def test_a_mode_may_end_at_a_conversion():
    fit = fitted({"To 90%": {"hours": 8, "slowing": 1e-3}}, until=lambda m, t: 0.1 * m.a[0] - m.a[t])
    assert fit.unit_tasks["To 90%"]["duration"](300) == pytest.approx(1 + 1.3 * math.log(10), rel=3e-3)
    assert fit.tasks["To 90%"]["outputs"]["B"] == pytest.approx(share_after(math.log(10)), rel=3e-3)


def test_a_yield_that_changes_with_the_amount_draws_a_warning():
    with pytest.warns(ib.PlantWarning, match="'Short', the fit of .* share is off by up to"):
        assert fitted({"Short": {"hours": 1, "slowing": 1e-3}}).error > 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"modes": {"Short": {"hours": 1, "is_charged": False}}}, "'Short' has 1 degree of freedom and no objective"),
        ({"modes": {"Short": {"minutes": 1}}}, "'Short' does not suit 'build'"),
        ({"modes": ["Short"]}, "'modes' must give each task's settings"),
        ({"outputs": {"B": lambda m, t: 1000 * m.b[t]}}, "in the same measure as the batch"),
        ({"outputs": {"B": 0.5}}, "'outputs' must give a function"),
        ({"rest": "B"}, "both in 'outputs' and the 'rest'"),
        ({"rates": "average"}, "'peak' or 'mean'"),
    ],
)
def test_a_mistake_is_named(options, words):
    with pytest.raises(ib.InputError, match=words):
        fitted(**options)


def test_a_duration_from_a_model_that_is_not_square_draws_a_warning():
    def loose(amount, elements):
        return series(amount, elements, 1, is_charged=False)

    with pytest.warns(ib.PlantWarning, match="1 degree of freedom"):
        ib.fit_duration(loose, (1, 2), batch_time=lambda _: 1.0, points=4, elements=2)
