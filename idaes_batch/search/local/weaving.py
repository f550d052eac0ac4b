"""The lots of a former schedule as one, in which all batches are placed in their former order of time.

Lot by lot, a crew or a tank may go to another batch than it did, and then much of a tight schedule shifts. In order of
time, each batch finds its place as it was, unless something that it depends on has changed.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

from idaes_batch.problem.core import Pin, Problem
from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.editing import Edit
from idaes_batch.search.local.kernel.rows import DRAW, PEG, Node
from idaes_batch.search.local.listing import Listing
from idaes_batch.search.local.lots import NOISE, Lot, first_supply, unanchored


def woven_listing(problem: Problem, listing: Listing, share: float) -> Listing:
    """With this share of its lots as one. The outputs of fixed batches join it, lest they claim a vessel too soon."""
    new, strands = listing.copy(), [lot for lot in listing.lots if lot.times]
    strands.sort(key=lambda lot: lot.times[0] if lot.has_batches else -math.inf)
    count = len(strands) - int((1 - share) * sum(lot.has_batches for lot in strands))
    strands, loose = strands[:count], strands[count:]
    draws: dict[int, list[tuple[float, float]]] = defaultdict(list)
    for lot in strands:
        times = (time for time, node in zip(lot.times, lot.nodes, strict=True) for _ in range(node.flows))
        for flow, time in (own for own in zip(lot.flows, times, strict=True) if own[0].kind == DRAW):
            draws[flow.material].append((time, flow.amount))
    head, supplied = [lot for lot in listing.lots if not (lot.times or lot.parts)], defaultdict[int, float](float)
    for k, lot in sorted(enumerate(head), key=lambda entry: first_supply(entry[1])):
        wanted = (_first_beyond(draws[flow.material], supplied[flow.material]) for flow in lot.flows if lot.pin)
        leave = lot.nodes[0].leave
        time = min([leave, *wanted])
        for flow in lot.flows:
            supplied[flow.material] += flow.amount
        if lot.pin and lot.flows and _gives_plainly(problem, lot.pin):
            node = Node(len(lot.flows), lot.pin.amount, leave, leave, is_fixed=True)
            # After those that free a vessel at that instant, and before its own takers.
            strands = [_later(own) if _draws_at(own, lot.net, time) else own for own in strands]
            strands.append(Lot([node], lot.flows, lot.net, leave, haste=lot.haste, times=[time + 2 * TIME_TOL]))
            head[k] = replace(lot.with_node(0, flows=0), flows=[], net={})
    new.lots[:] = [*head, woven(strands), *loose, *(lot for lot in listing.lots if lot.parts and not lot.times)]
    return new


def _draws_at(lot: Lot, materials: Mapping[str, float], time: float) -> bool:
    is_then = any(abs(own - time) < 2 * TIME_TOL for own in lot.times)
    return is_then and any(lot.net.get(name, 0.0) < -NOISE for name in materials)


def _later(lot: Lot) -> Lot:
    return replace(lot, times=[time + 4 * TIME_TOL for time in lot.times])


def _first_beyond(draws: list[tuple[float, float]], stock: float) -> float:
    """The time of the first draw that this stock does not cover."""
    for time, amount in sorted(draws):
        if (stock := stock - amount) < -NOISE:
            return time
    return math.inf


def _gives_plainly(problem: Problem, pin: Pin) -> bool:
    """Whether all of it leaves at once, and it does not matter from which unit."""
    op = pin.operation
    tied = {*problem.piping.restricted, *problem.filled_materials}
    is_tied = any(name in tied or problem.stocks[name].is_unmixed for name in op.recipe.outputs)
    return not (op.in_parts or op.recipe.release or is_tied)


def woven(strands: Sequence[Lot]) -> Lot:
    order = sorted((time, s, k) for s, lot in enumerate(strands) for k, time in enumerate(lot.times))
    place = {(s, k): position for position, (_, s, k) in enumerate(order)}
    firsts = [list(accumulate((node.flows for node in lot.nodes), initial=0)) for lot in strands]
    flows = [
        flow._replace(back=position - place[s, k - flow.back]) if flow.kind == PEG else flow
        for position, (_, s, k) in enumerate(order)
        for flow in strands[s].flows[firsts[s][k] : firsts[s][k + 1]]
    ]
    net: dict[str, float] = defaultdict(float)
    for name, amount in (entry for lot in strands for entry in lot.net.items()):
        net[name] += amount
    return Lot(
        [strands[s].nodes[k] for _, s, k in order],
        flows,
        net,
        0.0,
        sinks={place[s, k]: demand for s, lot in enumerate(strands) for k, demand in lot.sinks.items()},
        worth=math.fsum(lot.worth for lot in strands),
        has_batches=True,
        haste=strands[0].haste,
        strands=[strands[s] for _, s, _ in order],
    )


def unweave(edit: Edit, whole: Lot, strand: Lot) -> bool:
    """One lot gets other units or another turn. Or it leaves, to go into the gaps of the others or before them all."""
    rng, at = edit.rng, edit.lots.index(whole)
    if strand.nodes[0].is_fixed:
        return False
    others = [lot for lot in dict.fromkeys(whole.strands) if lot is not strand]
    lot = unanchored(edit.network, strand) if rng.random() < 0.3 else strand
    freed = rng.choice([0.0, 1 / len(lot.nodes), 0.5, 1.0])
    lot = lot.with_nodes([node._replace(wish=-1) if rng.random() < freed else node for node in lot.nodes])
    if others and rng.random() < 0.5:
        # By up to the time that the lot takes, and mostly far less.
        shift = (max(lot.times) - min(lot.times)) * rng.choice([0, -1, 1]) * rng.random() ** 2
        edit.lots[at] = woven([*others, replace(lot, times=[time + shift for time in lot.times])])
    else:
        edit.lots[at : at + 1] = [*([woven(others)] if others else ()), lot][:: 1 if rng.random() < 0.8 else -1]
    return True
