"""A schedule as a network of precedences: its amounts are kept, and so is who feeds whom."""

import math
from collections import defaultdict

from idaes_batch.problem import ledger
from idaes_batch.problem.core import Problem
from idaes_batch.problem.ledger import Transfer
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search.models.sequence_model import Feed, Late, Network, Point, Stay


def pegged(problem: Problem, schedule: Schedule) -> Network:
    """Batches, deliveries and arrivals, in this order. Stock passes first in, first out, and so does room."""
    sizes, able = schedule.sizes(), defaultdict(list)
    for op in problem.operations:
        if op.unit in sizes:
            able[op.task].append(op)

    def fits(op: Operation, amount: float) -> bool:
        least, most = op.limits_in(sizes[op.unit], problem.units[op.unit].min_fill)
        return least * (1 - 1e-6) <= amount <= most * (1 + 1e-6)

    stays = [
        Stay([op for op in able[batch.task] if op.unit == batch.unit or fits(op, batch.amount)], batch.amount)
        for batch in schedule.batches
    ]
    first = {"delivery": len(stays), "arrival": len(stays) + len(schedule.deliveries)}
    for row in schedule.deliveries:
        order = None if row.order is None else problem.orders[row.order]
        stays.append(Stay((), 0.0, order.opens, order.due) if order else Stay((), 0.0))
    stays += [Stay((), 0.0, arrival.time, arrival.time) for arrival in problem.arrivals]

    def point(name: str, transfer: Transfer) -> Point:
        kind, index = transfer.moment[:2]
        delay = problem.recipes[schedule.batches[index].task].release[name] if kind == "release" else 0.0
        return Point(first.get(kind, 0) + index, kind == "discharge", delay)

    network = Network(stays)
    links, parts = network.links, defaultdict(list)
    for k, row in enumerate(schedule.deliveries):
        parts[row.order].append(Point(first["delivery"] + k))
    network.lates += [Late(parts[k], o.late_from, o.late_cost) for k, o in enumerate(problem.orders) if o.late_cost]
    for name, transfers in ledger.material_ledgers(problem, schedule).items():
        stock = problem.stocks[name]
        if name in problem.piping.restricted:
            _keep_to_pipes(
                network, problem, schedule, name, [(transfer, point(name, transfer)) for transfer in transfers]
            )
        fills = [(point(name, t), t.change) for t in transfers if t.change > 0]
        draws = [(point(name, t), -t.change) for t in transfers if t.change < 0]
        room = stock.room + problem.vessel_room(sizes, name)
        links += ledger.pegs(stock.initial, fills, draws)
        links += ledger.pegs(room - stock.initial, draws, fills) if room < math.inf else ()
    return network


def _keep_to_pipes(
    network: Network, problem: Problem, schedule: Schedule, name: str, points: list[tuple[Transfer, Point]]
) -> None:
    """A batch may move only to a unit that has the pipes for its transfers. No further pipe is bought."""
    pipes = problem.piping.routes[name] - (problem.piping.dear.keys() - set(schedule.pipes))
    ends: dict[tuple[str | None, bool], list[tuple[float, Point]]] = defaultdict(list)
    for transfer, point in points:
        if point.stay < len(schedule.batches):
            ends[schedule.batches[point.stay].unit, transfer.fills].append((transfer.time, point))
    for move in (move for move in schedule.transfers if move.material == name and move.source and move.target):
        giver, taker = (
            min(ends[end], key=lambda entry: abs(entry[0] - move.time))[1] if end in ends else None
            for end in ((move.source, True), (move.target, False))
        )
        if giver and taker:
            network.links += [(giver, taker), (taker, giver)]
            network.feeds.append(Feed(giver.stay, taker.stay, pipes))
        elif alone := giver or taker:
            stay = network.stays[alone.stay]
            able = [
                op for op in stay.operations if ((op.unit, move.target) if giver else (move.source, op.unit)) in pipes
            ]
            network.stays[alone.stay] = stay._replace(operations=able)
