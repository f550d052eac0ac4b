"""A plant with what only a user's own model can state: a time for each batch, and costs of its own."""

from typing import Self

from pydantic import PrivateAttr

from idaes_batch.plant.data import Plant

# By unit and task: (start, duration) of each batch.
BatchTimes = dict[tuple[str, str], list[tuple[float, float]]]


class ModelledPlant(Plant):
    """It holds for one solution alone, and no file can hold it."""

    _batch_times: BatchTimes = PrivateAttr(default_factory=dict)
    _added_cost: float = PrivateAttr(default=0.0)

    @classmethod
    def of(cls, plant: Plant, batch_times: BatchTimes, added_cost: float) -> Self:
        modelled = cls.model_construct(plant.model_fields_set, **dict(plant))
        modelled._batch_times, modelled._added_cost = batch_times, added_cost
        return modelled

    def stated_time(self, unit: str, task: str, start: float) -> float | None:
        batches = self._batch_times.get((unit, task))
        return min(batches, key=lambda batch: abs(batch[0] - start))[1] if batches else None

    @property
    def added_cost(self) -> float:
        return self._added_cost
