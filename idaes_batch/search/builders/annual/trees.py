"""A product's recipe as a tree of batches that hand over directly, and the pattern that repeats such a lot."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from idaes_batch.problem.core import Problem
from idaes_batch.problem.operations import Operation
from idaes_batch.problem.schedule import Batch, Campaign, Delivery, Schedule
from idaes_batch.search import tuning


class Node(NamedTuple):
    """``ratio`` is its batch for one amount of product. Its ``output`` goes to an earlier node, or else is sold."""

    task: str
    ratio: float
    output: str
    parent: int | None


class Crew(NamedTuple):
    """The units of one node: each lot is split among a group, and the groups take turns."""

    operation: Operation
    groups: Sequence[Sequence[str]]


class Run(NamedTuple):
    """A product's year: so many ``lots`` of this amount, one in each ``beat``."""

    tree: list[Node]
    crews: list[Crew]
    lot: float
    beat: float
    lots: float


def recipe_tree(problem: Problem, product: str, totals: Mapping[str, float]) -> list[Node] | None:
    """Each material comes from the task that the plan runs most. None with a recycle, or a by-product to store."""
    runnable = {op.task for op in problem.operations}
    nodes: list[Node] = []
    wanted: list[tuple[str, float, int | None]] = [(product, 1.0, None)]
    while wanted:
        material, amount, parent = wanted.pop(0)
        makers = [task for task, recipe in problem.recipes.items() if material in recipe.outputs and task in runnable]
        if not makers or len(nodes) == tuning.MOST_TASKS_IN_A_TREE:
            return None
        task = max(makers, key=lambda task: totals.get(task, 0.0))
        recipe = problem.recipes[task]
        others = (problem.stocks[name] for name in recipe.outputs if name != material)
        if not all(stock.has_market or stock.is_endless for stock in others):
            return None
        nodes.append(Node(task, amount / recipe.outputs[material], material, parent))
        inputs = ((name, share) for name, share in recipe.inputs.items() if not problem.stocks[name].is_endless)
        wanted += [(name, share * nodes[-1].ratio, len(nodes) - 1) for name, share in inputs]
    return nodes


def own_campaign(problem: Problem, run: Run) -> Campaign:
    """The shortest turn after which every group is back where it began. Its times may lie outside the turn."""
    lots = math.lcm(*(len(crew.groups) for crew in run.crews))
    rows = [row for k in range(lots) for row in _lot(problem, run, k * run.beat, k)]
    return Campaign(lots * run.beat, run.lots / lots, {}, _pattern(rows))


def shared_campaign(problem: Problem, runs: Sequence[Run], busy: float) -> Campaign:
    """One product after another, with beats that add up to about ``busy``. Re-timing closes the gaps between them."""
    repeats = sum(run.lots * run.beat for run in runs) / busy
    rows: list[Batch | Delivery] = []
    time = 0.0
    for run in runs:
        lead = -min(row.start for row in _lot(problem, run, 0.0, 0) if isinstance(row, Batch))
        lots = max(round(run.lots / repeats), 1)
        rows += (row for k in range(lots) for row in _lot(problem, run, time + lead + k * run.beat, k))
        time = max(row.discharge for row in rows if isinstance(row, Batch)) + run.beat
    return Campaign(time, repeats, {}, _pattern(rows))


def _pattern(rows: list[Batch | Delivery]) -> Schedule:
    return Schedule(
        batches=tuple(row for row in rows if isinstance(row, Batch)),
        deliveries=tuple(row for row in rows if isinstance(row, Delivery)),
    )


def _lot(problem: Problem, run: Run, done: float, number: int) -> Iterator[Batch | Delivery]:
    lot = run.lot
    starts: list[float] = []
    for node, (op, groups) in zip(run.tree, run.crews, strict=True):
        units, release = groups[number % len(groups)], op.recipe.release
        amount = lot * node.ratio / len(units)
        duration = op.duration(amount)
        start = (done if node.parent is None else starts[node.parent]) - release.get(node.output, duration)
        starts.append(start)
        yield from (Batch(unit, op.task, amount, start, start + duration, start + duration) for unit in units)
        for name, share in op.recipe.outputs.items():
            if (name != node.output or node.parent is None) and problem.stocks[name].has_market:
                yield Delivery(name, lot * node.ratio * share, start + release.get(name, duration))
