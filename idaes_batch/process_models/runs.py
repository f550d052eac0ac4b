"""Solving the user's dynamic model of one batch, and reading it up to the batch's end."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from idaes.core import FlowsheetBlockData
from idaes.core.util.model_statistics import degrees_of_freedom
from pyomo.contrib.incidence_analysis import IncidenceGraphInterface
from pyomo.dae import ContinuousSet
from scipy.interpolate import PchipInterpolator

from idaes_batch.backends.matrix import Vector
from idaes_batch.backends.nlp import solve_nlp
from idaes_batch.errors import InputError, PlantWarning

Reader = Callable[[Any, float], Any]

_MOST_REFINEMENTS = 5
_NAMED_VARIABLES = 3


class Run(NamedTuple):
    """A solved model. ``times`` has the points of its time ``domain``, as the plant counts them from the start."""

    model: Any
    duration: float
    domain: list[float]
    times: Vector

    def curve(self, read: Reader) -> tuple[Vector, Vector]:
        """The times and the values, from the start to the end of the batch."""
        values = np.array([pyo.value(read(self.model, t)) for t in self.domain], dtype=float)
        times = np.append(self.times[self.times < self.duration * (1 - 1e-9)], self.duration)
        return times, PchipInterpolator(self.times, values)(times)


@dataclass(frozen=True)
class Runner:
    """``caller`` names the function in messages. Unless ``needs_domain``, ``batch_time`` does without a time domain."""

    caller: str
    build: Callable[..., Any]
    until: Reader | None
    batch_time: Callable[[Any], Any] | None
    time_units: Any
    solver: str | None
    needs_domain: bool

    def run(self, amount: float, elements: int, settings: Mapping[str, Any], what: str) -> Run:
        model = self.build(amount, elements, **settings)
        if not isinstance(model, pyo.Block):
            raise InputError(f"{self.caller}: 'build' must return the model, and returned {model!r}.")
        if fault := _freedom(model):
            # A released fit_duration took such models, and their time may well be right.
            if self.needs_domain:
                raise InputError(f"{self.caller}: the model of {what} {fault}")
            warnings.warn(f"{self.caller}: the model {fault}", PlantWarning, stacklevel=2)
        if failure := solve_nlp(model, self.solver):
            raise InputError(f"{self.caller}: the model of {what} was not solved ({failure}). Initialise it.")
        run = self._timed(model, what)
        if not run.duration > 0:
            raise InputError(f"{self.caller}: {what} takes {run.duration:g}. Check when the model says that it ends.")
        return run

    def _timed(self, model: Any, what: str) -> Run:
        duration = self._in_units(self.batch_time(model)) if self.batch_time else None
        if duration is not None and not self.needs_domain:
            return Run(model, duration, [], np.empty(0))
        flowsheets = [block for block in model.block_data_objects() if isinstance(block, FlowsheetBlockData)]
        domains = [flowsheets[0].time] if flowsheets else list(model.component_objects(ContinuousSet))
        if len(domains) != 1 or len(domains[0]) < 3:
            other_way = "" if self.needs_domain else " Otherwise use 'batch_time'."
            raise InputError(f"{self.caller}: the model needs one discretised time domain.{other_way}")
        domain = list(domains[0])
        times, units = np.array(domain, dtype=float) - domain[0], flowsheets[0].time_units if flowsheets else None
        if duration is not None:
            return Run(model, duration, domain, times * duration / times[-1])
        times *= 1.0 if units is None else self._in_units(1.0 * units)
        if self.until is None:
            return Run(model, float(times[-1]), domain, times)
        progress = np.array([pyo.value(self.until(model, t)) for t in domain], dtype=float)
        if progress[0] >= 0 or progress.max() < 0:
            raise InputError(
                f"{self.caller}: for {what}, 'until' goes from {progress[0]:g} to {progress.max():g}. "
                "It must start below 0 and rise through it: check its sign, or lengthen the time domain."
            )
        return Run(model, float(np.nanmin(PchipInterpolator(times, progress).roots(extrapolate=False))), domain, times)

    def _in_units(self, time: Any) -> float:
        has_units = not isinstance(time, int | float) and str(pyo.units.get_units(time)) != "dimensionless"
        units = pyo.units.hour if self.time_units is None else self.time_units
        return float(pyo.value(pyo.units.convert(time, units) if has_units else time))


def _freedom(model: Any) -> str | None:
    """Why the solver's answer would be arbitrary. An objective decides what the equations leave open."""
    free = degrees_of_freedom(model)
    if free <= 0 or any(model.component_data_objects(pyo.Objective, active=True)):
        return None
    loose = IncidenceGraphInterface(model, include_inequality=False).dulmage_mendelsohn()[0].unmatched
    names = ", ".join(var.name for var in loose[:_NAMED_VARIABLES])
    return (
        f"has {free} degree{'s' * (free > 1)} of freedom and no objective, so its result would be arbitrary. Fix "
        f"variables or add equations. Those that are left open include {names}."
    )


def settled(
    figures: Callable[[int], Vector], floors: Vector, mesh: int, accuracy: float, what: str
) -> tuple[Vector, int]:
    """The figures, and the mesh that sufficed. A coarse one can be far off and still solve without complaint.

    A change counts as a share of the figure, or of its floor if that is larger.
    """
    values = figures(mesh)
    for refinement in range(_MOST_REFINEMENTS):
        coarse, values = values, figures(2 ** (refinement + 1) * mesh)
        if (change := np.max(np.abs(values - coarse) / np.maximum(np.abs(values), floors))) <= accuracy:
            return values, 2**refinement * mesh
    warnings.warn(
        f"The result for {what} still moved by {change:.1%} at {2**_MOST_REFINEMENTS * mesh} elements. "
        "Use collocation, or a shorter time domain.",
        PlantWarning,
        stacklevel=3,
    )
    return values, mesh


def amounts_in(caller: str, size: Any, points: int, elements: int, tolerance: float, handling_time: float) -> Vector:
    """The amounts to solve for, once the options that all fits share are checked."""
    if not (isinstance(size, tuple | list) and len(size) == 2 and 0 < size[0] < size[1] < np.inf):
        raise InputError(f"{caller}: size must be (smallest, largest) batch, both above 0, not {size!r}.")
    if points < 4 or elements < 1 or not tolerance > 0 or not handling_time >= 0:
        raise InputError(f"{caller}: it needs 4 or more points, 1 or more elements, and no negative option.")
    return np.geomspace(size[0], size[1], points)
