"""Which pipes a design has, and what passes through each."""

from collections import defaultdict
from collections.abc import Collection
from typing import Literal, NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule


class PipeUse(NamedTuple):
    """``capital`` is a candidate's price, whether or not it is bought."""

    source: str
    target: str
    decision: Literal["buy", "stands", "not built"]
    capital: float | None
    amount: float
    materials: tuple[str, ...]

    @property
    def name(self) -> str:
        return f"{self.source} to {self.target}"


def pipe_uses(plant: Plant, schedule: Schedule, materials: Collection[str] | None = None) -> list[PipeUse]:
    """A row for each pipe on offer. Amounts are over all repeats, and of all materials or the given ones."""
    carried: dict[tuple[str | None, str | None], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for repeats, part in [(1.0, schedule), *((c.repeats, c.pattern) for c in schedule.campaigns)]:
        for move in part.transfers:
            if move.amount and (materials is None or move.material in materials):
                carried[move.source, move.target][move.material] += repeats * move.amount
    built = set(schedule.pipes)
    return [
        PipeUse(
            *pair,
            "stands" if not pipe.is_candidate else "buy" if pair in built else "not built",
            pipe.cost,
            float(sum(carried[pair].values())),
            tuple(carried[pair]),
        )
        for pair, pipe in plant.each_pipe().items()
    ]
