"""The default formulation by itself, without the search's other strategies."""

import math

import pyomo.environ as pyo
import pytest

import idaes_batch as ib
from idaes_batch.search.models.event_model import polish
from tests.support import ROOT, counted_solve, example, expected, line, plant_of


@pytest.mark.parametrize(
    ("name", "events"),
    [
        ("beer-keeps-its-tank", 4),
        ("event-plateau", 8),
        ("long-setups", 4),
        ("no-tank-no-wait", 5),
        ("retrofit-standard-sizes", 5),
        ("shared-silo", 10),
        ("two-orders-one-time", 7),
        ("line-8h", 5),
        ("kondili-8h", 5),
    ],
)
def test_known_values(name, events):
    assert counted_solve(example(name), events=events).objective == pytest.approx(expected(name), rel=1e-4)


def test_a_batch_that_spans_events_beats_the_paper():
    """The paper's model reaches 1943.166 with these events; see the benchmark."""
    plant = example("kondili-10h")
    # HiGHS is slow to find the best order of batches in this model, so it is given the order.
    m = ib.build_model(plant, 7)
    m.fs.plant.load_solution(ib.read_solution(ROOT / "tests" / "plants" / "kondili-10h-solution.json"))
    assert polish(m, None, 10, keep_unpolished=False)
    assert m.objective() == pytest.approx(expected("kondili-10h"), rel=1e-6)


@pytest.mark.parametrize("options", [{"events": 5}, {}])
def test_an_empty_batch_is_no_bridge(options):
    """Only a real batch of C, which has nothing to take, could spare the cleaning between A and B."""
    keys = {
        "horizon": 20,
        "objective": "makespan",
        "materials": {"Feed": {"initial": math.inf}, "Rare": {}, "a": {"demand": 1}, "b": {"demand": 1}, "c": {}},
        "tasks": {t: {"inputs": {"Rare" if t == "C" else "Feed": 1}, "outputs": {t.lower(): 1}} for t in "ABC"},
        "units.Line": {"size": 1, "tasks": {t: {"duration": 1} for t in "ABC"}},
        "units.Line.changeovers": [{"from": a, "to": b, "time": 10} for a, b in ("AB", "BA")],
    }
    assert ib.solve(plant_of({}, keys), **options).objective == pytest.approx(12)
    bridged = ib.solve(plant_of({}, {**keys, "materials.Rare": {"initial": 1}}), **options)
    assert bridged.objective == pytest.approx(3)


@pytest.mark.parametrize("formulation", ["lin-floudas", "default"])
def test_two_units_sell_at_one_event_but_at_different_times(formulation):
    """Both finishing batches start at 2 h, and end an hour apart."""
    changes = {
        "horizon": 5,
        "materials.Mid.storage": 0,
        "materials.Product.storage": 0,
        "tasks.Rework": {"inputs": {"Product": 1}, "outputs": {"Mid": 1}},
        "units.First.size": 20,
        "units.Slow": {"size": 10, "tasks": {"Finish": {"duration": 3}, "Rework": {"duration": 3}}},
    }
    assert counted_solve(line(changes), events=3, formulation=formulation).objective == pytest.approx(20)


def test_a_plant_pays_only_for_the_features_it_uses():
    def families(plant):
        m = ib.build_model(plant, 4)
        return {part.local_name for part in m.component_objects((pyo.Var, pyo.Constraint))}

    optional = {"hold_time", "follows", "past_downtime", "charge_time", "holds", "collects", "enters_at_clock"}
    assert not families(line()) & optional
    assert families(line({"materials.Mid.storage": 5})) & optional == {"enters_at_clock"}
