"""Times and lists, as a planner would say them."""

import math
from collections.abc import Callable, Iterable

from idaes_batch.plant.data import Plant

MOST_LISTED = 6


def moment(plant: Plant, time: float) -> str:
    return plant.when(time) if plant.start else f"{time:.6g} {plant.measures.time}"


def period(plant: Plant, since: float, to: float) -> str:
    return f"from {plant.when(since)} " + (f"to {moment(plant, to)}" if to < math.inf else "on")


def on_the_minute(plant: Plant, time: float, direction: Callable[[float], int] = math.ceil) -> float:
    """A date is shown to the minute, so the time that is tried must be one."""
    if (clock := plant.clock) is None:
        return time
    seconds = 60 * direction(round((time * clock.seconds + clock.start.second) / 60, 4))
    return (seconds - clock.start.second) / clock.seconds


def listed(names: Iterable[str]) -> str:
    own = list(names)
    if len(own) > MOST_LISTED:
        own[MOST_LISTED - 1 :] = [f"{len(own) - MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(own[:-1]), own[-1]]))
