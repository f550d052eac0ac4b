"""The pipes as the builder sees them: which pools of units reach each other, and which reach each vessel."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from idaes_batch.problem.core import Problem
from idaes_batch.problem.piping import Pair

Pools = frozenset[int]


class Bin(NamedTuple):
    """One vessel's stock of one material, which the stores keep under ``key`` as if it were a material."""

    key: str
    vessel: str
    fillers: Pools
    drawers: Pools


class Layout:
    """For one restricted material. ``sources[k]`` has the pools that can feed pool k, and ``targets`` the reverse.

    Material passes straight through a vessel that is its own.
    """

    def __init__(
        self,
        problem: Problem,
        material: str,
        pools: Sequence[Sequence[str]],
        sizes: Mapping[str, float],
        barred: Container[Pair],
    ) -> None:
        vessels = [name for name, vessel in problem.vessels.items() if name in sizes and material in vessel.materials]
        reach: dict[str, set[str]] = defaultdict(set)
        for source, target in (pair for pair in problem.piping.routes[material] if pair not in barred):
            reach[source].add(target)
        for vessel in (name for name in vessels if not problem.vessels[name].is_shared):
            for own in [own for own in reach.values() if vessel in own]:
                own.update(reach.get(vessel, ()))
        numbered = list(enumerate(pools))
        # Like units have like pipes, so any two of two pools stand for all.
        self.targets = [
            frozenset(k for k, other in numbered if other[-1] == pool[0] or other[-1] in reach[pool[0]])
            for pool in pools
        ]
        self.sources = [frozenset(j for j, _ in numbered if k in self.targets[j]) for k, _ in numbered]
        self.bins = [
            Bin(
                f"{material}\0{vessel}",
                vessel,
                frozenset(k for k, pool in numbered if vessel in reach[pool[0]]),
                frozenset(k for k, pool in numbered if pool[0] in reach[vessel]),
            )
            for vessel in vessels
        ]
