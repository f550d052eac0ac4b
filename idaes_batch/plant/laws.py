"""The power law that gives batch times, costs and utility rates."""

from typing import Annotated, Any

from pydantic import BeforeValidator, field_validator

from idaes_batch.plant.records import Amount, Positive, Record, as_number, plain_errors

LARGEST_EXPONENT = 10
ONLY_FOR_BLOCKS = "holds a Pyomo quantity or Param, which only a Recipe and the blocks take. Give a Plant plain numbers"


def is_pyomo(value: Any) -> bool:
    """Whether it is a Pyomo quantity, Param or expression, which only a block can turn into a number."""
    return hasattr(value, "is_potentially_variable") and value.is_numeric_type()


def holds_pyomo(value: Any) -> bool:
    if isinstance(value, dict | PowerLaw):
        return any(map(holds_pyomo, dict(value).values()))
    return is_pyomo(value)


def is_zero(term: Any) -> bool:
    """A Param is never zero: it may change."""
    return term is None or (isinstance(term, int | float) and term == 0)


class PowerLaw(Record):
    """``fixed + coefficient * x ** exponent``, where x is a batch amount or an equipment size.

    For a block, its parts may be Pyomo quantities or Params. They are checked when the block reads them.
    """

    fixed: Amount = 0.0
    coefficient: Amount = 0.0
    exponent: Positive = 1.0

    def __init__(self, fixed: float = 0.0, coefficient: float = 0.0, exponent: float = 1.0, **unknown: Any) -> None:
        parts = {"fixed": fixed, "coefficient": coefficient, "exponent": exponent}
        unread = {name: part for name, part in parts.items() if is_pyomo(part)}
        with plain_errors():
            super().__init__(**parts | dict.fromkeys(unread, 1.0), **unknown)
        vars(self).update(unread)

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
        return is_zero(self.coefficient)

    @property
    def is_linear(self) -> bool:
        return is_zero(self.coefficient) or self.exponent == 1


def _as_law(value: Any) -> Any:
    if isinstance(value, dict | PowerLaw) and holds_pyomo(value):
        raise ValueError(ONLY_FOR_BLOCKS)
    return value if isinstance(value, dict | PowerLaw) else {"fixed": as_number(value)}


Law = Annotated[PowerLaw, BeforeValidator(_as_law)]
