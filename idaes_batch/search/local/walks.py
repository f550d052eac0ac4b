"""What the search needs of a walk on one design, and what all walks on one problem share."""

import math
import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import NamedTuple, Protocol, Self

from idaes_batch.backends import clock
from idaes_batch.problem.core import Problem
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.local import compiling
from idaes_batch.search.local.decoder import Decoder, Weights
from idaes_batch.search.local.designs import Design
from idaes_batch.search.local.kernel.decoding import decode
from idaes_batch.search.local.quotas import Quotas, find_quotas
from idaes_batch.search.state import SearchState


class Score(NamedTuple):
    """The cost leaves out the capital, and terms that are the same on all designs.

    The ``violation`` is a share of the horizon or the cycle. From 2 on, some lot has found no place at all.
    ``load`` is the share of the time that firm demand takes, where larger units would shorten that in proportion.
    """

    cost: float
    violation: float
    load: float = 1.0

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost


class Walk(Protocol):
    """A plan on one design that can be improved: a list of lots, or a year of campaigns."""

    # Whether it comes from another design, and is likely to make poor use of this one.
    is_stale: bool

    @property
    def design(self) -> Design: ...

    def score(self) -> Score:
        """Of the best valid plan, or else of the current one."""

    def schedule(self) -> Schedule:
        """Of the same plan. It is the same object for as long as the plan is."""

    def moved_to(self, design: Design) -> Self | None:
        """Much the same plan on another design. None if that cannot meet the firm demand, even with no time lost."""

    def renew(self) -> None:
        """Try a plan that is built afresh, and go on with the better."""

    def follow(self, schedule: Schedule) -> None:
        """Try the plan of another scenario on the same design, and go on with the better."""

    def resume(self) -> None:
        """Go back to the best plan, for a new round."""

    def step(self, seconds: float, temperature: float) -> None:
        """Anneal for so long."""

    def forget(self) -> None:
        """The verifier has turned down the best plan."""


class Workshop:
    """``line`` is the problem that lots are placed in: the search's own, or that of one turn of a pattern."""

    def __init__(self, state: SearchState, rng: random.Random, line: Problem, weights: Weights) -> None:
        self.state, self.problem, self.rng, self.line = state, state.problem, rng, line
        self.decoder, self._plain_seconds = Decoder(line, weights), 0.0

    @contextmanager
    def working(self, is_building: bool = True) -> Iterator[None]:
        """Counts the decoder's work, and has it compiled once that is due."""
        began = clock.now()
        yield
        self.decoder.count_work()
        if not self.decoder.is_compiled:
            self._plain_seconds += clock.now() - began
            if compiling.is_due(decode, self._plain_seconds, self.state, is_building):
                self.decoder.compile()


def quotas_on(state: SearchState, design: Design) -> Quotas | None:
    """None if the design cannot meet the firm demand, even with no time lost."""
    return _cached_quotas(state, tuple(sorted(design.sizes.items())))


@lru_cache(maxsize=4)
def _cached_quotas(state: SearchState, sizes: tuple[tuple[str, float], ...]) -> Quotas | None:
    return find_quotas(state.problem, dict(sizes), max(state.allow(tuning.QUOTA_SECONDS), 1.0))


def batches_of(problem: Problem, design: Design, quotas: Quotas) -> float:
    """If every batch were full, and in the largest unit that can run it."""
    most: dict[str, float] = {}
    for op in problem.operations:
        most[op.task] = max(most.get(op.task, 0.0), op.limits_in(design.sizes.get(op.unit, 0.0), 0.0)[1])
    return math.fsum(total / most[task] for task, total in quotas.tasks.items() if most[task])
