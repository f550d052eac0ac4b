"""How each product moves through the plant: in what batches, how often, and which step holds it back."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from idaes_batch.results.tracing import products, trace
from idaes_batch.results.year import Run


class Pace(NamedTuple):
    """``batch_size`` is the mean amount of the product that its last step gives, in each of so many ``batches``.

    The ``limiting_step`` keeps its units longest for each such batch. That time, over their number, is the
    ``cycle_time``.
    """

    product: str
    campaign: int | None
    batches: float
    batch_size: float
    limiting_step: str
    units: int
    cycle_time: float


def paces(run: Run) -> Iterator[Pace]:
    """A batch that serves several products counts for each by its share."""
    replay, plant = run.replay, run.replay.plant
    stays: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    units, made = defaultdict(set), defaultdict(list)
    for batch, served in zip(replay.schedule.batches, trace(replay), strict=True):
        data = replay.units[batch.unit].tasks[batch.task]
        for name, share in served.products.items():
            stays[name][batch.task] += share * (data.duration(batch.amount) + data.drain)
            units[name, batch.task].add(batch.unit)
        for name, share in plant.tasks[batch.task].outputs.items():
            made[name].append(share * batch.amount)
    for name in (name for name in products(plant) if made[name] and stays[name]):
        count, times = len(made[name]), {task: time / len(units[name, task]) for task, time in stays[name].items()}
        step = max(times, key=times.__getitem__)
        size = sum(made[name]) / count
        yield Pace(name, run.campaign, run.repeats * count, size, step, len(units[name, step]), times[step] / count)
