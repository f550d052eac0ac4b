"""The rules that tie the schedules of the scenarios to one design and one expected objective."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from idaes_batch.errors import suggest
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.verification.replay import RELATIVE_TOLERANCE
from idaes_batch.verification.violation import Violation

if TYPE_CHECKING:
    from idaes_batch.results.solution import Solution


def check_listing(plant: Plant, solution: Solution) -> Iterator[Violation]:
    for name in solution.scenarios:
        if name not in plant.scenarios:
            yield Violation.of(
                "unknown name", f"{name!r} is no scenario in this plant. {suggest(name, plant.scenarios)}"
            )
    for name in plant.scenarios:
        if name not in solution.scenarios:
            yield Violation.of("missing scenario", f"{name} has no schedule")
    whole = solution.current_schedule()
    if solution.scenarios and whole != Schedule(whole.equipment, pipes=whole.pipes):
        yield Violation.of("outside scenarios", "the solution has rows of its own, but they belong in its scenarios")
    for name, times in Counter(item.name for item in whole.equipment).items() if solution.scenarios else ():
        if times > 1:
            yield Violation.of("wrong equipment", f"{name} is listed {times} times")


def check_same_design(whole: Schedule, own: Schedule) -> Iterator[Violation]:
    bought, used = whole.sizes(), own.sizes()
    for name in {**bought, **used}:
        if not math.isclose(bought.get(name, math.nan), used.get(name, math.nan), rel_tol=RELATIVE_TOLERANCE):
            sizes = [f"size {each[name]:g}" if name in each else "no place" for each in (bought, used)]
            yield Violation.of("wrong equipment", f"{name} has {sizes[0]} in the design, but {sizes[1]} here")
    if sorted(whole.pipes) != sorted(own.pipes):
        yield Violation.of("wrong pipe", "the pipes are not those of the design")
