"""The rules for stock that one campaign leaves for another."""

from collections.abc import Iterator
from itertools import pairwise

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Campaign, Schedule
from idaes_batch.verification.turn_replay import TurnReplay
from idaes_batch.verification.violation import Violation


def carried(plant: Plant) -> list[str]:
    return [name for name, data in plant.materials.items() if data.carry_over]


def last_turn(plant: Plant, schedule: Schedule, campaign: Campaign) -> TurnReplay:
    """Each turn changes a stock by the same amount, so it is highest and lowest in the first turn or the last."""
    first = TurnReplay(plant, schedule, campaign)
    stock = {name: first.opening(name) + (campaign.repeats - 1) * first.net_change(name) for name in carried(plant)}
    return TurnReplay(plant, schedule, campaign._replace(stock={**campaign.stock, **stock}))


def check_carried(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    """Each campaign opens with what the one before has left, and the first with what the last has."""
    runs = [
        (k, c.repeats, TurnReplay(plant, schedule, c)) for k, c in enumerate(schedule.campaigns, 1) if carried(plant)
    ]
    for name in carried(plant):
        slack = sum(repeats * replay.amount_tolerance(name) for _, repeats, replay in runs)
        for (number, repeats, replay), (following, _, other) in pairwise([*runs, *runs[:1]]):
            left = replay.opening(name) + repeats * replay.net_change(name)
            if abs(left - other.opening(name)) > slack:
                detail = f"campaign {number} leaves {left:.8g} of {name}, but campaign {following} opens with"
                yield Violation.of("stock not carried over", f"{detail} {other.opening(name):.8g}")
