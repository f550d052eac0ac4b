"""What is valid by the letter of the plant file, and would still go wrong in a plant."""

from collections.abc import Iterator

from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.results.swaps import swap_warnings
from idaes_batch.results.wording import number, when
from idaes_batch.results.year import periods
from idaes_batch.verification.campaign_changes import cleanings_between
from idaes_batch.verification.start_up import start_up_time
from idaes_batch.verification.turn_replay import TurnReplay
from idaes_batch.verification.violation import exceeds

# The time to fill a line is worth a word if the year lacks this share of itself for it.
_NOTABLE_SHARE = 0.01


def cautions(plant: Plant, schedule: Schedule) -> list[str]:
    """For a valid schedule."""
    return [
        *swap_warnings(plant, schedule),
        *fold_alike(
            ("batches that wait in their units for longer than they keep", x) for x in _spoilt(plant, schedule)
        ),
        *fold_alike(("changes of campaign that are too short", x) for x in _short_changes(plant, schedule)),
        *_line_fill(plant, schedule),
    ]


def _spoilt(plant: Plant, schedule: Schedule) -> Iterator[str]:
    unit = plant.measures.time
    for batch in schedule.all_batches():
        task, held = plant.tasks[batch.task], batch.discharge - batch.end
        for name in (name for name in task.outputs if name not in task.release):
            if held > 0 and exceeds(held, life := plant.materials[name].shelf_life):
                yield (
                    f"{name} keeps {number(life)} {unit}, but waits {number(held)} {unit} in {batch.unit} from "
                    f"{when(plant, batch.end)}. A shelf life counts from the discharge. To rule that out, give "
                    f"{batch.task} a shorter 'max_hold'."
                )


def _short_changes(plant: Plant, schedule: Schedule) -> Iterator[str]:
    stated, unit = plant.between_campaigns.time, plant.measures.time
    for k, cleanings in enumerate(cleanings_between(plant, schedule) if plant.between_campaigns.is_given else (), 2):
        longest = max(cleanings, key=lambda cleaning: cleaning.time, default=None)
        if longest and exceeds(longest.time, stated):
            yield (
                f"The change to campaign {k} takes {number(stated)} {unit}, but {longest.unit} needs "
                f"{number(longest.time)} {unit} from {longest.before} to {longest.after}. Give 'between_campaigns' "
                "more time, or leave it out to have the changeovers counted."
            )


def _line_fill(plant: Plant, schedule: Schedule) -> Iterator[str]:
    """A pattern has no beginning. A line that starts empty gives its first product only after its lead time."""
    if (
        plant.start_up
        or not schedule.campaigns
        or any(data.inflow or data.outflow for data in plant.materials.values())
    ):
        return
    needed = max(start_up_time(TurnReplay(plant, schedule, campaign)) for campaign in schedule.campaigns)
    idle = sum(period.end - period.start for period in periods(plant, schedule) if period.kind == "idle")
    running = sum(c.cycle * c.repeats for c in schedule.campaigns)
    if (lacking := needed - idle) > _NOTABLE_SHARE * plant.horizon:
        turns, unit = sum(c.repeats for c in schedule.campaigns), plant.measures.time
        yield (
            f"The year leaves out the time to fill and empty the line. That takes {number(needed, 5)} {unit}, and "
            f"{number(idle, 5)} {unit} of the year are idle. If the line starts empty even once, only about "
            f"{max(turns * (1 - lacking / running), 0):.3g} of the {turns:.3g} turns fit. To allow for that, set "
            "start_up = true."
        )
