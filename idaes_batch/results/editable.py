"""A schedule's rows as DataFrames that may be edited in place."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from idaes_batch.errors import InputError
from idaes_batch.problem.schedule import Campaign, Schedule
from idaes_batch.results.solution_file import MAY_BE_BLANK, NUMBERED, TABLES, TEXT_COLUMNS, columns_of

if TYPE_CHECKING:
    import pandas as pd


class EditableTables:
    """The tables that a solution and a campaign both have. Each is made when it is first asked for."""

    _schedule: Schedule

    @cached_property
    def batches(self) -> pd.DataFrame:
        """Each batch, with its unit, task and amount, and when it starts, ends and is discharged."""
        return self._table("batches")

    @cached_property
    def deliveries(self) -> pd.DataFrame:
        """What leaves the plant and when, with the position of the order that it serves, if any."""
        return self._table("deliveries").astype({"order": "Int64"})

    @cached_property
    def storage(self) -> pd.DataFrame:
        """Which material each vessel is given to, and from when to when."""
        return self._table("storage")

    @cached_property
    def transfers(self) -> pd.DataFrame:
        """The moves of piped materials. A missing ``from`` or ``to`` is the outside."""
        return self._table("transfers")

    @cached_property
    def cleanings(self) -> pd.DataFrame:
        """The changeovers that take time."""
        return self._table("cleanings")

    @cached_property
    def portions(self) -> pd.DataFrame:
        """The parts of batches that leave their units before the discharge."""
        return self._table("portions")

    @cached_property
    def feeds(self) -> pd.DataFrame:
        """For the materials that are not mixed: which batch fed which, and where each lot waited."""
        return self._table("feeds").astype({"arrival": "Int64"})

    def _table(self, name: str) -> pd.DataFrame:
        # Imported here so that the command line and the search workers start without it.
        import pandas as pd

        return pd.DataFrame(list(getattr(self._schedule, name)), columns=list(columns_of(TABLES[name])))

    def _edited(self) -> Schedule:
        tables: dict[str, Any] = {
            name: tuple(
                row(*map(partial(_plain, MAY_BE_BLANK.get(name, ())), cells, columns_of(row)))
                for cells in _cells(frame, name, columns_of(row))
            )
            for name, row in TABLES.items()
            if (frame := vars(self).get(name)) is not None
        }
        return replace(self._schedule, **tables)


@dataclass(eq=False)
class CampaignTables(EditableTables):
    """A pattern, and how often it runs. The tables hold one turn; ``stock`` stands just before its time 0."""

    cycle: float
    repeats: float
    stock: dict[str, float]
    _schedule: Schedule = field(default=Schedule(), repr=False)

    @classmethod
    def of(cls, campaign: Campaign) -> CampaignTables:
        return cls(campaign.cycle, campaign.repeats, dict(campaign.stock), campaign.pattern)

    def current_campaign(self) -> Campaign:
        """The campaign as it stands, with any edits."""
        stock = {str(name): _number(amount) for name, amount in self.stock.items()}
        return Campaign(_number(self.cycle), _number(self.repeats), stock, self._edited())


def _cells(frame: pd.DataFrame, table: str, columns: tuple[str, ...]) -> list[list[Any]]:
    missing = [column for column in columns if column not in frame]
    if missing:
        raise InputError(f"The table {table!r} has lost its column {missing[0]!r}. Put it back.")
    wanted = frame[list(columns)].astype(object)
    return list(wanted.where(wanted.notna(), None).to_numpy().tolist())


def _plain(may_be_blank: tuple[str, ...], cell: Any, column: str) -> Any:
    if column in may_be_blank and cell is None:
        return None
    if column in TEXT_COLUMNS:
        return str(cell)
    if column in NUMBERED:
        return None if cell is None else int(cell)
    return _number(cell)


def _number(cell: Any) -> float:
    """What is no number is left for the verifier to name."""
    try:
        return float(cell)
    except (TypeError, ValueError):
        return math.nan
