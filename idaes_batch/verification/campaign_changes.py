"""What each change from one campaign to the next takes and costs."""

from collections.abc import Iterator
from typing import NamedTuple

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule


class CleaningBetween(NamedTuple):
    """``time`` is 0 for a unit that has stood idle for a campaign, and so had time to be cleaned."""

    unit: str
    before: str
    after: str
    time: float
    cost: float


def cleanings_between(plant: Plant, schedule: Schedule) -> Iterator[list[CleaningBetween]]:
    """For each change: from each unit's last batch so far to its first in the next pattern."""
    units, last = plant.each_unit(), dict[str, tuple[int, str]]()
    for number, campaign in enumerate(schedule.campaigns):
        cleanings = []
        for name, batches in campaign.pattern.by_unit().items():
            if name in last and (row := plant.changeover_rules(units[name]).between(last[name][1], batches[0].task)):
                drawn = row.time * sum(plant.utilities[utility].price * rate for utility, rate in row.uses.items())
                time = row.time if last[name][0] == number - 1 else 0.0
                cleanings.append(CleaningBetween(name, last[name][1], batches[0].task, time, row.cost + drawn))
            last[name] = number, batches[-1].task
        if number:
            yield cleanings


def campaign_changes(plant: Plant, schedule: Schedule) -> list[tuple[float, float]]:
    """The time and the cost of each."""
    stated = plant.between_campaigns
    if stated.is_given:
        return [(stated.time, stated.cost)] * max(len(schedule.campaigns) - 1, 0)
    return [
        (max((row.time for row in own), default=0.0), sum(row.cost for row in own))
        for own in cleanings_between(plant, schedule)
    ]
