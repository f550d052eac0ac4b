"""The lots of a former schedule as one, in which all batches are placed in their former order of time.

Lot by lot, a crew or a tank may go to another batch than it did, and then much of a tight schedule shifts. In order of
time, each batch finds its place as it was, unless something that it depends on has changed.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from idaes_batch.problem.core import Problem
from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.editing import Edit
from idaes_batch.search.local.kernel.rows import DRAW, FOREVER, PEG, Flow, Node
from idaes_batch.search.local.listing import Listing
from idaes_batch.search.local.lots import NOISE, Lot, unanchored

# The turns within one instant. First come the batches that only make room, and then these.
_WANTED_OUTPUT, _ITS_TAKER, _OTHER_OUTPUT = (turn * TIME_TOL for turn in (2, 4, 6))


def woven_listing(problem: Problem, listing: Listing) -> Listing:
    """With its former lots as one. An output has a turn of its own in it, lest it claim a vessel too soon."""
    new, strands = listing.copy(), [lot for lot in listing.lots if lot.times]
    strands.sort(key=lambda lot: lot.times[0] if lot.has_batches else -math.inf)
    head = [lot for lot in listing.lots if not (lot.times or lot.parts)]
    strands = _in_turns(list(problem.stocks), head, strands)
    head = [replace(lot.with_node(0, flows=0), flows=[], net={}) if lot.pin else lot for lot in head]
    new.lots[:] = [*head, woven(strands), *(lot for lot in listing.lots if lot.parts and not lot.times)]
    return new


def _in_turns(names: list[str], head: list[Lot], strands: list[Lot]) -> list[Lot]:
    """The strands, and one for each output of a fixed batch. Each output comes just before the first to need it."""
    times, delays, outlets = [list(lot.times) for lot in strands], [dict(lot.delays) for lot in strands], list[Lot]()
    # By material: the time and the amount, and the positions of the lot, the node and the flow.
    draws, outputs = (defaultdict[int, list[tuple[float, float, int, int, int]]](list) for _ in range(2))
    for s, lot in enumerate(strands):
        for f, (k, flow) in enumerate(flows_of(lot)):
            if flow.kind != PEG:
                time = lot.times[k] + lot.delays.get(f, 0.0)
                (draws if flow.kind == DRAW else outputs)[flow.material].append((time, flow.amount, s, k, f))
    for s, lot in enumerate(head):
        for f, flow in enumerate(lot.flows):
            outputs[flow.material].append((_given_at(lot, flow), flow.amount, s, -1, f))
    for material, own in outputs.items():
        takers, supplied = sorted(draws[material]), 0.0
        totals = list(accumulate(amount for _, amount, *_ in takers))
        for given, amount, s, k, f in sorted(own):
            first = bisect_right(totals, supplied + NOISE)
            supplied += amount
            if not (head[s].pin if k < 0 else f in delays[s]):
                continue
            waiting = [taker for taker in takers[first:] if taker[0] <= given + 2 * TIME_TOL]
            for time, _, lot_at, node_at, _ in waiting:
                times[lot_at][node_at] = time + _ITS_TAKER
            turn = min(given, waiting[0][0]) + _WANTED_OUTPUT if waiting else given + _OTHER_OUTPUT
            if k < 0:
                outlets.append(_outlet(head[s], head[s].flows[f], names[material], turn))
            else:
                delays[s][f] = turn
    return [*map(_with_turns, strands, times, delays), *outlets]


def _with_turns(lot: Lot, times: list[float], turns: dict[int, float]) -> Lot:
    """No node comes before one that it is pegged to, and no output before its batch."""
    for f, (k, flow) in enumerate(flows_of(lot)):
        times[k] = max(times[k], times[k - flow.back])
        if f in turns:
            turns[f] = max(turns[f] - times[k], 0.0)
    return replace(lot, times=times, delays=turns)


def flows_of(lot: Lot) -> Iterator[tuple[int, Flow]]:
    """Each with the position of its node."""
    return zip((k for k, node in enumerate(lot.nodes) for _ in range(node.flows)), lot.flows, strict=True)


def _given_at(lot: Lot, flow: Flow) -> float:
    if lot.pin and flow.release >= 0:
        return lot.pin.operation.advance(lot.pin.start, flow.release)
    return max(lot.date, lot.nodes[0].leave)


def _outlet(lot: Lot, flow: Flow, material: str, time: float) -> Lot:
    batch = lot.nodes[0]
    node = Node(1, batch.amount, batch.leave, batch.leave, wish=batch.wish, is_fixed=True, former=batch.opens)
    return Lot([node], [flow], {material: flow.amount}, batch.leave, haste=lot.haste, times=[time])


def woven(strands: Sequence[Lot]) -> Lot:
    # By time, strand, node and outlet: the flows.
    turns: dict[tuple[float, int, int, int], list[Flow]] = {}
    net: dict[str, float] = defaultdict(float)
    for s, lot in enumerate(strands):
        turns |= {(time, s, k, -1): [] for k, time in enumerate(lot.times)}
        for f, (k, flow) in enumerate(flows_of(lot)):
            turn = (lot.times[k] + lot.delays[f], s, k, f) if f in lot.delays else (lot.times[k], s, k, -1)
            turns.setdefault(turn, []).append(flow)
        for name, amount in lot.net.items():
            net[name] += amount
    order, nodes, flows = sorted(turns), list[Node](), list[Flow]()
    place = {(s, k): position for position, (_, s, k, f) in enumerate(order) if f < 0}
    for position, (time, s, k, f) in enumerate(order):
        own, node = turns[time, s, k, f], strands[s].nodes[k]
        node = node if f < 0 else Node(1, node.amount, 0.0, FOREVER)
        nodes.append(node if node.flows == len(own) else node._replace(flows=len(own)))
        for flow in own:
            back = position - place[s, k - flow.back] if flow.kind == PEG or f >= 0 else flow.back
            flows.append(flow if back == flow.back else flow._replace(back=back))
    return Lot(
        nodes,
        flows,
        net,
        0.0,
        sinks={place[s, k]: demand for s, lot in enumerate(strands) for k, demand in lot.sinks.items()},
        worth=math.fsum(lot.worth for lot in strands),
        has_batches=True,
        haste=strands[0].haste,
        strands=[strands[s] for _, s, _, _ in order],
    )


def without(listing: Listing, whole: Lot, strand: Lot) -> Listing:
    """The strand follows the woven lot, and takes the gaps that are left."""
    new, at = listing.copy(), listing.lots.index(whole)
    others = [lot for lot in dict.fromkeys(whole.strands) if lot is not strand]
    new.lots[at : at + 1] = [*([woven(others)] if others else ()), strand]
    return new


def unweave(edit: Edit, whole: Lot, strand: Lot) -> bool:
    """One lot gets other units or another turn. Or it leaves, to go into the gaps of the others or before them all."""
    rng, at = edit.rng, edit.lots.index(whole)
    if strand.nodes[0].is_fixed:
        return False
    others = [lot for lot in dict.fromkeys(whole.strands) if lot is not strand]
    lot = unanchored(edit.network, strand) if rng.random() < 0.3 else strand
    freed = rng.choice([0.0, 1 / len(lot.nodes), 0.5, 1.0])
    lot = lot.with_nodes([node._replace(wish=-1) if rng.random() < freed else node for node in lot.nodes])
    position = rng.randrange(len(lot.nodes))
    if rng.random() < 0.3 and (modes := edit.network.other_modes(lot.nodes[position])):
        # A free choice would shun a unit that needs a cleaning, even if only that one is in time.
        lot = lot.with_node(position, wish=rng.choice(modes))
    if others and rng.random() < 0.5:
        # By up to the time that the lot takes, and mostly far less.
        shift = (max(lot.times) - min(lot.times)) * rng.choice([0, -1, 1]) * rng.random() ** 2
        edit.lots[at] = woven([*others, replace(lot, times=[time + shift for time in lot.times])])
    else:
        edit.lots[at : at + 1] = [*([woven(others)] if others else ()), lot][:: 1 if rng.random() < 0.8 else -1]
    return True


def weave_in(edit: Edit, lot: Lot) -> bool:
    """A new lot gets its turn among the former ones, mostly an early one, and pushes those that are in its way."""
    rng, problem = edit.rng, edit.network.problem
    whole = next((other for other in edit.lots if other.strands), None)
    if whole is None or not lot.has_batches or not lot.parts:
        return False
    lead = edit.network.lead_time(lot.parts[0].demand.material)
    first = problem.opens + max(lot.date - problem.opens, 6 * lead) * rng.random() ** 2
    pace = rng.choice((0.0, 1.0, 2.0)) * lead / len(lot.nodes)
    strand = replace(lot, times=[first + pace * k for k in range(len(lot.nodes))], delays={})
    edit.lots[edit.lots.index(whole)] = woven([*dict.fromkeys(whole.strands), strand])
    edit.lots.remove(lot)
    return True
