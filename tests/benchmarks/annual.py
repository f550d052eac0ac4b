"""Chain plants for a year, against the textbook model: ``python -m tests.benchmarks.annual``. It prints Markdown."""

import argparse
import math
import random
import time

import pyscipopt

import idaes_batch as ib
from tests.benchmarks.running import print_row
from tests.support import example_keys, plant_of


def chain_plant(demands, factors, times, prices, size=(300, 3000), count=4, horizon=6000):
    """Each product passes every stage and never waits. ``factors`` and ``times`` are by product and stage."""
    products, stages = range(len(demands)), range(len(prices))
    materials, tasks = {"Raw": {"initial": math.inf}}, {}
    for p in products:
        states = ["Raw", *(f"P{p} after {s}" for s in stages[:-1]), f"P{p}"]
        materials |= {name: {"storage": 0} for name in states[1:-1]} | {f"P{p}": {"demand": demands[p]}}
        tasks |= {f"P{p} in {s}": {"inputs": {states[s]: 1}, "outputs": {states[s + 1]: 1}} for s in stages}
    units = {
        f"Stage {s}": {
            "size": list(size),
            "cost": {"coefficient": prices[s], "exponent": 0.6},
            "count": count,
            "tasks": {f"P{p} in {s}": {"duration": times[p][s], "size_factor": factors[p][s]} for p in products},
        }
        for s in stages
    }
    year = {"horizon": horizon, "cycle": [1, 168], "campaigns": len(demands), "measures": {"size": "L"}}
    return year | {"materials": materials, "tasks": tasks, "units": units}


def random_chain(seed, products=5, stages=6):
    chance = random.Random(seed)

    def table(low, high):
        return [[round(chance.uniform(low, high), 1) for _ in range(stages)] for _ in range(products)]

    demands = [10_000 * chance.randint(10, 25) for _ in range(products)]
    return chain_plant(demands, table(0.7, 6), table(1, 10), [50 * chance.randint(4, 10) for _ in range(stages)])


def textbook_optimum(keys):
    """One product to a campaign, zero wait, and like units out of phase, in logarithms. SCIP proves its optimum."""
    model, exp = pyscipopt.Model(), pyscipopt.exp
    model.hideOutput()
    demands = {name: data["demand"] for name, data in keys["materials"].items() if "demand" in data}
    lot, beat = ({name: model.addVar(lb=-5, ub=12) for name in demands} for _ in range(2))
    made_into = {next(iter(task["inputs"])): next(iter(task["outputs"])) for task in keys["tasks"].values()}
    costs = []
    for unit in keys["units"].values():
        size = model.addVar(lb=math.log(unit["size"][0]), ub=math.log(unit["size"][1]))
        counts = {k: model.addVar(vtype="B") for k in range(1, unit["count"] + 1)}
        count = model.addVar()
        model.addCons(sum(counts.values()) == 1)
        model.addCons(count == sum(math.log(k) * on for k, on in counts.items()))
        costs.append(model.addVar())
        model.addCons(costs[-1] >= unit["cost"]["coefficient"] * exp(count + unit["cost"]["exponent"] * size))
        for task, run in unit["tasks"].items():
            product = next(iter(keys["tasks"][task]["outputs"]))
            while product not in demands:
                product = made_into[product]
            model.addCons(size >= lot[product] + math.log(run["size_factor"]))
            model.addCons(beat[product] + count >= math.log(run["duration"]))
    model.addCons(sum(amount / keys["horizon"] * exp(beat[p] - lot[p]) for p, amount in demands.items()) <= 1)
    model.setObjective(sum(costs))
    model.optimize()
    return model.getObjVal()


def longer_year(keys, factor):
    materials = {
        name: data | {"demand": factor * data["demand"]} if "demand" in data else data
        for name, data in keys["materials"].items()
    }
    return keys | {"horizon": factor * keys["horizon"], "materials": materials}


def timed(keys, limit):
    """The solution, when its value was found, and when the search ended."""
    seen, began = {}, time.monotonic()
    solution = ib.solve(plant_of(keys), limit, progress=lambda state: seen.setdefault(state.objective, state.seconds))
    return solution, seen, time.monotonic() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=60)
    limit = parser.parse_args().time_limit
    print_row(["Plant", "Textbook", "Matched (s)", "Value", "Saved", "Gap"])
    print_row(["---"] * 6)
    plants = {"two-products": example_keys("two-products")} | {f"5 × 6, seed {k}": random_chain(k) for k in (0, 1)}
    for name, keys in plants.items():
        textbook, (solution, seen, _) = textbook_optimum(keys), timed(keys, limit)
        matched = [f"{seconds:.1f}" for value, seconds in seen.items() if value and value <= textbook * (1 + 1e-6)]
        saved, gap = 1 - solution.objective / textbook, solution.gap
        print_row(
            [name, f"{textbook:.0f}", (*matched, "–")[0], f"{solution.objective:.0f}", f"{saved:.1%}", f"{gap:.0%}"]
        )
    print()
    print_row(["bm-year, times", "Status", "Value", "Ended (s)"])
    print_row(["---"] * 4)
    for factor in (1, 100, 10_000):
        solution, _, seconds = timed(longer_year(example_keys("bm-year"), factor), limit)
        print_row([str(factor), solution.status, f"{solution.objective:.6g}", f"{seconds:.1f}"])


if __name__ == "__main__":
    main()
