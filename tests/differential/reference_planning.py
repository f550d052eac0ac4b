"""The planning keys for the reference models, with whole-number times. It uses nothing of the product.

A unit's batches form a path, whose arcs say when the unit is cleaned. A pattern's path is a loop of one cycle.
"""

import math
from collections import defaultdict
from itertools import product

from tests.differential.reference import law_of
from tests.differential.reference_pipes import PipedModel, PipedYear

NO_PAST = {"until": 0, "batches": [], "deliveries": [], "cleans_from": {}, "sizes": None}


def planned_optimum(keys, past=NO_PAST):
    """``past`` is what a replanning keeps: batches as (unit, task, amount, start, discharge or None), and so on."""
    return planned_model(keys, past).solve()


def planned_year_optimum(keys, cycle, repeats):
    return planned_year_model(keys, cycle, repeats).solve()


def planned_model(keys, past=NO_PAST):
    return _Line(keys | {"past": past})


def planned_year_model(keys, cycle, repeats):
    return _Circle(keys | {"past": NO_PAST}, [(cycle, repeats)])


class _Planning:
    cycle = None

    def closed(self, data):
        """The hours from t to t + 1 in which a unit or utility is closed."""
        periods = self.keys.get("calendars", {}).get(data.get("calendar"), {}).get("closed", [])
        return {t for since, to in periods for t in range(since, to)}

    def changeover(self, unit, a, b):
        family = {task: data.get("family", task) for task, data in self.keys["tasks"].items()}
        best, rank = {}, (9, 9)
        for row in unit.get("changeovers", []):
            sides = [(row["from"], [a, family[a], "*"]), (row["to"], [b, family[b], "*"])]
            is_within_family = "*" in (row["from"], row["to"]) and family[a] == family[b]
            if all(name in names for name, names in sides) and not is_within_family:
                own = tuple(names.index(name) for name, names in sides)
                best, rank = (row, own) if own < rank else (best, rank)
        return best if a != b or unit.get("cleans_repeats", True) else {}

    def draw(self, utility, t, rate):
        data = self.keys["utilities"][utility]
        self.rate[utility, t % self.cycle if self.cycle else t].append(rate)
        self.costs.append(data.get("price", 0) * rate)

    def stays(self, unit, run, start):
        """(hours worked, discharge) for each way in which a batch from this start can leave."""
        closed, mode = self.closed(unit), run.get("when_closed", "empty")
        hours = [t for t in range(start, start + 99) if mode != "pauses" or t not in closed][: run["duration"]]
        away = {t for since, to in unit.get("downtime", []) for t in range(since, to)} | (
            closed if mode == "empty" else set()
        )
        dry = {
            t
            for name, law in run.get("uses", {}).items()
            if any(law.values())
            for t in self.closed(self.keys["utilities"][name])
        }
        if (start >= 0 and {start - 1, start} <= closed) or any(t in dry for t in hours if t >= 0):
            return
        end, last = hours[-1] + 1, start + self.cycle if self.cycle else self.horizon
        for discharge in range(max(end, 0), int(min(end + run.get("max_hold", 0), last)) + 1):
            if not {discharge - 1, discharge} <= closed and away.isdisjoint(range(max(start, 0), discharge)):
                yield hours, discharge

    def add_batches(self, unit, exists, size, largest):
        h, past, batches = self.h, self.keys["past"], []
        fixed = [(f["unit"], f["task"], f["amount"], f["start"], None) for f in self.keys.get("fixed", [])]
        fixed = {
            (task, start): rest
            for name, task, amount, start, leaves in fixed + past["batches"]
            if name == self.item
            for rest in [(amount, leaves)]
        }
        free = product(unit["tasks"], range(past["until"], self.cycle or self.horizon))
        for name, start in sorted({*fixed, *free}):
            run, own = unit["tasks"][name], []
            given, leaves = fixed.get((name, start), (None, None))
            for hours, discharge in self.stays(unit, run, start):
                if discharge == leaves or (leaves is None and discharge >= past["until"]):
                    on, amount = self.add_amount(unit, run, size, largest)
                    h.addConstrs(self.makespan >= discharge * on, on <= exists)
                    self.add_effects(self.keys["tasks"][name], run, on, amount, (start, hours, discharge))
                    batches.append((name, start, discharge, on))
                    own.append((on, amount))
            if given is not None:
                h.addConstr(self.total(on for on, _ in own) == 1)
                h.addConstrs(
                    *(
                        bound
                        for total in [self.total(a for _, a in own)]
                        for bound in (total >= given - 1e-6, total <= given + 1e-6)
                    )
                )
        self.add_path(unit, batches, is_running=any(start < 0 for _, start in fixed))

    def add_effects(self, task, run, on, amount, times):
        start, hours, discharge = times
        self.costs.append(law_of(run.get("cost", 0), on, amount))
        for name, share in task["inputs"].items() if start >= 0 else ():
            self.take(name, start, self.item, share * amount)
            self.costs.append(self.keys["materials"][name].get("cost", 0) * share * amount)
        for name, share in task["outputs"].items():
            delay = task.get("release", {}).get(name)
            time = discharge if delay is None else hours[delay - 1] + 1
            if time >= 0:
                self.give(name, time, self.item, share * amount)
                self.costs.append(-self.keys["materials"][name].get("cost", 0) * share * amount)
        for (name, law), t in product(run.get("uses", {}).items(), hours):
            if t >= 0:
                self.draw(name, t, law_of(law, on, amount))

    def add_path(self, unit, batches, is_running):
        h, turn, past = self.h, self.cycle or math.inf, self.keys["past"]
        starting, leaving = defaultdict(list), defaultdict(list)
        for name, start, discharge, on in batches:
            starting[name, start].append(on)
            leaving[name, discharge % turn].append(on)
        sources = [*leaving, *([] if self.cycle or is_running else [(None, 0)])]
        arriving, departing, length = defaultdict(list), defaultdict(list), []
        for (a, free), (b, start) in product(sources, starting):
            begins = start + turn if start < free and self.cycle else start
            row = self.changeover(unit, a or unit["last_task"], b) if a or "last_task" in unit else {}
            first = int(free) + (unit["tasks"][a].get("drain", 0) if a else 0)
            if begins >= past["until"]:
                first = max(first, past["cleans_from"].get(self.item, past["until"]))
            uses = {name: rate for name, rate in row.get("uses", {}).items() if rate}
            times = range(first, begins - row.get("time", 0) + 1)
            for cleans in times if uses else times[:1]:
                hours = range(cleans, cleans + row.get("time", 0))
                if any(t in self.closed(self.keys["utilities"][name]) for name in uses for t in hours):
                    continue
                arc = h.addBinary()
                arriving[b, start].append(arc)
                departing[a, free].append(arc)
                length.append((begins - free) * arc)
                self.costs.append(row.get("cost", 0) * arc)
                for (name, rate), t in product(uses.items(), hours):
                    self.draw(name, t, rate * arc)
        for (b, start), ons in starting.items():
            if start >= 0:
                h.addConstr(self.total(arriving[b, start]) - self.total(ons) == 0)
        for source in sources:
            h.addConstr(self.total(departing[source]) - self.total(leaving.get(source, [])) <= (source[0] is None))
        if self.cycle:
            h.addConstr(self.total([*length, *((end - start) * on for _, start, end, on in batches)]) <= self.cycle)

    def moved(self, table, name, t):
        times = (t % self.cycle, t % self.cycle + self.cycle) if self.cycle else (t,)
        return [
            amount for (own, time, _), amounts in table.items() if own == name and time in times for amount in amounts
        ]

    def add_ages(self, name, material, stocks):
        """What came lately must all be there still, and all that is there must have come lately."""
        age, life = material.get("min_age", 0), material.get("shelf_life")

        def came(since, t):
            arrived = sum(
                a["amount"] for a in self.keys["arrivals"] if a["material"] == name and since < a["time"] <= t
            )
            return (
                self.total(a for time in range(since + 1, t + 1) for a in self.moved(self.given, name, time)) + arrived
            )

        for t, terms in enumerate(stocks):
            stock = self.h.addVariable()
            self.h.addConstr(stock - terms == 0)
            if age:
                self.h.addConstr(stock - came(t - age, t) >= 0)
            if life is not None and (self.cycle or life <= t < self.horizon):
                self.h.addConstr(stock - came(t - life, t) <= 0)


class _Line(_Planning, PipedModel):
    def add_item(self, item):
        exists, size, largest = super().add_item(item)
        if (sizes := self.keys["past"]["sizes"]) is not None and "cost" in item:
            self.h.addConstrs(
                exists == (self.item in sizes),
                size >= sizes.get(self.item, 0) - 1e-6,
                size <= sizes.get(self.item, 0) + 1e-6,
            )
        return exists, size, largest

    def add_unit(self, unit):
        self.add_batches(unit, *self.add_item(unit))

    def parts(self, name, order, times):
        """By time, what is delivered."""
        past = self.keys["past"]
        parts = {t: super(_Line, self).deliveries(name, [t]) for t in times}
        for t in (t for t in parts if t < past["until"]):
            kept = sum(row[1] for row in past["deliveries"] if (row[0], row[2], row[3]) == (name, t, order))
            self.h.addConstrs(parts[t] >= kept - 1e-6, parts[t] <= kept + 1e-6)
        return parts

    def deliveries(self, name, times):
        return self.total(self.parts(name, None, times).values())

    def add_order(self, order):
        h, index = self.h, next(k for k, other in enumerate(self.keys["orders"]) if other is order)
        last = order.get("latest", self.horizon) if "late_cost" in order else order["due"]
        parts = self.parts(order["material"], index, range(order.get("earliest", order["due"]), last + 1))
        short, late = h.addVariable(0, order["amount"] if "penalty" in order else 0), h.addVariable()
        self.costs += [order.get("penalty", 0) * short, order.get("late_cost", 0) * late]
        h.addConstr(self.total(parts.values()) + short == order["amount"])
        for t in (t for t in parts if t > order["due"]):
            on = h.addBinary()
            h.addConstrs(parts[t] - order["amount"] * on <= 0, late >= (t - order["due"]) * on)


class _Circle(_Planning, PipedYear):
    def add_turn_of_unit(self, unit, exists, size, largest):
        self.add_batches(unit, exists, size, largest)
