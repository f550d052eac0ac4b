"""Plants that mix ordinary features at random, each built around a schedule.

That schedule is plain on purpose. Each lot is a rigid block whose batches follow each other without a wait, and it
goes to the first time at which all that it needs is free. The orders and their dates are then read off the schedule.
"""

import math
import random
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from idaes_batch.problem.schedule import (
    Batch,
    Cleaning,
    Connection,
    Delivery,
    Feed,
    Item,
    Move,
    Portion,
    Schedule,
    Storage,
)

LOTS = (400, 500, 600, 800)
LINKS = ("store", "small store", "zero wait", "hold", "short hold", "tank", "rest in tank", "keeps a day")
# The share of a batch that is solvent or base.
SIDE = 0.2
WASH = 1.5
ODDS = {"shifts": 0.5, "washes": 0.7, "crew": 0.4, "steam": 0.4, "recycle": 0.4, "base": 0.4, "returns": 0.3}
ODDS |= {"waste": 0.3, "arrivals": 0.4, "stock": 0.5, "running": 0.4, "sales": 0.25, "pipes": 0.25}
ODDS |= {"fills": 0.6, "downtime": 0.4, "late costs": 0.5, "perishable": 0.25, "sloped": 0.5}
TIMED_ODDS = {"filling": 0.6, "parts": 0.5, "unmixed": 0.4, "tank washes": 0.6, "tank downtime": 0.4, "phases": 0.5}
TIMED_ODDS |= {"holding": 0.5, "safety": 0.4, "tariffs": 0.4}
FILL = 0.5


class Visit(NamedTuple):
    """A batch of a lot, timed from the lot's start. ``feeds`` has the material and amount for each earlier visit."""

    task: str
    amount: float
    start: float
    end: float
    feeds: dict


class Works:
    def __init__(self, seed, lots=None, without=frozenset(), timed=False):
        """The ``timed`` features are drawn apart, so that a seed has the same others with them and without."""
        self.rng = rng = random.Random(seed)
        self.features = {name for name, chance in ODDS.items() if rng.random() < chance} - without
        apart = random.Random(-seed)
        self.features |= {name for name, chance in TIMED_ODDS.items() if timed and apart.random() < chance} - without
        self.lots = lots or rng.randint(15, 60)
        self.materials, self.tasks, self.units, self.vessels, self.links = {}, {}, {}, {}, {}
        self.stages = [self._stage(f"Stage {k + 1}") for k in range(rng.randint(2, 4))]
        self.routes = {name: self._route(name) for name in "ABCDEF"[: rng.randint(2, 6)]}
        self.batches, self.cleanings, self.storage, self.moves, self.made = [], [], [], [], []
        self.portions, self.feeds = [], []
        self.free, self.last, self.drawn = defaultdict(float), {}, defaultdict(list)
        # When each filling of solvent is back.
        self.solvent = [0.0, 0.0]

    def has(self, feature):
        return feature in self.features

    def _stage(self, name):
        rng = self.rng
        names = [f"{name}{letter}" for letter in "abc"[: rng.randint(1, 3)]]
        keys = {"calendar": "Shifts"} if self.has("shifts") and rng.random() < 0.6 else {}
        if self.has("washes") and rng.random() < 0.7:
            crew = {"uses": {"Crew": 1}} if self.has("crew") else {}
            pairs = (("Light", "Dark", WASH / 3), ("Dark", "Light", WASH))
            keys["changeovers"] = [{"from": a, "to": b, "time": t, "cost": 40 * t, **crew} for a, b, t in pairs]
        for k, unit in enumerate(names):
            self.units[unit] = {"size": rng.choice((500, 800, 1000)) if k else 800, "tasks": {}, **keys}
            if self.has("fills"):
                self.units[unit]["min_fill"] = rng.choice((0.2, 0.4))
            if self.has("downtime") and rng.random() < 0.4:
                self.units[unit]["downtime"] = [[since := rng.randint(10, 50), since + rng.randint(4, 20)]]
        is_heated = self.has("steam") and rng.random() < 0.6
        return names, rng.choice(("empty", "pauses", "runs")), {"uses": {"Steam": 1}} if is_heated else {}

    def _task(self, name, stage, family, inputs, outputs, link=None):
        (units, when_closed, uses), rng = stage, self.rng
        self.tasks[name] = {"inputs": inputs, "outputs": outputs, "family": family}
        duration = {"fixed": rng.choice((1, 1.5, 2, 3, 4)), "coefficient": self.has("sloped") / 800}
        hold = {"hold": {"max_hold": math.inf}, "short hold": {"max_hold": 2}}.get(link, {})
        hold |= {"in_parts": True} if link == "hold" and self.has("parts") else {}
        hold |= {"fill": FILL} if self.has("filling") else {}
        for unit in (self.units[unit] for unit in units):
            closed = {"when_closed": when_closed} if "calendar" in unit else {}
            unit["tasks"][name] = {"duration": duration, "cost": 50, **uses, **hold, **closed}

    def _link(self, material, position):
        kind = self.links[material] = self.rng.choice(LINKS)
        keys = {"store": {}, "small store": {"storage": 1000}, "keeps a day": {"shelf_life": 24}}
        self.materials[material] = keys.get(kind, {"storage": 0}) | ({"min_age": 2} if kind == "rest in tank" else {})
        if kind.endswith("tank"):
            self.vessels.setdefault(f"Tank {position}", {"size": 1000, "materials": []})["materials"].append(material)
        elif kind == "store" and self.has("stock"):
            self.materials[material]["initial"] = 300
        return kind

    def _route(self, name):
        """Product A has no side stream, so that its first batch can be running at the start."""
        rng, family, before = self.rng, ("Dark", "Light")[ord(name) % 2], f"Feed {name}"
        stages = self.stages + self.stages[:1] * (self.has("returns") and rng.random() < 0.6)
        has_solvent, has_base = (self.has(side) and name != "A" and rng.random() < 0.7 for side in ("recycle", "base"))
        self.materials[before] = {"initial": math.inf}
        self.materials[name] = {"shelf_life": 120} if self.has("perishable") else {}
        for k, stage in enumerate(stages):
            made = name if k == len(stages) - 1 else f"{name} after {k + 1}"
            side = "Solvent" if has_solvent and k == 0 else "Base" if has_base and k == 1 else None
            lost = "Solvent" if has_solvent and k == 1 else "Waste" if self.has("waste") and made == name else None
            inputs, outputs = (
                {main: 1 - SIDE, other: SIDE} if other else {main: 1} for main, other in ((before, side), (made, lost))
            )
            if has_solvent and has_base and k == 1:
                outputs = {made: 1 - SIDE * (1 - SIDE), "Solvent": SIDE * (1 - SIDE)}
            self._task(f"{name}{k + 1}", stage, family, inputs, outputs, made != name and self._link(made, k + 1))
            before = made
        if has_solvent:
            self.materials["Solvent"] = dict.fromkeys(("initial", "storage"), 2 * SIDE * max(LOTS))
        if has_base and "Base" not in self.materials:
            self.materials["Base"] = rng.choice(({}, {"storage": 600}, {"shelf_life": 48}))
            self.units["Base mixer"] = {"size": 600, "tasks": {}}
            self._task("Mix base", (["Base mixer"], "", {}), "Light", {"Feed A": 1}, {"Base": 1})
        if self.has("waste"):
            self.materials["Waste"] = {"storage": 0, "price": 0}
        return [f"{name}{k + 1}" for k in range(len(stages))]

    def _hours(self, task, amount):
        law = next(unit["tasks"][task]["duration"] for unit in self.units.values() if task in unit["tasks"])
        return law["fixed"] + law["coefficient"] * amount

    def _lot(self, name, amount):
        """Where the last intermediate can wait, it may be finished in two halves."""
        visits, time, giver = [], 0.0, None
        for task in self.routes[name]:
            inputs, outputs = (self.tasks[task][side] for side in ("inputs", "outputs"))
            material, share = next(iter(inputs.items()))
            amount, time = amount / (share if visits else 1), time + self.materials[material].get("min_age", 0)
            may_wait = self.links.get(material) in ("store", "tank", "rest in tank", "keeps a day")
            may_wait |= self.links.get(material) == "hold" and self.has("parts")
            parts = 2 if name in outputs and may_wait and amount >= 640 and self.rng.random() < 0.5 else 1
            for _ in range(parts):
                feeds = {} if giver is None else {giver: (material, share * amount / parts)}
                if "Base" in inputs:
                    base = SIDE * amount / parts
                    visits.append(Visit("Mix base", base, time - self._hours("Mix base", base), time, {}))
                visits.append(Visit(task, amount / parts, time, time + self._hours(task, amount / parts), feeds))
                time = visits[-1].end
            giver, amount = len(visits) - 1, amount * next(iter(outputs.values()))
        return visits

    def _is_open(self, unit, start, end):
        is_down = any(start < until and end > since for since, until in unit.get("downtime", ()))
        day = start // 24
        is_in_shift = day % 7 < 5 and 24 * day <= start and end <= 24 * day + 16
        return not is_down and (is_in_shift or "calendar" not in unit or start < 0)

    def _attempt(self, visits, begin):
        """The unit of each visit and its wash, or None if the lot does not fit from this time."""
        free, last, drawn, places = self.free.copy(), dict(self.last), defaultdict(list), []

        def is_spare(utility, start, end, limit):
            rows = (*self.drawn[utility][-30:], *drawn[utility])
            return sum(since < end and until > start for since, until in rows) < limit

        for k, (task, amount, start, end, feeds) in enumerate(visits):
            start, end, family = begin + start, begin + end, self.tasks[task]["family"]
            vacated = begin + self._discharge(visits, k) + FILL * self.has("filling")
            for name, unit in self.units.items():
                if task not in unit["tasks"] or not unit.get("min_fill", 0) * unit["size"] <= amount <= unit["size"]:
                    continue
                rows = (
                    row for row in unit.get("changeovers", ()) if (row["from"], row["to"]) == (last.get(name), family)
                )
                wash = next(rows, {"time": 0})
                since = start - wash["time"]
                is_free = since >= free[name] - 1e-9 or (start < 0 and not places and not self.batches)
                if is_free and self._is_open(unit, since, vacated):
                    needs = [("Crew", since, start, 1)] * ("uses" in wash)
                    needs += [("Steam", start, end, 2)] * ("uses" in unit["tasks"][task])
                    if all(is_spare(*need) for need in needs):
                        break
            else:
                return None
            for utility, *period, _ in needs:
                drawn[utility].append(period)
            free[name], last[name] = vacated, family
            places.append((name, since if "uses" in wash else None))
            for giver, (material, _) in feeds.items():
                if tank := self._tank(material):
                    if self.free[tank] > begin + visits[giver].end:
                        return None
                    free[tank] = start + FILL + WASH * self.has("tank washes")
        return places, free, last, drawn

    def _discharge(self, visits, k):
        """A batch that leaves in parts stays until its last taker starts."""
        takers = (own.start for own in visits if k in own.feeds and self.links[own.feeds[k][0]] == "hold")
        return max(takers, default=visits[k].end)

    def _tank(self, material):
        return next((name for name, vessel in self.vessels.items() if material in vessel["materials"]), None)

    def _place(self, name, earliest):
        visits = self._lot(name, self.rng.choice(LOTS))
        has_solvent = "Solvent" in self.tasks[visits[0].task]["inputs"]
        earliest = max(earliest, min(self.solvent)) if has_solvent else earliest
        for begin in (earliest + k / 2 for k in range(1000)):
            if fit := self._attempt(visits, begin):
                break
        else:
            return earliest
        places, self.free, self.last, drawn = fit
        for utility, periods in drawn.items():
            self.drawn[utility] = sorted([*self.drawn[utility], *periods])
        held = {}
        for k, ((task, amount, start, end, feeds), (unit, washed_from)) in enumerate(zip(visits, places, strict=True)):
            start, end, outputs = begin + start, begin + end, self.tasks[task]["outputs"]
            self.batches.append(Batch(unit, task, amount, start, end, begin + self._discharge(visits, k)))
            self.cleanings += [] if washed_from is None else [Cleaning(unit, washed_from, start)]
            self.made += [(made, share * amount, end) for made, share in outputs.items() if made in (name, "Waste")]
            self.solvent = [max(self.solvent), end] if "Solvent" in outputs else self.solvent
            self.moves += [Move("Waste", unit, None, outputs["Waste"] * amount, end)] if "Waste" in outputs else []
            for giver, (material, part) in feeds.items():
                source, given, tank = places[giver][0], begin + visits[giver].end, self._tank(material)
                if self.links[material] == "hold":
                    given, share = start, self.tasks[visits[giver].task]["outputs"][material]
                    self.portions += [Portion(source, part / share, start)] * (
                        start < begin + self._discharge(visits, giver)
                    )
                self.feeds.append(Feed(material, part, source, given, tank, unit, start))
                if tank:
                    held[material] = Storage(tank, material, given, start + FILL)
                    self.moves += [Move(material, source, tank, part, given), Move(material, tank, unit, part, start)]
                elif self.materials[material].get("storage") == 0:
                    self.moves.append(Move(material, source, unit, part, start))
        self.storage += held.values()
        return max(begin - 12, 0.0)

    def _orders(self):
        rng, orders, deliveries = self.rng, [], []
        made = self.made + [("A", 200, 0.0)] * self.has("stock")
        self.materials["A"] |= {"initial": 200} if self.has("stock") else {}
        for material, amount, time in made:
            parts, share = rng.randint(1, 3), 1 if self.has("perishable") else rng.choice((1, 0.9, 0.7))
            if material == "Waste":
                deliveries.append(Delivery(material, amount, time))
                continue
            for due in (math.ceil(time) + rng.randint(8, 60) for _ in range(parts)):
                deliveries.append(Delivery(material, share * amount / parts, due, len(orders)))
                late = {"late_cost": 10} if self.has("late costs") else {}
                orders.append({"material": material, "amount": share * amount / parts, "due": due, **late})
        return orders, deliveries

    def _arrivals(self):
        """Product B's feed comes lot by lot, up to two days before it is needed."""
        self.materials["Feed B"] = {}
        share = self.tasks["B1"]["inputs"]["Feed B"]
        return [
            {
                "material": "Feed B",
                "amount": share * row.amount,
                "time": max(row.start // 1 - self.rng.randint(0, 48), 0),
            }
            for row in self.batches
            if row.task == "B1"
        ]

    def _add_timed(self, keys):
        """The keys that the schedule meets as it is. Returns its feeds."""
        unmixed = [name for name in self.links if self.has("unmixed") and "initial" not in self.materials[name]][::2]
        for name in unmixed:
            self.materials[name]["mixing"] = False
        for name, tank in self.vessels.items():
            washes = [{"from": "*", "to": "*", "time": WASH, "cost": 30}]
            tank |= {"changeovers": washes} if self.has("tank washes") else {}
            used = sorted((row.start, row.end) for row in self.storage if row.vessel == name)
            idle = [[end, start] for (_, end), (start, _) in pairwise(used) if start > end + 4]
            tank |= {"downtime": idle[:1]} if self.has("tank downtime") else {}
        for run in (run for unit in self.units.values() for run in unit["tasks"].values()):
            uses = {"Steam": {"rate": 1, "to": 1}} if "uses" in run and self.has("phases") else run.get("uses", {})
            run |= {"uses": uses | {"Power": 10}} if self.has("tariffs") else {"uses": uses} if uses else {}
        if self.has("tariffs"):
            keys["utilities"]["Power"] = {"price": 0.3, "tariffs": [{"calendar": "Shifts", "price": 0.9}]}
        for name, data in self.materials.items():
            data |= {"holding_cost": 0.002} if name in self.routes and self.has("holding") else {}
            data |= {"safety_stock": 200} if name in self.links and "initial" in data and self.has("safety") else {}
        self.materials["B"] |= {"safety_stock": 200, "safety_penalty": 0.005} if self.has("safety") else {}
        return tuple(feed for feed in self.feeds if feed.material in unmixed)

    def make(self):
        """The plant's keys, and a valid schedule."""
        earliest = self._place("A", -0.5 if self.has("running") else 0.0)
        for name in ["B", *self.rng.choices(list(self.routes), k=self.lots - 2)]:
            earliest = self._place(name, max(earliest, 0.0))
        orders, deliveries = self._orders()
        horizon = max(72, *(order["due"] + 12 for order in orders))
        keys = {"horizon": horizon, "materials": self.materials, "tasks": self.tasks, "units": self.units}
        keys |= {"vessels": self.vessels, "orders": orders, "utilities": {"Crew": {"limit": 1}, "Steam": {"limit": 2}}}
        keys["fixed"] = [dict(zip(Batch._fields[:4], row, strict=False)) for row in self.batches if row.start < 0]
        nights = ([24 * day + 16 * (day % 7 < 5), 24 * day + 24] for day in range(horizon // 24 + 1))
        keys["calendars"] = {"Shifts": {"closed": [[a, min(b, horizon)] for a, b in nights if a < horizon]}}
        if self.has("arrivals") and any(row.task == "B1" for row in self.batches):
            keys["arrivals"] = self._arrivals()
        if self.has("sales"):
            keys["objective"] = "profit"
            self.materials["A"]["price"] = 1
        items = (Item(name, item["size"]) for name, item in (self.units | self.vessels).items())
        schedule = Schedule(tuple(items), tuple(self.batches), tuple(deliveries), tuple(self.storage))
        pairs = sorted({(move.source, move.target) for move in self.moves if move.target not in (None, move.source)})
        if self.has("pipes") and pairs:
            keys["pipes"] = [{"from": source, "to": target} for source, target in pairs]
            schedule = replace(schedule, pipes=tuple(map(Connection._make, pairs)), transfers=tuple(self.moves))
        feeds = self._add_timed(keys)
        return keys, replace(schedule, cleanings=tuple(self.cleanings), portions=tuple(self.portions), feeds=feeds)


KINDS = ("design", "year", "scenarios")
_DATED = {
    "shifts",
    "arrivals",
    "stock",
    "running",
    "sales",
    "downtime",
    "perishable",
    "tank downtime",
    "safety",
    "tariffs",
}


def brief(seed, kind, lots=None, timed=False):
    """The keys of such a plant with its equipment to choose, and what the design that it was built around costs."""
    works = Works(seed, 8, _DATED, timed) if kind == "year" else Works(seed, lots, {"sales"}, timed)
    keys, known = works.make()
    price, used = (
        60_000 if kind == "year" else 3000,
        {b.unit for b in known.batches} | {s.vessel for s in known.storage},
    )
    capital = 0.0
    for name, item in (keys["units"] | keys["vessels"]).items():
        size, share = item.pop("size"), 1 if "tasks" in item else 1 / 3
        item |= works.rng.choice([{"sizes": [size / 2, size, 1.5 * size]}, {"size": [size / 2, 1.5 * size]}])
        item["cost"] = {"fixed": share * price, "coefficient": share * price / 20, "exponent": 0.6}
        capital += (name in used) * share * price * (1 + size**0.6 / 20)
    repeats = _as_year(keys, known) if kind == "year" else 1
    if kind == "scenarios":
        less = {f"orders[{k}].amount": row["amount"] / 2 for k, row in enumerate(keys["orders"]) if k % 3 == 0}
        keys["scenarios"] = {"Full": {"probability": 0.6}, "Slump": {"probability": 0.4, "set": less}}
        for name in keys["materials"].keys() & works.routes:
            keys["materials"][name].pop("shelf_life", None)
    return keys, capital + repeats * (50 * len(known.batches) + _washing(keys, known))


def _washing(keys, known):
    def cost(unit, before, after):
        pair = tuple(keys["tasks"][batch.task]["family"] for batch in (before, after))
        return sum(
            row["cost"] for row in keys["units"][unit].get("changeovers", ()) if (row["from"], row["to"]) == pair
        )

    return sum(cost(unit, *pair) for unit, batches in known.by_unit().items() for pair in pairwise(batches))


def _as_year(keys, known):
    """The schedule is one turn, with time at its end for every wash. Returns its repeats."""
    cycle = math.ceil(max(batch.discharge for batch in known.batches) + WASH * len(keys["units"]))
    repeats = 7000 // cycle
    for order in keys.pop("orders"):
        material = keys["materials"][order["material"]]
        material["demand"] = material.get("demand", 0) + repeats * order["amount"]
    keys["materials"].get("Solvent", {}).pop("initial", None)
    keys |= {"horizon": 7600, "cycle": [6, 2 * cycle], "campaigns": 3, "between_campaigns": {"time": 48, "cost": 2000}}
    del keys["calendars"]
    return repeats
