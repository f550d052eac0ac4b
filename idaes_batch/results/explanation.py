"""Why a design is what it is: what each change would do, the runners-up, and what holds the plant back."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from idaes_batch.errors import InputError
from idaes_batch.files import FilePath, write_file
from idaes_batch.plant.sheets import write_sheets
from idaes_batch.results.investment import appraised, investment_sentence, margin_of
from idaes_batch.results.solution import Solution
from idaes_batch.results.wording import grouped, listed, money, objective_measure, size_text
from idaes_batch.verification.costs import capital_of

if TYPE_CHECKING:
    import pandas as pd

TABLES = ("changes", "alternatives", "limits")
NOT_TRIED = "not_tried"


class ChangeRow(NamedTuple):
    """``size`` is the item's after the change, and ``difference`` the objective less the solution's own."""

    item: str
    change: str
    size: float
    status: str
    objective: float
    difference: float


class AlternativeRow(NamedTuple):
    adds: str
    drops: str
    resizes: str
    capital: float
    status: str
    objective: float
    difference: float


class LimitRow(NamedTuple):
    """With 10% more for nothing, the objective is better by ``worth``, or so much more ``demand`` can be met."""

    item: str
    kind: str
    size: float
    status: str
    worth: float
    demand: float


_ROWS: dict[str, Any] = dict(zip(TABLES, (ChangeRow, AlternativeRow, LimitRow), strict=True))


@dataclass(eq=False)
class Explanation:
    """``better`` is a better solution than the one that was explained, if one turned up.

    The tables are about the solution that was given. A status of ``no_solution`` says that none was found in the time,
    ``infeasible`` that none exists, and ``not_tried`` that the time ran out first.
    """

    solution: Solution
    better: Solution | None = None
    messages: list[str] = field(default_factory=list)
    # By table: each row with the verified solution behind it.
    _rows: dict[str, list[tuple[Any, Solution | None]]] = field(default_factory=dict, repr=False)
    # The best that was found with nothing bought, where some units stand.
    _baseline: Solution | None = field(default=None, repr=False)

    @property
    def changes(self) -> pd.DataFrame:
        """Each candidate dropped, one size smaller or larger, or added, with all other equipment as it is."""
        return self._table("changes")

    @property
    def alternatives(self) -> pd.DataFrame:
        """The best designs found that buy another set of items."""
        return self._table("alternatives")

    @property
    def limits(self) -> pd.DataFrame:
        """What 10% more of each unit, vessel and utility is worth, the most first."""
        return self._table("limits")

    @property
    def bottleneck(self) -> str | None:
        """The item of which more is worth most. None if more of any one alone gains nothing."""
        first = next(iter(self.rows("limits")), None)
        return first.item if first and (first.worth > 0 or first.demand > 0) else None

    def rows(self, table: str) -> list[Any]:
        return [row for row, _ in self._rows.get(table, ())]

    def solution_of(self, table: str, row: int) -> Solution | None:
        """The verified solution behind a row, which counts from 0. In ``limits``, its plant has the 10% more."""
        if table not in TABLES or not 0 <= row < len(self.rows(table)):
            raise InputError(f"solution_of: there is no row {row!r} in {table!r}. The tables are {listed(TABLES)}.")
        return self._rows[table][row][1]

    def findings(self) -> list[str]:
        """The tables in a few sentences."""
        return [*self._on_better(), *self._on_changes(), *self._on_limits(), *self._on_return(), *self.messages]

    def write_report(self, path: FilePath) -> None:
        """The solution's page, with the explanation in it."""
        from idaes_batch.reports.page import report_html

        write_file(path, report_html(self.solution, self))

    def write_excel(self, path: FilePath) -> None:
        """A workbook with the findings and the three tables."""
        sheets: dict[str, Any] = {"findings": [["finding"], *([line] for line in self.findings())]}
        for table, kind in _ROWS.items():
            sheets[table] = [kind._fields, *([None if x != x else x for x in row] for row in self.rows(table))]
        write_sheets(path, sheets)

    def _table(self, table: str) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.rows(table), columns=list(_ROWS[table]._fields))

    def _amount(self, value: float) -> str:
        return f"{grouped(value)} {objective_measure(self.solution.known_plant())}".rstrip()

    def _on_better(self) -> Iterator[str]:
        plant, own = self.solution.known_plant(), self.solution.objective or 0.0
        if self.better is None:
            yield "No change that was tried gave a better result."
            return
        value, schedule = self.better.objective or 0.0, self.better.current_schedule()
        adds, drops, resizes = differences(self.solution, self.better)
        parts = [f"{verb} {own}" for verb, own in (("adds", adds), ("drops", drops), ("resizes", resizes)) if own]
        yield (
            f"A better {'design' if parts else 'schedule on the same equipment'} was found: its {plant.objective} is "
            f"{self._amount(value)}, in place of {self._amount(own)}."
            + f" It {'; '.join(parts)}. Its capital is {money(plant, sum(capital_of(plant, schedule)))}."
            * bool(parts)
        )

    def _on_changes(self) -> Iterator[str]:
        drops = [row for row in self.rows("changes") if row.change == "drop"]
        for status, verdict in (("infeasible", "There is no schedule"), ("no_solution", "No schedule was found")):
            if names := [row.item for row in drops if row.status == status]:
                yield f"{verdict} if {'any one of these is' if names[1:] else 'this is'} dropped: {listed(names)}."
        sign = -1 if self.solution.known_plant().objective == "profit" else 1
        if names := [row.item for row in self.rows("changes") if row.change == "add" and sign * row.difference > 0]:
            yield f"Not needed, as far as adding each one showed: {listed(names)}."

    def _on_limits(self) -> Iterator[str]:
        plant, rows = self.solution.known_plant(), self.rows("limits")
        untried = [row.item for row in rows if row.status == NOT_TRIED]
        if untried:
            yield f"There was no time to ask whether one of these is the bottleneck: {listed(untried)}."
        if self.bottleneck is None:
            if not untried and any(row.worth == 0 for row in rows):
                yield "No one item is the bottleneck: 10% more of any one alone was not found to gain anything."
            return
        gains = [f"is worth {self._amount(rows[0].worth)}"] * bool(rows[0].worth > 0)
        gains += [f"lets the plant deliver {grouped(rows[0].demand, 4)} {plant.measures.amount} more"] * bool(
            rows[0].demand > 0
        )
        yield f"The bottleneck is {self.bottleneck}: 10% more of it {' and '.join(gains)}."

    def _on_return(self) -> Iterator[str]:
        plant, design, other = self.solution.known_plant(), self.solution.current_schedule(), self._baseline
        if plant.economics and other and any(capital_of(plant, design)):
            margin = margin_of(plant, other.current_schedule(), other.objective or 0.0)
            investment = appraised(plant, design, self.solution.objective or 0.0, margin)
            yield (
                f"Against buying nothing, the purchase adds {money(plant, investment.margin)} a year before tax. "
                + investment_sentence(plant, investment)
            )


def differences(solution: Solution, other: Solution) -> tuple[str, str, str]:
    """What the other adds, what it drops, and what it has in another size."""
    plant, (old, new) = solution.known_plant(), (own.current_schedule() for own in (solution, other))
    before, after = old.sizes(), new.sizes()
    adds = [f"{name} ({size_text(plant, name, size)})" for name, size in after.items() if name not in before]
    adds += [f"the pipe from {a} to {b}" for a, b in new.pipes if (a, b) not in old.pipes]
    drops = [name for name in before if name not in after]
    drops += [f"the pipe from {a} to {b}" for a, b in old.pipes if (a, b) not in new.pipes]
    resized = (name for name, size in after.items() if not math.isclose(size, before.get(name, size), rel_tol=1e-4))
    return listed(adds), listed(drops), listed([f"{n} to {size_text(plant, n, after[n])}" for n in resized])
