"""The time that a campaign takes beyond its turns, to fill the line at its beginning and to empty it at its end."""

from bisect import bisect_right
from collections import defaultdict
from itertools import accumulate, pairwise

from idaes_batch.verification.turn_replay import TurnReplay


def start_up_time(replay: TurnReplay) -> float:
    """The longest way through the line, less the longest time in which the pattern starts nothing at its head.

    The way takes the longest stay of each task, and the longest wait of each material. What a recycle returns, and
    stock that is carried over, is taken to be there.
    """
    plant, batches = replay.plant, replay.schedule.batches
    if not batches:
        return 0.0
    stays: dict[str, float] = defaultdict(float)
    for batch in batches:
        stays[batch.task] = max(stays[batch.task], batch.discharge - batch.start)
    made = {name for task in stays for name in plant.tasks[task].outputs}
    made = {name for name in made if not (plant.materials[name].is_endless or plant.materials[name].carry_over)}
    reached, done, heads = dict[str, float](), dict[str, float](), set[str]()
    while waiting := [task for task in stays if task not in done]:
        lacking = {task: len(made.intersection(plant.tasks[task].inputs) - reached.keys()) for task in waiting}
        ready = [task for task in waiting if lacking[task] == min(lacking.values())]
        heads = heads or set(ready)
        for task in ready:
            inputs = (
                reached[name] + _longest_wait(replay, name) for name in plant.tasks[task].inputs if name in reached
            )
            done[task] = max(inputs, default=0.0) + stays[task]
        for task in ready:
            for name in made.intersection(plant.tasks[task].outputs):
                reached[name] = max(reached.get(name, 0.0), done[task])
    starts = sorted(batch.start for batch in batches if batch.task in heads)
    pause = max(later - earlier for earlier, later in pairwise([*starts, starts[0] + replay.cycle]))
    return max(max(done.values()) - pause, 0.0)


def _longest_wait(replay: TurnReplay, material: str) -> float:
    """The oldest stock leaves first, and the opening stock is what the turns before have left."""
    transfers, slack = sorted(replay.transfers[material]), 10 * replay.amount_tolerance(material)
    fills = [(time, change) for time, change in transfers if change > 0]
    totals = list(accumulate(change for _, change in fills))
    drawn, longest = -replay.opening(material), 0.0
    for time, change in (transfer for transfer in transfers if transfer[1] < 0):
        turns, position = divmod(drawn + slack, totals[-1])
        came = fills[min(bisect_right(totals, position), len(fills) - 1)][0] + turns * replay.cycle
        drawn, longest = drawn - change, max(longest, time - came)
    return longest
