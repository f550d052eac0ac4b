"""A pattern on a circle as one turn on a line, which can then be loaded like any schedule."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from idaes_batch.problem import ledger
from idaes_batch.problem.circle import later
from idaes_batch.problem.schedule import Batch, Campaign, Schedule
from idaes_batch.search.local.network import Network


def unrolled(network: Network, campaign: Campaign) -> Schedule:
    """Batches that feed each other stay together. The circle is cut where the units' work spreads least."""
    cycle, lots = campaign.cycle, list(_lots(network, campaign))

    def cut_at(seam: float) -> list[Batch]:
        shifts = (((lot[0].start - seam) % cycle - lot[0].start, lot) for lot in lots)
        return [later(batch, shift) for shift, lot in shifts for batch in lot]

    def spread(batches: list[Batch]) -> float:
        sequences = Schedule(batches=tuple(batches)).by_unit().values()
        return sum(max(own[-1].discharge - own[0].start - cycle * (1 + 1e-9), 0.0) for own in sequences)

    batches = min(map(cut_at, sorted({lot[0].start for lot in lots})), key=spread, default=[])
    deliveries = tuple(row._replace(time=network.problem.horizon) for row in campaign.pattern.deliveries)
    return Schedule(batches=tuple(batches), deliveries=deliveries)


def _lots(network: Network, campaign: Campaign) -> Iterator[list[Batch]]:
    """Each in order of time, with every batch in the turn in which it meets its feeders."""
    problem, cycle = network.problem, campaign.cycle
    batches = [
        b for b in campaign.pattern.batches if b.unit in problem.units and b.task in problem.units[b.unit].operations
    ]
    pattern = replace(campaign.pattern, batches=tuple(batches), storage=())
    links: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for name, transfers in ledger.material_ledgers(problem, pattern, cycle).items():
        rest = problem.stocks[name].min_age
        for fill, draw, turns in (
            ledger.pegs_on_circle(transfers, cycle, rest) if name not in network.circulating else ()
        ):
            if draw.moment[0] == "start":
                giver, taker, lag = fill.moment[1], draw.moment[1], fill.turn + turns - draw.turn
                links[giver].append((taker, lag))
                links[taker].append((giver, -lag))
    seen = set[int]()
    for first in (first for first in range(len(batches)) if first not in seen):
        turn_of, pending = {first: 0}, [first]
        while pending:
            at = pending.pop(0)
            new = {other: turn_of[at] + lag for other, lag in links[at] if other not in turn_of}
            turn_of, pending = turn_of | new, [*pending, *new]
        seen.update(turn_of)
        yield sorted((later(batches[k], turn * cycle) for k, turn in turn_of.items()), key=lambda batch: batch.start)
