"""The time between the batches of each unit, with the changeover that is due in it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from idaes_batch.plant.equipment import Changeover
from idaes_batch.problem.schedule import Batch, Cleaning

if TYPE_CHECKING:
    from idaes_batch.verification.replay import Replay


class Gap(NamedTuple):
    """From when the unit is empty and ``drained`` to the start of a batch. ``before`` is None ahead of the first.

    ``cleaning`` is the schedule's own row for the changeover, which may begin at ``opens``. On a circle, the last gap
    leads to the first batch of the next turn.
    """

    before: Batch | None
    batch: Batch
    drained: float
    opens: float
    changeover: Changeover | None
    cleaning: Cleaning | None

    @property
    def time(self) -> float:
        return self.changeover.time if self.changeover else 0.0


def gaps_of(replay: Replay) -> Iterator[Gap]:
    rows = defaultdict(list)
    for row in sorted(replay.schedule.cleanings):
        rows[row.unit].append(row)
    for name, sequence in replay.schedule.by_unit().items():
        unit, past, slack = replay.units[name], replay.plant.past, replay.instant
        rules = replay.plant.changeover_rules(unit) if unit.changeovers else None
        turns = [0.0, replay.cycle, 2 * replay.cycle] if replay.cycle else [0.0]
        unused = sorted(((row.start + turn, row) for row in rows[name] for turn in turns), reverse=True)
        has_opening = unit.last_task is not None and sequence[0].start >= -slack
        previous = None if has_opening else sequence[0]
        for batch in (*sequence[not has_opening :], *replay.next_turn(sequence[0])):
            task = previous.task if previous else unit.last_task
            drained = previous.discharge + unit.tasks[previous.task].drain if previous else 0.0
            opens = max(drained, past.first_cleaning(name)) if batch.start >= past.until - slack else drained
            changeover = rules.between(task, batch.task) if rules and task else None
            while unused and unused[-1][0] < opens - slack:
                unused.pop()
            cleaning = None
            if unused and changeover and changeover.time and unused[-1][0] + changeover.time <= batch.start + slack:
                cleaning = unused.pop()[1]
            yield Gap(previous, batch, drained, opens, changeover, cleaning)
            previous = max(batch, previous or batch, key=lambda batch: batch.discharge)
