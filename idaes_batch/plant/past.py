"""What a replanned plant keeps of an earlier plan."""

from typing import NamedTuple


class KeptBatch(NamedTuple):
    """Without a ``discharge``, that is still to be decided."""

    unit: str
    task: str
    amount: float
    start: float
    discharge: float | None = None


class KeptDelivery(NamedTuple):
    material: str
    amount: float
    time: float
    order: int | None


class Past(NamedTuple):
    """No other batch, delivery or cleaning begins before ``until``.

    ``cleans_from`` has (unit, time) for each that had by then begun the cleaning after its last batch.
    """

    until: float = 0.0
    batches: tuple[KeptBatch, ...] = ()
    deliveries: tuple[KeptDelivery, ...] = ()
    cleans_from: tuple[tuple[str, float], ...] = ()

    def first_cleaning(self, unit: str) -> float:
        """When the cleaning for a batch that is not kept may begin."""
        return dict(self.cleans_from).get(unit, self.until)

    def divided(self, time: float, amount: float) -> "Past":
        """In other units."""
        return Past(
            self.until / time,
            tuple(
                KeptBatch(b.unit, b.task, b.amount / amount, b.start / time, b.discharge and b.discharge / time)
                for b in self.batches
            ),
            tuple(row._replace(amount=row.amount / amount, time=row.time / time) for row in self.deliveries),
            tuple((unit, since / time) for unit, since in self.cleans_from),
        )
