"""Small random plants with the planning keys mixed in."""

from hypothesis import strategies as st

from tests.differential.plants import Dice, curved_plants, order_books, piped_plants, whole_time_plants, years


def planned_plants():
    return _planned(st.one_of(whole_time_plants(), whole_time_plants(), order_books(), piped_plants()))


def late_books():
    """Order books in which several orders, each at a price for being late, compete for a product."""

    def late(keys, chance):
        orders = [order for order in keys["orders"] if order["material"] != "R"]
        keys["orders"] = orders + [order | {"amount": 3} for order in orders[:2] if chance.random() < 0.5]
        for order in keys["orders"]:
            order.pop("penalty", None)
            if chance.random() < 0.85:
                order |= {"due": chance.randint(1, 5), "earliest": 0, "late_cost": chance.choice([0.5, 1, 4])}
        return keys | {"objective": "cost", "pipes": []}

    return st.builds(late, order_books(), st.randoms(use_true_random=True))


def planned_curves():
    return _planned(curved_plants())


def planned_years():
    return _planned(years())


def _planned(plants):
    return st.builds(lambda keys, random: _with_planning(keys, Dice(random)), plants, st.randoms(use_true_random=True))


def _with_planning(keys, dice):
    keys.setdefault("pipes", [])
    if dice.chance(0.4):
        keys["utilities"]["Crew"] = {"limit": 1, **dice.some(0.3, price=lambda: 0.5)}
    for task in keys["tasks"].values():
        task |= dice.some(0.3, family=lambda: dice.pick(["Light", "Dark"]))
    for unit in keys["units"].values():
        _add_cleaning(keys, unit, dice)
    for name, data in keys["materials"].items():
        if name in ("A", "P", "P1") and not data.keys() & {"inflow", "outflow"}:
            data |= dice.some(0.2, min_age=lambda: dice.pick([1, 2]), shelf_life=lambda: dice.pick([1, 2, 3]))
    if "cycle" not in keys:
        _add_dates(keys, dice)
    return keys


def _add_cleaning(keys, unit, dice):
    for run in unit["tasks"].values():
        run |= dice.some(0.12, drain=lambda: 1)
    if dice.chance(0.5):
        families = {task["family"] for task in keys["tasks"].values() if "family" in task}
        names = ["*", "*", *sorted(families), *unit["tasks"]]
        pairs = sorted({(dice.pick(names), dice.pick(names)) for _ in range(3)})
        unit["changeovers"] = [
            {"from": a, "to": b, "time": dice.pick([0, 1, 1, 2]), "cost": dice.pick([0, 0, 2])} for a, b in pairs
        ]
        unit |= dice.some(0.2, cleans_repeats=lambda: False)
    for row in unit.get("changeovers", []) if keys["utilities"] else ():
        row |= {"uses": {dice.pick(sorted(keys["utilities"])): 1}} if dice.chance(0.6) else {}


def _add_dates(keys, dice):
    horizon = keys["horizon"] = keys["horizon"] + dice.pick([0, 1, 2])
    if dice.chance(0.55):
        first, second = dice.between(-1, 3), dice.between(4, horizon)
        closed = [[first, first + dice.pick([1, 2])], [second, second + dice.pick([1, 2])]]
        keys["calendars"] = {"Days": {"closed": closed[: dice.pick([1, 2])]}, "Late": {"closed": closed[1:]}}
        for data in (*keys["units"].values(), *keys["utilities"].values()):
            data |= dice.some(0.6, calendar=lambda: dice.pick(["Days", "Days", "Late"]))
            for run in data.get("tasks", {}).values() if "calendar" in data else ():
                run["when_closed"] = dice.pick(["empty", "runs", "pauses"])
    for order in keys["orders"]:
        if dice.chance(0.6):
            due = max(order["due"] - dice.pick([0, 2, 4]), 0)
            order |= {"due": due, "earliest": min(order.get("earliest", due), due), "late_cost": dice.pick([0, 0.5, 3])}
            order |= {"latest": min(due + 3, horizon)} if dice.chance(0.3) else {}
    keys["fixed"] = []
    for name, unit in keys["units"].items():
        unit |= dice.some(0.25, last_task=lambda: dice.pick(sorted(keys["tasks"])))
        task = dice.pick(sorted(unit["tasks"]))
        run, size = unit["tasks"][task], unit.get("sizes") or unit["size"]
        amount = min(
            (max(size) if isinstance(size, list) else size) / run.get("size_factor", 1), run.get("max_batch", 99)
        )
        # A full batch of a curved law may outlast the horizon.
        amount = min(amount, 5) if isinstance(run["duration"], dict) else amount
        is_plain = not unit.get("min_fill") and amount >= run.get("min_batch", 0)
        if is_plain and dice.chance(0.2):
            copy = f"{name} 1" if unit.get("count") else name
            keys["fixed"].append({"unit": copy, "task": task, "amount": amount, "start": dice.pick([-1, -1, 0, 1])})
