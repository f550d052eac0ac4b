"""Materials and vessels in the default formulation.

What enters a material's balance at event n is there by ``clock[n]``, and what leaves does so from then on.
Where room is limited, a flow is steady or age matters, both happen exactly then: only so does a limit per event hold
in real time.
"""

import math
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations import balances
from idaes_batch.formulations.ageing import ages
from idaes_batch.formulations.algebra import expressions, rows
from idaes_batch.formulations.fixed_batches import began_before
from idaes_batch.formulations.order import longest_time
from idaes_batch.formulations.piping import is_routed
from idaes_batch.formulations.shares import largest_move
from idaes_batch.plant.laws import is_pyomo, is_zero
from idaes_batch.problem.operations import HANDOVER_MARGIN


def build_material(node: Any) -> None:
    kg, hour = node.measures.amount, node.measures.time
    balances.define_market(node)
    node.clock = pyo.Var(node.events, bounds=(0, node.site.horizon), units=hour, doc="When the event's transfers meet")
    if node.arrivals:
        node.arrives = pyo.Var(list(node.arrivals), node.events, domain=pyo.Binary, doc="The event of an arrival")
        rows(node, "arrives_once", ((k, sum(node.arrives[k, :]) == 1) for k in node.arrivals))
    if node.orders:
        orders = node.orders
        node.collected = pyo.Var(list(orders), node.events, bounds=lambda _, k, n: (0, orders[k].amount * kg), units=kg)
        node.collects = pyo.Var(list(orders), node.events, domain=pyo.Binary, doc="The events that serve an order")
        total = {k: sum(node.collected[k, :]) for k in orders}
        wanted = {k: order.amount * kg for k, order in orders.items()}
        rows(node, "order_size", ((k, total[k] <= wanted[k]) for k in orders))
        rows(node, "order_filled", ((k, total[k] >= wanted[k]) for k in orders if orders[k].penalty is None))
        rows(
            node,
            "order_event",
            (((k, n), node.collected[k, n] <= wanted[k] * node.collects[k, n]) for k, n in node.collects),
        )
        _define_lateness(node)


def _define_lateness(node: Any) -> None:
    """lateness ≥ clock[n] − due, at each event that serves the order."""
    hour, horizon = node.measures.time, node.site.horizon
    dues = {k: order.due for k, order in node.orders.items() if not is_zero(order.late_cost) and order.due < horizon}
    if not dues:
        return
    late = node.lateness = pyo.Var(
        list(dues), bounds=lambda _, k: (0, horizon - dues[k]), units=hour, doc="Of the order's last part"
    )
    free = {(k, n): horizon - (horizon - dues[k]) * node.collects[k, n] for k in dues for n in node.events}
    rows(node, "order_late", (((k, n), late[k] >= node.clock[n] - free[k, n] * hour) for k, n in free))


def build_vessel(vessel: Any) -> None:
    """level ≤ room. A dedicated vessel's room is its size over the size factor, and needs no binaries."""
    if vessel.data.is_shared:
        _define_sharing(vessel)
    else:
        expressions(vessel, "room", (((s, n), vessel.size / vessel.bulk_of(s)) for s, n in vessel.level))
    rows(vessel, "within_size", ((key, vessel.level[key] <= vessel.room[key]) for key in vessel.level))
    balances.define_vessel_flows(vessel)


def _define_sharing(vessel: Any) -> None:
    """Σ holds[n] ≤ exists;  room ≤ most·holds;  Σ size_factor·room[n] ≤ size."""
    kg, most, events = vessel.measures.amount, vessel.most_of, vessel.events
    holds = vessel.holds = pyo.Var(vessel.materials, events, domain=pyo.Binary, doc="The material that has the vessel")
    room = vessel.room = pyo.Var(vessel.materials, events, bounds=lambda _, s, n: (0, most(s)), units=kg)
    latest = vessel.site.horizon * (1 - HANDOVER_MARGIN)
    vessel.clock = pyo.Var(events, bounds=(0, latest), units=vessel.measures.time, doc="When the material changes")
    rows(vessel, "allocation", ((n, sum(holds[:, n]) <= vessel.exists) for n in events))
    rows(vessel, "room_if_held", (((s, n), room[s, n] <= most(s) * kg * holds[s, n]) for s, n in holds))
    given = {n: sum(vessel.bulk_of(s) * room[s, n] for s in vessel.materials) for n in events}
    rows(vessel, "room_total", ((n, given[n] <= vessel.size) for n in events))
    rows(vessel, "clock_order", ((n, vessel.clock[n + 1] >= vessel.clock[n]) for n in vessel.steps))


def needs_clock(flowsheet: Any, node: Any) -> bool:
    """A material that only piles up or is sold has its highest stock at the horizon, whatever the timing."""
    if node.data.is_endless:
        return False
    shared = any(vessel.data.is_shared for vessel in flowsheet.vessels_for(node.label))
    consumed = any(node.label in task.inputs for task in node.site.tasks.values())
    is_dated = bool(node.orders) or node.flows_steadily or ages(node)
    return consumed or shared or is_dated or is_routed(flowsheet, node)


def needs_exact_clock(flowsheet: Any, node: Any) -> bool:
    is_limited = flowsheet.plant_data.free_room(node.label) < math.inf
    return needs_clock(flowsheet, node) and (is_limited or node.flows_steadily or ages(node))


def _watch_from_time_zero(flowsheet: Any, node: Any) -> None:
    """A steady flow, or more initial stock than room, puts the first event at time 0: (initial − room)·clock ≤ 0."""
    room, zero = flowsheet.plant_data.free_room(node.label), 0 * node.measures.time
    if node.flows_steadily or (not is_pyomo(node.terms.initial) and node.data.initial > room):
        node.clock_start = pyo.Constraint(expr=node.clock[0] == zero)
    elif is_pyomo(node.terms.initial) and room < math.inf:
        node.clock_start = pyo.Constraint(expr=(node.terms.initial - room) * node.clock[0] <= zero)


def link_material(flowsheet: Any, node: Any) -> None:
    if not needs_clock(flowsheet, node):
        return
    clock, hour = node.clock, node.measures.time
    rows(node, "clock_order", ((n, clock[n + 1] >= clock[n]) for n in node.steps))
    _watch_from_time_zero(flowsheet, node)
    horizon, longest = node.site.horizon * hour, longest_time(node.site) * hour
    if _may_bypass_clock(flowsheet, node):
        _define_direct_sale(flowsheet, node)
    entering = {key: (time - clock[key[-1]], longest * (1 - on)) for key, on, time in _entering(flowsheet, node)}
    leaving = {key: (clock[key[-1]] - time, longest * (1 - on)) for key, on, time in _leaving(flowsheet, node)}
    rows(node, "enters_by_clock", ((key, lateness <= slack) for key, (lateness, slack) in entering.items()))
    rows(node, "leaves_from_clock", ((key, lateness <= slack) for key, (lateness, slack) in leaving.items()))
    dates = {(k, n): (order, node.collects[k, n]) for k, order in node.orders.items() for n in node.events}
    closes = {key: horizon - (horizon - node.site.last_delivery(o) * hour) * on for key, (o, on) in dates.items()}
    rows(node, "order_due", ((key, clock[key[1]] <= closes[key]) for key in dates))
    if needs_exact_clock(flowsheet, node):
        rows(node, "enters_at_clock", ((key, lateness >= -slack) for key, (lateness, slack) in entering.items()))
        rows(node, "leaves_at_clock", ((key, lateness >= -slack) for key, (lateness, slack) in leaving.items()))
        rows(node, "order_opens", ((key, clock[key[1]] >= o.opens * hour * on) for key, (o, on) in dates.items()))
        _link_shared_vessels(flowsheet, node)


def _may_bypass_clock(flowsheet: Any, node: Any) -> bool:
    """Whether selling a discharge on the spot can save an event: several sources would otherwise have to coincide."""
    name = node.label
    if not needs_exact_clock(flowsheet, node) or not node.site.has_market(name) or ages(node):
        return False
    sources = sum(name in unit.outlet for unit in flowsheet.batch_units())
    sources += sum(vessel.data.is_shared for vessel in flowsheet.vessels_for(name))
    return sources > 1 and not any(name in task.release for task in node.site.tasks.values())


def _define_direct_sale(flowsheet: Any, node: Any) -> None:
    """If ``sold_at_once[n]``, what units discharge into event n is sold as it comes, off the clock."""
    name, later = node.label, list(node.events)[1:]
    makers = [unit for unit in flowsheet.batch_units() if name in unit.outlet]
    most = sum(largest_move(unit, "outputs", name) for unit in makers)
    at_once = node.sold_at_once = pyo.Var(later, domain=pyo.Binary)
    kept = {n: sum(node.taken(unit.label, n) for unit in makers) - node.delivered[n] for n in later}
    rows(node, "direct_sale", ((n, kept[n] <= most * node.measures.amount * (1 - at_once[n])) for n in later))


def _entering(flowsheet: Any, node: Any) -> Iterator[tuple[tuple[str, str, int], Any, Any]]:
    """(index, whether, when) for each way in which material may enter the balance at an event."""
    name, hour = node.label, node.measures.time
    for unit in flowsheet.batch_units():
        makers = {i: op.recipe for i, op in unit.operations.items() if name in op.recipe.outputs}
        at_discharge = [i for i, recipe in makers.items() if name not in recipe.release]
        early = {i: recipe.release[name] for i, recipe in makers.items() if name in recipe.release}
        for n in node.steps:
            if at_discharge:
                lands = sum(unit.batch.lands[i, n] for i in at_discharge)
                lands -= node.sold_at_once[n + 1] if hasattr(node, "sold_at_once") else 0
                yield ("discharge", unit.label, n + 1), lands, unit.discharge_time[n]
            if early:
                delay = sum(time * unit.early.lands[i, name, n] for i, time in early.items())
                lands = sum(unit.early.lands[i, name, n] for i in early)
                yield ("release", unit.label, n + 1), lands, unit.charge_time[n] + delay * hour
    for k, arrival in node.arrivals.items():
        for n in node.events:
            yield ("arrival", str(k), n), node.arrives[k, n], arrival.time * hour


def _leaving(flowsheet: Any, node: Any) -> Iterator[tuple[tuple[str, int], Any, Any]]:
    for unit in flowsheet.batch_units():
        takers = [i for i, op in unit.operations.items() if node.label in op.recipe.inputs]
        if takers:
            for n in (n for n in node.steps if not began_before(unit, n)):
                yield (unit.label, n), sum(unit.starts[i, n] for i in takers), unit.start_time[n]


def _link_shared_vessels(flowsheet: Any, node: Any) -> None:
    """A material gives up a vessel by the vessel's clock, and takes one over from then on."""
    horizon = node.site.horizon * node.measures.time
    gives_up, takes_over = {}, {}
    for vessel in flowsheet.vessels_for(node.label):
        if vessel.data.is_shared:
            for n in list(node.events)[1:]:
                gained = vessel.holds[node.label, n] - vessel.holds[node.label, n - 1]
                gives_up[vessel.label, n] = node.clock[n] <= vessel.clock[n] + horizon * (1 + gained)
                takes_over[vessel.label, n] = node.clock[n] >= vessel.clock[n] - horizon * (1 - gained)
    rows(node, "gives_up_vessel", gives_up.items())
    rows(node, "takes_over_vessel", takes_over.items())
