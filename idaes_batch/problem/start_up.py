"""The time to fill and empty the line, which a year must set aside for each of its patterns."""

from collections import defaultdict
from itertools import accumulate

from idaes_batch.problem import ledger
from idaes_batch.problem.core import Problem
from idaes_batch.problem.schedule import Campaign

# A draw of this share of a turn's total is noise.
_NOISE = 1e-8


def time_to_start_up(problem: Problem, campaign: Campaign) -> float:
    """Tasks join the line in rounds, each as soon as it lacks the fewest inputs. The first round is its head."""
    batches, cycle = campaign.pattern.batches, campaign.cycle
    waits = {
        name: _longest_wait(transfers, cycle, problem.stocks[name].min_age)
        for name, transfers in ledger.material_ledgers(problem, campaign.pattern, cycle).items()
        if not problem.stocks[name].carries_over and any(transfer.fills for transfer in transfers)
    }
    stays = {b.task: b.discharge - b.start for b in sorted(batches, key=lambda batch: batch.discharge - batch.start)}
    usable, ends, pause = defaultdict[str, float](float), [0.0], None
    while stays:
        lacks = {
            task: sum(name in waits and name not in usable for name in problem.recipes[task].inputs) for task in stays
        }
        joining = {
            task: stays.pop(task) + max([0.0, *(usable[n] for n in problem.recipes[task].inputs if n in usable)])
            for task, count in lacks.items()
            if count == min(lacks.values())
        }
        for task, end in joining.items():
            ends.append(end)
            for name in waits.keys() & problem.recipes[task].outputs:
                usable[name] = max(usable[name], end + waits[name])
        if pause is None:
            starts = sorted(batch.start % cycle for batch in batches if batch.task in joining)
            pause = max(b - a for a, b in zip(starts, [*starts[1:], starts[0] + cycle], strict=True))
    return max(max(ends) - (pause or 0.0), 0.0)


def _longest_wait(transfers: list[ledger.Transfer], cycle: float, rest: float) -> float:
    """First in and first out, with the least opening stock that will do."""
    rested = ledger.in_order(ledger.delayed(transfers, rest, cycle), cycle)
    fills = [(own.time, own.change) for own in rested if own.change > 0]
    total = sum(amount for _, amount in fills)
    stock = -min(accumulate((own.change for own in rested), initial=0.0))
    queue, longest = list[list[float]](), 0.0
    for time, amount in reversed(fills):
        if stock > _NOISE * total:
            queue.insert(0, [time - cycle, min(amount, stock)])
            stock -= amount
    for own in rested:
        need = -own.change
        queue += [[own.time, own.change]] * bool(own.change > 0)
        while queue and need > _NOISE * total:
            longest, taken = max(longest, own.time - queue[0][0]), min(need, queue[0][1])
            need, queue[0][1] = need - taken, queue[0][1] - taken
            queue = queue[bool(queue[0][1] <= _NOISE * total) :]
    return longest + rest
