"""What the processes of one search tell each other."""

from typing import NamedTuple

from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.statistics import Tally


class Found(NamedTuple):
    """A verified schedule. Its value is minimised. It has 0 events if no event model could hold it.

    ``changes`` counts the batches that differ from the former schedule, and ``moved`` those that it has elsewhere.
    Of the held ones, so many are ``upset``: moved or dropped.
    """

    value: float
    schedule: Schedule
    events: int
    source: str
    changes: int = 0
    moved: int = 0
    upset: int = 0


class Bounded(NamedTuple):
    """No schedule has a lower value; inf if there is no schedule. With ``events``, none that fits in so many."""

    value: float
    events: int | None = None


class Remark(NamedTuple):
    text: str


class Refused(NamedTuple):
    """The input cannot be solved as given."""

    reason: str


class Warmed(NamedTuple):
    """A process has loaded IDAES. The time spent on that says nothing of how hard the plant is."""


class Awaited(NamedTuple):
    """While a method is awaited, the search does not stop for want of progress."""

    method: str
    is_awaited: bool


class Exhausted(NamedTuple):
    """The local search has long tried all its moves in vain. More time for the same is unlikely to help."""


class Tallied(NamedTuple):
    """What the methods of one process have done so far."""

    lane: int
    tallies: tuple[Tally, ...]


Message = Found | Bounded | Remark | Refused | Warmed | Awaited | Exhausted | Tallied
