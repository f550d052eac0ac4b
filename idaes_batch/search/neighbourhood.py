"""The one driver of large neighbourhood search: on a grid, on events, on sequences and in a user's own model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

# The factors on the width after a window that was, or was not, searched through in its time.
_WIDER, _NARROWER = 1.07, 0.88


class Window(NamedTuple):
    has_gained: bool
    is_finished: bool


class Neighbourhood(ABC):
    """It frees a window around its current solution, and moves on to what it finds there if that is no worse."""

    width: float
    narrowest = 0.0

    @property
    @abstractmethod
    def extent(self) -> float:
        """The width that frees everything."""

    @abstractmethod
    def is_worth_trying(self, idle: int) -> bool:
        """After so many windows in a row that gained nothing."""

    @abstractmethod
    def search(self, idle: int) -> Window: ...

    def descend(self) -> Iterator[None]:
        """Window by window, each so wide that most are searched through."""
        idle = 0
        while self.is_worth_trying(idle):
            window = self.search(idle)
            self.width = min(
                max(self.width * (_WIDER if window.is_finished else _NARROWER), self.narrowest), self.extent
            )
            idle = 0 if window.has_gained else idle + 1
            yield
