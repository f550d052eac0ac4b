"""What a batch draws of a utility, in all or in a part of its working time."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from idaes_batch.plant.laws import Law, PowerLaw
from idaes_batch.plant.records import AnyNumber, Number, Record


class Draw(Record):
    """A rate from one time to another on the batch's own clock. A negative time counts from its end."""

    rate: Law
    since: Number = Field(0.0, alias="from")
    until: AnyNumber = Field(math.inf, alias="to")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.until in (0, -math.inf) or ((self.since < 0) == (self.until < 0) and self.since >= self.until):
            raise ValueError(f"from {self.since:g} is not before to {self.until:g}. Leave out 'to' for the batch's end")
        return self

    def span(self, duration: float) -> tuple[float, float]:
        """What of it lies within a batch of this duration."""
        since, until = (min(max(time + duration * (time < 0), 0.0), duration) for time in (self.since, self.until))
        return since, max(since, until)


def is_draw(value: Any) -> bool:
    return isinstance(value, Draw) or (isinstance(value, dict) and not value.keys().isdisjoint(("rate", "from", "to")))


def _as_use(value: Any) -> Any:
    if isinstance(value, list | tuple):
        if not value:
            raise ValueError("is an empty list. Give a rate, or remove the utility")
        return TypeAdapter(tuple[Draw, ...]).validate_python(value)
    return (Draw.model_validate(value),) if is_draw(value) else _LAW.validate_python(value)


_LAW: TypeAdapter[PowerLaw] = TypeAdapter(Law)
Use = Annotated[PowerLaw | tuple[Draw, ...], PlainValidator(_as_use), PlainSerializer(lambda use: use, Any)]
