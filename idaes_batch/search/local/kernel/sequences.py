"""Moves on a disjunctive graph: a batch, most often on a critical path, takes another place or another unit."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from idaes_batch.problem.hours import TIME_TOL

_MODULUS = 2**31 - 1
# The share of the moves that go to a critical path, and the chance that one goes a place further along its unit.
_CRITICAL, _FURTHER = 0.8, 0.5


class Option(NamedTuple):
    """A unit for a batch. ``slot`` is its row and column among that unit's setups."""

    unit: int
    slot: int
    length: float
    cost: float


class Arc(NamedTuple):
    """From a vertex that comes first: from its start, or with a ``share`` of 1 from its end."""

    vertex: int
    share: float
    delay: float


class Setup(NamedTuple):
    time: float
    cost: float


@dataclass(slots=True)
class Vertex:
    """A batch, or without options an instant. ``weight`` is paid for each unit of time by which it is after ``due``."""

    earliest: float = 0.0
    due: float = 0.0
    weight: float = 0.0
    options0: int = 0
    options1: int = 0
    arcs0: int = 0
    arcs1: int = 0
    option: int = -1
    before: int = -1
    after: int = -1
    length: float = 0.0
    setup: float = 0.0
    start: float = 0.0
    old_start: float = 0.0
    best_option: int = -1
    best_start: float = 0.0
    position: int = 0
    is_deferred: bool = False


@dataclass(slots=True)
class Line:
    """A unit. Its setups are a square of ``width``, whose last row is for the first batch."""

    table: int = 0
    width: int = 0
    first: int = -1


@dataclass(slots=True)
class Totals:
    """The first ``batches`` vertices are batches. ``work`` is their time with the setups, and guides the walk."""

    batches: int = 0
    random: int = 1
    work_weight: float = 0.0
    work: float = 0.0
    cost: float = 0.0
    best_cost: float = math.inf
    path: int = 0


class Graph(NamedTuple):
    """In ``order``, each vertex comes after all that it waits for."""

    totals: list[Totals]
    vertices: list[Vertex]
    options: list[Option]
    arcs: list[Arc]
    setups: list[Setup]
    lines: list[Line]
    order: list[int]
    old_order: list[int]
    path: list[int]


def uniform(totals: Totals) -> float:
    """The generator of Park and Miller, which gives the same numbers compiled or not."""
    totals.random = totals.random * 48271 % _MODULUS
    return totals.random / _MODULUS


def join(g: Graph, line: Line, a: int, b: int, sign: float) -> None:
    """Make two batches neighbours and add their setup, or with a sign of -1 only take that off."""
    if a >= 0:
        g.vertices[a].after = b
    else:
        line.first = b
    if b >= 0:
        second, totals = g.vertices[b], g.totals[0]
        second.before, second.setup = a, 0.0
        if line.width > 0:
            row = g.options[g.vertices[a].option].slot if a >= 0 else line.width
            setup = g.setups[line.table + row * line.width + g.options[second.option].slot]
            second.setup = setup.time
            totals.cost += sign * setup.cost
            totals.work += sign * setup.time


def put(g: Graph, v: int, option: int, before: int, sign: float) -> None:
    """Into a unit after another batch, or with a sign of -1 out of there."""
    own, totals, line = g.vertices[v], g.totals[0], g.lines[g.options[option].unit]
    own.option, own.length = option, g.options[option].length
    totals.cost += sign * g.options[option].cost
    totals.work += sign * own.length
    after = own.after if sign < 0 else g.vertices[before].after if before >= 0 else line.first
    if sign > 0:
        join(g, line, before, after, -1.0)
    join(g, line, before, v, sign)
    join(g, line, v, after, sign)
    if sign < 0:
        join(g, line, before, after, 1.0)


def defer(g: Graph, opens: int, closes: int) -> bool:
    """The vertex at one position, and all that wait for it, go behind a later one. False if that waits too."""
    vertices, order, free = g.vertices, g.order, opens
    for position in range(opens, closes + 1):
        v = g.old_order[position] = order[position]
        own = vertices[v]
        own.is_deferred = position == opens or (own.before >= 0 and vertices[own.before].is_deferred)
        for k in range(own.arcs0, own.arcs1):
            own.is_deferred |= vertices[g.arcs[k].vertex].is_deferred
        if not own.is_deferred:
            order[free], free = v, free + 1
    has_cycle = vertices[g.old_order[closes]].is_deferred
    for position in range(opens, closes + 1):
        if vertices[g.old_order[position]].is_deferred:
            vertices[g.old_order[position]].is_deferred = False
            order[free], free = g.old_order[position], free + 1
    return not has_cycle


def time_from(g: Graph, first: int) -> float:
    """The earliest starts from a position on. Returns what that adds to the cost."""
    vertices, added = g.vertices, 0.0
    for position in range(first, len(g.order)):
        own = vertices[g.order[position]]
        start = own.setup + (vertices[own.before].start + vertices[own.before].length if own.before >= 0 else 0.0)
        for k in range(own.arcs0, own.arcs1):
            arc = g.arcs[k]
            start = max(start, vertices[arc.vertex].start + arc.share * vertices[arc.vertex].length + arc.delay)
        own.old_start, own.start = own.start, max(start, own.earliest)
        if own.weight > 0:
            added += own.weight * (max(own.start, own.due) - max(own.old_start, own.due))
    return added


def waits_for_unit(g: Graph, v: int) -> bool:
    if v < 0 or g.vertices[v].before < 0:
        return False
    own, before = g.vertices[v], g.vertices[g.vertices[v].before]
    return before.start + before.length + own.setup > own.start - TIME_TOL


def trace(g: Graph) -> None:
    """The batches on one longest path to something that is late."""
    vertices, totals, v, weights = g.vertices, g.totals[0], -1, 0.0
    for k in range(totals.batches, len(vertices)):
        if vertices[k].weight > 0 and vertices[k].start > vertices[k].due + TIME_TOL:
            weights += vertices[k].weight
            v = k if uniform(totals) * weights <= vertices[k].weight else v
    totals.path = 0
    while v >= 0:
        own, ties = vertices[v], int(waits_for_unit(g, v))
        if v < totals.batches:
            g.path[totals.path] = v
            totals.path += 1
        v = own.before if ties else -1
        for k in range(own.arcs0, own.arcs1):
            arc = g.arcs[k]
            if vertices[arc.vertex].start + arc.share * vertices[arc.vertex].length + arc.delay > own.start - TIME_TOL:
                ties += 1
                v = arc.vertex if uniform(totals) * ties <= 1 else v


def new_predecessor(g: Graph, v: int, option: int) -> int:
    """The batch to follow, or -1 to be the first. The vertex itself, if the move is not worth trying."""
    vertices, totals, own, line = g.vertices, g.totals[0], g.vertices[v], g.lines[g.options[option].unit]
    if option != own.option:
        time, before, after = own.start + (2 * uniform(totals) - 1) * own.length, -1, line.first
        while after >= 0 and vertices[after].start < time:
            before, after = after, vertices[after].after
        return before
    goes_back = uniform(totals) < 0.5
    passed = own.before if goes_back else own.after
    if passed < 0 or not (line.width > 0 or waits_for_unit(g, v if goes_back else passed)):
        return v
    while uniform(totals) < _FURTHER and (vertices[passed].before if goes_back else vertices[passed].after) >= 0:
        passed = vertices[passed].before if goes_back else vertices[passed].after
    return vertices[passed].before if goes_back else passed


def try_move(g: Graph, v: int, option: int, before: int, allowance: float) -> bool:
    vertices, totals, own = g.vertices, g.totals[0], g.vertices[v]
    old_option, old_before, cost, work = own.option, own.before, totals.cost, totals.work
    put(g, v, old_option, old_before, -1.0)
    put(g, v, option, before, 1.0)
    opens = own.position if own.after < 0 else min(own.position, vertices[own.after].position)
    closes = own.position if before < 0 else max(own.position, vertices[before].position)
    is_taken = opens == closes or defer(g, opens, closes)
    if is_taken:
        totals.cost += time_from(g, opens)
        is_taken = totals.cost - cost + totals.work_weight * (totals.work - work) <= allowance
        for position in range(opens, opens if is_taken else len(g.order)):
            vertices[g.order[position]].start = vertices[g.order[position]].old_start
    for position in range(opens, closes + 1 if opens < closes else opens):
        g.order[position] = g.order[position] if is_taken else g.old_order[position]
        vertices[g.order[position]].position = position
    if not is_taken:
        put(g, v, option, before, -1.0)
        put(g, v, old_option, old_before, 1.0)
        totals.cost, totals.work = cost, work
    return is_taken


def anneal(g: Graph, moves: int, temperature: float) -> float:
    """Returns the best cost so far."""
    totals = g.totals[0]
    for move in range(moves):
        if totals.cost < totals.best_cost - TIME_TOL:
            totals.best_cost = totals.cost
            for k in range(len(g.vertices)):
                g.vertices[k].best_option, g.vertices[k].best_start = g.vertices[k].option, g.vertices[k].start
        if move % 8 == 0:
            trace(g)
        is_critical = totals.path > 0 and uniform(totals) < _CRITICAL
        v = g.path[int(uniform(totals) * totals.path)] if is_critical else int(uniform(totals) * totals.batches)
        own = g.vertices[v]
        option = own.options0 + int(uniform(totals) * (own.options1 - own.options0))
        before = new_predecessor(g, v, option)
        if before != v and try_move(g, v, option, before, -temperature * math.log(uniform(totals))):
            trace(g)
    return totals.best_cost
