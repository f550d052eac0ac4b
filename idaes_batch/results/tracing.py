"""Which products and orders each batch serves, if every stock is used first in, first out."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, batch_transfers, time_tolerance


class Outlet(NamedTuple):
    """Where material ends up. Without an order, that is the open market, a steady outflow or the final stock."""

    product: str
    order: int | None = None


class Served(NamedTuple):
    """The products' shares add up to 1. Both are empty for a batch that leads to no product."""

    products: dict[str, float]
    orders: tuple[int, ...]


class _Move(NamedTuple):
    """Moves sort by time, then by amount, so that batches handed over at one instant pair off with their like."""

    time: float
    amount: float
    is_supply: bool
    # A batch's position, an outlet, or None for what is not traced.
    party: int | Outlet | None


def products(plant: Plant) -> list[str]:
    """What the plant runs for: whatever is ordered, sold, drawn off or wanted at the end, but not paid to be rid of."""
    ordered = {order.material for order in plant.orders}
    return [
        name
        for name, data in plant.materials.items()
        if name in ordered
        or ((data.price or 0) >= 0 and (data.outflow or plant.has_market(name)))
        or data.min_final
        or data.final_value > 0
    ]


def trace(plant: Plant, schedule: Schedule) -> list[Served]:
    """An entry for each batch, in the schedule's order."""
    wanted = products(plant)
    takers: list[dict[int | Outlet, float]] = [defaultdict(float) for _ in schedule.batches]
    outlets = {name: Outlet(name) for name in wanted}
    for material, moves in _moves(plant, schedule, outlets).items():
        for maker, taker, amount in _handovers(plant, material, moves, outlets.get(material)):
            batch = schedule.batches[maker]
            takers[maker][taker] += amount / (batch.amount * sum(plant.tasks[batch.task].outputs.values()))
    reached: list[dict[Outlet, float]] = [{} for _ in takers]
    for maker in _downstream_first(takers):
        shares: dict[Outlet, float] = defaultdict(float)
        for taker, share in takers[maker].items():
            for outlet, onward in reached[taker].items() if isinstance(taker, int) else [(taker, 1.0)]:
                shares[outlet] += share * onward
        # A recycle would otherwise tie each batch to every later order, by ever smaller traces.
        least = RELATIVE_TOLERANCE * sum(shares.values())
        reached[maker] = {outlet: share for outlet, share in shares.items() if share > least}
    rank = {name: position for position, name in enumerate(wanted)}
    return [_served(shares, rank) for shares in reached]


def _moves(plant: Plant, schedule: Schedule, outlets: dict[str, Outlet]) -> dict[str, list[_Move]]:
    """A supply is dated a little early, since it may be taken within the same instant."""
    moves: dict[str, list[_Move]] = defaultdict(list)
    instant = time_tolerance(plant)
    for position, batch in enumerate(schedule.batches):
        for material, time, change in batch_transfers(plant, batch) if batch.amount > 0 else ():
            moves[material].append(_Move(time - instant * (change > 0), abs(change), change > 0, position))
    for arrival in plant.arrivals:
        moves[arrival.material].append(_Move(arrival.time - instant, arrival.amount, True, None))
    for delivery in schedule.deliveries:
        outlet = Outlet(delivery.material, delivery.order) if delivery.material in outlets else None
        moves[delivery.material].append(_Move(delivery.time, delivery.amount, False, outlet))
    return {name: sorted(own, key=lambda move: move[:2]) for name, own in moves.items()}


def _handovers(
    plant: Plant, material: str, moves: list[_Move], outlet: Outlet | None
) -> Iterator[tuple[int, int | Outlet, float]]:
    """(maker, taker, amount). What is taken from an empty stock, as in an edited schedule, comes from nobody."""
    data = plant.materials[material]
    if data.is_endless:
        return
    lots: deque[tuple[int | Outlet | None, float]] = deque([(None, data.initial)])

    def take(wanted: float, taker: int | Outlet | None) -> Iterator[tuple[int, int | Outlet, float]]:
        while lots and wanted > 0:
            maker, held = lots.popleft()
            amount = min(held, wanted)
            wanted -= amount
            # What rounding leaves of a lot, or of a need, links nothing.
            noise = RELATIVE_TOLERANCE * amount
            wanted = wanted if wanted > noise else 0.0
            if held - amount > noise:
                lots.appendleft((maker, held - amount))
            if isinstance(maker, int) and taker is not None:
                yield maker, taker, amount

    now = 0.0
    for move in moves:
        if move.time > now:
            lots.append((None, data.inflow * (move.time - now)))
            yield from take(data.outflow * (move.time - now), outlet)
            now = move.time
        if move.is_supply:
            lots.append((move.party, move.amount))
        else:
            yield from take(move.amount, move.party)
    yield from take(math.inf, outlet)


def _downstream_first(takers: list[dict[int | Outlet, float]]) -> Iterator[int]:
    """Start times will not do: an output released at once feeds a batch that starts at the same time."""
    seen = set()
    stack = [(position, False) for position in range(len(takers))]
    while stack:
        position, is_ready = stack.pop()
        if is_ready:
            yield position
        elif position not in seen:
            seen.add(position)
            stack.append((position, True))
            stack += [(taker, False) for taker in takers[position] if isinstance(taker, int)]


def _served(shares: dict[Outlet, float], rank: dict[str, int]) -> Served:
    total = sum(shares.values())
    by_product: dict[str, float] = defaultdict(float)
    for outlet in sorted(shares, key=lambda outlet: rank[outlet.product]):
        by_product[outlet.product] += shares[outlet] / total
    return Served(dict(by_product), tuple(sorted({outlet.order for outlet in shares if outlet.order is not None})))
