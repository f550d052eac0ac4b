"""The rules for campaigns: how many there are, their periods, and their place in the year."""

from collections.abc import Iterator

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import ROW_TABLES, Schedule
from idaes_batch.verification.campaign_changes import campaign_changes
from idaes_batch.verification.start_up import start_up_time
from idaes_batch.verification.turn_replay import TurnReplay
from idaes_batch.verification.violation import Violation, exceeds


def check_year(plant: Plant, schedule: Schedule) -> Iterator[Violation]:
    campaigns = schedule.campaigns
    if plant.cycle is None:
        if campaigns:
            yield Violation.of("wrong campaigns", "the solution has campaigns, but the plant has no cycle")
        return
    if any(getattr(schedule, table) for table in ROW_TABLES):
        yield Violation.of("wrong campaigns", "with a cycle, all rows but the design belong in the campaigns")
    if len(campaigns) > plant.campaigns:
        yield Violation.of("wrong campaigns", f"there are {len(campaigns)}; the most is {plant.campaigns}")
    shortest, longest = plant.cycle
    for number, campaign in enumerate(campaigns, 1):
        if exceeds(shortest, campaign.cycle) or exceeds(campaign.cycle, longest):
            detail = f"campaign {number} has a cycle of {campaign.cycle:.8g}, outside {shortest:g} to {longest:g}"
            yield Violation.of("wrong cycle", detail)
        if exceeds(1, campaign.repeats):
            yield Violation.of(
                "too few repeats", f"campaign {number} runs {campaign.repeats:.8g} times; the least is 1"
            )
    used = sum(c.cycle * c.repeats for c in campaigns) + sum(time for time, _ in campaign_changes(plant, schedule))
    used += sum(start_up_time(TurnReplay(plant, schedule, c)) for c in campaigns if plant.start_up)
    parts = f"the campaigns{', their start-ups' * plant.start_up} and the changes between them"
    detail = f"{parts} take {used:.8g}; the horizon is {plant.horizon:g}"
    if exceeds(used, plant.horizon):
        yield Violation.of("year too long", detail)
    elif exceeds(plant.horizon, used) and any(data.inflow or data.outflow for data in plant.materials.values()):
        yield Violation.of("year not filled", f"{detail}, and steady flows do not stop")
