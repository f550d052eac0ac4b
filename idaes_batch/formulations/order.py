"""What comes before and after an event: on a line, or on the circle of a plant with a cycle.

On the circle the last event point is the first of the next turn, so the last step is followed by step 0.
"""

from typing import Any


def previous(block: Any, n: int) -> int | None:
    if n:
        return n - 1
    return int(block.steps.last()) if block.site.cycle else None


def following_steps(block: Any) -> list[int]:
    """The steps that have one before them."""
    return [n for n in block.steps if previous(block, n) is not None]


def leading_steps(block: Any) -> list[int]:
    """The steps that have one after them."""
    return list(block.steps) if block.site.cycle else list(block.steps)[:-1]


def seen_from(block: Any, n: int, time: Any) -> Any:
    """A time of the step before n. Across the seam, that step lies in the turn before."""
    return time if n else time - block.plant.cycle


def latest_time(site: Any) -> float:
    """No clock shows more. A clock may begin its turn anywhere in the first cycle, and so end it in the second."""
    return float(2 * site.span if site.cycle else site.horizon)


def earliest_time(site: Any) -> float:
    """No clock shows less. Only a batch that is running already began before 0."""
    return float(min([0.0, *(batch.start for batch in site.fixed)]))


def longest_time(site: Any) -> float:
    """No two clocks differ by more."""
    return latest_time(site) - earliest_time(site)
