"""Which of a unit's changeovers applies between two tasks."""

from collections.abc import Mapping
from itertools import product

from idaes_batch.errors import suggest
from idaes_batch.plant.equipment import Changeover, Unit
from idaes_batch.plant.records import MisplacedError

ANY_TASK = "*"


class ChangeoverRules:
    """``families`` has the family of each of the plant's tasks."""

    def __init__(self, unit: Unit, families: Mapping[str, str]) -> None:
        self.unit, self.families = unit, families
        self._rows = {(row.before, row.after): row for row in unit.changeovers}
        # In a plant with a task of that name, the star is that task.
        self._wildcard = () if ANY_TASK in families else (ANY_TASK,)

    def between(self, before: str, after: str) -> Changeover | None:
        """The most specific ``from`` wins, and then the most specific ``to``."""
        first, second = self.families[before], self.families[after]
        wildcard = self._wildcard if first != second else ()
        for pair in product((before, first, *wildcard), (after, second, *wildcard)):
            if pair in self._rows:
                return self._rows[pair]
        return None

    def check(self, name: str) -> None:
        """A family need not run in this unit, so that units can share one table."""
        groups = {family for task, family in self.families.items() if family != task}
        known = {*self.unit.tasks, *groups, *self._wildcard, *filter(None, [self.unit.last_task])}
        for position, row in enumerate(self.unit.changeovers):
            for key, task in (("from", row.before), ("to", row.after)):
                if task not in known:
                    kind = "task or family" if groups else "task"
                    raise MisplacedError(
                        ["units", name, "changeovers", position, key],
                        f"this unit has no {kind} {task!r}. {suggest(task, [*self.unit.tasks, *sorted(groups)])}",
                    )
