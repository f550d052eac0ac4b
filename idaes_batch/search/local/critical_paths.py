"""The local search on single batches, where stock can wait: the amounts are kept, and so is who feeds whom."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from statistics import fmean

from idaes_batch.backends import clock
from idaes_batch.problem.changeovers import OPENING
from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import Feature
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Batch, Schedule
from idaes_batch.search.local import compiling
from idaes_batch.search.local.kernel import sequences
from idaes_batch.search.local.kernel.sequences import Arc, Graph, Line, Option, Setup, Totals, Vertex
from idaes_batch.search.methods import method
from idaes_batch.search.models.pegging import pegged
from idaes_batch.search.state import NOISE, SearchState

# The first and the last temperature, in what a batch's time costs: to the makespan, and to a late order.
_TEMPERATURES = {True: (0.25, 0.02), False: (10.0, 0.6)}
# Missing a firm date weighs so many times as much as the dearest lateness.
_OVERDUE = 10.0
# The moves for each batch in the first sweep. Each next is so many times as long, until so many have brought nothing.
_FIRST_MOVES, _GROWTH, _SWEEPS_IN_VAIN = 100, 3, 6
_FIRST_PLAIN_SECONDS = 0.8
# Its table of setups is by pair of tasks.
_MOST_TASKS = 300
# Counted work, in seconds, to time one vertex: in plain Python, and compiled.
_PLAIN_WORK, _COMPILED_WORK = 1.5e-6, 1.2e-8


@method(
    handles={Feature.ORDERS, Feature.LATE_ORDERS, Feature.ARRIVALS, Feature.EARLY_RELEASE, Feature.LAST_TASKS}
    | {Feature.MAKESPAN, Feature.CHANGEOVER_TIMES, Feature.CHANGEOVER_COSTS},
    # It keeps the amounts and the equipment, and no batch gains by waiting.
    ignores={Feature.CANDIDATES, Feature.CURVED_CAPITAL, Feature.LEAST_BATCHES, Feature.SIZE_FACTORS, Feature.HOLDING}
    | {Feature.VARIABLE_TIMES, Feature.CURVED_BATCHES, Feature.OPEN_MARKET, Feature.PENALTIES}
    | {Feature.FINAL_LIMITS, Feature.FINAL_VALUE},
)
def critical_paths(state: SearchState) -> Iterator[None]:
    """Ever longer sweeps of annealing, each from the best schedule."""
    if state.problem.features.isdisjoint({Feature.LATE_ORDERS, Feature.MAKESPAN}):
        return
    if any(unit.changeovers and len(unit.operations) > _MOST_TASKS for unit in state.problem.units.values()):
        return
    moves, in_vain, plain_seconds = _FIRST_MOVES, 0, 0.0
    while in_vain < _SWEEPS_IN_VAIN:
        while state.best is None or len(state.best.schedule.batches) < 2:
            yield
        value, began, is_compiled = state.value, clock.now(), compiling.is_due(sequences.anneal, plain_seconds, state)
        try:
            walk = _Walk(state.problem, state.best.schedule, (state.seed + moves) % 2**30 + 1, is_compiled)
        except CycleError:
            return
        # A long first sweep in plain Python would use up the method's share before it has been compiled.
        seconds = math.inf if is_compiled or plain_seconds else _FIRST_PLAIN_SECONDS
        yield from walk.sweep(state, moves if is_compiled else _FIRST_MOVES, state.allow(seconds))
        plain_seconds += (clock.now() - began) * (not is_compiled)
        in_vain = 0 if state.value < value - NOISE else in_vain + is_compiled
        moves *= _GROWTH if is_compiled else 1
        yield


class _Walk:
    """The vertices are the batches, deliveries and arrivals, and then the orders that may be late, or the end."""

    def __init__(self, problem: Problem, schedule: Schedule, seed: int, is_compiled: bool) -> None:
        self.problem, self.schedule, self.is_compiled = problem, schedule, is_compiled
        network, batches = pegged(problem, schedule), schedule.batches
        self.graph = g = Graph([Totals(len(batches), seed)], [], [], [], [], [], [], [], [0] * len(batches))
        arcs: dict[int, list[Arc]] = defaultdict(list)
        for giver, taker in network.links:
            arcs[taker.stay].append(Arc(giver.stay, float(giver.is_discharge), giver.delay))
        ends = [([Arc(point.stay, 0.0, 0.0) for point in points], due, cost) for points, due, cost in network.lates]
        if problem.minimises_makespan:
            feeding = {arc.vertex for k in range(len(batches)) for arc in arcs[k] if arc.share}
            ends = [([Arc(k, 1.0, 0.0) for k in range(len(batches)) if k not in feeding], 0.0, 1.0)]
        weights = [weight for *_, weight in ends] or [1.0]
        self.scale = fmean(weights) * fmean(batch.end - batch.start for batch in batches)
        g.totals[0].work_weight = fmean(weights) / len(problem.units)
        self.operations = [op for stay in network.stays for op in stay.operations]
        places = self._add_lines()
        for k, stay in enumerate(network.stays):
            first, weight = len(g.options), _OVERDUE * max(weights) * (k >= len(batches))
            for op in stay.operations:
                cost = 0.0 if problem.minimises_makespan else op.cost(stay.amount)
                g.options.append(Option(*places[op.key], op.duration(stay.amount), cost))
            self._add(Vertex(stay.earliest, min(stay.latest, problem.horizon), weight, first, len(g.options)), arcs[k])
        for own, due, weight in ends:
            self._add(Vertex(0.0, due, weight), own)
        self._sequence()
        if is_compiled:
            self.graph = compiling.as_arrays(g)

    def sweep(self, state: SearchState, moves: int, seconds: float) -> Iterator[None]:
        """With so many moves for each batch, or fewer if the time is short."""
        anneal = compiling.compiled(sequences.anneal) if self.is_compiled else sequences.anneal
        hot, cold = _TEMPERATURES[self.problem.minimises_makespan]
        batches, began = len(self.schedule.batches), clock.now()
        chunk = max((3_000_000 if self.is_compiled else 30_000) // batches, 1)
        chunk, done, progress = min(chunk, max(moves * batches // 20, 1)), 0, 0.0
        while progress < 1:
            anneal(self.graph, chunk, self.scale * hot * (cold / hot) ** progress)
            clock.spend(chunk * (batches + 100) * (_COMPILED_WORK if self.is_compiled else _PLAIN_WORK) / 2)
            done += chunk
            progress = max(done / (moves * batches), (clock.now() - began) / seconds)
            yield
        state.offer(self._best(), "critical paths")

    def _add_lines(self) -> dict[tuple[str, str], tuple[int, int]]:
        """Returns the line and the slot of each operation."""
        g, places, tasks = self.graph, dict[tuple[str, str], tuple[int, int]](), defaultdict[str, dict[str, None]](dict)
        for op in self.operations:
            tasks[op.unit][op.task] = None
        for name, own in tasks.items():
            unit, counts_money = self.problem.units[name], not self.problem.minimises_makespan
            places |= {(name, task): (len(g.lines), slot) for slot, task in enumerate(own)}
            g.lines.append(Line(len(g.setups), len(own) if unit.changeovers else 0))
            pairs = (unit.changeover(a, b) for a in (*own, OPENING) if unit.changeovers for b in own)
            g.setups.extend(Setup(time, cost * counts_money) for time, cost in pairs)
        return places

    def _add(self, vertex: Vertex, arcs: list[Arc]) -> None:
        g = self.graph
        vertex.arcs0, vertex.arcs1 = len(g.arcs), len(g.arcs) + len(arcs)
        g.arcs.extend(arcs)
        g.vertices.append(vertex)

    def _sequence(self) -> None:
        g, last = self.graph, dict[str, int]()
        for k, batch in enumerate(self.schedule.batches):
            own = g.vertices[k]
            option = next(m for m in range(own.options0, own.options1) if self.operations[m].unit == batch.unit)
            sequences.put(g, k, option, last.get(batch.unit, -1), 1.0)
            last[batch.unit] = k
        waits = {k: {v.before, *(a.vertex for a in g.arcs[v.arcs0 : v.arcs1])} - {-1} for k, v in enumerate(g.vertices)}
        g.order.extend(TopologicalSorter(waits).static_order())
        g.old_order.extend(g.order)
        for position, k in enumerate(g.order):
            g.vertices[k].position = position
        g.totals[0].cost += sequences.time_from(g, 0)

    def _best(self) -> Schedule:
        old, vertices = self.schedule, compiling.as_rows(Vertex, self.graph.vertices)
        batches = (
            _batch(self.operations[own.best_option], batch.amount, own.best_start)
            for batch, own in zip(old.batches, vertices, strict=False)
        )
        rest = vertices[len(old.batches) :]
        deliveries = (row._replace(time=own.best_start) for row, own in zip(old.deliveries, rest, strict=False))
        return replace(old, batches=tuple(batches), deliveries=tuple(deliveries), cleanings=())


def _batch(op: Operation, amount: float, start: float) -> Batch:
    end = start + op.duration(amount)
    return Batch(*op.key, amount, start, end, end)
