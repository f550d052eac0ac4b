"""The answer: a status, and where there is one, a design with its schedule."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from idaes_batch.errors import InputError
from idaes_batch.files import FilePath, write_file
from idaes_batch.plant.data import Plant
from idaes_batch.plant.sheets import is_workbook
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results import solution_file, workbook
from idaes_batch.results.alternatives import Alternative
from idaes_batch.results.cleanings import with_fresh_cleanings, with_fresh_rest
from idaes_batch.results.editable import CampaignTables, EditableTables
from idaes_batch.results.labels import Label, highest_id, inherited, numbered
from idaes_batch.results.portions import with_fresh_portions
from idaes_batch.results.scenarios import Comparison
from idaes_batch.results.statistics import Tally
from idaes_batch.verification.verifier import unreadable_rows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Status = Literal["optimal", "optimal_for_events", "feasible", "infeasible", "no_solution"]


@dataclass(eq=False)
class Solution(EditableTables):
    """What `solve` returns: a status, a design and its schedule.

    The tables are pandas DataFrames, and may be edited in place: `verify` and `write_json` see the edits. With a
    cycle, the batches, deliveries and other rows of the schedule are in `campaigns`.

    Attributes:
        status: `optimal`, `optimal_for_events`, `feasible`, `infeasible` or `no_solution`.
        objective: The cost, profit or makespan. It is `None`, and the tables are empty, if there is no schedule.
        bound: No schedule is better than this. It is `None` if no bound is known.
        events: A number of event points that holds the schedule.
        messages: Warnings, and the reasons if there is no schedule.
        scenarios: By name, the solution of each scenario on this one's equipment.
        model: Your own Pyomo model, if the solution came from one.

    Examples:
        >>> print(solution.equipment, solution.batches)
        >>> solution.write_report("plan.html")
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
    # The solution from which this one was replanned.
    _former: Solution | None = field(default=None, repr=False)
    # A file may have been edited.
    _is_from_file: bool = field(default=False, repr=False)
    # For a plant with scenarios: the solution of each, on this one's equipment.
    scenarios: dict[str, Solution] = field(default_factory=dict, repr=False)
    # In one of those: its name, and how it fares with a design of its own and with that of the likeliest scenario.
    scenario: str | None = field(default=None, repr=False)
    own_design: Alternative | None = field(default=None, repr=False)
    likeliest_design: Alternative | None = field(default=None, repr=False)
    _tallies: tuple[Tally, ...] = field(default=(), repr=False)
    # For each batch, as far as they are given. No id up to the last one is given out again.
    _labels: Sequence[Label] = field(default=(), repr=False)
    _last_id: int = field(default=0, repr=False)
    # The date of time 0, as a file states it.
    _start: datetime | None = field(default=None, repr=False)
    _path: FilePath | None = field(default=None, repr=False)

    @property
    def has_schedule(self) -> bool:
        """Whether there is a design and a schedule."""
        return self.status not in ("infeasible", "no_solution")

    @property
    def gap(self) -> float | None:
        """The distance from the objective to the bound, as a share of the objective."""
        return relative_gap(self.objective, self.bound)

    @property
    def statistics(self) -> pd.DataFrame:
        """What each method of the search did, in all its processes. A solution from a file has no rows."""
        import pandas as pd

        return pd.DataFrame(self._tallies, columns=list(Tally._fields))

    @cached_property
    def equipment(self) -> pd.DataFrame:
        """The units, vessels and utilities that are bought or stand, with their sizes."""
        return self._table("equipment")

    @cached_property
    def batches(self) -> pd.DataFrame:
        """Each batch: its unit, task and amount, when it starts, ends and is discharged, and its `id`.

        A batch for which a column `locked` is true keeps its unit and start in a replanning.
        """
        labels, table = self.labels(), self._table("batches")
        table["id"] = [label.id for label in labels]
        return table.assign(locked=[label.locked for label in labels]) if any(row.locked for row in labels) else table

    def labels(self) -> list[Label]:
        """For each batch of the current schedule."""
        given = numbered(self._schedule.batches, self._labels, self._last_id)
        if (table := vars(self).get("batches")) is None:
            return given
        cells = table[[column for column in Label._fields if column in table]].to_dict("records")
        return numbered(self._edited().batches, list(map(Label.of, cells)), highest_id(given, self._last_id))

    @property
    def last_id(self) -> int:
        """The highest number that a batch of this plan, or of one before it, has had."""
        return highest_id([*self.labels(), *self._labels], self._last_id)

    @property
    def start(self) -> datetime | None:
        """The date and time from which its times count, if that is known."""
        return self._start or (self.plant.start if self.plant else None)

    @cached_property
    def facts(self) -> pd.DataFrame:
        """The batches that did not go to plan, by unit and start, with the amount that each gave."""
        return self._table("facts")

    @cached_property
    def pipes(self) -> pd.DataFrame:
        """The pipes that are built or stand."""
        return self._table("pipes")

    @cached_property
    def campaigns(self) -> list[CampaignTables]:
        """The patterns of a plant with a cycle, in the order in which they run."""
        return [CampaignTables.of(campaign) for campaign in self._schedule.campaigns]

    def current_schedule(self, plant: Plant | None = None) -> Schedule:
        """The rows as they stand, with any edits. Portions, and cleanings that draw nothing, follow edited batches."""
        schedule = replace(self._edited(), campaigns=tuple(campaign.current_campaign() for campaign in self.campaigns))
        is_edited = self._is_from_file or schedule.all_batches() != self._schedule.all_batches()
        if is_edited and (known := plant or self.plant):
            if schedule.as_of:
                return with_fresh_rest(known, schedule)
            return with_fresh_cleanings(known, with_fresh_portions(known, schedule))
        return schedule

    @property
    def is_replanned(self) -> bool:
        return self._former is not None and self.has_schedule

    def compared_with(self, former: Solution) -> Solution:
        """The same solution, which knows what it was replanned from. Its batches keep their ids and locks."""
        old, span = former.current_schedule(), self.plant.span if self.plant else 0.0
        labels = inherited(old.batches, former.labels(), self._schedule.batches, span)
        as_it_was = Solution(former.status, _schedule=old, _labels=former.labels())
        return replace(self, _former=as_it_was, _labels=labels, _last_id=former.last_id)

    def write_json(self, path: FilePath) -> None:
        """The solution file, which `read_solution` reads."""
        write_file(path, solution_file.to_json(self))

    def write_excel(self, path: FilePath) -> None:
        """A workbook with the tables, which may be edited and read back."""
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
        """The parts of the cost. Income is negative. With scenarios, they are the expected ones."""
        from idaes_batch.results import tables

        return tables.cost_parts(self._compared("costs").expected_costs()) if self.scenarios else self._derived("costs")

    @property
    def by_scenario(self) -> pd.DataFrame:
        """Each scenario's result: with this design, with its own, and with that of the likeliest scenario."""
        from idaes_batch.results import tables

        return tables.by_scenario(self._compared("by_scenario"))

    @property
    def orders(self) -> pd.DataFrame:
        """Each order, with what is delivered and when."""
        return self._derived("orders")

    @property
    def changes(self) -> pd.DataFrame:
        """After ``start_from``: the batches that are moved, resized, added or dropped."""
        from idaes_batch.results import tables

        if self.scenarios or self.scenario:
            raise InputError("changes: is for a plant without 'scenarios'. Compare the batches of the two solutions.")
        if self._former is None:
            raise InputError("changes: this solution was not replanned. Solve with start_from= to compare the two.")
        former = self._former
        return tables.changes(*self.design(), former.current_schedule(), self.labels(), former.labels())

    @property
    def work_list(self) -> pd.DataFrame:
        """What there is to do at each unit, in order of time. It has days and dates if the plant has a start."""
        if self.known_plant().cycle:
            raise InputError("work_list: is for a plant without a 'cycle'. See the batches of each of the campaigns.")
        from idaes_batch.results import tables

        return tables.work_list(*self.design(), self.labels())

    @property
    def utilisation(self) -> pd.DataFrame:
        """Each unit's use in time and in size. With a cycle, that is over the year."""
        return self._derived("utilisation")

    @property
    def pipe_use(self) -> pd.DataFrame:
        """Each pipe on offer, whether it is built, and the amount through it. With a cycle, that is over the year."""
        from idaes_batch.results import tables

        return tables.pipe_use(*self._flows())

    @property
    def year(self) -> pd.DataFrame:
        """With a cycle: the campaigns in order of time, the changes between them, and the idle rest."""
        self._need_cycle("year")
        return self._derived("year")

    @property
    def product_costs(self) -> pd.DataFrame:
        """With a cycle: each product's yearly amount, its share of the cost, and its cost per amount."""
        self._need_cycle("product_costs")
        return self._derived("product_costs")

    @property
    def products(self) -> pd.DataFrame:
        """Each product's batch size, limiting step and cycle time. With a cycle, that is in each campaign."""
        return self._derived("products")

    @property
    def economics(self) -> pd.Series:
        """The capital, the yearly margin and cash flow, and the net present value, rate of return and payback."""
        import pandas as pd

        from idaes_batch.results.investment import appraised

        self._need_schedule()
        if (plant := self.known_plant()).economics is None:
            raise InputError("economics: needs the plant's table 'economics'. Give it a 'life' and a 'rate'.")
        return pd.Series(appraised(plant, self.current_schedule(), self.objective or 0.0)._asdict())

    def _need_cycle(self, what: str) -> None:
        if self.known_plant().cycle is None:
            raise InputError(f"{what}: is for a year of campaigns, and this plant has no 'cycle'. Give it one.")

    @property
    def bottleneck(self) -> str | None:
        """The unit whose use in time, multiplied by its use in size, is the highest. ``explain`` finds the true one."""
        table = self.utilisation
        return next((str(unit) for unit, is_it in zip(table["unit"], table["bottleneck"], strict=True) if is_it), None)

    def _derived(self, name: str) -> pd.DataFrame:
        from idaes_batch.results import tables

        return getattr(tables, name)(*self.design())

    def plot_gantt(
        self, ax: Axes | None = None, *, colour_by: Literal["task", "product"] = "task", campaign: int | None = None
    ) -> Axes:
        """Batches with their amounts, holding, pauses, changeovers and closed hours, and each item's size.

        By product, a batch that serves several has a stripe for each. With a cycle there is a panel for each
        campaign, or only for ``campaign``, which counts from 1.
        """
        from idaes_batch.reports.plots.gantt import plot_gantt

        return plot_gantt(*self.design(), ax, colour_by, campaign)

    def plot_scenarios(self, ax: Axes | None = None) -> Axes:
        """Each scenario's result, the worst first, beside those with its own design and with the likeliest's."""
        from idaes_batch.reports.plots.scenarios import plot_scenarios

        return plot_scenarios(self._compared("plot_scenarios"), ax)

    def plot_year(self, ax: Axes | None = None) -> Axes:
        """With a cycle: the timeline of campaigns, with their products, the changes and the idle rest."""
        from idaes_batch.reports.plots.year import plot_year

        self._need_cycle("plot_year")
        return plot_year(*self.design(), ax)

    def plot_utilisation(self, ax: Axes | None = None) -> Axes:
        """Each unit's use in time, split by campaign, with its use in size and the bottleneck."""
        from idaes_batch.reports.plots.year import plot_utilisation

        return plot_utilisation(*self.design(), ax)

    def plot_stock(
        self, materials: str | Iterable[str] | None = None, ax: Axes | None = None, *, campaign: int | None = None
    ) -> Axes:
        """Stock against its room: by default a panel for each material that is ever in stock, or the 15 fullest.

        A piped material has a panel for each vessel.
        """
        from idaes_batch.reports.plots.profiles import plot_stock

        return plot_stock(*self.design(), materials, ax, campaign)

    def plot_utilities(
        self, utilities: str | Iterable[str] | None = None, ax: Axes | None = None, *, campaign: int | None = None
    ) -> Axes:
        """The draw on each utility against its limit."""
        from idaes_batch.reports.plots.profiles import plot_utilities

        return plot_utilities(*self.design(), utilities, ax, campaign)

    def plot_superstructure(self, ax: Axes | None = None) -> Axes:
        """All the equipment on offer, with what is built marked, and its pipes if the plant lists any."""
        from idaes_batch.reports.plots.networks import plot_superstructure

        return plot_superstructure(*self._flows(), ax)

    def plot_network(self, ax: Axes | None = None, *, products: str | Iterable[str] | None = None) -> Axes:
        """The recipe; or for a plant with pipes, the plant as it is to be built, with the amount through each."""
        from idaes_batch.reports.plots.piping import plot_piping

        if self.has_schedule and self.known_plant().pipes:
            return plot_piping(*self._flows(), ax, products)
        return self.known_plant().plot_network(ax, products=products)

    def _repr_png_(self) -> bytes | None:
        from idaes_batch.reports.plots.image import picture

        if not (self.has_schedule and self.plant):
            return None
        return picture(self.plot_scenarios() if self.scenarios else self.plot_gantt(), "png")

    def _flows(self) -> tuple[Plant, Schedule]:
        """As ``design``; but with scenarios, the shared design and the expected transfers."""
        return (self.known_plant(), self._compared("pipes").expected_flows()) if self.scenarios else self.design()

    def _compared(self, what: str) -> Comparison:
        self._need_schedule()
        if not self.scenarios:
            raise InputError(f"{what}: is for the whole solution of a plant with 'scenarios', and this one has none.")
        return Comparison.of(self)

    def _need_schedule(self) -> None:
        if not self.has_schedule:
            raise InputError(f"There is no schedule to show: the status is {self.status!r}. See the messages.")

    def known_plant(self) -> Plant:
        if self.plant is None:
            raise InputError("This solution does not know its plant. Read it with read_solution(path, plant).")
        return self.plant

    def design(self) -> tuple[Plant, Schedule]:
        """The plant and its schedule. A missing schedule raises; it is never shown as an idle plant."""
        self._need_schedule()
        if self.scenarios:
            first = next(iter(self.scenarios))
            raise InputError(f"Each scenario has a schedule of its own. Pick one, as in solution.scenarios[{first!r}].")
        plant, schedule = self.known_plant(), self.current_schedule()
        for fault in unreadable_rows(plant, schedule):
            raise InputError(f"The schedule cannot be shown ({fault}).")
        if schedule.campaigns and plant.cycle is None:
            raise InputError("The schedule cannot be shown: it has campaigns, but the plant has no 'cycle'.")
        return plant, schedule


def read_solution(path: FilePath, plant: Plant | None = None) -> Solution:
    """Read a solution. It is not verified: pass it to `verify`.

    Args:
        path: A solution file or a results workbook.
        plant: The plant that it solves. Plots, reports and derived tables need it.

    Returns:
        The solution.

    Examples:
        >>> solution = ib.read_solution("plan.json", plant)
    """
    if str(path).lower().endswith((".html", ".htm")):
        raise InputError(f"{path}: a report cannot be read back. Give a file that solve wrote with --excel or --json.")
    keys, schedule = workbook.read_workbook(path, plant) if is_workbook(path) else solution_file.read_json(path)
    plants = plant.each_scenario() if plant else {}
    scenarios = {
        name: Solution(**own_keys, plant=plants.get(name), _schedule=own, _is_from_file=True, scenario=name)
        for name, (own_keys, own) in keys.pop("scenarios", {}).items()
    }
    return Solution(**keys, plant=plant, _schedule=schedule, _is_from_file=True, _path=path, scenarios=scenarios)


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else math.inf
