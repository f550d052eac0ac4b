"""When each order's goods are ready, and the chain of waits behind one that is late."""

import math
from collections import defaultdict
from collections.abc import Iterator

from idaes_batch.problem.schedule import Batch
from idaes_batch.results.lots import Outlet, handovers, stocks
from idaes_batch.results.wording import number, when
from idaes_batch.verification.replay import Replay

# A reason tells of so many waits at most: the longest ones, in their order.
_MOST_WAITS = 3


class Waits:
    """Stock is traced first in, first out, as in the work list."""

    def __init__(self, replay: Replay) -> None:
        self.replay, self.plant, self.batches = replay, replay.plant, replay.schedule.batches
        outlets = {order.material: Outlet(order.material) for order in self.plant.orders}
        self._makers: dict[int | Outlet, set[tuple[int, str]]] = defaultdict(set)
        for stock in stocks(replay, outlets)[0]:
            for maker, taker, _ in handovers(stock, outlets.get(stock.material)):
                self._makers[taker].add((maker, stock.material))
        self._gaps = {gap.batch: gap for gap in replay.gaps}

    def _last_maker(self, taker: int | Outlet) -> tuple[float, int, str] | None:
        """(time at which its output is fit for use, position, material). Transfers through pipes are passed over."""
        found, seen, left = [], set[int](), list(self._makers[taker])
        while left:
            maker, name = left.pop()
            if maker < len(self.batches):
                moves = self.replay.moved_by(self.batches[maker])
                given = min(time for own, time, x in moves if own == name and x >= 0)
                found.append((given + self.plant.materials[name].min_age, maker, name))
            elif maker not in seen:
                seen.add(maker)
                left += self._makers[maker]
        return max(found, default=None)

    def ready(self, position: int, completed: float) -> float:
        """When the last of it could have left. Goods that no batch made are there from the start, or on arrival."""
        name = self.plant.orders[position].material
        maker = self._last_maker(Outlet(name, position))
        return min(max(maker[0] if maker else 0.0, self._arrival_for(name, completed)), completed)

    def _arrival_for(self, name: str, time: float) -> float:
        """The last arrival without which the stock would have been short by this time."""
        data, slack = self.plant.materials[name], self.replay.instant
        rows = [row for row in self.plant.arrivals if row.material == name and 0 < row.time <= time + slack]
        if not rows or data.is_endless:
            return 0.0
        last, stock = (
            max(rows, key=lambda row: row.time),
            [own for own in self.replay.levels(name) if own.time <= time + slack][-1],
        )
        return (
            last.time + max(data.min_age - last.age, 0.0)
            if stock.after < last.amount - self.replay.amount_tolerance(name)
            else 0.0
        )

    def reason(self, position: int, completed: float) -> str:
        order = self.plant.orders[position]
        waits = list(self._behind(self._last_maker(Outlet(order.material, position))))[::-1]
        if (came := self._arrival_for(order.material, completed)) >= completed - self.replay.instant > 0:
            waits = [(came, f"waited for {order.material} to arrive, until {when(self.plant, came)}")]
        longest = sorted(waits, key=lambda wait: -wait[0])[:_MOST_WAITS]
        texts = [text for _, text in (wait for wait in waits if wait in longest)]
        if not texts:
            return "was due before the plan begins" if order.due < 0 else "its batches take longer than there was time"
        return ", then ".join(texts)

    def _behind(self, maker: tuple[float, int, str] | None) -> Iterator[tuple[float, str]]:
        """(length, words) from the last wait back to the first."""
        seen, slack = set[int](), 10 * self.replay.instant
        while maker and maker[1] not in seen:
            seen.add(maker[1])
            batch, rest = self.batches[maker[1]], self.plant.materials[maker[2]].min_age
            if rest:
                yield rest, f"a {self._length(rest)} rest"
            run = self.replay.units[batch.unit].tasks[batch.task]
            if (longer := batch.end - batch.start - run.duration(batch.amount)) > slack:
                what = "ran long" if self.replay.fact_of(batch) else "paused"
                yield longer, f"{what} in {batch.unit} until {when(self.plant, batch.end)}"
            maker = self._last_maker(maker[1])
            fed = maker[0] if maker else 0.0
            if batch.start > fed + slack:
                yield batch.start - fed, f"waited for {self._awaited(batch)} until {when(self.plant, batch.start)}"

    def _awaited(self, batch: Batch) -> str:
        """What comes free just as it starts. If nothing does, it was put off for the sake of other batches."""
        replay, unit, gap = self.replay, self.replay.units[batch.unit], self._gaps.get(batch)

        def is_then(time: float) -> bool:
            return math.isclose(time, batch.start, abs_tol=10 * replay.instant)

        def causes() -> Iterator[tuple[float, str]]:
            if gap:
                yield gap.cleaning.end if gap.cleaning else gap.opens + gap.time, batch.unit
            yield from ((to, f"{batch.unit} to be back in service") for _, to in unit.downtime)
            yield from ((to, f"the next shift of {batch.unit}") for _, to in replay.closed[unit.calendar])
            for name in self.plant.tasks[batch.task].inputs:
                yield self._arrival_for(name, batch.start) or -1.0, f"{name} to arrive"
            for name in (name for name in unit.tasks[batch.task].uses if replay.limit(name) < math.inf):
                yield from ((to, name) for own, _, to, _ in replay.draws() if own == name)
            yield replay.schedule.as_of or -1.0, "the replanning"

        return next((words for time, words in causes() if is_then(time)), f"its turn in {batch.unit}")

    def _length(self, time: float) -> str:
        return f"{number(time, 4)} {self.plant.measures.time}"
