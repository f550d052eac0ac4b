"""Which batch fed which through which vessel, as far as a schedule's feeds or storage periods tell."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple, Protocol

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search.local.lots import NOISE, Step
from idaes_batch.search.local.network import Network

# With more pairs of a fill and a draw than this, they are pegged first in, first out.
_MOST_PAIRS = 20_000
_SLACK = 10 * TIME_TOL


class Timed(Protocol):
    time: float
    amount: float
    place: str | int | None

    @property
    def party(self) -> object: ...


class Stay(NamedTuple):
    """Positions among the fills and the draws. Without a ``vessel`` it waits in the store, or not at all."""

    fill: int
    draw: int
    vessel: str | None
    amount: float = 0.0


def stays_of_lots(schedule: Schedule, name: str, fills: Sequence[Timed], draws: Sequence[Timed]) -> Iterator[Stay]:
    """Of a material that is not mixed: each taker whose lot still has enough for it. The caller takes that out."""
    for feed in (feed for feed in schedule.feeds if feed.material == name and feed.target and feed.taken is not None):
        place, taken = feed.source or feed.arrival, feed.taken or 0.0
        takers = (j for j, draw in enumerate(draws) if draw.place == feed.target and abs(draw.time - taken) <= _SLACK)
        givers = [
            (abs(fill.time - feed.given), i)
            for i, fill in enumerate(fills)
            if fill.place == place
            and not (isinstance(fill.party, Step) and not fill.party.urgency < feed.given <= fill.time + _SLACK)
        ]
        j, (_, i) = next(takers, None), min(givers, default=(0.0, None))
        if i is not None and j is not None and NOISE < draws[j].amount < fills[i].amount + NOISE:
            yield Stay(i, j, feed.vessel, draws[j].amount)


def stays_in(
    network: Network, schedule: Schedule, name: str, fills: Sequence[Timed], draws: Sequence[Timed]
) -> list[Stay]:
    """As much as can stay in one place for all of its wait. A late supply may serve any draw, which then waits."""
    problem, stock = network.problem, network.problem.stocks[name]
    rows = [row for row in schedule.storage if row.material == name and row.vessel in network.design.sizes]
    if not any(problem.vessels[row.vessel].is_shared for row in rows if row.vessel in problem.vessels):
        return []
    places = [(row.vessel, row.start, row.end, problem.room_in(network.design.sizes[row.vessel], name)) for row in rows]
    stays, costs, limits = list[Stay](), list[float](), list[tuple[list[int], float]]()
    pairs = list(product(enumerate(fills), enumerate(draws))) if len(fills) * len(draws) <= _MOST_PAIRS else []
    for (i, fill), (j, draw) in pairs:
        if abs(draw.time - fill.time) <= _SLACK or (draw.time < fill.time and fill.party is None):
            stays.append(Stay(i, j, None))
            costs.append((fill.time - draw.time) / problem.horizon)
    for vessel, since, until, room in [*places, *[(None, 0.0, math.inf, stock.room)] * bool(stock.room)]:
        first = len(stays)
        for (i, fill), (j, draw) in pairs:
            wait = draw.time - fill.time
            is_fresh = max(stock.min_age * bool(fill.party) - _SLACK, _SLACK) < wait <= stock.shelf_life + _SLACK
            if is_fresh and since - _SLACK <= fill.time and draw.time <= min(until, problem.horizon) + _SLACK:
                stays.append(Stay(i, j, vessel))
                # The square makes it first in, first out, where the vessels leave a choice.
                costs.append((wait / problem.horizon) ** 2)
        own = list(enumerate(stays))[first:]
        for time in {fills[stay.fill].time + _SLACK for _, stay in own} if room < math.inf else ():
            limits.append(([k for k, stay in own if fills[stay.fill].time <= time < draws[stay.draw].time], room))
    for field, transfers in (("fill", fills), ("draw", draws)):
        columns: list[list[int]] = [[] for _ in transfers]
        for k, stay in enumerate(stays):
            columns[getattr(stay, field)].append(k)
        limits += zip(columns, (row.amount for row in transfers), strict=True)
    amounts = _most([cost - 2 for cost in costs], limits) if stays else []
    return [stay._replace(amount=x) for stay, x in zip(stays, amounts, strict=False) if x > NOISE]


def _most(costs: list[float], limits: list[tuple[list[int], float]]) -> list[float]:
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    cells = [(row, column) for row, (columns, _) in enumerate(limits) for column in columns]
    matrix = coo_array(([1.0] * len(cells), tuple(zip(*cells, strict=True))), shape=(len(limits), len(costs)))
    result = linprog(costs, A_ub=matrix, b_ub=[limit for _, limit in limits])
    return result.x.tolist() if result.success else []
