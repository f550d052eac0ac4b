"""Multiproduct plants of any size, from a seed."""

import math
import random

import idaes_batch as ib

STAGES = 5


def generated_plant(tasks, units, horizon, seed=0, tanks=0.3):
    """Each product takes five tasks, one per stage, and some draw on an intermediate of the product before.

    Each task runs in up to two units of its stage. Batch times grow with the amount. The share ``tanks`` of the
    intermediates has finite storage, and each product has a small firm demand and a limited market.
    """
    chance = random.Random(seed)
    materials, recipes = {"Solvent": {"initial": math.inf, "cost": 0.5}}, {}
    pool = {f"Unit {j + 1}": {"size": chance.choice((50, 80, 100, 150)), "tasks": {}} for j in range(units)}
    products = tasks // STAGES
    for product in range(1, products + 1):
        names = [f"Feed {product}", *(f"I{product}.{stage}" for stage in range(1, STAGES)), f"Product {product}"]
        materials[names[0]] = {"initial": math.inf, "cost": chance.choice((1, 2))}
        materials |= {
            name: {"storage": chance.choice((150, 300))} if chance.random() < tanks else {} for name in names[1:-1]
        }
        share = 20 * horizon * units / STAGES / products
        materials[names[-1]] = {
            "price": chance.randint(8, 20),
            "demand": round(0.1 * share),
            "max_demand": round(2 * share),
        }
        for stage in range(STAGES):
            second = f"I{product - 1}.2" if product > 1 and stage == 2 and chance.random() < 0.5 else "Solvent"
            task = f"Task {product}.{stage + 1}"
            recipes[task] = {"inputs": {names[stage]: 0.8, second: 0.2}, "outputs": {names[stage + 1]: 1}}
            able = list(pool.values())[stage::STAGES]
            for unit in chance.sample(able, min(2, len(able))):
                hours = round(chance.uniform(1.5, 5), 2)
                duration = {"fixed": round(0.7 * hours, 3), "coefficient": round(0.3 * hours / unit["size"], 5)}
                unit["tasks"][task] = {"duration": duration, "cost": 10}
    used = {name: unit for name, unit in pool.items() if unit["tasks"]}
    return ib.Plant(
        name=f"generated-{tasks}", horizon=horizon, objective="profit", materials=materials, tasks=recipes, units=used
    )


GENERATED = {"generated-10": (10, 5, 48), "generated-20": (20, 10, 96), "generated-50": (50, 20, 168)}
