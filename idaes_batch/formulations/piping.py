"""Pipes in the default formulation, on a line and on a circle.

The balance of a piped material stays as it is. These rows add who hands it to whom at each event, and so give each
vessel a stock of its own.
"""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from idaes_batch.formulations.algebra import rows
from idaes_batch.formulations.order import circle_at, previous
from idaes_batch.formulations.shares import Side, largest_move
from idaes_batch.plant.laws import is_pyomo, is_zero
from idaes_batch.problem.operations import HANDOVER_MARGIN


def is_routed(flowsheet: Any, node: Any) -> bool:
    """Whether a piped material can go anywhere but out of the plant, as it is made."""
    name = node.label
    return flowsheet.plant_data.is_piped(name) and any(name in item.inlet for item in flowsheet.equipment())


def transfer_events(block: Any) -> list[int]:
    """On a circle the last point is the first of the next turn."""
    return list(block.steps if block.site.cycle else block.events)


def link_pipes(flowsheet: Any) -> None:
    if not flowsheet.plant_data.pipes:
        return
    routed = [name for name, node in flowsheet.material.items() if is_routed(flowsheet, node)]
    for name in routed:
        _link_material(flowsheet, flowsheet.material[name])
    events, nothing = set(transfer_events(flowsheet)), 0 * flowsheet.measures.amount
    idle = (
        ((pipe.label, s, n), flow == nothing)
        for pipe in flowsheet.each_pipe()
        for (s, n), flow in pipe.flow.items()
        if s not in routed or n not in events
    )
    rows(flowsheet, "pipe_idle", idle)


def _link_material(flowsheet: Any, node: Any) -> None:
    name, events = node.label, transfer_events(node)
    units, vessels = flowsheet.batch_units(), flowsheet.vessels_for(name)
    pipes = [pipe for pipe in flowsheet.each_pipe() if name in pipe.materials]
    sent: dict[tuple[str, int], Any] = defaultdict(int)
    received: dict[tuple[str, int], Any] = defaultdict(int)
    for pipe in pipes:
        for n in events:
            sent[pipe.source.label, n] += pipe.flow[name, n]
            received[pipe.destination.label, n] += pipe.flow[name, n]
    _define_moves_without_pipes(flowsheet, node)
    for sums, families in ((sent, ("to_outside", "kept")), (received, ("from_outside", "kept"))):
        for family in families:
            for key, amount in getattr(node, family, {}).items():
                sums[key] += amount
    makers, takers = ([unit for unit in units if name in getattr(unit, side)] for side in ("outlet", "inlet"))
    rows(node, "unit_gives", (((j.label, n), j.given(name, n) == sent[j.label, n]) for j in makers for n in events))
    rows(node, "unit_takes", (((j.label, n), j.taken(name, n) == received[j.label, n]) for j in takers for n in events))
    if vessels and node.flows_steadily:
        _share_steady_flows(node, vessels)
    stocks = {
        (v.label, n): v.level[name, n] == _level_before(node, v, n) + received[v.label, n] - sent[v.label, n]
        for v in vessels
        for n in events
    }
    rows(node, "vessel_balance", stocks.items())
    _define_switches(node, pipes, vessels, received, _largest_moves(makers, name, "outputs"), takers)
    _link_direct_sale(node, makers)
    _define_least_spells(node, vessels)


def _amounts(node: Any, name: str, labels: list[str], doc: str) -> None:
    if labels:
        keys = (labels, transfer_events(node))
        node.add_component(name, pyo.Var(*keys, initialize=0, bounds=(0, None), units=node.measures.amount, doc=doc))


def _supplied(node: Any, n: int) -> Any:
    """The initial stock and the arrivals."""
    amount = sum(arrival.amount * node.arrives[k, n] for k, arrival in node.arrivals.items())
    return (amount + (0 if n or node.site.cycle else node.terms.initial)) * node.measures.amount


def _define_moves_without_pipes(flowsheet: Any, node: Any) -> None:
    """The outside reaches every item, and a unit its own next batch."""
    name, events = node.label, transfer_events(node)
    keepers = [unit.label for unit in flowsheet.batch_units() if name in unit.inlet and name in unit.outlet]
    _amounts(node, "kept", keepers, "What a unit hands to its own next batch")
    is_supplied = bool(node.arrivals) or not (node.site.cycle or is_zero(node.terms.initial))
    is_sold = bool(node.orders) or hasattr(node, "delivered")
    _amounts(node, "from_outside", list(node.outlet) * is_supplied, "Initial stock and arrivals that an item takes")
    _amounts(node, "to_outside", list(node.inlet) * is_sold, "What an item delivers")
    resold: Any = dict.fromkeys(events, 0)
    if is_supplied and is_sold:
        resold = node.resold = pyo.Var(
            events, initialize=0, bounds=(0, None), units=node.measures.amount, doc="What is delivered as it arrives"
        )
    if is_supplied:
        placed = {n: sum(node.from_outside[item, n] for item in node.outlet) + resold[n] for n in events}
        rows(node, "outside_gives", ((n, placed[n] == _supplied(node, n)) for n in events))
    if is_sold:
        fetched = {n: sum(node.to_outside[item, n] for item in node.inlet) + resold[n] for n in events}
        market = getattr(node, "delivered", dict.fromkeys(events, 0))
        sold = {n: market[n] + sum(node.collected[k, n] for k in node.orders) for n in events}
        rows(node, "outside_takes", ((n, fetched[n] == sold[n]) for n in events))


def _share_steady_flows(node: Any, vessels: list[Any]) -> None:
    """From each event to the next, or to the horizon. What flows in may also flow straight out."""
    labels, events, name = [vessel.label for vessel in vessels], transfer_events(node), node.label
    _amounts(node, "steady_in", labels, "The vessel's part of the inflow until the next event")
    _amounts(node, "steady_out", labels, "The vessel's part of the outflow until the next event")
    horizon = node.site.horizon * node.measures.time
    length = {n: (node.clock[n + 1] if n in node.steps else horizon) - node.clock[n] for n in events}
    direct = {n: node.inflow * length[n] - sum(node.steady_in[:, n]) for n in events}
    rows(node, "inflow_shared", ((n, direct[n] >= 0 * node.measures.amount) for n in events))
    drawn = {n: direct[n] + sum(node.steady_out[:, n]) for n in events}
    rows(node, "outflow_shared", ((n, drawn[n] == node.outflow * length[n]) for n in events))
    reached = {(v.label, n): (_level_reached(node, v, n), v.room[name, n]) for v in vessels for n in events}
    rows(node, "vessel_surge_lower", ((key, level >= 0 * node.measures.amount) for key, (level, _) in reached.items()))
    rows(node, "vessel_surge_upper", ((key, level <= room) for key, (level, room) in reached.items()))


def _level_reached(node: Any, vessel: Any, n: int) -> Any:
    """Just before the event that follows n."""
    level = vessel.level[node.label, n]
    return level + node.steady_in[vessel.label, n] - node.steady_out[vessel.label, n] if node.flows_steadily else level


def _level_before(node: Any, vessel: Any, n: int) -> Any:
    step = previous(node, n)
    return 0 if step is None else _level_reached(node, vessel, step)


def _largest_moves(units: list[Any], material: str, side: Side) -> dict[str, Any]:
    """By unit: the most that it gives, or takes, at one event."""
    return {unit.label: largest_move(unit, side, material) for unit in units}


def _define_switches(
    node: Any, pipes: list[Any], vessels: list[Any], received: Any, gives: dict[str, Any], takers: list[Any]
) -> None:
    """Nothing passes a pipe that is not built, or a vessel that the material has neither at the event nor until it."""
    name, kg, events = node.label, node.measures.amount, transfer_events(node)
    takes = _largest_moves(takers, name, "inputs")
    everything = sum(gives.values()) + sum(vessel.most_of(name) for vessel in vessels)
    everything += sum(arrival.amount for arrival in node.arrivals.values())
    everything += 0 if node.site.cycle else node.terms.initial
    built: dict[tuple[str, int], Any] = {}
    given = {}
    for pipe in pipes:
        limits = [table[end] for table, end in zip((gives, takes), pipe.ends, strict=True) if end in table]
        most = min((limit for limit in limits if not is_pyomo(limit)), default=limits[0] if limits else everything)
        built |= {(pipe.label, n): pipe.flow[name, n] <= most * kg * pipe.exists for n in events}
    for vessel in vessels:
        for n in (n for n in events if not isinstance(received[vessel.label, n], int)):
            gate = vessel.exists
            if vessel.data.is_shared:
                gate = sum(vessel.holds[name, m] for m in dict.fromkeys((n, previous(node, n))) if m is not None)
            given[vessel.label, n] = received[vessel.label, n] <= everything * kg * gate
    rows(node, "pipe_built", built.items())
    rows(node, "vessel_given", given.items())


def _link_direct_sale(node: Any, makers: list[Any]) -> None:
    """What is sold off the clock goes straight out."""
    if hasattr(node, "sold_at_once"):
        most, kg = _largest_moves(makers, node.label, "outputs"), node.measures.amount
        straight = {
            (j.label, n): j.given(node.label, n) - node.to_outside[j.label, n] <= most[j.label] * kg * (1 - at_once)
            for j in makers
            for n, at_once in node.sold_at_once.items()
        }
        rows(node, "straight_out", straight.items())


def _define_least_spells(node: Any, vessels: list[Any]) -> None:
    """A shared vessel that is given to a material for no time at all could pass it on without ever having it."""
    name, least = node.label, HANDOVER_MARGIN * node.site.span * node.measures.time
    spells = {}
    for vessel in (vessel for vessel in vessels if vessel.data.is_shared):
        for n in node.steps:
            following = n + 1 if (name, n + 1) in vessel.holds else circle_at(node, n).steps[0]
            ends = vessel.holds[name, n] - vessel.holds[name, following]
            spells[vessel.label, n] = vessel.clock[n + 1] - vessel.clock[n] >= least * ends
    rows(node, "least_spell", spells.items())
