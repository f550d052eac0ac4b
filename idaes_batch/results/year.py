"""A year of campaigns: when each runs, and what it gives."""

from numbers import Integral
from typing import Literal, NamedTuple

from idaes_batch.errors import InputError
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.tracing import products
from idaes_batch.verification.campaign_changes import campaign_changes
from idaes_batch.verification.costs import replays
from idaes_batch.verification.replay import RELATIVE_TOLERANCE, Replay
from idaes_batch.verification.start_up import start_up_time
from idaes_batch.verification.turn_replay import TurnReplay


class Run(NamedTuple):
    """A pattern with its campaign's number, from 1. A schedule without campaigns is one run with no number."""

    campaign: int | None
    repeats: float
    replay: Replay


class Period(NamedTuple):
    """A change or a start-up carries the number of the campaign that it leads to."""

    kind: Literal["campaign", "change", "start-up", "idle"]
    campaign: int | None
    start: float
    end: float


def runs(plant: Plant, schedule: Schedule, campaign: int | None = None) -> list[Run]:
    """All of them, or the campaign with the given number. The list is never empty."""
    count = len(schedule.campaigns)
    if campaign is not None and not count:
        raise InputError(f"campaign={campaign!r}: this solution has no campaigns. Leave it out.")
    if campaign is not None and not (isinstance(campaign, Integral) and 1 <= campaign <= count):
        raise InputError(f"campaign={campaign!r}: there is no such campaign. Give a number from 1 to {count}.")
    if not count:
        return [Run(None, 1.0, Replay(plant, schedule))]
    return [Run(k, *run) for k, run in enumerate(replays(plant, schedule), 1) if campaign in (None, k)]


def periods(plant: Plant, schedule: Schedule) -> list[Period]:
    """The campaigns in their order from time 0, with the changes between them and the idle rest."""
    found, now, changes = [], 0.0, campaign_changes(plant, schedule)
    for k, campaign in enumerate(schedule.campaigns, 1):
        if k > 1 and (lost := changes[k - 2][0]):
            found.append(Period("change", k, now, now := now + lost))
        if plant.start_up and (lost := start_up_time(TurnReplay(plant, schedule, campaign))):
            found.append(Period("start-up", k, now, now := now + lost))
        found.append(Period("campaign", k, now, now := now + campaign.cycle * campaign.repeats))
    if plant.horizon - now > RELATIVE_TOLERANCE * plant.horizon:
        found.append(Period("idle", None, now, plant.horizon))
    return found


def output(run: Run) -> dict[str, float]:
    """What leaves the plant over all repeats, for each product of which any does."""
    plant = run.replay.plant
    amounts = {name: plant.materials[name].outflow * run.replay.span for name in products(plant)}
    for delivery in run.replay.schedule.deliveries:
        if delivery.material in amounts:
            amounts[delivery.material] += delivery.amount
    return {name: run.repeats * amount for name, amount in amounts.items() if run.repeats * amount > 0}
