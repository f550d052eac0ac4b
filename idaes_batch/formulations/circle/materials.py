"""Materials and vessels on the circle. What a turn's last step hands on enters the balance of event 0.

The opening stock is free, so a material with unlimited room only has to balance over the turn, and needs no clock.
"""

import math
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import expressions, rows
from idaes_batch.formulations.circle import ageing, year
from idaes_batch.formulations.order import circles, is_first, last_points, latest_time, previous
from idaes_batch.formulations.piping import is_routed


def build_material(node: Any) -> None:
    year.define_market(node)
    _define_clock(node, "When the event's transfers meet")
    for n in () if node.data.is_endless else last_points(node):
        node.stock[n].fix(0)


def _define_clock(block: Any, doc: str) -> None:
    limits = {n: (0, block.site.span if is_first(block, n) else latest_time(block.site)) for n in block.events}
    block.clock = pyo.Var(block.events, bounds=limits, units=block.measures.time, doc=doc)


def _close_clock(block: Any) -> None:
    clock = block.clock
    rows(block, "clock_order", ((n, clock[n + 1] >= clock[n]) for n in block.steps))
    rows(block, "clock_turn", ((n.stop, clock[n.stop] == clock[n[0]] + cycle) for n, cycle, _ in circles(block.plant)))


def build_vessel(vessel: Any) -> None:
    """As on a line, but the level of the last step comes back at event 0."""
    level, nothing = vessel.level, 0 * vessel.measures.amount
    for n in last_points(vessel):
        level[:, n].fix(0)
    keys = [(s, n) for s in vessel.materials for n in vessel.steps]
    if vessel.data.is_shared:
        _define_sharing(vessel)
    else:
        expressions(vessel, "room", (((s, n), vessel.size / vessel.bulk_of(s)) for s, n in keys))
    rows(vessel, "within_size", ((key, level[key] <= vessel.room[key]) for key in keys))
    rows(vessel, "filling", (((s, n), vessel.taken(s, n) == level[s, n]) for s, n in level))
    back = {(s, n): level[s, previous(vessel, n)] if n in vessel.steps else nothing for s, n in level}
    rows(vessel, "emptying", ((key, vessel.given(*key) == back[key]) for key in back))


def _define_sharing(vessel: Any) -> None:
    kg, most, steps = vessel.measures.amount, vessel.most_of, vessel.steps
    holds = vessel.holds = pyo.Var(vessel.materials, steps, domain=pyo.Binary, doc="The material that has the vessel")
    room = vessel.room = pyo.Var(vessel.materials, steps, bounds=lambda _, s, n: (0, most(s)), units=kg)
    _define_clock(vessel, "When the material changes")
    _close_clock(vessel)
    rows(vessel, "allocation", ((n, sum(holds[:, n]) <= vessel.exists) for n in steps))
    rows(vessel, "room_if_held", (((s, n), room[s, n] <= most(s) * kg * holds[s, n]) for s, n in holds))
    given = {n: sum(vessel.bulk_of(s) * room[s, n] for s in vessel.materials) for n in steps}
    rows(vessel, "room_total", ((n, given[n] <= vessel.size) for n in steps))


def needs_clock(flowsheet: Any, node: Any) -> bool:
    """What no task takes and no flow or pipe moves is sold as it is made, unless its age matters."""
    consumed = any(node.label in unit.inlet for unit in flowsheet.batch_units())
    is_limited = flowsheet.plant_data.free_room(node.label) < math.inf
    return ageing.ages(node) or (is_limited and (consumed or node.flows_steadily or is_routed(flowsheet, node)))


def link_material(flowsheet: Any, node: Any) -> None:
    if node.data.is_endless:
        return
    _define_balance(flowsheet, node)
    if node.flows_steadily or needs_clock(flowsheet, node):
        _close_clock(node)
    if needs_clock(flowsheet, node):
        _link_transfers(flowsheet, node)
        _link_shared_vessels(flowsheet, node)
        ageing.link_ages(node)


def _define_balance(flowsheet: Any, node: Any) -> None:
    """stock[n] = stock[n−1] + what comes in − what goes out, all the way round."""
    kg, steps, name = node.measures.amount, node.steps, node.label
    vessels, free_room = flowsheet.vessels_for(name), flowsheet.plant_data.free_room(name)
    rate = node.inflow - node.outflow
    flowed = {n: rate * (node.clock[n + 1] - node.clock[n]) if node.flows_steadily else 0 for n in steps}
    firsts = [own.steps[0] for own in circles(flowsheet)]
    if year.is_carried(node):
        node.turn_gain = pyo.Var(firsts, initialize=0, units=kg, doc="The year's balance makes these add up to nothing")
        flowed |= {own.steps[-1]: -node.turn_gain[own.steps[0]] for own in circles(flowsheet)}

    def balance(n: int) -> Any:
        before = previous(node, n)
        assert before is not None
        sold = node.delivered[n] if hasattr(node, "delivered") else 0
        return node.stock[n] == node.stock[before] + flowed[before] + node.received(n) - node.sent(n) - sold

    if node.flows_steadily or len(node.inlet) or len(node.outlet) or hasattr(node, "delivered"):
        rows(node, "balance", ((n, balance(n)) for n in steps))
    else:
        rows(node, "balance", ((n, node.stock[n] == 0 * kg) for n in steps))
    expressions(node, "inventory", ((n, node.stock[n] + sum(v.level[name, n] for v in vessels)) for n in steps))
    reached = {n: node.inventory[n] + (flowed[n] if node.flows_steadily else 0) for n in steps}
    node.final_stock.set_value(reached[steps.last()])
    # With a single step the stock cancels from its balance, and would get no value without this row.
    rows(node, "surge_lower", ((n, reached[n] >= 0 * kg) for n in (steps if node.flows_steadily else firsts)))
    if free_room < math.inf:
        rows(node, "storage_limit", ((n, node.stock[n] <= free_room * kg) for n in steps))
        if node.flows_steadily:
            room = {n: free_room * kg + sum(vessel.room[name, n] for vessel in vessels) for n in steps}
            rows(node, "surge_upper", ((n, reached[n] <= room[n]) for n in steps))


def _link_transfers(flowsheet: Any, node: Any) -> None:
    """Each transfer of an event happens exactly at the material's clock."""
    site = node.site
    # A batch that releases early may have been charged in the turn before.
    is_released = any(node.label in task.release for task in site.tasks.values())
    far = (latest_time(site) + site.span * is_released) * node.measures.time
    apart = {key: (time - node.clock[key[-1]], far * (1 - on)) for key, on, time in _transfers(flowsheet, node)}
    rows(node, "by_clock", ((key, lateness <= slack) for key, (lateness, slack) in apart.items()))
    rows(node, "from_clock", ((key, lateness >= -slack) for key, (lateness, slack) in apart.items()))


def _transfers(flowsheet: Any, node: Any) -> Iterator[tuple[tuple[str, str, int], Any, Any]]:
    """(index, whether, when). What lands at the last step meets the clock at the last point."""
    name, hour = node.label, node.measures.time
    for unit in flowsheet.batch_units():
        recipes = {i: op.recipe for i, op in unit.operations.items()}
        takers = [i for i, recipe in recipes.items() if name in recipe.inputs]
        makers = [i for i, recipe in recipes.items() if name in recipe.outputs and name not in recipe.release]
        early = {i: recipe.release[name] for i, recipe in recipes.items() if name in recipe.release}
        for n in node.steps:
            if takers:
                yield ("start", unit.label, n), sum(unit.starts[i, n] for i in takers), unit.start_time[n]
            if makers:
                lands = sum(unit.batch.lands[i, n] for i in makers)
                yield ("discharge", unit.label, n + 1), lands, unit.discharge_time[n]
            if early:
                delay = sum(time * unit.early.lands[i, name, n] for i, time in early.items())
                lands = sum(unit.early.lands[i, name, n] for i in early)
                yield ("release", unit.label, n + 1), lands, unit.charge_time[n] + delay * hour


def _link_shared_vessels(flowsheet: Any, node: Any) -> None:
    """A material gives up a vessel by the vessel's clock, and takes one over from then on."""
    far = latest_time(node.site) * node.measures.time
    gives_up, takes_over = {}, {}
    for vessel in (vessel for vessel in flowsheet.vessels_for(node.label) if vessel.data.is_shared):
        for n in node.steps:
            gained = vessel.holds[node.label, n] - vessel.holds[node.label, previous(node, n)]
            gives_up[vessel.label, n] = node.clock[n] <= vessel.clock[n] + far * (1 + gained)
            takes_over[vessel.label, n] = node.clock[n] >= vessel.clock[n] - far * (1 - gained)
    rows(node, "gives_up_vessel", gives_up.items())
    rows(node, "takes_over_vessel", takes_over.items())
