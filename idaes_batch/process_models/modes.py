"""A task for each way to run a batch, with the yields, the time and the duties that its dynamic model gives."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from idaes_batch.backends.matrix import Vector
from idaes_batch.errors import InputError, PlantWarning
from idaes_batch.plant.laws import PowerLaw
from idaes_batch.process_models.durations import fitted_law
from idaes_batch.process_models.runs import Reader, Run, Runner, amounts_in, settled
from idaes_batch.process_models.simulation import SMALL_SHARE, BatchModel, Simulation, simulate
from idaes_batch.results.solution import Solution

# A share or a rate below this is solver noise.
_NOISE = 1e-6
# A duty's curve is read at so many times.
_DUTY_POINTS = 500


@dataclass(frozen=True)
class ModeFit:
    """``tasks`` is for a ``Recipe`` and ``unit_tasks`` for a ``BatchUnit``, each with an entry for every mode.

    ``peak_rates`` and ``mean_rates`` have a law by mode and utility. ``errors`` has the largest deviation of each law
    and yield from the model, as a share, and ``table`` what the model gave for each mode and amount.
    """

    tasks: dict[str, dict[str, Any]]
    unit_tasks: dict[str, dict[str, Any]]
    peak_rates: dict[str, dict[str, PowerLaw]] = field(repr=False)
    mean_rates: dict[str, dict[str, PowerLaw]] = field(repr=False)
    errors: pd.DataFrame = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    _model: BatchModel = field(repr=False)

    @property
    def error(self) -> float:
        """The largest of ``errors``."""
        return float(self.errors.max().max())

    def simulate(self, solution: Solution, profiles: Mapping[str, Reader] | None = None) -> Simulation:
        """Solve the dynamic model again for each batch of a mode in the solution, at the amount that was chosen.

        ``profiles`` names further curves to plot, each as ``lambda m, t: ...``.
        """
        return simulate(self._model, solution, profiles or {})


def fit_modes(
    build: Callable[..., Any],
    size: tuple[float, float],
    modes: Mapping[str, Mapping[str, Any]],
    *,
    inputs: Mapping[str, float],
    outputs: Mapping[str, Reader],
    rest: str | None = None,
    duties: Mapping[str, Reader] | None = None,
    rates: Literal["peak", "mean"] = "peak",
    family: str | None = None,
    until: Reader | None = None,
    batch_time: Callable[[Any], Any] | None = None,
    handling_time: float = 0.0,
    time_units: Any = None,
    points: int = 4,
    elements: int = 5,
    tolerance: float = 0.01,
    solver: str | None = None,
) -> ModeFit:
    """Solve a dynamic model of one batch in each of its modes, and make a task of each.

    Args:
        build: ``build(amount, elements, **settings)`` returns the model, discretised with so many finite elements.
        size: The smallest and the largest batch.
        modes: By the name of its task, the settings of each mode, such as a time or a temperature.
        inputs: The share of each material that a batch takes.
        outputs: By material, ``lambda m, t: ...`` gives how much of it there is, in the measure of ``amount``.
        rest: A material that gets all of the inputs that ``outputs`` leaves over.
        duties: By utility, ``lambda m, t: ...`` gives the rate at which it is drawn. Values below 0 count as 0.
        rates: Whether ``unit_tasks`` draws the peak rates, which keeps a limit, or the mean ones, which give the cost.
        family: The family of all the tasks, for changeovers.
        until: The batch ends when ``until(m, t)`` rises through 0. By default it ends with the time domain.
        batch_time: In place of ``until``, ``batch_time(m)`` is the time that the whole domain stands for.
        handling_time: Added to each duration, for filling and emptying.
        time_units: What times with Pyomo units are converted to. Hours by default.
        points: How many amounts are solved in each mode.
        elements: The first mesh. It is doubled until the results settle.
        tolerance: A larger error draws a ``PlantWarning``.
        solver: By default, ``nlp_solver()``.

    Returns:
        The tasks, the errors, and a way to simulate the batches of a solution.

    Examples:
        >>> modes = {"Short": {"hours": 1}, "Long": {"hours": 3}}
        >>> made = {"B": lambda m, t: m.fs.reactor.mass(t, "B")}
        >>> fit = ib.fit_modes(one_batch, (500, 2000), modes, inputs={"A": 1}, outputs=made, rest="Waste")
        >>> recipe = ib.Recipe(materials=materials, tasks=fit.tasks)
    """
    amounts = amounts_in("fit_modes", size, points, elements, tolerance, handling_time)
    duties = dict(duties or {})
    _check(build, modes, outputs, duties, rest, rates, until is not None and batch_time is not None)
    runner = Runner("fit_modes", build, until, batch_time, time_units, solver, needs_domain=True)
    model = BatchModel(runner, dict(modes), dict(outputs), duties, rest, math.fsum(inputs.values()), handling_time, {})
    tables = {mode: _sampled(model, mode, amounts, elements, tolerance) for mode in modes}
    fits = {mode: _Mode(model, table, tolerance) for mode, table in tables.items()}
    errors = pd.DataFrame.from_dict({mode: own.errors for mode, own in fits.items()}, orient="index").fillna(0.0)
    for mode, own in errors.iterrows():
        if own.max() > tolerance:
            warnings.warn(
                f"In the mode {mode!r}, the fit of {own.idxmax()} is off by up to {own.max():.1%} over {size[0]:g} to "
                f"{size[1]:g}. Fit narrower ranges, each with modes of its own.",
                PlantWarning,
                stacklevel=2,
            )
    limits, shared = {"min_batch": size[0], "max_batch": size[1]}, {"family": family} if family else {}
    return ModeFit(
        {mode: {"inputs": dict(inputs), "outputs": own.shares, **shared} for mode, own in fits.items()},
        {mode: {"duration": own.duration, **limits, "uses": dict(own.rates[rates])} for mode, own in fits.items()},
        {mode: own.rates["peak"] for mode, own in fits.items()},
        {mode: own.rates["mean"] for mode, own in fits.items()},
        errors.rename_axis("mode"),
        pd.concat(tables, names=["mode"]).reset_index(),
        model,
    )


def _check(build: Any, modes: Any, outputs: Any, duties: Any, rest: Any, rates: Any, has_two_ends: bool) -> None:
    if not (isinstance(modes, Mapping) and modes and all(isinstance(own, Mapping) for own in modes.values())):
        raise InputError("fit_modes: 'modes' must give each task's settings, as in {'Short': {'hours': 1}}.")
    for mode, settings in modes.items():
        try:
            inspect.signature(build).bind(1.0, 1, **settings)
        except TypeError as error:
            raise InputError(
                f"fit_modes: the mode {mode!r} does not suit 'build' ({error}). It is called as "
                "build(amount, elements, **settings)."
            ) from None
    for key, readers in (("outputs", outputs), ("duties", duties)):
        if not (isinstance(readers, Mapping) and all(map(callable, readers.values()))):
            raise InputError(f"fit_modes: '{key}' must give a function for each name, as in {{'B': lambda m, t: ...}}.")
    if rest in outputs:
        raise InputError(f"fit_modes: {rest!r} is both in 'outputs' and the 'rest'. Keep one.")
    if rates not in ("peak", "mean"):
        raise InputError(f"fit_modes: 'rates' must be 'peak' or 'mean', not {rates!r}.")
    if has_two_ends:
        raise InputError("fit_modes: give 'until' or 'batch_time', and not both.")


def _sampled(model: BatchModel, mode: str, amounts: Vector, mesh: int, tolerance: float) -> pd.DataFrame:
    """The mesh is settled at both ends of the range, and serves for the amounts between."""
    columns = ["duration", *(f"{name} share" for name in model.materials)]
    floors = np.array([0.0, *[SMALL_SHARE] * len(model.materials), *[_NOISE] * 2 * len(model.duties)])
    columns += [f"{name} {kind}" for name in model.duties for kind in ("peak", "mean")]

    def figures(amount: float, elements: int) -> Vector:
        run = model.run(mode, amount, elements)
        duration = run.duration + model.handling_time
        duties = (figure for read in model.duties.values() for figure in _peak_and_mean(run, read, duration))
        return np.array([duration, *model.shares(run, mode, amount).values(), *duties])

    rows: dict[float, Vector] = {}
    for amount in map(float, amounts[[-1, 0]]):
        what = f"a batch of {amount:g} in the mode {mode!r}"
        rows[amount], mesh = settled(partial(figures, amount), floors, mesh, tolerance / 4, what)
    rows |= {amount: figures(amount, mesh) for amount in map(float, amounts[1:-1])}
    model.meshes[mode] = 2 * mesh
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).sort_index().rename_axis("amount")


def _peak_and_mean(run: Run, read: Reader, duration: float) -> tuple[float, float]:
    """The mean is over the whole duration, so that the rate times the duration is what is drawn.

    A held temperature leaves the duty at the first moment open, so that is taken from the points after it.
    """
    times, values = run.curve(read)
    first, fine = int(times.size > 3), np.linspace(0, times[-1], _DUTY_POINTS)
    drawn = np.maximum(PchipInterpolator(times[first:], values[first:])(fine), 0.0)
    return float(drawn.max()), float((drawn[1:] + drawn[:-1]).mean() / 2 * times[-1] / duration)


class _Mode:
    """The laws and yields that stand for one mode's table."""

    def __init__(self, model: BatchModel, table: pd.DataFrame, tolerance: float) -> None:
        amounts = table.index.to_numpy(dtype=float)
        self.duration, error = fitted_law(amounts, table["duration"].to_numpy(), tolerance)
        self.errors, self.shares = {"duration": error}, dict[str, float]()
        for name in model.materials:
            shares = table[f"{name} share"].to_numpy()
            self.errors[f"{name} share"] = float(np.max(abs(shares - shares.mean()) / np.maximum(shares, SMALL_SHARE)))
            if shares.mean() > _NOISE:
                self.shares[name] = float(shares.mean())
        self.rates: dict[str, dict[str, PowerLaw]] = {"peak": {}, "mean": {}}
        for kind, name in ((kind, name) for kind in self.rates for name in model.duties):
            if (values := table[f"{name} {kind}"].to_numpy()).max() > _NOISE:
                law, self.errors[f"{name} {kind}"] = fitted_law(amounts, values, tolerance)
                # A limit is kept only if no peak lies above its law.
                self.rates[kind][name] = (
                    law.times(float(max(values / list(map(law, amounts))))) if kind == "peak" else law
                )
