"""A method is run only on what it has declared."""

import importlib
import math
import pkgutil
from dataclasses import replace

import pytest

import idaes_batch.search
from idaes_batch.plant.calendars import Calendar
from idaes_batch.plant.data import Plant
from idaes_batch.plant.equipment import Changeover, FixedBatch, Unit, UnitTask, Vessel
from idaes_batch.plant.materials import Arrival, Material, Order, Task, Utility
from idaes_batch.plant.past import Past
from idaes_batch.plant.pipes import Pipe
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.problem.core import Rounding
from idaes_batch.problem.features import Feature
from idaes_batch.search.bounds.forced_batches import forced_batches
from idaes_batch.search.instance import Instance, Settings
from idaes_batch.search.methods import Method
from idaes_batch.search.plan import capacity_plan
from idaes_batch.search.state import SearchState
from tests.support import line, run_alone

MODULES = [
    importlib.import_module(module.name)
    for module in pkgutil.walk_packages(idaes_batch.search.__path__, "idaes_batch.search.")
]
METHODS = {value.steps.__name__: value for m in MODULES for value in vars(m).values() if isinstance(value, Method)}
BARE = {"objective": "cost", "materials.Product": {}}
ORDER = {"material": "Product", "amount": 5, "due": 8}
BOTH = {"Make": {"duration": 2}, "Finish": {"duration": 2}}
CHANGE = {"from": "Make", "to": "Finish"}
NIGHT = {"calendars.Days.closed": [[3, 4]], "units.First.calendar": "Days"}
FIXED = {"unit": "First", "task": "Make", "amount": 5, "start": 1}
TANK = {"size": 5, "materials": ["Mid", "Product"]}

USES = {
    Feature.MAKESPAN: {"objective": "makespan", "materials.Product.demand": 5},
    Feature.CANDIDATES: {"units.First.cost": 1},
    Feature.CURVED_CAPITAL: {"units.First.size": [1, 10], "units.First.cost": {"coefficient": 1, "exponent": 0.6}},
    Feature.LEAST_BATCHES: {"units.First.min_fill": 0.5},
    Feature.VARIABLE_TIMES: {"units.First.tasks.Make.duration": {"fixed": 1, "coefficient": 0.1}},
    Feature.CURVED_BATCHES: {"units.First.tasks.Make.cost": {"coefficient": 1, "exponent": 2}},
    Feature.HOLDING: {"units.First.tasks.Make.max_hold": math.inf, "materials.Mid.storage": 0},
    Feature.EARLY_RELEASE: {"tasks.Make.release": {"Mid": 1}},
    Feature.CHANGEOVER_TIMES: {"units.First.tasks": BOTH, "units.First.changeovers": [CHANGE | {"time": 1}]},
    Feature.CHANGEOVER_COSTS: {"units.First.tasks": BOTH, "units.First.changeovers": [CHANGE | {"cost": 1}]},
    Feature.DOWNTIME: {"units.First.downtime": [[1, 2]]},
    Feature.UTILITY_LIMITS: {"utilities.Steam.limit": 1, "units.First.tasks.Make.uses": {"Steam": 1}},
    Feature.LIMITED_ROOM: {"materials.Mid.storage": 5},
    Feature.VESSELS: {"vessels.Tank": {"size": 5, "materials": ["Mid"]}},
    Feature.SHARED_VESSELS: {"vessels.Tank": {"size": 5, "materials": ["Mid", "Product"]}},
    Feature.OPEN_MARKET: {"materials.Product.price": 1},
    Feature.ORDERS: {"orders": [ORDER]},
    Feature.PENALTIES: {"orders": [ORDER | {"penalty": 1}]},
    Feature.ARRIVALS: {"arrivals": [{"material": "Mid", "amount": 5, "time": 1}]},
    Feature.STEADY_FLOWS: {"materials.Mid.inflow": 1},
    Feature.FINAL_LIMITS: {"materials.Mid.max_final": 1},
    Feature.FINAL_VALUE: {"materials.Mid.final_value": 1},
    Feature.SIZE_FACTORS: {"units.First.tasks.Make.size_factor": 2},
    Feature.CYCLE: {"cycle": 4},
    Feature.CAMPAIGNS: {"cycle": 4, "campaigns": 2},
    Feature.PIPES: {"materials.Mid.storage": 0, "pipes": [{"from": "Second", "to": "First"}]},
    Feature.CANDIDATE_PIPES: {"materials.Mid.storage": 0, "pipes": [{"from": "First", "to": "Second", "cost": 1}]},
    Feature.CALENDARS: NIGHT | {"units.First.tasks.Make.when_closed": "runs"},
    Feature.PAUSES: NIGHT | {"units.First.tasks.Make.when_closed": "pauses"},
    Feature.CLEANING_CREWS: {
        "utilities.Crew.limit": 1,
        "units.First.tasks": BOTH,
        "units.First.changeovers": [CHANGE | {"time": 1, "uses": {"Crew": 1}}],
    },
    Feature.LAST_TASKS: {"units.Second.last_task": "Make", "units.Second.changeovers": [CHANGE | {"time": 1}]},
    Feature.LATE_ORDERS: {"orders": [ORDER | {"due": 4, "late_cost": 1}]},
    Feature.AGED_ARRIVALS: {
        "materials.Mid.min_age": 1,
        "arrivals": [{"material": "Mid", "amount": 5, "time": 0, "age": 1}],
    },
    Feature.OPENING_STATE: {"vessels.Tank": TANK | {"last_material": "Mid"}},
    Feature.MIN_AGES: {"materials.Mid.min_age": 1},
    Feature.SHELF_LIVES: {"materials.Mid.shelf_life": 1},
    Feature.FIXED_BATCHES: {"fixed": [FIXED]},
    Feature.RUNNING_BATCHES: {"fixed": [FIXED | {"start": -1}]},
    Feature.SIZED_UTILITIES: {"utilities.Steam": {"sizes": [1, 2], "cost": 1}},
    Feature.BUDGET: {"max_capital": 1},
    Feature.CARRY_OVER: {"cycle": 4, "campaigns": 2, "materials.Mid.carry_over": True},
    Feature.START_UP: {"cycle": 4, "start_up": True},
    Feature.FILLING: {"materials.Mid.storage": 5, "units.Second.tasks.Finish.fill": 1},
    Feature.PORTIONS: {
        "materials.Mid.storage": 0,
        "units.First.tasks.Make": {"duration": 2, "max_hold": 2, "in_parts": True},
    },
    Feature.UNMIXED: {"materials.Mid.mixing": False},
    Feature.VESSEL_CHANGEOVERS: {"vessels.Tank": TANK | {"changeovers": [{"from": "*", "to": "*", "time": 1}]}},
    Feature.VESSEL_DOWNTIME: {"vessels.Tank": TANK | {"downtime": [[1, 2]]}},
    Feature.PHASED_USES: {"utilities.Steam.limit": 1, "units.First.tasks.Make.uses": {"Steam": {"rate": 1, "to": 1}}},
    Feature.HOLDING_COSTS: {"materials.Mid.holding_cost": 1},
    Feature.SAFETY_STOCKS: {"materials.Mid": {"safety_stock": 1, "safety_penalty": 1}},
    Feature.TARIFFS: {
        "utilities.Power.tariffs": [{"from": 1, "to": 2, "price": 1}],
        "units.First.tasks.Make.uses": {"Power": 1},
    },
}

# Each of these is part of the core, or of a feature above.
KEYS = {
    Plant: "format name horizon objective capital_factor measures "
    "materials tasks utilities orders arrivals units vessels cycle campaigns between_campaigns "
    "pipes start calendars fixed scenarios max_capital economics start_up order_import",
    Pipe: "source target cost materials",
    Material: "initial storage cost price demand max_demand min_final max_final final_value inflow outflow size_factor "
    "min_age shelf_life carry_over family mixing holding_cost safety_stock safety_penalty",
    Task: "inputs outputs release family",
    Unit: "size sizes cost count tasks min_fill downtime changeovers calendar last_task size_measure "
    "cleaned cleans_from cleans_repeats",
    UnitTask: "duration min_batch max_batch cost max_hold uses size_factor when_closed drain fill in_parts",
    Changeover: "before after time cost uses",
    Vessel: "size sizes cost count materials size_measure changeovers downtime cleaned cleans_from last_material",
    Utility: "limit price calendar size sizes cost size_measure tariffs",
    Order: "material amount due earliest penalty name late_cost latest",
    Calendar: "open closed",
    FixedBatch: "unit task amount start",
    Arrival: "material amount time age",
}


@pytest.mark.parametrize("record", KEYS)
def test_no_key_is_added_without_a_thought_for_its_feature(record):
    assert set(record.model_fields) == set(KEYS[record].split())


def test_a_kept_past_is_a_feature():
    assert compile_plant(line(BARE).with_past(Past(2))).features == {Feature.KEPT_PAST}


def test_so_are_rounded_starts():
    assert Instance.of(line(BARE), rounding=Rounding(0.25, 0)).problem.features == {Feature.ROUNDED_STARTS}


@pytest.mark.parametrize("feature", [own for own in Feature if own not in (Feature.KEPT_PAST, Feature.ROUNDED_STARTS)])
def test_a_plant_shows_the_features_that_it_uses(feature):
    assert compile_plant(line(BARE)).features == set()
    assert feature in compile_plant(line(BARE | USES[feature])).features


@pytest.mark.parametrize("name", METHODS)
def test_an_undeclared_feature_keeps_a_method_from_running(name):
    keys = {"cycle": 4} if Feature.CYCLE in METHODS[name].handles else {"orders": [ORDER]}
    instance, calls = Instance.of(line(BARE | keys)), []
    spy = replace(METHODS[name], steps=lambda state: iter([calls.append(state)]))
    list(spy(SearchState(instance, Settings())))
    assert len(calls) == 1
    vars(instance.problem)["features"] |= {"a feature that nobody has thought about"}
    list(spy(SearchState(instance, Settings())))
    assert len(calls) == 1


def test_the_capacity_plan_gives_no_bound_for_an_undeclared_feature():
    instance = Instance.of(line())
    vars(instance.problem)["features"] = instance.problem.features | {"a feature that nobody has thought about"}
    state = SearchState(instance, Settings())
    assert (capacity_plan(state).batches, state.bound) == (0, -math.inf)


@pytest.mark.parametrize(("order", "bound"), [(ORDER, math.inf), (ORDER | {"penalty": 1}, -math.inf)])
def test_an_order_that_may_go_short_forces_no_batch(order, bound):
    plant = line(BARE | {"orders": [order | {"due": 3}]})
    assert run_alone(forced_batches, Instance.of(plant), 10).bound == bound
