"""A left-to-right layout of a directed graph, in which no edge passes through a node."""

import random
from collections import defaultdict
from collections.abc import Hashable
from itertools import accumulate, combinations, pairwise
from statistics import fmean

import networkx as nx

Edge = tuple[Hashable, Hashable]
Point = tuple[float, float]
Rows = dict[Hashable, float]


def layered_layout(
    nodes: list[Hashable], edges: list[Edge], edge_row: float = 1.0
) -> tuple[dict[Hashable, Point], dict[Edge, list[Point]]]:
    """The (column, row) of each node, and the points along each edge, which has its own row in each column.

    Such a row is ``edge_row`` high, and a node's is 1.
    """
    column = _columns(nodes, edges)
    routes: dict[Edge, list[Hashable]] = {}
    for edge in edges:
        first, last = column[edge[0]], column[edge[1]]
        bends: dict[Hashable, int] = {(edge, k): k for k in range(first, last, 1 if last > first else -1)[1:]}
        column |= bends
        routes[edge] = [edge[0], *bends, edge[1]]
    neighbours = defaultdict(list)
    for route in routes.values():
        for a, b in pairwise(route):
            neighbours[a].append(b)
            neighbours[b].append(a)
    layers = [[node for node in column if column[node] == k] for k in range(max(column.values()) + 1)]
    rng = random.Random(0)
    links = [sorted(link, key=lambda node: column[node]) for route in routes.values() for link in pairwise(route)]
    starts = [
        layers,
        *([rng.sample(layer, len(layer)) for layer in layers] for _ in range(12 if len(links) < 300 else 0)),
    ]
    height = dict.fromkeys(column, edge_row) | dict.fromkeys(nodes, 1.0)
    row = min(
        (_rows(start, column, neighbours, height) for start in starts), key=lambda row: _crossings(links, column, row)
    )
    place = {node: (float(column[node]), row[node]) for node in column}
    return {node: place[node] for node in nodes}, {
        edge: [place[node] for node in route] for edge, route in routes.items()
    }


def _rows(
    layers: list[list[Hashable]], column: dict[Hashable, int], neighbours: dict[Hashable, list[Hashable]], height: Rows
) -> Rows:
    """Sweep to and fro, moving each node towards its neighbours."""
    row = {node: float(k) for layer in layers for k, node in enumerate(layer)}
    for sweep in range(13):
        side = -1 if sweep % 2 else 1
        for layer in layers[::-side]:
            pulls = {
                node: [row[other] for other in neighbours[node] if sweep > 8 or column[other] - column[node] == side]
                for node in layer
            }
            row |= _spread({node: fmean(pulls[node] or [row[node]]) for node in layer}, height)
    return row


def _crossings(links: list[list[Hashable]], column: dict[Hashable, int], row: Rows) -> int:
    pairs = combinations(links, 2)
    return sum(column[a] == column[c] and (row[a] - row[c]) * (row[b] - row[d]) < 0 for (a, b), (c, d) in pairs)


def _columns(nodes: list[Hashable], edges: list[Edge]) -> dict[Hashable, int]:
    """Longest paths, once the edges that close a recycle are set aside. A feed sits just before its first use."""
    graph = nx.DiGraph(edges)
    graph.add_nodes_from(nodes)
    forward = nx.DiGraph()
    forward.add_nodes_from(nodes)
    sources = [node for node in nodes if not graph.in_degree(node)]
    for edge in nx.edge_dfs(graph, [*sources, *nodes]):
        if not nx.has_path(forward, edge[1], edge[0]):
            forward.add_edge(*edge)
    column = {node: k for k, generation in enumerate(nx.topological_generations(forward)) for node in generation}
    for node in sources:
        column[node] = min((column[after] - 1 for after in forward.successors(node)), default=0)
    return {node: column[node] for node in nodes}


def _spread(wishes: Rows, height: Rows) -> dict[Hashable, float]:
    """Rows that do not overlap, in the order of the wishes and as near to them as can be."""
    order = sorted(wishes, key=lambda node: wishes[node])
    blocks: list[list[float]] = []
    packed = list(accumulate(((height[a] + height[b]) / 2 for a, b in pairwise(order)), initial=0.0))
    for k, node in zip(packed, order, strict=False):
        blocks.append([wishes[node] - k])
        while len(blocks) > 1 and fmean(blocks[-2]) > fmean(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    shifts = [fmean(block) for block in blocks for _ in block]
    return {node: shift + k for k, node, shift in zip(packed, order, shifts, strict=False)}
