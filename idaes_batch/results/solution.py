"""The answer: a status, and where there is one, a design with its schedule."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from idaes_batch.errors import InputError
from idaes_batch.files import FilePath, write_file
from idaes_batch.plant.data import Plant
from idaes_batch.plant.sheets import is_workbook
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results import solution_file, workbook
from idaes_batch.verification.verifier import unreadable_rows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Status = Literal["optimal", "optimal_for_events", "feasible", "infeasible", "no_solution"]


@dataclass(eq=False)
class Solution:
    """``objective`` is ``None`` and the tables are empty when there is no schedule.

    The tables may be edited in place: ``verify`` and ``write_json`` see the edits.
    """

    status: Status
    objective: float | None = None
    bound: float | None = None
    events: int | None = None
    messages: list[str] = field(default_factory=list)
    plant: Plant | None = field(default=None, repr=False)
    _schedule: Schedule = field(default=Schedule(), repr=False)
    # The user's own Pyomo model that holds this solution, if it came from one.
    model: Any = field(default=None, repr=False)
    # That model's own objective, and a bound on it at the model's number of event points.
    model_objective: float | None = field(default=None, repr=False)
    model_bound: float | None = field(default=None, repr=False)

    @property
    def has_schedule(self) -> bool:
        return self.status not in ("infeasible", "no_solution")

    @property
    def gap(self) -> float | None:
        """The distance from the objective to the bound, as a share of the objective."""
        return relative_gap(self.objective, self.bound)

    @cached_property
    def equipment(self) -> pd.DataFrame:
        return self._table("equipment")

    @cached_property
    def batches(self) -> pd.DataFrame:
        return self._table("batches")

    @cached_property
    def deliveries(self) -> pd.DataFrame:
        return self._table("deliveries").astype({"order": "Int64"})

    @cached_property
    def storage(self) -> pd.DataFrame:
        return self._table("storage")

    def current_schedule(self) -> Schedule:
        """The rows as they stand, with any edits to the tables."""
        tables = {}
        for name, row in solution_file.TABLES.items():
            frame = vars(self).get(name)
            if frame is None:
                tables[name] = getattr(self._schedule, name)
            else:
                tables[name] = tuple(
                    row(*map(_plain, cells, row._fields)) for cells in _cells(frame, name, row._fields)
                )
        return replace(self._schedule, **tables)

    def write_json(self, path: FilePath) -> None:
        write_file(path, solution_file.to_json(self))

    def write_excel(self, path: FilePath) -> None:
        workbook.write_workbook(self, path)

    def write_report(self, path: FilePath) -> None:
        """One HTML page that works offline."""
        from idaes_batch.reports.page import report_html

        write_file(path, report_html(self))

    @property
    def inventory(self) -> pd.DataFrame:
        """Each material's stock and room, after the transfers of each instant at which either changes."""
        return self._derived("inventory")

    @property
    def costs(self) -> pd.DataFrame:
        """The parts of the cost. Income is negative."""
        return self._derived("costs")

    @property
    def orders(self) -> pd.DataFrame:
        return self._derived("orders")

    @property
    def utilisation(self) -> pd.DataFrame:
        """Each unit's use in time and in size."""
        return self._derived("utilisation")

    @property
    def bottleneck(self) -> str | None:
        """The unit whose use in time, multiplied by its use in size, is the highest."""
        table = self.utilisation
        return next((str(unit) for unit, is_it in zip(table["unit"], table["bottleneck"], strict=True) if is_it), None)

    def _derived(self, name: str) -> pd.DataFrame:
        from idaes_batch.results import tables

        return getattr(tables, name)(*self.design())

    def plot_gantt(self, ax: Axes | None = None, *, colour_by: Literal["task", "product"] = "task") -> Axes:
        """Batches with their amounts, holding, changeovers and downtime, and each item's size.

        By product, a batch that serves several has a stripe for each.
        """
        from idaes_batch.reports.plots.gantt import plot_gantt

        return plot_gantt(*self.design(), ax, colour_by)

    def plot_stock(self, materials: str | Iterable[str] | None = None, ax: Axes | None = None) -> Axes:
        """Stock against its room: by default a panel for each material that is ever in stock, or the 15 fullest."""
        from idaes_batch.reports.plots.profiles import plot_stock

        return plot_stock(*self.design(), materials, ax)

    def plot_utilities(self, utilities: str | Iterable[str] | None = None, ax: Axes | None = None) -> Axes:
        from idaes_batch.reports.plots.profiles import plot_utilities

        return plot_utilities(*self.design(), utilities, ax)

    def plot_superstructure(self, ax: Axes | None = None) -> Axes:
        """All the equipment on offer, with what is built marked."""
        from idaes_batch.reports.plots.networks import plot_superstructure

        return plot_superstructure(*self.design(), ax)

    def plot_network(self, ax: Axes | None = None, *, products: str | Iterable[str] | None = None) -> Axes:
        return self.known_plant().plot_network(ax, products=products)

    def _repr_png_(self) -> bytes | None:
        from idaes_batch.reports.plots.image import picture

        return picture(self.plot_gantt(), "png") if self.has_schedule and self.plant else None

    def known_plant(self) -> Plant:
        if self.plant is None:
            raise InputError("This solution does not know its plant. Read it with read_solution(path, plant).")
        return self.plant

    def design(self) -> tuple[Plant, Schedule]:
        """The plant and its schedule. A missing schedule raises; it is never shown as an idle plant."""
        if not self.has_schedule:
            raise InputError(f"There is no schedule to show: the status is {self.status!r}. See the messages.")
        plant, schedule = self.known_plant(), self.current_schedule()
        for fault in unreadable_rows(plant, schedule):
            raise InputError(f"The schedule cannot be shown ({fault}).")
        return plant, schedule

    def _table(self, name: str) -> pd.DataFrame:
        # Imported here so that the command line and the search workers start without it.
        import pandas as pd

        return pd.DataFrame(list(getattr(self._schedule, name)), columns=list(solution_file.TABLES[name]._fields))


def read_solution(path: FilePath, plant: Plant | None = None) -> Solution:
    """Read a solution file or a results workbook. It is not verified: pass it to ``verify``."""
    keys, schedule = workbook.read_workbook(path, plant) if is_workbook(path) else solution_file.read_json(path)
    return Solution(**keys, plant=plant, _schedule=schedule)


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else math.inf


def _cells(frame: pd.DataFrame, table: str, columns: tuple[str, ...]) -> list[list[Any]]:
    missing = [column for column in columns if column not in frame]
    if missing:
        raise InputError(f"The table {table!r} has lost its column {missing[0]!r}. Put it back.")
    wanted = frame[list(columns)].astype(object)
    return list(wanted.where(wanted.notna(), None).to_numpy().tolist())


def _plain(cell: Any, column: str) -> Any:
    if column in solution_file.TEXT_COLUMNS:
        return str(cell)
    if column == "order":
        return None if cell is None else int(cell)
    try:
        return float(cell)
    except (TypeError, ValueError):
        return math.nan
