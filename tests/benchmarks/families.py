"""Plants of real size, from a seed: order books, breweries, tank networks, halls of like units and job shops.

Each function returns a plant's keys. Dates are set from a plain schedule, so every order can be met.
"""

import copy
import math
import random
from datetime import datetime
from itertools import pairwise, permutations

STORAGE = ("store", "hold", "zero-wait")


def order_book(orders, storage, seed=0, products=None, soonest=False, slack=0.1, widths=(2, 3, 3, 2)):
    """Each product passes one unit of each stage. Cleaning is due between families."""
    chance = random.Random(seed)
    names = [f"Product {k + 1}" for k in range(products or max(orders // 3, 2))]
    family = {name: chance.randrange(4) for name in names}
    stages = [f"Step {k + 1}" for k in range(len(widths))]
    keys = chains(dict.fromkeys(names, stages), storage)
    keys["units"] = {}
    for stage, width in zip(stages, widths, strict=True):
        for k in range(width):
            cleaning = {(a, b): round(chance.uniform(0.5, 2), 1) for a in range(4) for b in range(4) if a != b}
            runs = {name: {"duration": round(chance.uniform(0.7, 2.3) * width, 2), "min_batch": 400} for name in names}
            keys["units"][f"{stage} unit {k + 1}"] = {
                "size": 1000,
                "tasks": {f"{stage} of {name}": run | _hold(storage) for name, run in runs.items()},
                "changeovers": [
                    {"from": f"{stage} of {a}", "to": f"{stage} of {b}", "time": cleaning[family[a], family[b]]}
                    for a in names
                    for b in names
                    if family[a] != family[b]
                ],
            }
    book = [chance.choice(names) for _ in range(orders)]
    dues = [math.ceil(end * (1 + slack)) for end in _plain_ends(keys, book, stages, storage)]
    keys["orders"] = [
        {"material": name, "amount": chance.choice((600, 800, 1000)), "earliest": 0, "due": due}
        for name, due in zip(book, [max(dues)] * orders if soonest else dues, strict=True)
    ]
    chance.shuffle(keys["orders"])
    return keys | {"horizon": max(dues), "objective": "makespan" if soonest else "cost"}


def partly_connected(keys, share=1 / 3, seed=0, cost=None):
    """The plant with a pipe for each sensible pair, less this share. Each item keeps a way in and a way out."""
    chance = random.Random(seed)

    def moved(name, side):
        if name in keys["units"]:
            return {m for task in keys["units"][name]["tasks"] for m in keys["tasks"][task][side]}
        return set(keys["vessels"][name]["materials"])

    stored = {m for vessel in keys.get("vessels", {}).values() for m in vessel["materials"]}
    piped = {name for name, data in keys["materials"].items() if data.get("storage", 0 if name in stored else 1) == 0}
    items = [*keys["units"], *keys.get("vessels", {})]
    carried = {(a, b): moved(a, "outputs") & moved(b, "inputs") & piped for a, b in permutations(items, 2)}
    pairs = [pair for pair, materials in carried.items() if materials]
    wanted = round(len(pairs) * (1 - share))
    for pair in chance.sample(pairs, len(pairs)):
        others = [[other for other in pairs if other != pair and other[end] == pair[end]] for end in (0, 1)]
        if len(pairs) > wanted and all(carried[pair] <= set().union(*map(carried.get, own)) for own in others):
            pairs.remove(pair)
    return keys | {"pipes": [{"from": a, "to": b} | ({} if cost is None else {"cost": cost}) for a, b in pairs]}


def piped_book(orders, storage, seed=0):
    """Its dates leave more time than those of a full plant, whose plain schedule may use any pipe."""
    return partly_connected(order_book(orders, storage, seed, slack=0.2), seed=seed)


def piped_network(days, seed=0):
    """Each intermediate has two tanks of its own."""
    keys = network(days, seed, load=0.5)
    stored = [name for name, data in keys["materials"].items() if data.pop("storage", None)]
    tanks = {f"{name} tank {k}": {"size": 100, "materials": [name]} for name in stored for k in (1, 2)}
    return partly_connected(keys | {"vessels": tanks}, seed=seed)


def month(orders=200, storage="hold", seed=0, when_closed="pauses"):
    """An order book on two shifts with free weekends, one cleaning crew and late costs. It fills about four weeks."""
    chance, keys = random.Random(seed), order_book(orders, storage, seed, products=20)
    pace = 320 / keys["horizon"] * 0.85
    for name, task in keys["tasks"].items():
        task["family"] = f"Family {int(name.split()[-1]) % 4}"
    for unit in keys["units"].values():
        unit["calendar"] = "Two shifts"
        unit["changeovers"] = [{"from": "*", "to": "*", "time": chance.choice((0.25, 0.5)), "uses": {"Crew": 1}}]
        for run in unit["tasks"].values():
            run |= {"duration": round(pace * run["duration"], 2), "when_closed": when_closed}
    for k, order in enumerate(keys["orders"]):
        due = 24 * math.ceil(21 * order["due"] / keys["horizon"])
        order |= {"name": f"SO-{1000 + k}", "due": due, "late_cost": chance.choice((1, 2, 5))}
    return keys | {
        "start": datetime(2027, 3, 1),
        "horizon": 24 * 35,
        "calendars": {"Two shifts": {"open": ["Mon-Fri 06:00-22:00"]}},
        "utilities": {"Crew": {"limit": 1, "calendar": "Two shifts"}},
    }


def broken_down(keys, solution, share=0.3, hours=24):
    """The plant with its busiest unit down from the end of a batch at about this share of the plan, and that time."""
    batches = solution.batches
    unit = batches.unit.value_counts().idxmax()
    own = batches[batches.unit == unit].sort_values("start")
    time = float(own.discharge.iloc[int(share * len(own))])
    units = keys["units"] | {unit: keys["units"][unit] | {"downtime": [[time, time + hours]]}}
    return keys | {"units": units}, time


def late_job_shop(jobs, machines, seed=0, tightness=1.3):
    """Each job is due at a multiple of its own work, and costs 1, 2 or 4 for each unit of time that it is late."""
    chance, keys = random.Random(seed), job_shop(jobs, machines, "store", seed)
    keys |= {"objective": "cost", "orders": []}
    for job in (f"Job {n + 1}" for n in range(jobs)):
        runs = (run for unit in keys["units"].values() for task, run in unit["tasks"].items() if task.endswith(job))
        due, keys["materials"][job] = int(tightness * sum(run["duration"] for run in runs)), {}
        keys["orders"].append({"material": job, "amount": 1, "due": due, "late_cost": chance.choice((1, 2, 2, 4))})
    return keys


def uncertain(keys, count, seed=0, spread=0.3, is_firm=True):
    """Equally likely scenarios, with each demand within this share of the plant's. If not firm, it sells at 10 more."""
    chance, keys = random.Random(seed), copy.deepcopy(keys)
    demands = {name: data["demand"] for name, data in keys["materials"].items() if "demand" in data}
    for data in (keys["materials"][name] for name in demands):
        data |= {"max_final": math.inf} | ({} if is_firm else {"demand": 0, "price": 10 + data.get("price", 0)})

    def changes():
        for name, demand in demands.items():
            amount = round(demand * chance.uniform(1 - spread, 1 + spread), 1)
            limits = [key for key in ("demand", "max_demand") if keys["materials"][name].get(key)]
            yield from ((f"materials.{name}.{key}", amount) for key in limits)

    scenarios = {f"Case {k + 1}": {"probability": 1 / count, "set": dict(changes())} for k in range(count)}
    return keys | {"scenarios": scenarios}


def brewery(brews, seed=0):
    """Beer keeps its tank until it moves on. The brewhouse and the filler rest at weekends; orders go out weekly."""
    chance = random.Random(seed)
    days = {f"Beer {k + 1}": (chance.randint(7, 21), chance.randint(2, 7)) for k in range(6)}
    stages = ["Brew", "Ferment", "Condition", "Fill"]
    keys = chains(dict.fromkeys(days, stages), "hold")
    weekends = [[168 * week + 120, 168 * week + 168] for week in range(brews + 8)]

    def unit(stage, hours, **more):
        hold = {} if "downtime" in more else _hold("hold")
        tasks = {f"{stage} of {beer}": {"duration": hours(beer), "min_batch": 30} | hold for beer in days}
        return {"size": 60, "tasks": tasks, **more}

    keys["units"] = {
        "Brewhouse": unit("Brew", lambda _: 8, downtime=weekends),
        "Fermenter": unit("Ferment", lambda beer: 24 * days[beer][0], count=4 + brews // 12),
        "Bright tank": unit("Condition", lambda beer: 24 * days[beer][1], count=2 + brews // 30),
        "Filler": unit("Fill", lambda _: 6, downtime=weekends),
    }
    book = [chance.choice(list(days)) for _ in range(brews)]
    dues = [168 * math.ceil(end / 168) for end in _plain_ends(keys, book, stages, "hold")]
    keys["orders"] = [
        {"material": beer, "amount": 60, "due": due, "penalty": 100} for beer, due in zip(book, dues, strict=True)
    ]
    weekends[:] = [weekend for weekend in weekends if weekend[0] < max(dues)]
    return keys | {"horizon": max(dues)}


def network(days, seed=0, load=0.6):
    """Bases are mixed into blends, and blends into goods, through small tanks. Times grow with the amount.

    Daily orders take the share ``load`` of the slowest stage's time.
    """
    chance = random.Random(seed)
    levels = {"Base": 3, "Blend": 3, "Good": 6}
    materials, tasks, units, rates, below = {"Feed": {"initial": math.inf}}, {}, {}, [], ["Feed"]
    for level, kinds in levels.items():
        names = [f"{level} {k + 1}" for k in range(kinds)]
        for name in names:
            materials[name] = {} if level == "Good" else {"storage": 150}
            inputs = dict(zip(chance.sample(below, 2), (0.6, 0.4), strict=True)) if below[1:] else {"Feed": 1}
            tasks[f"Make {name}"] = {"inputs": inputs, "outputs": {name: 1}}
        rates.append(0)
        for k in range(2):
            size = chance.choice((80, 100, 120))
            laws = [(round(chance.uniform(1, 3), 2), round(chance.uniform(0.005, 0.02), 4)) for _ in names]
            runs = {
                f"Make {name}": {"duration": {"fixed": fixed, "coefficient": slope}}
                for name, (fixed, slope) in zip(names, laws, strict=True)
            }
            units[f"{level} unit {k + 1}"] = {"size": size, "min_fill": 0.4, "tasks": runs}
            rates[-1] += size * kinds / sum(fixed + slope * size for fixed, slope in laws)
        below = names
    daily = 24 * load * min(rates) / len(below)
    orders = [
        {
            "material": name,
            "amount": round(daily * chance.uniform(0.6, 1.4) * (1 if day else 0.5)),
            "due": 24 * day + 24,
        }
        for day in range(days)
        for name in below
    ]
    return {"horizon": 24 * days, "materials": materials, "tasks": tasks, "units": units, "orders": orders}


def like_units(hours=240, count=20, seed=0, load=0.7):
    """Twenty tasks in five levels, all on like units. Tanks hold ten batches, feed comes daily, and each batch costs 1.

    One order goes out each hour. The feed is 2% more than the orders need, and comes two days ahead of them.
    """
    chance = random.Random(seed)
    feeds = ["Feed 1", "Feed 2"]
    tasks, durations, below, made = {}, {}, feeds, []
    for level in range(5):
        names = [f"Part {level + 1}.{k + 1}" for k in range(4)]
        for k, name in enumerate(names):
            first = below[k % len(below)]
            second = chance.choice([other for other in feeds + made if other != first])
            share = chance.choice((0.5, 0.7, 0.8))
            tasks[f"Make {name}"] = {"inputs": {first: share, second: round(1 - share, 1)}, "outputs": {name: 1}}
            durations[name] = chance.randint(1, 4)
        below, made = names, made + names

    def explode(needs):
        for name in reversed(made):
            for source, share in tasks[f"Make {name}"]["inputs"].items():
                needs[source] = needs.get(source, 0) + share * needs.get(name, 0)
        return needs

    hours_for_one = sum(explode(dict.fromkeys(below, 0.25))[name] * durations[name] / 100 for name in made)
    amount = count * load / hours_for_one
    orders = [
        {"material": chance.choice(below), "amount": round(amount * chance.uniform(0.5, 1.5)), "due": 25 + hour}
        for hour in range(hours)
    ]
    arrivals = []
    for day in range(math.ceil(hours / 24)):
        own = orders[24 * day : 24 * day + 24]
        needs = explode({name: sum(o["amount"] for o in own if o["material"] == name) for name in below})
        time = max(24 * (day - 1), 0)
        arrivals += [{"material": feed, "amount": math.ceil(1.02 * needs[feed]), "time": time} for feed in feeds]
    runs = {f"Make {name}": {"duration": durations[name], "cost": 1} for name in made}
    return {
        "horizon": 24 + hours,
        "materials": {feed: {} for feed in feeds} | {name: {"storage": 1000} for name in made},
        "tasks": tasks,
        "units": {"Unit": {"size": 100, "count": count, "tasks": runs}},
        "orders": orders,
        "arrivals": arrivals,
    }


def job_shop(jobs, machines, storage, seed=0, longest=99):
    """Each job visits every machine once, in an order of its own."""
    chance = random.Random(seed)
    steps = [[(k, chance.randint(1, longest)) for k in chance.sample(range(machines), machines)] for _ in range(jobs)]
    return job_shop_of(steps, storage)


def job_shop_of(jobs, storage):
    """Each job is a list of (machine, time)."""
    routes = {f"Job {n}": {f"Machine {k + 1}": time for k, time in steps} for n, steps in enumerate(jobs, 1)}
    keys = chains({job: list(route) for job, route in routes.items()}, storage) | {"units": {}}
    for job, route in routes.items():
        keys["materials"] |= {f"Raw {job}": {"initial": 1}, job: {"demand": 1}}
        for name, time in route.items():
            unit = keys["units"].setdefault(name, {"size": 1, "min_fill": 1, "tasks": {}})
            unit["tasks"][f"{name} of {job}"] = {"duration": time} | _hold(storage)
    work = sum(run["duration"] for unit in keys["units"].values() for run in unit["tasks"].values())
    return keys | {"horizon": work, "objective": "makespan"}


def _hold(storage):
    return {"max_hold": math.inf} if storage == "hold" else {}


def chains(routes, storage):
    materials, tasks = {}, {}
    for product, steps in routes.items():
        states = [f"Raw {product}", *(f"{product} after {step}" for step in steps[:-1]), product]
        materials |= {state: {} if storage == "store" else {"storage": 0} for state in states[1:-1]}
        materials |= {states[0]: {"initial": math.inf}, product: {}}
        for step, (before, after) in zip(steps, pairwise(states), strict=True):
            tasks[f"{step} of {product}"] = {"inputs": {before: 1}, "outputs": {after: 1}}
    return {"materials": materials, "tasks": tasks}


def _plain_ends(keys, book, stages, storage):
    """When each order ends, if each in turn takes the units that are free first."""
    units = {(name, k): unit for name, unit in keys["units"].items() for k in range(unit.get("count", 1))}
    cleaning = {
        (name, row["from"], row["to"]): row["time"]
        for name, unit in keys["units"].items()
        for row in unit.get("changeovers", ())
    }
    free, last = dict.fromkeys(units, 0), {}
    for product in book:
        tasks = [f"{stage} of {product}" for stage in stages]
        route = [min((key for key in units if task in units[key]["tasks"]), key=free.get) for task in tasks]
        runs = [units[key]["tasks"][task] for key, task in zip(route, tasks, strict=True)]
        starts = [free[key] + cleaning.get((key[0], last.get(key), t), 0) for key, t in zip(route, tasks, strict=True)]
        while True:
            given = starts[:]
            for k, run in enumerate(runs):
                for since, to in units[route[k]].get("downtime", ()):
                    if starts[k] < to and starts[k] + run["duration"] > since:
                        starts[k] = to
                if k + 1 < len(runs):
                    starts[k + 1] = max(starts[k + 1], starts[k] + run["duration"])
                    if (
                        storage != "store"
                        and "max_hold" not in run
                        and starts[k + 1] > starts[k] + run["duration"] + 1e-9
                    ):
                        starts[k] = starts[k + 1] - run["duration"]
            if starts == given:
                break
        ends = [start + run["duration"] for start, run in zip(starts, runs, strict=True)]
        free |= zip(route, ends if storage == "store" else [*starts[1:], ends[-1]], strict=True)
        last |= zip(route, tasks, strict=True)
        yield ends[-1]


# By name: the function and its arguments.
FAMILIES = {
    **{f"orders-{way}-{n}": (order_book, n, way) for n, way in zip((30, 60, 200), reversed(STORAGE), strict=True)},
    "orders-hold-200": (order_book, 200, "hold"),
    **{f"brewery-{n}": (brewery, n) for n in (20, 60)},
    **{f"network-{days}-days": (network, days) for days in (2, 10)},
    **{f"piped-{way}-60": (piped_book, 60, way) for way in STORAGE[1:]},
    "piped-network-10-days": (piped_network, 10),
    "like-units": (like_units,),
    **{f"soonest-{way}-30": (order_book, 30, way, 0, None, True) for way in STORAGE},
    **{f"month-{way}-200": (month, 200, way) for way in STORAGE[:2]},
    **{f"jobs-late-{n}x{m}": (late_job_shop, n, m) for n, m in ((10, 5), (10, 10), (15, 10), (20, 5), (20, 10))},
    "jobs-hold-10x5": (job_shop, 10, 5, "hold"),
    "jobs-zero-wait-10x10": (job_shop, 10, 10, "zero-wait"),
    **{f"jobs-store-{n}x{n}": (job_shop, n, n, "store") for n in (10, 15, 20)},
}
GROWTH = {f"{n} orders for 20 products": (order_book, n, "hold", 0, 20) for n in (60, 600)}
