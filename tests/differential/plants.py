"""Small random plants that mix every feature."""

import math
from itertools import pairwise

from hypothesis import strategies as st


class Dice:
    """Plain, evenly spread choices from one seed. Hypothesis's own strategies would favour the featureless plant."""

    def __init__(self, random):
        self.pick, self.between, self.sample = random.choice, random.randint, random.sample
        self._random = random

    def chance(self, probability):
        return self._random.random() < probability

    def some(self, probability, **makers):
        return {key: make() for key, make in makers.items() if self.chance(probability)}


def whole_time_plants():
    """Linear laws and whole-number times, so that a grid of step 1 is exact."""
    return st.randoms(use_true_random=True).map(lambda random: _with_size_factors(_plant, Dice(random)))


def curved_plants():
    """Batch times, costs and rates that depend on the amount, some through powers, and steady flows."""
    return st.randoms(use_true_random=True).map(lambda random: _with_size_factors(_curved, Dice(random)))


def paper_plants():
    """Only what the formulation of Lin and Floudas can express."""
    return st.randoms(use_true_random=True).map(lambda random: _within_the_paper(Dice(random)))


def order_books():
    """Each product has a chain of tasks to itself. One in three is a job shop."""
    return st.randoms(use_true_random=True).map(lambda random: _order_book(Dice(random)))


def years():
    """As ``whole_time_plants``, on one or two patterns with a fixed or a free cycle."""
    return st.randoms(use_true_random=True).map(lambda random: _year(_plant, Dice(random)))


def curved_years():
    return st.randoms(use_true_random=True).map(lambda random: _year(_curved, Dice(random)))


def piped_plants():
    """As ``whole_time_plants`` or ``order_books``, with some standing and some candidate pipes."""
    return (
        st.randoms(use_true_random=True)
        .map(Dice)
        .map(
            lambda dice: _with_pipes(_with_size_factors(_plant, dice) if dice.chance(0.75) else _order_book(dice), dice)
        )
    )


def piped(plants):
    return st.builds(lambda keys, random: _with_pipes(keys, Dice(random)), plants, st.randoms(use_true_random=True))


def with_decisions(plants):
    """With price lists, utilities to size and a budget. A year may also carry stock over."""

    def decided(keys, dice):
        for name, utility in keys["utilities"].items():
            offer = dice.pick([{"size": [2, 14]}, {"sizes": [4, 8, 14]}]) | {"cost": {"fixed": 1, "coefficient": 0.3}}
            keys["utilities"][name] = offer | {"price": utility.get("price", 0)} if dice.chance(0.8) else utility
        for item in (item for table in ("units", "vessels", "utilities") for item in keys[table].values()):
            if "sizes" in item and dice.chance(0.6):
                item["cost"] = [dice.pick([0, 2, 5, 9]) for _ in item["sizes"]]
        if keys.get("campaigns", 1) > 1 and not keys.get("pipes"):
            keys["materials"]["A"]["carry_over"] = True
        return keys | dice.some(0.6, max_capital=lambda: dice.pick([0, 5, 9, 15])) | dice.some(0.15, capital_factor=int)

    return st.builds(lambda keys, random: decided(keys, Dice(random)), plants, st.randoms(use_true_random=True))


def instant_releases():
    """A unit has a second way to make a piped material, which releases it at once: two flows then meet in a pipe."""

    def with_twin(keys, dice):
        unit = dice.pick([unit for unit in keys["units"].values() if "T1" in unit["tasks"]])
        keys["tasks"]["Twin"] = keys["tasks"]["T1"] | {"release": dict.fromkeys(keys["tasks"]["T1"]["outputs"], 0)}
        keys["tasks"]["T1"].pop("release", None)
        unit["tasks"]["Twin"] = {"duration": dice.pick([1, 2]), "max_batch": dice.pick([2, 5])}
        keys["materials"]["A"]["storage"] = 0
        for other in (other for other in keys["units"].values() if other is not unit and "size" in other):
            other["size"] = 40
        return keys | {"pipes": [pipe | {"cost": 1} for pipe in keys["pipes"]]}

    return st.builds(
        lambda keys, random: with_twin(keys, Dice(random)), piped(whole_time_plants()), st.randoms(use_true_random=True)
    )


def _with_pipes(keys, dice):
    for name, data in keys["materials"].items():
        if name in "AB" and dice.chance(0.7):
            data["storage"] = 0
    if "A" in keys["materials"] and dice.chance(0.5):
        keys["vessels"]["Tank"] = {"materials": ["A"], **_size(dice)}
    ends = []
    for name, item in (*keys["units"].items(), *keys["vessels"].items()):
        ends += [f"{name} 1", f"{name} 2"] if item.get("count") and dice.chance(0.4) else [name]
    copied = {name for table in ("units", "vessels") for name, item in keys[table].items() if item.get("count")}
    keys["pipes"] = [
        {"from": a, "to": b}
        | dice.some(0.4, cost=lambda: dice.pick([0, 1, 3, 10]))
        | dice.some(0.15, materials=lambda: dice.sample(sorted(keys["materials"]), 3))
        for a in ends
        for b in ends
        if (a != b or a in copied) and dice.chance(0.6)
    ]
    return keys


def _with_size_factors(make, dice):
    keys = make(dice)
    if dice.chance(0.3):
        runs = [run for unit in keys["units"].values() for run in unit["tasks"].values()]
        for data in (*keys["materials"].values(), *runs):
            data["size_factor"] = dice.pick([1, 1, 0.5, 0.8, 1.2 if "min_batch" in data else 2])
    return keys


def _year(make, dice):
    keys = _with_size_factors(make, dice) | {"orders": [], "arrivals": []}
    campaigns, turns = dice.pick([1, 1, 2]), dice.pick([3, 10, 250])
    cycle = dice.between(3, 6 if campaigns == 1 else 4)
    keys |= {"horizon": cycle * turns + dice.pick([0, 1]), "campaigns": campaigns}
    keys |= {"cycle": dice.pick([cycle, cycle, [cycle - 1, cycle + 1]]), "capital_factor": turns / 2}
    if campaigns > 1:
        keys["between_campaigns"] = dice.some(0.5, time=lambda: 2, cost=lambda: 5)
    if keys["objective"] == "makespan":
        keys["objective"] = "cost"
    for name, data in keys["materials"].items():
        for key in ("initial", "min_final", "max_final", "final_value"):
            data.pop(key, None)
        data |= {key: data[key] * turns / 2 for key in ("demand", "max_demand") if key in data}
        data |= {"initial": math.inf} if name == "Feed" else {}
        data |= {"price": 0} if name == "B" and "price" not in data and dice.chance(0.7) else {}
    for unit in keys["units"].values():
        unit.pop("downtime", None)
    return keys


def _order_book(dice):
    is_job_shop, horizon = dice.chance(0.33), dice.between(7, 11)
    utilities = {"Steam": {"limit": dice.pick([6, 10])}} if dice.chance(0.2) else {}
    materials, tasks, orders = {"Waste": dice.some(0.3, storage=lambda: 10)}, {}, []
    assigned = [[] for _ in range(dice.pick([2, 3]))]
    for product in "PQR"[: dice.pick([2, 2, 3])]:
        states = [f"{product}{k}" for k in range(dice.pick([2, 2, 3]))] + [product]
        materials[states[0]] = {"initial": 10 if is_job_shop else math.inf, **dice.some(0.2, cost=lambda: 0.5)}
        for before, after in pairwise(states):
            materials[after] = dice.some(0.5, storage=lambda: 0 if is_job_shop else dice.pick([0, 0, 5]))
            outputs = {after: 0.8, "Waste": 0.2} if not is_job_shop and dice.chance(0.15) else {after: 1}
            tasks[f"Make {after}"] = {"inputs": {before: 1}, "outputs": outputs}
            for own in dice.sample(assigned, dice.pick([1, 1, 1, 2])):
                own.append(f"Make {after}")
        if is_job_shop:
            materials[product] = {"demand": 10}
            continue
        materials[product] = dice.some(0.12, initial=lambda: 4, price=lambda: 2, demand=lambda: 3)
        for _ in range(dice.pick([1, 1, 2])):
            due = dice.between(horizon - 3, horizon)
            orders.append(
                {"material": product, "amount": dice.pick([3, 5, 8]), "due": due, "earliest": dice.pick([0, due])}
            )
    units = _named(dice, assigned, horizon, utilities)
    for unit in units.values():
        for key in ("cost", "sizes"):
            unit.pop(key, None)
        unit["size"] = 10 if is_job_shop else dice.pick([10, 10, 6])
        unit |= {"min_fill": 1} if is_job_shop else {}
        for run in unit["tasks"].values():
            run |= {"max_batch": 10} if is_job_shop else {}
            run |= dice.some(0.3, max_hold=lambda: math.inf)
        if dice.chance(0.3):
            family = {task: task[5] for task in unit["tasks"]}
            change = {"time": dice.pick([0, 1, 1]), "cost": dice.pick([0, 2])}
            unit["changeovers"] = [
                {"from": a, "to": b, **change} for a in family for b in family if family[a] != family[b]
            ]
    return {
        "horizon": horizon,
        "objective": dice.pick(["makespan", "makespan", "cost"]),
        "materials": materials,
        "tasks": tasks,
        "utilities": utilities,
        "units": units,
        "vessels": {},
        "orders": orders,
        "arrivals": [{"material": dice.pick(["P", "P1"]), "amount": 3, "time": 4}]
        * (not is_job_shop and dice.chance(0.15)),
    }


def _plant(dice):
    horizon = dice.between(4, 7)
    tasks = _tasks(dice)
    utilities = (
        {"Steam": {"limit": dice.pick([6, 10, 14]), **dice.some(0.5, price=lambda: 0.1)}} if dice.chance(0.35) else {}
    )
    made = sorted({name for task in tasks.values() for name in task["outputs"]})
    objective = dice.pick(["cost", "profit", "profit", "makespan"])
    materials = _materials(dice, made, wants_demand=objective == "makespan")
    return {
        "horizon": horizon,
        "objective": objective,
        **dice.some(0.2, capital_factor=lambda: 0.5),
        "materials": materials,
        "tasks": tasks,
        "utilities": utilities,
        "units": _units(dice, list(tasks), horizon, utilities),
        "vessels": {
            f"V{k}": {"materials": dice.sample(made, min(dice.pick([1, 2, 2]), len(made))), **_size(dice)}
            for k in range(dice.pick([0, 0, 1, 1, 2]))
        },
        "orders": [_order(dice, made, horizon) for _ in range(dice.pick([0, 0, 1, 2]))],
        "arrivals": [
            {
                "material": dice.pick(["Feed", "Feed", *made]),
                "amount": dice.pick([5, 10]),
                "time": dice.between(0, horizon),
            }
            for _ in range(dice.pick([0, 0, 0, 1, 2]))
        ],
    }


def _tasks(dice):
    tasks = {
        "T1": {"inputs": {"Feed": 1}, "outputs": dice.pick([{"A": 1}, {"A": 1}, {"A": 0.5, "B": 0.5}, {"A": 0.8}])},
        "T2": {
            "inputs": dice.pick([{"A": 1}, {"A": 0.5, "Feed": 0.5}]),
            "outputs": dice.pick([{"P": 1}, {"P": 1}, {"P": 0.6, "B": 0.4}, {"P": 0.8, "A": 0.2}]),
        },
    }
    if dice.chance(0.6):
        tasks["T3"] = {
            "inputs": dice.pick([{"Feed": 1}, {"B": 1}, {"A": 1}]),
            "outputs": dice.pick([{"Q": 1}, {"P": 1}]),
        }
    for task in tasks.values():
        if dice.chance(0.15):
            task["release"] = {dice.pick(list(task["outputs"])): 1}
    return tasks


def _materials(dice, made, wants_demand):
    materials = {"Feed": {"initial": dice.pick([math.inf, math.inf, 15, 30]), **dice.some(0.4, cost=lambda: 0.5)}}
    for name in ("A", "B", "P", "Q"):
        data = dice.some(0.4, storage=lambda: dice.pick([0, 0, 5, 10]))
        data |= dice.some(
            0.12,
            initial=lambda: dice.pick([3, 8]),
            final_value=lambda: dice.pick([-1, 1]),
            max_final=lambda: dice.pick([4, 10]),
            cost=lambda: 0.2,
        )
        if name in "PQ":
            data |= dice.some(0.85, price=lambda: dice.pick([2, 5])) | dice.some(
                0.3, max_demand=lambda: dice.pick([12, 20])
            )
            if name in made and dice.chance(0.9 if wants_demand else 0.3):
                data["demand"] = dice.pick([4, 8, 12])
        else:
            data |= dice.some(0.3, price=lambda: dice.pick([-1, 0, 1]))
        if name in made and dice.chance(0.06):
            data["min_final"] = 2
        materials[name] = data
    return materials


def _size(dice):
    cost = {"fixed": dice.pick([0, 2, 6]), "coefficient": dice.pick([0, 0.2, 1])}
    size = dice.pick([{"size": 10}, {"size": 6}, {"size": [4, 12], "cost": cost}, {"sizes": [5, 8, 12], "cost": cost}])
    return size | dice.some(0.12, count=lambda: 2)


def _units(dice, tasks, horizon, utilities):
    assigned = [[] for _ in range(dice.pick([1, 2, 2, 3]))]
    for task in tasks:
        for own in dice.sample(assigned, min(dice.pick([1, 1, 2]), len(assigned))):
            own.append(task)
    return _named(dice, assigned, horizon, utilities)


def _named(dice, assigned, horizon, utilities):
    return {f"U{k}": _unit(dice, own, horizon, utilities) for k, own in enumerate(assigned) if own}


def _unit(dice, tasks, horizon, utilities):
    def run():
        data = {"duration": dice.pick([1, 1, 2, 3])} | dice.some(
            0.25,
            min_batch=lambda: dice.pick([2, 5]),
            max_batch=lambda: dice.pick([5, 8]),
            max_hold=lambda: dice.pick([1, 2, math.inf]),
            cost=lambda: {"fixed": dice.pick([0, 1, 3]), "coefficient": dice.pick([0, 0.3])},
        )
        if utilities and dice.chance(0.8):
            data["uses"] = {"Steam": {"fixed": dice.pick([0, 2, 6]), "coefficient": dice.pick([0, 0.5, 1])}}
        return data

    closes = dice.between(0, horizon - 1)
    unit = {**_size(dice), "tasks": {task: run() for task in tasks}}
    unit |= dice.some(
        0.2, min_fill=lambda: dice.pick([0.5, 1]), downtime=lambda: [[closes, closes + dice.pick([1, 2])]]
    )
    if dice.chance(0.35):
        unit["changeovers"] = [
            {"from": first, "to": second, "time": dice.pick([0, 1, 3]), "cost": dice.pick([0, 0, 4])}
            for first in tasks
            for second in tasks
            if dice.chance(0.5)
        ]
    return unit


def _order(dice, made, horizon):
    due = dice.between(2, horizon)
    optional = dice.some(0.6, earliest=lambda: dice.between(0, due), penalty=lambda: dice.pick([0, 1, 4]))
    return {"material": dice.pick(made), "amount": dice.pick([3, 6, 10]), "due": due, **optional}


def _curved(dice):
    keys = _plant(dice)
    exponents = dice.pick([[1], [1], [0.6, 1, 1.5]])
    for item in (*keys["units"].values(), *keys["vessels"].values()):
        if "cost" in item:
            item["cost"]["exponent"] = dice.pick(exponents)
        for run in item.get("tasks", {}).values():
            run["duration"] = {
                "fixed": run["duration"],
                "coefficient": dice.pick([0, 0.03, 0.07]),
                "exponent": dice.pick(exponents),
            }
    if dice.chance(0.25):
        keys["materials"]["A"][dice.pick(["inflow", "inflow", "outflow"])] = 0.5
        keys["materials"]["A"] |= {"initial": 2, "storage": 6}
    return keys


def _within_the_paper(dice):
    keys = _plant(dice) | {"orders": [], "arrivals": [], "utilities": {}}
    for name, data in keys["materials"].items():
        if name != "Feed":
            data.pop("initial", None)
        if data.get("storage"):
            data["storage"] = 0
    for task in keys["tasks"].values():
        task.pop("release", None)
    for unit in keys["units"].values():
        unit.update(downtime=[], changeovers=[])
        for run in unit["tasks"].values():
            run.update(max_hold=0, uses={}, duration={"fixed": run["duration"], "coefficient": dice.pick([0, 0.05])})
    return keys
