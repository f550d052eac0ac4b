"""The exact optimum of a plant with whole-number times and linear laws, by the plainest time-grid model.

It reads the plant's keys and uses nothing of the product.
"""

import math
from collections import defaultdict
from itertools import product

import highspy

# "No batch is empty" needs a number. It matters only where a batch can shorten a changeover.
SMALLEST_BATCH = 3e-4


def optimum(keys):
    """The best objective, or None if there is no schedule."""
    return Model(keys).solve()


def law_of(law, on, x):
    law = law if isinstance(law, dict) else {"fixed": law}
    return law.get("fixed", 0) * on + law.get("coefficient", 0) * x


def copies(items):
    for name, item in items.items():
        count = item.get("count", 1)
        yield from ((name if count == 1 else f"{name} {k + 1}", item) for k in range(count))


class Model:
    """``item`` names the unit or vessel that is being added."""

    def __init__(self, keys):
        self.open(keys)
        self.clear()
        for self.item, unit in copies(keys["units"]):
            self.add_unit(unit)
        for self.item, vessel in copies(keys["vessels"]):
            self.add_vessel(vessel)
        for order in keys["orders"]:
            self.add_order(order)
        for name, material in keys["materials"].items():
            self.add_material(name, material)
        for (name, _), rates in self.rate.items():
            self.h.addConstr(self.total(rates) <= self.limits[name])

    def open(self, keys):
        self.keys, self.horizon = keys, keys["horizon"]
        self.h = keys.get("shared model") or highspy.Highs()
        self.h.silent()
        self.zero = self.h.addVariable(0, 0)
        self.makespan = self.h.addVariable()
        self.costs = [1 * self.zero]
        self.design, self.prices = [], []
        utilities = keys.get("utilities", {}).items()
        self.limits = {name: self.add_item(own)[1] if "cost" in own else own.get("limit") for name, own in utilities}

    def clear(self):
        """The last four are by material, time, and the unit or vessel."""
        self.change, self.rate, self.room = defaultdict(list), defaultdict(list), defaultdict(list)
        self.given, self.taken, self.own_room, self.holds = defaultdict(list), defaultdict(list), {}, {}

    def give(self, name, t, who, amount):
        self.change[name, t].append(amount)
        self.given[name, t, who].append(amount)

    def take(self, name, t, who, amount):
        self.change[name, t].append(-1 * amount)
        self.taken[name, t, who].append(amount)

    def total(self, terms):
        return self.h.qsum([1 * self.zero, *terms])

    def add_item(self, item):
        h, exists, size = self.h, self.h.addBinary(), self.h.addVariable()
        if "sizes" in item:
            chosen = [(h.addBinary(), standard) for standard in item["sizes"]]
            h.addConstr(self.total(on for on, _ in chosen) == exists)
            h.addConstr(self.total(on * standard for on, standard in chosen) == size)
            largest = max(item["sizes"])
        else:
            smallest, largest = item["size"] if isinstance(item["size"], list) else [item["size"]] * 2
            h.addConstrs(size >= smallest * exists, size <= largest * exists)
        if "cost" in item:
            is_listed = isinstance(item["cost"], list)
            listed = (price * on for price, (on, _) in zip(item["cost"], chosen, strict=True)) if is_listed else ()
            self.prices.append(self.total(listed) if is_listed else law_of(item["cost"], exists, size))
            self.costs.append(self.keys.get("capital_factor", 1) * self.prices[-1])
        else:
            h.addConstr(exists == 1)
        self.design += [exists, size]
        return exists, size, largest

    def add_unit(self, unit):
        h, (exists, size, largest) = self.h, self.add_item(unit)
        batches = []
        for (name, run), start in product(unit["tasks"].items(), range(self.horizon)):
            end = start + run["duration"]
            for discharge in range(end, int(min(end + run.get("max_hold", 0), self.horizon)) + 1):
                if any(start < to and discharge > since for since, to in unit.get("downtime", [])):
                    continue
                on, amount = self.add_amount(unit, run, size, largest)
                h.addConstr(self.makespan >= discharge * on)
                self.add_batch_effects(self.keys["tasks"][name], run, on, amount, (start, end, discharge))
                batches.append((name, start, discharge, on))
        for t in range(self.horizon):
            h.addConstr(self.total(on for _, start, discharge, on in batches if start <= t < discharge) <= exists)
        for entry in unit.get("changeovers", []):
            self.add_changeover(entry, batches)

    def add_amount(self, unit, run, size, largest):
        h, factor = self.h, run.get("size_factor", 1)
        on, amount = h.addBinary(), h.addVariable()
        least = max(run.get("min_batch", 0), SMALLEST_BATCH if unit.get("changeovers") else 0)
        h.addConstrs(amount <= min(largest / factor, run.get("max_batch", math.inf)) * on, amount >= least * on)
        h.addConstrs(factor * amount <= size, factor * amount >= unit.get("min_fill", 0) * (size - largest * (1 - on)))
        return on, amount

    def add_batch_effects(self, task, run, on, amount, times):
        start, end, discharge = times
        self.costs.append(law_of(run.get("cost", 0), on, amount))
        for name, share in task["inputs"].items():
            self.take(name, start, self.item, share * amount)
            self.costs.append(self.keys["materials"][name].get("cost", 0) * share * amount)
        for name, share in task["outputs"].items():
            early = task.get("release", {})
            self.give(name, start + early[name] if name in early else discharge, self.item, share * amount)
            self.costs.append(-self.keys["materials"][name].get("cost", 0) * share * amount)
        for (name, law), t in product(run.get("uses", {}).items(), range(start, end)):
            self.rate[name, t].append(law_of(law, on, amount))
            self.costs.append(self.keys["utilities"][name].get("price", 0) * law_of(law, on, amount))

    def add_changeover(self, entry, batches):
        for begins in range(self.horizon):
            paid = self.h.addVariable()
            self.costs.append(entry["cost"] * paid)
            second = self.total(on for name, start, _, on in batches if name == entry["to"] and start == begins)
            for ended in range(1, begins + 1):
                first = self.total(
                    on for name, _, discharge, on in batches if name == entry["from"] and discharge == ended
                )
                between = self.total(on for _, start, _, on in batches if ended <= start < begins)
                self.h.addConstr(first + second - between - 1 <= (paid if begins - ended >= entry["time"] else 0))

    def add_vessel(self, vessel):
        exists, size, largest = self.add_item(vessel)
        for t in range(self.horizon):
            # The period that ends at the horizon includes it.
            self.add_room(vessel, exists, size, largest, [t, t + 1] if t + 1 == self.horizon else [t])

    def add_room(self, vessel, exists, size, largest, points):
        h = self.h
        holds = {name: h.addBinary() for name in vessel["materials"]}
        h.addConstr(self.total(holds.values()) <= exists)
        for name, on in holds.items():
            room = h.addVariable()
            h.addConstrs(room <= size, room <= largest * on)
            for point in points:
                self.room[name, point].append(room * (1 / self.keys["materials"][name].get("size_factor", 1)))
                self.own_room[name, point, self.item], self.holds[name, point, self.item] = (
                    self.room[name, point][-1],
                    on,
                )

    def storage(self, name):
        in_vessel = any(name in vessel["materials"] for vessel in self.keys["vessels"].values())
        return self.keys["materials"][name].get("storage", 0 if in_vessel else 1e6)

    def deliveries(self, name, times):
        amounts = [self.h.addVariable() for _ in times]
        for t, amount in zip(times, amounts, strict=True):
            self.take(name, t, None, 1 * amount)
            self.costs.append(-self.keys["materials"][name].get("price", 0) * amount)
        return self.total(amounts)

    def add_order(self, order):
        short = self.h.addVariable(0, order["amount"] if "penalty" in order else 0)
        self.costs.append(order.get("penalty", 0) * short)
        window = range(order.get("earliest", order["due"]), order["due"] + 1)
        self.h.addConstr(self.deliveries(order["material"], window) + short == order["amount"])

    def add_material(self, name, material):
        h, keys = self.h, self.keys
        if material.get("initial") == math.inf:
            return
        is_ordered = any(order["material"] == name for order in keys["orders"])
        if "demand" in material or "max_demand" in material or ("price" in material and not is_ordered):
            sold = self.deliveries(name, range(self.horizon + 1))
            h.addConstrs(sold >= material.get("demand", 0), sold <= material.get("max_demand", 1e6))
        stock, stocks = self.zero + material.get("initial", 0), []
        for t in range(self.horizon + 1):
            arriving = sum(a["amount"] for a in keys["arrivals"] if (a["material"], a["time"]) == (name, t))
            stock = stock + self.total(self.change[name, t]) + arriving
            h.addConstrs(stock >= 0, stock <= self.storage(name) + self.total(self.room[name, t]))
            stocks.append(stock)
        self.add_ages(name, material, stocks)
        h.addConstrs(stock >= material.get("min_final", 0), stock <= material.get("max_final", 1e6))
        self.costs.append(-material.get("final_value", 0) * stock)

    def add_ages(self, name, material, stocks):
        assert not material.keys() & {"min_age", "shelf_life"}

    def solve(self):
        return self.optimise(self.goal())

    def goal(self):
        if "max_capital" in self.keys:
            self.h.addConstr(self.total(self.prices) <= self.keys["max_capital"])
        return self.makespan if self.keys["objective"] == "makespan" else self.total(self.costs)

    def optimise(self, goal):
        self.h.setOptionValue("mip_rel_gap", 1e-7)
        self.h.setOptionValue("mip_feasibility_tolerance", 1e-7)
        self.h.minimize(goal)
        if self.h.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        assert self.h.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.h.getObjectiveValue() * (-1 if self.keys["objective"] == "profit" else 1)
