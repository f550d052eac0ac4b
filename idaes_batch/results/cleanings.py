"""Keeping the list of cleanings in step with batches that a user has edited."""

from collections import defaultdict
from dataclasses import replace

from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Cleaning, Schedule
from idaes_batch.results.tidy import cleanings_of
from idaes_batch.verification.replay import Replay
from idaes_batch.verification.rolling import joined, roll_on
from idaes_batch.verification.turn_replay import TurnReplay
from idaes_batch.verification.verifier import unreadable_rows


def with_fresh_cleanings(plant: Plant, schedule: Schedule) -> Schedule:
    """A cleaning that draws nothing follows from the batches. One that draws is a decision, and stays as listed."""
    if not any(part.cleanings for part in schedule.parts()) or any(unreadable_rows(plant, schedule)):
        return schedule
    campaigns = tuple(
        c._replace(pattern=replace(c.pattern, cleanings=_fresh(TurnReplay(plant, schedule, c))))
        for c in schedule.campaigns
    )
    return replace(schedule, cleanings=_fresh(Replay(plant, schedule)), campaigns=campaigns)


def with_all_cleanings(plant: Plant, schedule: Schedule) -> Schedule:
    """A schedule may leave out those that draw nothing. They are taken to begin at once."""
    if schedule.as_of:
        return schedule
    listed = schedule.cleanings or cleanings_of(Replay(plant, schedule))
    return with_fresh_cleanings(plant, replace(schedule, cleanings=listed))


def with_fresh_rest(plant: Plant, schedule: Schedule) -> Schedule:
    """The same for a plan whose past is fact, and stays as it is."""
    if plant.cycle or not 0 < schedule.as_of < plant.horizon or any(unreadable_rows(plant, schedule)):
        return schedule
    rolled = roll_on(plant, schedule, schedule.as_of)
    rest = with_fresh_cleanings(rolled.plant, rolled.rest)
    return schedule if rest == rolled.rest else replace(schedule, cleanings=joined(rolled, rest).cleanings)


def _fresh(replay: Replay) -> tuple[Cleaning, ...]:
    listed, slack = replay.schedule.cleanings, replay.instant
    times: dict[tuple[str, bool], set[float]] = defaultdict(set)
    for name, item in replay.plant.each_item().items():
        for changeover in item.changeovers:
            times[name, bool(changeover.draws)].add(changeover.time)

    def may_be(row: Cleaning, draws: bool) -> bool:
        """A row does not name its changeover, so its length has to tell."""
        return any(abs(row.end - row.start - time) <= slack for time in times[row.unit, draws])

    rows = [row for row in listed if times[row.unit, True] and not may_be(row, draws=False)]
    taken = set(rows)
    for gap in (gap for gap in replay.changes if gap.time and gap.changeover):
        row, draws = gap.cleaning, bool(gap.changeover and gap.changeover.draws)
        if row in taken:
            continue
        if row and abs(row.end - row.start - gap.time) <= slack:
            rows.append(row)
        elif draws:
            # A stale row may have hidden the right one.
            rows += [
                row
                for row in listed
                if row.unit == gap.item
                and row not in taken
                and abs(row.end - row.start - gap.time) <= slack
                and (row.start - gap.opens + slack) % (replay.cycle or float("inf"))
                <= gap.closes - gap.opens - gap.time + 2 * slack
            ][:1]
        elif gap.opens + gap.time <= gap.closes + slack:
            start = replay.on_circle(gap.opens)
            rows.append(Cleaning(gap.item, start, start + gap.time))
    return listed if sorted(rows) == sorted(listed) else tuple(sorted(rows, key=lambda row: (row.start, row.unit)))
