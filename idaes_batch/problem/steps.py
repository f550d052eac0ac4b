"""The step of which all of a plant's times are multiples, where there is one."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from idaes_batch.problem.core import Problem
from idaes_batch.problem.schedule import Schedule

# A solver's tolerances can move a time by about this share of the horizon.
_NOISE = 1e-6


def common_step(numbers: Iterable[float]) -> float | None:
    """The largest number of which all these are whole multiples, if there is one of a sensible size."""
    values = [number for number in numbers if 0 < number < math.inf]
    if not values:
        return None
    unit = max(values)
    parts = 1
    for value in values:
        ratio = Fraction(value / unit).limit_denominator(100_000)
        parts = math.lcm(parts, ratio.denominator)
        if abs(ratio * unit - value) > 1e-12 * value or parts > 100_000:
            return None
    return unit / parts


@lru_cache(maxsize=4)
def exact_step(problem: Problem) -> float | None:
    """A step whose grid loses no schedule.

    If every time in the data is a multiple of the step, rounding all times of a valid schedule down keeps it valid and
    no worse: the state at each grid point becomes the true state just before the next one. On a circle the
    cycle is one of those times, so it must be fixed.

    Rounding at any other share of the step does so too. Over all those shares, each time is on average what it was,
    and so are the costs that grow with time. So one of them is no dearer.
    """
    operations = problem.operations
    if any(op.shortest != op.longest for op in operations) or any(
        m.inflow or m.outflow for m in problem.stocks.values()
    ):
        return None
    if any(op.fill_time(op.least) != op.fill_time(op.most) for op in operations):
        return None
    times = [*problem.dates, *(op.longest for op in operations), *(op.fill_time(op.most) for op in operations)]
    times += [time for op in operations for phase in op.phases for time in phase.draw.span(op.longest)]
    times += [wash.time for vessel in problem.vessels.values() for wash in vessel.washes.values()]
    if problem.year:
        if problem.year.shortest < problem.year.longest:
            return None
        times.append(problem.year.longest)
    times += [hold for op in operations if (hold := op.max_hold) < problem.span]
    times += [delay for task in problem.recipes.values() for delay in task.release.values()]
    times += [time for unit in problem.units.values() for time, _ in unit.changeovers.values()]
    times += [crew.time for unit in problem.units.values() for crew in unit.crews.values()]
    times += [time for stock in problem.stocks.values() for time in (stock.min_age, stock.shelf_life)]
    if problem.prices_time or any(stock.spoils for stock in problem.stocks.values()):
        times.append(problem.span)
    times += [abs(time) for pin in problem.pins for time in (pin.start, pin.end)]
    return common_step(times) if operations or any(times) else problem.span


def on_exact_steps(problem: Problem, schedule: Schedule) -> Schedule:
    """The schedule with each time that misses a multiple of the exact step by noise moved onto it."""
    step = exact_step(problem)
    if step is None:
        return schedule
    noise = min(_NOISE * problem.span, 0.01 * step)

    def snap(time: float) -> float:
        nearest = step * round(time / step)
        return nearest if abs(nearest - time) <= noise and (problem.year or nearest <= problem.horizon) else time

    campaigns = tuple(c._replace(pattern=on_exact_steps(problem, c.pattern)) for c in schedule.campaigns)
    return replace(schedule.with_times(snap), campaigns=campaigns)
