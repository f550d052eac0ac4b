"""A method is a bound, a builder or an improver, together with the features for which it is right."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from idaes_batch.backends import clock
from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import Feature
from idaes_batch.search import tuning
from idaes_batch.search.state import SearchState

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


def take_turns(
    state: SearchState,
    shares: Mapping[Steps, float],
    openers: Iterable[Steps] = (),
    head_starts: Mapping[Steps, float] = {},
) -> None:
    """Run methods until the search is over, always the one that is furthest behind its share of the time.

    The openers take the first steps. A head start is so many seconds that a method may then use before the others.
    """
    running = {steps: steps(state) for steps in shares}
    spent = {steps: -head_starts.get(steps, 0.0) for steps in shares}
    waiting = [steps for steps in openers if steps in shares]
    while running and not state.is_over:
        chosen = waiting.pop(0) if waiting else min(running, key=lambda steps: spent[steps] / shares[steps])
        began = clock.now()
        with state.step(name_of(chosen)):
            if next(running[chosen], StopIteration) is StopIteration:
                del running[chosen]
        step = clock.now() - began
        spent[chosen] += step
        if step < tuning.IDLE_STEP_SECONDS:
            # It is only waiting. It goes to the back of the queue, and saves up no time.
            ahead = [spent[other] / shares[other] for other in running if other is not chosen]
            spent[chosen] = max(spent[chosen], min(ahead, default=0.0) * shares[chosen]) + tuning.IDLE_CHARGE_SECONDS
            clock.pause(tuning.IDLE_STEP_SECONDS)
