"""Small random plants with timed transfers, vessels that need care, and prices over time mixed in."""

from hypothesis import strategies as st

from tests.differential.planned_plants import planned_plants
from tests.differential.plants import Dice, order_books, whole_time_plants


def timed_plants():
    """With no pipes, which the reference has only for transfers that take no time."""
    plants = timed(st.one_of(whole_time_plants(), order_books(), planned_plants()))
    return plants.map(lambda keys: keys | {"pipes": []})


def timed(plants):
    return st.builds(lambda keys, random: _with_times(keys, Dice(random)), plants, st.randoms(use_true_random=True))


def _with_times(keys, dice):
    kinds = set(dice.sample(["fill", "fill", "parts", "lots", "tanks", "phases", "holding", "safety", "tariffs"], 3))
    is_dated, middle = "cycle" not in keys, [name for name in ("A", "P1", "Q1") if name in keys["materials"]]
    if "tanks" in kinds:
        _add_tank(keys, dice, [*middle, "P"][:2], is_dated)
    for name in middle if kinds & {"fill", "parts"} else ():
        keys["materials"][name] |= (
            {} if keys["materials"][name].keys() & {"inflow", "outflow"} else {"storage": dice.pick([0, 0, 5])}
        )
    if kinds & {"phases", "tariffs"}:
        keys["utilities"].setdefault("Steam", {"limit": dice.pick([6, 10]), "price": 0.1})
    for run in (run for unit in keys["units"].values() for run in unit["tasks"].values()):
        _time_run(run, dice, kinds)
    for name, data in keys["materials"].items():
        is_plain = not data.keys() & {"inflow", "outflow", "min_age", "shelf_life", "carry_over"}
        if data.get("initial") == float("inf"):
            continue
        data |= {"mixing": False} if "lots" in kinds and name in middle and is_plain else {}
        data |= dice.some(0.6 * ("holding" in kinds), holding_cost=lambda: dice.pick([0.05, 0.3]))
        if "safety" in kinds and name in ("A", "P") and name in [*middle, "P"] and dice.chance(0.7):
            _add_safety(keys, name, dice, is_dated, is_plain)
    for utility in keys["utilities"].values() if "tariffs" in kinds and is_dated else ():
        since = dice.between(0, 4)
        utility["tariffs"] = [{"from": since, "to": since + dice.pick([1, 3]), "price": dice.pick([0, 0.6])}]
        utility["tariffs"] += [{"calendar": "Late", "price": 0.3}] * ("calendars" in keys and dice.chance(0.5))
    return keys


def _time_run(run, dice, kinds):
    if "fill" in kinds and dice.chance(0.6):
        run["fill"] = dice.pick([1, "duration"])
    if "parts" in kinds and dice.chance(0.6):
        run |= {"in_parts": True, "max_hold": dice.pick([1, 2, float("inf")])}
    if "tariffs" in kinds and "uses" not in run:
        run["uses"] = {"Steam": {"fixed": 2, "coefficient": dice.pick([0, 0.3])}}
    if "phases" in kinds and dice.chance(0.8):
        spans = dice.pick([[{"to": 1}], [{"from": -1}], [{"from": 1}], [{"to": 1}, {"from": 1, "to": -1}]])
        rates = ({"fixed": dice.pick([2, 6]), "coefficient": dice.pick([0, 0.3])} for _ in spans)
        run["uses"] = {"Steam": [span | {"rate": rate} for span, rate in zip(spans, rates, strict=True)]}


def _add_tank(keys, dice, materials, is_dated):
    for name in materials:
        keys["materials"][name] |= {} if keys["materials"][name].keys() & {"inflow", "outflow"} else {"storage": 0}
    keys["vessels"]["Washed"] = {"size": 10, "materials": materials}
    for vessel in keys["vessels"].values():
        first, last = vessel["materials"][0], vessel["materials"][-1]
        if first != last and dice.chance(0.8):
            sides = dice.pick([("*", "*"), (first, last), (last, "*")])
            row = {"from": sides[0], "to": sides[1], "time": dice.pick([1, 2]), "cost": dice.pick([0, 2])}
            vessel["changeovers"] = [
                row | dice.some(0.4 * bool(keys["utilities"]), uses=lambda: {min(keys["utilities"]): 1})
            ]
        since = dice.between(1, 5)
        vessel |= dice.some(0.4 * is_dated, downtime=lambda since=since: [[since, since + dice.pick([1, 2])]])


def _add_safety(keys, name, dice, is_dated, is_plain):
    data = keys["materials"][name]
    if not any(name in task["outputs"] for task in keys["tasks"].values()):
        return
    if is_dated and dice.chance(0.5):
        data |= {"safety_stock": 3, "safety_penalty": dice.pick([0.2, 2])}
    elif is_dated or is_plain:
        data |= {"safety_stock": 3, "storage": dice.pick([5, 20])} | ({"initial": 4} if is_dated else {})
