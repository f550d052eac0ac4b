"""The pipes in a relaxation: all transfers are taken as one instant, which still says which pipes must be bought."""

import math
from collections import defaultdict
from collections.abc import Iterable

from idaes_batch.backends.matrix import Builder, Terms
from idaes_batch.problem.core import Problem
from idaes_batch.problem.lead_times import running_outputs
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.pipe_flows import Node, PipeFlows
from idaes_batch.search.models.linear_parts import Design


def add_pipe_totals(
    lp: Builder, problem: Problem, design: Design, amounts: Iterable[tuple[Operation, int]], running: int
) -> None:
    """``amounts`` has columns for totals over the time in the column ``running``. The outside takes any amount."""
    restricted, one = problem.piping.restricted, lp.column(1, 1)
    gives, takes = ({name: defaultdict[Node, Terms](list) for name in restricted} for _ in range(2))
    for op, amount in amounts:
        for side, shares in ((gives, op.recipe.outputs), (takes, op.recipe.inputs)):
            for name in restricted.intersection(shares):
                side[name][op.unit].append((amount, shares[name]))

    def throughput(op: Operation) -> float:
        """With one batch more, which may be running at the start."""
        time = op.longest if op.duration.is_constant or op.duration.exponent <= 1 else op.shortest
        return op.most * (problem.span / time + 1) if time else math.inf

    for name in sorted(restricted):
        stock, flows = problem.stocks[name], PipeFlows(lp, problem, name, design.pipes, throughput=throughput)
        supply = stock.initial + sum(row.amount for row in problem.arrivals if row.material == name)
        supply += sum(amount for material, _, amount in running_outputs(problem) if material == name)
        gives[name][None] += [(one, supply), (running, stock.inflow)]
        if stock.has_market or stock.outflow or any(order.material == name for order in problem.orders):
            takes[name][None].append((lp.column(), 1.0))
        room = {vessel: [(design.size[vessel], problem.room_in(1.0, name))] for vessel in flows.stock}
        flows.transfer(gives[name], takes[name], {vessel: [(design.exists[vessel], 1.0)] for vessel in room}, room)
        if problem.year:
            flows.close()
