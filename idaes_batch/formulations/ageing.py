"""Materials that must rest, or be used in time. All their transfers are at their clock, and the oldest leaves first."""

from itertools import combinations
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import rows
from idaes_batch.formulations.shares import largest_move
from idaes_batch.plant.laws import is_zero


def ages(node: Any) -> bool:
    """What comes in at 0 may stay to the horizon."""
    return bool(node.data.min_age or node.data.shelf_life < node.site.horizon)


def link_ages(flowsheet: Any, node: Any) -> None:
    """``came[n]`` is all that units have given, and that has arrived, by event n."""
    if not ages(node):
        return
    name, kg = node.label, node.measures.amount
    makers = [unit for unit in flowsheet.batch_units() if name in unit.outlet]
    node.came = pyo.Var(node.events, bounds=(0, None), initialize=0, units=kg)
    came = {-1: 0 * kg, **dict(node.came.items())}

    def coming(n: int) -> Any:
        arrived = sum(arrival.amount * kg * node.arrives[k, n] for k, arrival in node.arrivals.items())
        return arrived + sum(node.taken(unit.label, n) for unit in makers)

    rows(node, "coming_in", ((n, came[n] == came[n - 1] + coming(n)) for n in node.events))
    made = sum(largest_move(unit, "outputs", name) for unit in makers)
    arriving = sum(arrival.amount for arrival in node.arrivals.values())
    # By number of events: the most that can come in at so many.
    most = [(count * made + arriving) * kg for count in range(len(node.events) + 1)]
    if node.data.min_age:
        _define_resting(node, came, most)
    if node.data.shelf_life < node.site.horizon:
        _define_spoiling(node, came, most)


def _define_resting(node: Any, came: dict[int, Any], most: list[Any]) -> None:
    """Unless what came at event m is ``ripe`` by n, all that came from m to n is still there."""
    age, clock = node.data.min_age * node.measures.time, node.clock
    ripe = node.ripe = pyo.Var(list(combinations(node.events, 2)), domain=pyo.Binary, initialize=0)
    rows(node, "has_rested", (((m, n), clock[n] - clock[m] >= age * ripe[m, n]) for m, n in ripe))
    freed = {(m, n): most[n - m + 1] * ripe[m, n] for m, n in ripe} | {(n, n): 0 for n in node.events}
    rows(node, "rests", (((m, n), node.inventory[n] >= came[n] - came[m - 1] - freed[m, n]) for m, n in freed))


def _define_spoiling(node: Any, came: dict[int, Any], most: list[Any]) -> None:
    """What came by event m is ``gone`` at some event within its life, unless it ``lasts`` to the horizon.

    The initial stock came at event −1.
    """
    hour, kg, initial = node.measures.time, node.measures.amount, node.terms.initial
    life, rest = node.data.shelf_life * hour, (node.site.horizon - node.data.shelf_life) * hour
    clock = dict(node.clock.items()) | ({} if is_zero(initial) else {-1: 0 * hour})
    gone = node.gone = pyo.Var([(m, n) for m in clock for n in node.events if n >= m], domain=pyo.Binary, initialize=0)
    lasts = node.lasts = pyo.Var(node.events, domain=pyo.Binary, initialize=0)
    rows(node, "gone_or_lasts", ((m, sum(gone[m, :]) + (lasts[m] if m >= 0 else 0) == 1) for m in clock))
    rows(node, "lasts_to_horizon", ((m, clock[m] >= rest * lasts[m]) for m in lasts))
    rows(node, "gone_in_time", (((m, n), clock[n] - clock[m] <= life + rest * (1 - gone[m, n])) for m, n in gone))
    old = {(m, n): node.inventory[n] - (came[n] - came[m]) for m, n in gone}
    rows(node, "all_gone", (((m, n), old[m, n] <= (initial * kg + most[m + 1]) * (1 - gone[m, n])) for m, n in gone))
