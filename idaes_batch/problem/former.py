"""How a schedule differs from a former one."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

from idaes_batch.problem.schedule import Batch

# Starts that differ by this share of the horizon are the same.
SAME_START = 1e-6


def counterparts(former: Sequence[Batch], batches: Sequence[Batch], horizon: float) -> dict[int, int]:
    """By batch, the former batch of its task that it stands for: the nearest, in its own unit if it can."""
    pairs: dict[int, int] = {}

    def pair_up(group_of: Callable[[Batch], Hashable], reach: float) -> None:
        taken, groups = set(pairs.values()), defaultdict(list)
        for old, batch in enumerate(former):
            if old not in taken:
                groups[group_of(batch)].append(old)
        distances = (
            (abs(batch.start - former[old].start), new, old)
            for new, batch in enumerate(batches)
            if new not in pairs
            for old in groups.get(group_of(batch), ())
        )
        for _, new, old in sorted(entry for entry in distances if entry[0] <= reach):
            if new not in pairs and old not in taken:
                pairs[new] = old
                taken.add(old)

    pair_up(lambda batch: batch[:2], SAME_START * horizon)
    pair_up(lambda batch: batch[:2], horizon)
    pair_up(lambda batch: batch.task, 2 * horizon)
    return pairs


def stays_put(old: Batch, new: Batch, horizon: float) -> bool:
    return old[:2] == new[:2] and abs(old.start - new.start) <= SAME_START * horizon


def count_changes(former: Sequence[Batch], batches: Sequence[Batch], horizon: float) -> tuple[int, int]:
    """The batches that are moved, added or dropped, and of those the moved ones."""
    pairs = counterparts(former, batches, horizon)
    unmoved = sum(stays_put(former[old], batches[new], horizon) for new, old in pairs.items())
    return len(former) + len(batches) - len(pairs) - unmoved, len(pairs) - unmoved
