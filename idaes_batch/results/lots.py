"""Who takes what from whom, by the schedule's feeds, or else if each stock is used first in, first out."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from idaes_batch.verification.lot_rules import stays_of
from idaes_batch.verification.plumbing import Plumbing
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, Replay, time_tolerance

# A stock of under two turns' worth stands before the first turn's lots, so this many turns use them all.
_TURNS = 4


class Outlet(NamedTuple):
    """Where material ends up. Without an order, that is the open market, a steady outflow or the final stock."""

    product: str
    order: int | None = None


class _Move(NamedTuple):
    """Moves sort by time, then by amount, so that batches handed over at one instant pair off with their like."""

    time: float
    amount: float
    is_supply: bool
    # A batch's position, a transfer's after those, an outlet, or None for what is not traced.
    party: int | Outlet | None


class Stock(NamedTuple):
    """A material's one store; or for a piped material, what is in one vessel, at one unit, or on its way out."""

    material: str
    moves: list[_Move]
    opening: float = 0.0
    inflow: float = 0.0
    outflow: float = 0.0


# By material, and by the unit or vessel where it is piped.
_Places = dict[str, dict[str | None, list[_Move]]]


def stocks(replay: Replay, outlets: dict[str, Outlet]) -> tuple[list[Stock], list[float]]:
    """Those that are not endless, and the amount of each transfer that is traced."""
    found, carried = list[Stock](), list[float]()
    for name, places in _moves(replay, outlets).items():
        data = replay.plant.materials[name]
        if data.is_endless:
            continue
        if not data.mixing:
            found += _fed(replay, name, outlets)
            continue
        if not replay.plant.is_piped(name):
            found.append(Stock(name, places[None], replay.opening(name), data.inflow, data.outflow))
            continue
        plumbing = Plumbing(replay, name)
        _add_transfers(plumbing, places, carried, outlets.get(name))
        openings = {vessel: own[-1].stock for vessel, own in plumbing.contents().items() if replay.cycle}
        found += [Stock(name, moves, openings.get(place or "", 0.0)) for place, moves in places.items()]
    for stock in found:
        stock.moves.sort(key=lambda move: move[:2])
    return [_unrolled(stock, replay.span) for stock in found] if replay.cycle else found, carried


def _fed(replay: Replay, name: str, outlets: dict[str, Outlet]) -> Iterator[Stock]:
    """A stock for each feed to a batch, and one for all that is delivered or left."""
    positions = {batch: position for position, batch in enumerate(replay.schedule.batches)}
    leaving = [
        _Move(replay.on_circle(row.time), row.amount, False, Outlet(name, row.order) if name in outlets else None)
        for row in replay.schedule.deliveries
        if row.material == name
    ]
    for feed, giver, taker, *_ in stays_of(replay, name):
        time = math.inf if feed.taken is None else replay.on_circle(feed.taken)
        supply = _Move(min(time, 2 * replay.span) - replay.instant, feed.amount, True, giver and positions[giver])
        if taker:
            yield Stock(name, [supply, _Move(time, feed.amount, False, positions[taker])])
        else:
            leaving.append(supply)
    yield Stock(name, leaving)


def _moves(replay: Replay, outlets: dict[str, Outlet]) -> _Places:
    """A supply is dated a little early, since it may be taken within the same instant."""
    plant, schedule, dated = replay.plant, replay.schedule, replay.on_circle
    moves: _Places = defaultdict(lambda: defaultdict(list))
    instant, piped = time_tolerance(plant), set(filter(plant.is_piped, plant.materials))
    for position, batch in enumerate(schedule.batches):
        for material, time, change in replay.moved_by(batch) if batch.amount > 0 else ():
            move = _Move(dated(time) - instant * (change > 0), abs(change), change > 0, position)
            moves[material][batch.unit if material in piped else None].append(move)
    for arrival in (arrival for arrival in plant.arrivals if arrival.material not in piped):
        moves[arrival.material][None].append(_Move(arrival.time - instant, arrival.amount, True, None))
    for delivery in schedule.deliveries:
        outlet = Outlet(delivery.material, delivery.order) if delivery.material in outlets else None
        moves[delivery.material][None].append(_Move(dated(delivery.time), delivery.amount, False, outlet))
    return moves


def _add_transfers(
    plumbing: Plumbing, places: dict[str | None, list[_Move]], carried: list[float], outlet: Outlet | None
) -> None:
    """Within an instant, a unit first gives and then sends, so that what it receives is left for its next batch."""
    first, step = len(plumbing.replay.schedule.batches), time_tolerance(plumbing.replay.plant) / 3
    for instant in plumbing.instants:
        for _, source, target, amount, _ in instant.moves:
            if source == target or amount <= 0:
                continue
            party = None if source is None else first + len(carried)
            places[target].append(_Move(instant.time - 2 * step, amount, True, party))
            if source is not None:
                places[source].append(_Move(instant.time - step, amount, False, party))
                carried.append(amount)
        middle = (instant.time + instant.until) / 2
        for _, source, target, amount, _ in instant.steady:
            is_inflow = source is None
            places[source or target].append(_Move(middle, amount, is_inflow, None if is_inflow else outlet))


def _unrolled(stock: Stock, span: float) -> Stock:
    """With the moves of several turns, and only the first turn's supplies traced."""
    supplied = sum(move.amount for move in stock.moves if move.is_supply) + stock.inflow * span
    opening = max(stock.opening, 0.0)
    if supplied > 0:
        # Whole turns' worth of stock delay a lot, but do not change who takes it.
        opening = min(opening, opening % supplied + supplied)
    later = [
        move._replace(time=move.time + turn * span, party=None if move.is_supply else move.party)
        for turn in range(1, _TURNS)
        for move in stock.moves
    ]
    return stock._replace(opening=opening, moves=[*stock.moves, *later])


def handovers(stock: Stock, outlet: Outlet | None) -> Iterator[tuple[int, int | Outlet, float]]:
    """(maker, taker, amount). What is taken from an empty stock, as in an edited schedule, comes from nobody."""
    lots: deque[tuple[int | Outlet | None, float]] = deque([(None, stock.opening)])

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
    for move in stock.moves:
        if move.time > now:
            lots.append((None, stock.inflow * (move.time - now)))
            yield from take(stock.outflow * (move.time - now), outlet)
            now = move.time
        if move.is_supply:
            lots.append((move.party, move.amount))
        else:
            yield from take(move.amount, move.party)
    yield from take(math.inf, outlet)
