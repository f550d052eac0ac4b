"""Which binaries of an event-point model are set free: those of a window of events, on some of the units."""

import math
import random
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from idaes_batch.backends.matrix import QUICK, Mask
from idaes_batch.search import tuning

# The window is itself a neighbourhood search, so HiGHS's own only cost time.
WINDOW_OPTIONS: dict[str, Any] = QUICK | dict.fromkeys(
    (
        "mip_heuristic_run_rins",
        "mip_heuristic_run_rens",
        "mip_heuristic_run_root_reduced_cost",
        "mip_detect_symmetry",
        "mip_allow_cut_separation_at_nodes",
    ),
    False,
)


class Fact(NamedTuple):
    """Of a binary: its event, or -1 for a design decision; its unit, or "" for a material or vessel; and its family."""

    event: int
    owner: str
    kind: str


class Binaries:
    """The facts of some binaries, each given as such or as a variable of the blocks."""

    def __init__(self, binaries: Iterable[Any]) -> None:
        facts = [binary if isinstance(binary, Fact) else _describe(binary) for binary in binaries]
        self.event, self.owner, self.kind = (np.array([fact[part] for fact in facts]) for part in range(3))
        self.units = sorted(set(self.owner.tolist()) - {""})

    def window(
        self,
        centre: int,
        width: float,
        events: int,
        is_on: Mask,
        rng: random.Random,
        may_stay: float = 0.5,
        weights: Mapping[str, float] = {},
    ) -> Mask:
        """``events`` are in use. With fewer units, drawn by their ``weights``, the window is wider.

        ``may_stay`` is the chance that batches may span more events than they do.
        """
        names = sorted(self.units, key=lambda name: rng.expovariate(weights.get(name, 1.0)))
        share = rng.choice(tuning.UNIT_SHARES if len(names) < tuning.MANY_UNITS else tuning.MANY_UNIT_SHARES)
        chosen = names[: max(math.ceil(share * len(names)), 2)]
        reach = width * len(names) / max(len(chosen), 1)
        first = min(max(centre - reach * rng.random(), 0), max(events - 1 - reach, 0))
        free = (self.event >= round(first)) & (self.event <= round(first + reach)) & np.isin(self.owner, ["", *chosen])
        free &= (self.event < events - 1) | (self.owner == "")
        free &= (self.event < events - 2) | (self.kind != "stays")
        if rng.random() >= may_stay:
            free &= is_on | (self.kind != "stays")
        return free | self.loose

    @property
    def loose(self) -> Mask:
        """Those that belong to no window."""
        return np.asarray((self.event < 0) | np.isin(self.kind, ("past_downtime", "collects")))


def first_width(operations: int) -> float:
    return max(tuning.FIRST_EVENT_WINDOW / max(operations, 1), tuning.FEWEST_FREE_EVENTS)


def _describe(variable: Any) -> Fact:
    kind, block = variable.parent_component().local_name, variable.parent_block()
    block = block if hasattr(block, "label") else block.parent_block()
    index = variable.index()
    event = -1 if kind in ("exists", "has_size") else index[-1] if isinstance(index, tuple) else index
    return Fact(event, block.label if hasattr(block, "operations") else "", kind)
