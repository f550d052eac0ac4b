"""The columns of a draft's times and amounts, and the clocks that keep transfers in order."""

import math

from idaes_batch.backends.matrix import Builder, Terms
from idaes_batch.problem import ledger
from idaes_batch.problem.core import Problem
from idaes_batch.problem.handing import latest_stays
from idaes_batch.problem.ledger import Transfer
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search.models.linear_parts import Market


class Clocks:
    """``time`` has a column and a delay for each moment. ``period`` is the column of a pattern's cycle."""

    def __init__(self, problem: Problem, draft: Schedule, loosen: bool, trust: float, cycle: float | None) -> None:
        self.problem, self.draft, self.loosen, self.trust, self.cycle = problem, draft, loosen, trust, cycle
        self.lp = Builder()
        self.market = Market(self.lp, problem)
        self.period = self.lp.column(problem.year.shortest, problem.year.longest) if problem.year else None
        self.latest = math.inf if cycle else problem.horizon
        self.clocks: list[int] = []
        self.time: dict[tuple, tuple[int, float]] = {}
        self.quantity: dict[tuple, int] = {}
        # By batch that may fill others: until when it keeps its unit, and until when it could as drafted.
        self.vacated: dict[int, int] = {}
        self.stays = latest_stays(problem, draft, cycle) if problem.filled_materials else {}
        self.size: dict[str, int] = {}
        # By material that is carried over: what a turn adds to its stock.
        self.drifts: dict[str, Terms] = {}
        self.handovers = ledger.handovers(draft, cycle)

    def first_materials(self) -> dict[str, str]:
        """What each vessel holds at first. On a circle that is what it holds last."""
        periods = sorted(self.draft.storage, key=lambda period: (period.start, period.end), reverse=not self.cycle)
        return {period.vessel: period.material for period in periods}

    def trusted(self, value: float, low: float, high: float) -> tuple[float, float]:
        value, reach = min(max(value, low), high), self.trust * (high - low)
        return max(low, value - reach), min(high, value + reach)

    def clock(self, earliest: float = 0.0, latest: float = math.inf) -> int:
        self.clocks.append(self.lp.column(max(earliest, 0.0), min(latest, self.latest)))
        return self.clocks[-1]

    def next_clock(self, clock: int | None) -> int:
        following = self.lp.column(0, self.latest)
        if clock is not None:
            self.lp.at_least([(following, 1), (clock, -1)])
        return following

    def amount_of(self, transfer: Transfer) -> int:
        if transfer.moment in self.quantity:
            return self.quantity[transfer.moment]
        kind, index = transfer.moment[:2]
        return self.quantity["zero" if kind == "zero" else "batch", index]

    def moment_of(self, transfer: Transfer) -> tuple[int, float]:
        return self.time.get(transfer.moment) or self.time[transfer.moment[:2]]

    def turns(self, count: int) -> Terms:
        return [(self.period, count)] if self.period is not None and count else []

    def tie(self, transfer: Transfer, clock: int, lower: float, upper: float) -> None:
        """lower ≤ the transfer's time − the clock ≤ upper."""
        column, delay = self.moment_of(transfer)
        delay += transfer.delay
        self.lp.row([(column, 1), (clock, -1), *self.turns(-transfer.turn)], lower - delay, upper - delay)
