"""The batches of a solution, solved again in the dynamic model that their tasks were fitted to."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from idaes_batch.errors import InputError
from idaes_batch.process_models.runs import Reader, Run, Runner
from idaes_batch.results.solution import Solution
from idaes_batch.results.wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The error of a smaller yield counts as a share of this one.
SMALL_SHARE = 0.1
# Outputs may exceed the inputs, or fall below 0, by this share of the batch before that is taken for a mistake.
_SLACK = 0.01


class BatchModel(NamedTuple):
    """``intake`` is the sum of the inputs' shares. ``meshes`` has the number of elements that suffices in each mode."""

    runner: Runner
    modes: Mapping[str, Mapping[str, Any]]
    outputs: Mapping[str, Reader]
    duties: Mapping[str, Reader]
    rest: str | None
    intake: float
    handling_time: float
    meshes: dict[str, int]

    @property
    def materials(self) -> list[str]:
        return [*self.outputs, *filter(None, [self.rest])]

    def run(self, mode: str, amount: float, elements: int) -> Run:
        return self.runner.run(amount, elements, self.modes[mode], f"a batch of {amount:g} in the mode {mode!r}")

    def shares(self, run: Run, mode: str, amount: float) -> dict[str, float]:
        shares = {name: float(run.curve(read)[1][-1]) / amount for name, read in self.outputs.items()}
        if sum(shares.values()) > self.intake + _SLACK or min(shares.values(), default=0.0) < -_SLACK:
            gives = listed([f"{share * amount:g} of {name}" for name, share in shares.items()])
            raise InputError(
                f"fit_modes: a batch of {amount:g} in the mode {mode!r} takes {self.intake * amount:g} and gives "
                f"{gives}. Each of 'outputs' must be an amount of 0 or more, in the same measure as the batch."
            )
        shares |= {self.rest: self.intake - sum(shares.values())} if self.rest else {}
        return {name: max(share, 0.0) for name, share in shares.items()}


@dataclass(frozen=True)
class Simulation:
    """``table`` has a row for each quantity of each kind of batch: what was planned, and what the model gives.

    ``profiles`` has the outputs, the duties and any further curves of these batches, over time.
    """

    table: pd.DataFrame
    profiles: pd.DataFrame = field(repr=False)
    _time_measure: str = field(repr=False)

    @property
    def error(self) -> float:
        """The largest deviation, as a share."""
        return float(self.table["error"].abs().max())

    def plot(self) -> Figure:
        """A panel for each curve, with a line for the largest and the smallest batch of each mode."""
        from idaes_batch.reports.plots.batch_profiles import plot_batch_profiles

        return plot_batch_profiles(self.profiles, self._time_measure)


def simulate(model: BatchModel, solution: Solution, profiles: Mapping[str, Reader]) -> Simulation:
    if solution.scenarios:
        raise InputError("simulate: this solution has scenarios. Give one of them, as solution.scenarios[name].")
    plant, rows, curves = solution.known_plant(), [], []
    batches = solution.current_schedule().all_batches() if solution.has_schedule else ()
    kinds = Counter((own.unit, own.task, float(f"{own.amount:.6g}")) for own in batches if own.task in model.modes)
    if not kinds:
        raise InputError(f"simulate: the solution has no batch of {listed(list(model.modes))}.")
    runs = {key: model.run(*key, model.meshes[key[0]]) for key in dict.fromkeys(key[1:] for key in kinds)}
    for (unit, task, amount), count in kinds.items():
        run, planned = runs[task, amount], plant.each_unit()[unit].tasks[task].duration(amount)
        figures = [("duration", planned, run.duration + model.handling_time, 0.0)]
        figures += [
            (name, plant.tasks[task].outputs.get(name, 0.0) * amount, share * amount, SMALL_SHARE * amount)
            for name, share in model.shares(run, task, amount).items()
        ]
        rows += [(unit, task, amount, count, name, a, b, (a - b) / max(b, floor)) for name, a, b, floor in figures]
    for (task, amount), run in runs.items():
        for name, read in (*model.outputs.items(), *model.duties.items(), *profiles.items()):
            curves += [(task, amount, name, *point) for point in zip(*run.curve(read), strict=True)]
    return Simulation(
        pd.DataFrame(rows, columns=["unit", "task", "amount", "batches", "quantity", "planned", "simulated", "error"]),
        pd.DataFrame(curves, columns=["task", "amount", "curve", "time", "value"]),
        plant.measures.time,
    )
