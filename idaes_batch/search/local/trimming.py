"""A former schedule without the work that has lost its inputs or its purpose."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.problem.schedule import Batch, Schedule
from idaes_batch.search.local.demands import supplies_of
from idaes_batch.search.local.lots import NOISE
from idaes_batch.search.local.network import Network


def trimmed(network: Network, schedule: Schedule) -> Iterator[Schedule]:
    """First without what a scrapped or short batch was to feed, and then also without what no order wants.

    The other feeders of those shrink or go too. Supplies and fixed batches count from the start: if they are late,
    their takers wait.
    """
    trimming = _Trimming(network, schedule)
    for cut in (trimming.cut_starved, trimming.cut_unwanted):
        cut()
        yield replace(schedule, batches=tuple(batch for batch in trimming.batches if batch.amount > NOISE))


class _Trimming:
    def __init__(self, network: Network, schedule: Schedule) -> None:
        self.network, self.problem, self.deliveries = network, network.problem, schedule.deliveries
        known = (batch for batch in schedule.batches if batch.task in network.ranges or self.problem.pin_of(batch))
        self.batches = sorted(known, key=lambda batch: batch.start)
        self._is_free = [self.problem.pin_of(batch) is None for batch in self.batches]

    def _stock(self, time: float, before: int) -> dict[str, float]:
        """What the supplies and the first so many batches leave by this time, before any delivery."""
        stock: dict[str, float] = defaultdict(float)
        for supply in supplies_of(self.problem):
            stock[supply.material] += supply.amount
        for k, batch in ((k, batch) for k, batch in enumerate(self.batches) if batch.amount > NOISE):
            for name, kind, when, share in self.problem.transfers_of(batch):
                is_counted = k < before if kind == "start" else when <= time + 10 * TIME_TOL or not self._is_free[k]
                stock[name] += share * batch.amount * is_counted
        return stock

    def cut_starved(self) -> None:
        total = self._stock(math.inf, len(self.batches))
        lacking = {name for name, x in total.items() if x < -100 * NOISE and name in self.network.makers}
        for k, batch in enumerate(self.batches):
            inputs, outputs, _ = self.problem.recipes[batch.task]
            if self._is_free[k] and (names := [name for name in inputs if name in lacking]):
                stock = self._stock(batch.start, k)
                most = min(stock[name] / inputs[name] for name in names)
                if most < batch.amount - 100 * NOISE:
                    self._shrink(k, most, {name for name in names if stock[name] < inputs[name] * batch.amount})
                    lacking |= set(outputs)

    def cut_unwanted(self) -> None:
        """Whole batches of a product whose orders have gone."""
        problem, total = self.problem, self._stock(math.inf, len(self.batches))
        spare = {order.material for order in problem.orders} | {row.material for row in self.deliveries}
        for order in problem.orders:
            total[order.material] -= order.amount
        for k, batch in reversed(list(enumerate(self.batches))):
            outputs = problem.recipes[batch.task].outputs
            stocks = [(name, problem.stocks[name], share * batch.amount) for name, share in outputs.items()]
            is_spare = all(
                name in spare
                and total[name] - max(own.min_final, own.safety_stock) > x - NOISE
                and not (own.has_market or own.final_value or own.outflow)
                for name, own, x in stocks
            )
            if is_spare and stocks and self._is_free[k] and batch.amount > NOISE:
                total |= {name: total[name] - x for name, _, x in stocks}
                self._shrink(k, 0.0, set())

    def _shrink(self, k: int, most: float, short: set[str]) -> None:
        """The latest feeders then make less of what cannot simply stay in stock."""
        batch: Batch = self.batches[k]
        amount = most if most >= max(self.network.least(batch.task), 100 * NOISE) else 0.0
        self.batches[k] = batch._replace(amount=amount)
        for name, share in self.problem.recipes[batch.task].inputs.items():
            freed = share * (batch.amount - amount) * (name not in short and self.problem.stocks[name].is_tight)
            for earlier in reversed(range(k)):
                feeder = self.batches[earlier]
                gives = self.problem.recipes[feeder.task].outputs.get(name, 0.0)
                if (
                    freed > NOISE
                    and gives
                    and self._is_free[earlier]
                    and feeder.amount > NOISE
                    and feeder.end <= batch.start + 10 * TIME_TOL
                ):
                    left = feeder.amount - freed / gives
                    left = max(left, self.network.least(feeder.task)) if left > 100 * NOISE else 0.0
                    freed -= gives * (feeder.amount - left)
                    self._shrink(earlier, left, set())
