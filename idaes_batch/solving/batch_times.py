"""A duration law from the user's own dynamic model of one batch."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from idaes.core import FlowsheetBlockData
from pyomo.dae import ContinuousSet
from scipy.interpolate import PchipInterpolator
from scipy.optimize import minimize_scalar, nnls

from idaes_batch.backends.matrix import Vector
from idaes_batch.backends.nlp import solve_nlp
from idaes_batch.errors import InputError, PlantWarning
from idaes_batch.plant.laws import PowerLaw

_MOST_REFINEMENTS = 5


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
    """Solve a model of one batch over a range of amounts, and fit ``fixed + coefficient·amount^exponent``.

    ``build(amount, elements)`` returns the model, discretised with so many finite elements. The batch ends when
    ``until(model, t)`` rises through 0; or its time is the value of ``batch_time(model)``. Times with Pyomo units are
    converted to ``time_units``, hours by default, and ``handling_time`` is added. The mesh is refined until the time
    settles. A ``PlantWarning`` is given if it does not, or if the law is off by more than ``tolerance``.
    """
    if (until is None) == (batch_time is None):
        raise InputError("fit_duration: give either until=lambda m, t: ... or batch_time=lambda m: ..., and not both.")
    if not (isinstance(size, tuple | list) and len(size) == 2 and 0 < size[0] < size[1] < np.inf):
        raise InputError(f"fit_duration: size must be (smallest, largest) batch, both above 0, not {size!r}.")
    if points < 4 or elements < 1 or not tolerance > 0 or not handling_time >= 0:
        raise InputError("fit_duration: it needs 4 or more points, 1 or more elements, and no negative option.")
    units = pyo.units.hour if time_units is None else time_units

    def solved_time(amount: float, mesh: int) -> float:
        model = build(amount, mesh)
        if failure := solve_nlp(model, solver):
            raise InputError(
                f"fit_duration: the model of a batch of {amount:g} was not solved ({failure}). Initialise it."
            )
        if until is not None:
            return _crossing_time(model, until, units, amount)
        assert batch_time is not None
        return _in_units(batch_time(model), units)

    amounts, times = np.geomspace(*size, points), []
    for amount in amounts.tolist():
        time, elements = _settled_time(solved_time, amount, elements, tolerance / 4)
        times.append(time + handling_time)
    law, error = _fit(amounts, np.array(times), tolerance)
    if error > tolerance:
        warnings.warn(
            f"The duration law is off by up to {error:.1%} over {size[0]:g} to {size[1]:g}. "
            "Fit a narrower range, and keep batches within it with min_batch and max_batch.",
            PlantWarning,
            stacklevel=2,
        )
    return DurationFit(law, error, pd.DataFrame({"amount": amounts, "time": times, "law": list(map(law, amounts))}))


def _settled_time(
    solved_time: Callable[[float, int], float], amount: float, mesh: int, accuracy: float
) -> tuple[float, int]:
    """The time, and the mesh that sufficed. A coarse one can be far off and still solve without complaint."""
    time = solved_time(amount, mesh)
    for _ in range(_MOST_REFINEMENTS):
        coarse, time = time, solved_time(amount, 2 * mesh)
        if abs(time - coarse) <= accuracy * abs(time):
            break
        mesh *= 2
    else:
        warnings.warn(
            f"The time of a batch of {amount:g} still moved by {abs(time / coarse - 1):.1%} at {mesh} elements. "
            "Use collocation, or a shorter time domain.",
            PlantWarning,
            stacklevel=3,
        )
        mesh //= 2**_MOST_REFINEMENTS
    if not time > 0:
        raise InputError(f"fit_duration: a batch of {amount:g} takes {time:g}. Check when the model says that it ends.")
    return time, mesh


def _in_units(time: Any, units: Any) -> float:
    has_units = not isinstance(time, int | float) and str(pyo.units.get_units(time)) != "dimensionless"
    return float(pyo.value(pyo.units.convert(time, units) if has_units else time))


def _crossing_time(model: Any, until: Callable[[Any, float], Any], units: Any, amount: float) -> float:
    flowsheets = [block for block in model.block_data_objects() if isinstance(block, FlowsheetBlockData)]
    domains = [flowsheets[0].time] if flowsheets else list(model.component_objects(ContinuousSet))
    if len(domains) != 1 or len(domains[0]) < 3:
        raise InputError("fit_duration: 'until' needs one discretised time domain. Otherwise use 'batch_time'.")
    times = np.array(list(domains[0]), dtype=float)
    progress = np.array([pyo.value(until(model, t)) for t in domains[0]], dtype=float)
    if progress[0] >= 0 or progress.max() < 0:
        raise InputError(
            f"fit_duration: for a batch of {amount:g}, 'until' goes from {progress[0]:g} to {progress.max():g}. "
            "It must start below 0 and rise through it: check its sign, or lengthen the time domain."
        )
    elapsed = float(np.nanmin(PchipInterpolator(times, progress).roots(extrapolate=False)) - times[0])
    own_units = flowsheets[0].time_units if flowsheets else None
    return elapsed if own_units is None else _in_units(elapsed * own_units, units)


def _fit(amounts: Vector, times: Vector, tolerance: float) -> tuple[PowerLaw, float]:
    """The simplest law that fits well: a constant or a line keeps the plant's model linear."""

    def with_exponent(exponent: float) -> PowerLaw:
        basis = np.column_stack([np.ones_like(amounts), (amounts / amounts[-1]) ** exponent])
        fixed, coefficient = nnls(basis / times[:, None], np.ones_like(times))[0]
        return PowerLaw(fixed, coefficient / amounts[-1] ** exponent, exponent)

    def error(law: PowerLaw) -> float:
        return float(np.max(np.abs(np.array(list(map(law, amounts))) / times - 1)))

    rough = min(np.arange(0.1, 4, 0.1).tolist(), key=lambda exponent: error(with_exponent(exponent)))
    exponent = minimize_scalar(
        lambda g: error(with_exponent(g)), bounds=(rough - 0.09, rough + 0.1), method="bounded"
    ).x
    laws = [PowerLaw(float(times.mean())), with_exponent(1.0), with_exponent(round(float(exponent), 3))]
    law = next((law for law in laws if error(law) <= tolerance / 2), min(laws, key=error))
    return law, error(law)
