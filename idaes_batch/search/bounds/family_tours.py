"""The least time that a unit spends on changeovers, given the families of tasks that it runs, its first and its last.

Any grouping into families gives a bound, since a change within one counts as nothing, and a change between two as the
quickest between their members.
"""

from collections.abc import Sequence
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from idaes_batch.search import tuning


class Tour(NamedTuple):
    families: frozenset[int]
    first: int
    last: int


def family_tours(table: NDArray[np.int64]) -> tuple[list[int], dict[Tour, int]]:
    """From the changeover times between tasks: the family of each task, and the least time of each tour."""
    for joining in np.unique([0, *table.flat]):
        count, labels = connected_components(table <= joining, directed=False)
        if count <= tuning.MOST_FAMILIES:
            break
    families = range(count)
    between = np.array([[table[np.ix_(labels == a, labels == b)].min() for b in families] for a in families])
    np.fill_diagonal(between, 0)
    # A unit may pass through a family more than once, so each leg is the shortest way through any.
    for via in families:
        between = np.minimum(between, between[:, [via]] + between[[via]])

    def time(walk: Sequence[int]) -> int:
        return int(sum(between[leg] for leg in pairwise(walk)))

    tours: dict[Tour, int] = {}
    for order in (order for size in families for order in permutations(families, size + 1)):
        for walk in (order, order + order[:1]):
            tour = Tour(frozenset(walk), walk[0], walk[-1])
            tours[tour] = min(time(walk), tours.get(tour, time(walk)))
    return labels.tolist(), tours
