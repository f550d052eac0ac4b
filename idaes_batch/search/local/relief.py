"""A way out for the output of a running batch, when the facts have held up the batch that was to take it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import islice, product

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.annealing import Annealer
from idaes_batch.search.local.kernel.rows import DRAW
from idaes_batch.search.local.listing import Listing
from idaes_batch.search.local.lots import Lot, latest_leave
from idaes_batch.search.local.network import Network
from idaes_batch.search.local.weaving import flows_of, without, woven_listing

# So many later discharges are tried for a running batch, and other units for so many of its takers.
_WAITS, _TAKERS = 4, 2

# The context in which decoding counts as work, and after which the decoder may be compiled.
Working = Callable[[], AbstractContextManager[None]]
# By material, the times and amounts that are drawn from stock.
Draws = dict[int, list[tuple[float, float]]]


def relieved(annealer: Annealer, listing: Listing, working: Working) -> Listing:
    """Woven, and with each change that leaves less output without room."""
    network, best = annealer.network, _untangled(annealer, listing, working)
    least, draws = annealer.violation, annealer.draws()
    running = [at for at, lot in enumerate(listing.lots) if lot.pin and lot.pin.discharge is None]
    running.sort(key=lambda at: not any(_held_up_takers(listing, at, draws)))
    for relief, at in product((_waits, _other_units, _waits), running):
        origin = listing
        for changes in relief(network, origin, at, draws):
            if least <= TIME_TOL:
                return best
            trial = origin.copy()
            trial.lots[:] = [changes.get(position, lot) for position, lot in enumerate(origin.lots)]
            own = _untangled(annealer, trial, working)
            if annealer.violation < least - TIME_TOL:
                listing, best, least, draws = trial, own, annealer.violation, annealer.draws()
    return best


def _untangled(annealer: Annealer, listing: Listing, working: Working) -> Listing:
    """Woven and adopted. A lot that is pushed past the horizon, or into a deadlock, leaves the weave."""
    listing = woven_listing(annealer.network.problem, listing)
    while True:
        with working():
            annealer.adopt(listing)
        whole = next((lot for lot in listing.lots if lot.strands), None)
        if whole is None or (stuck := annealer.decoder.stuck_at(whole)) < 0:
            return listing
        listing = without(listing, whole, whole.strands[stuck])


def _waits(network: Network, listing: Listing, at: int, draws: Draws) -> Iterator[dict[int, Lot]]:
    """It stays in its unit until one of its takers starts. Those that can start sooner may then go before that one."""
    lot = listing.lots[at]
    assert lot.pin
    starts = sorted({time for flow in lot.flows for time, _ in draws.get(flow.material, ())})
    hours, later = lot.pin.operation.hours, (time for time in starts if time > lot.nodes[0].leave + TIME_TOL)
    for time in (hours.next_open(time) if hours else time for time in islice(later, _WAITS)):
        if time <= latest_leave(network, lot.pin):
            yield (waiting := {at: lot.with_node(0, leave=time)})
            for position, k in islice(_held_up_takers(listing, at, draws), 1):
                times = [time if node == k else own for node, own in enumerate(listing.lots[position].times)]
                yield waiting | {position: replace(listing.lots[position], times=times)}


def _other_units(network: Network, listing: Listing, at: int, draws: Draws) -> Iterator[dict[int, Lot]]:
    for position, k in _held_up_takers(listing, at, draws):
        lot = listing.lots[position]
        yield from ({position: lot.with_node(k, wish=mode)} for mode in network.other_modes(lot.nodes[k]))


def _held_up_takers(listing: Listing, at: int, draws: Draws) -> Iterator[tuple[int, int]]:
    """The positions of the lot and the node, for those of the first takers that do not start when they were to."""
    outputs = {flow.material for flow in listing.lots[at].flows}
    takers = sorted(
        (lot.times[k], position, k, flow.material)
        for position, lot in enumerate(listing.lots)
        for k, flow in flows_of(lot)
        if lot.times and flow.kind == DRAW and flow.material in outputs
    )
    for planned, position, k, material in takers[:_TAKERS]:
        if all(abs(time - planned) > 10 * TIME_TOL for time, _ in draws.get(material, ())):
            yield position, k
