"""Any schedule as a listing. It need not be valid, nor even of this plant: what no longer fits is left out or added."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

from idaes_batch.problem.changeovers import OPENING
from idaes_batch.problem.former import SAME_START
from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.problem.schedule import Batch, Schedule
from idaes_batch.search.local.annealing import Aim, Annealer
from idaes_batch.search.local.construction import Construction, Rules
from idaes_batch.search.local.demands import Demand, Part, Purpose, for_stock, sale
from idaes_batch.search.local.editing import Edit
from idaes_batch.search.local.kernel.rows import FOREVER, PEG, WISH_BITS, YIELD, Flow
from idaes_batch.search.local.listing import Listing, cut, joined
from idaes_batch.search.local.lots import NOISE, Choices, Lot, Step, first_supply, latest_leave, lot_of, unanchored
from idaes_batch.search.local.network import Network
from idaes_batch.search.local.relief import Working, relieved
from idaes_batch.search.local.stays import stays_in, stays_of_lots
from idaes_batch.search.local.trimming import trimmed

_RULES = Rules(haste=3, reach=0.15, has_large_lots=False, is_mixed=True)


@dataclass(slots=True)
class _Transfer:
    """Into the stock or out of it. A supply has no party. ``place`` is a unit, or the position of an arrival."""

    time: float
    amount: float
    party: Step | Demand | None
    place: str | int | None = None
    may_wait: bool = False


def take_up(annealer: Annealer, schedule: Schedule, working: Working = nullcontext) -> None:
    """The annealer goes on from a schedule: at its very times, or in its order if that does better."""
    network, construction = annealer.network, Construction(annealer)
    if annealer.aim is Aim.MEND:
        # What seems spare may be there to use up stock that cannot stay, so the merit decides.
        schedules = dict.fromkeys(trimmed(network, schedule))
        listings = [_load(construction, schedule, is_mending=True) for schedule in schedules]
        *_, schedule = schedules
        if any(row.time == math.inf and row.amount > NOISE for _, row in _deliveries(construction, schedule)):
            listings.append(_load(construction, schedule, is_mending=True, new_go_first=True))
        listings += [relieved(annealer, own, working) for own in listings if any(lot.times for lot in own.lots)]
    else:
        listings = [first := _load(construction, schedule), first.copy()]
        listings[1].lots[:] = [unanchored(network, lot) for lot in first.lots]
    merits = [annealer.merit for listing in listings if annealer.adopt(listing)]
    annealer.adopt(listings[merits.index(min(merits))])
    annealer.repair()


def _load(
    construction: Construction, schedule: Schedule, is_mending: bool = False, new_go_first: bool = False
) -> Listing:
    """Material is pegged first in, first out. Each batch is anchored to its unit and its times.

    If ``new_go_first``, demands that the schedule lacks take what was made for later ones, which is then made anew.
    """
    network, listing = construction.network, construction.opening()
    leaves = {id(network.problem.pin_of(batch)): batch.discharge for batch in schedule.batches}
    for k, lot in enumerate(listing.lots):
        is_free = lot.pin and lot.pin.discharge is None
        if lot.pin and is_free and lot.nodes[0].leave < leaves.get(id(lot.pin), 0.0) <= latest_leave(network, lot.pin):
            listing.lots[k] = lot = lot.with_node(0, leave=leaves[id(lot.pin)])
        if is_mending and lot.pin:
            rows = (row for row in schedule.storage if row.start < lot.nodes[0].leave + 4 * TIME_TOL < row.end)
            given: list[str | None] = [row.vessel for row in rows if row.material in lot.net]
            flows = [_wishing(network, flow, given) for flow in lot.flows]
            listing.lots[k] = replace(lot, flows=flows, index=-1)
    steps = {Step(batch.task, batch.amount, batch.start): batch for batch in _runnable(network, schedule)}
    fills, draws = defaultdict[str, list[_Transfer]](list), defaultdict[str, list[_Transfer]](list)
    for lot in listing.lots:
        place = lot.pin.operation.unit if lot.pin else lot.nodes[0].order if lot.nodes[0].order >= 0 else None
        for name, amount in lot.net.items():
            fills[name].append(_Transfer(first_supply(lot), amount, None, place))
    for step, batch in steps.items():
        for name, kind, time, share in network.problem.transfers_of(batch):
            if not network.problem.stocks[name].is_endless:
                transfer = _Transfer(time, abs(share) * batch.amount, step, batch.unit)
                (draws if kind == "start" else fills)[name].append(transfer)
    for demand, transfer in _deliveries(construction, schedule):
        is_new = new_go_first and transfer.time == math.inf
        draws[demand.material].append(
            replace(transfer, time=demand.opens - TIME_TOL, may_wait=True) if is_new else transfer
        )
    deliveries, unserved, vessels = list[Step](), list[Part](), dict[Any, str | None]()
    bulks: dict[tuple[Any, int], float] = {}
    for name, material in network.index.items():
        is_unmixed, whole = network.problem.stocks[name].is_unmixed, [fill.amount for fill in fills[name]]
        ends = schedule, name, fills[name], draws[name]
        for stay in stays_of_lots(*ends) if is_unmixed else stays_in(network, *ends) if is_mending else ():
            fill, draw = fills[name][stay.fill], draws[name][stay.draw]
            amount = min(stay.amount, fill.amount, draw.amount)
            _link(network, name, fill, draw, amount, deliveries)
            vessels[draw.party, fill.party, amount] = stay.vessel
            bulks[draw.party, material] = whole[stay.fill] * (fill.party is None)
        _peg(network, name, fills[name], draws[name], deliveries, unserved, is_mending)
    cleanings = _cleanings(network, schedule) if is_mending else {}
    for group in _connected([*steps, *deliveries]):
        lot = _anchored(network, group, steps, cleanings)
        listing.insert(len(listing.lots), _as_stored(network, lot, group, vessels if is_mending else {}, bulks))
    listing.lots[listing.fixed :] = sorted(listing.lots[listing.fixed :], key=partial(_urgency, network))
    construction.complete(listing, unserved, _RULES)
    return listing


def refitted(annealer: Annealer, listing: Listing) -> Listing | None:
    """A list of another design. The lots that no longer fit are made anew, in equal parts if they are too large."""
    network = annealer.network
    edit = Edit(network, listing, listing.fixed, annealer.rng)
    edit.lots[:] = [unanchored(network, lot) for lot in edit.lots]
    for lot in edit.lots[listing.fixed :]:
        batches = (node for node in lot.nodes if node.modes1)
        if all(any(network.holds(k, node.amount) for k in range(node.modes0, node.modes1)) for node in batches):
            continue
        count = max(math.ceil(lot.load / network.full_lot(lot.kin) - 1e-7), 1) if lot.kin in network.makers else 1
        loads, edit.at = [network.kin(demand.material)[1] for demand, _ in lot.parts], edit.lots.index(lot)
        runs = cut(lot.parts, loads, [lot.load / count] * (count - 1)) or [[]]
        edit.replace([lot], runs, lot.choices._replace(caps={}), is_in_place=True)
    return edit.listing if edit.balance() else None


def rescaled(annealer: Annealer, listing: Listing, factor: float) -> Listing:
    """The list of a turn with every amount so many times as large, for this annealer's demands."""
    demands = {(demand.material, demand.most is None): demand for demand, _ in annealer.demands}

    def own(demand: Demand) -> Demand:
        return (
            demands.get((demand.material, demand.most is None), demand)
            if demand.purpose is Purpose.DELIVERY
            else demand
        )

    def scaled(lot: Lot) -> Lot:
        floors, caps = ({task: factor * x for task, x in limits.items()} for limits in lot.choices[1:3])
        return replace(
            lot,
            nodes=[node._replace(amount=factor * node.amount) for node in lot.nodes],
            flows=[flow._replace(amount=factor * flow.amount, bulk=factor * flow.bulk) for flow in lot.flows],
            net={name: factor * amount for name, amount in lot.net.items()},
            parts=[Part(own(demand), factor * amount) for demand, amount in lot.parts],
            choices=lot.choices._replace(floors=floors, caps=caps),
            worth=factor * lot.worth,
            load=factor * lot.load,
            index=-1,
        )

    new = Construction(annealer).opening()
    for lot in listing.lots:
        new.insert(len(new.lots), scaled(lot))
    return new


def _runnable(network: Network, schedule: Schedule) -> Iterator[Batch]:
    """In order of time, without the fixed ones, and in sizes that some unit can hold."""
    for batch in sorted(schedule.batches, key=lambda batch: (batch.start, batch.discharge)):
        if batch.task in network.ranges and not network.problem.pin_of(batch) and batch.amount > NOISE:
            for amount in network.split(batch.task, batch.amount * (1 - 1e-7)):
                is_same = math.isclose(amount, batch.amount, rel_tol=1e-6)
                yield batch._replace(
                    amount=min(max(batch.amount, amount), network.most(batch.task)) if is_same else amount
                )


def _deliveries(construction: Construction, schedule: Schedule) -> Iterator[tuple[Demand, _Transfer]]:
    """Each demand at the times at which it was delivered. What is firm and was not comes after all others."""
    problem, rows = construction.problem, defaultdict[tuple[str, int | None], deque[_Transfer]](deque)
    for row in sorted(schedule.deliveries, key=lambda row: row.time):
        if row.time >= problem.opens:
            rows[row.material, row.order].append(_Transfer(row.time, row.amount, None))
    for demand, amount in construction.demands:
        if demand.purpose is not Purpose.DELIVERY or demand.due < problem.opens:
            # A safety stock is set aside before all else.
            time = demand.wanted_by if demand.purpose is Purpose.FINAL else demand.due
            yield demand, _Transfer(time, amount * (demand.most is None), demand, may_wait=time < demand.due)
            continue
        own, left = rows[demand.material, demand.order], amount if demand.most is None else demand.most
        while own and left > NOISE:
            part = min(own[0].amount, left)
            yield demand, _Transfer(own[0].time, part, demand)
            own[0].amount, left = own[0].amount - part, left - part
            if own[0].amount <= NOISE:
                own.popleft()
        if demand.most is None:
            yield demand, _Transfer(math.inf, left, demand)
    for (name, order), own in rows.items():
        stock = problem.stocks.get(name)
        if order is None and stock and stock.has_market and stock.most_sold == math.inf and stock.is_watched:
            demand = sale(problem, name)
            yield from ((demand, replace(row, party=demand)) for row in own)


def _peg(
    network: Network,
    name: str,
    fills: list[_Transfer],
    draws: list[_Transfer],
    deliveries: list[Step],
    unserved: list[Part],
    is_mending: bool,
) -> None:
    """In mending, a delivery that has lost its batch does not take that of a later one."""
    left = (fill for fill in fills if fill.amount > NOISE)
    supply = deque(sorted(left, key=lambda fill: 0.0 if is_mending and not fill.party else fill.time))
    if network.problem.stocks[name].is_endless:
        supply.append(_Transfer(0.0, math.inf, None))
    for draw in sorted((draw for draw in draws if draw.amount > NOISE), key=lambda draw: draw.time):
        taker = draw.party
        if network.problem.stocks[name].is_unmixed and (isinstance(taker, Step) or (taker and taker.pin)):
            if (lot := next((fill for fill in supply if fill.amount > draw.amount - NOISE), None)) is None:
                lot = _Transfer(0.0, draw.amount, None)
            supply = deque([lot, *(fill for fill in supply if fill is not lot)])
        while draw.amount > NOISE:
            fill = supply[0] if supply else _Transfer(0.0, math.inf, None)
            is_later = is_mending and fill.party and fill.time > draw.time + 1e-6 * network.problem.horizon
            if isinstance(taker, Demand) and (not supply or (is_later and taker.most is None and not draw.may_wait)):
                unserved += [Part(taker, draw.amount)] * (taker.most is None)
                break
            _link(
                network, name, fill, draw, draw.amount if draw.amount < fill.amount + NOISE else fill.amount, deliveries
            )
            if fill.amount <= NOISE:
                supply.popleft()
    for fill in supply:
        if isinstance(fill.party, Step):
            fill.party.yields.append((name, fill.amount))


def _link(network: Network, name: str, fill: _Transfer, draw: _Transfer, amount: float, deliveries: list[Step]) -> None:
    """By a peg, or through the stock."""
    taker, giver = draw.party, fill.party if isinstance(fill.party, Step) else None
    is_drawn = name not in network.makers or name in (network.shared if isinstance(taker, Step) else network.pooled)
    if giver and (is_drawn or (isinstance(taker, Step) and taker.urgency <= giver.urgency)):
        giver.yields.append((name, amount))
        giver = None
    inputs = [(name, amount, giver)] * (not network.problem.stocks[name].is_endless)
    if isinstance(taker, Step):
        taker.inputs += inputs
    elif taker:
        deliveries.append(Step(None, amount, giver.urgency if giver else min(draw.time, taker.due), taker, inputs))
    fill.amount, draw.amount = fill.amount - amount, draw.amount - amount


def _connected(steps: Sequence[Step]) -> list[list[Step]]:
    """Groups that are joined by pegs, each in order of time."""
    groups = {step: [step] for step in steps}
    for step in steps:
        for _, _, giver in step.inputs:
            if giver and groups[giver] is not groups[step]:
                smaller, larger = sorted((groups[giver], groups[step]), key=len)
                larger += smaller
                groups.update(dict.fromkeys(smaller, larger))
    distinct = {id(group): group for group in groups.values()}.values()
    return [sorted(group, key=lambda step: (step.urgency, step.task is None)) for group in distinct]


def _anchored(network: Network, steps: list[Step], batches: dict[Step, Batch], cleanings: dict[Any, float]) -> Lot:
    problem = network.problem
    for step in steps:
        step.yields = list(_totals(step.yields).items())
        drawn = _totals([(name, amount) for name, amount, giver in step.inputs if giver is None])
        step.inputs = [(name, amount, None) for name, amount in drawn.items()] + [row for row in step.inputs if row[2]]
    parts = [Part(step.demand, step.amount) for step in steps if step.demand]
    made = _totals([row for step in steps for row in step.yields if row[0] in network.shared])
    if made and not parts:
        parts = [Part(for_stock(name := max(made, key=made.__getitem__), steps[0].urgency), made[name])]
    makers = {name: step.task for step in steps if step.task for name in problem.recipes[step.task].outputs}
    choices = Choices({name: task for name, task in makers.items() if task in network.makers.get(name, ())})
    lot = lot_of(network, steps, joined(parts), choices, _RULES.haste)
    nodes = list(lot.nodes)
    for k, batch in ((k, batches[step]) for k, step in enumerate(steps) if step.task):
        leave = batch.discharge if batch.discharge > batch.end else 0.0
        is_held = any(own[:2] == batch[:2] and own.start == batch.start for own in problem.held)
        wish, opens = network.mode_index.get((batch.unit, batch.task), -1), batch.start
        opens = opens if opens > problem.opens + SAME_START * problem.horizon else problem.opens
        nodes[k] = nodes[k]._replace(wish=wish, opens=opens, leave=leave, former=batch.start, is_held=is_held)
        nodes[k] = nodes[k]._replace(cleans_from=cleanings.get((batch.unit, batch.start), -FOREVER))
    names, owners = (
        list(network.index),
        (step for step, node in zip(steps, nodes, strict=True) for _ in range(node.flows)),
    )
    delays = {
        f: max(time for name, _, time, _ in problem.transfers_of(batches[step]) if name == names[flow.material])
        - step.urgency
        for f, (step, flow) in enumerate(zip(owners, lot.flows, strict=True))
        if flow.kind == YIELD and problem.stocks[names[flow.material]].room < math.inf
    }
    return replace(lot, nodes=nodes, times=[step.urgency for step in steps], delays=delays)


def _as_stored(
    network: Network, lot: Lot, steps: list[Step], vessels: dict[Any, str | None], bulks: dict[Any, float]
) -> Lot:
    """``vessels`` has where each amount waited, by its taker, its giver and itself.

    ``bulks`` has the size of the supply that was drawn on, by taker and material.
    """
    flows, owners = list[Flow](), (k for k, node in enumerate(lot.nodes) for _ in range(node.flows))
    for flow, k in zip(lot.flows, owners, strict=True):
        if flow.kind == PEG:
            own = [vessels.get((steps[k].demand or steps[k], steps[k - flow.back], flow.amount))]
        else:
            own = [vessel for (_, giver, _), vessel in vessels.items() if flow.kind == YIELD and giver is steps[k]]
        flow = flow._replace(bulk=bulks.get((steps[k], flow.material), 0.0)) if flow.is_whole else flow
        flows.append(_wishing(network, flow, own))
    return replace(lot, flows=flows)


def _wishing(network: Network, flow: Flow, vessels: list[str | None]) -> Flow:
    names = network.problem.items if any(vessels) else ()
    return flow._replace(wish=sum({1 << k % WISH_BITS for k, name in enumerate(names) if name in vessels}))


def _cleanings(network: Network, schedule: Schedule) -> dict[tuple[str, float], float]:
    """By unit and start of a batch, when its cleaning began, if that one is still the right one."""
    problem, starts = network.problem, {}
    for name, batches in ((name, own) for name, own in schedule.by_unit().items() if name in problem.units):
        unit, rows = problem.units[name], [row for row in schedule.cleanings if row.unit == name]
        for before, batch in pairwise([None, *(batch for batch in batches if batch.task in unit.operations)]):
            crew = batch and unit.crews.get((before.task if before else OPENING, batch.task))
            for row in rows if crew else ():
                fits = batch and (before.discharge if before else 0.0) - TIME_TOL <= row.start <= batch.start
                if batch and crew and fits and row.start + crew.time <= batch.start + TIME_TOL:
                    starts[name, batch.start] = row.start
    return starts


def _urgency(network: Network, lot: Lot) -> tuple[bool, float]:
    """What a fixed batch gives, with nowhere to stand, is taken first."""
    return not any(x < -NOISE and not network.room[name] for name, x in lot.net.items()), lot.nodes[0].opens


def _totals(amounts: list[tuple[str, float]]) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for name, amount in amounts:
        totals[name] += amount
    return totals
