"""Random plants with a row of nines in many places, each with an equivalent that has ordinary numbers or inf."""

import copy
import math
from typing import NamedTuple

from hypothesis import strategies as st

from tests.differential.plants import Dice, order_books, whole_time_plants

# More than any of these plants can make.
AMPLE = 2000


class Pair(NamedTuple):
    """The large plant costs ``offset`` more. With ``needs_schedule`` they are alike only if the plain one has one."""

    large: dict
    plain: dict
    offset: float
    needs_schedule: bool


def plants_with_plenty():
    plants = st.one_of(whole_time_plants(), whole_time_plants(), order_books())
    return st.builds(lambda keys, random: with_plenty(keys, Dice(random)), plants, st.randoms(use_true_random=True))


def with_plenty(keys, dice):
    large, plain = copy.deepcopy(keys), copy.deepcopy(keys)

    def nines():
        return dice.pick([1e9, 99999999999, 1e13, 1e15])

    def both(table):
        return [(large[table][name], plain[table][name]) for name in keys[table]]

    for name, data in large["materials"].items():
        if data.get("initial") == math.inf:
            data |= dice.some(0.8, initial=nines)
            if data["initial"] < math.inf:
                data |= dice.some(0.3, storage=lambda data=data: data["initial"] + AMPLE * (data["initial"] < 1e15))
                # A store that is full takes no arrival.
                if any(row["material"] == name for row in keys["arrivals"]) and data["initial"] == 1e15:
                    data.pop("storage", None)
            continue
        limits = ["max_final"] + ["storage"] * all(name not in v["materials"] for v in keys["vessels"].values())
        limits += ["max_demand"] * ("demand" in data)
        data |= {key: nines() for key in limits if key not in data and dice.chance(0.4)}
    for big, small in both("utilities"):
        if dice.chance(0.4):
            big["limit"], small["limit"] = nines(), AMPLE
    for big, small in both("vessels"):
        if "size" in big and dice.chance(0.5):
            big["size"], small["size"] = ([4, nines()], [4, AMPLE]) if "cost" in big else (nines(), AMPLE)
    needs_schedule = False
    for big, small in both("units"):
        _plenty_in_unit(big, small, keys["horizon"], dice, nines)
    offset = 0.0
    for big, small in zip(large["orders"], plain["orders"], strict=True):
        if "penalty" in big and dice.chance(0.5):
            big["amount"], small["amount"] = 1e9, AMPLE
            offset += big["penalty"] * (1e9 - AMPLE)
        elif "penalty" not in big and keys["objective"] != "makespan" and dice.chance(0.4):
            big["penalty"], needs_schedule = nines(), True
    if keys["objective"] == "makespan":
        offset = 0.0
        if dice.chance(0.5):
            large["horizon"], plain["horizon"], needs_schedule = 1e9, keys["horizon"] + 1, True
    return Pair(large, plain, offset, needs_schedule)


def _plenty_in_unit(big, small, horizon, dice, nines):
    has_wide_range = isinstance(big.get("size"), list) and dice.chance(0.5)
    if has_wide_range:
        big["size"][1], small["size"][1] = nines(), 40
    for task, run in big["tasks"].items():
        if has_wide_range:
            run["max_batch"] = small["tasks"][task]["max_batch"] = run.get("max_batch", 20)
        elif "max_batch" not in run:
            run |= dice.some(0.3, max_batch=nines)
        if run.get("max_hold") == math.inf:
            run["max_hold"] = nines()
    for window, plain in zip(big.get("downtime", []), small.get("downtime", []), strict=True):
        if dice.chance(0.4):
            window[1], plain[1] = nines(), math.inf
    for entry, plain in zip(big.get("changeovers", []), small.get("changeovers", []), strict=True):
        if dice.chance(0.2):
            entry["time"], plain["time"] = nines(), 2 * horizon
            if dice.chance(0.5):
                entry["cost"] = nines()
