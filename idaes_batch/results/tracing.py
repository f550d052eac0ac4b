"""Which products and orders each batch serves, if every stock is used first in, first out."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, Replay, time_tolerance
from idaes_batch.verification.turn_replay import TurnReplay
from idaes_batch.verification.working_time import batch_transfers

# A stock of under two turns' worth stands before the first turn's lots, so this many turns use them all.
_TURNS = 4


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


def trace(replay: Replay) -> list[Served]:
    """An entry for each batch, in the schedule's order."""
    plant, schedule = replay.plant, replay.schedule
    wanted = products(plant)
    takers: list[dict[int | Outlet, float]] = [defaultdict(float) for _ in schedule.batches]
    outlets = {name: Outlet(name) for name in wanted}
    for material, moves in _moves(replay, outlets).items():
        opening = replay.opening(material)
        if replay.cycle:
            opening, moves = _unrolled(replay, material, moves)
        for maker, taker, amount in _handovers(plant, material, opening, moves, outlets.get(material)):
            batch = schedule.batches[maker]
            takers[maker][taker] += amount / (batch.amount * sum(plant.tasks[batch.task].outputs.values()))
    rank = {name: position for position, name in enumerate(wanted)}
    return [_served(shares, rank) for shares in (_reached_on_circle if replay.cycle else _reached)(takers)]


def _reached(takers: list[dict[int | Outlet, float]]) -> list[dict[Outlet, float]]:
    """The share of each batch that ends up at each outlet."""
    reached: list[dict[Outlet, float]] = [{} for _ in takers]
    for maker in _downstream_first(takers):
        shares: dict[Outlet, float] = defaultdict(float)
        for taker, share in takers[maker].items():
            for outlet, onward in reached[taker].items() if isinstance(taker, int) else [(taker, 1.0)]:
                shares[outlet] += share * onward
        # A recycle would otherwise tie each batch to every later order, by ever smaller traces.
        least = RELATIVE_TOLERANCE * sum(shares.values())
        reached[maker] = {outlet: share for outlet, share in shares.items() if share > least}
    return reached


def _reached_on_circle(takers: list[dict[int | Outlet, float]]) -> list[dict[Outlet, float]]:
    """A recycle leads a batch back to itself, so the shares are the solution of linear equations."""
    import numpy as np

    outlets = list(dict.fromkeys(taker for own in takers for taker in own if not isinstance(taker, int)))
    links, direct = np.zeros((len(takers), len(takers))), np.zeros((len(takers), len(outlets)))
    for maker, own in enumerate(takers):
        for taker, share in own.items():
            if isinstance(taker, int):
                links[maker, taker] = share
            else:
                direct[maker, outlets.index(taker)] = share
    # The slight loss keeps the equations solvable where a loop has no outlet.
    shares = np.linalg.solve(np.eye(len(takers)) - (1 - RELATIVE_TOLERANCE**2) * links, direct).tolist()
    return [
        {
            outlet: share
            for outlet, share in zip(outlets, row, strict=True)
            if share > RELATIVE_TOLERANCE * max(sum(row), RELATIVE_TOLERANCE)
        }
        for row in shares
    ]


def _unrolled(replay: Replay, material: str, moves: list[_Move]) -> tuple[float, list[_Move]]:
    """The opening stock and the moves of several turns, with only the first turn's supplies traced."""
    supplied = sum(move.amount for move in moves if move.is_supply)
    supplied += replay.plant.materials[material].inflow * replay.span
    opening = max(replay.opening(material), 0.0)
    if supplied > 0 and opening < math.inf:
        # Whole turns' worth of stock delay a lot, but do not change who takes it.
        opening = min(opening, opening % supplied + supplied)
    later = [
        move._replace(time=move.time + turn * replay.span, party=None if move.is_supply else move.party)
        for turn in range(1, _TURNS)
        for move in moves
    ]
    return opening, [*moves, *later]


def _moves(replay: Replay, outlets: dict[str, Outlet]) -> dict[str, list[_Move]]:
    """A supply is dated a little early, since it may be taken within the same instant."""
    plant, schedule = replay.plant, replay.schedule
    dated = replay.on_circle if isinstance(replay, TurnReplay) else float
    moves: dict[str, list[_Move]] = defaultdict(list)
    instant = time_tolerance(plant)
    for position, batch in enumerate(schedule.batches):
        for material, time, change in batch_transfers(plant, batch) if batch.amount > 0 else ():
            moves[material].append(_Move(dated(time) - instant * (change > 0), abs(change), change > 0, position))
    for arrival in plant.arrivals:
        moves[arrival.material].append(_Move(arrival.time - instant, arrival.amount, True, None))
    for delivery in schedule.deliveries:
        outlet = Outlet(delivery.material, delivery.order) if delivery.material in outlets else None
        moves[delivery.material].append(_Move(dated(delivery.time), delivery.amount, False, outlet))
    return {name: sorted(own, key=lambda move: move[:2]) for name, own in moves.items()}


def _handovers(
    plant: Plant, material: str, opening: float, moves: list[_Move], outlet: Outlet | None
) -> Iterator[tuple[int, int | Outlet, float]]:
    """(maker, taker, amount). What is taken from an empty stock, as in an edited schedule, comes from nobody."""
    data = plant.materials[material]
    if data.is_endless:
        return
    lots: deque[tuple[int | Outlet | None, float]] = deque([(None, opening)])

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
