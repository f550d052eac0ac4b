"""Copies of a plant with one thing changed. They are not validated again."""

from typing import Any

from idaes_batch.plant.data import Plant
from idaes_batch.plant.records import Record


def changed(record: Record, **changes: Any) -> Any:
    return record.model_copy(update=changes)


def with_entry(plant: Plant, table: str, name: str, **changes: Any) -> Plant:
    entries = getattr(plant, table)
    result: Plant = changed(plant, **{table: {**entries, name: changed(entries[name], **changes)}})
    return result
