"""Which changeover applies between two tasks of a unit, or two materials of a vessel."""

from collections.abc import Mapping
from itertools import product

from idaes_batch.errors import suggest
from idaes_batch.plant.equipment import Changeover, Unit, Vessel
from idaes_batch.plant.records import MisplacedError

ANY_TASK = "*"
_ROUNDING = 1e-6


class ChangeoverRules:
    """``families`` has the family of each of the plant's tasks, or for a vessel of each material."""

    def __init__(self, item: Unit | Vessel, families: Mapping[str, str]) -> None:
        self.item, self.families = item, families
        self._rows = {(row.before, row.after): row for row in item.changeovers}
        # In a plant with a task of that name, the star is that task.
        self._wildcard = () if ANY_TASK in families else (ANY_TASK,)

    def between(self, before: str, after: str) -> Changeover | None:
        """The most specific ``from`` wins, and then the most specific ``to``."""
        if before == after and not getattr(self.item, "cleans_repeats", True):
            return None
        first, second = self.families[before], self.families[after]
        wildcard = self._wildcard if first != second else ()
        for pair in product((before, first, *wildcard), (after, second, *wildcard)):
            if pair in self._rows:
                return self._rows[pair]
        return None

    def first(self, after: str) -> Changeover | None:
        """From what the item had before time 0, less the time for which it has been cleaned since."""
        item = self.item
        before = item.last_task if isinstance(item, Unit) else item.last_material
        row = self.between(before, after) if before and (isinstance(item, Unit) or before != after) else None
        if row is None or not (item.cleaned and row.time):
            return row
        left = row.time - item.cleaned
        return row.model_copy(update={"time": left}) if left > _ROUNDING * row.time else None

    def check(self, name: str) -> None:
        """A family need not run in this unit, so that units can share one table."""
        groups, item = {family for own, family in self.families.items() if family != own}, self.item
        table, kind, own = (
            ("units", "task", item.tasks) if isinstance(item, Unit) else ("vessels", "material", item.materials)
        )
        known = {*own, *groups, *self._wildcard, getattr(item, "last_task", None)}
        for position, row in enumerate(item.changeovers):
            for key, side in (("from", row.before), ("to", row.after)):
                if side not in known:
                    raise MisplacedError(
                        [table, name, "changeovers", position, key],
                        f"this {table[:-1]} has no {kind}{' or family' * bool(groups)} {side!r}. "
                        f"{suggest(side, [*own, *sorted(groups)])}",
                    )
