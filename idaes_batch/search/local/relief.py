"""A way out for the output of a running batch, when the facts have held up the batch that was to take it."""

from collections.abc import Iterator
from itertools import islice

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.annealing import Annealer
from idaes_batch.search.local.kernel.rows import DRAW
from idaes_batch.search.local.listing import Listing
from idaes_batch.search.local.lots import Lot, latest_leave
from idaes_batch.search.local.network import Network
from idaes_batch.search.local.weaving import flows_of, woven_listing

# So many later discharges are tried for a running batch, and other units for so many of its takers.
_WAITS, _TAKERS = 4, 2
# If the pushed batches run out of time, only this share of the lots is woven.
_WOVEN_SHARES = (1.0, 0.9, 0.7, 0.5, 0.25, 0.1)

# By material, the times and amounts that are drawn from stock.
Draws = dict[int, list[tuple[float, float]]]


def relieved(annealer: Annealer, listing: Listing) -> Listing:
    """Woven, and with each change that leaves less output without room."""
    network = annealer.network
    for share in _WOVEN_SHARES:
        annealer.adopt(best := woven_listing(network.problem, listing, share))
        if all(annealer.decoder.is_placed(lot) for lot in best.lots if lot.strands):
            break
    least, draws = annealer.violation, annealer.draws()
    for at in [at for at, lot in enumerate(listing.lots) if lot.pin and lot.pin.discharge is None] * 2:
        for relief in (_waits, _other_units):
            for position, lot in relief(network, listing, at, draws):
                if least <= TIME_TOL:
                    return best
                trial = listing.copy()
                trial.lots[position] = lot
                annealer.adopt(own := woven_listing(network.problem, trial, share))
                if annealer.violation < least - TIME_TOL:
                    listing, best, least, draws = trial, own, annealer.violation, annealer.draws()
    return best


def _waits(network: Network, listing: Listing, at: int, draws: Draws) -> Iterator[tuple[int, Lot]]:
    """It stays in its unit until one of its takers starts."""
    lot = listing.lots[at]
    assert lot.pin
    starts = sorted({time for flow in lot.flows for time, _ in draws.get(flow.material, ())})
    hours, later = lot.pin.operation.hours, (time for time in starts if time > lot.nodes[0].leave + TIME_TOL)
    for time in (hours.next_open(time) if hours else time for time in islice(later, _WAITS)):
        if time <= latest_leave(network, lot.pin):
            yield at, lot.with_node(0, leave=time)


def _other_units(network: Network, listing: Listing, at: int, draws: Draws) -> Iterator[tuple[int, Lot]]:
    """One of its first takers that does not start when it was to."""
    outputs = {flow.material for flow in listing.lots[at].flows}
    takers = sorted(
        (lot.times[k], position, k, flow.material)
        for position, lot in enumerate(listing.lots)
        for k, flow in flows_of(lot)
        if lot.times and flow.kind == DRAW and flow.material in outputs
    )
    for planned, position, k, material in takers[:_TAKERS]:
        if all(abs(time - planned) > 10 * TIME_TOL for time, _ in draws.get(material, ())):
            lot = listing.lots[position]
            yield from ((position, lot.with_node(k, wish=mode)) for mode in network.other_modes(lot.nodes[k]))
