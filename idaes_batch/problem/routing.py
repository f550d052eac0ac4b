"""The transfers of a given schedule, through the cheapest pipes that allow it.

Drafts carry no transfers, so any method may make them. One that cannot be routed is no schedule.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from idaes_batch.backends.matrix import Builder, Terms, Vector, scaled
from idaes_batch.problem.core import Problem
from idaes_batch.problem.handing import latest_stays
from idaes_batch.problem.ledger import portions_by_batch
from idaes_batch.problem.pipe_flows import Flows, Node, PipeFlows
from idaes_batch.problem.piping import Pair
from idaes_batch.problem.schedule import Connection, Move, Schedule, Storage

# The solver that made the draft may have missed an amount or a size by this share. The verifier allows more.
_NOISE = 2e-7
# Among equally cheap routings, that with the least pumping wins, and above all one that leans on no noise.
_PUMPING_PRICE = 1e-7
_NOISE_PRICE = 1e-4
_NO_FLOW = 1e-8


def route(problem: Problem, schedule: Schedule, instant: float, seconds: float) -> Schedule | None:
    """Times that are within ``instant`` of each other are one."""
    lp, piping, sizes = Builder(), problem.piping, schedule.sizes()
    costs = piping.prices or piping.costs
    built = {pair: lp.binary(cost) for pair, cost in costs.items() if cost and sizes.keys() >= set(pair)}
    parts = [(c.pattern, c.cycle) for c in schedule.campaigns] if problem.year else [(schedule, problem.horizon)]
    routers = [_Router(lp, problem, replace(part, equipment=schedule.equipment), span, instant) for part, span in parts]
    for router in routers:
        router.add_materials(built)
    matrix = lp.matrix()
    if built:
        x = matrix.solve(seconds, 1e-5).x
        if x is None:
            return None
        used = _pipes_used(routers, x)
        matrix = matrix.fixing(list(built.values()), [pair in used for pair in built])
    x = replace(matrix, cost=matrix.cost / _PUMPING_PRICE).solve(seconds).x
    if x is None:
        return None
    used = _pipes_used(routers, x)
    pipes = tuple(Connection(*pair) for pair in (*piping.standing, *(pair for pair in piping.costs if pair in used)))
    if problem.year is None:
        return replace(schedule, pipes=pipes, transfers=routers[0].moves(x))
    campaigns = (
        campaign._replace(pattern=replace(campaign.pattern, transfers=router.moves(x)))
        for campaign, router in zip(schedule.campaigns, routers, strict=True)
    )
    return replace(schedule, pipes=pipes, campaigns=tuple(campaigns))


def _pipes_used(routers: "list[_Router]", x: Vector) -> set[tuple[Node, Node]]:
    return {(move.source, move.target) for router in routers for move in router.moves(x)}


class _Router:
    """For one schedule, or one turn of a pattern."""

    def __init__(self, lp: Builder, problem: Problem, part: Schedule, span: float, instant: float) -> None:
        self.lp, self.problem, self.part, self.span, self.instant = lp, problem, part, span, instant
        self._one, self._sizes = lp.column(1, 1), part.sizes()
        self._columns: list[tuple[int, Move]] = []
        # By material: (time, unit, whether it gives, for how long it can stay or needs to fill).
        self._lengths: dict[str, list[tuple[float, str, bool, float]]] = defaultdict(list)

    def moves(self, x: Vector) -> tuple[Move, ...]:
        return tuple(move._replace(amount=float(x[column])) for column, move in self._columns if x[column] > _NO_FLOW)

    def add_materials(self, built: Mapping[Pair, int]) -> None:
        entries: dict[str, list[tuple[float, Node, float]]] = {name: [] for name in self.problem.piping.routes}
        for name, time, node, change in self._entries():
            if name in entries:
                entries[name].append((self._within_span(time), node, change))
        periods = defaultdict(list)
        for period in self.part.storage:
            periods[period.material].append(period)
        for name, own in entries.items():
            if self.problem.stocks[name].is_unmixed:
                self._add_feeds(name, built)
            elif any(change for _, _, change in own) or self.problem.stocks[name].flows_steadily:
                self._add_material(name, PipeFlows(self.lp, self.problem, name, built), own, periods[name])

    def _add_feeds(self, name: str, built: Mapping[Pair, int]) -> None:
        """They say which way each lot goes."""
        for feed in (feed for feed in self.part.feeds if feed.material == name):
            hops = [
                (feed.source, feed.vessel or feed.target, feed.given),
                (feed.vessel or feed.target, feed.target, feed.taken),
            ]
            for source, target, time in hops:
                if source != target and time is not None:
                    column = self.lp.column(feed.amount, feed.amount)
                    self._note(name, {(source, target): column}, self._within_span(time))
                    if (source, target) in built:
                        self.lp.lower[built[source or "", target or ""]] = 1

    def _entries(self) -> Iterator[tuple[str, float, Node, float]]:
        """(material, time, who, what it gives). An entry of 0 only marks an instant."""
        problem, part = self.problem, self.part
        for name in problem.piping.routes:
            yield name, 0.0, None, problem.stocks[name].initial
            yield name, self.span, None, 0.0
        cycle = self.span if problem.year else None
        portions, stays = (
            portions_by_batch(part, cycle),
            latest_stays(problem, part, cycle) if problem.filled_materials else {},
        )
        for b, batch in enumerate(part.batches):
            filled = problem.units[batch.unit].operations[batch.task].filled(batch.start, batch.amount)
            for name, _, time, share in problem.transfers_of(batch, list(portions.get(b, {}).values())):
                yield name, time, batch.unit, share * batch.amount
                if name in problem.filled_materials:
                    length = (stays[b] - time) * (time > batch.start) if share > 0 else filled - time
                    self._lengths[name].append((self._within_span(time), batch.unit, share > 0, length))
                    yield name, filled if share < 0 else time, None, 0.0
        yield from ((row.material, row.time, None, row.amount) for row in problem.arrivals)
        yield from ((row.material, row.time, None, -row.amount) for row in part.deliveries)
        yield from ((row.material, time, None, 0.0) for row in part.storage for time in (row.start, row.end))

    def _within_span(self, time: float) -> float:
        return max((time + self.instant) % self.span - self.instant, 0.0) if self.problem.year else time

    def _add_material(
        self, name: str, flows: PipeFlows, entries: list[tuple[float, Node, float]], periods: list[Storage]
    ) -> None:
        instants: list[tuple[float, dict[Node, Terms], dict[Node, Terms]]] = []
        for time, node, change in sorted(entries, key=lambda entry: entry[0]):
            if not instants or time - instants[-1][0] > self.instant:
                instants.append((time, defaultdict(list), defaultdict(list)))
            if change:
                side = instants[-1][1] if change > 0 else instants[-1][2]
                side[node] += self._about(abs(change), both_ways=True)
        stock = self.problem.stocks[name]
        before = self._room(name, periods, self.span) if self.problem.year else {}
        filling, states = list[tuple[str, float, float, int]](), list[tuple[float, dict[str, int], dict[str, Terms]]]()
        for (time, gives, takes), (until, *_) in pairwise([*instants, (self.span, {}, {})]):
            room = self._room(name, periods, time)
            moves = flows.transfer(gives, takes, {vessel: [] for vessel in before | room}, room)
            self._note(name, moves, time)
            filling += self._fills(name, moves, time)
            states.append((time, dict(flows.stock), room))
            if (rate := stock.inflow - stock.outflow) and until > time:
                parts = flows.flow(rate, self._about(until - time, both_ways=True), room)
                self._note(name, parts if len(room) > 1 else {}, (time + until) / 2)
                states.append((time, dict(flows.stock), room))
            before = room
        if self.problem.year:
            flows.close()
        for time, stocks, room in states if filling else ():
            held: dict[str, Terms] = defaultdict(list)
            for vessel, since, length, column in filling:
                age = time - since + self.instant
                if 0 <= (age % self.span if self.problem.year else age) < length:
                    held[vessel].append((column, 1.0))
            for vessel, terms in held.items():
                self.lp.at_most([*terms, (stocks[vessel], 1.0), *scaled(room.get(vessel, []), -1)])

    def _fills(self, name: str, moves: Flows, time: float) -> Iterator[tuple[str, float, float, int]]:
        """(vessel, from when, for how long, column). Besides the vessels, only a unit that can stay fills a batch."""
        own = [row for row in self._lengths.get(name, ()) if abs(row[0] - time) <= self.instant]
        lengths: dict[tuple[Node, bool], float] = {(unit, gives): length for _, unit, gives, length in own}
        for (source, target), column in moves.items():
            if (length := lengths.get((target, False), 0.0)) > self.instant:
                if source and source in self.problem.vessels:
                    yield source, time, length, column
                elif lengths.get((source, True), 0.0) < length - self.instant:
                    self.lp.upper[column] = 0.0

    def _room(self, name: str, periods: list[Storage], time: float) -> dict[str, Terms]:
        """Of the vessels that are given to the material at this time."""
        last, time = self.span - self.instant, time + self.instant
        return {
            vessel: self._about(self.problem.room_in(self._sizes[vessel], name), both_ways=False)
            for vessel, _, start, end in periods
            if vessel in self._sizes and start <= time < (math.inf if end >= last else end)
        }

    def _about(self, amount: float, both_ways: bool) -> Terms:
        misses = ((self.lp.column(0, _NOISE * amount, _NOISE_PRICE), sign) for sign in (1.0, -1.0)[: 1 + both_ways])
        return [(self._one, amount), *misses]

    def _note(self, name: str, flows: Flows, time: float) -> None:
        for (source, target), column in flows.items():
            self.lp.charge([(column, _PUMPING_PRICE)])
            self._columns.append((column, Move(name, source, target, 0.0, time)))
