"""What a planner calls each batch, and whether it is locked. The search knows nothing of either."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from idaes_batch.problem.former import counterparts
from idaes_batch.problem.schedule import Batch

ACTUAL_COLUMNS = ("id", "start", "end", "good_amount", "scrapped")
_YES = ("true", "yes", "y", "x", "1", "1.0", "locked")


class Label(NamedTuple):
    id: int | str | None = None
    locked: bool = False

    @classmethod
    def of(cls, cells: Mapping[str, Any]) -> "Label":
        """Earlier releases passed over these keys as a user's notes, so no value is an error."""
        return cls(as_id(cells.get("id")), str(cells.get("locked")).strip().casefold() in _YES)


def as_id(value: Any) -> int | str | None:
    """17, 17.0 and "17" are one id."""
    text = str(value).strip().removesuffix(".0")
    if isinstance(value, bool | list | dict) or text in ("", "None", "nan", "<NA>"):
        return None
    return int(text) if text.isascii() and text.isdigit() and len(text) < 16 and text[0] != "0" else text


def numbered(batches: Sequence[Batch], labels: Sequence[Label], last_id: int = 0) -> list[Label]:
    """A batch with no id, or with that of an earlier row, gets the next number in order of time."""
    own, seen = [*labels[: len(batches)], *[Label()] * (len(batches) - len(labels))], set[int | str | None]()
    for k, label in enumerate(own):
        own[k] = label._replace(id=None) if label.id in seen else label
        seen.add(label.id)
    unnamed = sorted((k for k, label in enumerate(own) if label.id is None), key=lambda k: batches[k].start)
    for number, k in enumerate(unnamed, highest_id(own, last_id) + 1):
        own[k] = own[k]._replace(id=number)
    return own


def highest_id(labels: Sequence[Label], last_id: int = 0) -> int:
    return max([last_id, *(label.id for label in labels if isinstance(label.id, int))])


def inherited(former: Sequence[Batch], labels: Sequence[Label], batches: Sequence[Batch], span: float) -> list[Label]:
    pairs = counterparts(former, batches, span)
    return [labels[pairs[k]] if k in pairs else Label() for k in range(len(batches))]
