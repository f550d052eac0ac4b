"""A limit of a plant, and the ways to find how little of it must give."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from idaes_batch.diagnosis import pacing
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule

Part = TypeVar("Part")
# A verified schedule of a plant, which may be the one at hand. None if none is found, or the time is up.
Attempt = Callable[[Plant, Schedule], Schedule | None]


class Limit(NamedTuple):
    """From a schedule of the ``loosest`` plant, ``cure`` finds a milder change and says it, or has nothing to add."""

    loosest: Plant
    cure: Callable[[Schedule, Attempt], str | None]


def removal(relaxed: Plant, what: str) -> Limit:
    return Limit(relaxed, lambda *_: f"dropping {what}")


def by_degrees(relaxed: Callable[[float], Plant], advice: Callable[[Plant, Schedule], str]) -> Limit:
    """``relaxed(degree)`` is a changed plant; ``advice`` says what a schedule of that plant needs."""
    loosest = relaxed(1.0)

    def cure(schedule: Schedule, attempt: Attempt) -> str:
        plant = loosest
        for milder in map(relaxed, pacing.RELAXING_DEGREES):
            if (found := attempt(milder, schedule)) is None:
                break
            plant, schedule = milder, found
        return advice(plant, schedule)

    return Limit(loosest, cure)


def by_parts(parts: list[Part], relaxed: Callable[[list[Part]], Plant], advice: Callable[[list[Part]], str]) -> Limit:
    return Limit(relaxed(parts), lambda schedule, attempt: advice(fewest(parts, relaxed, schedule, attempt)[0]))


def fewest(
    parts: Sequence[Part], relaxed: Callable[[list[Part]], Plant], schedule: Schedule, attempt: Attempt
) -> tuple[list[Part], Schedule]:
    """Put parts back, by halves and then one by one, for as long as there is a schedule. One part always stays."""
    needed, size = list(parts), len(parts)
    while size > 1:
        size = (min(size, len(needed)) + 1) // 2
        for first in reversed(range(0, len(needed), size)):
            rest = needed[:first] + needed[first + size :]
            if rest and (found := attempt(relaxed(rest), schedule)) is not None:
                needed, schedule = rest, found
    return needed, schedule
