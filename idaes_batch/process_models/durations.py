"""A duration law from the user's own dynamic model of one batch."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar, nnls

from idaes_batch.backends.matrix import Vector
from idaes_batch.errors import InputError, PlantWarning
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.process_models.runs import Runner, amounts_in, settled

# An error counts as a share of the value, or of so much of the largest value if that is more.
_SMALL_VALUE = 1e-3


@dataclass(frozen=True)
class DurationFit:
    """``error`` is the law's largest deviation from the model, as a share. ``table`` has a row for each amount."""

    law: PowerLaw
    error: float
    table: pd.DataFrame = field(repr=False)


def fit_duration(
    build: Callable[[float, int], Any],
    size: tuple[float, float],
    *,
    until: Callable[[Any, float], Any] | None = None,
    batch_time: Callable[[Any], Any] | None = None,
    handling_time: float = 0.0,
    time_units: Any = None,
    points: int = 6,
    elements: int = 20,
    tolerance: float = 0.01,
    solver: str | None = None,
) -> DurationFit:
    """Solve a dynamic model of one batch over a range of amounts, and fit the law of its duration.

    Args:
        build: `build(amount, elements)` returns the model, discretised with so many finite elements.
        size: The smallest and the largest batch.
        until: The batch ends when `until(m, t)` rises through 0.
        batch_time: In place of `until`, `batch_time(m)` is the time, as the model solves for it.
        handling_time: Added to each time, for filling and emptying.
        time_units: What times with Pyomo units are converted to. Hours by default.
        points: How many amounts are solved.
        elements: The first mesh. It is doubled until the time settles.
        tolerance: A larger error draws a `PlantWarning`.
        solver: By default, `nlp_solver()`.

    Returns:
        The `law`, its `error`, and a `table` of the times.

    Examples:
        >>> fit = ib.fit_duration(one_batch, (500, 5000), until=lambda m, t: m.conversion[t] - 0.95)
        >>> plant.reactor = ib.BatchUnit(size=5000, tasks={"React": {"duration": fit.law, "min_batch": 500}})
    """
    if (until is None) == (batch_time is None):
        raise InputError("fit_duration: give either until=lambda m, t: ... or batch_time=lambda m: ..., and not both.")
    amounts, times = amounts_in("fit_duration", size, points, elements, tolerance, handling_time), []
    runner = Runner("fit_duration", build, until, batch_time, time_units, solver, needs_domain=False)

    def solved_time(amount: float, what: str, mesh: int) -> Vector:
        return np.array([runner.run(amount, mesh, {}, what).duration])

    for amount in amounts.tolist():
        what = f"a batch of {amount:g}"
        (time,), elements = settled(partial(solved_time, amount, what), np.zeros(1), elements, tolerance / 4, what)
        times.append(time + handling_time)
    law, error = fitted_law(amounts, np.array(times), tolerance)
    if error > tolerance:
        warnings.warn(
            f"The duration law is off by up to {error:.1%} over {size[0]:g} to {size[1]:g}. "
            "Fit a narrower range, and keep batches within it with min_batch and max_batch.",
            PlantWarning,
            stacklevel=2,
        )
    return DurationFit(law, error, pd.DataFrame({"amount": amounts, "time": times, "law": list(map(law, amounts))}))


def fitted_law(amounts: Vector, values: Vector, tolerance: float) -> tuple[PowerLaw, float]:
    """The simplest law that fits well, and its error: a constant or a line keeps the plant's model linear."""
    scales = np.maximum(values, _SMALL_VALUE * values.max())

    def with_exponent(exponent: float) -> PowerLaw:
        basis = np.column_stack([np.ones_like(amounts), (amounts / amounts[-1]) ** exponent])
        fixed, coefficient = nnls(basis / scales[:, None], values / scales)[0]
        return PowerLaw(fixed, coefficient / amounts[-1] ** exponent, exponent)

    def error(law: PowerLaw) -> float:
        return float(np.max(np.abs(np.array(list(map(law, amounts))) - values) / scales))

    rough = min(np.arange(0.1, 4, 0.1).tolist(), key=lambda exponent: error(with_exponent(exponent)))
    exponent = minimize_scalar(
        lambda g: error(with_exponent(g)), bounds=(rough - 0.09, rough + 0.1), method="bounded"
    ).x
    laws = [PowerLaw(float(values.mean())), with_exponent(1.0), with_exponent(round(float(exponent), 3))]
    law = next((law for law in laws if error(law) <= tolerance / 2), min(laws, key=error))
    return law, error(law)
