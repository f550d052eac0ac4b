"""The exact optimum of a year for given whole-number cycles and given repeats. It uses nothing of the product."""

import math
from collections import defaultdict
from itertools import product

from tests.differential.reference import Model, copies


def year_optimum(keys, campaigns):
    """``campaigns`` has (cycle, repeats) for each. None if there is no such year."""
    return Year(keys, campaigns).solve()


class Year(Model):
    def __init__(self, keys, campaigns):
        self.open(keys)
        self.items = {
            table: [(name, item, self.add_item(item)) for name, item in copies(keys[table])]
            for table in ("units", "vessels")
        }
        self.sold, self.carried = defaultdict(list), defaultdict(list)
        for cycle, repeats in campaigns:
            self.add_campaign(cycle, repeats)
        self.costs.append(self.zero + keys.get("between_campaigns", {}).get("cost", 0) * (len(campaigns) - 1))
        for own in self.carried.values():
            for (_, left), (opening, _) in zip(own, [*own[1:], own[0]], strict=True):
                self.h.addConstr(left - opening == 0)
        for name, sold in self.sold.items():
            material = keys["materials"][name]
            self.h.addConstrs(
                self.total(sold) >= material.get("demand", 0), self.total(sold) <= material.get("max_demand", 1e9)
            )

    def add_campaign(self, cycle, repeats):
        yearly, self.costs, self.cycle = self.costs, [], cycle
        self.clear()
        for name, unit, columns in self.items["units"]:
            self.item = name
            self.add_turn_of_unit(unit, *columns)
        for name, vessel, columns in self.items["vessels"]:
            self.item = name
            for t in range(cycle):
                self.add_room(vessel, *columns, [t])
        for name, material in self.keys["materials"].items():
            if material.get("initial") != math.inf:
                self.add_turn_of_material(name, material, repeats)
        for name, t in product(self.keys["utilities"], range(cycle)):
            self.h.addConstr(self.total(self.rate[name, t] + self.rate[name, t + cycle]) <= self.limits[name])
        self.costs = [*yearly, repeats * self.total(self.costs)]

    def add_turn_of_unit(self, unit, exists, size, largest):
        h, cycle, batches = self.h, self.cycle, []
        for (name, run), start in product(unit["tasks"].items(), range(cycle)):
            end = start + run["duration"]
            for discharge in range(end, int(min(end + run.get("max_hold", 0), start + cycle)) + 1):
                on, amount = self.add_amount(unit, run, size, largest)
                self.add_batch_effects(self.keys["tasks"][name], run, on, amount, (start, end, discharge))
                batches.append((name, start, discharge, on))
        for t in range(cycle):
            inside = (on for _, start, discharge, on in batches if (t - start) % cycle < discharge - start)
            h.addConstr(self.total(inside) <= exists)
        for entry, begins in product(unit.get("changeovers", []), range(cycle)):
            paid = h.addVariable()
            self.costs.append(entry["cost"] * paid)
            second = self.total(on for name, start, _, on in batches if name == entry["to"] and start == begins)
            for pause in range(cycle):
                ended = (begins - pause) % cycle
                first = self.total(on for name, _, end, on in batches if name == entry["from"] and end % cycle == ended)
                between = self.total(on for _, start, _, on in batches if (start - ended) % cycle < pause)
                h.addConstr(first + second - between - 1 <= (paid if pause >= entry["time"] else 0))

    def add_turn_of_material(self, name, material, repeats):
        h, cycle = self.h, self.cycle
        if material.keys() & {"demand", "max_demand", "price"}:
            self.sold[name].append(repeats * self.deliveries(name, range(cycle)))
        if material.get("carry_over"):
            self.add_drifting_stock(name, repeats)
            return
        stocks = [h.addVariable() for _ in range(cycle)]
        for t, stock in enumerate(stocks):
            h.addConstr(stock - stocks[t - 1] - self.total(self.change[name, t] + self.change[name, t + cycle]) == 0)
            h.addConstr(stock <= self.storage(name) + self.total(self.room[name, t]))
        self.add_ages(name, material, stocks)

    def add_drifting_stock(self, name, repeats):
        """It is checked in the first turns, and in the last."""
        h, cycle, opening = self.h, self.cycle, self.h.addVariable()
        changes = [self.total(self.change[name, t] + self.change[name, t + cycle]) for t in range(cycle)]
        for turn, t in product({*range(min(int(repeats), 3)), repeats - 1}, range(cycle)):
            stock = opening + turn * self.total(changes) + self.total(changes[: t + 1])
            h.addConstrs(stock >= 0, stock <= self.storage(name) + self.total(self.room[name, t]))
        left = h.addVariable()
        h.addConstr(left - opening - repeats * self.total(changes) == 0)
        self.carried[name].append((opening, left))
