"""How soon each operation can begin, and how long its outputs need to become something wanted."""

import math
from collections.abc import Iterable, Iterator

from idaes_batch.problem.core import Problem
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Batch


def running_outputs(problem: Problem) -> Iterator[tuple[str, float, float]]:
    """(material, earliest time, amount) of what is still to come from the batches that began before time 0."""
    for op, amount, start, end, *_ in (pin for pin in problem.pins if pin.start < 0):
        for name, _, time, share in problem.transfers_of(Batch(*op.key, amount, start, end, end)):
            yield name, max(time, 0.0), share * amount


def earliest_starts(problem: Problem) -> dict[tuple[str, str], float]:
    """When each operation can first have all its inputs; inf if never."""
    operations = problem.operations
    ready = {name: 0.0 if stock.initial or stock.inflow else math.inf for name, stock in problem.stocks.items()}
    for arrival in problem.arrivals:
        ready[arrival.material] = min(ready[arrival.material], arrival.time)
    for name, time, _ in running_outputs(problem):
        ready[name] = min(ready[name], time)
    # What is released at once is netted against inputs of the same instant, so it may even feed its own batch.
    ready |= {name: 0.0 for op in operations for name, delay in op.recipe.release.items() if delay == 0}
    starts: dict[tuple[str, str], float] = {}
    while True:
        latest = {op.key: max((ready[name] for name in op.recipe.inputs), default=0.0) for op in operations}
        if latest == starts:
            return starts
        starts = latest
        for op in operations:
            for name in op.recipe.outputs:
                ready[name] = min(ready[name], starts[op.key] + op.recipe.release.get(name, op.shortest))


def time_to_product(problem: Problem, operations: Iterable[Operation], full: bool = False) -> dict[str, float]:
    """For each material, the least time until it is something wanted, in the smallest batches or in full ones."""
    wanted = {order.material for order in problem.orders} | set(problem.markets)
    wanted |= {name for name, stock in problem.stocks.items() if stock.final_value > 0 or stock.min_final}
    remaining = {name: 0.0 if name in wanted else math.inf for name in problem.stocks}
    operations, has_changed = list(operations), True
    while has_changed:
        has_changed = False
        for op in operations:
            duration, recipe = op.longest if full else op.shortest, op.recipe
            tail = min(
                (recipe.release.get(name, duration) + remaining[name] for name in recipe.outputs), default=duration
            )
            for name in recipe.inputs:
                if tail < remaining[name]:
                    remaining[name], has_changed = tail, True
    return remaining


def tails(problem: Problem) -> dict[tuple[str, str], float]:
    """For each operation, the least time from the end of a batch until its output is something wanted; inf if never."""
    remaining = time_to_product(problem, problem.operations)

    def tail(op: Operation, name: str) -> float:
        return max(op.recipe.release.get(name, op.longest) - op.longest + remaining[name], 0.0)

    return {op.key: min((tail(op, name) for name in op.recipe.outputs), default=math.inf) for op in problem.operations}
