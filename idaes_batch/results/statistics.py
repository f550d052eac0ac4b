"""What each method of a search has done."""

from collections.abc import Iterable
from typing import NamedTuple


class Tally(NamedTuple):
    """``invalid`` counts the drafts that the verifier turned down."""

    method: str
    seconds: float = 0.0
    steps: int = 0
    improvements: int = 0
    invalid: int = 0

    def plus(self, other: "Tally") -> "Tally":
        return Tally(
            self.method,
            self.seconds + other.seconds,
            self.steps + other.steps,
            self.improvements + other.improvements,
            self.invalid + other.invalid,
        )


def by_method(tallies: Iterable[Tally]) -> tuple[Tally, ...]:
    """One for each method, the busiest first."""
    totals: dict[str, Tally] = {}
    for tally in tallies:
        totals[tally.method] = tally.plus(totals.get(tally.method, Tally("")))
    return tuple(sorted(totals.values(), key=lambda tally: (-tally.seconds, tally.method)))
