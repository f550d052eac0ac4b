"""A method is a bound, a builder or an improver, together with the features for which it is right."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from idaes_batch.backends import clock
from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import Feature
from idaes_batch.search import tuning
from idaes_batch.search.state import NOISE, SearchState

# It works on the state and yields after each step, so that several can share one process.
Steps = Callable[[SearchState], Iterator[None]]


@dataclass(frozen=True)
class Method:
    """A bound may ignore a restriction, but never a freedom. A builder may ignore what only costs it quality."""

    steps: Steps
    handles: frozenset[Feature]
    ignores: frozenset[Feature]

    @property
    def name(self) -> str:
        return name_of(self.steps)

    def suits(self, problem: Problem) -> bool:
        return problem.features <= self.handles | self.ignores

    def __call__(self, state: SearchState) -> Iterator[None]:
        if self.suits(state.problem):
            yield from self.steps(state)


def method(handles: Iterable[Feature], ignores: Iterable[Feature] = ()) -> Callable[[Steps], Method]:
    return lambda steps: Method(steps, frozenset(handles) - frozenset(ignores), frozenset(ignores))


def name_of(steps: Steps) -> str:
    """The name in the statistics. A wrapper passes it on with ``wrapper.__name__ = name_of(steps)``."""
    return steps.name if isinstance(steps, Method) else getattr(steps, "__name__", "method").lstrip("_")


class Turn(NamedTuple):
    """A method's claim on a process. One that ``adapts`` keeps its full share only for as long as it gains."""

    steps: Steps
    share: float
    adapts: bool = False


@dataclass
class _Running:
    turn: Turn
    steps: Iterator[None]
    # Its time, divided by its share as that was. The method with the least goes next.
    used: float = 0.0
    seconds: float = 0.0
    gained_at: float = 0.0
    # The search's value after its last gain.
    reached: float = -math.inf

    def share(self, state: SearchState) -> float:
        if not self.turn.adapts or state.value >= self.reached - NOISE > -math.inf:
            return self.turn.share
        patience = max(tuning.FIRST_PATIENCE_SECONDS, self.gained_at)
        return self.turn.share * max(1 / (1 + (self.seconds - self.gained_at) / patience), tuning.LEAST_SHARE)


def take_turns(state: SearchState, turns: Iterable[Turn]) -> None:
    """Run methods until the search is over, always the one that is furthest behind its share of the time."""
    running = [_Running(turn, turn.steps(state)) for turn in turns]
    while running and not state.is_over:
        chosen, began, gains = min(running, key=lambda method: method.used), clock.now(), state.gains
        with state.step(name_of(chosen.turn.steps)):
            if next(chosen.steps, StopIteration) is StopIteration:
                running = [method for method in running if method is not chosen]
        step = clock.now() - began
        if state.gains > gains:
            chosen.gained_at, chosen.reached = chosen.seconds + step, state.value
        chosen.seconds += step
        chosen.used += step / chosen.share(state)
        if step < tuning.IDLE_STEP_SECONDS:
            # It is only waiting. It goes to the back of the queue, and saves up no time.
            ahead = min((method.used for method in running if method is not chosen), default=0.0)
            chosen.used = max(chosen.used, ahead) + tuning.IDLE_CHARGE_SECONDS / chosen.turn.share
            clock.pause(tuning.IDLE_STEP_SECONDS)
