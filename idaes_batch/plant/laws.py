"""The power law that gives batch times, costs and utility rates."""

from typing import Annotated, Any

from pydantic import BeforeValidator, field_validator

from idaes_batch.plant.records import Amount, Positive, Record, as_number, plain_errors

LARGEST_EXPONENT = 10


class PowerLaw(Record):
    """``fixed + coefficient * x ** exponent``, where x is a batch amount or an equipment size."""

    fixed: Amount = 0.0
    coefficient: Amount = 0.0
    exponent: Positive = 1.0

    def __init__(self, fixed: float = 0.0, coefficient: float = 0.0, exponent: float = 1.0, **unknown: Any) -> None:
        with plain_errors():
            super().__init__(**{"fixed": fixed, "coefficient": coefficient, "exponent": exponent, **unknown})

    @field_validator("exponent")
    @classmethod
    def _check_exponent(cls, exponent: float) -> float:
        if exponent > LARGEST_EXPONENT:
            raise ValueError(
                f"is {exponent:g}, above the limit of {LARGEST_EXPONENT}. Was it meant as the coefficient?"
            )
        return exponent

    def __call__(self, x: float) -> float:
        return self.fixed + self.coefficient * max(x, 0.0) ** self.exponent

    @property
    def is_constant(self) -> bool:
        return self.coefficient == 0

    @property
    def is_linear(self) -> bool:
        return self.coefficient == 0 or self.exponent == 1


def _as_law(value: Any) -> Any:
    return value if isinstance(value, dict | PowerLaw) else {"fixed": as_number(value)}


Law = Annotated[PowerLaw, BeforeValidator(_as_law)]
