"""What comes before and after an event: on a line, or on the circles of a plant with a cycle.

On a circle the last event point is the first of the next turn, so the last step is followed by the first. Each campaign
has a circle of its own, and their points are numbered through.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Circle(NamedTuple):
    """One campaign's steps and variables. ``steps.stop`` is the point that closes it."""

    steps: range
    cycle: Any
    repeats: Any


def circles(flowsheet: Any) -> list[Circle]:
    count, variables = flowsheet.event_count, zip(flowsheet.cycle.values(), flowsheet.repeats.values(), strict=True)
    return [Circle(range(c * count, (c + 1) * count - 1), *own) for c, own in enumerate(variables)]


def circle_at(block: Any, n: int) -> Circle:
    return circles(block.plant)[n // block.plant.event_count]


def is_first(block: Any, n: int) -> bool:
    """On its line or circle."""
    return bool(n % block.plant.event_count == 0)


def last_points(block: Any) -> list[int]:
    return [n for n in block.events if n not in block.steps]


def previous(block: Any, n: int) -> int | None:
    if not is_first(block, n):
        return n - 1
    return int(n + block.plant.event_count - 2) if block.site.cycle else None


def following_steps(block: Any) -> list[int]:
    """The steps that have one before them."""
    return [n for n in block.steps if previous(block, n) is not None]


def leading_steps(block: Any) -> list[int]:
    """The steps that have one after them."""
    return list(block.steps) if block.site.cycle else list(block.steps)[:-1]


def seen_from(block: Any, n: int, time: Any) -> Any:
    """A time of the step before n. Across the seam, that step lies in the turn before."""
    return time - circle_at(block, n).cycle if is_first(block, n) else time


def repeated(block: Any, terms: Iterable[tuple[int, Any]]) -> Any:
    """The sum of (step, term) pairs, each as often as its campaign repeats."""
    if not block.site.cycle:
        return sum(term for _, term in terms)
    own = circles(block.plant)
    parts: list[list[Any]] = [[] for _ in own]
    for n, term in terms:
        parts[n // block.plant.event_count].append(term)
    return sum(circle.repeats * sum(part) for circle, part in zip(own, parts, strict=True) if part)


def paid_for(block: Any, terms: Iterable[tuple[int, Any]]) -> Any:
    """The sum that a unit's costs state: that of one turn if there is only one pattern, and else that of all."""
    return repeated(block, terms) if block.site.most_campaigns > 1 else sum(term for _, term in terms)


def latest_time(site: Any) -> float:
    """No clock shows more. A clock may begin its turn anywhere in the first cycle, and so end it in the second."""
    return float(2 * site.span if site.cycle else site.horizon)


def earliest_time(site: Any) -> float:
    """No clock shows less. Only a batch that is running already began before 0."""
    return float(min([0.0, *(batch.start for batch in site.fixed)]))


def longest_time(site: Any) -> float:
    """No two clocks differ by more."""
    return latest_time(site) - earliest_time(site)
