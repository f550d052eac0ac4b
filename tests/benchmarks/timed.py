"""Timed transfers and prices over time: ``python -m tests.benchmarks.timed [PATTERN]``. It prints Markdown."""

import argparse
import re
import time

import idaes_batch as ib
from idaes_batch.search.portfolio import quick_search
from idaes_batch.verification.costs import stock_time
from idaes_batch.verification.replay import Replay
from tests.benchmarks.running import print_row
from tests.support import REAL, ROOT, plant_of, toml_keys

# For a kg and an hour: 30% a year on paint that is worth 3 EUR.
HOLDING_COST = 0.0001


def paint_works(holding_cost):
    """The lines draw from their tanks while they run, and the washers clean a tank between two colours."""
    keys = toml_keys(REAL / "paint-works.toml")
    for run in (
        run for name, unit in keys["units"].items() if name.startswith("Line") for run in unit["tasks"].values()
    ):
        run["fill"] = "duration"
    for tank in keys["vessels"].values():
        tank["changeovers"] = [{"from": "*", "to": "*", "time": 1, "cost": 40, "uses": {"Washers": 1}}]
    for name in {order["material"] for order in keys["orders"]}:
        keys["materials"][name]["holding_cost"] = holding_cost
    return plant_of(keys)


def mean_finished_stock(solution):
    replay = Replay(*solution.design())
    return sum(stock_time(replay, name) for name in {order.material for order in replay.plant.orders}) / replay.span


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    plants = {"paint works": paint_works(0), "paint works with holding": paint_works(HOLDING_COST)}
    plants["pigments-100-periods"] = ib.read_plant(ROOT / "tests" / "plants" / "prices" / "pigments-100-periods.toml")
    print_row(["Plant", "First schedule (s)", "Cost", "Gap", "Late orders", "Mean finished stock"])
    print_row(["---"] * 6)
    for name, plant in ((name, plant) for name, plant in plants.items() if re.search(options.pattern, name)):
        began = time.monotonic()
        quick_search(plant, options.time_limit, any_schedule=True)
        first = time.monotonic() - began
        solution = ib.solve(plant, time_limit=options.time_limit, seed=options.seed)
        late, stock = (solution.orders["status"] != "met").sum(), mean_finished_stock(solution)
        print_row(
            [name, f"{first:.1f}", f"{solution.objective:,.0f}", f"{solution.gap:.0%}", str(late), f"{stock:,.0f}"]
        )


if __name__ == "__main__":
    main()
