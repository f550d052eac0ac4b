"""Any schedule as a listing. It need not be valid, nor even of this plant: what no longer fits is left out or added."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from idaes_batch.problem.schedule import Batch, Schedule
from idaes_batch.search.local.annealing import Aim, Annealer
from idaes_batch.search.local.construction import Construction, Rules
from idaes_batch.search.local.demands import Demand, Part, Purpose, for_stock, sale
from idaes_batch.search.local.editing import Edit
from idaes_batch.search.local.listing import Listing, cut, joined
from idaes_batch.search.local.lots import NOISE, Choices, Lot, Step, first_supply, latest_leave, lot_of, unanchored
from idaes_batch.search.local.network import Network

_RULES = Rules(haste=3, reach=0.15, has_large_lots=False, is_mixed=True)


@dataclass(slots=True)
class _Transfer:
    """Into the stock or out of it. A supply has no party."""

    time: float
    amount: float
    party: Step | Demand | None


def take_up(annealer: Annealer, schedule: Schedule) -> None:
    """The annealer goes on from a schedule: at its very times, or in its order if that does better."""
    listing = _load(Construction(annealer), schedule)
    released = listing.copy()
    released.lots[:] = [unanchored(annealer.network, lot) for lot in listing.lots]
    listings = [listing] if annealer.aim is Aim.MEND else [listing, released]
    merits = [annealer.merit for listing in listings if annealer.adopt(listing)]
    annealer.adopt(listings[merits.index(min(merits))])
    annealer.repair()


def _load(construction: Construction, schedule: Schedule) -> Listing:
    """Material is pegged first in, first out. Each batch is anchored to its unit and its times."""
    network, listing = construction.network, construction.opening()
    leaves = {id(network.problem.pin_of(batch)): batch.discharge for batch in schedule.batches}
    for k, lot in enumerate(listing.lots):
        is_free = lot.pin and lot.pin.discharge is None
        if lot.pin and is_free and lot.nodes[0].leave < leaves.get(id(lot.pin), 0.0) <= latest_leave(network, lot.pin):
            listing.lots[k] = lot.with_node(0, leave=leaves[id(lot.pin)])
    steps = {Step(batch.task, batch.amount, batch.start): batch for batch in _runnable(network, schedule)}
    fills, draws = defaultdict[str, list[_Transfer]](list), defaultdict[str, list[_Transfer]](list)
    for lot in listing.lots:
        for name, amount in lot.net.items():
            fills[name].append(_Transfer(first_supply(lot), amount, None))
    for step, batch in steps.items():
        for name, kind, time, share in network.problem.transfers_of(batch):
            if not network.problem.stocks[name].is_endless:
                (draws if kind == "start" else fills)[name].append(_Transfer(time, abs(share) * batch.amount, step))
    for demand, transfer in _deliveries(construction, schedule):
        draws[demand.material].append(transfer)
    deliveries, unserved = list[Step](), list[Part]()
    for name in network.index:
        _peg(network, name, fills[name], draws[name], deliveries, unserved)
    for group in _connected([*steps, *deliveries]):
        listing.insert(len(listing.lots), _anchored(network, group, steps))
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
            yield demand, _Transfer(demand.due, amount * (demand.most is None), demand)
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
) -> None:
    supply = deque(sorted(fills, key=lambda fill: fill.time))
    if network.problem.stocks[name].is_endless:
        supply.append(_Transfer(0.0, math.inf, None))
    for draw in sorted(draws, key=lambda draw: draw.time):
        taker = draw.party
        is_drawn = name not in network.makers or name in (network.shared if isinstance(taker, Step) else network.pooled)
        if network.problem.stocks[name].is_unmixed and (isinstance(taker, Step) or (taker and taker.pin)):
            if (lot := next((fill for fill in supply if fill.amount > draw.amount - NOISE), None)) is None:
                lot = _Transfer(0.0, draw.amount, None)
            supply = deque([lot, *(fill for fill in supply if fill is not lot)])
        while draw.amount > NOISE:
            fill = supply[0] if supply else _Transfer(0.0, math.inf, None)
            amount = draw.amount if draw.amount < fill.amount + NOISE else fill.amount
            giver = fill.party if isinstance(fill.party, Step) else None
            if giver and (is_drawn or (isinstance(taker, Step) and taker.urgency <= giver.urgency)):
                giver.yields.append((name, amount))
                giver = None
            inputs = [(name, amount, giver)] * (not network.problem.stocks[name].is_endless)
            if isinstance(taker, Step):
                taker.inputs += inputs
            elif taker and supply:
                deliveries.append(
                    Step(None, amount, giver.urgency if giver else min(draw.time, taker.due), taker, inputs)
                )
            elif taker and taker.most is None:
                unserved.append(Part(taker, amount))
            fill.amount, draw.amount = fill.amount - amount, draw.amount - amount
            if fill.amount <= NOISE:
                supply.popleft()
    for fill in supply:
        if isinstance(fill.party, Step):
            fill.party.yields.append((name, fill.amount))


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


def _anchored(network: Network, steps: list[Step], batches: dict[Step, Batch]) -> Lot:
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
        wish, opens = network.mode_index.get((batch.unit, batch.task), -1), max(batch.start, problem.opens)
        nodes[k] = nodes[k]._replace(wish=wish, opens=opens, leave=leave, former=batch.start)
    return replace(lot, nodes=nodes)


def _urgency(network: Network, lot: Lot) -> tuple[bool, float]:
    """What a fixed batch gives, with nowhere to stand, is taken first."""
    return not any(x < -NOISE and not network.room[name] for name, x in lot.net.items()), lot.nodes[0].opens


def _totals(amounts: list[tuple[str, float]]) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for name, amount in amounts:
        totals[name] += amount
    return totals
