"""A unit's changeovers, kept by groups of tasks that its rules treat alike. A thousand tasks make a million pairs."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, ValuesView
from itertools import product
from typing import Generic, TypeVar

import numpy as np

from idaes_batch.plant.data import Site
from idaes_batch.plant.equipment import Changeover, Unit
from idaes_batch.plant.laws import is_zero

# What a unit did before time 0. No task has this name.
OPENING = ""
Pair = tuple[str, str]
# The groups of two tasks, and whether they are of one family.
Kind = tuple[int, int, bool]
Entry = TypeVar("Entry")
Other = TypeVar("Other")


class TaskGroups:
    """Group 0 is ``OPENING``. ``examples`` has a pair of tasks for each kind of pair that there is."""

    def __init__(self, site: Site, unit: Unit) -> None:
        self._rules = site.changeover_rules(unit)
        families = self._rules.families
        self.family = {OPENING: OPENING} | {task: families[task] for task in unit.tasks}
        self.drain = {OPENING: 0.0} | {task: run.drain for task, run in unit.tasks.items()}
        named = {name for row in unit.changeovers for name in (row.before, row.after)}
        # A task that repeats must be told from another of its family.
        named |= set() if unit.cleans_repeats else {task for task in unit.tasks if families[task] in named}
        marked = {families.get(name, name) for name in (*named, unit.last_task or OPENING)}
        numbers: dict[Hashable, int] = {OPENING: 0}
        self.group = {OPENING: 0}
        for task, run in unit.tasks.items():
            drain = run.drain if isinstance(run.drain, int | float) else id(run.drain)
            key = task * (task in named), families[task] * (families[task] in marked), drain
            self.group[task] = numbers.setdefault(key, len(numbers))
        self.count, self.examples = len(numbers), dict[Kind, Pair]()
        # By group, a task of each family; and by family, two tasks of each group.
        self._members: list[dict[str, str]] = [{} for _ in numbers]
        self._kindred: dict[str, list[str]] = defaultdict(list)
        for task, group in self.group.items():
            self._members[group].setdefault(self.family[task], task)
            kindred = self._kindred[self.family[task]]
            kindred += [task] * (sum(self.group[own] == group for own in kindred) < 2)
        for first, second in product(self._members, self._members[1:]):
            pairs = [(first[own], second[own]) for own in first if own in second][:1]
            for pair in (*pairs, *product(list(first.values())[:2], list(second.values())[:2])):
                self.examples.setdefault(self.kind(*pair), pair)

    def kind(self, before: str, after: str) -> Kind:
        return self.group[before], self.group[after], self.family[before] == self.family[after]

    def predecessors(self, task: str) -> list[str]:
        """One task of each kind that can come before this one, other than itself."""
        others = [own for members in self._members[1:] for own in list(members.values())[:2]]
        return [own for own in (*others, *self._kindred[self.family[task]]) if own != task]

    def rule(self, before: str, after: str) -> Changeover | None:
        return self._rules.between(before, after) if before else self._rules.first(after)


class PairTable(Mapping[Pair, Entry], Generic[Entry]):
    """By pair of tasks, for the pairs that have an entry. ``values`` gives one for each kind of pair."""

    def __init__(self, groups: TaskGroups, entries: Mapping[Kind, Entry]) -> None:
        self.groups, self._entries = groups, entries

    @classmethod
    def of(cls, groups: TaskGroups, entry_for: Callable[[str, str], Entry | None]) -> "PairTable[Entry]":
        entries = ((kind, entry_for(*pair)) for kind, pair in groups.examples.items())
        return cls(groups, {kind: entry for kind, entry in entries if entry is not None})

    def __getitem__(self, pair: Pair) -> Entry:
        return self._entries[self.groups.kind(*pair)]

    def __iter__(self) -> Iterator[Pair]:
        tasks = self.groups.group if self else {}
        return (pair for pair in product(tasks, tasks) if pair in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __bool__(self) -> bool:
        return bool(self._entries)

    def values(self) -> ValuesView[Entry]:
        return self._entries.values()

    def mapped(self, change: Callable[[Entry], Other]) -> "PairTable[Other]":
        return PairTable(self.groups, {kind: change(entry) for kind, entry in self._entries.items()})

    def without_opening(self) -> "PairTable[Entry]":
        return PairTable(self.groups, {kind: entry for kind, entry in self._entries.items() if kind[0]})


# The time includes the drain of the first batch, and the cost what the cleaning draws.
Changeovers = PairTable[tuple[float, float]]


def changeover_table(site: Site, unit: Unit) -> Changeovers:
    groups = TaskGroups(site, unit)

    def entry_for(before: str, after: str) -> tuple[float, float] | None:
        drain = groups.drain[before]
        if row := groups.rule(before, after):
            prices = [row.time * rate * site.utilities[name].lowest_price for name, rate in row.uses.items()]
            cost = sum((price for price in prices if not is_zero(price)), row.cost)
            if row.time or not is_zero(cost):
                return drain + row.time, cost
        return (drain, 0.0) if drain else None

    return PairTable.of(groups, entry_for)


def has_shortcut(site: Site, unit: Unit) -> bool:
    """Whether a batch between two others can make the changeover quicker or cheaper, or spare its crew."""
    if not unit.changeovers:
        return False
    table = changeover_table(site, unit)
    tasks = [*_representatives(table.groups, unit), OPENING]
    times, costs = np.array([[table.get((a, b), (0.0, 0.0)) for b in tasks] for a in tasks]).transpose(2, 0, 1)
    rules = [[table.groups.rule(a, b) if b else None for b in tasks] for a in tasks]
    crewed = [[row if row and row.draws else None for row in own] for own in rules]
    lengths = np.array([[row.time if row else 0.0 for row in own] for own in crewed])
    rates = [
        np.array([[row.uses.get(u, 0.0) if row else 0.0 for row in own] for own in crewed]) for u in site.utilities
    ]
    needs = np.array([lengths, *rates])
    for k, run in enumerate(unit.tasks[task] for task in tasks[:-1]):
        is_quicker = times[:, [k]] + run.duration.fixed + times[[k]] < times
        is_cheaper = costs[:, [k]] + run.cost.fixed + costs[[k]] < costs
        # The direct cleaning can take the place of either other one that books at least as much.
        spares_crew = (needs > needs[:, :, [k]]).any(axis=0) & (needs > needs[:, [k]]).any(axis=0)
        if (is_quicker | is_cheaper | spares_crew).any():
            return True
    return False


def _representatives(groups: TaskGroups, unit: Unit) -> list[str]:
    """Of each group, the quickest and the cheapest tasks of three families: for before, between and after."""
    chosen: dict[str, None] = {}
    for law in ("duration", "cost"):
        families: dict[int, dict[str, str]] = defaultdict(dict)
        for task in sorted(unit.tasks, key=lambda task: getattr(unit.tasks[task], law).fixed):
            if len(own := families[groups.group[task]]) < 3:
                chosen[own.setdefault(groups.family[task], task)] = None
    return list(chosen)
