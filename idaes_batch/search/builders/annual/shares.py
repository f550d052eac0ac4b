"""The plan of a year, divided by product among a few campaigns."""

import random
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from idaes_batch.problem.core import Problem
from idaes_batch.search.plan import Work, YearPlan


class Share(NamedTuple):
    """What one campaign is to sell and run in the whole year, and its part of the year's ``time``.

    ``load`` is the part of that time for which the plan keeps the busiest unit at work.
    """

    sales: Mapping[str, float]
    work: Work
    time: float
    load: float


def shares_of_the_year(problem: Problem, plan: YearPlan, campaigns: int, rng: random.Random) -> list[Share]:
    """Up to so many, with the products dealt out at random."""
    products = rng.sample(sorted(plan.sales), len(plan.sales))
    groups = [products[k::campaigns] for k in range(min(campaigns, len(products)))]
    if len(groups) <= 1:
        return [Share(plan.sales, plan.work, 1.0, _busiest(problem, plan.work) / problem.horizon)]
    works = [_work_for(problem, plan, group) for group in groups]
    times = [max(_busiest(problem, work), problem.span) for work in works]
    return [
        Share({name: plan.sales[name] for name in group}, work, time / sum(times), sum(times) / problem.horizon)
        for group, work, time in zip(groups, works, times, strict=True)
    ]


def _work_for(problem: Problem, plan: YearPlan, products: list[str]) -> Work:
    """Each task's part follows the part of its outputs that ends in these products."""
    totals: dict[str, float] = defaultdict(float)
    for op, _, total in plan.work:
        totals[op.task] += total
    parts = dict.fromkeys(totals, 0.0)
    for _ in totals:
        used, wanted = defaultdict(float, plan.sales), defaultdict(float, {name: plan.sales[name] for name in products})
        for task, total in totals.items():
            for name, share in problem.recipes[task].inputs.items():
                used[name] += share * total
                wanted[name] += share * total * parts[task]
        before = parts
        parts = {
            task: max((wanted[name] / used[name] for name in problem.recipes[task].outputs if used[name]), default=0.0)
            for task in totals
        }
        if parts == before:
            break
    return tuple(
        (op, batches * parts[op.task], total * parts[op.task]) for op, batches, total in plan.work if parts[op.task]
    )


def _busiest(problem: Problem, work: Work) -> float:
    """The longest working time of any unit, if like units share their work evenly."""
    groups = {name: names for names in problem.twins for name in names}
    times: dict[tuple[str, ...], float] = defaultdict(float)
    used = {op.unit for op, _, _ in work}
    for op, batches, total in work:
        names = groups[op.unit]
        times[names] += batches * op.duration(total / batches) / len(used.intersection(names))
    return max(times.values(), default=0.0)
