"""Timed transfers, vessels' washes and prices over time for the reference model. It uses nothing of the product.

Each way in which a batch can leave its unit, and stay in it to fill others, is a column of its own.
"""

import math
from collections import defaultdict
from itertools import permutations, product

from tests.differential.reference import law_of
from tests.differential.reference_planning import NO_PAST, _Line

LARGEST_AMOUNT = 30


def timed_optimum(keys):
    """Lots that may not be mixed are kept apart in batches, but not in vessels."""
    return _Timed(keys | {"past": NO_PAST}).solve()


class _Hours(list):
    """The hours in which a batch works, with the times at which it may give its outputs and has left its unit."""

    discharge, vacated, open_times = 0, 0, ()


def fill_of(run):
    return run["duration"] if run.get("fill") == "duration" else run.get("fill", 0)


class _Timed(_Line):
    def clear(self):
        super().clear()
        # By material: (time, amount, its lot, until when its unit stays), and (time, amount, taker, end of the fill).
        self.lots, self.draws = defaultdict(list), defaultdict(list)

    def draw(self, utility, t, rate):
        data, price = self.keys["utilities"][utility], self.keys["utilities"][utility].get("price", 0)
        for row in data.get("tariffs", []):
            if t not in self.closed(row) if "calendar" in row else row["from"] <= t < row["to"]:
                price = row["price"]
        self.rate[utility, t].append(rate)
        self.costs.append(price * rate)

    def phases(self, run, hours):
        """(utility, law, hour) for all that is drawn in a part of a batch."""
        for name, use in run.get("uses", {}).items():
            for phase in use if isinstance(use, list) else ():
                yield from ((name, phase["rate"], t) for t in hours[phase.get("from", 0) : phase.get("to")] if t >= 0)

    def stays(self, unit, run, start):
        steady = run | {"uses": {name: use for name, use in run.get("uses", {}).items() if not isinstance(use, list)}}
        closed = self.closed(unit)
        away = {t for since, to in unit.get("downtime", []) for t in range(since, to)}
        away |= closed if run.get("when_closed", "empty") == "empty" else set()
        may_fill = any(fill_of(other) for own in self.keys["units"].values() for other in own["tasks"].values())
        for hours, discharge in super().stays(unit, steady, start):
            if any(t in self.closed(self.keys["utilities"][name]) for name, _, t in self.phases(run, hours)):
                continue
            for vacated in range(discharge, self.horizon + 1 if may_fill else discharge + 1):
                if away.isdisjoint(range(discharge, vacated)):
                    own = _Hours(hours)
                    times = range(max(hours[-1] + 1, 0) if run.get("in_parts") else discharge, discharge + 1)
                    own.discharge, own.vacated = discharge, vacated
                    own.open_times = [t for t in times if not {t - 1, t} <= closed]
                    yield own, vacated

    def add_effects(self, task, run, on, amount, times):
        start, hours, _ = times
        steady = run | {"uses": {name: use for name, use in run.get("uses", {}).items() if not isinstance(use, list)}}
        super().add_effects(task | {"outputs": {}}, steady, on, amount, times)
        for name, law, t in self.phases(run, hours):
            self.draw(name, t, law_of(law, on, amount))
        for name, share in task["inputs"].items() if start >= 0 else ():
            filled = hours[fill_of(run) - 1] + 1 if fill_of(run) else start
            self.draws[name].append((start, share * amount, (self.item, start), filled))
        parts = {t: self.h.addVariable() for t in hours.open_times}
        self.h.addConstr(self.total(parts.values()) - amount == 0)
        for name, share in task["outputs"].items():
            delay = task.get("release", {}).get(name)
            for time, part in (parts if delay is None else {hours[delay - 1] + 1: amount}).items():
                if time >= 0:
                    self.give(name, time, self.item, share * part)
                    self.costs.append(-self.keys["materials"][name].get("cost", 0) * share * part)
                    self.lots[name].append((time, share * part, (self.item, start), hours.vacated))

    def add_vessel(self, vessel):
        h, (exists, size, largest), rows = self.h, self.add_item(vessel), vessel.get("changeovers", [])
        down = {t for since, to in vessel.get("downtime", []) for t in range(since, to)}
        # With a wash, the horizon itself may belong to another material than the hour before it.
        hours = range(self.horizon + bool(rows))
        for t in hours:
            points = [t, t + 1] if t == hours[-1] < self.horizon else [t]
            self.add_room(vessel, exists, size, 0 if min(t, self.horizon - 1) in down else largest, points)
        for (a, b), row in product(permutations(vessel["materials"], 2), rows):
            if row["from"] not in (a, "*") or row["to"] not in (b, "*"):
                continue
            washes = {t: h.addBinary() for t in hours}
            for t, wash in washes.items():
                self.costs.append(row["cost"] * wash)
                for (name, rate), hour in product(row.get("uses", {}).items(), range(t, t + row["time"])):
                    self.draw(name, hour, rate * wash)
                    h.addConstr(wash <= (hour not in self.closed(self.keys["utilities"][name])))
            for first, second in ((first, second) for first in hours for second in hours if first < second):
                between = (self.holds[m, t, self.item] for m in vessel["materials"] for t in range(first + 1, second))
                ends = self.holds[a, first, self.item] + self.holds[b, second, self.item]
                fitting = (washes[t] for t in range(first + 1, second - row["time"] + 1))
                h.addConstr(ends - self.total(between) - self.total(fitting) <= 1)

    def add_ages(self, name, material, stocks):
        super().add_ages(name, material, stocks)
        filling = self.add_fills(name)
        for t, stock in enumerate(stocks):
            short = self.h.addVariable(0, math.inf if "safety_penalty" in material else 0)
            self.h.addConstr(stock + short >= material.get("safety_stock", 0))
            self.h.addConstr(stock + self.total(filling[t]) - self.total(self.room[name, t]) <= self.storage(name))
            if t < self.horizon:
                self.costs += [material.get("holding_cost", 0) * stock, material.get("safety_penalty", 0) * short]
        if material.get("mixing") is False:
            self.add_lots(name, material)

    def add_fills(self, name):
        filling, handed, fills = defaultdict(list), defaultdict(list), defaultdict(list)
        for start, amount, _, filled in self.draws[name]:
            fills[start, filled] += [amount] * (filled > start)
        for (start, filled), amounts in fills.items():
            able = [k for k, (time, _, _, stays) in enumerate(self.lots[name]) if time == start and stays >= filled]
            parts = {k: self.h.addVariable() for k in able}
            rest = self.h.addVariable()
            self.h.addConstr(rest + self.total(parts.values()) - self.total(amounts) == 0)
            for k, part in parts.items():
                handed[k].append(part)
            for t in range(start, filled):
                filling[t].append(1 * rest)
        for k, parts in handed.items():
            self.h.addConstr(self.total(parts) - self.lots[name][k][1] <= 0)
        return filling

    def add_lots(self, name, material):
        h, lots, takers = self.h, defaultdict(list), defaultdict(list)
        lots["initial"].append((0, material.get("initial", 0) + self.zero))
        for k, row in enumerate(self.keys["arrivals"]):
            lots[k] += [(row["time"], row["amount"] + self.zero)] * (row["material"] == name)
        for time, amount, lot, _ in self.lots[name]:
            lots[lot].append((time, amount))
        for _, amount, taker, _ in self.draws[name]:
            takers[taker].append(amount)
        drawn = defaultdict(list)
        for (_, start), amounts in takers.items():
            flows = {
                lot: (h.addVariable(), h.addBinary())
                for lot, own in lots.items()
                if own and min(t for t, _ in own) <= start
            }
            h.addConstr(self.total(flow for flow, _ in flows.values()) - self.total(amounts) == 0)
            h.addConstr(self.total(on for _, on in flows.values()) <= 1)
            for lot, (flow, on) in flows.items():
                h.addConstr(flow - LARGEST_AMOUNT * on <= 0)
                drawn[lot].append((start, flow))
        for lot, t in product(drawn, range(self.horizon)):
            taken = self.total(flow for start, flow in drawn[lot] if start <= t)
            h.addConstr(taken - self.total(amount for time, amount in lots[lot] if time <= t) <= 0)
