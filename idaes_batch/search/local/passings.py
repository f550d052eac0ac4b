"""The decoder's record of who gave what to whom, as the portions and the feeds of a schedule."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Feed, Portion
from idaes_batch.search.local.demands import Purpose
from idaes_batch.search.local.kernel.rows import ADD, AMOUNT_TOL, PASS, TAKE, Entry, Parcel, Placement, Room
from idaes_batch.search.local.lots import Lot
from idaes_batch.search.local.network import Network


class Passing(NamedTuple):
    """``operation`` is the giver's, if what it gives here leaves before its discharge."""

    feed: Feed
    operation: Operation | None


def passings_of(
    network: Network,
    rooms: Sequence[Room],
    nodes: Mapping[int, tuple[Lot, int, Placement]],
    journal: Sequence[Entry],
    parcels: Sequence[Parcel],
) -> Iterator[Passing]:
    """``nodes`` has each node's lot, its place in that, and where it is. Stock that is left passes to nobody."""
    problem, names, items = network.problem, list(network.index), list(network.problem.items)

    def taking(taker: int, sold_at: float) -> tuple[str | None, float | None]:
        if taker < 0:
            return None, max(sold_at, problem.opens)
        lot, k, own = nodes[taker]
        if own.mode >= 0:
            return network.modes[own.mode].operation.unit, own.start
        demand = lot.sinks[k]
        return (
            demand.pin and demand.pin.operation.unit,
            None if demand.purpose is Purpose.FINAL else own.start + own.shift,
        )

    def passing(
        material: int, amount: float, giver: int, given: float, room: int, *taken: str | float | None
    ) -> Passing:
        lot, k, own = nodes[giver]
        op, name = network.modes[own.mode].operation if own.mode >= 0 else None, names[material]
        vessel = items[rooms[room].item] if room >= 0 and rooms[room].item >= 0 else None
        arrival = None if op or lot.nodes[k].order < 0 else lot.nodes[k].order
        is_early = op and name not in op.recipe.release and given < own.discharge - TIME_TOL
        return Passing(Feed(name, amount, op and op.unit, given, vessel, *taken, arrival), op if is_early else None)  # type: ignore[arg-type,call-arg]

    time = 0.0
    for entry in journal:
        if entry.kind == TAKE:
            time = entry.time
        elif entry.kind == PASS:
            taken = taking(entry.second, time)
            yield passing(entry.material, entry.amount, entry.first, entry.time, entry.third, *taken)
        elif entry.kind == ADD and (parcel := parcels[entry.first]).left > AMOUNT_TOL:
            yield passing(entry.second, parcel.left, parcel.giver, parcel.given, parcel.room, None, None)


def portions_of(passings: Sequence[Passing]) -> tuple[Portion, ...]:
    early = ((feed, op) for feed, op in passings if op)
    return tuple(Portion(op.unit, feed.amount / op.recipe.outputs[feed.material], feed.given) for feed, op in early)


def feeds_of(network: Network, passings: Sequence[Passing]) -> tuple[Feed, ...]:
    return tuple(feed for feed, _ in passings if network.problem.stocks[feed.material].is_unmixed)
