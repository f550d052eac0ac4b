"""Random edits of small models. ``solve`` agrees with a plain solver on the edited model, and claims no more."""

import math
import random

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.core.solvers import get_solver

import idaes_batch as ib
from tests.differential.plants import Dice, _plant
from tests.support import counted_solve, plant_of

LIMITS = ("demand", "max_demand", "order_filled", "least_final", "most_final", "storage_limit", "utility_limit")
LIMITS += ("batch_lower", "least_fill", "size_lower", "before_downtime", "after_downtime", "hold_limit")
NATURE = ("sequence", "within_size", "balance", "allocation", "enters_by_clock")


def edited(seed, events):
    """The model, and whether a law of nature is among its edits. The edits do not depend on the event count."""
    dice = Dice(random.Random(seed))
    keys = _plant(dice)
    m = pyo.ConcreteModel()
    m.factor = pyo.Param(initialize=1, mutable=True)
    plant_of(keys)
    for table in (*keys["materials"].values(), *keys["orders"]):
        for key in ("demand", "price", "cost", "amount", "initial"):
            if 0 < table.get(key, 0) < math.inf and "max_demand" not in table and dice.chance(0.3):
                table[key] *= m.factor
    for shares in (task[side] for task in keys["tasks"].values() for side in ("inputs", "outputs") if side in task):
        for name in (name for name in shares if dice.chance(0.2)):
            shares[name] *= m.factor
    m.fs = FlowsheetBlock(dynamic=False)
    site = {key: value for key, value in keys.items() if key not in ("materials", "tasks", "units", "vessels")}
    recipe = ib.Recipe(materials=keys["materials"], tasks=keys["tasks"])
    plant = m.fs.plant = ib.BatchFlowsheet(recipe=recipe, events=events, **site)
    for table, kind in (("units", ib.BatchUnit), ("vessels", ib.StorageVessel)):
        for name, options in keys[table].items():
            plant.add_component(name, kind(**options))
    plant.connect()
    goal = {"cost": plant.total_cost, "profit": plant.profit, "makespan": plant.makespan}[keys["objective"]]
    m.objective = pyo.Objective(expr=goal, sense=pyo.maximize if keys["objective"] == "profit" else pyo.minimize)
    m.rules = pyo.ConstraintList()
    edits = [dice.pick(EDITS) for _ in range(dice.between(1, 3))]
    for edit in edits:
        edit(m, dice.pick(plant.batch_units()), dice)
    return m, break_nature in edits


def change_capital(m, unit, dice):
    unit.capital_cost.set_value(dice.pick([0.1, 3]) * unit.capital_cost.expr + dice.pick([0, 2]) * unit.exists)


def change_operating_cost(m, unit, dice):
    unit.operating_cost.set_value(unit.operating_cost.expr + dice.pick([-0.3, 0.5]) * sum(unit.amount.values()))


def change_times(m, unit, dice):
    factor = dice.pick([1.5] if any(op.recipe.release for op in unit.operations.values()) else [0.5, 1.5])
    for time in unit.processing_time.values():
        time.set_value(factor * time.expr)
    m.fs.plant.connect()


def change_yield(m, unit, dice):
    if keys := list(unit.output_share):
        key, share = dice.pick(keys), dice.pick([0.5, 1.5])
        for other in (other for other in m.fs.plant.batch_units() if key in other.output_share):
            other.output_share[key].set_value(share)
    m.fs.plant.connect()


def change_bounds(m, unit, dice):
    if unit.size.fixed:
        unit.size.fix(dice.pick([5, 6]))
    else:
        unit.size.setub(dice.pick([5, 20]))


def fix_existence(m, unit, dice):
    unit.exists.fix(dice.pick([0, 1]))


def add_rule(m, unit, dice):
    m.rules.add(sum(unit.starts.values()) <= dice.pick([0, 1]))


def change_param(m, unit, dice):
    m.factor = dice.pick([0.5, 2])


def deactivate(m, families, dice):
    rows = [family for family in m.fs.component_objects(pyo.Constraint) if family.local_name in families]
    for family in dice.sample(rows, min(len(rows), 2)):
        family.deactivate()


def lift_limit(m, unit, dice):
    deactivate(m, LIMITS, dice)


def break_nature(m, unit, dice):
    deactivate(m, NATURE, dice)


EDITS = [change_capital, change_operating_cost, change_times, change_bounds, fix_existence, add_rule, change_param]
EDITS += [change_param, change_yield, lift_limit, lift_limit, break_nature]


def plain_optimum(m):
    """As a minimum: inf if there is no point, and -inf if there is no limit."""
    results = get_solver("highs", options={"mip_rel_gap": 1e-7}).solve(m, load_solutions=False)
    if pyo.check_optimal_termination(results):
        return m.objective.sense * results.problem[0][("upper" if m.objective.sense == 1 else "lower") + "_bound"]
    return math.inf if results.solver.termination_condition == pyo.TerminationCondition.infeasible else -math.inf


@pytest.mark.filterwarnings("ignore::idaes_batch.PlantWarning")
def test_solve_agrees_with_a_plain_solver(request):
    first = 10_000 * request.config.getoption("--plant-seed")
    for seed in range(first, first + request.config.getoption("--plants")):
        check(seed)


def check(seed):
    m, is_unnatural = edited(seed, 4)
    best, sense = plain_optimum(edited(seed, 4)[0]), m.objective.sense
    try:
        solution = counted_solve(m, effort=20)
    except ib.InputError as error:
        assert is_unnatural or (best == -math.inf and "unbounded" in str(error)), (seed, error)
        return
    assert solution.has_schedule == math.isfinite(best), seed
    slack = 2e-4 * abs(best) + 1e-4 if math.isfinite(best) else 0
    if solution.has_schedule:
        assert solution.status.startswith("optimal"), seed
        assert sense * solution.model_objective == pytest.approx(best, abs=slack), seed
        assert sense * solution.model_bound <= best + slack, seed
        assert ib.verify(solution.plant, solution) == [], seed
    if solution.bound is not None or solution.status == "infeasible":
        claim = math.inf if solution.bound is None else sense * solution.bound
        assert claim <= plain_optimum(edited(seed, 6)[0]) + slack + 0.02, seed
