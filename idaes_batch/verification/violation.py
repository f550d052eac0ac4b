"""A fault in a schedule, and what the rules share."""

from typing import Self

from idaes_batch.problem.schedule import Batch
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, Replay


class Violation(str):
    """A sentence that starts with the kind of fault, which is also in ``kind``."""

    @classmethod
    def of(cls, kind: str, detail: str) -> Self:
        return cls(f"{kind}: {detail}")

    @property
    def kind(self) -> str:
        return self.partition(":")[0]


def describe(replay: Replay, batch: Batch) -> str:
    return f"{batch.task} in {batch.unit} at {replay.when(batch.start)}"


def exceeds(value: float, limit: float) -> bool:
    return value > limit + RELATIVE_TOLERANCE * abs(limit)
