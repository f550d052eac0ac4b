"""The columns of an event-point matrix, with the names by which a window picks its binaries."""

from collections.abc import Hashable

from idaes_batch.backends.matrix import Builder, Terms, scaled
from idaes_batch.search.models.event_neighbourhood import Fact


class EventBuilder(Builder):
    """Batches start at the ``steps``. The last event only receives."""

    def __init__(self, events: int, horizon: float) -> None:
        super().__init__()
        self.events, self.steps, self.horizon = range(events), range(events - 1), horizon
        self.decisions: dict[tuple[Fact, Hashable], int] = {}

    def decision(self, kind: str, unit: str, subject: Hashable, event: int) -> int:
        self.decisions[Fact(event, unit, kind), subject] = column = self.binary()
        return column

    def decided(self, kind: str, unit: str, subject: Hashable, event: int) -> int:
        return self.decisions[Fact(event, unit, kind), subject]

    def time(self) -> int:
        return self.column(0, self.horizon)

    def clock(self) -> list[int]:
        """A time for each event, in order."""
        times = [self.time() for _ in self.events]
        for n in self.steps:
            self.at_most([(times[n], 1), (times[n + 1], -1)])
        return times

    def precedes(self, earlier: Terms, later: Terms, whether: Terms) -> None:
        """One time is no later than another, if the binaries add up to 1."""
        self.at_most([*earlier, *scaled(later, -1), *scaled(whether, self.horizon)], self.horizon)
