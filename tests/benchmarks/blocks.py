"""Large plants as blocks with a rule or costing, beside their bare search: ``python -m tests.benchmarks.blocks``."""

import argparse
import re
import time

import psutil
import pyomo.environ as pyo
from idaes.core import UnitModelCostingBlock

import idaes_batch as ib
from tests.benchmarks.families import order_book
from tests.benchmarks.running import print_row
from tests.support import DESIGNS, changed, line, plant_of, toml_keys

MOST_UNITS = 8
VESSELS = ("GL", "Cryst", "Dryer", "Still")


def book_to_equip():
    keys = order_book(60, "none", widths=(5, 5, 5, 5), slack=1.0)
    offer = {"sizes": [630, 1000, 1600], "cost": {"fixed": 50, "coefficient": 1.6, "exponent": 0.6}}
    for unit in keys["units"].values():
        del unit["size"]
        unit |= offer
    return plant_of(keys | {"objective": "cost"})


def with_few_units(plant, events):
    """The bare plant has no key for the rule, and is searched without it."""
    m = ib.build_model(plant, events)
    m.few = pyo.Constraint(expr=sum(unit.exists for unit in m.fs.plant.unit.values()) <= MOST_UNITS)
    return m


def with_costing(plant, events=None):
    m = ib.build_model(plant, events)
    m.fs.costing = ib.BatchCosting(lifetime=15, interest=0.1, operating_hours=plant.horizon)
    for name, unit in m.fs.plant.unit.items():
        method = {"costing_method": ib.cost_sslw_vessel} if name.startswith(VESSELS) else {}
        unit.costing = UnitModelCostingBlock(flowsheet_costing_block=m.fs.costing, **method)
    m.fs.plant.connect()
    m.fs.costing.cost_process()
    m.objective.set_value(m.fs.costing.total_annualized_cost)
    return m


def vessel_price(size):
    vessel = {"size": size, "cost": 0, "tasks": {"Make": {"duration": 1}}}
    changes = {"measures": {"money": "$", "size": "L"}, "units": {"GL": vessel}, "tasks.Finish": None}
    m = with_costing(line(changes | {"materials.Mid.demand": 1, "materials.Product": None}), 2)
    return ib.solve(m).model.fs.costing.aggregate_capital_cost.value


def at_those_prices(keys):
    prices = {f"units.{name}.cost": list(map(vessel_price, keys["units"][name]["sizes"])) for name in VESSELS}
    return plant_of(changed(keys, prices | {"capital_factor": ib.capital_factor(1, 15, 0.1, 1)}))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="picks 'units' or 'costing'")
    parser.add_argument("--book", help="a plant file, in place of the generated order book")
    parser.add_argument("--events", type=int, help="for the order book")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    book, keys = ib.read_plant(options.book) if options.book else book_to_equip(), toml_keys(DESIGNS / "api-plant.toml")
    cases = {
        "units": lambda: (book, lambda: with_few_units(book, options.events)),
        "costing": lambda: (at_those_prices(keys), lambda: with_costing(plant_of(keys))),
    }
    print_row(["Case", "Building (s)", "MB", "Solving (s)", "As blocks", "Units", "Bare", "Units"])
    print_row(["---"] * 8)
    for name in filter(lambda name: re.search(options.pattern, name), cases):
        (bare, build), began = cases[name](), time.perf_counter()
        m, built, megabytes = build(), time.perf_counter(), psutil.Process().memory_info().rss / 1e6
        ours, ended = ib.solve(m, options.time_limit, seed=options.seed), time.perf_counter()
        theirs = ib.solve(bare, options.time_limit, seed=options.seed)
        row = [name, f"{built - began:.1f}", f"{megabytes:.0f}", f"{ended - built:.1f}"]
        for value, solution in ((ours.model_objective, ours), (theirs.objective, theirs)):
            row += [solution.status if value is None else f"{value:,.0f}", str(len(solution.equipment))]
        print_row(row)


if __name__ == "__main__":
    main()
