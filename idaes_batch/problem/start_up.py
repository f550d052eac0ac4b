"""The time to fill and empty the line, which a year must set aside for each of its patterns."""

from collections import defaultdict

from idaes_batch.problem import ledger
from idaes_batch.problem.core import Problem
from idaes_batch.problem.schedule import Campaign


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
    pegs = ledger.pegs_on_circle(transfers, cycle, rest)
    return rest + max((draw.time + turns * cycle - fill.time for fill, draw, turns in pegs), default=0.0)
