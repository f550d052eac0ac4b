"""Working out the portions of batches that leave in parts, for a schedule that a user has written or edited."""

from dataclasses import replace

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Portion, Schedule
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.verifier import unreadable_rows


def with_fresh_portions(plant: Plant, schedule: Schedule) -> Schedule:
    """If none are listed, or some no longer fit a batch, each leaves just when the stock would run out without it."""
    units = plant.each_unit()
    if plant.cycle or not any(run.in_parts for unit in units.values() for run in unit.tasks.values()):
        return schedule
    if any(unreadable_rows(plant, schedule)) or (schedule.portions and None not in Replay(plant, schedule).portions):
        return schedule
    schedule = replace(schedule, portions=())
    for name, data in plant.materials.items():
        replay, portions = Replay(plant, schedule), list[Portion]()
        left = {
            batch: batch.amount - sum(row.amount for row in replay.portions.get(batch, ()))
            for batch in sorted(replay.batches_that_move(name), key=lambda batch: batch.discharge)
            if units[batch.unit].tasks[batch.task].in_parts
            and name in plant.tasks[batch.task].outputs.keys() - plant.tasks[batch.task].release.keys()
        }
        early = dict.fromkeys(left, 0.0)
        for level in replay.levels(name) if left and not data.is_endless else ():
            waiting = [b for b in left if b.end - replay.instant <= level.time < b.discharge - replay.instant]
            lacking = data.least_stock - level.after - sum(early[batch] for batch in waiting)
            for batch in waiting:
                share = plant.tasks[batch.task].outputs[name]
                if (amount := min(left[batch], lacking / share)) * share > replay.amount_tolerance(name):
                    portions.append(Portion(batch.unit, amount, level.time))
                    left[batch], early[batch] = left[batch] - amount, early[batch] + share * amount
                    lacking -= share * amount
        schedule = replace(schedule, portions=(*schedule.portions, *portions))
    return schedule
