"""Materials that must rest, or be used in time, on a circle. It is unrolled as far as the age reaches."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import rows
from idaes_batch.formulations.order import circles, is_first
from idaes_batch.formulations.shares import largest_move

# From a step and a number of steps further on: the step that is reached, the time that has passed, and what has come.
_Ahead = Callable[[int, int], tuple[int, Any, Any]]


def _rests(node: Any) -> bool:
    """With unlimited room, a large enough opening stock has always rested."""
    return bool(node.data.min_age) and node.plant.plant_data.free_room(node.label) < math.inf


def _spoils(node: Any) -> bool:
    """With the least opening stock, nothing waits for more than a turn after its rest."""
    return bool(node.data.shelf_life < node.data.min_age + node.site.span)


def ages(node: Any) -> bool:
    return _rests(node) or _spoils(node)


def link_ages(node: Any) -> None:
    """``came[n]`` is all that units have given in the turn by event n."""
    if not ages(node):
        return
    name, kg = node.label, node.measures.amount
    makers = [unit for unit in node.plant.batch_units() if name in unit.outlet]
    came = node.came = pyo.Var(node.steps, bounds=(0, None), initialize=0, units=kg)
    coming = {n: sum((node.taken(unit.label, n) for unit in makers), 0 * kg) for n in node.steps}
    rows(node, "coming_in", ((n, came[n] == (0 if is_first(node, n) else came[n - 1]) + coming[n]) for n in node.steps))
    circle_of = {n: circle for circle in circles(node.plant) for n in circle.steps}

    def ahead(n: int, count: int) -> tuple[int, Any, Any]:
        steps, cycle, _ = circle_of[n]
        turns, position = divmod(n - steps[0] + count, len(steps))
        m = steps[position]
        return m, node.clock[m] - node.clock[n] + turns * cycle, came[m] - came[n] + turns * came[steps[-1]]

    made = sum(largest_move(unit, "outputs", name) for unit in makers) * kg
    if node.data.min_age:
        _define_resting(node, ahead, made)
    if _spoils(node):
        _define_spoiling(node, ahead, made)


def _define_resting(node: Any, ahead: _Ahead, made: Any) -> None:
    """Unless what came k steps before n is ``ripe`` by then, all that has come since is still there."""
    age = node.data.min_age * node.measures.time
    reach = (node.plant.event_count - 1) * math.ceil(node.data.min_age / node.site.cycle[0])
    ripe = node.ripe = pyo.Var(node.steps, range(1, reach), domain=pyo.Binary, initialize=0)
    rows(node, "has_rested", (((n, k), -ahead(n, -k)[1] >= age * ripe[n, k]) for n, k in ripe))
    freed = {(n, k): (k + 1) * made * ripe[n, k] if k else 0 for n, k in product(node.steps, range(reach))}
    rows(node, "rests", (((n, k), node.inventory[n] >= -ahead(n, -k - 1)[2] - freed[n, k]) for n, k in freed))


def _define_spoiling(node: Any, ahead: _Ahead, made: Any) -> None:
    """What came by event n is ``gone`` so many steps later, within its life."""
    hour, turns = node.measures.time, int(node.data.shelf_life / node.site.cycle[0]) + 1
    life, far, reach = node.data.shelf_life * hour, turns * node.site.span * hour, turns * (node.plant.event_count - 1)
    gone = node.gone = pyo.Var(node.steps, range(reach), domain=pyo.Binary, initialize=0)
    later = {key: ahead(*key) for key in gone}
    rows(node, "gone_once", ((n, sum(gone[n, k] for k in range(reach)) == 1) for n in node.steps))
    rows(node, "gone_in_time", ((key, time <= life + far * (1 - gone[key])) for key, (_, time, _) in later.items()))
    old = {key: node.inventory[m] - fresh for key, (m, _, fresh) in later.items()}
    rows(node, "all_gone", ((key, old[key] <= reach * made * (1 - gone[key])) for key in gone))
